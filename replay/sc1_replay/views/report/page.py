"""The report's sections, in the order in which a reader needs them."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from sc1_messages import Receiver, Selection
from sc1_replay.common.errors import InputError
from sc1_replay.common.timescales import format_time
from sc1_replay.results import Result
from sc1_replay.sources.scenario import Scenario
from sc1_replay.views.charts import chart_style, plain
from sc1_replay.views.document import Page, check_page_path
from sc1_replay.views.report import timelines
from sc1_replay.views.report.latency import latency_chart
from sc1_replay.views.report.runs import RECEIVER, Run, load_runs, run_of
from sc1_replay.views.report.sky import Mismatch, SkyView, explained_view, sky_chart, sky_view
from sc1_replay.views.report.thinning import COLUMNS, usual_step


def write_report(
    results: Sequence[Path],
    out: Path,
    scenario: Scenario | None = None,
    at_gps_s: float | None = None,
    budget_ms: float | None = None,
    streams: Collection[str] = (),
) -> None:
    """Write one HTML page for these JSONL or CSV result files.

    From explained results, or with the run's `scenario`, it has a sky plot: of the epoch nearest `at_gps_s`,
    or else of the middle one.
    """
    paths, out = (
        [Path(path) for path in ([results] if isinstance(results, str | Path) else results)],
        Path(out),
    )
    check_page_path(out, paths)
    report_page(load_runs(paths, streams, at_gps_s), scenario, at_gps_s, budget_ms).write(out)


def write_run_report(
    results: Sequence[Result],
    out: Path | str,
    *,
    name: str = "replay",
    scenario: Scenario | None = None,
    at_gps_s: float | None = None,
    budget_ms: float | None = None,
    receiver: Receiver | None = None,
) -> Path:
    """The same page for one run's results in memory. `receiver` is the run's, if they are not explained."""
    check_page_path(path := Path(out), ())
    if not results:
        raise InputError("There is nothing to report: the run has no results.")
    report_page([run_of(name, results, at_gps_s)], scenario, at_gps_s, budget_ms, receiver).write(path)
    return path


@chart_style()
def report_page(
    runs: Sequence[Run],
    scenario: Scenario | None,
    at_gps_s: float | None,
    budget_ms: float | None,
    receiver: Receiver | None = None,
    preface: str = "",
) -> Page:
    if not runs:
        raise InputError("There is nothing to report: give at least one result file.")
    timed = [run for run in runs if run.times_gps_s.size]
    if at_gps_s is not None:
        _check_within(timed, at_gps_s)
    views = _sky_views(runs, scenario, receiver)
    page = Page(f"Satellite selection: {runs[0].name if len(runs) == 1 else f'{len(runs)} runs'}")
    if preface:
        page.paragraph(preface)
    _summary(page, runs)
    if timed:
        clock = timelines.clock_for(timed)
        _height_error(page, runs, clock)
        _satellites(page, timed, clock)
        _shares(page, timed, clock)
    _latency(page, runs, budget_ms)
    _sky(page, runs, views)
    return page


def _check_within(runs: Sequence[Run], at_gps_s: float) -> None:
    for run in runs:
        reach_s = usual_step(run.times_gps_s) / 2
        if run.times_gps_s[0] - reach_s <= at_gps_s <= run.times_gps_s[-1] + reach_s:
            return
    spans = "; ".join(dict.fromkeys(run.facts["GPS time"] for run in runs)) or "they have no times"
    raise InputError(f"--at {format_time(at_gps_s)} is outside the results ({spans}): give a time in them.")


def _summary(page: Page, runs: Sequence[Run]) -> None:
    labels = dict.fromkeys(label for run in runs for label in run.facts)
    names = [run.name if len(runs) == 1 else f"{number}. {run.name}" for number, run in enumerate(runs, 1)]
    page.table(["", *names], ([label, *(run.facts.get(label, "–") for run in runs)] for label in labels))
    for warning in dict.fromkeys(warning for run in runs for warning in run.file_warnings):
        page.note(warning)
    if len({run.facts[RECEIVER] for run in runs if RECEIVER in run.facts}) > 1:
        page.note("These runs suppose different receivers, so their σ_h do not tell whose choice is better.")
    for run in runs:
        for note in run.notes:
            page.note(note if len(runs) == 1 else f"{run.name}: {note}")


def _height_error(page: Page, runs: Sequence[Run], clock: timelines.Clock) -> None:
    page.heading("Height error")
    page.paragraph(
        "σ_h is the single-epoch GNSS baseline's share of the height error. The paper's figure leaves out "
        "correlations; the physical one includes them, and is true for receivers that the settings describe. "
        "The same with all candidates shows what the limit on channels costs. All go as 1/|ξ|, so they "
        "peak where the perpendicular baseline ξ passes through zero, whichever satellites are chosen."
    )
    timed = [run for run in runs if run.times_gps_s.size]
    if len(timed) == len(runs) > 1:
        page.figure(
            timelines.comparison_chart(runs, clock), "The physical height error of all runs over time"
        )
    for run in timed:
        page.figure(
            timelines.height_error_chart(run, clock),
            f"Height error and perpendicular baseline of {run.name} over time",
            _if_thinned(run, "The lines keep the lowest and highest value of each"),
        )
        if run.peaks:
            header = ["GPS time", "Physical σ_h (m)", "Paper's σ_h (m)", "ξ (m)", "RDOP", "Satellites", "Tag"]
            width = len(header) - all(peak.tag is None for peak in run.peaks)
            page.table(header[:width], (_peak_row(peak)[:width] for peak in run.peaks), "The highest peaks")


def _peak_row(peak: Selection) -> list[str]:
    return [
        _when(peak),
        *map(_number, (peak.sigma_h_full_m, peak.sigma_h_m, peak.perp_baseline_m, peak.rdop)),
        " ".join(peak.satellites),
        "" if peak.tag is None else str(peak.tag),
    ]


def _satellites(page: Page, runs: Sequence[Run], clock: timelines.Clock) -> None:
    page.heading("Satellites")
    page.paragraph(
        "A satellite is visible when it is a candidate for both spacecraft. "
        "Each one that enters the set costs a new carrier-phase ambiguity."
    )
    for run in runs:
        if not run.usage.satellites:
            page.note(f"No satellite was visible in {run.name}.")
            continue
        page.figure(
            timelines.satellites_chart(run, clock),
            f"Visible, chosen and reference satellites of {run.name} over time",
            _if_thinned(run, "The chart shows the middle epoch of each"),
        )


def _shares(page: Page, runs: Sequence[Run], clock: timelines.Clock) -> None:
    if runs := [run for run in runs if not np.isnan(run.shares).all()]:
        page.heading("Shares of the axes")
        page.paragraph("How much of the paper's σ_h² comes from the baseline's error along each orbit axis.")
    for run in runs:
        page.figure(
            timelines.shares_chart(run, clock),
            f"Each axis's share of the height variance of {run.name} over time",
            _if_thinned(run, "The chart shows the mean of each"),
        )


def _latency(page: Page, runs: Sequence[Run], budget_ms: float | None) -> None:
    if all(np.isnan(run.latency_us).all() for run in runs):
        return
    page.heading("Latency")
    page.paragraph("The budget applies to the time in the node, from taking an epoch to encoding its answer.")
    caption = (
        "Results made without --explain do not record the budget. The line is the default one, or a bound "
        "where the answers that met and missed it rule that out; --budget-ms draws the true one."
    )
    is_known = budget_ms is not None or all(run.budgets_ms for run in runs)
    page.figure(latency_chart(runs, budget_ms), "Latency against the budget", "" if is_known else caption)


def _sky_views(
    runs: Sequence[Run], scenario: Scenario | None, receiver: Receiver | None
) -> list[SkyView | str]:
    """For each run its sky, or why it has none. Inputs that fit no run are a mistake."""
    views: list[SkyView | str] = []
    mismatch = None
    for run in runs:
        if run.shown is None:
            views.append(f"{run.name} has no epoch with chosen satellites")
        elif view := explained_view(run.shown):
            views.append(view)
        elif scenario is None:
            views.append(
                f"For a sky plot of {run.name}, make the results with --explain, "
                "or give the run's --formation, or --chief and --deputy, and its --nav"
            )
        else:
            try:
                views.append(sky_view(scenario, run.shown, receiver))
            except Mismatch as cause:
                mismatch = f"These inputs are not those of {run.name}, because at {_when(run.shown)} {cause}"
                views.append(mismatch)
    if mismatch and not any(isinstance(view, SkyView) for view in views):
        raise InputError(
            f"{mismatch}: give the --nav, formation, --start and receiver's flags that the run had, "
            "or make the results with --explain."
        )
    return views


def _sky(page: Page, runs: Sequence[Run], views: Sequence[SkyView | str]) -> None:
    page.heading("Sky")
    if any(isinstance(view, SkyView) for view in views):
        page.paragraph(
            "The chief's sky, drawn from above with the zenith in the middle. The radar looks down along "
            "the arrow, θ from the nadir. Only the baseline's error along that look moves the height. The "
            "star marks the same axis above the horizon: a set measures that error best when it spreads "
            "along this axis, with high satellites, and low ones on the side to which the radar looks."
        )
    for run, view in zip(runs, views, strict=True):
        if isinstance(view, str):
            page.note(f"{view}.")
            continue
        when = _when(view.answer)
        caption = f"{when} GPS time. {_describe(view.answer)}"
        page.figure(sky_chart(run.name, view), f"Sky plot of {run.name} at {when}", caption)


def _describe(answer: Selection) -> str:
    return (
        f"{answer.criterion} chose {' '.join(answer.satellites)} of {len(answer.visible)} visible, "
        f"with {' '.join(answer.references)} as the reference{'s' * (len(answer.references) > 1)}. "
        f"Physical σ_h {_number(answer.sigma_h_full_m)} m, "
        f"paper's σ_h {_number(answer.sigma_h_m)} m, RDOP {_number(answer.rdop)}, "
        f"ξ {_number(answer.perp_baseline_m)} m.{'' if answer.tag is None else f' Tag: {answer.tag}'}"
    )


def _when(answer: Selection) -> str:
    return format_time(answer.t_gps_s or 0.0)


def _number(value: float | None) -> str:
    return plain(np.nan if value is None else value)


def _if_thinned(run: Run, how: str) -> str:
    return f"{how} of {COLUMNS:,} slices of time." if len(run.times_gps_s) > COLUMNS else ""
