"""Precise GNSS orbits as state records that are valid only between the samples."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from sc1_messages import Ephemeris, PositionRecord, StateRecord
from sc1_messages.limits import SATELLITE_RADIUS_M, SYSTEMS
from sc1_replay.common.frames import EARTH_RATE_RADPS, Floats, spin_velocity_mps
from sc1_replay.files.contents import PreciseOrbits, Samples
from sc1_replay.files.rinex import system_name
from sc1_replay.sources import Span
from sc1_replay.sources.recorded.polynomial import Polynomial, interval_at, remainder_m, window

# A record serves this long. The node leaves out the Sun and the Moon, which costs a millimetre in half of it.
RECORD_INTERVAL_S = 30.0
_GAP_STEPS = 1.5
_MAX_STEP_S = 3600.0
_MAX_REMAINDER_M = 10.0
_FASTEST_ORBIT = (26e6, 1.6e-4)  # GLONASS: radius in m, mean motion in rad/s
_TIME_MARGIN_S = 1e-6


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


class PreciseSky:
    def __init__(self, files: Sequence[PreciseOrbits]) -> None:
        sources: defaultdict[str, list[tuple[PreciseOrbits, Samples]]] = defaultdict(list)
        for file in files:
            for sv, samples in _gnss_orbits(file):
                sources[sv].append((file, samples))
        groups: defaultdict[bytes, dict[str, Floats]] = defaultdict(dict)
        for sv in sorted(sources):
            for t_gps_s, pos_ecef_m in _stretches(sv, sources[sv]):
                groups[t_gps_s.tobytes()][sv] = pos_ecef_m
        self._stretches = [_Stretch(np.frombuffer(times), group) for times, group in groups.items()]
        self.spans = [stretch.span for stretch in self._stretches]

    def parts_at(self, t_gps_s: float) -> list[tuple[Ephemeris, ...]]:
        """The valid records, in groups that each stay the same object while they do not change."""
        return [records for stretch in self._stretches if (records := stretch.records_at(t_gps_s))]


def _gnss_orbits(file: PreciseOrbits) -> Iterator[tuple[str, Samples]]:
    for sv, samples in file.orbits.items():
        if sv[0] not in SYSTEMS:
            file.origin.skip(f"{system_name(sv)} satellites, which are not used", int(samples.lines[0]))
            continue
        radii_m = np.linalg.norm(samples.pos_ecef_m, axis=1)
        is_gnss = (radii_m >= SATELLITE_RADIUS_M[0]) & (radii_m <= SATELLITE_RADIUS_M[1])
        for line in samples.lines[~is_gnss].tolist():
            file.origin.drop("a position that is on no GNSS orbit", line, sv)
        if is_gnss.any():
            yield sv, samples[is_gnss]


def _stretches(sv: str, sources: list[tuple[PreciseOrbits, Samples]]) -> Iterator[tuple[Floats, Floats]]:
    """One satellite's times and positions from all files, split at the gaps."""
    parts = _without_overlaps(sources)
    t_gps_s, rows = np.unique(np.concatenate([part.t_gps_s for _, part in parts]), return_index=True)
    pos_ecef_m = np.concatenate([part.pos_ecef_m for _, part in parts])[rows]
    lines = np.concatenate([part.lines for _, part in parts])[rows]
    owners = np.repeat(np.arange(len(parts)), [len(part) for _, part in parts])[rows]
    longest_s = np.array([_longest_step_s(file) for file, _ in parts])[owners]
    is_gap = np.diff(t_gps_s) > np.maximum(longest_s[1:], longest_s[:-1])
    for start, end in pairwise([0, *(np.flatnonzero(is_gap) + 1), len(t_gps_s)]):
        if remainder_m(t_gps_s[start:end], *_FASTEST_ORBIT) <= _MAX_REMAINDER_M:
            yield t_gps_s[start:end], pos_ecef_m[start:end]
            continue
        origin = parts[owners[start]][0].origin
        origin.drop("the time between positions that are too few to interpolate", int(lines[start]), sv)
        yield from ((t_gps_s[row : row + 1], pos_ecef_m[row : row + 1]) for row in range(start, end))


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
