"""Times as messages give them: often only within a week or a day."""

from bisect import bisect_right
from typing import NamedTuple

from sc1_messages.limits import MAX_TIME_GPS_S
from sc1_replay.common.timescales import DAY_S, GPS_MINUS_BDT_S, LEAP_SECONDS, WEEK_S

GPS_ROLLOVER = 1024
# The GPS weeks in which Galileo and BeiDou began to count theirs.
FIRST_WEEKS = {"G": 0, "J": 0, "E": 1024, "C": 1356}
# GLONASS counts days within four years, as from 1996-01-01 (GLONASS ICD 5.1, 4.4, word NT).
_GLONASS_FIRST_DAY, _GLONASS_ROLLOVER = 5839, 1461
_MOSCOW_S = 3 * 3600
# A record is on the air for up to this long before or after its toe.
_EDGE_S = 4 * 3600
_LEAPS_GPS_S = [t_gps_s for t_gps_s, _ in LEAP_SECONDS]


class Moment(NamedTuple):
    """Seconds within a cycle, and perhaps the number of that cycle, which rolls over."""

    seconds: float
    cycle_s: int = 0  # 0 where `seconds` is the whole GPS time
    system: str = "G"  # whose time scale it is
    cycle: int | None = None  # counted from 1980-01-06

    @property
    def rollover_s(self) -> int:
        """After this long, the same numbers come again."""
        if self.cycle is None:
            return self.cycle_s
        return self.cycle_s * (GPS_ROLLOVER if self.cycle_s == WEEK_S else _GLONASS_ROLLOVER)

    @property
    def doubt(self) -> int:
        """By how much `cycle` falls short, if it is that of the transmission."""
        return (self.seconds < _EDGE_S) - (self.seconds > self.cycle_s - _EDGE_S)

    def near(self, t_gps_s: float) -> float:
        """The GPS time nearest to this one that fits."""
        if not self.cycle_s:
            return self.seconds
        own_s = t_gps_s - _gps_minus_own_s(self.system, t_gps_s)
        found_s = _nearest(self.seconds, self.cycle_s, own_s)
        if self.cycle is not None:
            # An old record that is still repeated must not pass for one of this week.
            named_s = _nearest(self.cycle * self.cycle_s + self.seconds, self.rollover_s, own_s)
            if round((found_s - named_s) / self.cycle_s) != self.doubt:
                found_s = named_s
        rough_gps_s = found_s + t_gps_s - own_s
        return found_s + _gps_minus_own_s(self.system, rough_gps_s)


def whole(week: int, second_of_week: float) -> Moment:
    """Of a full GPS week. Raises ValueError."""
    if not week * WEEK_S + _in_range(second_of_week, WEEK_S) <= MAX_TIME_GPS_S:
        raise ValueError(f"there is no week {week}")
    return Moment(week * WEEK_S + second_of_week)


def of_week(second_of_week: float, system: str = "G", week: int | None = None) -> Moment:
    """`week` is by that system's own count, rolled over or not. Raises ValueError."""
    cycle = None if week is None else week + FIRST_WEEKS[system]
    return Moment(_in_range(second_of_week, WEEK_S), WEEK_S, system, cycle)


def of_moscow_day(second_of_day: float, day: int = 0) -> Moment:
    """`day` is GLONASS's NT, or 0. Raises ValueError."""
    cycle = _GLONASS_FIRST_DAY + day - 1 if 0 < day <= _GLONASS_ROLLOVER else None
    return Moment(_in_range(second_of_day, DAY_S), DAY_S, "R", cycle)


def _in_range(seconds: float, cycle_s: int) -> float:
    # A receiver's clock may be a little past the end, and a day may have a leap second.
    if not -1 <= seconds <= cycle_s + 1:
        raise ValueError(f"its time of {seconds:g} s is out of range")
    return seconds


def _nearest(seconds: float, cycle_s: int, near_s: float) -> float:
    return seconds + round((near_s - seconds) / cycle_s) * cycle_s


def _gps_minus_own_s(system: str, t_gps_s: float) -> float:
    if system == "R":
        return float(LEAP_SECONDS[max(bisect_right(_LEAPS_GPS_S, t_gps_s) - 1, 0)][1] - _MOSCOW_S)
    return GPS_MINUS_BDT_S if system == "C" else 0.0
