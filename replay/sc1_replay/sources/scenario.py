"""From inputs to epochs: opens the sources, settles the run's times, and joins them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, overload

from sc1_messages import Epoch, Settings
from sc1_messages.limits import MAX_TIME_GPS_S, VERSION
from sc1_replay.common.datasets import Dataset, Readable
from sc1_replay.common.errors import InputError
from sc1_replay.common.limits import DEFAULT_MAX_UNPACKED_BYTES
from sc1_replay.common.timescales import format_time
from sc1_replay.sources import Formation, Sky, Source, Span, Tracking
from sc1_replay.sources.inputs import Inputs
from sc1_replay.sources.simulated import FORMATIONS, PAPER_START_GPS_S, SimulatedFormation, SimulatedSky

if TYPE_CHECKING:
    from sc1_replay.files.dating import FindDate

__all__ = ["Inputs", "LeftOut", "Scenario", "TimeGrid", "open_scenario", "open_sky"]

SIMULATED_DURATION_S = 6000.0
MIN_STEP_S = 1e-4
# GPS seconds in a float64 resolve about 0.2 µs, so an end that is this near a step counts as on it.
_TIME_RESOLUTION_S = 1e-6
# No record is used further than this from the span of its file.
_REACH_S = 86_400.0

_NAV, _ORBITS, _OBS = "--nav", "--chief and --deputy", "--obs"


@dataclass(frozen=True)
class TimeGrid(Sequence[float]):
    """Evenly spaced times, computed on demand so that a long run costs no memory."""

    start_gps_s: float
    step_s: float
    length: int

    def __len__(self) -> int:
        return self.length

    @overload
    def __getitem__(self, index: int) -> float: ...
    @overload
    def __getitem__(self, index: slice) -> list[float]: ...
    def __getitem__(self, index: int | slice) -> float | list[float]:
        steps = range(self.length)[index]
        if isinstance(steps, range):
            return [self[step] for step in steps]
        return self.start_gps_s + steps * self.step_s


class LeftOut(NamedTuple):
    """A time of the run for which the files of `option` hold nothing."""

    t_gps_s: float
    option: str


@dataclass(frozen=True)
class Scenario:
    sky: Sky
    formation: Formation
    tracking: Tracking | None
    times_gps_s: Sequence[float]
    warnings: tuple[str, ...] = ()

    def epochs(self, settings: Settings | None = None) -> Iterator[Epoch]:
        """The epochs that the files cover, numbered from 0, each with the whole sky."""
        return (step for step in self.steps(settings) if isinstance(step, Epoch))

    def steps(self, settings: Settings | None = None) -> Iterator[Epoch | LeftOut]:
        """For every time of the run, its epoch or the reason why it has none."""
        settings = settings or Settings()
        seq = 0
        for t_gps_s in self.times_gps_s:
            step = self._step(seq, t_gps_s, settings)
            seq += isinstance(step, Epoch)
            yield step

    def _step(self, seq: int, t_gps_s: float, settings: Settings) -> Epoch | LeftOut:
        if (states := self.formation.states_at(t_gps_s)) is None:
            return LeftOut(t_gps_s, _ORBITS)
        tracked = None
        if self.tracking is not None and (tracked := self.tracking.tracked_at(t_gps_s)) is None:
            return LeftOut(t_gps_s, _OBS)
        if not (records := self.sky.records_at(t_gps_s)):
            return LeftOut(t_gps_s, _NAV)
        chief, deputy = states
        return Epoch(
            v=VERSION,
            seq=seq,
            t_gps_s=t_gps_s,
            chief=chief,
            deputy=deputy,
            ephemerides=records,
            tracked=tracked,
            **settings.for_epoch(),
        )


def open_sky(
    nav: Sequence[Readable] | None = None,
    max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES,
    *,
    find_date: "FindDate | None" = None,
) -> Sky:
    """The sky of these files, or the simulated one. `find_date` helps files that leave their date open."""
    if not nav:
        return SimulatedSky()
    # The readers are slow to import, and a simulation needs none.
    from sc1_replay.files.reading import date_finder
    from sc1_replay.sources import recorded

    return recorded.load_sky(
        nav, max_bytes=max_bytes, find_date=find_date or date_finder(None, nav, max_bytes)
    )


def open_scenario(inputs: Inputs) -> Scenario:
    """Read the files, and check that they give at least one epoch."""
    _check_options(inputs)
    find_date = _date_finder(inputs)
    sky = open_sky(inputs.nav, inputs.max_unpacked_bytes, find_date=find_date)
    formation, tracking = _open_spacecraft_files(inputs, find_date)
    sources: dict[str, Source | None] = {_NAV: sky, _ORBITS: formation, _OBS: tracking}
    spans = {option: source.span for option, source in sources.items() if source and source.span}
    times_gps_s = _times(inputs, spans)
    warnings = [warning for source in sources.values() if source for warning in source.warnings]
    if inputs.obs and not inputs.nav:
        warnings.append("--obs names real satellites, but the sky is simulated: add --nav for that day.")
    scenario = Scenario(
        sky=sky,
        formation=formation or SimulatedFormation(inputs.formation or "", times_gps_s[0]),
        tracking=tracking,
        times_gps_s=times_gps_s,
        warnings=tuple(warnings),
    )
    run = Span(times_gps_s[0], times_gps_s[-1])
    if any(_far_apart(run, span) for span in spans.values()) or next(scenario.epochs(), None) is None:
        raise InputError(
            f"The files hold no epoch of the run from {_describe(run)} ({_coverage(spans)}): "
            "choose a --start within them, or give files of that time."
        )
    return scenario


def _check_options(inputs: Inputs) -> None:
    orbit_files = sum(path is not None for path in (inputs.chief, inputs.deputy))
    if orbit_files != (2 if inputs.formation is None else 0):
        raise InputError(
            f"Give the spacecraft either as --formation {'|'.join(FORMATIONS)}, "
            "or as both --chief FILE and --deputy FILE."
        )
    if not inputs.step_s >= MIN_STEP_S:
        raise InputError(f"--step must be at least {MIN_STEP_S * 1e3:g}ms.")
    if inputs.duration_s is not None and not inputs.duration_s >= 0:
        raise InputError("--duration must be zero or more.")


def _date_finder(inputs: Inputs) -> "FindDate":
    files = [*inputs.paths, *(data for data in (*inputs.nav, *inputs.obs) if isinstance(data, Dataset))]
    if not files:
        return lambda: None
    from sc1_replay.files.dating import DateHint
    from sc1_replay.files.reading import date_finder

    start = None if inputs.start_gps_s is None else DateHint(inputs.start_gps_s, "--start")
    return date_finder(start, files, inputs.max_unpacked_bytes)


def _open_spacecraft_files(inputs: Inputs, find_date: "FindDate") -> tuple[Formation | None, Tracking | None]:
    if inputs.chief is None and not inputs.obs:
        return None, None
    from sc1_replay.sources import recorded

    limit = inputs.max_unpacked_bytes
    formation = None
    if inputs.chief is not None and inputs.deputy is not None:
        formation = recorded.load_formation(inputs.chief, inputs.deputy, max_bytes=limit, find_date=find_date)
    return formation, recorded.load_tracking(
        inputs.obs, max_bytes=limit, find_date=find_date
    ) if inputs.obs else None


def _times(inputs: Inputs, spans: dict[str, Span]) -> TimeGrid:
    first_gps_s = max((span.start_gps_s for span in spans.values()), default=PAPER_START_GPS_S)
    last_gps_s = min((span.end_gps_s for span in spans.values()), default=math.inf)
    if first_gps_s > last_gps_s:
        raise InputError(
            f"The files have no time in common ({_coverage(spans)}): give files of the same day."
        )
    start_gps_s = first_gps_s if inputs.start_gps_s is None else inputs.start_gps_s
    duration_s = inputs.duration_s
    if duration_s is None:
        duration_s = max(last_gps_s - start_gps_s, 0.0) if spans else SIMULATED_DURATION_S
    if not 0 <= start_gps_s <= MAX_TIME_GPS_S - duration_s:
        raise InputError(
            f"A run must lie within {_describe(Span(0, MAX_TIME_GPS_S))}: change --start or --duration."
        )
    return TimeGrid(start_gps_s, inputs.step_s, int((duration_s + _TIME_RESOLUTION_S) / inputs.step_s) + 1)


def _far_apart(one: Span, other: Span) -> bool:
    return max(one.start_gps_s, other.start_gps_s) - min(one.end_gps_s, other.end_gps_s) > _REACH_S


def _describe(span: Span) -> str:
    return f"{format_time(span.start_gps_s)} to {format_time(span.end_gps_s)}"


def _coverage(spans: dict[str, Span]) -> str:
    return "; ".join(f"{option}: {_describe(span)}" for option, span in spans.items())
