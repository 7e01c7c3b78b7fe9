"""The times of a run, from what the user asked and what the files cover."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import overload

from sc1_messages.limits import MAX_TIME_GPS_S
from sc1_replay.common.errors import InputError
from sc1_replay.common.timescales import format_time
from sc1_replay.sources.inputs import Inputs
from sc1_replay.sources.outlook import common_span, outlook_of, usable_span
from sc1_replay.sources.planned.history import USED_DAYS
from sc1_replay.sources.protocols import Source, Span
from sc1_replay.sources.simulated import PAPER_START_GPS_S

SIMULATED_DURATION_S = 6000.0
# GPS seconds in a float64 resolve about 0.2 µs, so an end that is this near a step counts as on it.
_TIME_RESOLUTION_S = 1e-6
# No record is used further than this from the span of its file.
_REACH_S = 86_400.0


@dataclass(frozen=True)
class TimeGrid(Sequence[float]):
    """Evenly spaced times, computed on demand so that a long run costs no memory."""

    start_gps_s: float
    step_s: float
    length: int

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[float]:
        return (self.start_gps_s + steps * self.step_s for steps in range(self.length))

    @overload
    def __getitem__(self, index: int) -> float: ...
    @overload
    def __getitem__(self, index: slice) -> list[float]: ...
    def __getitem__(self, index: int | slice) -> float | list[float]:
        steps = range(self.length)[index]
        if isinstance(steps, range):
            return [self[step] for step in steps]
        return self.start_gps_s + steps * self.step_s


class Coverage:
    """The time that each option's files cover. Later options have the first say in a default."""

    def __init__(self, sources: Mapping[str, Source]) -> None:
        self._spans = {option: span for option, source in sources.items() if (span := usable_span(source))}
        outlooks = [outlook for source in sources.values() if (outlook := outlook_of(source))]
        self._predicting = {option for option, source in sources.items() if outlook_of(source)}
        self._default_starts_gps_s = [
            start for source in sources.values() if (start := getattr(source, "default_start_gps_s", None))
        ]
        # Predictions reach for months, which is no default for a run.
        self._default_run = (
            outlooks[-1].default_run if outlooks and len(outlooks) == len(self._spans) else None
        )

    def times(self, inputs: Inputs) -> TimeGrid:
        first_gps_s, last_gps_s = (
            common_span(*self._spans.values()) if self._spans else (PAPER_START_GPS_S, math.inf)
        )
        if first_gps_s > last_gps_s:
            raise InputError(f"The files have no time in common ({self}): give files of the same day.")
        longest_s = math.inf if self._spans else SIMULATED_DURATION_S
        if run := self._default_run:
            longest_s = run.end_gps_s - run.start_gps_s
            first_gps_s = max(min(run.start_gps_s, last_gps_s - longest_s), first_gps_s)
        first_gps_s = max([first_gps_s, *(at for at in self._default_starts_gps_s if at < last_gps_s)])
        start_gps_s = first_gps_s if inputs.start_gps_s is None else inputs.start_gps_s
        duration_s = inputs.duration_s
        if duration_s is None:
            duration_s = min(max(last_gps_s - start_gps_s, 0.0), longest_s)
        if not 0 <= start_gps_s <= MAX_TIME_GPS_S - duration_s:
            raise InputError(
                f"A run must lie within {_describe(Span(0, MAX_TIME_GPS_S))}: change --start or --duration."
            )
        grid = TimeGrid(
            start_gps_s, inputs.step_s, int((duration_s + _TIME_RESOLUTION_S) / inputs.step_s) + 1
        )
        whole = Span(grid[0], grid[-1])
        for span in self._spans.values():
            if (common := common_span(whole, span)).start_gps_s - common.end_gps_s > _REACH_S:
                raise self.no_epoch(whole)
        return grid

    def no_epoch(self, run: Span) -> InputError:
        return InputError(
            f"The files hold no epoch of the run from {_describe(run)} ({self}): "
            "choose a --start within them, or give files of that time."
        )

    def __str__(self) -> str:
        limit = f", as almanacs and element sets serve for {USED_DAYS} days either side of their epoch"
        return "; ".join(
            f"{option}: {_describe(span)}{limit * (option in self._predicting)}"
            for option, span in self._spans.items()
        )


def _describe(span: Span) -> str:
    return f"{format_time(span.start_gps_s)} to {format_time(span.end_gps_s)}"
