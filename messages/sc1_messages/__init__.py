"""The wire contract of sc1-node, and a client that speaks it."""

from sc1_messages.lazy import lazy_exports

TYPE_CHECKING = False  # see sc1_messages.lazy
if TYPE_CHECKING:
    from sc1_messages.answers import Selection, Status
    from sc1_messages.client import Client
    from sc1_messages.codec import decode_epoch, decode_selection, decode_status, encode
    from sc1_messages.epoch import Chief, Deputy, Ephemeris, Epoch, KeplerRecord, PositionRecord, StateRecord
    from sc1_messages.errors import (
        AccessError,
        InvalidMessage,
        MissingExtra,
        NodeUnreachable,
        RecordingError,
        Sc1Error,
    )
    from sc1_messages.link import Link
    from sc1_messages.recording import Recording
    from sc1_messages.settings import DEFAULTS, PRESETS, Radar, Receiver, Select, Settings

__all__ = [
    "DEFAULTS",
    "PRESETS",
    "AccessError",
    "Chief",
    "Client",
    "Deputy",
    "Ephemeris",
    "Epoch",
    "InvalidMessage",
    "KeplerRecord",
    "Link",
    "MissingExtra",
    "NodeUnreachable",
    "PositionRecord",
    "Radar",
    "Receiver",
    "Recording",
    "RecordingError",
    "Sc1Error",
    "Select",
    "Selection",
    "Settings",
    "StateRecord",
    "Status",
    "decode_epoch",
    "decode_selection",
    "decode_status",
    "encode",
]

# The commands must be ready for Ctrl-C before ZeroMQ loads.
__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "answers": ["Selection", "Status"],
        "client": ["Client"],
        "codec": ["decode_epoch", "decode_selection", "decode_status", "encode"],
        "epoch": ["Chief", "Deputy", "Ephemeris", "Epoch", "KeplerRecord", "PositionRecord", "StateRecord"],
        "errors": [
            "AccessError",
            "InvalidMessage",
            "MissingExtra",
            "NodeUnreachable",
            "RecordingError",
            "Sc1Error",
        ],
        "link": ["Link"],
        "recording": ["Recording"],
        "settings": ["DEFAULTS", "PRESETS", "Radar", "Receiver", "Select", "Settings"],
    },
)
