"""Height errors by brute force: noisy ranges, double differences, a baseline, and a height from the phase.

This is the check on the node's σ values, so it must share nothing with them. It has no sensitivity vector,
no perpendicular baseline and no cofactor matrix: only positions and distances, in the chief's orbit frame.
"""

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from sc1_messages import Epoch, Receiver
from sc1_replay.common.frames import Floats
from sc1_replay.common.orbit_frame import baseline_orbit_m, look_direction, satellites_orbit_m, unit
from sc1_replay.common.receiver_model import differencing, leaders, noise_scales, references_first

_FIRST_GUESS_ERROR_M = 1.0  # as from code ranges
_ITERATIONS = 3
_BIAS_M = 0.1  # between the receivers, for each group: half a cycle


class Noise(Enum):
    PAPER = "independent double differences"
    PHYSICAL = "independent receiver noise"
    UNWEIGHTED = "independent receiver noise, unweighted solution"


class Scene(NamedTuple):
    """The truth. The chief is at the origin, and each bias group's first satellite is its reference."""

    satellites_m: Floats
    deputy_m: Floats
    orbit_radius_m: float
    look_rad: float
    dihedral_rad: float
    slant_range_m: float
    noise_scales: Floats  # by receiver and satellite
    leaders: list[int]  # for each satellite, the first of its group


class Scatter(NamedTuple):
    rms_m: float  # about the true height, so a bias counts
    trials: int
    unsolved: int

    @property
    def standard_error_m(self) -> float:
        return self.rms_m / math.sqrt(2 * max(self.trials - self.unsolved, 1))


def scene_of(
    epoch: Epoch,
    satellites: Sequence[str],
    reference: str | Sequence[str],
    look_deg: float,
    dihedral_deg: float,
    range_m: float,
    receiver: Receiver | None = None,
) -> Scene:
    """`reference` is one satellite, or one for each bias group."""
    names = references_first(satellites, [reference] if isinstance(reference, str) else reference)
    return Scene(
        satellites_m=satellites_orbit_m(epoch, names),
        deputy_m=baseline_orbit_m(epoch),
        orbit_radius_m=math.hypot(*epoch.chief.pos_ecef_m),
        look_rad=math.radians(look_deg),
        dihedral_rad=math.radians(dihedral_deg),
        slant_range_m=range_m,
        noise_scales=noise_scales(epoch, names, receiver),
        leaders=leaders(names, receiver),
    )


def height_scatter(
    scene: Scene, noise: Noise, sigma_dd_m: float, trials: int, random: np.random.Generator
) -> Scatter:
    observed_m = _double_differences(scene, _noisy_ranges_m(scene, noise, sigma_dd_m, trials, random))
    errors_m = _height_errors_m(scene, _solve_deputies_m(scene, observed_m, noise is Noise.PHYSICAL))
    solved_m = errors_m[~np.isnan(errors_m)]
    return Scatter(
        math.sqrt(np.mean(solved_m**2)) if solved_m.size else math.nan, trials, trials - solved_m.size
    )


def _ranges_m(scene: Scene, deputies_m: Floats) -> Floats:
    """Indexed by trial, receiver (the chief first) and satellite."""
    receivers_m = np.stack([np.zeros_like(deputies_m), deputies_m], axis=1)
    ranges_m: Floats = np.linalg.norm(scene.satellites_m - receivers_m[:, :, None, :], axis=-1)
    return ranges_m


def _noisy_ranges_m(
    scene: Scene, noise: Noise, sigma_dd_m: float, trials: int, random: np.random.Generator
) -> Floats:
    # Four ranges make a double difference, so each has half its σ.
    sigmas_m = scene.noise_scales * sigma_dd_m / 2
    if noise is Noise.PAPER:
        # Double differences are independent only if all the noise is on the one range that no two share.
        variances_m2 = (sigmas_m**2).sum(axis=0)
        is_member = np.arange(len(variances_m2)) != scene.leaders
        sigmas_m[0] = 0
        sigmas_m[1] = is_member * np.sqrt(variances_m2 + variances_m2[scene.leaders])
    true_m = _ranges_m(scene, scene.deputy_m[None])
    noisy_m: Floats = true_m + sigmas_m * random.standard_normal((trials, *sigmas_m.shape))
    if any(scene.leaders):  # with one group, it is the clocks' difference
        noisy_m[:, 1] += _BIAS_M * random.standard_normal((trials, len(scene.leaders)))[:, scene.leaders]
    return noisy_m


def _double_differences(scene: Scene, ranges: Floats) -> Floats:
    return (ranges[:, 1] - ranges[:, 0]) @ differencing(scene.leaders).T


def _solve_deputies_m(scene: Scene, observed_m: Floats, is_weighted: bool) -> Floats:
    """Least squares on the true distances. The slopes hardly change over a metre, so they are taken once."""
    trials, count = observed_m.shape
    differences, whiten = differencing(scene.leaders), np.eye(count)
    if is_weighted:
        # A shared reference correlates the double differences of its group.
        covariance = differences * (scene.noise_scales**2).sum(axis=0) @ differences.T
        whiten = np.linalg.inv(np.linalg.cholesky(covariance)).astype(float)
    guess_m = scene.deputy_m + _FIRST_GUESS_ERROR_M
    away = unit(guess_m - scene.satellites_m)
    slopes = whiten @ differences @ away
    deputies_m = np.tile(guess_m, (trials, 1))
    for _ in range(_ITERATIONS):
        residuals_m = observed_m - _double_differences(scene, _ranges_m(scene, deputies_m))
        deputies_m += np.linalg.lstsq(slopes, whiten @ residuals_m.T)[0].T
    return deputies_m


def _height_errors_m(scene: Scene, deputies_m: Floats) -> Floats:
    """Where the two range spheres meet in the plane of the look. NaN where they do not."""
    range_m, dihedral_rad = scene.slant_range_m, scene.dihedral_rad
    target_m = range_m * look_direction(scene.look_rad, dihedral_rad)
    # The unwrapped phase gives this second range, free of noise.
    deputy_range_m = np.linalg.norm(target_m - scene.deputy_m)
    # By the law of cosines, the baseline must reach this far along the look.
    along_look_m = (range_m**2 + (deputies_m**2).sum(axis=1) - deputy_range_m**2) / (2 * range_m)
    outward_m = deputies_m @ look_direction(math.pi / 2, dihedral_rad)
    downward_m = -deputies_m[:, 2]
    with np.errstate(invalid="ignore"):
        opening_rad = np.arccos(along_look_m / np.hypot(outward_m, downward_m))
    # Two looks fit, one on each side of the baseline. Any rough map tells which is the target's.
    tilt_rad = np.arctan2(outward_m, downward_m)
    look_rad = tilt_rad + np.copysign(opening_rad, np.sin(scene.look_rad - tilt_rad))
    radius_m = scene.orbit_radius_m
    heights_m = np.sqrt(radius_m**2 + range_m**2 - 2 * radius_m * range_m * np.cos(look_rad))  # eq. 1
    errors_m: Floats = heights_m - math.dist(target_m, (0, 0, -radius_m))
    return errors_m
