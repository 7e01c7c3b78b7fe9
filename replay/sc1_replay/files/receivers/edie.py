"""The little that is needed of NovAtel's EDIE, which is an extra and slow to import."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from sc1_messages.errors import MissingExtra


class Edie:
    """Its methods raise ValueError."""

    def __init__(self) -> None:
        try:
            import novatel_edie
            from novatel_edie import oem
        except ImportError:
            raise MissingExtra("Reading NovAtel's logs", "novatel") from None
        novatel_edie.disable_internal_logging()
        self._library, self._oem, self._decoder = novatel_edie, oem, oem.Decoder()

    def decode(self, frame: bytes) -> Any:
        with self._refusals():
            return self._decoder.decode(frame)

    def to_binary(self, text: bytes) -> bytes:
        with self._refusals():
            return bytes(self._decoder.decode(text + b"\r\n").to_binary().message)

    def to_range(self, frame: bytes) -> bytes:
        """A compressed log as a binary RANGE."""
        with self._refusals():
            facts = self._oem.MetaData()
            self._decoder.decode_header(frame, facts)
            facts.length = len(frame)
            return bytes(self._decompressor.decompress(frame, facts, self._library.ENCODE_FORMAT.BINARY))

    @cached_property
    def _decompressor(self) -> Any:
        return self._oem.RangeDecompressor()

    @contextmanager
    def _refusals(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # noqa: BLE001  its C++ exceptions arrive as many kinds
            raise ValueError(f"EDIE gives {type(error).__name__}") from None
