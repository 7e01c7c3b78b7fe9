"""The satellites that every receiver tracks at each time, on a band that they all have."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from statistics import median_low

from sc1_replay.common.errors import InputError
from sc1_replay.common.timescales import format_time
from sc1_replay.files.contents import Observations, satellites_of
from sc1_replay.sources import Span

_GAP_STEPS = 1.5
_MAX_STEP_S = 600.0
# Receivers that do not steer their clock stamp epochs some milliseconds off the second.
_SAME_EPOCH_S = 0.005
_ALIKE_SHARE = 0.98


class Receiver:
    def __init__(self, files: Sequence[Observations]) -> None:
        self.name = ", ".join(file.origin.name for file in files)
        self._signals: dict[float, frozenset[str]] = {}
        for file in files:
            for t_gps_s, satellites in file.tracked.items():
                signals = file.signals.get(t_gps_s) or _on_every_band(satellites)
                known = self._signals.get(t_gps_s)
                self._signals[t_gps_s] = signals if known is None else signals & known
        self._t_gps_s = sorted(self._signals)
        self.signals: frozenset[str] = frozenset().union(*set(self._signals.values()))
        step_s = max(_usual_step_s(sorted(file.tracked)) for file in files)
        self._longest_s = min(_GAP_STEPS * step_s, _MAX_STEP_S)
        self.span = Span(_on_the_second(self._t_gps_s[0]), _on_the_second(self._t_gps_s[-1]))

    def signals_at(self, t_gps_s: float) -> frozenset[str] | None:
        """Between two epochs, those that both have."""
        index = bisect_left(self._t_gps_s, t_gps_s - _SAME_EPOCH_S)
        if index == len(self._t_gps_s):
            return None
        after_gps_s = self._t_gps_s[index]
        if after_gps_s <= t_gps_s + _SAME_EPOCH_S:
            return self._signals[after_gps_s]
        if index == 0 or after_gps_s - self._t_gps_s[index - 1] > self._longest_s:
            return None
        return self._signals[self._t_gps_s[index - 1]] & self._signals[after_gps_s]


class RecordedTracking:
    def __init__(self, files: Sequence[Observations]) -> None:
        for file in files:
            if not any(file.tracked.values()):
                cause = (
                    "no satellite in it has carrier phase in whole cycles"
                    if file.tracked
                    else "it holds no whole epoch"
                )
                sentence = file.origin.sentence(f"{cause}; give another file, or leave --obs out")
                raise InputError(" ".join([sentence, *file.origin.warnings[:1]]))
        groups = _by_receiver(files)
        self._receivers = [Receiver(group) for group in groups]
        spans = [receiver.span for receiver in self._receivers]
        self.span = Span(max(span.start_gps_s for span in spans), min(span.end_gps_s for span in spans))
        if self.span.start_gps_s > self.span.end_gps_s:
            coverage = "; ".join(
                f"{receiver.name}: {' to '.join(map(format_time, receiver.span))}"
                for receiver in self._receivers
            )
            raise InputError(
                f"The observations have no time in common ({coverage}): give files of the same day."
            )
        self.warnings = (
            *(warning for file in files for warning in file.origin.warnings),
            *_without_common_band(self._receivers),
            *(
                f"{receiver.name} have no MARKER NAME. They follow each other, so they count as one receiver."
                for receiver, group in zip(self._receivers, groups, strict=True)
                if len(group) > 1 and not group[0].marker
            ),
        )
        self.satellites = satellites_of(frozenset.intersection(*(one.signals for one in self._receivers)))

    def tracked_at(self, t_gps_s: float) -> tuple[str, ...] | None:
        sets = [found for receiver in self._receivers if (found := receiver.signals_at(t_gps_s)) is not None]
        return satellites_of(frozenset.intersection(*sets)) if len(sets) == len(self._receivers) else None


@lru_cache(maxsize=256)
def _on_every_band(satellites: frozenset[str]) -> frozenset[str]:
    return frozenset(sv + band for sv in satellites for band in "123456789")


def _without_common_band(receivers: Sequence[Receiver]) -> Iterator[str]:
    in_all = set.intersection(*(set(satellites_of(one.signals)) for one in receivers))
    if names := sorted(
        in_all - set(satellites_of(frozenset.intersection(*(one.signals for one in receivers))))
    ):
        yield f"The receivers have no band in common for {' '.join(names)}, so these do not count as tracked."


def _by_receiver(files: Sequence[Observations]) -> list[list[Observations]]:
    groups: list[list[Observations]] = []
    for file in sorted(files, key=lambda file: min(file.tracked)):
        for group in groups:
            if all(_is_one_receiver(earlier, file) for earlier in group):
                group.append(file)
                break
        else:
            groups.append([file])
    return groups


def _is_one_receiver(earlier: Observations, later: Observations) -> bool:
    """Two receivers may bear one marker name, but then they record side by side, and not quite the same."""
    if later.marker.casefold() != earlier.marker.casefold():
        return False
    spans_s = [max(file.tracked) - min(file.tracked) for file in (earlier, later)]
    overlap_s = min(max(earlier.tracked), max(later.tracked)) - min(later.tracked)
    if overlap_s <= min(spans_s) / 2:
        return True
    alike = [later.tracked[t] == earlier.tracked[t] for t in later.tracked.keys() & earlier.tracked.keys()]
    return bool(later.marker) and sum(alike) > _ALIKE_SHARE * len(alike)


def _usual_step_s(t_gps_s: list[float]) -> float:
    return median_low([after - before for before, after in pairwise(t_gps_s)] or [0.0])


def _on_the_second(t_gps_s: float) -> float:
    return float(round(t_gps_s)) if abs(t_gps_s - round(t_gps_s)) < _SAME_EPOCH_S else t_gps_s
