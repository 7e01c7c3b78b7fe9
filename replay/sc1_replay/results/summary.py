"""What a run came to, gathered answer by answer."""

import math
import random
import re
from array import array
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter

import numpy as np

from sc1_replay.common.quantities import counted
from sc1_replay.results import Result

Row = tuple[str, str]

_FIGURES = ("sigma_h_m", "sigma_h_full_m", "sigma_h_all_m", "latency_us", "waited_us", "round_trip_us")
_MAX_NOTES = 8
_NUMBER = re.compile(r"\b\d[\d.,]*")
EXACT_UP_TO = 1_000_000
# Figures cost a fifth as much in batches. This many hold up an epoch for a few tens of µs.
_BATCH = 32
_figures_of = attrgetter(*_FIGURES)


class Sample:
    """Percentiles in bounded memory: exact up to `size` values, and then of a uniform sample of that size."""

    def __init__(self, size: int = EXACT_UP_TO) -> None:
        self.count = 0
        self.largest = -math.inf
        self._size = size
        self._values = array("d")
        self._random = random.Random(0)

    def add(self, value: float) -> None:
        self.count += 1
        self.largest = max(self.largest, value)
        if self.count <= self._size:
            self._values.append(value)
        elif (slot := self._random.randrange(self.count)) < self._size:
            self._values[slot] = value

    def extend(self, values: Sequence[float]) -> None:
        if self.count + len(values) > self._size:
            for value in values:
                self.add(value)
        elif values:
            self.count += len(values)
            self.largest = max(self.largest, *values)
            self._values.extend(values)

    def percentiles(self, *ranks: float) -> list[float]:
        return [float(value) for value in np.percentile(self._values, ranks)]


class Summary:
    """Counts and percentiles of the results added to it."""

    def __init__(self, exact_up_to: int = EXACT_UP_TO) -> None:
        self.statuses: Counter[str] = Counter()
        self.missed = 0
        self._chosen = self._proven = self._held = self._late = 0
        self._samples = {figure: Sample(exact_up_to) for figure in _FIGURES}
        self._unsampled: list[tuple[float | None, ...]] = []
        self._details: dict[str, str] = {}
        self._warnings: dict[str, str] = {}

    @property
    def total(self) -> int:
        return self.statuses.total()

    def add(self, result: Result) -> None:
        self.statuses[result.status] += 1
        self.missed += result.missed
        self._chosen += bool(result.satellites)
        self._proven += result.optimal
        self._held += result.held
        self._late += not result.deadline_met
        self._unsampled.append(_figures_of(result))
        if len(self._unsampled) >= _BATCH:
            self._sample()
        if result.detail and len(self._details) < _MAX_NOTES:
            self._details.setdefault(result.status, result.detail)
        for warning in result.warnings:
            # One that differs from an earlier one only in its figures says nothing new.
            if len(self._warnings) < _MAX_NOTES:
                self._warnings.setdefault(_NUMBER.sub("", warning), warning)

    def _sample(self) -> None:
        batch, self._unsampled = self._unsampled, []
        for sample, values in zip(self._samples.values(), zip(*batch, strict=True), strict=False):
            sample.extend([value for value in values if value is not None])

    def rows(self) -> Iterator[Row]:
        """Labels and values for a table."""
        self._sample()
        total = self.total
        yield "Answers", f"{total:,}: {listed(self.statuses)}" if total else "0"
        yield from _sigma("sigma_h_m (paper)", self._samples["sigma_h_m"])
        yield from _sigma("sigma_h_full_m (physical)", self._samples["sigma_h_full_m"])
        yield from _sigma("sigma_h_all_m (all in view)", self._samples["sigma_h_all_m"])
        if self._chosen:
            yield "Proven optimal", _share(self._proven, self._chosen)
        if self._held:
            yield "Held", _share(self._held, self._chosen)
        yield from _latency("Node latency, µs", self._samples["latency_us"])
        yield from _latency("Waited for the node, µs", self._samples["waited_us"])
        yield from _latency("Round trip, µs", self._samples["round_trip_us"])
        if total:
            yield "Over budget", counted(self._late, "answer")
        if self.missed:
            yield "Reported missed", counted(self.missed, "epoch")

    def notes(self) -> Iterator[str]:
        """The node's own words: the first detail of each status, and the first few warnings."""
        yield from (f"First {status}: {detail}" for status, detail in self._details.items())
        yield from (f"The node warns: {warning}" for warning in self._warnings.values())


def _sigma(label: str, sample: Sample) -> Iterator[Row]:
    if sample.count:
        median_m, high_m = sample.percentiles(50, 95)
        yield label, f"median {_rounded(median_m)} m, p95 {_rounded(high_m)} m"


def _latency(label: str, sample: Sample) -> Iterator[Row]:
    if sample.count:
        median_us, high_us = sample.percentiles(50, 99)
        yield label, f"p50 {median_us:,.0f}, p99 {high_us:,.0f}, max {sample.largest:,.0f}"


def listed(counts: Mapping[str, int]) -> str:
    """`98 ok, 3 too_few`, the commonest first."""
    return ", ".join(f"{count:,} {name}" for name, count in Counter(counts).most_common())


def _share(part: int, whole: int) -> str:
    # Rounded down, so that 100 % means every one.
    return f"{part * 1000 // whole / 10:g} % ({part:,} of {whole:,})"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
