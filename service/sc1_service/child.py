"""A node in a child process, which ends when its parent does."""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from select import select
from typing import Self

from sc1_messages import Sc1Error
from sc1_service.realtime import Scheduling, is_realtime, make_ordinary

FREE_PORT = "tcp://127.0.0.1:*"
_GRACE_S = 5.0
_PARENT_CHECK_S = 1.0


class Child:
    """A Python module that calls `follow_parent` and `announce`. The constructor returns once it is ready."""

    def __init__(self, module: str, arguments: Sequence[str]) -> None:
        # In a process group of its own, so that Ctrl-C reaches the parent alone, which can then finish.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments, *inherited_flags()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self.pid = self._process.pid
        try:
            start_ordinary(self.pid)
            line = self._process.stdout.readline() if self._process.stdout else b""
            if not line:
                raise Sc1Error(
                    f"The node ended as it started, with exit code {self._process.wait()}: see above."
                )
            addresses: list[str] = json.loads(line)
            self.send, self.receive = addresses
        except BaseException:
            self.kill()
            raise

    @property
    def exit_code(self) -> int | None:
        """None while it runs, and negative if a signal ended it."""
        return self._process.poll()

    def kill(self) -> None:
        """End it as a crash would."""
        self._process.kill()
        self.close()

    def close(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(_GRACE_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            pipe.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class ChildNode(Child):
    """`sc1-node` with these flags, on free loopback ports unless they say otherwise.

    `send` and `receive` are the addresses for a Client. The child of a real-time process is real-time too.
    """

    def __init__(self, *flags: object) -> None:
        super().__init__(
            "sc1_service", ["--child", "--epochs", FREE_PORT, "--publish", FREE_PORT, *map(str, flags)]
        )


def inherited_flags() -> list[str]:
    """In the parent: what a child needs to be real-time if this process is. Pinning passes on by itself."""
    return ["--realtime"] * is_realtime()


def start_ordinary(pid: int) -> None:
    """In the parent, at once: a real-time child would load its modules flat out, with no guard yet."""
    if is_realtime():
        make_ordinary(pid)


def inherited_scheduling() -> AbstractContextManager[None]:
    """In a child that has no flags of its own."""
    return Scheduling("--realtime" in sys.argv).applied()


def announce(send: str, receive: str) -> None:
    """In the child: tell the parent that it is ready, and where."""
    with suppress(BrokenPipeError):
        os.write(sys.stdout.fileno(), json.dumps([send, receive]).encode() + b"\n")


def follow_parent() -> None:
    """In the child: stop when the parent is gone, however it ended."""
    parent = os.getppid()

    def watch() -> None:
        # The pipe closes with the parent, unless a fork of the parent still holds it.
        while not select([sys.stdin], [], [], _PARENT_CHECK_S)[0] and os.getppid() == parent:
            pass
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
