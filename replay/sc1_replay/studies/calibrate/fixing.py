"""From single differences to their errors: fixes the ambiguities, or refuses."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sc1_replay.common.frames import Floats
from sc1_replay.studies.calibrate.adjustment import (
    Labels,
    Mask,
    NotFixed,
    adjust,
    arc_constants,
    epoch_means,
    median,
    wrapped,
)
from sc1_replay.studies.calibrate.arcs import Arcs, find_arcs
from sc1_replay.studies.calibrate.differences import Differences
from sc1_replay.studies.calibrate.noise import Curve
from sc1_replay.studies.calibrate.search import LEAST_ODDS, Fix, Floating, common_phase, search

GIVEN_BASELINE_SIGMA_M = 0.02
# Until the noise is known.
_USUAL = Curve(1.0, 5.0, 15.0)
# An arc gains one independent error in this time.
_ERRORS_LAST_S = 600.0
_LEAST_SIGMA_M = 5e-4
_MOST_ARCS = 800
_WHOLE_CYCLES, _HALF_CYCLES = 0.3, 0.4
_MOST_USUAL_OFF_CYCLES = 0.035
_FEWEST_CHANNELS = 4


@dataclass(frozen=True)
class Fixed:
    """By epoch and satellite: phase_m = partials · shift + clock + the system's bias + error."""

    phase_m: Floats  # NaN where no ambiguity is fixed
    offered: Mask  # where there was one to fix
    halved: Mask  # where it took half a cycle
    reference: str  # the system whose bias is zero
    leading: str  # the systems that gave the fix
    session: Labels  # by epoch; see Arcs
    slips: int
    log_odds: float
    used_given_baseline: bool


def fix_ambiguities(differences: Differences, mask_deg: float, given_enu_m: Floats | None) -> Fixed:
    pair = differences.pair
    weights = np.nan_to_num(1 / _USUAL.variance(differences.elevation_deg))
    arcs = find_arcs(differences, differences.elevation_deg.min(axis=0) >= mask_deg, weights)
    systems = pair.systems[arcs.column]
    counts = arcs.sums(arcs.labels >= 0)
    lead = _first_sure_lead(differences, arcs, weights, given_enu_m)
    rest_m = arcs.phase_m - differences.partials @ lead.fix.shift_m
    clock_m = lead.clock_m
    amounts = {system: counts[systems == system].sum() for system in lead.systems}
    reference = next(system for system in amounts if amounts[system] >= 0.2 * max(amounts.values()))
    is_leading = np.isin(pair.systems, list(lead.systems))
    cycles = np.full(len(systems), np.nan)
    for _ in range(3):
        clock_m = _tied(clock_m, rest_m, arcs, weights, systems == reference, pair.wavelength_m)
        means, totals = _arc_means(arcs, (rest_m - clock_m[:, None]) / pair.wavelength_m, weights)
        biases = _biases(means, totals, systems, pair.channels[arcs.column], reference)
        cycles = _rounded(means - biases)
        whole_m = np.where(arcs.labels >= 0, cycles[arcs.labels], np.nan) * pair.wavelength_m
        clean_m = rest_m - whole_m - biases[arcs.labels] * pair.wavelength_m
        trust = np.where(np.isfinite(clean_m) & is_leading, weights, 0.0)
        clock_m = epoch_means(np.nan_to_num(clean_m)[..., None], trust)[:, 0]
        clock_m[~trust.any(axis=1)] = np.nan
    offered = arcs.labels >= 0
    return Fixed(
        np.where(np.isfinite(clock_m)[:, None], arcs.phase_m - whole_m, np.nan),
        offered,
        offered & (cycles % 1 == 0.5)[arcs.labels],
        reference,
        lead.systems,
        arcs.epoch_session,
        arcs.slips,
        lead.fix.log_odds,
        lead.used_given,
    )


class _Lead(NamedTuple):
    """The shift and the clock that some systems give, and that the others then follow."""

    systems: str
    fix: Fix
    clock_m: Floats
    used_given: bool


def _first_sure_lead(
    differences: Differences, arcs: Arcs, weights: Floats, given_enu_m: Floats | None
) -> _Lead:
    """GLONASS never leads, since its biases differ by channel. Nor may one whose cycles are not whole."""
    seen = differences.pair.systems[arcs.column]
    every = "".join(system for system in "GECJ" if system in seen)
    try:
        return _lead(differences, arcs, weights, given_enu_m, every, LEAST_ODDS)
    except NotFixed:
        for without in reversed(every) if len(every) > 1 else ():
            with suppress(NotFixed):
                others = every.replace(without, "")
                # Each further try is one more chance of a wrong fix.
                return _lead(differences, arcs, weights, given_enu_m, others, LEAST_ODDS * 10 * len(every))
        raise


def _lead(
    differences: Differences,
    arcs: Arcs,
    weights: Floats,
    given_enu_m: Floats | None,
    systems: str,
    least_odds: float,
) -> _Lead:
    counts = arcs.sums(arcs.labels >= 0)
    chosen = np.flatnonzero(np.isin(differences.pair.systems[arcs.column], list(systems)) & (counts >= 3))
    chosen = np.sort(chosen[np.argsort(-counts[chosen], kind="stable")[:_MOST_ARCS]])
    if len(np.unique(arcs.column[chosen])) < 4:
        raise NotFixed(
            "fewer than four satellites, GLONASS aside, keep their phase from one epoch to the next",
            "Observe for longer, with more of the sky in view",
        )
    floating, clock_of = _float(differences, arcs, chosen, weights)
    fix, used_given = search(floating), False
    if not fix.log_odds >= np.log(least_odds) and given_enu_m is not None:
        fix, used_given = search(_near(floating, given_enu_m - differences.baseline_enu_m)), True
    if not fix.log_odds >= np.log(least_odds):
        odds = f"the odds for the best solution are {np.exp(fix.log_odds):.0f} to 1, not {least_odds:,.0f}"
        cause = odds if fix.log_odds > 1 else "no solution with whole cycles stands out"
        raise NotFixed(cause, _remedy(differences, used_given))
    whole = _with_whole_cycles(differences.pair.systems[arcs.column[chosen]], fix.off_cycles)
    return _Lead(whole, fix, clock_of[:, 0] - clock_of[:, 1:] @ fix.shift_m, used_given)


def _with_whole_cycles(systems: np.ndarray, off_cycles: Floats) -> str:
    """The others can carry a fix past a system whose fractions are random, which is not noise."""
    offs = {system: off_cycles[systems == system] for system in "GECJ" if system in systems}
    usual = {system: float(np.mean(off)) for system, off in offs.items()}
    best = min((usual[system] for system, off in offs.items() if len(off) >= 4), default=np.inf)
    return "".join(system for system in usual if usual[system] <= max(3 * best, _MOST_USUAL_OFF_CYCLES))


def _float(differences: Differences, arcs: Arcs, chosen: Labels, weights: Floats) -> tuple[Floating, Floats]:
    """The solution with real-valued ambiguities, and its clock: a value, and how each unknown changes it."""
    pair = differences.pair
    numbers = np.full(len(arcs.column) + 1, -1)
    numbers[chosen] = np.arange(len(chosen))
    labels = numbers[arcs.labels]
    counts = arcs.sums(arcs.labels >= 0)[chosen]
    lasting = counts * np.median(np.diff(pair.t_gps_s)) / _ERRORS_LAST_S
    # However many epochs an arc has, they count as its two ends and what it gains with time.
    worth = np.minimum(2 + lasting, counts)
    trust = np.where(labels >= 0, weights * (worth / counts)[labels], 0.0)
    columns = np.where(trust[..., None] > 0, np.dstack([arcs.phase_m, differences.partials]), 0.0)
    constants, rest = arc_constants(columns, trust, labels)
    solution = adjust(rest[..., 0], trust, rest[..., 1:])
    size = len(solution.shift)
    seen = (trust > 0).sum() / trust.any(axis=1).sum()
    freedom = max((worth - 1).sum() * (1 - 1 / seen) - size, 0.5)
    variance_m2 = max(np.nansum(trust * solution.residual**2) / freedom, _LEAST_SIGMA_M**2)
    prior = np.eye(size) / max(differences.shift_sigma_m, 1e-6) ** 2
    covariance_m2 = np.asarray(np.linalg.inv(solution.normal / variance_m2 + prior), np.float64)

    wavelength_m = pair.wavelength_m[arcs.column[chosen]]
    kinds = np.unique(pair.systems, return_inverse=True)[1][arcs.column[chosen]]
    satellite = np.unique(arcs.column[chosen], return_inverse=True)[1]
    witnesses = 1 + np.bincount(satellite, lasting)
    floating = Floating(
        constants[:, 0] / wavelength_m,
        constants[:, 1:] / wavelength_m[:, None],
        np.sqrt(counts / arcs.sums(weights)[chosen] * 2 / (1 + np.minimum(lasting, 1.0))) / 1.2,
        np.minimum(witnesses / np.bincount(satellite), 1.0)[satellite],
        np.unique(arcs.session[chosen] * len(pair.signals) + kinds, return_inverse=True)[1],
        covariance_m2 @ solution.normal @ solution.shift / variance_m2,
        covariance_m2,
    )
    clock = epoch_means(columns - constants[labels], trust)
    clock[~trust.any(axis=1)] = np.nan
    return floating, clock


def _near(floating: Floating, shift_m: Floats) -> Floating:
    """With what the user knows of the baseline, which may be wrong: then it is far from any fix."""
    own, given = np.linalg.inv(floating.covariance_m2), np.eye(3) / GIVEN_BASELINE_SIGMA_M**2
    away_m = shift_m - floating.shift_m
    if away_m @ np.linalg.solve(floating.covariance_m2 + np.linalg.inv(given), away_m) > 50:
        raise NotFixed(
            f"the data do not suffice alone, and lie {np.linalg.norm(away_m):.2f} m from --baseline",
            "Give the second antenna less the first, to a few centimetres, or observe for longer",
        )
    covariance_m2 = np.linalg.inv(own + given)
    centre_m = covariance_m2 @ (own @ floating.shift_m + given @ shift_m)
    return replace(floating, shift_m=centre_m, covariance_m2=covariance_m2)


def _remedy(differences: Differences, used_given: bool) -> str:
    if differences.is_moving:
        return "--chief and --deputy must be the antennas' own orbits, to a few millimetres between them"
    more = "check that --baseline is right" if used_given else "give --baseline"
    return (
        f"Observe for longer, or {more} to a few centimetres. If an antenna was moved, "
        "cut that time off with --start and --duration"
    )


def _arc_means(arcs: Arcs, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """NaN for an arc without values. Also each arc's weight."""
    totals = arcs.sums(np.where(np.isfinite(values), weights, 0.0))
    return arcs.sums(values * weights) / np.where(totals > 0, totals, np.nan), totals


def _phase(cycles: Floats, weights: Floats, group: Labels) -> Floats:
    """`common_phase` by whichever period suits: the whole cycle bears more noise, the half more halves."""
    cycles = np.nan_to_num(cycles)
    whole, half = (common_phase(cycles, weights, group, period) for period in (1.0, 0.5))
    fits = [np.bincount(group, weights * np.cos(4 * np.pi * (cycles - one[group]))) for one in (whole, half)]
    return np.where(fits[1] > fits[0], half, whole)


def _tied(
    clock_m: Floats, rest_m: Floats, arcs: Arcs, weights: Floats, is_reference: Mask, wavelength_m: Floats
) -> Floats:
    """The clock at which the reference system has whole cycles, and that is nearest to the ranges' clock.

    Another cycle would move the bias of a system on another carrier, by the wavelengths' difference.
    """
    means, totals = _arc_means(arcs, (rest_m - clock_m[:, None]) / wavelength_m, weights)
    totals = np.where(is_reference, totals, 0.0)
    cycle_m = wavelength_m[arcs.column[is_reference][0]]
    phases, known = _phase(means, totals, arcs.session), np.bincount(arcs.session, totals) > 0
    tied_m = np.full(len(clock_m), np.nan)
    for session in np.flatnonzero(known):
        rows = arcs.epoch_session == session
        moved_m = clock_m[rows] + phases[session] * cycle_m
        tied_m[rows] = moved_m - cycle_m * np.round(median(moved_m) / cycle_m)
    return tied_m


def _biases(means: Floats, totals: Floats, systems: np.ndarray, channels: Floats, reference: str) -> Floats:
    """Each arc's bias in cycles. GLONASS's is a line over the channels, or NaN if they are too few."""
    group = np.unique(systems, return_inverse=True)[1]
    biases = np.where(systems == reference, 0.0, _phase(means, totals, group)[group])
    glonass = (systems == "R") & (totals > 0)
    biases[systems == "R"] = np.nan
    if len(np.unique(channels[glonass])) >= _FEWEST_CHANNELS:
        slopes = np.linspace(-0.25, 0.25, 501)
        turned = np.exp(2j * np.pi * (means[glonass] - np.outer(slopes, channels[glonass])))
        sums = turned @ totals[glonass]
        best = np.abs(sums).argmax()
        biases[glonass] = np.angle(sums[best]) / (2 * np.pi) + slopes[best] * channels[glonass]
    return biases


def _rounded(cycles: Floats) -> Floats:
    """To whole cycles, or to halves where that is plain; NaN between."""
    off = np.abs(wrapped(cycles))
    halves = np.where(off >= _HALF_CYCLES, np.floor(cycles) + 0.5, np.nan)
    return np.where(off <= _WHOLE_CYCLES, np.round(cycles), halves)
