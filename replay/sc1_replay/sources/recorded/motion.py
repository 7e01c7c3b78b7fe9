"""Whether the samples of a precise GNSS orbit move as gravity has it, three at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sc1_replay.common.frames import EARTH_GM_M3PS2, EARTH_RATE_RADPS, Floats

Flags = NDArray[np.bool_]

_J2_M2 = 1.08263e-3 * 6_378_137.0**2
# The Sun and the Moon are left out, and pull by up to this share of the radius per second squared.
_TIDE_PER_S2 = 4e-13
_ROUNDING_M = 2.0
# Orbits of different days or products meet no better than this.
_SEAM_M = 50.0
# A simulation may leave out more. What it misses all along is allowed, up to this.
_MOST_OMITTED_MPS2 = 3e-4


class Motion(NamedTuple):
    is_stray: Flags  # for each sample
    is_broken: Flags  # for each step: the orbit before it does not lead to the orbit after it
    is_inertial: bool


def judge(t_gps_s: Floats, pos_ecef_m: Floats, is_gap: Flags, is_seam: Flags) -> Motion:
    """`is_gap` marks the steps that are not crossed anyway, and `is_seam` those between two products."""
    is_tested = ~(is_gap[1:] | is_gap[:-1])
    if not is_tested.any():
        return Motion(np.zeros(len(t_gps_s), bool), np.zeros_like(is_gap), False)
    steps_s = np.diff(t_gps_s)
    areas_s2 = steps_s[1:] * steps_s[:-1]
    allowed_m = _allowed_m(steps_s, pos_ecef_m) + _SEAM_M * (is_seam[1:] | is_seam[:-1])
    misfits_m = _misfits_m(t_gps_s, pos_ecef_m, EARTH_RATE_RADPS)
    if not (misfits_m > allowed_m)[is_tested].any():
        return Motion(np.zeros(len(t_gps_s), bool), np.zeros_like(is_gap), False)
    misfits_m = min(
        misfits_m,
        _misfits_m(t_gps_s, pos_ecef_m, EARTH_RATE_RADPS, j2_m2=0.0),
        key=lambda found_m: float(np.median(found_m[is_tested])),
    )
    usual_mps2 = np.median((misfits_m / areas_s2)[is_tested])
    is_bad = is_tested & (misfits_m > allowed_m + min(3 * usual_mps2, _MOST_OMITTED_MPS2) * areas_s2)
    is_good = is_tested & ~is_bad
    unturned_mps2 = np.median((_misfits_m(t_gps_s, pos_ecef_m, 0.0) / areas_s2)[is_tested])
    # Three samples that fit vouch for each other and for the two steps between them.
    is_stray = _touched(is_bad, 3) & ~_touched(is_good, 3)
    is_broken = _touched(is_bad, 2) & ~_touched(is_good, 2)
    # Where a burn falls on a sample, both of its steps are vouched for, but not together.
    is_stray[1:-1] |= is_bad & ~(is_broken[1:] | is_broken[:-1])
    return Motion(is_stray, is_broken, bool(unturned_mps2 < _MOST_OMITTED_MPS2 < usual_mps2 / 10))


def _touched(is_marked: Flags, width: int) -> Flags:
    return np.convolve(is_marked, np.ones(width)) > 0


def _misfits_m(t_gps_s: Floats, pos_m: Floats, spin_radps: float, j2_m2: float = _J2_M2) -> Floats:
    """By Numerov's rule, which ties the bend of a path to the accelerations at its three points."""
    xy_m = (pos_m[:, 0] + 1j * pos_m[:, 1]) * np.exp(1j * spin_radps * (t_gps_s - t_gps_s[0]))
    pos_m = np.column_stack([xy_m.real, xy_m.imag, pos_m[:, 2]])
    radii_m = np.linalg.norm(pos_m, axis=1, keepdims=True)
    oblateness = 1.5 * j2_m2 / radii_m**2 * (np.array([1, 1, 3]) - 5 * (pos_m[:, 2:] / radii_m) ** 2)
    acc_mps2 = -EARTH_GM_M3PS2 * pos_m / radii_m**3 * (1 + oblateness)
    steps_s = np.diff(t_gps_s)[:, None]
    before_s, after_s = steps_s[:-1], steps_s[1:]
    jerks_mps3 = np.diff(acc_mps2, axis=0) / steps_s
    pull_mps = (
        acc_mps2[1:-1] * (before_s + after_s) / 2
        + jerks_mps3[1:] * (after_s**2 + before_s * after_s - before_s**2) / 12
        - jerks_mps3[:-1] * (before_s**2 + before_s * after_s - after_s**2) / 12
    )
    misfits_mps = np.diff(np.diff(pos_m, axis=0) / steps_s, axis=0) - pull_mps
    return np.asarray(np.linalg.norm(misfits_mps * 2 * before_s * after_s / (before_s + after_s), axis=1))


def _allowed_m(steps_s: Floats, pos_m: Floats) -> Floats:
    """The rule's own error is given room for Galileo's two eccentric orbits."""
    radii_m = np.linalg.norm(pos_m[1:-1], axis=1)
    motion_radps = np.sqrt(EARTH_GM_M3PS2 / radii_m**3)
    angles_rad = motion_radps * np.maximum(steps_s[1:], steps_s[:-1])
    uneven_rad = motion_radps * np.abs(np.diff(steps_s))
    rule_m = radii_m * angles_rad**4 * (angles_rad**2 + uneven_rad) / 24
    return np.asarray(_ROUNDING_M + _TIDE_PER_S2 * radii_m * steps_s[1:] * steps_s[:-1] + rule_m)
