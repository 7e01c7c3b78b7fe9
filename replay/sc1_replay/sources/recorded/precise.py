"""Precise GNSS orbits as state records that are valid only between the samples."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from sc1_messages import Ephemeris, PositionRecord, StateRecord
from sc1_messages.limits import SATELLITE_RADIUS_M, SYSTEMS
from sc1_replay.common.frames import EARTH_RATE_RADPS, Floats, spin_velocity_mps
from sc1_replay.common.timescales import DAY_S
from sc1_replay.files.contents import Broadcast, PreciseOrbits, Samples
from sc1_replay.files.origin import Origin
from sc1_replay.files.rinex import system_name
from sc1_replay.sources import Span
from sc1_replay.sources.recorded.consistency import check
from sc1_replay.sources.recorded.findings import Finding, describe_change, finding
from sc1_replay.sources.recorded.motion import judge
from sc1_replay.sources.recorded.polynomial import Polynomial, interval_at, remainder_m, window

# A record serves this long. The node leaves out the Sun and the Moon, which costs a millimetre in half of it.
RECORD_INTERVAL_S = 30.0
_GAP_STEPS = 1.5
_MAX_STEP_S = 3600.0
_MAX_REMAINDER_M = 10.0
_FASTEST_ORBIT = (26e6, 1.6e-4)  # GLONASS: radius in m, mean motion in rad/s
_TIME_MARGIN_S = 1e-6
_WITNESS_INTERVAL_S = 3600.0
_FEWEST_FOR_STATE = 3
_FLAGGED = "steps with a flagged manoeuvre, which are gaps"
_NOT_USED = "satellites, which are not used"


class _Stretch:
    """Satellites that have the same samples in time, without a gap, and are interpolated together."""

    def __init__(self, t_gps_s: Floats, positions_m: dict[str, Floats]) -> None:
        self._t_gps_s = t_gps_s
        self._names = list(positions_m)
        self._pos_ecef_m = np.stack(list(positions_m.values()), axis=1)
        self.span = Span(float(t_gps_s[0]), float(t_gps_s[-1]))
        self._held: tuple[float, tuple[Ephemeris, ...]] = (math.nan, ())

    def records_at(self, t_gps_s: float) -> tuple[Ephemeris, ...]:
        if not self.span.start_gps_s <= t_gps_s <= self.span.end_gps_s:
            return ()
        if len(self._t_gps_s) == 1:
            return tuple(
                PositionRecord(sv=sv, toe_gps_s=t_gps_s, pos_ecef_m=tuple(pos), valid_s=_TIME_MARGIN_S)
                for sv, pos in zip(self._names, self._pos_ecef_m[0].tolist(), strict=True)
            )
        interval = interval_at(self._t_gps_s, t_gps_s)
        start_gps_s, end_gps_s = self._t_gps_s[interval : interval + 2].tolist()
        count = math.ceil((end_gps_s - start_gps_s) / RECORD_INTERVAL_S)
        length_s = (end_gps_s - start_gps_s) / count
        toe_gps_s = start_gps_s + (min((t_gps_s - start_gps_s) // length_s, count - 1) + 0.5) * length_s
        held = self._held
        if held[0] != toe_gps_s:
            held = self._held = toe_gps_s, self._records(interval, toe_gps_s, length_s / 2 + _TIME_MARGIN_S)
        return held[1]

    def _records(self, interval: int, toe_gps_s: float, valid_s: float) -> tuple[Ephemeris, ...]:
        # With the Earth's rotation taken out the path is smoother, which matters near the ends of a file.
        rows = window(self._t_gps_s, interval)
        since_s = self._t_gps_s[rows] - toe_gps_s
        x_m, y_m, z_m = np.moveaxis(self._pos_ecef_m[rows], 2, 0)
        turned_m = (x_m + 1j * y_m) * np.exp(1j * EARTH_RATE_RADPS * since_s)[:, None]
        path = Polynomial(
            since_s, np.stack([turned_m.real, turned_m.imag, z_m], axis=2).reshape(len(rows), -1)
        )
        pos_m: Floats = path.value(0.0).reshape(-1, 3)
        vel_mps = path.derivative(0.0).reshape(-1, 3) - spin_velocity_mps(pos_m)
        return tuple(
            StateRecord(
                sv=sv, toe_gps_s=toe_gps_s, pos_ecef_m=tuple(pos), vel_ecef_mps=tuple(vel), valid_s=valid_s
            )
            for sv, pos, vel in zip(self._names, pos_m.tolist(), vel_mps.tolist(), strict=True)
        )


class _Arc(NamedTuple):
    """One satellite's samples from one gap to the next."""

    sv: str
    samples: Samples
    origin: Origin


class PreciseSky:
    def __init__(self, files: Sequence[PreciseOrbits]) -> None:
        self._losses = _Losses()
        sources: defaultdict[str, list[tuple[PreciseOrbits, Samples]]] = defaultdict(list)
        for file in files:
            for sv, samples in _gnss_orbits(file, self._losses):
                sources[sv].append((file, samples))
        arcs = [arc for sv in sorted(sources) for arc in _arcs(sv, sources[sv], self._losses)]
        arcs, changes = _believed(arcs, self._losses)
        arcs = [part for arc in arcs for part in _interpolable(arc, self._losses)]
        self._stretches = [stretch for stretch, _ in _stretches(arcs)]
        self.spans = [stretch.span for stretch in self._stretches]
        self.findings = [*self._losses.findings(), *changes]
        self.coverage = [(sv, Span(*samples.t_gps_s[[0, -1]].tolist())) for sv, samples, _ in arcs]

    def parts_at(self, t_gps_s: float) -> list[tuple[Ephemeris, ...]]:
        """The valid records, in groups that each stay the same object while they do not change."""
        return [records for stretch in self._stretches if (records := stretch.records_at(t_gps_s))]


class _Losses:
    """The lines that are left out, by file, reason and satellite."""

    def __init__(self) -> None:
        self._found: dict[tuple[int, str], tuple[Origin, defaultdict[str, list[int]]]] = {}

    def add(self, origin: Origin, reason: str, sv: str, *lines: int) -> None:
        if lines:
            self._found.setdefault((id(origin), reason), (origin, defaultdict(list)))[1][sv] += map(
                int, lines
            )

    def findings(self) -> Iterator[Finding]:
        for (_, reason), (origin, lines) in self._found.items():
            yield finding(origin, reason, lines, is_fault=not reason.endswith((_NOT_USED, _FLAGGED)))


def _gnss_orbits(file: PreciseOrbits, losses: _Losses) -> Iterator[tuple[str, Samples]]:
    for sv, samples in file.orbits.items():
        if sv[0] not in SYSTEMS:
            losses.add(file.origin, f"{system_name(sv)} {_NOT_USED}", sv, samples.lines[0])
            continue
        radii_m = np.linalg.norm(samples.pos_ecef_m, axis=1)
        is_gnss = (radii_m >= SATELLITE_RADIUS_M[0]) & (radii_m <= SATELLITE_RADIUS_M[1])
        losses.add(file.origin, "positions that are on no GNSS orbit", sv, *samples.lines[~is_gnss])
        if is_gnss.any():
            yield sv, samples[is_gnss]


def _arcs(sv: str, sources: list[tuple[PreciseOrbits, Samples]], losses: _Losses) -> Iterator[_Arc]:
    """One satellite's samples from all files, split at gaps and manoeuvres, and without strays."""
    parts = _without_overlaps(sources)
    t_gps_s, rows = np.unique(np.concatenate([part.t_gps_s for _, part in parts]), return_index=True)
    pos_ecef_m = np.concatenate([part.pos_ecef_m for _, part in parts])[rows]
    lines = np.concatenate([part.lines for _, part in parts])[rows]
    owners = np.repeat(np.arange(len(parts)), [len(part) for _, part in parts])[rows]
    longest_s = np.array([_longest_step_s(file) for file, _ in parts])[owners]
    is_gap = np.diff(t_gps_s) > np.maximum(longest_s[1:], longest_s[:-1])

    def lose(reason: str, is_lost: NDArray[np.bool_]) -> None:
        for row in np.flatnonzero(is_lost):
            losses.add(parts[owners[row]][0].origin, reason, sv, lines[row])

    flagged_gps_s = sorted(t for _, part in parts for t in part.manoeuvres_gps_s)
    is_flagged = np.diff(np.searchsorted(flagged_gps_s, t_gps_s, "right")) > 0
    lose(_FLAGGED, np.append(False, is_flagged & ~is_gap))
    is_gap |= is_flagged
    # A day's last sample may be at midnight or before it.
    is_seam = (np.diff(owners) != 0) | (t_gps_s[:-1] % DAY_S == 0) | (np.diff(t_gps_s // DAY_S) > 0)
    is_stray, is_broken, is_inertial = judge(t_gps_s, pos_ecef_m, is_gap, is_seam)
    if is_inertial:
        raise parts[owners[0]][0].origin.error(
            f"{sv} moves as in an inertial frame, but SP3 orbits must be Earth-fixed; convert it", lines[0]
        )
    lose("positions that are off the orbit through their neighbours", is_stray)
    is_beside_stray = is_stray[1:] | is_stray[:-1]
    lose("the step before a position that shows a manoeuvre", np.append(False, is_broken & ~is_beside_stray))
    samples = Samples(t_gps_s, pos_ecef_m, None, lines)
    for start, end in pairwise([0, *(np.flatnonzero(is_gap | is_broken | is_beside_stray) + 1), len(lines)]):
        if not is_stray[start]:
            yield _Arc(sv, samples[start:end], parts[owners[start]][0].origin)


def _stretches(arcs: Sequence[_Arc]) -> Iterator[tuple[_Stretch, list[_Arc]]]:
    groups: defaultdict[bytes, list[_Arc]] = defaultdict(list)
    for arc in arcs:
        groups[arc.samples.t_gps_s.tobytes()].append(arc)
    for times, group in groups.items():
        yield _Stretch(np.frombuffer(times), {arc.sv: arc.samples.pos_ecef_m for arc in group}), group


def _believed(arcs: list[_Arc], losses: _Losses) -> tuple[list[_Arc], list[Finding]]:
    """Arcs are checked against each other as broadcast records are, by states taken along them."""
    witnesses = []
    index_of = {id(arc): index for index, arc in enumerate(arcs)}
    for stretch, group in _stretches([arc for arc in arcs if len(arc.samples) >= _FEWEST_FOR_STATE]):
        count = math.ceil((stretch.span.end_gps_s - stretch.span.start_gps_s) / _WITNESS_INTERVAL_S) + 1
        for t_gps_s in np.linspace(*stretch.span, count).tolist():
            for arc, record in zip(group, stretch.records_at(t_gps_s), strict=True):
                if isinstance(record, StateRecord):
                    # No precise orbit announces its burns, so each is allowed what an unhealthy satellite is.
                    state = replace(record, healthy=False, valid_s=_WITNESS_INTERVAL_S / 2)
                    witnesses.append(Broadcast(state, -math.inf, index_of[id(arc)]))
    verdict = check(witnesses)
    believed = {one.line for one in verdict.kept}
    doubts = {doubt.broadcast.line: doubt for doubt in verdict.doubts if doubt.broadcast.line not in believed}
    for index, doubt in doubts.items():
        losses.add(arcs[index].origin, doubt.reason, doubt.name, *arcs[index].samples.lines)
    changes = [
        Finding(arc.origin, arc.origin.sentence(describe_change(change), arc.samples.lines[0]))
        for change in verdict.changes
        for arc in [arcs[change.first.line]]
    ]
    return [arc for index, arc in enumerate(arcs) if index not in doubts], changes


def _interpolable(arc: _Arc, losses: _Losses) -> Iterator[_Arc]:
    sv, samples, origin = arc
    if remainder_m(samples.t_gps_s, *_FASTEST_ORBIT) <= _MAX_REMAINDER_M:
        yield arc
        return
    losses.add(origin, "the time between positions that are too few to interpolate", sv, samples.lines[0])
    yield from (_Arc(sv, samples[row : row + 1], origin) for row in range(len(samples)))


def _without_overlaps(sources: list[tuple[PreciseOrbits, Samples]]) -> list[tuple[PreciseOrbits, Samples]]:
    """Products differ, so their samples are not interleaved. The file that starts later holds."""
    parts = []
    covered: list[tuple[Floats, float]] = []
    for file, samples in sorted(sources, key=lambda source: -source[1].t_gps_s.min()):
        own_gps_s = np.unique(samples.t_gps_s)
        for t_gps_s, longest_s in covered:
            if t_gps_s[0] <= own_gps_s[-1]:
                steps_s = np.diff(t_gps_s, prepend=-np.inf, append=np.inf)
                samples = samples[steps_s[t_gps_s.searchsorted(samples.t_gps_s)] > longest_s]
        parts.append((file, samples))
        covered.append((own_gps_s, _longest_step_s(file)))
    return parts


def _longest_step_s(file: PreciseOrbits) -> float:
    return _GAP_STEPS * min(file.step_s, _MAX_STEP_S)
