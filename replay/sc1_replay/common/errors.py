"""The replay side's errors for input that cannot be used."""

from sc1_messages.errors import Sc1Error


class InputError(Sc1Error, ValueError):
    """A file or an option cannot be used. The message names it, the cause and the remedy."""


class StreamInUse(Sc1Error):
    """Two senders share a stream, so that neither can trust the node's sky."""

    def __init__(self, stream: str | None) -> None:
        super().__init__(f"Another sender uses the stream {stream} of this node: choose another --stream.")
