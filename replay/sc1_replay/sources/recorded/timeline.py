"""One satellite over time: the record that serves, and the health that it last broadcast."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import groupby, pairwise
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import astuple, replace

from sc1_messages import Ephemeris, KeplerRecord
from sc1_replay.common.timescales import WEEK_S
from sc1_replay.files.contents import Broadcast
from sc1_replay.files.health import KEPLER_VALID_S, NO_ACCURACY
from sc1_replay.sources.recorded.folding import folded

# A time of transmission further than this outside a record's validity is a writer's mistake.
_SENT_MARGIN_S = 7200.0
_HEALTH_MEMORY_S = WEEK_S
_TOE = attrgetter("record.toe_gps_s")


class Standing(NamedTuple):
    """What holds from `since_gps_s` until just before `until_gps_s`."""

    record: Ephemeris | None
    is_healthy: bool  # known even while no record is valid, for an orbit from elsewhere
    since_gps_s: float
    until_gps_s: float


class Timeline:
    """The older messages serve first, then the newer ones. Each kind has its own health."""

    def __init__(self, broadcasts: Iterable[Broadcast], alarms: Iterable[Broadcast] = ()) -> None:
        kinds: list[tuple[list[Broadcast], list[Broadcast]]] = [([], []) for _ in range(2)]
        for side, some in enumerate((broadcasts, alarms)):
            for broadcast in some:
                kinds[broadcast.message.startswith("CN")][side].append(broadcast)
        self._kinds = [_Kind(*kind) for kind in kinds if any(kind)]

    def at(self, t_gps_s: float) -> Standing:
        period = _Period(t_gps_s)
        healths = []
        for kind in self._kinds:
            healths.append(kind.health(period))
            if broadcast := kind.serving(period, healths[-1] is not False):
                record = broadcast.record
                if isinstance(record, KeplerRecord) and (broadcast.a_dot_mps or broadcast.n_dot_radps2):
                    record, *ends = folded(record, broadcast.a_dot_mps, broadcast.n_dot_radps2, t_gps_s)
                    period.cut(*ends)
                if record.healthy and healths[-1] is False:
                    record = replace(record, healthy=False)
                return Standing(record, record.healthy, period.since_gps_s, period.until_gps_s)
        is_healthy = next((health for health in healths if health is not None), True)
        return Standing(None, is_healthy, period.since_gps_s, period.until_gps_s)


def without_unrated_fnav(broadcasts: list[Broadcast]) -> list[Broadcast]:
    """Galileo rates each pair of signals apart, and some converters lack the rating that F/NAV gives."""
    if not any(one.unfit == NO_ACCURACY for one in broadcasts):
        return broadcasts
    rated_gps_s = sorted(_TOE(one) for one in broadcasts if one.message == "INAV")
    return [
        one
        for one in broadcasts
        if (one.message, one.unfit) != ("FNAV", NO_ACCURACY)
        or bisect_left(rated_gps_s, _TOE(one) - KEPLER_VALID_S)
        == bisect_right(rated_gps_s, _TOE(one) + KEPLER_VALID_S)
    ]


class _Period:
    """The time around one instant in which nothing changes."""

    def __init__(self, t_gps_s: float) -> None:
        self.t_gps_s = t_gps_s
        self.since_gps_s, self.until_gps_s = -math.inf, math.inf

    def cut(self, *changes_gps_s: float) -> None:
        for change_gps_s in changes_gps_s:
            if change_gps_s <= self.t_gps_s:
                self.since_gps_s = max(self.since_gps_s, change_gps_s)
            else:
                self.until_gps_s = min(self.until_gps_s, change_gps_s)


class _Records:
    """Of the records for one time, the last sent, whatever their order."""

    def __init__(self, broadcasts: Iterable[Broadcast]) -> None:
        self._broadcasts = [_last_sent(list(versions)) for _, versions in groupby(broadcasts, _TOE)]
        self._toes_gps_s = list(map(_TOE, self._broadcasts))
        self._borders_gps_s = [(early + late) / 2 for early, late in pairwise(self._toes_gps_s)]
        self._reach_s = max((one.record.valid_s for one in self._broadcasts), default=0.0)

    def nearest(self, period: _Period) -> Broadcast | None:
        """Among those that are valid. Halfway between two, the later one."""
        if not self._broadcasts:
            return None
        at = bisect_right(self._borders_gps_s, period.t_gps_s)
        first_gps_s, end_gps_s = _validity(self._broadcasts[at])
        if not first_gps_s <= period.t_gps_s < end_gps_s:
            return self._nearest_of_the_valid(period)
        # While the very nearest is valid, the validity of the others changes nothing.
        period.cut(first_gps_s, end_gps_s, *self._borders_gps_s[max(at - 1, 0) : at + 1])
        return self._broadcasts[at]

    def _nearest_of_the_valid(self, period: _Period) -> Broadcast | None:
        t_gps_s, toes_gps_s = period.t_gps_s, self._toes_gps_s
        first = max(bisect_left(toes_gps_s, t_gps_s - self._reach_s) - 1, 0)
        found = None
        for broadcast in self._broadcasts[first : bisect_right(toes_gps_s, t_gps_s + self._reach_s) + 1]:
            toe_gps_s, (first_gps_s, end_gps_s) = broadcast.record.toe_gps_s, _validity(broadcast)
            period.cut(first_gps_s, end_gps_s)
            period.cut(toe_gps_s - self._reach_s, math.nextafter(toe_gps_s + self._reach_s, math.inf))
            if first_gps_s <= t_gps_s < end_gps_s:
                halfway_gps_s = (found.record.toe_gps_s + toe_gps_s) / 2 if found else -math.inf
                period.cut(halfway_gps_s)
                if t_gps_s < halfway_gps_s:
                    break
                found = broadcast
        return found


def _validity(broadcast: Broadcast) -> tuple[float, float]:
    """Its first instant, and the first one after it."""
    toe_gps_s, valid_s = broadcast.record.toe_gps_s, broadcast.record.valid_s
    return toe_gps_s - valid_s, math.nextafter(toe_gps_s + valid_s, math.inf)


def _last_sent(versions: list[Broadcast]) -> Broadcast:
    latest_s = max(version.sent_s for version in versions)
    latest = [version for version in versions if version.sent_s == latest_s]
    return latest[0] if len(latest) == 1 else max(latest, key=lambda version: astuple(version.record))


class _Kind:
    def __init__(self, broadcasts: list[Broadcast], alarms: list[Broadcast]) -> None:
        broadcasts = without_unrated_fnav(broadcasts)
        self._broadcasts = sorted(broadcasts, key=_TOE)
        self._healthy = _Records(one for one in self._broadcasts if one.record.healthy)
        witnesses = sorted(broadcasts + alarms, key=_TOE)
        self._known_gps_s = _TOE(witnesses[0]) - _HEALTH_MEMORY_S, _TOE(witnesses[-1]) + _HEALTH_MEMORY_S
        self._changes_gps_s, self._healths = _health_changes(witnesses)

    @cached_property
    def _all(self) -> _Records:
        return _Records(self._broadcasts)

    def health(self, period: _Period) -> bool | None:
        period.cut(*self._known_gps_s)
        if not self._known_gps_s[0] <= period.t_gps_s < self._known_gps_s[1]:
            return None
        at = bisect_right(self._changes_gps_s, period.t_gps_s)
        period.cut(*self._changes_gps_s[max(at - 1, 0) : at + 1])
        return self._healths[at]

    def serving(self, period: _Period, is_healthy: bool) -> Broadcast | None:
        return (self._healthy.nearest(period) if is_healthy else None) or self._all.nearest(period)


def _health_changes(broadcasts: Sequence[Broadcast]) -> tuple[list[float], list[bool]]:
    """The times at which the health changes, and the health before, between and after them."""
    if len(found := {one.record.healthy for one in broadcasts}) == 1:
        return [], [*found]
    changes_gps_s: list[float] = []
    healths: list[bool] = []
    # Galileo's two messages each speak for their own signals, so one cannot clear the other while that lasts.
    alarms_gps_s: dict[str, float] = {}
    for sent_gps_s, is_alarm, channel in sorted(_transmissions(broadcasts)):
        if is_alarm:
            alarms_gps_s[channel] = sent_gps_s
        else:
            alarms_gps_s.pop(channel, None)
        is_healthy = all(sent_gps_s - alarm_gps_s > KEPLER_VALID_S for alarm_gps_s in alarms_gps_s.values())
        if changes_gps_s and changes_gps_s[-1] == sent_gps_s:
            del changes_gps_s[-1], healths[-1]
        if not healths or is_healthy != healths[-1]:
            changes_gps_s.append(sent_gps_s)
            healths.append(is_healthy)
    return changes_gps_s[1:], healths


def _transmissions(broadcasts: Sequence[Broadcast]) -> Iterable[tuple[float, bool, str]]:
    """When each record was sent, whether it is unhealthy, and on which channel."""
    before_gps_s = -math.inf
    for toe_gps_s, group in groupby(broadcasts, _TOE):
        versions = list(group)
        is_dated = all(abs(one.sent_s) <= one.record.valid_s + _SENT_MARGIN_S for one in versions)
        for one in versions:
            # Without a time of transmission, a record speaks from when it is the nearest.
            nearest_gps_s = max((before_gps_s + toe_gps_s) / 2, toe_gps_s - one.record.valid_s)
            sent_gps_s = toe_gps_s + one.sent_s if is_dated else nearest_gps_s
            yield sent_gps_s, not one.record.healthy, one.message if one.message == "FNAV" else ""
        before_gps_s = toe_gps_s
