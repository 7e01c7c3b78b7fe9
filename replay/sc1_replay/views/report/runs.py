"""Result files, reduced to what the page shows."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from sc1_messages.limits import MAX_TIME_GPS_S
from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import Floats
from sc1_replay.common.quantities import counted
from sc1_replay.common.timescales import format_time
from sc1_replay.results import Result, read_results
from sc1_replay.results.series import count_entries, series, shares_of
from sc1_replay.results.summary import Summary
from sc1_replay.views.explained import describe_receiver, receiver_in, setting_in
from sc1_replay.views.report.usage import Usage, usage_of

MAX_RUNS = 16
RECEIVER = "Receivers"
_MAX_NOTES = 16
_PEAKS = 5
_PEAK_OVER_MEDIAN = 3
_SHOWN_VALUES = 3
_PLAUSIBLE = (1e-30, 1e30)  # no answer comes near either end, and a chart's axis overflows beyond them


@dataclass(frozen=True, kw_only=True)
class Run:
    """The answers of one stream in one file. The series are in order of time, with NaN for nil."""

    name: str
    facts: dict[str, str]
    file_warnings: tuple[str, ...]
    notes: tuple[str, ...]
    times_gps_s: Floats
    sigma_h_m: Floats
    sigma_h_full_m: Floats
    sigma_h_all_m: Floats
    perp_baseline_m: Floats  # without its sign
    shares: Floats
    usage: Usage
    peaks: tuple[Result, ...]
    shown: Result | None  # the answer for the sky plot
    latency_us: Floats
    round_trip_us: Floats
    budgets_ms: tuple[float, ...]  # those that explained answers name, the commonest first
    slowest_in_time_us: float
    quickest_late_us: float


def load_runs(paths: Sequence[Path], streams: Collection[str], at_gps_s: float | None) -> list[Run]:
    """One run for each stream of each file. Only one file's rows are in memory at a time."""
    runs: list[Run] = []
    found: dict[str, None] = {}
    are_names_distinct = len({path.name for path in paths}) == len(paths)
    for path in paths:
        results = read_results(path)
        by_stream = _by_stream(results.rows)
        found.update(dict.fromkeys(by_stream))
        wanted = [stream for stream in by_stream if not streams or stream in streams]
        if len(runs) + len(wanted) > MAX_RUNS:
            raise InputError(
                f"A page has room for {MAX_RUNS} runs, and each stream of each file is one: "
                "give fewer files, or choose streams with --stream."
            )
        name = path.name if are_names_distinct else str(path)
        for stream in wanted:
            full_name = name if len(by_stream) == 1 else f"{name}: {stream}"
            runs.append(run_of(full_name, by_stream[stream], at_gps_s, results.warnings))
    if missing := [stream for stream in streams if stream not in found]:
        raise InputError(f"The results hold no stream {excerpt(missing[0])}: choose among {_some(found)}.")
    return runs


def _by_stream(rows: Sequence[Result]) -> dict[str, list[Result]]:
    named = {row.stream for row in rows if row.stream}
    # A refusal may name no stream. Where the file has only one, it belongs there.
    unnamed = named.pop() if len(named) == 1 else "_"
    by_stream = defaultdict(list)
    for row in rows:
        by_stream[row.stream or unnamed].append(row)
    return by_stream


def run_of(
    name: str, rows: Sequence[Result], at_gps_s: float | None = None, warnings: Sequence[str] = ()
) -> Run:
    summary = Summary()
    for row in rows:
        summary.add(row)
    notes = list(islice(summary.notes(), _MAX_NOTES))
    # A refused epoch's time may be the very reason for the refusal.
    timed = [row for row in rows if row.status != "rejected" and 0 <= _time(row) <= MAX_TIME_GPS_S]
    if restarts := sum(_time(later) < _time(earlier) for earlier, later in pairwise(timed)):
        notes.append(f"Time runs backwards {counted(restarts, 'time')}; the charts are in order of time.")
        timed.sort(key=_time)
    times_gps_s, sigma_h_full_m = series(timed, "t_gps_s"), _sizes(timed, "sigma_h_full_m")
    return Run(
        name=name,
        facts=dict([*_facts(rows, timed), *summary.rows()]),
        file_warnings=tuple(warnings),
        notes=tuple(notes),
        times_gps_s=times_gps_s,
        sigma_h_m=_sizes(timed, "sigma_h_m"),
        sigma_h_full_m=sigma_h_full_m,
        sigma_h_all_m=_sizes(timed, "sigma_h_all_m"),
        perp_baseline_m=_sizes(timed, "perp_baseline_m"),
        shares=shares_of(timed).clip(0, 1),
        usage=usage_of(timed, times_gps_s),
        peaks=tuple(timed[index] for index in _peaks(sigma_h_full_m)),
        shown=_nearest_choice(timed, at_gps_s),
        latency_us=_sizes(rows, "latency_us"),
        round_trip_us=_sizes(rows, "round_trip_us"),
        budgets_ms=_budgets_ms(rows),
        slowest_in_time_us=max((row.latency_us for row in rows if row.deadline_met), default=0.0),
        quickest_late_us=min((row.latency_us for row in rows if not row.deadline_met), default=np.inf),
    )


def _budgets_ms(rows: Sequence[Result]) -> tuple[float, ...]:
    counts = Counter(setting_in(row.settings, "select", "budget_ms") or 0.0 for row in rows)
    return tuple(budget_ms for budget_ms, _ in counts.most_common() if budget_ms > _PLAUSIBLE[0])[
        :_SHOWN_VALUES
    ]


def _time(row: Result) -> float:
    return np.nan if row.t_gps_s is None else row.t_gps_s


def _sizes(rows: Sequence[Result], key: str) -> Floats:
    """Magnitudes that a logarithmic axis can show."""
    values = np.abs(series(rows, key))
    return np.where((values > _PLAUSIBLE[0]) & (values < _PLAUSIBLE[1]), values, np.nan)


def _facts(rows: Sequence[Result], timed: Sequence[Result]) -> Iterator[tuple[str, str]]:
    if streams := dict.fromkeys(row.stream for row in rows if row.stream):
        yield "Stream", _some(streams)
    if tags := dict.fromkeys(str(row.tag) for row in rows if row.tag is not None):
        yield "Tags", _some(tags)
    if timed:
        yield "GPS time", f"{format_time(_time(timed[0]))} to {format_time(_time(timed[-1]))}"
    if choices := [row for row in timed if row.satellites]:
        count = Counter(len(row.satellites) for row in choices).most_common(1)[0][0]
        visible = [len(row.visible) for row in choices]
        yield "Criterion", _some(dict.fromkeys(row.criterion for row in choices if row.criterion))
        yield "Satellites", f"{count} chosen, of {min(visible)} to {max(visible)} visible"
        yield "Entries into the set", f"{count_entries(row.satellites for row in choices):,}"
        yield from _receiver_facts(choices)


def _receiver_facts(choices: Sequence[Result]) -> Iterator[tuple[str, str]]:
    if receivers := dict.fromkeys(filter(None, (receiver_in(row.settings) for row in choices))):
        yield RECEIVER, _some(dict.fromkeys(map(describe_receiver, receivers)))
    fewest, most = (extreme(len(row.references) for row in choices) for extreme in (min, max))
    if most > 1:
        yield "References", f"{most}" if fewest == most else f"{fewest} to {most}"
    ratios = _sizes(choices, "sigma_h_full_m") / _sizes(choices, "sigma_h_all_m")
    if not np.isnan(ratios).all():
        yield (
            "Cost of the count",
            f"σ_h is {np.exp(np.nanmean(np.log(ratios))):.2f} times that with all candidates",
        )


def _some(values: Collection[str]) -> str:
    more = len(values) - _SHOWN_VALUES
    return ", ".join(islice(values, _SHOWN_VALUES)) + (f" and {more:,} more" if more > 0 else "")


def _peaks(values: Floats) -> list[int]:
    """The tops of the highest stretches that stand well above the median, in order of time."""
    known = np.flatnonzero(~np.isnan(values))
    if not known.size:
        return []
    is_high = values[known] > _PEAK_OVER_MEDIAN * np.median(values[known])
    edges = np.flatnonzero(np.diff(is_high, prepend=False, append=False)).reshape(-1, 2)
    tops = [int(known[start + values[known[start:end]].argmax()]) for start, end in edges]
    return sorted(sorted(tops, key=lambda top: -values[top])[:_PEAKS])


def _nearest_choice(timed: Sequence[Result], at_gps_s: float | None) -> Result | None:
    if not (choices := [row for row in timed if row.satellites]):
        return None
    wanted_gps_s = _time(timed[len(timed) // 2]) if at_gps_s is None else at_gps_s
    if at_gps_s is None:  # a sender may ask for an explanation only now and then
        choices = [row for row in choices if row.sky] or choices
    return min(choices, key=lambda row: abs(_time(row) - wanted_gps_s))
