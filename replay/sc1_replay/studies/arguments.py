"""A replay's inputs from Python values: text as on the command line, or paths, numbers and dates."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, timedelta
from numbers import Real
from pathlib import Path
from typing import Any, cast

from sc1_messages.text import excerpt
from sc1_replay.common.datasets import Dataset
from sc1_replay.common.errors import InputError
from sc1_replay.common.quantities import parse_axis, parse_duration_s, parse_roe_m, parse_size_bytes
from sc1_replay.sources.inputs import Inputs

File = str | os.PathLike[str]
Files = File | Dataset | Iterable[File | Dataset] | None
Time = str | float | date
Duration = str | float | timedelta
Numbers = str | Iterable[float]


def to_inputs(arguments: Mapping[str, Any]) -> Inputs:
    """The keys are `replay`'s keywords. None leaves the default."""
    fields = {}
    for name, value in arguments.items():
        if value is not None:
            field, convert = _FIELDS[name]
            fields[field] = _named(name, convert, value)
    return Inputs(**fields)


def to_path(name: str, value: object) -> Path:
    path: Path = _named(name, _path, value)
    return path


def _named(name: str, convert: Callable[[Any], Any], value: object) -> Any:
    try:
        return convert(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _path(value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in os.fsdecode(value):
        raise _wrong(value, "a file's path")
    return Path(os.fsdecode(value)).expanduser()


def _files(value: object) -> tuple[Path | Dataset, ...]:
    # A dataset is iterable too, and so is an open file.
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Dataset | Mapping)
    items = tuple(value) if is_list and not hasattr(value, "read") else (value,)  # type: ignore[arg-type]
    return tuple(item if isinstance(item, Dataset) else _path(item) for item in items)


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise _wrong(value, "a name")
    return value


def _time_gps_s(value: object) -> float:
    from sc1_replay.common.timescales import from_datetime, parse_time

    value = _from_numpy(value)
    if isinstance(value, str):
        return parse_time(value)
    if isinstance(value, date):
        return from_datetime(value if isinstance(value, datetime) else datetime(*value.timetuple()[:3]))
    return _number(value, "ISO 8601 text, a datetime or GPS seconds")


def _duration_s(value: object) -> float:
    value = _from_numpy(value)
    if isinstance(value, str):
        return parse_duration_s(value)
    if isinstance(value, timedelta):
        return value.total_seconds()
    return _number(value, "text like 10m, a timedelta or seconds")


def _size_bytes(value: object) -> int:
    return parse_size_bytes(
        value if isinstance(value, str) else str(_number(value, "text like 4GiB, or bytes"))
    )


def _from_numpy(value: Any) -> object:
    """NumPy's and xarray's times, which would otherwise pass for counts of nanoseconds."""
    if getattr(value, "shape", None) != ():
        return value
    kind = {"M": "datetime64[us]", "m": "timedelta64[us]"}.get(value.dtype.kind)
    return (getattr(value, "values", value).astype(kind) if kind else value).item()


def _number(value: object, meaning: str) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not -math.inf < cast(float, value) < math.inf
    ):
        raise _wrong(value, meaning)
    return float(value)


def _wrong(value: object, meaning: str) -> InputError:
    return InputError(f"{excerpt(value)} cannot be used: give {meaning}.")


_FIELDS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "nav": ("nav", _files),
    "chief": ("chief", _path),
    "deputy": ("deputy", _path),
    "formation": ("formation", _text),
    "obs": ("obs", _files),
    "start": ("start_gps_s", _time_gps_s),
    "duration": ("duration_s", _duration_s),
    "step": ("step_s", _duration_s),
    "max_unpacked": ("max_unpacked_bytes", _size_bytes),
    "deputy_roe": ("deputy_roe_m", parse_roe_m),
    "chief_attitude": ("chief_attitude", _path),
    "deputy_attitude": ("deputy_attitude", _path),
    "antenna_axis": ("antenna_axis", parse_axis),
}
