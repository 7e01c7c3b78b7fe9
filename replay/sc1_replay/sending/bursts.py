"""Lets each stage of a flat-out replay work alone for a while, which keeps the caches warm."""

from collections.abc import Iterable, Iterator
from time import perf_counter
from typing import TypeVar

Item = TypeVar("Item")

BURST_S = 0.003


def in_bursts(items: Iterable[Item], burst_s: float = BURST_S) -> Iterator[Item]:
    """The same items, made ahead for `burst_s` at a time. An error follows all that was made before it."""
    source = iter(items)
    while True:
        burst: list[Item] = []
        due_s = perf_counter() + burst_s
        try:
            for item in source:
                burst.append(item)
                if perf_counter() >= due_s:
                    break
        except Exception:
            yield from burst
            raise
        if not burst:
            return
        yield from burst
