"""The satellites that every receiver tracks at each time."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

from sc1_replay.common.errors import InputError
from sc1_replay.common.timescales import format_time
from sc1_replay.files.contents import Observations
from sc1_replay.sources import Span

_GAP_STEPS = 1.5
_MAX_STEP_S = 600.0
# Receivers that do not steer their clock stamp epochs some milliseconds off the second.
_SAME_EPOCH_S = 0.005


class Receiver:
    def __init__(self, files: Sequence[Observations]) -> None:
        self.name = ", ".join(file.origin.name for file in files)
        self._tracked = {
            t_gps_s: satellites for file in files for t_gps_s, satellites in file.tracked.items()
        }
        self._t_gps_s = sorted(self._tracked)
        step_s = max(_usual_step_s(sorted(file.tracked)) for file in files)
        self._longest_s = min(_GAP_STEPS * step_s, _MAX_STEP_S)
        self.span = Span(_on_the_second(self._t_gps_s[0]), _on_the_second(self._t_gps_s[-1]))

    def tracked_at(self, t_gps_s: float) -> frozenset[str] | None:
        """Between two epochs, the satellites that both have."""
        index = bisect_left(self._t_gps_s, t_gps_s - _SAME_EPOCH_S)
        if index == len(self._t_gps_s):
            return None
        after_gps_s = self._t_gps_s[index]
        if after_gps_s <= t_gps_s + _SAME_EPOCH_S:
            return self._tracked[after_gps_s]
        if index == 0 or after_gps_s - self._t_gps_s[index - 1] > self._longest_s:
            return None
        return self._tracked[self._t_gps_s[index - 1]] & self._tracked[after_gps_s]


class RecordedTracking:
    def __init__(self, files: Sequence[Observations]) -> None:
        for file in files:
            if not any(file.tracked.values()):
                cause = "no satellite in it has carrier phase" if file.tracked else "it holds no whole epoch"
                raise file.origin.error(f"{cause}; give another file, or leave --obs out")
        self._receivers = [Receiver(group) for group in _by_receiver(files)]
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
        self.warnings = tuple(warning for file in files for warning in file.origin.warnings)

    def tracked_at(self, t_gps_s: float) -> tuple[str, ...] | None:
        sets = [found for receiver in self._receivers if (found := receiver.tracked_at(t_gps_s)) is not None]
        return tuple(sorted(frozenset.intersection(*sets))) if len(sets) == len(self._receivers) else None


def _by_receiver(files: Sequence[Observations]) -> list[list[Observations]]:
    """Files of one marker that follow each other in time are one receiver's."""
    groups: list[list[Observations]] = []
    for file in sorted(files, key=lambda file: min(file.tracked)):
        for group in groups:
            last = group[-1]
            if file.marker and file.marker == last.marker and max(last.tracked) <= min(file.tracked):
                group.append(file)
                break
        else:
            groups.append([file])
    return groups


def _usual_step_s(t_gps_s: list[float]) -> float:
    return median_low([after - before for before, after in pairwise(t_gps_s)] or [0.0])


def _on_the_second(t_gps_s: float) -> float:
    return float(round(t_gps_s)) if abs(t_gps_s - round(t_gps_s)) < _SAME_EPOCH_S else t_gps_s
