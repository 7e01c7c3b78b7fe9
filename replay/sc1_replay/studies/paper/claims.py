"""The paper's claims. Each has a rule that decides it, and the page prints the rule beside the verdict."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sc1_replay.common.frames import Floats
from sc1_replay.results.series import shares_of
from sc1_replay.studies.paper.montecarlo import Noise
from sc1_replay.studies.paper.simulations import LINEAR, TRIALS, Checks, Contest, Study
from sc1_replay.views.charts import plain
from sc1_replay.views.explained import describe_receiver

# Three standard errors of the RMS of one point's trials.
SAMPLING_ERROR = 3 / (2 * TRIALS) ** 0.5
# Below this `linearity`, curvature alone would use up the sampling error.
_TESTABLE = 3.0
_TIE = 1e-9
_RECEIVER_TOLERANCE = 0.02
_RECEIVER_EPOCHS = 12  # with fewer, the tolerance is under three standard errors
# A set lasts for minutes, so single epochs are not independent samples.
_BLOCKS = 10
_AGREES = f"within {SAMPLING_ERROR:.1%}, three standard errors of {TRIALS:,} trials".replace("%", " %")


class Claim(NamedTuple):
    source: str
    statement: str
    rule: str
    figure: str
    holds: bool | None  # None where this sky cannot tell

    @property
    def verdict(self) -> str:
        return {True: "holds", False: "does not hold", None: "not tested"}[self.holds]


def judge(study: Study) -> list[Claim]:
    return [
        *_theory(study),
        _real_receivers(study),
        *_criteria(study.criteria),
        *_counts(study.counts),
        *_dihedrals(study.dihedrals),
        *_shares(study.shares),
    ]


def percent(share: float | np.floating) -> str:
    return f"{100 * share:.1f} %"


def _theory(study: Study) -> Iterator[Claim]:
    points, orbit = study.ground_points, study.orbit_checks.where_linear(LINEAR)
    yield _at_ground_points(
        "I",
        "Eq. 13 agrees with a Monte Carlo under the paper's own noise model.",
        points,
        Noise.PAPER,
        "sigma_h_m",
    )
    spread = float(np.ptp(theory_m := points[0].theory_m("sigma_h_m")) / theory_m.mean())
    yield Claim(
        "I",
        "The predicted error is the same for the ground points of one azimuth line.",
        f"The spread is {_AGREES}.",
        f"It spreads by {percent(spread)} over 4 km of terrain height, at one look angle.",
        spread <= SAMPLING_ERROR,
    )
    yield _at_ground_points(
        "I",
        "Eq. 13 gives the true height error, that of receivers with independent noise.",
        points,
        Noise.PHYSICAL,
        "sigma_h_m",
    )
    yield _at_ground_points(
        "ours", "sigma_h_full_m gives the true height error.", points, Noise.PHYSICAL, "sigma_h_full_m"
    )
    if orbit.checks:
        new, old = (
            _misfit(orbit.ratios(Noise.PHYSICAL, key)) for key in ("sigma_h_m", "sigma_h_isotropic_m")
        )
        yield Claim(
            "§3",
            "Eq. 13 is nearer to the truth than the isotropic eq. 15.",
            "Its mean misfit to the physical Monte Carlo is smaller, over the linear epochs of II.",
            f"Eq. 13 is off by {percent(new)}, eq. 15 by {percent(old)}.",
            new < old,
        )


def _real_receivers(study: Study) -> Claim:
    runs = [run for run in study.linear_receiver_checks if len(run.checks) >= _RECEIVER_EPOCHS]
    ratios = {
        run.checks[0].answer.criterion: float(run.ratios(Noise.PHYSICAL, "sigma_h_full_m").mean())
        for run in runs
    }
    receiver = describe_receiver(study.receiver)
    figures = ", ".join(f"{ratio:.3f} for {criterion}" for criterion, ratio in ratios.items())
    return Claim(
        "ours",
        f"sigma_h_full_m is true for the receivers that the settings describe ({receiver}).",
        f"For each criterion the mean ratio is 1 within {percent(_RECEIVER_TOLERANCE)}.",
        f"Monte Carlo over sigma_h_full_m: {figures}." if ratios else "Too few epochs have a usable σ_h.",
        all(abs(ratio - 1) <= _RECEIVER_TOLERANCE for ratio in ratios.values()) if ratios else None,
    )


def _at_ground_points(source: str, statement: str, runs: Sequence[Checks], noise: Noise, key: str) -> Claim:
    ratios = {run.setup.satellites: float(run.ratios(noise, key).mean()) for run in runs}
    figures = ", ".join(f"{ratio:.3f} with {count} satellites" for count, ratio in ratios.items())
    is_testable = all(run.checks[0].linearity >= _TESTABLE for run in runs)
    return Claim(
        source,
        statement,
        f"At both counts the mean ratio is 1 {_AGREES}.",
        f"Monte Carlo over prediction: {figures}.{'' if is_testable else ' ξ is too small for a verdict.'}",
        all(abs(ratio - 1) <= SAMPLING_ERROR for ratio in ratios.values()) if is_testable else None,
    )


def _misfit(ratios: Floats) -> float:
    return float(np.expm1(np.abs(np.log(ratios)).mean()))


def _criteria(contest: Contest) -> Iterator[Claim]:
    gains, differences_m, epochs = contest.gains(), contest.differences_m(), len(contest.sc1)
    yield Claim(
        "II",
        "By eq. 13, SC1's set has a smaller height error than SC2's.",
        "It is never larger, and sometimes smaller.",
        f"Smaller in {(gains > _TIE).sum()} of {epochs} epochs, larger in {(gains < -_TIE).sum()}; "
        f"the mean gain is {percent(gains.mean())}.",
        bool(gains.min() >= -_TIE and gains.max() > _TIE),
    )
    yield Claim(
        "II",
        "At some epochs the difference reaches several metres.",
        "The largest is at least 2 m.",
        f"The largest is {plain(differences_m.max())} m; {(differences_m >= 2).sum()} epochs reach 2 m.",
        bool(differences_m.max() >= 2),
    )
    true_gains = contest.gains("sigma_h_full_m")
    better, worse = (true_gains > _TIE).sum(), (true_gains < -_TIE).sum()
    blocks = np.array([block.mean() for block in np.array_split(true_gains, min(_BLOCKS, epochs))])
    error = blocks.std() / np.sqrt(max(len(blocks) - 1, 1))
    yield Claim(
        "§5",
        "SC1's set gives a truly better height than SC2's.",
        "The mean gain in sigma_h_full_m exceeds two standard errors, from ten blocks of time.",
        f"Better in {better} epochs, worse in {worse}; "
        f"the mean gain is {percent(true_gains.mean())} ± {percent(error)}.",
        bool(true_gains.mean() > 2 * error),
    )


def _counts(contests: Sequence[Contest]) -> Iterator[Claim]:
    first = contests[0]
    fewest = min(len(answer.visible) for answer in first.sc1)
    yield Claim(
        "III",
        "GPS and Galileo together always show at least 13 satellites.",
        "The fewest in view is at least 13.",
        f"{first.setup.sky}: at least {fewest} in view.",
        fewest >= 13 if first.setup.systems == "GE" else None,
    )
    means_m = [float(contest.differences_m().mean()) for contest in contests]
    yield Claim(
        "III",
        "The difference between the criteria shrinks as more satellites are chosen.",
        "The mean difference falls from each count to the next.",
        "; ".join(
            f"{plain(mean_m)} m with {contest.setup.satellites}"
            for contest, mean_m in zip(contests, means_m, strict=True)
        )
        + ".",
        all(later < earlier for earlier, later in pairwise(means_m)),
    )


def _dihedrals(contests: Sequence[Contest]) -> Iterator[Claim]:
    means_m = [float(contest.differences_m().mean()) for contest in contests]
    gains = [float(contest.gains().mean()) for contest in contests]
    differing = [contest.differing_sets for contest in contests]
    yield Claim(
        "IV",
        "The radar's geometry strongly affects the difference between the criteria, in metres.",
        "From ψ 85° to 90° the mean difference changes by half or more.",
        f"It runs from {plain(min(means_m))} to {plain(max(means_m))} m. As a share, free of ξ, "
        f"it runs from {percent(min(gains))} to {percent(max(gains))}.",
        max(means_m) >= 1.5 * min(means_m) and max(means_m) > 0,
    )
    yield Claim(
        "IV",
        "The radar's geometry strongly affects how often the criteria choose different sets.",
        "From ψ 85° to 90° the number of such epochs changes by half or more.",
        f"The fewest is {min(differing)} epochs, and the most {max(differing)}.",
        max(differing) >= 1.5 * min(differing) and max(differing) > 0,
    )


def _shares(contests: Sequence[Contest]) -> Iterator[Claim]:
    squinted, broadside = (shares_of(contest.sc1) for contest in contests)
    both = np.concatenate([squinted, broadside])
    yield Claim(
        "V",
        "The axes' shares change over time.",
        "At both angles z's share moves by at least ten points.",
        f"z's share runs from {percent(both[:, 2].min())} to {percent(both[:, 2].max())}.",
        bool(min(np.ptp(squinted[:, 2]), np.ptp(broadside[:, 2])) >= 0.1),
    )
    z_leads = float(np.mean(both.argmax(axis=1) == 2))
    yield Claim(
        "V",
        "z usually has the largest share.",
        "It leads in most epochs.",
        f"It leads in {percent(z_leads)} of epochs, with a mean share of {percent(both[:, 2].mean())}.",
        z_leads > 0.5,
    )
    yield Claim(
        "V",
        "At ψ 90°, x has no share.",
        "Its largest share is below 1e-12.",
        f"At most {broadside[:, 0].max():.0e}, against {percent(squinted[:, 0].max())} at 80°.",
        bool(broadside[:, 0].max() < 1e-12),
    )
