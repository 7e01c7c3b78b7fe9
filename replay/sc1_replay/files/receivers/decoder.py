"""One stream's bytes to events."""

import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from importlib import import_module
from typing import NamedTuple

from sc1_messages.errors import MissingExtra
from sc1_replay.common.quantities import counted
from sc1_replay.files.origin import Origin
from sc1_replay.files.receivers.dialect import Dialect
from sc1_replay.files.receivers.edie import Edie
from sc1_replay.files.receivers.events import Clock, Event, Fix, Phases, Station, Undated
from sc1_replay.files.receivers.frames import NMEA, NOVATEL, RTCM, SBF, UBX, Framer

EVERYTHING = (Undated, Phases, Fix, Station)
_NOISE_BYTES = 4096
# Each is imported when a stream first has it, since the libraries behind them are slow to load.
_DIALECTS = {RTCM: "Rtcm", SBF: "Sbf", UBX: "Ubx", NOVATEL: "Novatel", NMEA: "Nmea"}
_NOVATEL_EPHEMERIDES = "RAWEPHEM, GLOEPHEMERIS, GALINAVEPHEMERIS, BDSEPHEMERIS and QZSSRAWEPHEM"
_TO_ENABLE: dict[type, dict[str, str]] = {
    Undated: {
        RTCM: "messages 1019, 1020, 1042, 1044 and 1046",
        SBF: "GPSNav, GLONav, GALNav, BDSNav and QZSNav",
        UBX: "RXM-SFRBX (an ephemeris takes 30 s)",
        NOVATEL: _NOVATEL_EPHEMERIDES,
    },
    Phases: {RTCM: "MSM4 or higher", SBF: "MeasEpoch (Meas3 is not read)", UBX: "RXM-RAWX", NOVATEL: "RANGE"},
    Fix: {SBF: "PVTCartesian", UBX: "NAV-PVT", NOVATEL: "BESTXYZ"},
}


class Heard(NamedTuple):
    event: Event
    protocol: str
    offset: int


class Decoder:
    """Only the `wanted` kinds of events are sure to come. Bad messages are counted in `origin`."""

    def __init__(self, origin: Origin, wanted: Collection[type] = EVERYTHING) -> None:
        self.origin = origin
        self.framer = Framer()
        self._wanted = {*wanted, Clock}
        self._dialects: dict[str, Dialect] = {}
        self._offset = 0

    @property
    def is_noise(self) -> bool:
        """Whether much has come, but no message, as at a wrong baud rate."""
        return not self.framer.counts and self.framer.losses.stray_bytes > _NOISE_BYTES

    def feed(self, piece: bytes, *, is_last: bool = False) -> list[Heard]:
        """`is_last` at the end of a file or a connection. Raises MissingExtra."""
        heard = []
        for protocol, offset, frame in self.framer.feed(piece, is_last=is_last):
            self._offset = offset
            try:
                for event in (self._dialects.get(protocol) or self._open(protocol)).decode(frame):
                    heard.append(Heard(event, protocol, offset))
            except (ValueError, struct.error) as error:
                cause = "it is too short" if isinstance(error, struct.error) else str(error)
                self.origin.drop(f"a message of {protocol} that makes no sense", offset, cause)
        return heard + self.settle(needs_velocity=False) if is_last else heard

    def settle(self, *, needs_velocity: bool = True) -> list[Heard]:
        """A fix that was waiting for more messages, now that the stream pauses."""
        return [
            Heard(event, protocol, self._offset)
            for protocol, dialect in self._dialects.items()
            for event in dialect.solutions.settle(needs_velocity=needs_velocity)
        ]

    def what_to_enable(self, kind: type) -> str:
        messages = _TO_ENABLE[kind]
        own = [messages[protocol] for protocol in self.framer.counts if protocol in messages]
        return (
            f"enable {' or '.join(own or (f'{text} in {protocol}' for protocol, text in messages.items()))}"
        )

    def tally(self) -> str:
        """What came, and what was skipped."""
        return ", ".join(self._counts()) or "nothing"

    def _counts(self) -> Iterator[str]:
        for protocol, count in self.framer.counts.most_common():
            yield counted(count, f"{protocol} message")
        losses, senseless = self.framer.losses, sum(entry.count for entry in self.origin.skipped.values())
        if losses.damaged_frames:
            yield f"{counted(losses.damaged_frames, 'frame')} cut or with a bad checksum"
        if losses.stray_bytes:
            yield f"{counted(losses.stray_bytes, 'byte')} of {'noise' if losses.has_noise else 'other text'}"
        if senseless:
            yield f"{counted(senseless, 'message')} without sense"

    def _open(self, protocol: str) -> Dialect:
        dialect = self._dialects[protocol] = _dialect(protocol)(self._wanted)
        return dialect


def load_dialects() -> None:
    """Import now what a live stream's first messages would wait for."""
    for protocol in _DIALECTS:
        _dialect(protocol)
    with suppress(MissingExtra):
        Edie()


def _dialect(protocol: str) -> type[Dialect]:
    name = _DIALECTS[protocol]
    kind: type[Dialect] = getattr(import_module(f"{__package__}.{name.lower()}"), name)
    return kind
