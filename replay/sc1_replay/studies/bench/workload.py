"""The messages of a benchmark, made beforehand so that making them is not timed."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np
from msgspec import structs

from sc1_messages import Epoch
from sc1_messages.codec import encode
from sc1_messages.resending import Resender


def payloads_of(epochs: Iterable[Epoch]) -> list[bytes]:
    """As a client sends them: a reset, then changed ephemerides, and now and then the whole sky."""
    resender, payloads = Resender(), []
    for seq, epoch in enumerate(epochs):
        resender.offer(epoch.ephemerides)
        records = resender.outgoing(seq)
        payloads.append(
            encode(structs.replace(epoch, seq=seq, reset=resender.needs_reset, ephemerides=records))
        )
        resender.needs_reset = False
    return payloads


class _Percentiles(NamedTuple):
    p50: float
    p99: float
    p999: float
    max: float


class Spread(_Percentiles):
    """One that `of` made also keeps its `samples`."""

    samples: Sequence[float] = ()

    @classmethod
    def of(cls, values: Iterable[float]) -> Self:
        samples = list(values)
        spread = cls(*np.percentile(np.array(samples, float), [50, 99, 99.9, 100], method="higher").tolist())
        spread.samples = samples
        return spread
