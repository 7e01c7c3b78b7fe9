"""Counterparts of the paper's figures 4 to 8."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sc1_messages import Selection
from sc1_replay.common.frames import Floats
from sc1_replay.results.series import series, shares_of
from sc1_replay.studies.paper.claims import SAMPLING_ERROR
from sc1_replay.studies.paper.montecarlo import Noise
from sc1_replay.studies.paper.simulations import DURATION_S, LINEAR, TERRAIN_HEIGHTS_M, Checks, Study
from sc1_replay.views import charts

_NOISE_STYLES = {
    Noise.PAPER: ("Monte Carlo, paper's noise", charts.BLUE, "o"),
    Noise.PHYSICAL: ("Monte Carlo, physical noise", charts.VERMILION, "s"),
    Noise.UNWEIGHTED: ("Monte Carlo, physical noise, unweighted", charts.BLACK, "^"),
}


def ground_points_chart(study: Study) -> Figure:
    figure = charts.new_figure(4.2)
    panels = figure.subplots(1, len(study.ground_points), sharey=True)
    heights_m = np.array(TERRAIN_HEIGHTS_M)
    for axes, run in zip(panels, study.ground_points, strict=True):
        axes.plot(heights_m, run.theory_m("sigma_h_m"), "--", color=charts.BLUE, label=charts.PAPER_SIGMA)
        axes.plot(
            heights_m, run.theory_m("sigma_h_full_m"), color=charts.VERMILION, label=charts.PHYSICAL_SIGMA
        )
        for shift_m, (noise, (name, colour, marker)) in zip((-70, 0, 70), _NOISE_STYLES.items(), strict=True):
            scatters = [check.scatters[noise] for check in run.checks]
            rms_m, bars_m = zip(*((each.rms_m, 2 * each.standard_error_m) for each in scatters), strict=True)
            axes.errorbar(heights_m + shift_m, rms_m, bars_m, fmt=marker, ms=4.5, color=colour, label=name)
        axes.set_title(f"{run.setup.satellites} {run.setup.sky} satellites")
        axes.set_xlabel("Terrain height of the ground point (m)")
    panels[0].set(ylabel="RMS height error (m)", ylim=(0, None))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def orbit_checks_chart(study: Study) -> Figure:
    figure = charts.new_figure(4.4)
    panels = figure.subplots(1, 3, sharey=True)
    run = study.orbit_checks
    pairs = (
        ("Paper's noise over eq. 13", Noise.PAPER, "sigma_h_m"),
        ("Physical noise over eq. 13", Noise.PHYSICAL, "sigma_h_m"),
        ("Physical noise over physical σ_h", Noise.PHYSICAL, "sigma_h_full_m"),
    )
    for axes, (title, noise, key) in zip(panels, pairs, strict=True):
        _draw_ratios(axes, study, run, noise, key)
        axes.set_title(title)
    panels[0].set_ylabel("Monte Carlo over prediction")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def criteria_chart(study: Study) -> Figure:
    figure = charts.new_figure(5.2)
    difference, gain = figure.subplots(2, sharex=True)
    contest = study.criteria
    minutes = _minutes(study, contest.sc1)
    difference.bar(minutes, contest.differences_m(), color=charts.BLUE)
    difference.set(title="By eq. 13, as in the paper", ylabel="SC2's σ_h minus SC1's (m)")
    gain.bar(minutes - 0.2, 100 * contest.gains(), 0.45, color=charts.BLUE, label=charts.PAPER_SIGMA)
    true_gains = 100 * contest.gains("sigma_h_full_m")
    gain.bar(minutes + 0.25, true_gains, 0.45, color=charts.ORANGE, label=charts.PHYSICAL_SIGMA)
    gain.axhline(0, color=charts.BLACK, linewidth=0.6)
    gain.set(title="As a share of SC2's σ_h; below zero, SC1's set is the worse", ylabel="SC1's gain (%)")
    charts.legend_above(gain)
    _time_axis(gain)
    return figure


def counts_chart(study: Study) -> Figure:
    figure = charts.new_figure(5.4)
    panels = figure.subplots(len(study.counts), sharex=True, sharey=True)
    for axes, contest in zip(panels, study.counts, strict=True):
        differences_m = contest.differences_m()
        axes.bar(_minutes(study, contest.sc1), differences_m, color=charts.BLUE)
        axes.set_title(f"{contest.setup.satellites} satellites: mean {charts.plain(differences_m.mean())} m")
    figure.supylabel("SC2's σ_h minus SC1's, by eq. 13 (m)", size=10)
    # Linear near zero and logarithmic above, or one epoch of small ξ would flatten all the others.
    panels[0].set_yscale("symlog", linthresh=0.01, linscale=0.5)
    panels[0].yaxis.set_major_formatter(lambda value, _: charts.plain(value))
    panels[0].set_ylim(0, None)
    _time_axis(panels[-1])
    return figure


def dihedrals_chart(study: Study) -> Figure:
    figure = charts.new_figure(3.4)
    contests = study.dihedrals
    panels = (
        ("(a) How often the sets differ", f"Epochs, of {study.epochs}", [c.differing_sets for c in contests]),
        ("(b) Mean difference", "SC2's σ_h minus SC1's (m)", [c.differences_m().mean() for c in contests]),
        ("(c) Mean gain", "Share of SC2's σ_h (%)", [100 * c.gains().mean() for c in contests]),
    )
    for axes, (title, name, values) in zip(figure.subplots(1, 3), panels, strict=True):
        axes.plot([contest.setup.dihedral_deg for contest in contests], values, "o-", color=charts.BLUE)
        axes.set(
            title=title, xlabel="Dihedral angle ψ (°)", ylabel=name, ylim=(0, 1.15 * np.max(values) or 1)
        )
    figure.axes[0].yaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def shares_chart(study: Study) -> Figure:
    figure = charts.new_figure(4.4)
    panels = figure.subplots(len(study.shares), sharex=True)
    for axes, contest in zip(panels, study.shares, strict=True):
        charts.draw_shares(axes, _minutes(study, contest.sc1), shares_of(contest.sc1))
        axes.set_title(f"ψ {contest.setup.dihedral_deg:g}°")
    charts.legend_above(panels[0])
    _time_axis(panels[-1], margin_min=0)
    return figure


def _draw_ratios(axes: Axes, study: Study, run: Checks, noise: Noise, key: str) -> None:
    minutes, ratios = _minutes(study, [check.answer for check in run.checks]), run.ratios(noise, key)
    is_linear = np.array([check.linearity >= LINEAR for check in run.checks])
    axes.axhspan(1 - SAMPLING_ERROR, 1 + SAMPLING_ERROR, color="#dcdcdc", label="three standard errors")
    axes.plot(minutes[is_linear], ratios[is_linear], "o", ms=3.5, color=charts.BLUE, label="linear epochs")
    axes.plot(minutes[~is_linear], ratios[~is_linear], "x", color=charts.VERMILION, label="ξ too small")
    _time_axis(axes)


def _minutes(study: Study, answers: Sequence[Selection]) -> Floats:
    return (series(answers, "t_gps_s") - study.start_gps_s) / 60


def _time_axis(axes: Axes, margin_min: float = 1) -> None:
    axes.set(xlabel="Time (min)", xlim=(-margin_min, DURATION_S / 60 + margin_min))
