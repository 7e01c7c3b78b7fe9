"""The distribution of latencies, against the budget."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sc1_messages import DEFAULTS
from sc1_replay.common.frames import Floats
from sc1_replay.views import charts
from sc1_replay.views.report.runs import Run
from sc1_replay.views.report.timelines import line_style

_BINS = 70
_TAIL_POINTS = 300


class Budget(NamedTuple):
    value_us: float
    origin: str


def budget_of(run: Run, given_ms: float | None) -> Budget:
    """Unless they were explained, results say only whether each answer met the budget."""
    if given_ms is not None:
        return Budget(1e3 * given_ms, "budget")
    if run.budgets_ms:
        return Budget(1e3 * run.budgets_ms[0], "budget" if len(run.budgets_ms) == 1 else "usual budget")
    default_us = 1e3 * (DEFAULTS.select.budget_ms or 0)
    if run.slowest_in_time_us <= default_us < run.quickest_late_us:
        return Budget(default_us, "default budget")
    if 0 < run.quickest_late_us <= default_us:
        return Budget(run.quickest_late_us, "budget: under")
    return Budget(max(run.slowest_in_time_us, default_us), "budget: at least")


def latency_chart(runs: Sequence[Run], given_ms: float | None) -> Figure:
    curves: list[tuple[Floats, dict[str, Any]]] = []
    if len(runs) == 1:
        curves.append((runs[0].latency_us, {"label": "in the node", "color": charts.BLUE}))
        curves.append((runs[0].round_trip_us, {"label": "round trip", "color": charts.ORANGE, "ls": "--"}))
    else:
        for number, run in enumerate(runs):
            name = f"{number + 1}. {charts.label(run.name)}"
            curves.append((run.latency_us, {"label": name, **line_style(number)}))
    curves = [(np.sort(us[~np.isnan(us)]), style) for us, style in curves if not np.isnan(us).all()]
    budgets = sorted({budget_of(run, given_ms) for run in runs})
    ends_us = [*(us[end] for us, _ in curves for end in (0, -1)), *(budget.value_us for budget in budgets)]
    edges_us = np.geomspace(min(ends_us) / 1.5, max(ends_us) * 1.5, _BINS + 1)

    figure = charts.new_figure(3.4 + 0.12 * len(curves))
    spread, tail = figure.subplots(1, 2)
    for sorted_us, style in curves:
        spread.stairs(100 * np.histogram(sorted_us, edges_us)[0] / len(sorted_us), edges_us, lw=1.4, **style)
        slower = np.unique(np.geomspace(1, len(sorted_us), _TAIL_POINTS).round().astype(int))
        tail.step(sorted_us[-slower], 100 * slower / len(sorted_us), where="post", **style)
    for axes in (spread, tail):
        axes.set(xscale="log", xlim=(edges_us[0], edges_us[-1]), xlabel="Latency (µs)")
        charts.log_ticks(axes.xaxis)
        for budget in budgets:
            _draw_budget(axes, budget)
    spread.set(title="Distribution", ylabel="Answers in the bin (%)")
    tail.set(title="Tail", ylabel="Answers at least this slow (%)", yscale="log")
    tail.set_ylim(50 / max(len(sorted_us) for sorted_us, _ in curves), 130)
    charts.log_ticks(tail.yaxis)
    figure.legend(*tail.get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def _draw_budget(axes: Axes, budget: Budget) -> None:
    axes.axvline(budget.value_us, color=charts.BLACK, linewidth=1)
    axes.annotate(
        f"{budget.origin} {charts.plain(budget.value_us / 1e3)} ms",
        (budget.value_us, 0.98),
        xycoords=("data", "axes fraction"),
        xytext=(-3, 0),
        textcoords="offset points",
        rotation=90,
        ha="right",
        va="top",
    )
