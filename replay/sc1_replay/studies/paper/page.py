"""The page of `sc1-replay paper`: the verdicts first, then the evidence."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from sc1_replay.common.timescales import format_time
from sc1_replay.studies.paper import figures
from sc1_replay.studies.paper.claims import Claim, percent
from sc1_replay.studies.paper.montecarlo import Noise
from sc1_replay.studies.paper.simulations import LINEAR, SIGMA_DD_M, TRIALS, Checks, Contest, Study
from sc1_replay.views.charts import chart_style, plain
from sc1_replay.views.document import Page
from sc1_replay.views.explained import describe_receiver

_MARKS = {True: "✓", False: "✗", None: "–"}


@chart_style()
def write_page(study: Study, claims: Sequence[Claim], nav: Sequence[Path], out: Path) -> None:
    page = Page("The paper's simulations, reproduced")
    _introduction(page, study, nav)
    page.heading("Claims")
    page.table(
        ["From", "Claim", "Verdict", "Our figure", "Rule"],
        ([claim.source, claim.statement, _marked(claim), claim.figure, claim.rule] for claim in claims),
    )
    _monte_carlo(page, study)
    _orbit_checks(page, study)
    _real_receivers(page, study)
    _contests(page, study)
    page.write(out)


def _marked(claim: Claim) -> str:
    return f"{_MARKS[claim.holds]} {claim.verdict}"


def _introduction(page: Page, study: Study, nav: Sequence[Path]) -> None:
    sky = ", ".join(path.name for path in nav) or "simulated, with 24 GPS and 24 Galileo satellites"
    answers = [answer for contest in study.contests for answer in (*contest.sc1, *contest.sc2)]
    unproven = sum(not answer.optimal for answer in answers)
    page.paragraph(
        "Yao, Yi, Zhu and Nie, “Navigation satellite selection based on spaceborne distributed InSAR terrain "
        "height determination precision”, Acta Aeronautica et Astronautica Sinica 30(2), 2009. Its criterion "
        "SC1 minimises the height error of its eq. 13; the older SC2 minimises RDOP."
    )
    page.paragraph(
        f"The formation is that of its table 1, for {study.epochs} epochs a minute apart from "
        f"{format_time(study.start_gps_s)} GPS time, with σ_dd {SIGMA_DD_M} m. The sky: {sky}. "
        f"{f'{unproven} sets are not' if unproven else 'Every set is'} proven optimal. The paper's "
        "almanac and plots are not available, so its statements are compared here, not its curves."
    )
    for note in study.notes:
        page.note(note)


def _monte_carlo(page: Page, study: Study) -> None:
    first = study.ground_points[0]
    answer = first.checks[0].answer
    page.heading("I. Theory against Monte Carlo")
    page.paragraph(
        "Each trial puts noise on the ranges, forms double differences, solves the baseline by least "
        "squares, and solves the target's height from the radar's two ranges, with no linearisation. The "
        "paper's noise model has independent double differences. The physical one has independent noise in "
        "each receiver, so that the shared reference correlates them, and its solution is weighted for that. "
        "With four satellites weights change nothing; with eight they do."
    )
    page.paragraph(
        "Any σ_h supposes that ξ² ≫ 2·|B·l|·σ_B. In this geometry the look is nearly along the baseline, so "
        f"the epoch of largest |ξ| is used: {format_time(answer.t_gps_s or 0)}, where ξ is "
        f"{plain(answer.perp_baseline_m or 0)} m. What curvature remains adds to the scatter, and a trial "
        "has no solution when the two range spheres do not meet."
    )
    page.figure(
        figures.ground_points_chart(study),
        "Predicted and simulated height error at each ground point",
        f"Counterpart of figure 4. θ 60°, ψ 90°, {TRIALS:,} trials a point; bars are two standard errors.",
    )
    header = [
        "Satellites",
        "Noise",
        "RMS (m)",
        "Over eq. 13",
        "Over physical σ_h",
        "ξ² / 2|B·l|σ_B",
        "No solution",
    ]
    rows = (row for run in study.ground_points for row in _noise_rows(run))
    page.table(header, rows, "Means over the ground points")


def _noise_rows(run: Checks) -> Iterator[list[str]]:
    for noise in Noise:
        yield [
            str(run.setup.satellites),
            noise.value,
            plain(sum(check.scatters[noise].rms_m for check in run.checks) / len(run.checks)),
            *(f"{run.ratios(noise, key).mean():.3f}" for key in ("sigma_h_m", "sigma_h_full_m")),
            plain(run.checks[0].linearity, 2),
            f"{run.unsolved(noise):,} of {TRIALS * len(run.checks):,}",
        ]


def _orbit_checks(page: Page, study: Study) -> None:
    run, linear = study.orbit_checks, study.orbit_checks.where_linear(LINEAR)
    page.heading("The same check over a whole orbit")
    page.paragraph(
        "One epoch can agree by luck, so this repeats the Monte Carlo at every epoch of simulation II. "
        "Eq. 13 drops the correlations between the baseline's axes, which scatters the left panel, and those "
        "between the double differences, which moves the middle one."
    )
    page.figure(
        figures.orbit_checks_chart(study),
        "Monte Carlo over prediction at each epoch",
        f"{_setup(study.criteria)}. ξ² / 2|B·l|σ_B is at least {LINEAR:g} in {len(linear.checks)} epochs. "
        f"Under physical noise, {linear.unsolved(Noise.PHYSICAL):,} trials had no solution in those, and "
        f"{run.unsolved(Noise.PHYSICAL) - linear.unsolved(Noise.PHYSICAL):,} in the others.",
    )


def _real_receivers(page: Page, study: Study) -> None:
    if not (runs := study.linear_receiver_checks):
        return
    setup = runs[0].setup
    page.heading("The same check with real receivers")
    page.paragraph(
        "The paper's receivers are equally noisy in every direction, and one reference serves all systems. "
        "Here each range has the noise of its elevation, and each group of systems a bias between the "
        "receivers, which only a reference of its own removes. "
        f"The receivers: {describe_receiver(study.receiver)}."
    )
    page.table(
        ["Criterion", "Epochs", "Most references", "Weighted solution", "Unweighted solution"],
        (
            [
                run.checks[0].answer.criterion or "",
                str(len(run.checks)),
                str(max(len(check.answer.references) for check in run.checks)),
                *(f"{run.ratios(noise, 'sigma_h_full_m').mean():.3f}" for noise in run.checks[0].scatters),
            ]
            for run in runs
        ),
        f"Monte Carlo over the physical σ_h: {setup.sky}, {setup.satellites} satellites, "
        f"{TRIALS:,} trials an epoch",
    )


def _contests(page: Page, study: Study) -> None:
    page.heading("II. SC1 against SC2")
    page.paragraph("SC1 minimises eq. 13, so by eq. 13 it cannot lose. By the physical σ_h it can.")
    page.figure(
        figures.criteria_chart(study),
        "The difference between the two criteria over time",
        f"Counterpart of figure 5. {_setup(study.criteria)}.",
    )
    page.heading("III. More satellites")
    page.figure(
        figures.counts_chart(study),
        "The difference between the two criteria for each count",
        f"Counterpart of figure 6. {study.counts[0].setup.sky}, θ 30°, ψ 80°. "
        "The scale is logarithmic above 0.01 m.",
    )
    header = ["Satellites", "Sets differ", "Mean difference (m)", "Mean gain, eq. 13", "Mean gain, physical"]
    page.table(header, map(_count_row, study.counts))
    page.heading("IV. The radar's geometry")
    page.paragraph(
        "The paper plots (a) and (b). A mean in metres is ruled by the few epochs at which ξ happens to be "
        "nearly zero. The gain in (c) does not depend on ξ, and shows what ψ does to the choice itself."
    )
    page.figure(
        figures.dihedrals_chart(study),
        "How the difference between the criteria depends on the dihedral angle",
        f"Counterpart of figure 7. {study.criteria.setup.sky}, 4 satellites, θ 30°.",
    )
    page.heading("V. The shares of the axes")
    page.figure(
        figures.shares_chart(study),
        "Each axis's share of the height variance over time",
        f"Counterpart of figure 8. SC1's set of 4 {study.criteria.setup.sky} satellites, θ 30°.",
    )


def _count_row(contest: Contest) -> list[str]:
    return [
        str(contest.setup.satellites),
        f"{contest.differing_sets} of {len(contest.sc1)}",
        plain(contest.differences_m().mean()),
        percent(contest.gains().mean()),
        percent(contest.gains("sigma_h_full_m").mean()),
    ]


def _setup(contest: Contest) -> str:
    setup = contest.setup
    return f"{setup.sky}, {setup.satellites} satellites, θ {setup.look_deg:g}°, ψ {setup.dihedral_deg:g}°"
