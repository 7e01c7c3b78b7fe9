"""The sky of almanacs and mean elements, alone or beneath one of broadcast and precise orbits."""

import math
from collections import defaultdict
from collections.abc import Sequence
from operator import is_
from statistics import median_high
from typing import Any, Protocol, runtime_checkable

from msgspec.structs import replace

from sc1_messages import Ephemeris, KeplerRecord, StateRecord
from sc1_messages.limits import MAX_SATELLITES, MAX_TIME_GPS_S
from sc1_messages.text import excerpt
from sc1_replay.common.frames import EARTH_GM_M3PS2, EARTH_RATE_RADPS
from sc1_replay.common.quantities import counted
from sc1_replay.common.timescales import WEEK_S
from sc1_replay.files.contents import Almanac, ElementSet, ElementSets
from sc1_replay.files.origin import Origin
from sc1_replay.sources import Sky, Span
from sc1_replay.sources.outlook import Outlook, cautions, usable_span, whole_span
from sc1_replay.sources.planned.history import SKY_TRUSTED_DAYS, USED_DAYS, History, run_from, too_old
from sc1_replay.sources.planned.mean_orbit import by_object, label, states_ecef
from sc1_replay.sources.planned.numbering import is_retired, numbered, system_of
from sc1_replay.sources.recorded.sky import OTHER_TIME, UNHEALTHY, RecordedSky

_GPS_GM_M3PS2 = 3.986005e14
# SGP4's velocities are not quite those of its positions, so a state is renewed often.
_STATE_STEP_S = 60.0
_SAME_ANGLE_RAD = 1e-4


@runtime_checkable
class FileSky(Sky, Protocol):
    @property
    def named(self) -> set[str]: ...

    def unusable(self, run: Span) -> dict[str, str]:
        """Why each satellite that the files name serves at no time of a run."""


class _PredictedSky:
    """`histories` holds each satellite's, and `origins` the file that gives it last."""

    def __init__(self, histories: dict[str, History[Any]], origins: dict[str, Origin], what: str) -> None:
        self.named = set(histories)
        self._histories, self._origins, self._what = histories, origins, what
        self.span = whole_span(*(history.span(SKY_TRUSTED_DAYS) for history in histories.values()))
        self.outlook = Outlook(
            whole_span(*(history.span(USED_DAYS) for history in histories.values())),
            run_from(median_high(history.epochs_gps_s[-1] for history in histories.values())),
            self._cautions,
        )

    def unusable(self, run: Span) -> dict[str, str]:
        reasons = {}
        for sv, history in self._histories.items():
            times_gps_s = (*run, *(t for t in history.epochs_gps_s if run.start_gps_s < t < run.end_gps_s))
            items = [item for t in times_gps_s if (item := history.at(t))]
            if not any(getattr(item, "healthy", True) for item in items):
                reasons[sv] = UNHEALTHY if items else OTHER_TIME
        return reasons

    def _cautions(self, run: Span) -> tuple[str, ...]:
        ages_days = {sv: history.oldest_days(run) for sv, history in self._histories.items()}
        if not (old := [sv for sv, days in ages_days.items() if days > SKY_TRUSTED_DAYS]):
            return ()
        oldest = max(old, key=ages_days.__getitem__)
        cause = too_old(self._what, ages_days[oldest], SKY_TRUSTED_DAYS)
        return (
            self._origins[oldest].sentence(
                f"for {len(old)} of {counted(len(ages_days), 'satellite')}, {cause}"
            ),
        )


class AlmanacSky(_PredictedSky):
    def __init__(self, files: Sequence[Almanac]) -> None:
        dated, origins = defaultdict(list), {}
        for file in files:
            for record in _without_twins(file):
                dated[record.sv].append((record.toe_gps_s, record))
                origins[record.sv] = file.origin
        if not dated:
            raise files[0].origin.error("all its satellites share their orbits, so none is used")
        super().__init__({sv: History(dated[sv]) for sv in sorted(dated)}, origins, "the almanac")
        self.warnings = tuple(warning for file in files for warning in file.origin.warnings)
        self._held: tuple[list[tuple[KeplerRecord, int]], tuple[Ephemeris, ...]] = ([], ())

    def records_at(self, t_gps_s: float) -> tuple[Ephemeris, ...]:
        nearest = (history.at(t_gps_s) for history in self._histories.values())
        chosen = [(one, round((t_gps_s - one.toe_gps_s) / WEEK_S)) for one in nearest if one]
        if chosen != self._held[0]:
            records = (_weeks_later(*choice) for choice in chosen)
            self._held = chosen, tuple(one for one in records if 0 <= one.toe_gps_s <= MAX_TIME_GPS_S)
        return self._held[1]


def _without_twins(file: Almanac) -> list[KeplerRecord]:
    """Two satellites never share a place. Of two that do, only a lone healthy one is believed."""
    places = defaultdict(list)
    for one in file.records:
        angles_rad = (one.omega0_rad, one.omega_rad + one.m0_rad, one.i0_rad)
        place = (round(angle % math.tau / _SAME_ANGLE_RAD) for angle in angles_rad)
        places[one.toe_gps_s, round(one.sqrt_a_sqrtm), *place].append(one)
    kept = []
    for records in places.values():
        if len(names := {one.sv for one in records}) > 1:
            records = [one for one in records if one.healthy]
            records = records if len({one.sv for one in records}) == 1 else []
            lost = " ".join(sorted(names - {one.sv for one in records}))
            remark = file.origin.sentence(f"{' and '.join(sorted(names))} share one orbit; left out: {lost}")
            if remark not in file.origin.remarks:
                file.origin.remarks.append(remark)
        kept += records
    return kept


def _weeks_later(record: KeplerRecord, weeks: int) -> KeplerRecord:
    """The same orbit with a later toe, since a node trusts no record for more than a week."""
    if not weeks:
        return record
    later_s = weeks * WEEK_S
    motion_radps = (
        math.sqrt(EARTH_GM_M3PS2 if record.sv[0] == "E" else _GPS_GM_M3PS2) / record.sqrt_a_sqrtm**3
    )
    node_rad = record.omega0_rad + (record.omega_dot_radps - EARTH_RATE_RADPS) * later_s
    return replace(
        record,
        toe_gps_s=record.toe_gps_s + later_s,
        m0_rad=math.remainder(record.m0_rad + motion_radps * later_s, math.tau),
        omega0_rad=math.remainder(node_rad, math.tau),
    )


class ElementSky(_PredictedSky):
    """`invented` names the satellites whose numbers are not their own, with the names in the files."""

    def __init__(self, files: Sequence[ElementSets]) -> None:
        origin_of = {id(one): file.origin for file in files for one in file.sets}
        objects = by_object(one for file in files for one in file.sets)
        known = [(system, history) for history in objects if (system := system_of(history.items[-1]))]
        satellites = list(numbered(known))[:MAX_SATELLITES]
        if not satellites:
            raise files[0].origin.error(
                "by name and orbit, none of its objects is of GPS, GLONASS, Galileo, BeiDou or QZSS; "
                "a spacecraft's elements go to --chief or --deputy"
            )
        histories = {one.sv: one.history for one in sorted(satellites, key=lambda one: one.sv)}
        origins = {sv: origin_of[id(history.items[-1])] for sv, history in histories.items()}
        super().__init__(histories, origins, "the element set")
        self.invented = {one.sv: label(one.history.items[-1]) for one in satellites if not one.is_own_number}
        causes = []
        if self.invented:
            sv, name = next(iter(self.invented.items()))
            causes.append(
                f"satellites without a PRN in their name ({len(self.invented)} of {len(satellites)}) are "
                f"numbered in order, like {sv} for {excerpt(name)}; these are not the numbers that "
                "receivers use, and retired satellites may be among them"
            )
        if retired := [sv for sv, history in histories.items() if is_retired(history.items[-1], sv[0])]:
            causes.append(
                f"satellites outside their system's working orbits ({len(retired)}) are probably retired, "
                f"but are used; remove them from the file, or run with --outage {','.join(retired)}"
            )
        if len(satellites) < len(known):
            causes.append(f"{len(known) - len(satellites)} satellites are left out, for want of numbers")
        if len(known) < len(objects):
            causes.append(
                f"the sky is without {counted(len(objects) - len(known), 'object')} of no GNSS that is used"
            )
        own = (warning for file in files for warning in file.origin.warnings)
        names = ", ".join(dict.fromkeys(file.origin.name for file in files))
        self.warnings = (*own, *(f"{names}: {cause}." for cause in causes))
        self._held: tuple[float, tuple[Ephemeris, ...]] = (-1.0, ())

    def records_at(self, t_gps_s: float) -> tuple[Ephemeris, ...]:
        toe_gps_s = min(round(t_gps_s / _STATE_STEP_S) * _STATE_STEP_S, MAX_TIME_GPS_S)
        if toe_gps_s != self._held[0]:
            sets: dict[str, ElementSet] = {
                sv: one for sv, history in self._histories.items() if (one := history.at(t_gps_s))
            }
            positions_m, velocities_mps = states_ecef(list(sets.values()), toe_gps_s)
            records = (
                StateRecord(
                    sv=sv,
                    toe_gps_s=toe_gps_s,
                    pos_ecef_m=tuple(pos),
                    vel_ecef_mps=tuple(vel),
                    valid_s=_STATE_STEP_S,
                )
                for sv, pos, vel in zip(sets, positions_m.tolist(), velocities_mps.tolist(), strict=True)
                if math.isfinite(sum(pos) + sum(vel))
            )
            self._held = toe_gps_s, tuple(records)
        return self._held[1]


class LayeredSky:
    """Skies from the best down. Each gives the satellites that those before it lack at the time.

    A satellite that last broadcast bad health stays unhealthy on a predicted orbit.
    """

    def __init__(self, skies: Sequence[FileSky]) -> None:
        self._skies = skies
        self.span = skies[0].span
        self.named = {sv for sky in skies for sv in sky.named}
        self.warnings = tuple(warning for sky in skies for warning in sky.warnings)
        usable = whole_span(*(span for sky in skies if (span := usable_span(sky))))
        default_run = skies[0].outlook.default_run if isinstance(skies[0], _PredictedSky) else self.span
        self.outlook = Outlook(usable, default_run or usable, self._cautions)
        self._recorded = skies[0] if isinstance(skies[0], RecordedSky) else None
        self._held: tuple[list[object], tuple[Ephemeris, ...]] = ([], ())

    def unusable(self, run: Span) -> dict[str, str]:
        reasons: dict[str, str] = {}
        served: set[str] = set()
        for sky in reversed(self._skies):
            own = sky.unusable(run)
            reasons = {sv: why for sv, why in reasons.items() if sv in own or sv not in sky.named}
            reasons |= {sv: why for sv, why in own.items() if why == UNHEALTHY or sv not in served}
            served |= sky.named - own.keys()
        if recorded := self._recorded:
            real = served & {sv for sky in self._skies[1:] for sv in sky.named - _invented(sky)}
            reasons |= {sv: UNHEALTHY for sv in real if not recorded.is_healthy_within(sv, run)}
        return reasons

    def _cautions(self, run: Span) -> tuple[str, ...]:
        return tuple(caution for sky in self._skies for caution in cautions(sky, run))

    def records_at(self, t_gps_s: float) -> tuple[Ephemeris, ...]:
        parts = [sky.records_at(t_gps_s) for sky in self._skies]
        unhealthy = self._recorded.unhealthy_at(t_gps_s) if self._recorded else ()
        held_parts, held = self._held
        if not held_parts or not all(map(is_, [unhealthy, *parts], held_parts)):
            by_name: dict[str, Ephemeris] = {}
            for sky, part in zip(self._skies, parts, strict=True):
                # Under an invented number, a satellite that is already there would appear twice.
                served, invented = {sv[0] for sv in by_name}, _invented(sky)
                for one in part:
                    if one.sv in by_name or (one.sv in invented and one.sv[0] in served):
                        continue
                    is_unfit = one.healthy and one.sv in unhealthy and one.sv not in invented
                    by_name[one.sv] = replace(one, healthy=False) if is_unfit else one
            records = tuple(by_name[sv] for sv in sorted(list(by_name)[:MAX_SATELLITES]))
            self._held = [unhealthy, *parts], held if records == held else records
        return self._held[1]


def _invented(sky: FileSky) -> set[str]:
    return set(sky.invented) if isinstance(sky, ElementSky) else set()
