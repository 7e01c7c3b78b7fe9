"""From inputs to epochs: opens the sources, settles the run's times, and joins them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from sc1_messages import Epoch, Settings
from sc1_messages.limits import VERSION
from sc1_messages.settings import EpochSettings
from sc1_replay.common.datasets import Dataset, Readable, one_or_more
from sc1_replay.common.errors import InputError
from sc1_replay.common.limits import DEFAULT_MAX_UNPACKED_BYTES
from sc1_replay.sources import Formation, Sky, Source, Span, Tracking
from sc1_replay.sources.inputs import Inputs
from sc1_replay.sources.outlook import cautions
from sc1_replay.sources.pair import ORBITS, Pair, check_pair
from sc1_replay.sources.simulated import SimulatedSky
from sc1_replay.sources.timing import SIMULATED_DURATION_S, Coverage, TimeGrid

if TYPE_CHECKING:
    from sc1_replay.files.dating import FindDate

__all__ = ["SIMULATED_DURATION_S", "Inputs", "LeftOut", "Scenario", "TimeGrid", "open_scenario", "open_sky"]

MIN_STEP_S = 1e-4

_NAV, _OBS = "--nav", "--obs"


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
    notes: tuple[str, ...] = ()  # what sound files have too, and so is no warning
    formation_options: str = ORBITS  # those whose files the formation comes from

    def epochs(self, settings: Settings | None = None) -> Iterator[Epoch]:
        """The epochs that the files cover, numbered from 0, each with the whole sky."""
        return (step for step in self.steps(settings) if isinstance(step, Epoch))

    def steps(self, settings: Settings | None = None) -> Iterator[Epoch | LeftOut]:
        """For every time of the run, its epoch or the reason why it has none."""
        groups = (settings or Settings()).for_epoch()
        seq = 0
        for t_gps_s in self.times_gps_s:
            step = self._step(seq, t_gps_s, groups)
            seq += isinstance(step, Epoch)
            yield step

    def _step(self, seq: int, t_gps_s: float, groups: EpochSettings) -> Epoch | LeftOut:
        if (states := self.formation.states_at(t_gps_s)) is None:
            return LeftOut(t_gps_s, self.formation_options)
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
            **groups,
        )


def open_sky(
    nav: Sequence[Readable] | None = None,
    max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES,
    *,
    find_date: "FindDate | None" = None,
) -> Sky:
    """The sky of these files, or the simulated one. `find_date` helps files that leave their date open."""
    if not (nav := one_or_more(nav)):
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
    pair = Pair(inputs, find_date)
    tracking = _open_tracking(inputs, find_date)
    sources: dict[str, Source] = {_NAV: sky, **pair.sources, **({_OBS: tracking} if tracking else {})}
    coverage = Coverage(sources)
    times_gps_s = coverage.times(inputs)
    run = Span(times_gps_s[0], times_gps_s[-1])
    formation = pair.formation(run)
    warnings = [
        warning
        for source in (*sources.values(), formation)
        for warning in (*source.warnings, *cautions(source, run))
    ]
    notes: tuple[str, ...] = ()
    if inputs.nav:
        from sc1_replay.sources.recorded.unusable import unusable_satellites

        lost, notes = unusable_satellites(sky, tracking, run)
        warnings += lost
    elif inputs.obs:
        warnings.append("--obs names real satellites, but the sky is simulated: add --nav for that day.")
    scenario = Scenario(
        sky=sky,
        formation=formation,
        tracking=tracking,
        times_gps_s=times_gps_s,
        warnings=tuple(dict.fromkeys(warnings)),
        notes=notes,
        formation_options=" and ".join(pair.sources),
    )
    if next(scenario.epochs(), None) is None:
        raise coverage.no_epoch(run)
    return scenario


def _check_options(inputs: Inputs) -> None:
    check_pair(inputs)
    if not inputs.step_s >= MIN_STEP_S:
        raise InputError(f"--step must be at least {MIN_STEP_S * 1e3:g}ms.")
    if inputs.duration_s is not None and not inputs.duration_s >= 0:
        raise InputError("--duration must be zero or more.")


def _date_finder(inputs: Inputs) -> "FindDate":
    files: list[Readable] = [
        *inputs.paths,
        *(data for data in (*inputs.nav, *inputs.obs) if isinstance(data, Dataset)),
    ]
    if not files:
        return lambda: None
    from sc1_replay.files.dating import DateHint
    from sc1_replay.files.reading import date_finder

    start = None if inputs.start_gps_s is None else DateHint(inputs.start_gps_s, "--start")
    return date_finder(start, files, inputs.max_unpacked_bytes)


def _open_tracking(inputs: Inputs, find_date: "FindDate") -> Tracking | None:
    if not inputs.obs:
        return None
    from sc1_replay.sources import recorded

    return recorded.load_tracking(inputs.obs, max_bytes=inputs.max_unpacked_bytes, find_date=find_date)
