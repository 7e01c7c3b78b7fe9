"""Cuts each satellite's phase into arcs without a slip. Slips are found in the data, flagged or not."""

from typing import NamedTuple

import numpy as np

from sc1_replay.common.frames import Floats
from sc1_replay.studies.calibrate.adjustment import Labels, Mask, adjust_robustly, median
from sc1_replay.studies.calibrate.differences import Differences
from sc1_replay.studies.calibrate.pairing import LIGHT_MPS

_MILLISECOND_M = LIGHT_MPS / 1e3
# Halfway to the smallest slip, which is half a cycle.
_SLIP_CYCLES = 0.25


class Arcs(NamedTuple):
    """A session is a stretch of time through which the receivers' clock difference can be followed."""

    labels: Labels  # by epoch and satellite; -1 where there is no phase
    phase_m: Floats  # less whole cycles, so that each arc lies near zero; and less the clocks' jumps
    column: Labels  # by arc
    session: Labels  # by arc
    epoch_session: Labels
    slips: int

    def sums(self, values: Floats | Mask) -> Floats:
        """For each arc. NaN counts as zero."""
        present = self.labels >= 0
        return np.bincount(self.labels[present], np.nan_to_num(values[present]), len(self.column)).astype(
            float
        )


def find_arcs(differences: Differences, usable: Mask, weights: Floats) -> Arcs:
    wavelength_m = differences.pair.wavelength_m
    usable = usable & np.isfinite(differences.phase_m)
    rows = np.flatnonzero(usable.sum(axis=1) >= 2)
    phase_m = np.where(usable, differences.phase_m, np.nan)[rows]

    # From one epoch to the next, what the satellites do not share is a slip, or comes from the shift.
    steps_m, turns = np.diff(phase_m, axis=0), np.diff(differences.partials[rows], axis=0)
    if differences.shift_sigma_m > 0.01 and np.isfinite(steps_m).any():
        shift_m = adjust_robustly(steps_m, weights[rows[1:]], turns).shift
        if np.linalg.norm(shift_m) < 10 * differences.shift_sigma_m:
            steps_m = steps_m - turns @ shift_m
    limit_m = _SLIP_CYCLES * wavelength_m
    common_m = median(steps_m, axis=1)
    holds = np.abs(steps_m - common_m[:, None]) < limit_m
    # Where most satellites slip at once, those that seem to hold may have slipped alike.
    is_followed = (holds.sum(axis=1) >= 2) & (2 * holds.sum(axis=1) > np.isfinite(steps_m).sum(axis=1))
    holds &= is_followed[:, None]
    # Some receivers step their phase by a millisecond and not their ranges, or the other way round.
    jumps = np.where(is_followed, np.round(common_m / _MILLISECOND_M), 0.0)
    phase_m[1:] -= _MILLISECOND_M * np.cumsum(jumps)[:, None]

    present = np.isfinite(phase_m)
    starts = present & ~np.vstack([np.zeros_like(holds[:1]), holds])
    column, first = np.nonzero(starts.T)
    numbered = np.where(present, np.cumsum(starts.T).reshape(starts.T.shape).T - 1, -1)
    cycles = np.round(phase_m[first, column] / wavelength_m[column])
    sessions = np.concatenate([[0], np.cumsum(~is_followed)])

    labels, epoch_session = np.full(usable.shape, -1), np.full(len(usable), -1)
    reduced_m = np.full(usable.shape, np.nan)
    labels[rows], epoch_session[rows] = numbered, sessions
    reduced_m[rows] = phase_m - cycles[numbered] * wavelength_m
    slips = int((np.isfinite(steps_m) & ~holds).sum())
    return Arcs(labels, reduced_m, column, sessions[first], epoch_session, slips)
