"""A second opinion on a polynomial: the free path through the two samples of one step alone.

A polynomial is spoilt by a burn anywhere among its samples, and is poor at the end of sparse ones.
"""

import numpy as np

from sc1_replay.files.contents import Samples
from sc1_replay.sources.recorded.gravity import coast, joining_velocities_mps, oblateness_m2
from sc1_replay.sources.recorded.polynomial import Polynomial

_TOLERATED_M = 0.25
_NODES = np.linspace(0, 1, 9)


class FreePaths:
    """Arrays have a row for each step."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        pos_m, vel_mps, steps_s = samples.pos_ecef_m, samples.vel_ecef_mps, np.diff(samples.t_gps_s)
        self._j2_m2 = oblateness_m2(pos_m, steps_s)
        leaving_mps, arriving_mps = joining_velocities_mps(pos_m[:-1], pos_m[1:], steps_s, self._j2_m2)
        self._leaving_mps = leaving_mps
        self._middles_m = coast(pos_m[:-1], leaving_mps, steps_s / 2, self._j2_m2)[0]
        if vel_mps is None:
            # The neighbouring paths bear witness that nothing else acts.
            self._misfits_mps = np.zeros((2, *leaving_mps.shape))
            kicks_mps = np.pad(np.linalg.norm(leaving_mps[1:] - arriving_mps[:-1], axis=1), 1)
            self._doubts_m = (kicks_mps[:-1] + kicks_mps[1:]) * steps_s / 4
        else:
            # A steady force gives opposite misfits at the two ends, and is made up for.
            self._misfits_mps = np.array([vel_mps[:-1] - leaving_mps, vel_mps[1:] - arriving_mps])
            self._doubts_m = np.linalg.norm(self._misfits_mps.sum(axis=0), axis=1) * steps_s / 2

    def better_than(self, position: Polynomial, step: int) -> Polynomial | None:
        """The step's own path, if it shows that `position` is wrong there."""
        start_gps_s, end_gps_s = self._samples.t_gps_s[step : step + 2].tolist()
        step_s, (first_mps, last_mps) = end_gps_s - start_gps_s, self._misfits_mps[:, step]
        off_m = position.value(start_gps_s + step_s / 2) - self._middles_m[step]
        # One that is near the free path is right, whatever coarse velocities say.
        least_m = min(np.linalg.norm(off_m), np.linalg.norm(off_m - (first_mps - last_mps) * step_s / 8))
        if not least_m > max(_TOLERATED_M, self._doubts_m[step]):
            return None
        t_gps_s = start_gps_s + step_s * _NODES
        since_s, rows = t_gps_s - start_gps_s, [step] * len(_NODES)
        free_m, _ = coast(self._samples.pos_ecef_m[rows], self._leaving_mps[rows], since_s, self._j2_m2)
        share = since_s[:, None] / step_s
        bend_m = step_s * share * (1 - share) * ((1 - share) * first_mps - share * last_mps)
        return Polynomial(t_gps_s, free_m + bend_m)
