"""The broadcast records that a receiver would hold at each time."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter

from msgspec.structs import astuple, replace

from sc1_messages import Ephemeris
from sc1_messages.limits import FEWEST_SATELLITES
from sc1_replay.common.timescales import DAY_S
from sc1_replay.files.contents import Broadcast
from sc1_replay.sources import Span

# A daily file holds records of the neighbouring days, up to about this far from its own.
_OVERHANG_S = 7100.0


class BroadcastSky:
    def __init__(self, broadcasts: Iterable[Broadcast]) -> None:
        key = attrgetter("record.sv", "record.toe_gps_s")
        merged = [_merged(list(versions)) for _, versions in groupby(sorted(broadcasts, key=key), key)]
        self._by_satellite: dict[str, tuple[list[float], list[Ephemeris]]] = {}
        for record in merged:
            toes_gps_s, records = self._by_satellite.setdefault(record.sv, ([], []))
            toes_gps_s.append(record.toe_gps_s)
            records.append(record)
        self.span = _span(merged)
        self._changes_gps_s = sorted(
            {t for toes, records in self._by_satellite.values() for t in _changes(records)}
        )
        self._held: tuple[int, tuple[Ephemeris, ...]] = (-1, ())

    def records_at(self, t_gps_s: float) -> tuple[Ephemeris, ...]:
        period = bisect_right(self._changes_gps_s, t_gps_s)
        held_period, held = self._held
        if period != held_period:
            nearest = (_nearest(*timeline, t_gps_s) for timeline in self._by_satellite.values())
            records = tuple(record for record in nearest if abs(t_gps_s - record.toe_gps_s) <= record.valid_s)
            held = held if records == held else records
            self._held = period, held
        return held


def _merged(versions: list[Broadcast]) -> Ephemeris:
    """Of one satellite's records for one time, the last sent, whatever their order; unhealthy if any is."""
    if len(versions) == 1:
        return versions[0].record
    record = max(versions, key=lambda version: (version.sent_s, astuple(version.record))).record
    return replace(record, healthy=all(version.record.healthy for version in versions))


def _nearest(toes_gps_s: list[float], records: list[Ephemeris], t_gps_s: float) -> Ephemeris:
    """Halfway between two, the later one."""
    after = min(bisect_right(toes_gps_s, t_gps_s), len(records) - 1)
    before = max(after - 1, 0)
    return records[before if t_gps_s < (toes_gps_s[before] + toes_gps_s[after]) / 2 else after]


def _changes(records: list[Ephemeris]) -> Iterable[float]:
    """The times from which on a satellite's record may be another."""
    for record, following in zip(records, [*records[1:], records[-1]], strict=True):
        yield record.toe_gps_s - record.valid_s
        yield (record.toe_gps_s + following.toe_gps_s) / 2
        yield math.nextafter(record.toe_gps_s + record.valid_s, math.inf)


def _span(records: list[Ephemeris]) -> Span:
    """The time in which the records are valid, without stale ones, and without the fringes of other days."""
    records = _without_strays(sorted(records, key=lambda record: record.toe_gps_s))
    first_gps_s, middle_gps_s, last_gps_s = (records[at].toe_gps_s for at in (0, len(records) // 2, -1))
    start_gps_s = max(min(record.toe_gps_s - record.valid_s for record in records), 0.0)
    end_gps_s = max(record.toe_gps_s + record.valid_s for record in records)
    first_midnight_s = (first_gps_s + _OVERHANG_S) // DAY_S * DAY_S
    last_midnight_s = math.ceil((last_gps_s - _OVERHANG_S) / DAY_S) * DAY_S
    if first_midnight_s <= middle_gps_s:
        start_gps_s = max(start_gps_s, first_midnight_s)
    if middle_gps_s < last_midnight_s:
        end_gps_s = min(end_gps_s, last_midnight_s - (last_gps_s < last_midnight_s))
    return Span(float(start_gps_s), float(end_gps_s))


def _without_strays(records: list[Ephemeris]) -> list[Ephemeris]:
    """Receivers repeat the last record of a satellite that went out of service, for months."""
    groups = [[records[0]]]
    for record in records[1:]:
        if record.toe_gps_s - groups[-1][-1].toe_gps_s > 2 * record.valid_s + _OVERHANG_S:
            groups.append([])
        groups[-1].append(record)
    skies = [group for group in groups if len({record.sv for record in group}) >= FEWEST_SATELLITES]
    return [record for group in skies for record in group] or records
