"""Durations, sizes and speeds as users write them."""

import math
import re
from collections.abc import Iterable

from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_SECONDS = {"ms": 1e-3, "min": 60.0, "s": 1.0, "m": 60.0, "h": 3600.0, "d": 86_400.0}
_DURATION_PART = re.compile(rf"({_NUMBER}) ?({'|'.join(_SECONDS)}) ?")
_SIZE = re.compile(rf"({_NUMBER}) ?(?:([kmgt])(i?))?b?")


def parse_duration_s(text: str) -> float:
    """Read `100m`, `0.5s`, `10ms` or `1h30m`. A bare number is seconds."""
    spelled = text.strip().lower()
    if re.fullmatch(_NUMBER, spelled):
        spelled += "s"
    seconds = sum(float(number) * _SECONDS[unit] for number, unit in _DURATION_PART.findall(spelled))
    if not spelled or _DURATION_PART.sub("", spelled) or not math.isfinite(seconds):
        raise InputError(f"{excerpt(text)} is not a duration: write it like 10ms, 30s, 100m, 1.5h or 1d.")
    return seconds


def parse_size_bytes(text: str) -> int:
    """Read `4GiB` or `500MB`. A bare number is bytes."""
    match = _SIZE.fullmatch(text.strip().lower())
    if match:
        number, prefix, binary = match.groups()
        size = float(number) * (1024 if binary else 1000) ** " kmgt".index(prefix or " ")
        if 1 <= size < math.inf:
            return int(size)
    raise InputError(f"{excerpt(text)} is not a size: write it like 500MiB or 4GiB.")


def parse_speed(text: str) -> float:
    """Read a multiple of real time, such as `1` or `10x`. `max` is infinity."""
    spelled = text.strip().lower()
    if spelled == "max":
        return math.inf
    number = spelled.removesuffix("x")
    if not re.fullmatch(_NUMBER, number) or not 1e-6 <= float(number) < math.inf:
        raise InputError(f"{excerpt(text)} is not a speed: give a multiple of real time, such as 1, or max.")
    return float(number)


def parse_axis(axis: str | Iterable[float]) -> tuple[float, float, float]:
    """A direction in body axes, from `0,0,-1`, `-z` or three numbers. Its length is made 1."""
    if isinstance(axis, str) and (named := re.fullmatch(r"([-+]?)([xyz])", axis.strip().lower())):
        axis = [float(f"{named[1]}1") if name == named[2] else 0.0 for name in "xyz"]
    x, y, z = _numbers(axis, 3, "an axis: give X,Y,Z in body axes, like 0,0,-1")
    if not 0 < (length := math.hypot(x, y, z)) < math.inf:
        raise InputError("An axis needs a length: give X,Y,Z in body axes, like 0,0,-1.")
    return x / length, y / length, z / length


def parse_roe_m(elements: str | Iterable[float]) -> tuple[float, ...]:
    """Six relative orbital elements, each times the semi-major axis."""
    return _numbers(
        elements, 6, "a relative orbit: give DA,DL,DEX,DEY,DIX,DIY in metres, like 0,0,0,250,0,400"
    )


def _numbers(given: str | Iterable[float], count: int, meaning: str) -> tuple[float, ...]:
    try:
        parts = (
            re.split(r"\s*[,\s]\s*", given.replace("−", "-").strip(" []()"))
            if isinstance(given, str)
            else given
        )
        numbers = tuple(map(float, parts))
    except (TypeError, ValueError):
        numbers = ()
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise InputError(f"{excerpt(str(given))} is not {meaning}.")
    return numbers


def counted(count: int, noun: str) -> str:
    """`1 epoch`, `8,640 epochs`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
