"""Single differences of phase, less all that is known: for antennas at rest, or on given orbits."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import EARTH_GM_M3PS2, Floats, spin_velocity_mps
from sc1_replay.common.orbit_frame import unit
from sc1_replay.sources import Formation
from sc1_replay.studies.calibrate.adjustment import NotFixed, adjust_robustly, median, scatter
from sc1_replay.studies.calibrate.geometry import (
    Motion,
    Sight,
    at_rest,
    enu_axes,
    orbit_axes,
    receiver_clock_s,
    sight,
)
from sc1_replay.studies.calibrate.pairing import FEWEST_EPOCHS, LIGHT_MPS, Pair

_EARTH_RADIUS_M = 6_371e3
_MOST_RANGE_SCATTER_M = 30.0
_MOST_RANGE_DRIFT_MPS = 0.1
_LONGEST_LAG_S = 600.0
# How far a header's position may be from the one that the ranges give, which is good to tens of metres.
_HEADER_TOLERANCE_M, _LEAST_RANGED_SIGMA_M = 100.0, 10.0
_HEADERS_AGREE_M = 20.0
_RANGE_BASELINE_SIGMA_M = 1.0
_COMMON_TIME_SIGMA_S = 3e-4
_SIMULTANEOUS_S = 0.01
_DRIFT_STEPS, _MOST_DRIFT_MPS = 8, 0.5
# What a header's position is taken to be good to, and what the atmosphere does to a baseline.
_HEADER_SIGMA_M, _ATMOSPHERE_SHARE = 3.0, 1e-6


@dataclass(frozen=True)
class Differences:
    """Second minus first, by epoch and satellite: phase_m = partials · shift + clock + whole cycles + error.

    At rest the shift corrects the baseline, east, north and up. In orbit it is the error of time that both
    receivers share, which counts on long baselines; it is scaled so that a metre moves a phase by about that.
    """

    pair: Pair
    phase_m: Floats  # less the clock that the pseudoranges give
    partials: Floats
    shift_sigma_m: float
    los: Floats  # from the first antenna: east, north and up, or in the chief's orbit frame
    elevation_deg: Floats  # by receiver too
    baseline_enu_m: Floats  # before the shift; in orbit, that of the first epoch
    chief_radius_m: Floats | None = None
    unseen_sigma_m: float = 0.0  # errors of the baseline that leave no residuals

    @property
    def is_moving(self) -> bool:
        return self.chief_radius_m is not None


class _Site(NamedTuple):
    pos_ecef_m: Floats
    sigma_m: float


def on_the_ground(pair: Pair, satellites: Motion, notes: list[str]) -> Differences:
    """The baseline comes from the pseudoranges, so the headers need only say roughly where on Earth it is."""
    ranged = _locate(pair, satellites)
    baseline_ecef_m = _range_baseline_m(pair, satellites, ranged.pos_ecef_m)
    first_ecef_m, sigma_m = _best_site(pair, ranged, baseline_ecef_m, notes)
    # A wrong site turns east, north and up, and the baseline with them.
    turn_m = float(np.linalg.norm(baseline_ecef_m)) * sigma_m / _EARTH_RADIUS_M
    if turn_m > 0.005 and sigma_m >= _LEAST_RANGED_SIGMA_M:
        notes.append(
            f"The antennas' place is known only to {sigma_m:,.0f} m, which may turn the baseline by "
            f"{1e3 * turn_m:,.0f} mm: correct APPROX POSITION XYZ in the headers."
        )
    antennas = at_rest(first_ecef_m), at_rest(first_ecef_m + baseline_ecef_m)
    sights, clock_m, _ = _observe(pair, satellites, antennas)
    axes = [enu_axes(antenna.pos_ecef_m[0]) for antenna in antennas]
    return Differences(
        pair,
        _phase_m(pair, sights, clock_m),
        -sights[1].los_ecef @ axes[0].T,
        _RANGE_BASELINE_SIGMA_M,
        sights[0].los_ecef @ axes[0].T,
        _degrees(np.array([seen.los_ecef @ own[2] for seen, own in zip(sights, axes, strict=True)])),
        axes[0] @ baseline_ecef_m,
        unseen_sigma_m=float(np.hypot(turn_m, _ATMOSPHERE_SHARE * np.linalg.norm(baseline_ecef_m))),
    )


def _best_site(pair: Pair, ranged: _Site, baseline_ecef_m: Floats, notes: list[str]) -> _Site:
    """The first antenna's place by the headers, as far as the ranges and each other bear them out."""
    places = []
    for file, offset_m in zip(pair.files, (np.zeros(3), baseline_ecef_m), strict=True):
        if file.position_ecef_m is not None:
            off_m = float(np.linalg.norm(file.position_ecef_m - offset_m - ranged.pos_ecef_m))
            if off_m <= _HEADER_TOLERANCE_M + 3 * ranged.sigma_m:
                places.append((off_m, file.position_ecef_m - offset_m))
            else:
                cause = f"its header's position is {off_m:,.0f} m off, and is not used"
                notes.append(file.origin.sentence(cause))
    if not places:
        return ranged
    apart_m = float(np.linalg.norm(places[0][1] - places[-1][1]))
    if len(places) == 2 and apart_m <= _HEADERS_AGREE_M:
        return _Site(places[0][1], max(_HEADER_SIGMA_M, apart_m / 2))
    off_m, place = min(places, key=lambda one: one[0])
    return _Site(place, max(_HEADER_SIGMA_M, min(apart_m / 2, ranged.sigma_m), off_m - ranged.sigma_m))


def in_orbit(pair: Pair, satellites: Motion, formation: Formation, roll_deg: float) -> Differences:
    chief, deputy = _spacecraft(pair, formation)
    sights, clock_m, excess_m = _observe(pair, satellites, (chief, deputy))
    if not (off_m := scatter(excess_m[:, pair.systems != "R"])) <= _MOST_RANGE_SCATTER_M:
        raise NotFixed(
            f"the pseudoranges differ from those of --chief and --deputy by {off_m:,.0f} m",
            "Give the chief's --obs first, and the orbits that the receivers were given",
        )
    axes, roll_rad = orbit_axes(chief), np.radians(roll_deg)
    sines = []
    for spacecraft, seen in zip((chief, deputy), sights, strict=True):
        up = unit(spacecraft.pos_ecef_m)
        left = unit(axes[:, 1] - up * np.sum(axes[:, 1] * up, axis=1, keepdims=True))
        sines.append(np.einsum("tsk,tk->ts", seen.los_ecef, np.cos(roll_rad) * up - np.sin(roll_rad) * left))
    rate_mps = sights[1].rate_mps - sights[0].rate_mps
    fastest_mps = float(np.nanmax(np.abs(rate_mps))) + 1e-9
    start = int(np.argmax(np.isfinite(chief.pos_ecef_m + deputy.pos_ecef_m)[:, 0]))
    return Differences(
        pair,
        _phase_m(pair, sights, clock_m),
        rate_mps[..., None] / fastest_mps,
        fastest_mps * _COMMON_TIME_SIGMA_S,
        np.einsum("tsk,tjk->tsj", sights[0].los_ecef, axes),
        _degrees(np.array(sines)),
        enu_axes(chief.pos_ecef_m[start]) @ (deputy.pos_ecef_m - chief.pos_ecef_m)[start],
        np.linalg.norm(chief.pos_ecef_m, axis=1),
    )


def _spacecraft(pair: Pair, formation: Formation) -> tuple[Motion, Motion]:
    """Each orbit is read near its own receiver's instants, at times that a float holds exactly."""
    motions = []
    for which, ahead_s in enumerate(np.round(8 * pair.tag_offset_s) / 8):
        states = np.full((len(pair.t_gps_s), 2, 3), np.nan)
        for row, t_gps_s in enumerate((pair.t_gps_s + ahead_s).tolist()):
            if both := formation.states_at(t_gps_s):
                states[row] = both[which].pos_ecef_m, both[which].vel_ecef_mps
        if np.isfinite(states[:, 0, 0]).sum() < FEWEST_EPOCHS:
            raise InputError("--chief and --deputy do not cover the observations: give orbits of their time.")
        pos_m, vel_mps = states[:, 0], states[:, 1]
        acc_mps2 = _acceleration_mps2(pos_m, vel_mps)
        then = Motion(pos_m, vel_mps, acc_mps2)
        motions.append(Motion(then.after(-ahead_s), vel_mps - acc_mps2 * ahead_s[:, None], acc_mps2))
    return motions[0], motions[1]


def _acceleration_mps2(pos_ecef_m: Floats, vel_ecef_mps: Floats) -> Floats:
    gravity = -EARTH_GM_M3PS2 * pos_ecef_m / np.linalg.norm(pos_ecef_m, axis=1, keepdims=True) ** 3
    return np.asarray(gravity - spin_velocity_mps(2 * vel_ecef_mps + spin_velocity_mps(pos_ecef_m)))


def _observe(
    pair: Pair, satellites: Motion, antennas: tuple[Motion, Motion]
) -> tuple[tuple[Sight, Sight], Floats, Floats]:
    """Both sights, each at its own receiver's instant; the clocks' difference; what is left of the ranges."""
    look = partial(sight, satellites, antennas[0])
    clock_s = receiver_clock_s(pair.range_m[0], pair.tag_offset_s[0], look)
    first = look(pair.tag_offset_s[0] - clock_s)
    between_m = np.zeros(len(clock_s))
    for _ in range(3):
        second = sight(satellites, antennas[1], pair.tag_offset_s[1] - clock_s - between_m / LIGHT_MPS)
        excess_m = pair.range_m[1] - pair.range_m[0] - (second.range_m - first.range_m)
        between_m = median(excess_m, axis=1)
    # Each system has a delay of its own in each receiver. The clock is that of the leading one.
    excess_m = excess_m - between_m[:, None]
    delays_m = {system: median(excess_m[:, pair.systems == system]) for system in pair.signals}
    leading = next((system for system in "GECJ" if np.isfinite(delays_m.get(system, np.nan))), None)
    excess_m -= np.array([delays_m[system] for system in pair.systems])
    return (first, second), between_m + (delays_m[leading] if leading else 0.0), excess_m


def _phase_m(pair: Pair, sights: tuple[Sight, Sight], clock_m: Floats) -> Floats:
    measured_m = (pair.phase_cycles[1] - pair.phase_cycles[0]) * pair.wavelength_m
    phase_m = measured_m - (sights[1].range_m - sights[0].range_m) - clock_m[:, None]
    later_s = pair.tag_offset_s[1] - pair.tag_offset_s[0]
    if np.abs(later_s).max() > _SIMULTANEOUS_S:
        phase_m -= _drift_mps(pair, sights[0]) * later_s[:, None]
    return np.asarray(phase_m)


def _drift_mps(pair: Pair, first: Sight) -> Floats:
    """How fast each satellite's clock and ionosphere move its phase, as the first receiver shows it."""
    steps_m = np.diff(pair.phase_cycles[0] * pair.wavelength_m - first.range_m, axis=0)
    rates_mps = (steps_m - median(steps_m, axis=1)[:, None]) / np.diff(pair.t_gps_s)[:, None]
    rates_mps[~(np.abs(rates_mps) < _MOST_DRIFT_MPS)] = np.nan
    padded = np.pad(rates_mps, ((_DRIFT_STEPS, _DRIFT_STEPS), (0, 0)), constant_values=np.nan)
    return np.nan_to_num(median(sliding_window_view(padded, 2 * _DRIFT_STEPS, axis=0), axis=2))


def _degrees(sines: Floats) -> Floats:
    return np.degrees(np.arcsin(np.clip(sines, -1.0, 1.0)))


def _locate(pair: Pair, satellites: Motion) -> _Site:
    """The first antenna's position, from how the ranges change: that needs no clocks."""
    step_s = float(np.median(np.diff(pair.t_gps_s)))
    lag = int(np.clip(_LONGEST_LAG_S / step_s, 1, len(pair.t_gps_s) // 3))
    rows = np.arange(0, len(pair.t_gps_s) - lag, -(-len(pair.t_gps_s) // 100))
    rows = np.concatenate([rows, rows + lag])
    some, range_m = Motion(*(part[rows] for part in satellites)), pair.range_m[0, rows]
    overhead = np.nansum(unit(some.pos_ecef_m)[np.isfinite(range_m)], axis=0)
    pos_ecef_m, tags_s, half = _EARTH_RADIUS_M * unit(overhead), pair.tag_offset_s[0, rows], len(rows) // 2
    for _ in range(12):
        if not np.linalg.norm(pos_ecef_m) < 4 * _EARTH_RADIUS_M:
            break
        look = partial(sight, some, at_rest(pos_ecef_m))
        seen = look(tags_s - receiver_clock_s(range_m, tags_s, look))
        excess_m, turn = range_m - seen.range_m, seen.los_ecef[:half] - seen.los_ecef[half:]
        solution = adjust_robustly(excess_m[half:] - excess_m[:half], np.ones(turn.shape[:2]), turn)
        pos_ecef_m = pos_ecef_m + solution.shift
        if np.linalg.norm(solution.shift) < 10.0:
            off_m = scatter(solution.residual)
            is_still = off_m < _MOST_RANGE_SCATTER_M + _MOST_RANGE_DRIFT_MPS * lag * step_s
            if is_still and abs(np.linalg.norm(pos_ecef_m) - _EARTH_RADIUS_M) < 50e3:
                # Errors last, so all epochs together count as one.
                sigma_m = off_m * np.sqrt(half * np.trace(np.linalg.pinv(solution.normal)))
                return _Site(pos_ecef_m, float(np.hypot(sigma_m, _LEAST_RANGED_SIGMA_M)))
            break
    raise NotFixed(
        f"the pseudoranges of {pair.files[0].origin.name} fit no antenna at rest on the Earth",
        "Give --chief and --deputy for receivers that move, and check that --nav is the sky that they saw",
    )


def _range_baseline_m(pair: Pair, satellites: Motion, first_ecef_m: Floats) -> Floats:
    baseline_ecef_m = np.zeros(3)
    for _ in range(5):
        antennas = at_rest(first_ecef_m), at_rest(first_ecef_m + baseline_ecef_m)
        (_, second), _, excess_m = _observe(pair, satellites, antennas)
        excess_m[:, pair.systems == "R"] = np.nan  # its delays differ from channel to channel
        delays = pair.systems[:, None] == np.array(list(pair.signals))
        partials = np.dstack([-second.los_ecef, np.broadcast_to(delays, (len(excess_m), *delays.shape))])
        weights = np.maximum(second.los_ecef @ unit(first_ecef_m), 0.1) ** 2
        solution = adjust_robustly(excess_m, weights, partials)
        baseline_ecef_m = baseline_ecef_m + solution.shift[:3]
        if np.linalg.norm(solution.shift[:3]) < 30.0:
            if scatter(solution.residual) <= _MOST_RANGE_SCATTER_M:
                return baseline_ecef_m
            break
    raise NotFixed(
        "the differences of the pseudoranges fit no fixed baseline",
        "Give --chief and --deputy for receivers that move, or keep both antennas still",
    )
