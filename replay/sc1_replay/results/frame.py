"""Results as a pandas DataFrame."""

from collections.abc import Sequence
from typing import Any, get_type_hints

from sc1_messages.errors import MissingExtra
from sc1_replay.common.timescales import to_datetime
from sc1_replay.results.cells import KEYS, VECTORS
from sc1_replay.results.result import Result

# Given, so that a column's type does not depend on whether an answer had nil in it.
_DTYPES: dict[object, str] = {
    bool: "bool",
    int: "int64",
    int | None: "Int64",
    float: "float64",
    float | None: "float64",
}


def to_frame(results: Sequence[Result]) -> Any:
    """The columns are a CSV file's, but lists stay tuples, `time_gps` is a date, and a nil figure is NaN."""
    try:
        from pandas import DataFrame, Series
    except ImportError as error:
        raise MissingExtra("to_pandas", "pandas") from error

    times = [None if result.t_gps_s is None else to_datetime(result.t_gps_s) for result in results]
    columns = {"time_gps": Series(times, dtype="datetime64[ns]")}
    types = get_type_hints(Result)
    for key in KEYS:
        values = [getattr(result, key) for result in results]
        for place, name in enumerate(VECTORS.get(key, ())):
            columns[name] = Series([value and value[place] for value in values], dtype="float64")
        if key not in VECTORS:
            columns[key] = Series(values, dtype=_DTYPES.get(types[key], "object"))
    return DataFrame(columns)
