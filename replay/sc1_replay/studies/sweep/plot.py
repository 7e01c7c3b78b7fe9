"""The sweep as a picture: one setting along the axis, two as lines, and the rest as rows of panels."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sc1_messages import Settings
from sc1_replay.studies.sweep.cases import Place, Value, spelled, values_of, varied_axes
from sc1_replay.studies.sweep.evaluation import Outcome
from sc1_replay.views import charts

_MAX_ROWS = 12
_FIGURES = {
    "sigma_h_full_geomean_m": "Physical σ_h, geometric mean (m)",
    "sigma_h_geomean_m": "Paper's σ_h, geometric mean (m)",
    "entries": "Entries into the set",
}
_NAMES = {
    "look_deg": ("look angle", "°"),
    "dihedral_deg": ("dihedral angle", "°"),
    "terrain_height_m": ("terrain height", " m"),
    "slant_range_m": ("slant range", " m"),
    "sigma_dd_m": ("σ_dd", " m"),
    "mask_deg": ("mask", "°"),
    "max_rdop": ("largest RDOP", ""),
    "budget_ms": ("budget", " ms"),
    "noise_decay_deg": ("noise decay", "°"),
    "antenna_roll_deg": ("antenna roll", "°"),
}

Point = tuple[Place, Outcome]


class _Layout(NamedTuple):
    """Which setting goes where."""

    along: str
    colour: str | None
    dash: str | None
    rows: list[str]
    values: dict[str, list[Value]]


@charts.chart_style()
def write_plot(
    outcomes: Mapping[Settings, Outcome], path: Path, places: Mapping[Settings, Place] | None = None
) -> None:
    charts.save_figure(sweep_chart(outcomes, places), path)


def sweep_chart(
    outcomes: Mapping[Settings, Outcome], places: Mapping[Settings, Place] | None = None
) -> Figure:
    """Without `places`, each setting that varies is an axis."""
    own = [places[case] if places and len(places) > 1 else values_of(case) for case in outcomes]
    layout = _layout(own)
    rows = _grouped(zip(own, outcomes.values(), strict=True), layout.rows)
    shown = list(rows.items())[:_MAX_ROWS]
    figure = charts.new_figure(1.0 + 2.9 * len(shown))
    grid = figure.subplots(len(shown), len(_FIGURES), sharex=True, sharey="col", squeeze=False)
    keys = [key for key in (layout.colour, layout.dash) if key]
    for panels, (title, points) in zip(grid, shown, strict=True):
        panels[0].set_title(title)
        for name, line in _grouped(points, keys).items():
            for axes, column in zip(panels, _FIGURES, strict=True):
                _draw_line(axes, layout, line, column, name)
        for axes, column in zip(panels, _FIGURES, strict=True):
            axes.set_ylabel(_FIGURES[column])
    for axes, column in zip(grid[-1], _FIGURES, strict=True):
        _finish(axes, layout, [getattr(outcome, column) for _, points in shown for _, outcome in points])
    if keys:
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    failed = sum(outcome.status != "ok" for outcome in outcomes.values())
    remarks = [f"{failed} of {len(outcomes)} cases failed and are not drawn."] if failed else []
    if partial := sum(outcome.is_partial for outcome in outcomes.values()):
        remarks.append(f"In {partial} of {len(outcomes)} cases the figures cover only some of the epochs.")
    if len(rows) > len(shown):
        remarks.append(f"These are the first {len(shown)} of {len(rows)} rows; the CSV file has all.")
    if remarks:
        figure.supxlabel("\n".join(remarks), size=10)
    return figure


def _layout(places: list[Place]) -> _Layout:
    values = varied_axes(places) or {"criterion": [places[0]["criterion"]]}
    along = max(values, key=lambda key: (not isinstance(values[key][0], str), len(values[key])))
    rest = sorted(
        (key for key in values if key != along), key=lambda key: (key != "criterion", -len(values[key]))
    )
    colour = next((key for key in rest if len(values[key]) <= len(charts.COLOURS)), None)
    dash = next((key for key in rest if key != colour and len(values[key]) <= len(charts.DASHES)), None)
    return _Layout(along, colour, dash, [key for key in rest if key not in (colour, dash)], values)


def _grouped(points: Iterable[Point], keys: list[str]) -> dict[str, list[Point]]:
    groups = defaultdict(list)
    for values, outcome in points:
        words = (f"{_name(key)[0]} {spelled(values[key])}{_name(key)[1]}" for key in keys)
        groups[", ".join(words)].append((values, outcome))
    return groups


def _name(key: str) -> tuple[str, str]:
    return _NAMES.get(key, (key.replace("_", " "), ""))


def _draw_line(axes: Axes, layout: _Layout, line: list[Point], column: str, name: str) -> None:
    colour, dash = (
        layout.values[key].index(line[0][0][key]) if key else 0 for key in (layout.colour, layout.dash)
    )
    is_named = isinstance(layout.values[layout.along][0], str)
    along: list[Any] = [values[layout.along] for values, _ in line]
    places = np.array([layout.values[layout.along].index(value) for value in along] if is_named else along)
    figures = np.array([getattr(outcome, column) for _, outcome in line], dtype=float)
    order = places.argsort()
    axes.plot(
        places[order],
        figures[order],
        color=charts.COLOURS[colour],
        linestyle=charts.DASHES[dash],
        marker=charts.MARKERS[colour],
        markersize=5,
        markerfacecolor="white" if dash % 2 else None,
        label=name,
    )


def _finish(axes: Axes, layout: _Layout, figures: list[float | None]) -> None:
    name, unit = _name(layout.along)
    axes.set_xlabel(
        name.replace(name[0], name[0].upper(), name.isascii()) + (f" ({unit.strip()})" if unit else "")
    )
    values = layout.values[layout.along]
    if isinstance(values[0], str):
        axes.set_xticks(range(len(values)), map(str, values))
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif isinstance(values[0], int):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    known = [figure for figure in figures if figure is not None]
    if known and 0 < 10 * min(known) < max(known):
        axes.set_yscale("log")
        charts.log_ticks(axes.yaxis)
