"""Cuts a long series down to what a screen can show, and keeps its peaks and its gaps."""

import numpy as np

from sc1_replay.common.frames import Floats

COLUMNS = 1200
_GAP_STEPS = 4.5


def usual_step(times: Floats) -> float:
    steps = np.diff(np.unique(times))
    return float(np.median(steps)) if steps.size else 1.0


def gap_after(times: Floats) -> float:
    """Two epochs that are further apart than this have a gap between them."""
    return _GAP_STEPS * usual_step(times)


def extremes(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest point of each column. NaN breaks the line where a column has no value."""
    if len(times) <= 2 * COLUMNS:
        return _broken(times, values, gap_after(times))
    kept: list[int] = []
    for column in _columns(times):
        part = values[column]
        ends = {0} if np.isnan(part).all() else {int(np.nanargmin(part)), int(np.nanargmax(part))}
        kept.extend(column[sorted(ends)])
    return _broken(times[kept], values[kept], _thinned_gap(times))


def means(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The mean row of each column."""
    if len(times) <= COLUMNS:
        return _broken(times, values, gap_after(times))
    is_known = ~np.isnan(values.sum(axis=1))
    columns = [column[is_known[column]] if is_known[column].any() else column for column in _columns(times)]
    return _broken(
        np.array([times[column].mean() for column in columns]),
        np.array([values[column].mean(axis=0) for column in columns]),
        _thinned_gap(times),
    )


def _columns(times: Floats) -> list[np.typing.NDArray[np.intp]]:
    starts = np.searchsorted(times, np.linspace(times[0], times[-1], COLUMNS, endpoint=False))
    return np.split(np.arange(len(times)), np.unique(starts)[1:])


def _thinned_gap(times: Floats) -> float:
    return gap_after(times) + 2 * float(times[-1] - times[0]) / COLUMNS


def _broken(times: Floats, values: Floats, gap: float) -> tuple[Floats, Floats]:
    breaks = np.flatnonzero(np.diff(times) > gap) + 1
    return np.insert(times, breaks, times[breaks - 1]), np.insert(values, breaks, np.nan, axis=0)
