"""What the check of records against each other found, by file and line."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sc1_replay.files.origin import Origin, Skipped
from sc1_replay.sources.recorded.consistency import SUPERSEDED, Change, Doubt

_MOST_SATELLITES = 12
_MOST_LINES = 24


class Finding(NamedTuple):
    """Kept apart from the file's own warnings, since it depends on the other files too."""

    origin: Origin
    warning: str  # empty where nothing is lost
    skipped: Skipped | None = None


def describe_change(change: Change) -> str:
    return (
        f"{change.first.record.sv} moves to another orbit, {change.distance_m / 1e3:,.0f} km away, and stays "
        "there; its number is taken to have gone to another satellite"
    )


def left_out(origin: Origin, doubts: Iterable[Doubt]) -> Iterator[Finding]:
    """One finding for each reason."""
    by_reason: defaultdict[str, defaultdict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for doubt in sorted(doubts, key=lambda doubt: doubt.broadcast.line):
        by_reason[doubt.reason][doubt.name].append(doubt.broadcast.line)
    for reason, lines in by_reason.items():
        yield finding(origin, reason, lines, is_fault=reason != SUPERSEDED)


def finding(origin: Origin, reason: str, lines: dict[str, list[int]], is_fault: bool = True) -> Finding:
    """`lines` are those of each satellite."""
    first_line, count = min(map(min, lines.values())), sum(map(len, lines.values()))
    parts = [f"{name} on {_list(origin.unit, found)}" for name, found in sorted(lines.items())]
    if rest := sorted(lines)[_MOST_SATELLITES:]:
        parts[_MOST_SATELLITES:] = [f"and {', '.join(rest)}"]
    warning = origin.sentence(f"left out {reason}: {'; '.join(parts)}", first_line) if is_fault else ""
    return Finding(origin, warning, Skipped(reason, first_line, is_fault, count=count))


def _list(unit: str, lines: list[int]) -> str:
    more = f" and {len(lines) - _MOST_LINES:,} more" if len(lines) > _MOST_LINES else ""
    return f"{unit}{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:_MOST_LINES]))}{more}"
