"""What a node has answered since its start, in bounded memory."""

import math
from array import array

import numpy as np

from sc1_messages import Selection
from sc1_messages.answers import STATUSES, Latency

# Buckets 1 % wide, of 1 + the latency in µs. HdrHistogram costs a node that has slept 13 µs more.
_BUCKETS_PER_E = 100
_BUCKETS = 30 * _BUCKETS_PER_E  # to 120 days
_LARGEST_COUNT = 2**63 - 1  # a sender can jump its seq by any amount


class Tally:
    def __init__(self) -> None:
        self.answers = dict.fromkeys(STATUSES, 0)
        self.deadline_misses = 0
        self.missed = 0
        self._longest_us = 0.0
        self._counts = array("q", [0]) * _BUCKETS

    def add(self, answer: Selection) -> None:
        self.answers[answer.status] += 1
        if not answer.deadline_met:
            self.deadline_misses += 1
        if answer.missed:
            self.missed = min(self.missed + answer.missed, _LARGEST_COUNT)
        if (latency_us := answer.latency_us) > self._longest_us:
            self._longest_us = latency_us
        self._counts[int(math.log1p(latency_us) * _BUCKETS_PER_E)] += 1

    def latency(self) -> Latency:
        running = np.frombuffer(self._counts, np.int64).cumsum()
        if not (total := int(running[-1])):
            return Latency(None, None, None, None)
        p50, p99, p999 = (
            min(math.expm1((bucket + 0.5) / _BUCKETS_PER_E), self._longest_us)
            for bucket in running.searchsorted(
                [math.ceil(total * share) for share in (0.5, 0.99, 0.999)]
            ).tolist()
        )
        return Latency(p50, p99, p999, self._longest_us)
