"""Every timed epoch, drawn so that a single late one shows."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from sc1_replay.studies.bench.display import heading, timings
from sc1_replay.studies.bench.suite import Figures
from sc1_replay.views import charts

_BINS = 120


def write_histogram(figures: Figures, path: Path) -> None:
    samples = {name: spread.samples for name, spread in timings(figures)}
    with charts.chart_style():
        charts.save_figure(draw_histogram(samples, heading(figures)), path)


def draw_histogram(samples_us: dict[str, Sequence[float]], title: str) -> Figure:
    figure = charts.new_figure(7.0)
    counts, tail = figure.subplots(2, sharex=True)
    ordered = {name: np.sort(np.maximum(values, 1.0)) for name, values in samples_us.items()}
    everything = np.concatenate([*ordered.values()])
    edges = np.geomspace(everything.min() / 1.1, everything.max() * 1.1, _BINS + 1)
    for (name, values), colour in zip(ordered.items(), charts.COLOURS, strict=False):
        counts.stairs(np.histogram(values, edges)[0], edges, label=name, color=colour, linewidth=1.4)
        tail.step(values, 100 * np.arange(len(values), 0, -1) / len(values), color=colour)
    counts.set(xscale="log", yscale="log", ylabel="Epochs")
    counts.set_ylim(bottom=0.7)
    tail.set(yscale="log", xlabel="Latency (µs)", ylabel="Epochs at least this late (%)")
    for axis in (tail.xaxis, counts.yaxis, tail.yaxis):
        charts.log_ticks(axis)
    charts.legend_above(counts)
    figure.suptitle(title, fontsize=10)
    return figure
