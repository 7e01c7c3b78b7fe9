"""The broadcast records that a receiver would hold at each time."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from sc1_messages import Ephemeris
from sc1_messages.limits import FEWEST_SATELLITES
from sc1_replay.common.timescales import DAY_S
from sc1_replay.files.contents import Broadcast
from sc1_replay.sources import Span
from sc1_replay.sources.recorded.consistency import Verdict, check
from sc1_replay.sources.recorded.timeline import Standing, Timeline

# A daily file holds records of the neighbouring days, up to about this far from its own.
_OVERHANG_S = 7100.0
_NEVER = Standing(None, True, math.inf, -math.inf)


class _Held(NamedTuple):
    since_gps_s: float
    until_gps_s: float
    standings: dict[str, Standing]
    records: tuple[Ephemeris, ...]
    unhealthy: frozenset[str]


class Timelines:
    """Each satellite is looked up again only when its record or its health changes."""

    def __init__(self) -> None:
        self._timelines: dict[str, Timeline] = {}
        self._held = _Held(math.inf, -math.inf, {}, (), frozenset())

    def adopt(self, verdict: Verdict, names: Iterable[str]) -> None:
        """Replaces what is known of these satellites."""
        own: defaultdict[str, tuple[list[Broadcast], list[Broadcast]]] = defaultdict(lambda: ([], []))
        for side, broadcasts in enumerate((verdict.kept, verdict.alarms)):
            for broadcast in broadcasts:
                own[broadcast.record.sv][side].append(broadcast)
        renewed = {sv: Timeline(*own[sv]) for sv in names}
        self._timelines = dict(sorted((self._timelines | renewed).items()))
        standings = self._held.standings | dict.fromkeys(renewed, _NEVER)
        self._held = self._held._replace(until_gps_s=-math.inf, standings=standings)

    def records_at(self, t_gps_s: float) -> tuple[Ephemeris, ...]:
        held = self._held
        if not held.since_gps_s <= t_gps_s < held.until_gps_s:
            held = self._held = self._look_up(t_gps_s)
        return held.records

    def unhealthy_at(self, t_gps_s: float) -> frozenset[str]:
        """By what each satellite last broadcast, even if that record is no longer valid."""
        self.records_at(t_gps_s)
        return self._held.unhealthy

    def is_healthy_within(self, sv: str, span: Span) -> bool:
        t_gps_s = span.start_gps_s
        while sv in self._timelines and not (standing := self._timelines[sv].at(t_gps_s)).is_healthy:
            t_gps_s = max(standing.until_gps_s, t_gps_s + 1)
            if t_gps_s > span.end_gps_s:
                return False
        return True

    def _look_up(self, t_gps_s: float) -> _Held:
        _, _, before, held_records, held_unhealthy = self._held
        standings = {
            sv: old if (old := before[sv]).since_gps_s <= t_gps_s < old.until_gps_s else timeline.at(t_gps_s)
            for sv, timeline in self._timelines.items()
        }
        records = tuple(one.record for one in standings.values() if one.record)
        unhealthy = frozenset(sv for sv, one in standings.items() if not one.is_healthy)
        return _Held(
            max((one.since_gps_s for one in standings.values()), default=-math.inf),
            min((one.until_gps_s for one in standings.values()), default=math.inf),
            standings,
            held_records if records == held_records else records,
            held_unhealthy if unhealthy == held_unhealthy else unhealthy,
        )


class BroadcastSky(Timelines):
    """The span is None where no record is believed."""

    def __init__(self, broadcasts: Iterable[Broadcast]) -> None:
        super().__init__()
        self.verdict = check(broadcasts)
        self.adopt(self.verdict, {one.record.sv for one in (*self.verdict.kept, *self.verdict.alarms)})
        distinct = {(one.record.sv, one.record.toe_gps_s): one.record for one in self.verdict.kept}
        self.span = _span(list(distinct.values())) if distinct else None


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
