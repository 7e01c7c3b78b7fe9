"""Finds burns and mistyped positions by the kicks that a path needs beyond gravity.

Free paths join each sample to the next. Where two meet, their velocities differ by a kick. A burn gives kicks
that add up. A position that is off by d gives d/h, −2d/h and d/h at steps of h, which cancel.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from sc1_replay.common.frames import Floats
from sc1_replay.files.contents import Samples
from sc1_replay.sources.recorded.gravity import joining_velocities_mps, oblateness_m2

# The higher harmonics of gravity, drag, Sun and Moon come to 0.0005 m/s² at most on GRACE and TerraSAR-X.
_UNMODELLED_MPS2 = 7e-4
_LEAST_NOISE_M = 0.5
_TIMES_USUAL = 8.0
# Fewer kicks cannot show their own noise, since one slip spoils three. Allow for rounding to metres then.
_ENOUGH_KICKS = 8
_FEW_KICKS_NOISE_M = 5.0
_NEIGHBOURS = 8
_ALIGNED = 0.8
_LONG_BURN_STEPS = 4
# No scatter excuses more than this; nor does a burn that is stronger than a launcher's.
_GROSS_M, _GROSS_MPS2 = 100.0, 1.5
_MOST_THRUST_MPS2 = 30.0


class Finding(NamedTuple):
    """A slip is the sample `row`. The others lie in the step from `row` to the next sample."""

    kind: Literal["slip", "burn", "jump", "end"]  # at an "end", positions cannot tell a burn from a slip
    row: int
    size: float  # m/s of a burn, otherwise metres
    is_gross: bool = False


def find_kicks(samples: Samples) -> list[Finding]:
    """What breaks a stretch of samples that are in order and have no gap."""
    return list(_Path(samples).findings()) if len(samples) > 2 else []


class _Path:
    """Arrays have a row for each sample. Those of the two ends have no kick."""

    def __init__(self, samples: Samples) -> None:
        self._vel_mps = samples.vel_ecef_mps
        pos_m, steps_s = samples.pos_ecef_m, np.diff(samples.t_gps_s)
        self._steps_s, self._last = steps_s, len(steps_s)
        self._leaving_mps, self._arriving_mps = joining_velocities_mps(
            pos_m[:-1], pos_m[1:], steps_s, oblateness_m2(pos_m, steps_s)
        )
        self._kicks_mps = np.pad(self._leaving_mps[1:] - self._arriving_mps[:-1], ((1, 1), (0, 0)))
        self._sizes_mps = _length(self._kicks_mps)
        self._kick_per_m = np.pad(1 / steps_s[1:] + 1 / steps_s[:-1], 1, mode="edge")
        self._spans_s = np.pad((steps_s[1:] + steps_s[:-1]) / 2, 1, mode="edge")
        self._gross_mps = _GROSS_M * self._kick_per_m + (_GROSS_MPS2 + self._spans_s / 100) * self._spans_s
        self._limits_mps = self._usual_limits_mps()

    def _usual_limits_mps(self) -> Floats:
        noise_m = _FEW_KICKS_NOISE_M
        if self._last > _ENOUGH_KICKS:
            usual_m = float(np.median((self._sizes_mps / self._kick_per_m)[1:-1]))
            noise_m = max(_LEAST_NOISE_M, _TIMES_USUAL * usual_m)
        limits_mps = np.maximum(noise_m * self._kick_per_m, _UNMODELLED_MPS2 * self._spans_s)
        return np.asarray(np.minimum(limits_mps, self._gross_mps))

    def findings(self) -> Iterator[Finding]:
        rows = np.flatnonzero(~(self._sizes_mps <= self._limits_mps))
        if not len(rows):
            return
        # A stretch may scatter more than the rest. Differences show that, and are blind to a steady thrust.
        changes_m = _length(np.diff(self._kicks_mps, axis=0)) / self._kick_per_m[1:]
        around = rows[:, None] + np.arange(2 * _NEIGHBOURS + 1)
        nearby_m = np.median(np.pad(changes_m, _NEIGHBOURS)[around], axis=1)
        scatter_mps = np.minimum(_TIMES_USUAL / 2 * nearby_m * self._kick_per_m[rows], self._gross_mps[rows])
        standing_out = set(rows[~(self._sizes_mps[rows] <= scatter_mps)].tolist())
        for cluster in np.split(rows, np.flatnonzero(np.diff(rows) > 2) + 1):
            if not (clear := sorted(standing_out.intersection(cluster.tolist()))):
                continue
            # The weak start and end of a burn belong to it.
            is_burn = self._is_burn(int(cluster[0]), int(cluster[-1]))
            first, last = cluster[[0, -1]].tolist() if is_burn else (clear[0], clear[-1])
            yield from self._explain(first, last)

    def _explain(self, first: int, last: int) -> Iterator[Finding]:
        around = slice(first - 1, last + 2)
        kicks_mps, sizes_mps = self._kicks_mps[around], self._sizes_mps[around]
        peak = first - 1 + int((sizes_mps / self._kick_per_m[around]).argmax())
        is_gross = not (sizes_mps <= self._gross_mps[around]).all()
        if first == last and (end := self._end_beside(first)) is not None:
            step = min(end, self._last - 1)
            size_m = float(self._sizes_mps[first] * self._steps_s[step])
            if self._vel_mps is None:
                yield Finding("slip", end, size_m, True) if is_gross else Finding("end", step, size_m)
                return
            if self._gained_mps(first - 1) + self._gained_mps(first) < self._sizes_mps[first] / 2:
                yield Finding("slip", end, size_m, is_gross)
                return
        if self._is_burn(first, last):
            size_mps = float(_length(kicks_mps.sum(axis=0)))
            yield from (Finding("burn", step, size_mps) for step in self._burning_steps(first, last))
        elif last == first + 1 and _length(kicks_mps[1] + kicks_mps[2]) < 0.2 * sizes_mps[1] and not is_gross:
            yield Finding("jump", first, float(sizes_mps[1] * self._steps_s[first]))
        else:
            yield Finding("slip", peak, float(self._sizes_mps[peak] / self._kick_per_m[peak]), is_gross)

    def _end_beside(self, row: int) -> int | None:
        """The first or last sample, if a slip there would give this lone kick."""
        ends = [end for end in (0, self._last) if abs(end - row) == 1]
        if len(ends) == 2:
            return row if self._vel_mps is None else max((0, 1, 2), key=self._misfit_mps)
        inward = 2 * row - ends[0] if ends else row
        # A slip of the sample itself gives half as much again, reversed, at its inner neighbour.
        is_lone = self._sizes_mps[inward] < self._sizes_mps[row] / 4
        return ends[0] if ends and is_lone else None

    def _misfit_mps(self, row: int) -> float:
        """The least by which a free path to a neighbour disagrees with this sample's velocity."""
        assert self._vel_mps is not None
        paths_mps = [*self._leaving_mps[row : row + 1], *self._arriving_mps[max(row - 1, 0) : row]]
        return float(_length(paths_mps - self._vel_mps[row]).min() * len(paths_mps))

    def _is_burn(self, first: int, last: int) -> bool:
        """Whether the kicks agree in direction, each with the next: a long burn may turn."""
        if not (self._sizes_mps <= _MOST_THRUST_MPS2 * self._spans_s)[first : last + 1].all():
            return False
        kicks_mps, sizes_mps = self._kicks_mps[first - 1 : last + 2], self._sizes_mps[first - 1 : last + 2]
        if last - first < _LONG_BURN_STEPS and _length(kicks_mps.sum(axis=0)) < 0.55 * sizes_mps.sum():
            return False
        is_large = sizes_mps > self._limits_mps[first - 1 : last + 2]
        inner, sizes_mps = kicks_mps[is_large], sizes_mps[is_large]
        return bool((_length(inner[1:] + inner[:-1]) >= _ALIGNED * (sizes_mps[1:] + sizes_mps[:-1])).all())

    def _gained_mps(self, step: int) -> float:
        """What the file's own velocities gain in a step, beyond gravity."""
        assert self._vel_mps is not None
        free_mps = self._arriving_mps[step] - self._leaving_mps[step]
        return float(_length(self._vel_mps[step + 1] - self._vel_mps[step] - free_mps))

    def _burning_steps(self, first: int, last: int) -> list[int]:
        steps = list(range(first, last))
        if self._vel_mps is not None:
            least_mps = min(self._limits_mps[first], self._sizes_mps[first : last + 1].max()) / 3
            steps = [
                step for step in range(first - 1, last + 1) if self._gained_mps(step) > least_mps
            ] or steps
        if not steps:
            before, after = self._kicks_mps[[first - 1, first + 1]] @ self._kicks_mps[first]
            steps = [first - 1 if before > after else first]
        # Under a steady thrust the path is smooth again, so only the start and the end of it are breaks.
        rows = slice(steps[0] + 2, steps[-1] - 1)
        thrusts_mps2 = self._kicks_mps[rows] / self._spans_s[rows, None]
        # A steady thrust turns with the orbit, which second differences are blind to.
        changes_mps = _length(np.diff(thrusts_mps2, 2, axis=0)) * self._spans_s[rows][1:-1]
        if len(steps) > _LONG_BURN_STEPS and (changes_mps <= self._limits_mps[rows][1:-1]).all():
            return [steps[0], steps[-1]]
        return steps


def _length(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.norm(vectors, axis=-1))
