"""Least squares on tables by epoch and satellite, with an unknown clock for each epoch."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import Floats

Labels = NDArray[np.intp]
Mask = NDArray[np.bool_]

_SIGMAS_PER_MEDIAN = 1.4826


class NotFixed(InputError):
    """The observations do not give the ambiguities beyond doubt, so no settings can be given."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"The ambiguities cannot be fixed, so there are no settings: {cause}. {remedy}.")


class Solution(NamedTuple):
    shift: Floats
    normal: Floats
    clock: Floats
    residual: Floats
    influence: Floats  # the shift is the sum of these times the values


def median(values: Floats, axis: int | None = None) -> Floats:
    """Of the values that are there; NaN where there are none."""
    # NumPy's nanmedian goes through masked arrays, which are slow.
    rows = values.ravel() if axis is None else np.moveaxis(values, axis, -1)
    ordered = np.sort(np.concatenate([rows, np.full((*rows.shape[:-1], 1), np.nan)], axis=-1))
    count = np.sum(~np.isnan(rows), axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, place // 2, axis=-1)[..., 0] for place in (count - 1, count))
    return np.asarray((low + high) / 2)


def scatter(values: Floats) -> float:
    """A standard deviation about zero that outliers do not move."""
    return _SIGMAS_PER_MEDIAN * float(median(np.abs(values)))


def wrapped(cycles: Floats, period: float = 1.0) -> Floats:
    return cycles - period * np.round(cycles / period)


def epoch_means(columns: Floats, weights: Floats) -> Floats:
    """The weighted mean of each epoch and column. Where there is no weight, there must be no NaN."""
    totals = np.maximum(weights.sum(axis=1), 1e-300)
    return np.asarray(np.einsum("ts,tsp->tp", weights, columns) / totals[:, None])


def adjust(values: Floats, weights: Floats, partials: Floats) -> Solution:
    """Fit values = partials · shift + clock. What the data leave open is not shifted."""
    present = np.isfinite(values) & np.isfinite(partials).all(axis=2) & np.isfinite(weights)
    weights = np.where(present, weights, 0.0)
    columns = np.where(present[..., None], np.dstack([values, partials]), 0.0)
    means = epoch_means(columns, weights)
    centred = columns - means[:, None]
    weighted = weights[..., None] * centred[..., 1:]
    normal = np.tensordot(weighted, centred[..., 1:], axes=([0, 1], [0, 1]))
    influence = weighted @ np.linalg.pinv(normal, rcond=1e-13, hermitian=True)
    shift = np.tensordot(centred[..., 0], influence, axes=2)
    clock = np.where(weights.any(axis=1), means[:, 0] - means[:, 1:] @ shift, np.nan)
    return Solution(shift, normal, clock, values - partials @ shift - clock[:, None], influence)


def jackknife(residual: Floats, weights: Floats, partials: Floats) -> Floats:
    """The shift's covariance, from how it moves when each satellite in turn is left out.

    That holds however long errors last, even for those that the fit has mostly taken up.
    """
    present = np.isfinite(residual) & np.isfinite(partials).all(axis=2) & (weights > 0)
    weights = np.where(present, weights, 0.0)
    columns = np.where(present[..., None], np.dstack([residual, partials]), 0.0)
    centred = columns - epoch_means(columns, weights)[:, None]
    # Without a satellite, its epochs' clocks move too.
    totals = weights.sum(axis=1, keepdims=True)
    pulls = weights * totals / np.maximum(totals - weights, 1e-9 * totals + 1e-300)
    own = np.einsum("ts,tsp,tsq->spq", pulls, centred, centred, optimize=True)[present.any(axis=0)]
    normal = np.tensordot(weights[..., None] * centred[..., 1:], centred[..., 1:], axes=([0, 1], [0, 1]))
    moves = (np.linalg.pinv(normal - own[:, 1:, 1:], rcond=1e-11, hermitian=True) @ own[:, 1:, :1])[..., 0]
    return np.asarray(moves.T @ moves * (1 - 1 / len(moves)))


def adjust_robustly(values: Floats, weights: Floats, partials: Floats) -> Solution:
    """`adjust`, with less weight for what lies far from the rest of its epoch."""
    residual = values
    for _ in range(6):
        off = np.abs(residual - median(residual, axis=1)[:, None]) * np.sqrt(weights)
        solution = adjust(values, weights / (1 + (off / (3 * scatter(off) + 1e-9)) ** 2) ** 2, partials)
        residual = solution.residual
    return solution


def arc_constants(columns: Floats, weights: Floats, arcs: Labels) -> tuple[Floats, Floats]:
    """Fit each column by a constant for each arc and a clock. Gives the constants, and what remains.

    Arcs are numbered from 0. Columns and weights are zero where there is no arc.
    """
    epochs, satellites = np.nonzero(weights)
    where = (epochs, arcs[epochs, satellites])
    shape = (len(weights), int(arcs.max()) + 1)
    shares = sparse.csr_array((weights[epochs, satellites], where), shape=shape)
    per_epoch = sparse.diags_array(1 / np.maximum(weights.sum(axis=1), 1e-300))
    normal = np.diag(shares.sum(axis=0)) - (shares.T @ per_epoch @ shares).toarray()
    centred = columns - epoch_means(columns, weights)[:, None]
    right = np.zeros((shape[1], columns.shape[2]))
    np.add.at(right, where[1], (weights[..., None] * centred)[epochs, satellites])
    # A constant common to connected arcs cannot be told from the clock, hence the pseudo-inverse.
    constants = np.linalg.pinv(normal, rcond=1e-11, hermitian=True) @ right
    rest = columns - constants[arcs]
    return constants, rest - epoch_means(rest, weights)[:, None]
