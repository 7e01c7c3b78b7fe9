"""Compares a node's answers with recorded ones."""

import math
from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from sc1_messages import DEFAULTS, Selection
from sc1_messages.settings import BUDGET_RESERVE_NS
from sc1_messages.text import printable
from sc1_replay.common.quantities import counted
from sc1_replay.common.timescales import format_time
from sc1_replay.results.summary import Row
from sc1_replay.sending.recordings.releases import Releases
from sc1_replay.sending.recordings.script import Line

TOLERANCE = 1e-6
_MOST_SHOWN = 10

_TIMING_AND_IDENTITY = {
    *("latency_us", "waited_us", "deadline_met"),
    *("stream", "seq", "state_id", "missed", "sender"),
}
# Warnings that tell of a machine's clock, or of a node's cap on the budget.
_TIMING_WARNINGS = ("sent_unix_s is ", "select.budget_ms of ")
_OF_THE_CHOICE = {
    *("satellites", "references", "optimal", "gap", "held"),
    *("sigma_h_m", "sigma_h_full_m", "sigma_h_isotropic_m", "rdop", "contribution"),
}
_OBJECTIVES = {"sc1": "sigma_h_m", "sc2": "rdop", "full": "sigma_h_full_m"}


class Checker:
    """Give it the answers in order. `budget_ms` and `max_budget_ms` are the recorded node's."""

    def __init__(self, budget_ms: object = None, max_budget_ms: float | None = None) -> None:
        self.releases = Releases()
        self._max_budget_ms = max_budget_ms or math.inf
        self._budget_ms = (
            budget_ms if isinstance(budget_ms, int | float) else DEFAULTS.select.budget_ms or 0.0
        )
        # A held set depends on the one before it, so after two choices have parted, held ones may too.
        self._have_parted = False
        self._equal = self._within_gaps = self._not_compared = 0
        self.different = 0
        self.differences: list[str] = []

    @property
    def compared(self) -> int:
        return self._equal + self._within_gaps + self.different

    def check(self, line: Line, answer: Selection, in_doubt: bool = False) -> None:
        recorded = line.recorded
        if recorded is None or in_doubt or "skipped" in (recorded.status, answer.status):
            self._not_compared += 1
            self._have_parted = True
            return
        recorded, answer = _without_timing_warnings(recorded), _without_timing_warnings(answer)
        answer = self.releases.as_recorded(answer, recorded, line.sent is not None and line.sent.explain)
        is_loose = any(self._may_vary(one, line) for one in (recorded, answer))
        found = list(_within_gaps(recorded, answer) if is_loose else _unequal(recorded, answer, set()))
        self._have_parted = (recorded.satellites, recorded.references) != (
            answer.satellites,
            answer.references,
        )
        if found:
            self.different += 1
            when = "" if recorded.t_gps_s is None else f" ({format_time(recorded.t_gps_s)})"
            if len(self.differences) < _MOST_SHOWN:
                more = f" Also different: {', '.join(key for key, _ in found[1:])}." if found[1:] else ""
                self.differences.append(f"Epoch {recorded.seq}{when}: {' '.join(found[0])}.{more}")
        elif is_loose:
            self._within_gaps += 1
        else:
            self._equal += 1

    def excuse(self) -> None:
        """Tell it that the node has lost the set that it held."""
        self._have_parted = True

    def rows(self) -> Iterator[Row]:
        loose = f", {self._within_gaps:,} within their gaps" if self._within_gaps else ""
        yield "Check", f"{self._equal:,} equal{loose}, {self.different:,} different"
        if newer := self.releases.passed_over - _TIMING_AND_IDENTITY:
            yield "New between the releases", f"{', '.join(sorted(newer))}; passed over"
        if self._not_compared:
            yield "Not compared", counted(self._not_compared, "answer")

    def _may_vary(self, answer: Selection, line: Line) -> bool:
        """Whether the answer may depend on how far a search came in its time."""
        if answer.held:
            # A held answer does not say whether its search ended; one that took half its time may not have.
            select = line.sent.select if line.sent else None
            budget_ms = min((select.budget_ms if select else None) or self._budget_ms, self._max_budget_ms)
            spent_us = answer.latency_us + (answer.waited_us or 0.0)
            return self._have_parted or spent_us > (budget_ms * 1e3 - BUDGET_RESERVE_NS / 1e3) / 2
        return _gave_up(answer) or (bool(answer.satellites) and not answer.optimal)


def _without_timing_warnings(answer: Selection) -> Selection:
    kept = tuple(warning for warning in answer.warnings if not warning.startswith(_TIMING_WARNINGS))
    return replace(answer, warnings=kept)


def _gave_up(answer: Selection) -> bool:
    return answer.status == "degenerate" and "budget" in (answer.detail or "")


def _unequal(recorded: Selection, answer: Selection, ignored: set[str]) -> Iterator[tuple[str, str]]:
    """Each field that differs, with words that follow its name."""
    for key in Selection.__struct_fields__:
        if key not in _TIMING_AND_IDENTITY and key not in ignored:
            was, now = getattr(recorded, key), getattr(answer, key)
            if was != now and (key == "t_gps_s" or not _is_close(key, was, now)):
                yield key, f"is {_shown(now)}, but {_shown(was)} was recorded"


def _within_gaps(recorded: Selection, answer: Selection) -> Iterator[tuple[str, str]]:
    """Both answers bracket the one optimum, so neither may lie below the bound that the other proved."""
    if _gave_up(recorded) or _gave_up(answer):
        yield from _unequal(recorded, answer, _OF_THE_CHOICE | {"status", "detail"})
        return
    yield from _unequal(recorded, answer, _OF_THE_CHOICE)
    if len(recorded.satellites) != len(answer.satellites):
        yield (
            "satellites",
            f"has {len(answer.satellites)} entries, but {len(recorded.satellites)} were recorded",
        )
    key = _OBJECTIVES.get(recorded.criterion or "", "rdop")
    was, now = getattr(recorded, key), getattr(answer, key)
    if was is None or now is None:
        return
    if now < _bound(was, recorded.gap) or was < _bound(now, answer.gap):
        gaps = f"{_shown(answer.gap)} and {_shown(recorded.gap)}"
        yield (
            key,
            f"is {_shown(now)}, but {_shown(was)} was recorded, further apart than their gaps of {gaps}",
        )


def _bound(objective: float, gap: float | None) -> float:
    return 0.0 if gap is None else objective / (1 + max(gap, 0.0)) * (1 - TOLERANCE)


def _is_close(key: str, was: Any, now: Any) -> bool:
    if isinstance(was, float) and isinstance(now, float):
        return math.isclose(was, now, rel_tol=TOLERANCE, abs_tol=TOLERANCE if key == "gap" else 0.0)
    if key in ("contribution", "baseline_m") and was and now:
        return math.dist(was, now) <= TOLERANCE * math.hypot(*was)
    return key == "sky" and len(was) == len(now) and all(map(_is_same_place, was, now))


def _is_same_place(was: tuple[float, float, float], now: tuple[float, float, float]) -> bool:
    across_deg = math.remainder(was[0] - now[0], 360) * math.cos(math.radians(was[1]))
    is_near = math.hypot(across_deg, was[1] - now[1]) <= math.degrees(TOLERANCE)
    return is_near and math.isclose(was[2], now[2], rel_tol=TOLERANCE)


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{' '.join(map(_shown, value))}]"
    if isinstance(value, dict):
        return printable(f"{{{', '.join(f'{key} {_shown(item)}' for key, item in value.items())}}}")
    if isinstance(value, str):
        return printable(f'"{value}"' if " " in value else value)
    return f"{value:.12g}" if isinstance(value, float) else "nil" if value is None else str(value).lower()
