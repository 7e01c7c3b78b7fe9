"""The errors that users see. Each message is a sentence that names the cause and the remedy."""


class Sc1Error(Exception):
    """Base of every error that the commands print without a traceback."""


class InvalidMessage(Sc1Error, ValueError):
    """A message or a setting breaks the protocol."""


class NodeUnreachable(Sc1Error, TimeoutError):
    """No node answered in time."""


class NodeEnded(NodeUnreachable):
    """The node is known to have ended, so that waiting for it is in vain."""


class AccessError(Sc1Error):
    """An address or a key cannot be used."""


class RecordingError(Sc1Error):
    """A recording cannot be written or read."""


class MissingExtra(Sc1Error, ImportError):
    """A feature needs an optional dependency that is not installed."""

    def __init__(self, feature: str, extra: str) -> None:
        super().__init__(
            f"{feature} needs the '{extra}' extra: in a clone of sc1-node, run pip install '.[{extra}]'."
        )
