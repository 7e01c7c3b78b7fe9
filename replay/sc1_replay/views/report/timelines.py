"""The charts over time. Those of one page share a time axis, so that they can be read against each other."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import Floats
from sc1_replay.common.timescales import DAY_S, format_time
from sc1_replay.views import charts
from sc1_replay.views.report.runs import Run
from sc1_replay.views.report.thinning import extremes, means
from sc1_replay.views.report.usage import Role

# From light to dark, so that the roles stay apart without colour.
ROLE_COLOURS = {
    Role.UNSEEN: "#ffffff",
    Role.VISIBLE: "#d9d9d9",
    Role.CHOSEN: "#3d9bd6",
    Role.REFERENCE: "#7a2100",
}
_UNITS_S = (("d", DAY_S), ("h", 3600), ("min", 60))
_ROW_IN = 0.135
# Fixed margins line the charts of a page up, whatever their tick labels.
_LEFT, _RIGHT = 0.085, 0.985
_TOP_IN, _BOTTOM_IN = 0.35, 0.55


class Clock(NamedTuple):
    """A time axis: from one instant where the runs overlap, and otherwise from each run's own start."""

    origin_gps_s: float | None
    length_s: float
    unit: str
    unit_s: float

    def read(self, run: Run, times_gps_s: Floats) -> Floats:
        origin_gps_s = float(run.times_gps_s[0]) if self.origin_gps_s is None else self.origin_gps_s
        return (times_gps_s - origin_gps_s) / self.unit_s

    def mark(self, axes: Axes) -> None:
        since = "each run's start" if self.origin_gps_s is None else f"{format_time(self.origin_gps_s)} GPS"
        limits = (0, self.length_s / self.unit_s) if self.length_s else (-0.5, 0.5)
        axes.set(xlabel=f"Time since {since} ({self.unit})", xlim=limits)


def clock_for(runs: Sequence[Run]) -> Clock:
    starts, ends = (np.array([run.times_gps_s[end] for run in runs]) for end in (0, -1))
    origin_gps_s = float(starts.min()) if starts.max() <= ends.min() else None
    length_s = float((ends - (starts if origin_gps_s is None else origin_gps_s)).max())
    unit, unit_s = next((unit for unit in _UNITS_S if length_s >= 3 * unit[1]), ("s", 1))
    return Clock(origin_gps_s, length_s, unit, unit_s)


def line_style(number: int) -> dict[str, Any]:
    """A run's line, the same in every chart that has several runs."""
    colours, dashes = charts.COLOURS, charts.DASHES
    return {"color": colours[number % len(colours)], "linestyle": dashes[number % len(dashes)]}


def height_error_chart(run: Run, clock: Clock) -> Figure:
    figure, (errors, baseline) = _stacked(clock, 2.7, 1.4)
    _draw_height_error(errors, baseline, run, clock)
    errors.set_title(charts.label(run.name))
    return figure


def satellites_chart(run: Run, clock: Clock) -> Figure:
    figure, (axes,) = _stacked(clock, max(_ROW_IN * len(run.usage.satellites), 1.2))
    _draw_satellites(axes, run, clock)
    axes.set_title(charts.label(run.name))
    return figure


def shares_chart(run: Run, clock: Clock) -> Figure:
    figure, (axes,) = _stacked(clock, 1.6)
    charts.draw_shares(axes, *means(clock.read(run, run.times_gps_s), run.shares))
    charts.legend_above(axes)
    axes.set_title(charts.label(run.name))
    return figure


def comparison_chart(runs: Sequence[Run], clock: Clock) -> Figure:
    """The physical σ_h of all runs, and each over the first one's at the times that they share."""
    first = runs[0]
    ratios = {number: _ratio(run, first) for number, run in enumerate(runs) if number}
    ratios = {number: ratio for number, ratio in ratios.items() if np.isfinite(ratio[1]).any()}
    legend_in = 0.23 * ((len(runs) + 1) // 2)
    figure, panels = _stacked(clock, *((2.7, 1.7) if ratios else (2.7,)), top_in=legend_in + 0.2)
    for number, run in enumerate(runs):
        name = f"{number + 1}. {charts.label(run.name)}"
        _line(
            panels[0], clock.read(run, run.times_gps_s), run.sigma_h_full_m, label=name, **line_style(number)
        )
    _log_scale(panels[0], "Physical σ_h (m)")
    charts.legend_above(panels[0], columns=2)
    if ratios:
        panels[1].axhline(1, **line_style(0))
        for number, (times_gps_s, ratio) in ratios.items():
            _line(panels[1], clock.read(runs[number], times_gps_s), ratio, **line_style(number))
        _log_scale(panels[1], "Ratio to run 1")
    return figure


@charts.chart_style()
def write_picture(run: Run, path: Path) -> None:
    """The height error and the satellites in one picture."""
    if not run.usage.satellites:
        raise InputError(
            f"No satellite was visible in {run.name}, so it makes no picture: leave --picture out."
        )
    clock = clock_for([run])
    rows_in = max(_ROW_IN * len(run.usage.satellites), 1.2)
    figure, (errors, baseline, satellites) = _stacked(clock, 1.8, 0.8, rows_in, between_in=0.3)
    _draw_height_error(errors, baseline, run, clock)
    _draw_satellites(satellites, run, clock)
    charts.save_figure(figure, path)


def _ratio(run: Run, first: Run) -> tuple[Floats, Floats]:
    times_gps_s, own, other = np.intersect1d(run.times_gps_s, first.times_gps_s, return_indices=True)
    return times_gps_s, run.sigma_h_full_m[own] / first.sigma_h_full_m[other]


def _stacked(
    clock: Clock, *heights_in: float, top_in: float = _TOP_IN, between_in: float = 0.18
) -> tuple[Figure, list[Axes]]:
    total_in = top_in + sum(heights_in) + between_in * (len(heights_in) - 1) + _BOTTOM_IN
    figure = charts.new_figure(total_in)
    figure.set_layout_engine("none")
    grid = figure.add_gridspec(
        len(heights_in),
        height_ratios=heights_in,
        left=_LEFT,
        right=_RIGHT,
        top=1 - top_in / total_in,
        bottom=_BOTTOM_IN / total_in,
        hspace=between_in / np.mean(heights_in),
    )
    panels = list(grid.subplots(sharex=True, squeeze=False)[:, 0])
    clock.mark(panels[-1])
    return figure, panels


def _draw_height_error(errors: Axes, baseline: Axes, run: Run, clock: Clock) -> None:
    times = clock.read(run, run.times_gps_s)
    _line(errors, times, run.sigma_h_full_m, color=charts.VERMILION, label=charts.PHYSICAL_SIGMA)
    _line(errors, times, run.sigma_h_m, color=charts.BLUE, linestyle="--", label=charts.PAPER_SIGMA)
    if not np.isnan(run.sigma_h_all_m).all():
        _line(errors, times, run.sigma_h_all_m, color=charts.GREEN, linewidth=1, label=charts.ALL_SIGMA)
    _log_scale(errors, "Height error σ_h (m)")
    charts.legend_above(errors)
    _line(baseline, times, run.perp_baseline_m, color=charts.BLACK)
    _log_scale(baseline, "Perp. baseline\n|ξ| (m)")


def _draw_satellites(axes: Axes, run: Run, clock: Clock) -> None:
    names = run.usage.satellites
    start, end = clock.read(run, np.array(run.usage.span))
    palette = np.array([to_rgb(ROLE_COLOURS[role]) for role in Role])
    extent = (start, end, len(names) - 0.5, -0.5)
    axes.imshow(palette[run.usage.roles], aspect="auto", interpolation="none", extent=extent)
    axes.hlines(np.arange(len(names) - 1) + 0.5, start, end, color="white", linewidth=1.5)
    axes.set_yticks(range(len(names)), [charts.label(name[:8]) for name in names], fontsize=8.5)
    axes.tick_params(axis="y", length=0)
    axes.set_ylabel("Satellite")
    axes.grid(False)
    for role in (Role.VISIBLE, Role.CHOSEN, Role.REFERENCE):
        axes.fill([], [], color=ROLE_COLOURS[role], label=role.name.lower())
    charts.legend_above(axes)


def _line(axes: Axes, times: Floats, values: Floats, **style: Any) -> None:
    times, values = extremes(times, values)
    is_known = np.pad(~np.isnan(values), 1)
    # A point between two gaps has no line to show it.
    alone = np.flatnonzero(is_known[1:-1] & ~is_known[:-2] & ~is_known[2:]).tolist()
    axes.plot(times, values, marker="." if alone else "", markevery=alone or None, **style)


def _log_scale(axes: Axes, name: str) -> None:
    axes.set_ylabel(name)
    values = np.concatenate([line.get_ydata() for line in axes.lines], dtype=float)
    if np.isnan(values).all():
        axes.set_yticks([])
        axes.text(0.5, 0.5, "No values", transform=axes.transAxes, ha="center", color=charts.GREY)
        return
    low, high = np.nanmin(values), np.nanmax(values)
    margin = max((high / low) ** 0.05, 1.02)
    axes.set_ylim(low / margin, high * margin)
    axes.set_yscale("log")
    charts.log_ticks(axes.yaxis)
