"""Ends a command in good order on Ctrl-C or SIGTERM."""

import atexit
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Self, TypeVar

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_ASK_AGAIN_S, _LONGEST_IMPORT_S = 0.02, 2.0

Item = TypeVar("Item")
Handler = Callable[[int, FrameType | None], None]


def _is_importing(frame: FrameType | None) -> bool:
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None


def _ask_again(number: int) -> None:
    again = threading.Timer(_ASK_AGAIN_S, os.kill, (os.getpid(), number))
    again.daemon = True
    again.start()


def _stems_from_ctrl_c(error: BaseException | None) -> bool:
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _between_imports(handler: Handler) -> Handler:
    """An import may swallow a KeyboardInterrupt, or make another error of it, so the signal waits."""
    first_s = None

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal first_s
        first_s = first_s or time.monotonic()
        if _is_importing(frame) and time.monotonic() < first_s + _LONGEST_IMPORT_S:
            _ask_again(number)
        else:
            handler(number, frame)

    return handle


@contextmanager
def quiet_on_ctrl_c() -> Iterator[None]:
    """Ctrl-C ends the program with exit code 130, once its `finally` blocks have run."""
    report = sys.unraisablehook

    def report_or_ask_again(lost: "sys.UnraisableHookArgs") -> None:
        # From a finaliser or a C library's callback, Python would print it and carry on.
        if isinstance(lost.exc_value, KeyboardInterrupt):
            _ask_again(signal.SIGINT)
        else:
            report(lost)

    is_main = threading.current_thread() is threading.main_thread()
    if is_ours := is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _between_imports(signal.default_int_handler))
        sys.unraisablehook = report_or_ask_again
    try:
        yield
    except (KeyboardInterrupt, Exception) as error:
        if not _stems_from_ctrl_c(error):
            raise
        sys.exit(128 + signal.SIGINT)
    finally:
        if is_ours:
            sys.unraisablehook = report
            signal.signal(signal.SIGINT, signal.default_int_handler)
            atexit.register(signal.signal, signal.SIGINT, signal.SIG_DFL)


@contextmanager
def until_a_signal() -> Iterator[Callable[[], bool]]:
    """A signal is the normal end, and loses no answer that has left. A second one does not wait."""
    received: list[int] = []

    def note(number: int, _: object) -> None:
        if received:
            raise KeyboardInterrupt
        received.append(number)

    previous = {number: signal.signal(number, note) for number in _SIGNALS}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


class Interruption:
    """Either signal leaves the `with` block quietly, and `exit_code` then tells of it."""

    def __init__(self) -> None:
        self.exit_code = 0
        self._is_deferred = False

    def __enter__(self) -> Self:
        self._previous = {
            number: signal.signal(number, _between_imports(self._handle)) for number in _SIGNALS
        }
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        for number, handler in self._previous.items():
            signal.signal(number, handler)
        return kind is KeyboardInterrupt

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """A stretch that a first signal does not cut in two."""
        self._is_deferred = True
        try:
            yield
        finally:
            self._is_deferred = False
        if self.exit_code:
            raise KeyboardInterrupt

    def uncut(self, work: Callable[[Item], object], item: Item) -> None:
        """`deferred` for one call, at a tenth of the cost."""
        self._is_deferred = True
        try:
            work(item)
        finally:
            self._is_deferred = False
        if self.exit_code:
            raise KeyboardInterrupt

    def _handle(self, number: int, _: FrameType | None) -> None:
        is_first, self.exit_code = not self.exit_code, 128 + number
        if not (is_first and self._is_deferred):
            raise KeyboardInterrupt
