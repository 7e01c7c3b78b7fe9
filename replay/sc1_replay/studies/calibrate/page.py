"""The calibration's page: noise against elevation, the biases, and real against predicted error."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sc1_messages.settings import CRITERIA
from sc1_replay.files.rinex import SYSTEM_NAMES
from sc1_replay.studies.calibrate import summary
from sc1_replay.studies.calibrate.study import Calibration
from sc1_replay.views.charts import BLACK, BLUE, GREY, VERMILION, chart_style, log_ticks, new_figure
from sc1_replay.views.document import Page

_MOST_DOTS = 2500
_FINE_EDGES_DEG = (*range(-30, 30, 5), *range(30, 91, 10))


def write_page(calibration: Calibration, path: Path) -> None:
    page = Page("Calibration of two receivers")
    page.paragraph("Give these flags to sc1-node or sc1-replay, best with --criterion full:")
    page.note(summary.flags(calibration.settings))
    page.paragraph(summary.verdict(calibration))
    page.table(("", "Found"), summary.overview(calibration))
    for warning in calibration.warnings:
        page.note(warning)
    with chart_style():
        _section(
            page,
            summary.noise_table(calibration),
            _noise(calibration),
            "Errors of single differences against elevation, with their rms and the fitted curve. "
            "Bars here and below are one standard error.",
        )
        _section(
            page,
            summary.bias_table(calibration),
            _biases(calibration),
            "Each system's bias. Systems on one carrier share a group if their difference, with two standard "
            f"errors added, is within {1e3 * calibration.model.negligible_m:.1f} mm: the grey band. "
            "Circles mark the reference's group.",
        )
        if calibration.trials:
            _section(
                page,
                summary.trial_table(calibration),
                _trials(calibration),
                "The real error of the chosen sets beside the one that sigma_h_full_m predicts. The ideal "
                "receiver has one noise, which is fitted too, and one reference for all systems.",
            )
    page.write(path)


def _section(page: Page, table: summary.Table, figure: Figure, caption: str) -> None:
    page.heading(table.title)
    page.figure(figure, table.title, caption)
    page.table(table.header, table.rows)


def _noise(calibration: Calibration) -> Figure:
    model, figure = calibration.model, new_figure(4.2)
    axes = figure.add_subplot()
    present = np.isfinite(model.clean_m + model.residual_m)
    elevation_deg = calibration.differences.elevation_deg[0][present]
    some = np.random.default_rng(0).permutation(len(elevation_deg))[:_MOST_DOTS]
    size_mm = 1e3 * np.abs(model.residual_m[present][some])
    axes.plot(
        elevation_deg[some], size_mm, ".", color=GREY, markersize=2, alpha=0.5, label="size of an error"
    )
    bins = summary.noise_bins(calibration, _FINE_EDGES_DEG)
    rms_mm = [1e3 * one.rms_m for one in bins]
    sigmas_mm = [1e3 * one.rms_sigma_m for one in bins]
    axes.errorbar([one.mean_deg for one in bins], rms_mm, sigmas_mm, fmt="o", color=BLACK, label="rms")
    lowest_deg = min(float(elevation_deg.min()), 0.0)
    grid_deg = np.linspace(lowest_deg, 90, 181)
    axes.plot(
        grid_deg, 1e3 * model.curve.single_m(grid_deg[None]), color=BLUE, linewidth=2, label="fitted curve"
    )
    top_mm = 1.6 * max([*rms_mm, float(np.quantile(size_mm, 0.95))])
    axes.set(xlim=(lowest_deg, 90), ylim=(0, top_mm), xlabel="Elevation (°)", ylabel="Single difference (mm)")
    axes.legend(loc="upper right", markerscale=1.5)
    return figure


def _biases(calibration: Calibration) -> Figure:
    model, pair = calibration.model, calibration.differences.pair
    fits = {system: fit for system, fit in model.systems.items() if fit.satellites}
    figure = new_figure(1.2 + 0.45 * len(fits))
    axes = figure.add_subplot()
    band_cycles = model.negligible_m / pair.wavelength_m[pair.systems == calibration.fixed.reference][0]
    axes.axvspan(-band_cycles, band_cycles, color=GREY, alpha=0.3, linewidth=0)
    for row, (system, fit) in enumerate(fits.items()):
        shares = any(system in group and calibration.fixed.reference in group for group in model.groups)
        value, sigma = fit.bias_cycles
        axes.errorbar(value, row, xerr=sigma, fmt="o" if shares else "s", color=BLUE if shares else VERMILION)
    reach = min(1.3 * max(3 * band_cycles, *(fit.bias_cycles.at_most for fit in fits.values())), 0.55)
    names = [SYSTEM_NAMES[system] + (", channel 0" if system == "R" else "") for system in fits]
    axes.set_yticks(range(len(fits)), names)
    axes.set(xlim=(-reach, reach), ylim=(len(fits) - 0.5, -0.5), xlabel="Bias (cycles)")
    return figure


def _trials(calibration: Calibration) -> Figure:
    figure = new_figure(4.2)
    panels = figure.subplots(1, len(CRITERIA), sharey=True)
    for axes, criterion in zip(panels, CRITERIA, strict=True):
        _criterion(axes, calibration, criterion)
    panels[0].set(yscale="log", ylabel="Error along the look (mm)")
    log_ticks(panels[0].yaxis)
    figure.legend(*panels[-1].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _criterion(axes: Axes, calibration: Calibration, criterion: str) -> None:
    trials = [trial for trial in calibration.trials if trial.case.criterion == criterion]
    for name, colour, marker in (("ideal", VERMILION, "s"), ("fitted", BLUE, "o")):
        found = {trial.case.count: one for trial in trials if (one := getattr(trial, name))}
        real_mm = np.array([1e3 * one.real_m for one in found.values()])
        sigmas_mm = real_mm * [one.ratio_sigma / one.ratio for one in found.values()]
        axes.errorbar(list(found), real_mm, sigmas_mm, fmt=f"{marker}-", color=colour, label=f"{name}: real")
        predicted_mm = [1e3 * one.predicted_m for one in found.values()]
        axes.plot(
            list(found), predicted_mm, f"{marker}--", color=colour, mfc="white", label=f"{name}: predicted"
        )
    axes.set(title=criterion, xlabel="Satellites", xticks=[trial.case.count for trial in trials])
