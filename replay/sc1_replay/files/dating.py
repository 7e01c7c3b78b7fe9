"""The date of data that gives only part of it, such as a week that rolls over."""

import time
from collections.abc import Callable
from typing import NamedTuple

from sc1_replay.common.timescales import LEAP_SECONDS

_GPS_EPOCH_UNIX_S = 315_964_800


class DateHint(NamedTuple):
    """A time near that of the data, and what a message calls its source: `--start`, or another file."""

    t_gps_s: float
    source: str


# Finding a hint may mean reading other files, so a reader asks only if its own data leaves the date open.
FindDate = Callable[[], DateHint | None]


def no_date() -> None:
    return None


def now_gps_s() -> float:
    return float(time.time() - _GPS_EPOCH_UNIX_S + LEAP_SECONDS[-1][1])
