"""EDIE's expansion of RANGECMP2, 4 and 5, in a process of its own, since senseless logs can crash it."""

import subprocess
import sys
import weakref
from contextlib import suppress
from typing import IO

from sc1_replay.files.receivers.edie import Edie

# Each costs a new process, so a stream that always crashes it is given up.
_MOST_CRASHES = 5


class Decompressor:
    """It keeps the reference blocks of one stream. Raises MissingExtra."""

    def __init__(self) -> None:
        Edie()
        self._crashes = 0
        self._child: subprocess.Popen[bytes] | None = None

    def to_range(self, frame: bytes) -> bytes:
        """Raises ValueError."""
        if self._crashes >= _MOST_CRASHES:
            raise ValueError("EDIE keeps crashing on these logs; log RANGE instead")
        child = self._child = self._child or self._start()
        assert child.stdin is not None
        assert child.stdout is not None
        with suppress(OSError):
            _write(child.stdin, frame)
        expanded = _read(child.stdout)
        if expanded is None:
            self._crashes, self._child = self._crashes + 1, None
            self._stop()
        if not expanded:
            raise ValueError("EDIE cannot expand it")
        return expanded

    def _start(self) -> "subprocess.Popen[bytes]":
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for the parent
        )
        self._stop = weakref.finalize(self, _end, child)
        return child


def _end(child: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), child:
        child.kill()


def _write(pipe: IO[bytes], data: bytes) -> None:
    pipe.write(len(data).to_bytes(4) + data)
    pipe.flush()


def _read(pipe: IO[bytes]) -> bytes | None:
    size = pipe.read(4)
    return pipe.read(int.from_bytes(size)) if size else None


def _serve() -> None:
    edie = Edie()
    while frame := _read(sys.stdin.buffer):
        try:
            expanded = edie.to_range(frame)
        except ValueError:
            expanded = b""
        _write(sys.stdout.buffer, expanded)


if __name__ == "__main__":
    _serve()
