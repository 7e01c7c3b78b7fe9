"""Bytes to numbered lines, whatever the encoding and the line ends."""

import codecs
import io
import math
from collections.abc import Iterable, Iterator
from typing import IO

from sc1_messages.text import excerpt
from sc1_replay.common.encoding import encoding_of

Line = tuple[int, str]

MAX_LINE_CHARS = 1 << 16
_CHUNK_BYTES = 1 << 16


class LineTooLong(ValueError):
    """The bytes are not lines of text."""


def read_lines(stream: IO[bytes]) -> Iterator[str]:
    """Each line ends in a line feed, but for a last one that had no end in the file."""
    chunk = stream.read(_CHUNK_BYTES)
    # Text outside ASCII occurs in comments only, so a Latin-1 letter may as well become one U+FFFD.
    decoder = codecs.getincrementaldecoder(encoding_of(chunk))("replace")
    rest, has_lines = "", False
    while chunk:
        text = rest + _without_marks(decoder.decode(chunk))
        chunk = stream.read(_CHUNK_BYTES)
        # A carriage return may yet be followed by its line feed.
        end = len(text.rstrip("\r")) if chunk else len(text)
        text, held = text[:end], text[end:][:2]
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        end = text.rfind("\n") + 1
        yield from io.StringIO(text[:end])
        has_lines |= end > 0
        rest = text[end:] + held
        if has_lines and rest.endswith("\0"):
            # A download that reserved its whole size ends in zeros from the cut on.
            rest = rest.rstrip("\0") + "\0"
        if len(rest) > MAX_LINE_CHARS:
            raise LineTooLong("it is not text, or has a line far too long for its format")
    if rest := rest.rstrip("\0"):
        yield rest


def read_chunks(stream: IO[bytes]) -> Iterator[str]:
    """The text in pieces, for formats whose lines may be of any length."""
    chunk = stream.read(_CHUNK_BYTES)
    decoder = codecs.getincrementaldecoder(encoding_of(chunk))("replace")
    while chunk:
        yield _without_marks(decoder.decode(chunk))
        chunk = stream.read(_CHUNK_BYTES)


def read_head(stream: IO[bytes]) -> str:
    return next(read_chunks(stream), "").lstrip()


def _without_marks(text: str) -> str:
    """Files that were joined have byte-order marks, and DOS's end-of-file marks, in the middle."""
    return text.replace("\ufeff", "").replace("\x1a", "").replace("\xa0", " ")


def to_number(text: str) -> float:
    """A finite number, with a Fortran exponent or not. Raises ValueError with a phrase that quotes it."""
    try:
        value = float(text.replace("D", "e").replace("d", "e"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or "_" in text:
        raise ValueError(
            f"{excerpt(text.strip())} is not a number" if text.strip() else "a number is missing"
        )
    return value


def lacks_digits(number: str, models: Iterable[str]) -> bool:
    """Whether a number stops earlier after its decimal mark than the models, which all stop at one place."""
    lengths = {_fraction_length(model) for model in models}
    return len(lengths) == 1 and _fraction_length(number) < min(lengths)


def _fraction_length(number: str) -> int:
    return len(number.replace(",", ".").partition(".")[2])
