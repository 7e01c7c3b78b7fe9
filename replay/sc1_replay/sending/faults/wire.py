"""A bad network between a sender and its node."""

import random
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from typing import Generic, NamedTuple, TypeVar

from sc1_messages import Link
from sc1_replay.results.summary import Row, listed
from sc1_replay.sending.faults.plan import Faults

Item = TypeVar("Item")


class HoldingLink(Link):
    """Holds back what its sender believes to be sent, until it is released."""

    held = b""
    _held_topic: bytes | None = None

    def send(self, payload: bytes, topic: bytes | None = None) -> None:
        self.held, self._held_topic = payload, topic

    def release(self, payload: bytes) -> None:
        super().send(payload, self._held_topic)


class Delivery(NamedTuple, Generic[Item]):
    item: Item
    delay_s: float = 0.0
    is_overtaken: bool = False


class Wire(Generic[Item]):
    """Draws each epoch's fate. It draws once for each, so the fates depend on the seed alone."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._random = random.Random(faults.seed)
        self._thresholds = dict(zip(faults.chances, accumulate(faults.chances.values()), strict=True))
        self._waiting: list[Delivery[Item]] = []
        self.injected: Counter[str] = Counter()

    def carry(self, item: Item) -> list[Delivery[Item]]:
        """What reaches the node now that this is sent. A reordered epoch follows the next that arrives."""
        draw = self._random.random()
        fate = next((fate for fate, threshold in self._thresholds.items() if draw < threshold), None)
        if fate == "reordered" and not self._waiting:
            self._waiting.append(Delivery(item, is_overtaken=True))
            return []
        if fate not in (None, "reordered"):
            self.injected[fate] += 1
        if fate == "dropped":
            return []
        overtaken, self._waiting = self._waiting, []
        self.injected["reordered"] += len(overtaken)
        delivery = Delivery(item, self._faults.delay_s if fate == "delayed" else 0.0)
        return [delivery] * (2 if fate == "repeated" else 1) + overtaken

    def rest(self) -> list[Delivery[Item]]:
        """What still waits at the end, with nothing left to overtake it."""
        return [Delivery(waiting.item) for waiting in self._waiting]

    def rows(self) -> Iterator[Row]:
        if self._faults.on_the_wire:
            yield "Injected", f"{listed(+self.injected) or 'nothing'} (seed {self._faults.seed})"
