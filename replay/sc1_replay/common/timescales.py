"""Calendar dates in the time scales of GNSS and orbit files, to and from GPS seconds since 1980-01-06."""

import re
from bisect import bisect_right
from datetime import date, datetime, timedelta

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from sc1_messages.limits import MAX_TIME_GPS_S
from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError

DAY_S = 86_400
WEEK_S = 7 * DAY_S
GPS_EPOCH = datetime(1980, 1, 6)
TAI_MINUS_GPS_S = 19.0
TT_MINUS_GPS_S = TAI_MINUS_GPS_S + erfa.TTMTAI
GPS_MINUS_BDT_S = 14.0

_GPS_MINUS_SCALE_S = {
    "GPS": 0.0,
    "GAL": 0.0,
    "QZS": 0.0,
    "IRN": 0.0,
    "BDT": GPS_MINUS_BDT_S,
    "TAI": -TAI_MINUS_GPS_S,
    "TT": -TT_MINUS_GPS_S,
}
# RINEX and SP3 write GLONASS time as UTC, without Moscow's three hours.
_UTC_SCALES = ("UTC", "GLO")
SCALES = (*_GPS_MINUS_SCALE_S, *_UTC_SCALES)
# Orbit files have these too. Each runs at a rate of its own.
DRIFTING_SCALES = ("TDB", "TCB", "TCG", "UT1")
GPS_EPOCH_JD = 2_444_244.5

_EPOCH_DAY = GPS_EPOCH.toordinal()
_LEAPS = [
    (date(year, month, 1).toordinal() - _EPOCH_DAY, tai_minus_utc_s - TAI_MINUS_GPS_S)
    for year, month, tai_minus_utc_s in erfa.leap_seconds.get().tolist()
    if tai_minus_utc_s >= TAI_MINUS_GPS_S
]
_LEAP_DAYS = [day for day, _ in _LEAPS]
# When each value of GPS − UTC came into force, and that value.
LEAP_SECONDS = tuple((day * DAY_S + offset_s, offset_s) for day, offset_s in _LEAPS)
# The Earth does not jump at a leap second, so each one is spread over the day around it.
_RAMP_GPS_S = np.array([t + side * DAY_S / 2 for t, _ in LEAP_SECONDS[1:] for side in (-1, 1)])
_RAMP_OFFSET_S = np.array([offset_s - before for _, offset_s in LEAP_SECONDS[1:] for before in (1, 0)])

_ISO_TIME = re.compile(
    r"(?P<year>\d{4})-?(?:(?P<month>\d\d)-?(?P<day>\d\d)|(?P<day_of_year>\d{3}))"
    r"(?:[T ](?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d*)?))?)?)?"
    r" ?(?P<zone>Z|[+-]\d\d(?::?\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)


def from_calendar(
    year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0, scale: str = "GPS"
) -> float:
    """GPS seconds of a date in one of SCALES or DRIFTING_SCALES. Raises ValueError for one that cannot be.

    A second of 60 is the leap second where UTC has one, and otherwise the start of the next minute.
    """
    try:
        days = date(year, month, day).toordinal() - _EPOCH_DAY
    except OverflowError:
        raise ValueError("the date is out of range") from None
    is_end_of_day = (hour, minute, second) == (24, 0, 0)
    if not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 61) and not is_end_of_day:
        raise ValueError("the time of day is out of range")
    if scale in _UTC_SCALES:
        offset_s = _LEAPS[max(bisect_right(_LEAP_DAYS, days + is_end_of_day) - 1, 0)][1]
    elif scale in DRIFTING_SCALES:
        offset_s = _gps_minus_drifting_s(scale, days, hour * 3600 + minute * 60 + second)
    else:
        offset_s = _GPS_MINUS_SCALE_S[scale]
    t_gps_s = float(days * DAY_S + hour * 3600 + minute * 60 + (second + offset_s))
    if not 0 <= t_gps_s <= MAX_TIME_GPS_S:
        raise ValueError("the date is outside 1980-01-06 to 2106")
    return t_gps_s


def gps_minus_ut1_s(t_gps_s: ArrayLike) -> NDArray[np.float64]:
    """Without Earth-orientation data, UT1 is taken to be UTC, which it follows within 0.9 s."""
    return np.asarray(np.interp(np.asarray(t_gps_s, dtype=float), _RAMP_GPS_S, _RAMP_OFFSET_S))


def _gps_minus_drifting_s(scale: str, days: int, second_of_day: float) -> float:
    if scale == "UT1":
        t_s = days * DAY_S + second_of_day
        return float(gps_minus_ut1_s(t_s + gps_minus_ut1_s(t_s)))
    midnight_jd, fraction = GPS_EPOCH_JD + days, second_of_day / DAY_S
    if scale == "TCG":
        tt = erfa.tcgtt(midnight_jd, fraction)
    else:
        tdb = erfa.tcbtdb(midnight_jd, fraction) if scale == "TCB" else (midnight_jd, fraction)
        tt = erfa.tdbtt(*tdb, erfa.dtdb(*tdb, 0.0, 0.0, 0.0, 0.0))
    return float(((tt[0] - midnight_jd) + (tt[1] - fraction)) * DAY_S - TT_MINUS_GPS_S)


def from_datetime(moment: datetime, scale: str = "GPS") -> float:
    """GPS seconds of a naive datetime in the given scale. One with a time zone is civil time."""
    offset = moment.utcoffset()
    if offset is not None:
        moment, scale = moment.replace(tzinfo=None) - offset, "UTC"
    return from_calendar(*moment.timetuple()[:5], moment.second + moment.microsecond / 1e6, scale)


def from_iso(text: str, scale: str = "GPS") -> float:
    """GPS seconds of an ISO 8601 date, by month or day of year. A Z or an offset makes it civil time."""
    found = _ISO_TIME.fullmatch(text)
    if not found:
        raise ValueError("it is not an ISO 8601 time")
    year, month, day, day_of_year, hour, minute, second, zone = found.groups()
    if day_of_year:
        start = datetime(int(year), 1, 1)
        if not 1 <= int(day_of_year) <= start.replace(month=12, day=31).timetuple().tm_yday:
            raise ValueError("the day of the year is out of range")
        start += timedelta(days=int(day_of_year) - 1)
        month, day = start.month, start.day
    fields = (int(year), int(month), int(day), int(hour or 0), int(minute or 0))
    if zone and zone not in "Zz":
        fields = _shift_to_utc(fields, zone)
    return from_calendar(*fields, float((second or "0").replace(",", ".")), "UTC" if zone else scale)


def _shift_to_utc(fields: tuple[int, int, int, int, int], zone: str) -> tuple[int, int, int, int, int]:
    ahead = timedelta(hours=int(zone[1:3]), minutes=int(zone[3:].lstrip(":") or 0))
    try:
        moment = datetime(*fields) - (ahead if zone[0] == "+" else -ahead)
    except OverflowError:
        raise ValueError("the date is out of range") from None
    return moment.year, moment.month, moment.day, moment.hour, moment.minute


def parse_time(text: str) -> float:
    """GPS seconds of a time that the user typed: ISO 8601 in GPS time, or in UTC with a trailing Z."""
    try:
        return from_iso(text.strip())
    except ValueError as error:
        raise InputError(
            f"Cannot use the time {excerpt(text)}: {error}. "
            "Write it like 2023-01-01T03:00:00 for GPS time, or with a trailing Z for UTC."
        ) from None


def to_datetime(t_gps_s: float) -> datetime:
    """The calendar date in GPS time, to the microsecond."""
    return GPS_EPOCH + timedelta(seconds=t_gps_s)


def format_time(t_gps_s: float) -> str:
    """ISO 8601 text in GPS time, with a fraction only where there is one."""
    moment = to_datetime(t_gps_s)
    return moment.isoformat().rstrip("0") if moment.microsecond else moment.isoformat()
