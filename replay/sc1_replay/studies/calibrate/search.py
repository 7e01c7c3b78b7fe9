"""Finds the shift at which the arcs' ambiguities are whole numbers, and the odds that it is the right one.

There are at most three unknowns, so the search runs over them and not over the ambiguities (Counselman and
Gourevitch's ambiguity function). Unlike integer least squares, that bears half cycles and a few bad arcs.
"""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.special import gammaln, logsumexp, stdtr

from sc1_replay.common.frames import Floats
from sc1_replay.studies.calibrate.adjustment import Labels, wrapped

# The fix must be this much likelier than all others together, and than phase that has no whole cycles.
LEAST_ODDS = 1000.0
_PRIOR_OF_NO_FIX = 0.02
_REACH_SIGMAS = 5.0
_LEAST_REACH_CYCLES = 1.2
_GRID_CYCLES = 0.16
_MOST_GRID_POINTS = 3e6
_MOST_GRID_ARCS = 80
_PEAKS = 40
_STUDENT_DEGREES = 5.0
# What is not known of the receivers: the error of a good arc's mean, and whether they resolve half cycles.
_SIGMAS_CYCLES = np.array([0.004, 0.007, 0.012, 0.02, 0.032, 0.05])
_HALF_SHARES, _HALF_SHARE_PRIORS = np.array([0.01, 0.5]), np.array([0.95, 0.05])
_STRAY_SHARE = 0.02


@dataclass(frozen=True)
class Floating:
    """Real-valued ambiguities: at a shift x, arc i has cycles[i] − slopes[i] · x, plus its group's bias."""

    cycles: Floats
    slopes: Floats
    spread: Floats  # each arc's error, over that of a good arc
    share: Floats  # of one witness: a satellite's arcs within minutes all tell the same
    group: Labels
    shift_m: Floats
    covariance_m2: Floats


class Fix(NamedTuple):
    shift_m: Floats
    log_odds: float
    off_cycles: Floats  # each arc's distance from a whole or half cycle, as if it were a good arc


def search(floating: Floating) -> Fix:
    found: dict[bytes, tuple[float, Floats, Floats]] = {}
    doubt = _PRIOR_OF_NO_FIX
    for period, prior in zip((1.0, 0.5), _HALF_SHARE_PRIORS, strict=True):
        starts_m, missed = _peaks(floating, period)
        # If the truth lies beyond the grid, what is within looks like phase that has no whole cycles.
        doubt += prior * missed
        for start_m in starts_m:
            shift_m, rest = _refine(floating, start_m, period)
            found[shift_m.tobytes()] = _log_evidence(floating, shift_m, rest), shift_m, rest
    # Starts that end at one place are one solution.
    distinct: list[tuple[float, Floats, Floats]] = []
    for one in sorted(found.values(), key=lambda one: -one[0]):
        if all(_apart(floating, one[1] - other[1]) for other in distinct):
            distinct.append(one)
    (best, shift_m, rest), *rivals = distinct
    log_odds = best - float(logsumexp([np.log(doubt), *(rival[0] for rival in rivals)]))
    return Fix(shift_m, log_odds, np.abs(wrapped(rest, 0.5)) / floating.spread)


def common_phase(cycles: Floats, weights: Floats, group: Labels, period: float = 1.0) -> Floats:
    """For each group, the fraction of a cycle that most of its weight has, be the rest half a cycle off."""

    def mean(within: float) -> Floats:
        angle = 2 * np.pi * cycles / within
        sines, cosines = (np.bincount(group, weights * part(angle)) for part in (np.sin, np.cos))
        return np.asarray(within * np.arctan2(sines, cosines) / (2 * np.pi))

    phase = mean(period)
    agreement = np.bincount(group, weights * np.cos(2 * np.pi * (cycles - phase[group])))
    return wrapped(phase + 0.5 * (agreement < 0))


def _peaks(floating: Floating, period: float) -> tuple[Floats, float]:
    """Shifts at which many arcs agree, and the chance that the true one lies beyond the grid."""
    variances_m2, axes = np.linalg.eigh(floating.covariance_m2)
    cycle_m = 1 / np.linalg.norm(floating.slopes, axis=1).max(initial=1.0)
    step_m = _GRID_CYCLES * period * cycle_m
    sigmas_m, reach = np.sqrt(np.maximum(variances_m2, 1e-18)), _REACH_SIGMAS
    while True:
        steps = np.maximum(reach * sigmas_m, _LEAST_REACH_CYCLES * cycle_m) // step_m
        if not np.prod(2 * steps + 1) > _MOST_GRID_POINTS:
            break
        reach *= 0.95
    missed = 1 - np.prod(2 * stdtr(_STUDENT_DEGREES, steps * step_m / sigmas_m) - 1)
    offsets_m = [step_m * np.arange(-count, count + 1) for count in steps]
    best = np.argsort(floating.spread, kind="stable")[:_MOST_GRID_ARCS]
    score = np.zeros([len(along) for along in offsets_m], np.float32)
    for group in np.unique(floating.group[best]):
        arcs = best[floating.group[best] == group]
        turn = 2j * np.pi / period
        centre = np.exp(turn * (floating.cycles - floating.slopes @ floating.shift_m)[arcs])
        # The phasors are products of one factor for each axis, so their sum is a product of matrices.
        *first, last = (
            np.exp(-turn * np.outer(along, floating.slopes[arcs] @ axis)).astype(np.complex64)
            for along, axis in zip(offsets_m, axes.T, strict=True)
        )
        start = (centre / floating.spread[arcs]).astype(np.complex64)
        score += np.abs(reduce(lambda so_far, factor: so_far[..., None, :] * factor, first, start) @ last.T)
    places = np.argwhere(score == maximum_filter(score, size=3, mode="nearest"))
    away_m = (places - steps) * step_m
    # Half by height alone, and half by nearness, so that no likely rival is missed.
    highest = np.argsort(-score[tuple(places.T)], kind="stable")
    good = highest[: 10 * _PEAKS]
    nearest = good[np.argsort(((away_m[good] / sigmas_m) ** 2).sum(axis=1), kind="stable")]
    return floating.shift_m + away_m[np.union1d(highest[:_PEAKS], nearest[:_PEAKS])] @ axes.T, float(missed)


def _centred(floating: Floating, values: Floats, weights: Floats) -> Floats:
    """Columns, less each group's weighted mean."""
    totals = np.bincount(floating.group, weights)
    means = np.array([np.bincount(floating.group, weights * column) / totals for column in values.T]).T
    return np.asarray(values - means[floating.group])


def _refine(floating: Floating, shift_m: Floats, period: float) -> tuple[Floats, Floats]:
    """The nearest best fit, and what it leaves of each arc, in cycles."""
    weights = floating.spread**-2
    cycles = floating.cycles - floating.slopes @ shift_m
    rest = cycles - common_phase(cycles, weights, floating.group, period)[floating.group]
    firmness = np.linalg.inv(floating.covariance_m2) * _SIGMAS_CYCLES[2] ** 2
    for turn in range(5):
        off = wrapped(rest, period if turn < 2 else 0.5)
        trust = weights / (1 + (off / floating.spread / 0.1) ** 2) ** 2
        centred = _centred(floating, np.column_stack([off, floating.slopes]), trust)
        weighted = centred[:, 1:].T * trust
        pull = weighted @ centred[:, 0] + firmness @ (floating.shift_m - shift_m)
        step_m = np.linalg.solve(weighted @ centred[:, 1:] + firmness, pull)
        shift_m, rest = shift_m + step_m, rest - off + centred[:, 0] - centred[:, 1:] @ step_m
    return shift_m, rest


def _apart(floating: Floating, difference_m: Floats) -> bool:
    moved = _centred(floating, (floating.slopes @ difference_m)[:, None], floating.spread**-2)
    return bool(np.abs(moved).max() > 0.25)


def _log_evidence(floating: Floating, shift_m: Floats, rest: Floats) -> float:
    """How much likelier the arcs are under this fix than with random fractions, by Laplace's rule."""
    weights, size = floating.spread**-2, len(shift_m)
    sigmas = _SIGMAS_CYCLES[:, None] * floating.spread
    whole, half = (
        np.exp(-0.5 * (wrapped(rest - offset) / sigmas) ** 2) / (np.sqrt(2 * np.pi) * sigmas)
        for offset in (0.0, 0.5)
    )
    shares = _HALF_SHARES[:, None, None]
    fit = np.log((1 - _STRAY_SHARE) * ((1 - shares) * whole + shares * half) + _STRAY_SHARE) @ floating.share
    # The groups' biases, which could have been anything.
    widths = np.sqrt(2 * np.pi) * _SIGMAS_CYCLES[:, None] / np.sqrt(np.bincount(floating.group, weights))
    group_shares = np.zeros(widths.shape[1])
    np.maximum.at(group_shares, floating.group, floating.share)
    fit += np.log(np.minimum(widths / (1 - shares), 1.0)) @ group_shares
    # The shift, which the real-valued solution knew roughly. Its errors have long tails.
    slopes = _centred(floating, floating.slopes, weights)
    gain = (slopes.T * weights * floating.share) @ slopes @ floating.covariance_m2
    fit -= 0.5 * np.linalg.slogdet(np.eye(size) + gain / _SIGMAS_CYCLES[:, None, None] ** 2)[1]
    away_m, degrees = shift_m - floating.shift_m, _STUDENT_DEGREES
    distance = away_m @ np.linalg.solve(floating.covariance_m2, away_m)
    prior = gammaln((degrees + size) / 2) - gammaln(degrees / 2) - size / 2 * np.log(degrees / 2)
    prior -= (degrees + size) / 2 * np.log1p(distance / degrees)
    return float(prior + logsumexp(fit, b=_HALF_SHARE_PRIORS[:, None] / len(_SIGMAS_CYCLES)))
