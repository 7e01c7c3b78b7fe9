"""The polynomial through the samples around one interval of a sampled orbit."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyvander

from sc1_replay.common.frames import Floats

POINTS = 10
# Samples much closer together than the interval would magnify their own rounding.
_LEAST_SPACING = 0.45


class Polynomial:
    """Through `values` (one row for each time) and, if they are given, with the slopes `rates`."""

    def __init__(self, t_s: Floats, values: Floats, rates: Floats | None = None) -> None:
        self._half_s = float(t_s[-1] - t_s[0]) / 2 or 1.0
        self._start_s = float(t_s[0])
        nodes = (t_s - self._start_s) / self._half_s - 1
        self._first = values[0]
        known = values - self._first
        if rates is not None:
            known = np.concatenate([known, rates * self._half_s])
        self._coefficients = _solver(tuple(nodes.tolist()), rates is not None) @ known
        self._powers = np.arange(len(known))

    def value(self, t_s: float) -> Floats:
        return np.asarray(self._first + self._scaled(t_s) ** self._powers @ self._coefficients)

    def derivative(self, t_s: float, order: int = 1) -> Floats:
        weights = self._scaled(t_s) ** np.maximum(self._powers - order, 0)
        for step in range(order):
            weights = weights * (self._powers - step) / self._half_s
        return np.asarray(weights @ self._coefficients)

    def _scaled(self, t_s: float) -> float:
        return (t_s - self._start_s) / self._half_s - 1


@lru_cache(maxsize=64)
def _solver(nodes: tuple[float, ...], with_rates: bool) -> Floats:
    """From values to coefficients. Evenly sampled orbits use one such matrix throughout."""
    size = len(nodes) * (1 + with_rates)
    conditions = polyvander(nodes, size - 1)
    if with_rates:
        conditions = np.concatenate([conditions, np.roll(conditions, 1, axis=1) * np.arange(size)])
    return np.asarray(np.linalg.inv(conditions), dtype=float)


def interval_at(t_s: Floats, at_s: float) -> int:
    """The index of the sample that starts the interval holding `at_s`."""
    return max(min(int(t_s.searchsorted(at_s, "right")) - 1, len(t_s) - 2), 0)


def window(t_s: Floats, interval: int, least_step_s: float = 0.0, points: int = POINTS) -> list[int]:
    """Up to `points` samples around an interval, as evenly on both sides as the ends allow."""
    if len(t_s) < 2:
        return [0]
    step_s = max(float(t_s[interval + 1] - t_s[interval]) * _LEAST_SPACING, least_step_s)
    if t_s[interval] + step_s > t_s[-1]:
        interval = len(t_s) - 1
    rows = [interval]
    while len(rows) < points:
        after = max(int(t_s.searchsorted(t_s[rows[-1]] + step_s)), rows[-1] + 1)
        before = min(int(t_s.searchsorted(t_s[rows[0]] - step_s, "right")), rows[0]) - 1
        if after < len(t_s) and (before < 0 or rows.index(interval) >= len(rows) // 2):
            rows.append(after)
        elif before >= 0:
            rows.insert(0, before)
        else:
            break
    return rows


def remainder_m(t_s: Floats, radius_m: float, mean_motion_radps: float) -> float:
    """The polynomial's error for a circular orbit in the first interval, where it is largest."""
    if len(t_s) < 2:
        return math.inf
    angles_rad = mean_motion_radps * np.abs(t_s[window(t_s, 0)] - t_s[:2].mean())
    return float(radius_m * angles_rad.prod() / math.factorial(len(angles_rad)))
