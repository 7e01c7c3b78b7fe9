"""Dates as people and spreadsheets spell them."""

import re
from typing import Literal

from sc1_replay.common.timescales import from_iso

Order = Literal["day first", "month first"]

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_SPELLED = re.compile(
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d\d?|[a-z]{3,9})[-/., ] ?(?P<c>\d{1,4})\.?"
    r"(?:(?:,? +|[t_/:-])(?P<hour>\d\d?)(?P<colon>[-:. ])(?P<minute>\d\d?)"
    r"(?:(?P=colon)(?P<second>\d\d?)(?P<fraction>[.,]\d*)?|(?<=:\d\d)) ?(?P<half>[ap]m)?)?"
    r" ?(?P<zone>z|[+-]\d\d(?::?\d\d)?)?",
    re.ASCII,
)
_SCALE = re.compile(r" ?(utcg?|gmt|gpst?|tai|tt)$|^(utc|gps|tai|tt)=")
_SCALE_NAMES = {"utcg": "UTC", "gmt": "UTC", "gpst": "GPS"}
# Each brings a spelling to one that _SPELLED or ISO 8601 has.
_REWRITES = [
    (re.compile(pattern, re.ASCII), replacement)
    for pattern, replacement in (
        (r"^(?:'|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )", ""),  # a spreadsheet's text mark, or a weekday
        (r"^([a-z]{3} \d\d?) ([\d:.]+) (\d{4})$", r"\1 \3 \2"),  # Mar 15 12:00:00 2023
        (r"^(\d\d?)([a-z]{3})(\d{4})", r"\1 \2 \3"),  # 15Mar2023
        (r"^(\d{4})[-/: ](\d{3})[-/: ]", r"\1-\2t"),  # 2023:074:12:00:00
        (r"^((?:19|20)\d{6})(\d{6})$", r"\1t\2"),  # 20230315120000
    )
]


class AmbiguousDate(ValueError):
    """Day and month could be either way round."""


def read_spelled_time(text: str, scale: str, order: Order | None = None) -> float:
    """GPS seconds. `order` settles dates like 03/04/2023. Raises ValueError with the cause."""
    text = " ".join(text.lower().split())
    if mark := _SCALE.search(text):
        text, name = _SCALE.sub("", text, 1), mark[1] or mark[2]
        _check_scale(_SCALE_NAMES.get(name, name.upper()), scale)
    if not (found := _SPELLED.fullmatch(text)):
        for pattern, replacement in _REWRITES:
            text = pattern.sub(replacement, text)
        found = _SPELLED.fullmatch(text)
    if found:
        year, month, day = _date(found, order)
        hour, minute, second = (int(found[name] or 0) for name in ("hour", "minute", "second"))
        if found["half"]:
            hour = hour % 12 + 12 * (found["half"] == "pm")
        text = f"{year:04d}-{month:02d}-{day:02d}t{hour:02d}:{minute:02d}:{second:02d}"
        text += (found["fraction"] or "") + (found["zone"] or "")
    if re.search(r"z$|[t ][\d:.,]+ ?[+-][\d:]+$", text):
        _check_scale("UTC", scale)
    try:
        return from_iso(text, scale)
    except ValueError as error:
        raise ValueError(str(error).replace("an ISO 8601 time", "a date like 2023-01-01T03:00:00")) from None


def _check_scale(named: str, scale: str) -> None:
    if named != scale:
        raise ValueError(f"it is marked as {named}, but its column is in {scale} time")


def _date(found: re.Match[str], order: Order | None) -> tuple[int, int, int]:
    a, b, c = found["a"], found["b"], found["c"]
    if a.isdigit() and len(a) == 4:
        return int(a), _month(b), int(c)
    year = int(c) if len(c) > 2 else int(c) + (1900 if int(c) >= 80 else 2000)
    if a.isalpha() and b.isalpha():
        raise ValueError("it has no day")
    if a.isalpha() or b.isalpha():
        order = "month first" if a.isalpha() else "day first"
    elif found["mark"] == ".":
        order = "day first"
    elif order is None:
        if int(a) != int(b) and max(int(a), int(b)) <= 12:
            raise AmbiguousDate("day and month could be either way round")
        order = "day first" if int(a) > 12 else "month first"
    day, month = (a, b) if order == "day first" else (b, a)
    return year, _month(month), int(day)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    for number, name in enumerate(_MONTHS, 1):
        if name.startswith(text):
            return number
    raise ValueError("the month is not known")
