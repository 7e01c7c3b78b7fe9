"""Waiting for an epoch's answer, and trying again without one."""

import time
from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from sc1_messages.answers import Selection
from sc1_messages.errors import NodeUnreachable
from sc1_messages.link import Link
from sc1_messages.resending import Resender

Outgoing = TypeVar("Outgoing")

MAX_REPEATS = 3


class Lockstep(ABC, Generic[Outgoing]):
    """What every sender does. `repeats` counts its further tries, and `foreign` the answers to others."""

    def _attach(self, link: Link, resender: Resender) -> None:
        self.link = link
        self.repeats = self.foreign = 0
        self._resender = resender
        self._tries = 0

    @abstractmethod
    def _send(self, epoch: Outgoing) -> int:
        """Send one try, and return its number, which `_tries` counts."""

    @abstractmethod
    def _await(self, epoch: Outgoing, first_try: int, wait_s: float) -> Selection | None:
        """The answer to any try from `first_try` on, or None if the epoch must be repeated."""

    def _exchange(self, epoch: Outgoing, timeout_s: float) -> Selection:
        started_s = time.monotonic()
        first_try = self._tries
        for repeat in range(MAX_REPEATS + 1):
            if repeat:
                self.repeats += 1
                self._resender.doubt()
                self.link.wait_open(timeout_s, spent_s=time.monotonic() - started_s)
            self._send(epoch)
            share_s = (started_s + timeout_s - time.monotonic()) / (MAX_REPEATS + 1 - repeat)
            if answer := self._await(epoch, first_try, share_s):
                return answer
        self._resender.doubt()
        raise NodeUnreachable(
            f"The node gave no usable answer in {MAX_REPEATS + 1} tries within {timeout_s:.3g} s: "
            "check that it runs and that no other sender uses this stream, or allow more time."
        )

    def _meet_foreign(self) -> None:
        """Another sender's epoch may have put its own sky in the place of ours."""
        self.foreign += 1
        self._resender.start_over(self._tries)
