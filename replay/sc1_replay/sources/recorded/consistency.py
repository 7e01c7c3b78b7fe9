"""Which records to believe. One satellite flies one orbit at a time, and no two fly the same."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from sc1_messages import KeplerRecord, StateRecord
from sc1_replay.files.contents import Broadcast
from sc1_replay.sources.recorded.courses import SAME_PLACE_M, Course, Courses
from sc1_replay.sources.recorded.slots import in_opposite_slot, opposite

OUTVOTED = "records that contradict their satellite's other records"
SUPERSEDED = "records that a sounder one for the same time replaces"
ANOTHERS = "records that give the place of another satellite"
SHARED = "records that put two satellites in one place"
DISCORD = "records of which no two agree on an orbit"
SEMICIRCLES = "records whose angles look like semicircles, where radians belong"
STALE_AXIS = "records that repeat a coordinate of the record before, so that no two agree on an orbit"

# A jump that no burn explains is believed if the orbit beyond it lasts so long, by three records or more.
_LASTING_VOTES = 3
_LASTING_S = 3 * 3600.0
# Two satellites that exchange their orbits are more likely mislabelled.
_EXCHANGE_S = 6 * 3600.0
# In a short file, the orbit must instead have half the votes of the other, and last so long.
_BRIEF_S = 3600.0
# No burn moves a navigation satellite from its old path faster than this.
_DRIFT_MPS = 15.0
_BURN_S = 3600.0
# A satellite that goes unheard this long may have announced a burn, and made it.
_UNHEARD_S = 6 * 3600.0
# An upload moves the time of reference back a little.
_OVERLAP_S = 60.0
_RIVALS = 8
# Inclinations of 36° to 70°, divided by π.
_SEMICIRCLE_INCLINATION = (0.2, 0.39)


class Doubt(NamedTuple):
    broadcast: Broadcast
    reason: str
    other_sv: str = ""

    @property
    def name(self) -> str:
        return self.broadcast.record.sv + (f" at the place of {self.other_sv}" if self.other_sv else "")


class Change(NamedTuple):
    """A lasting change of orbit that no burn explains: the number has gone to another satellite."""

    first: Broadcast
    distance_m: float


class Verdict(NamedTuple):
    kept: list[Broadcast]
    doubts: list[Doubt]
    changes: list[Change]
    parted: frozenset[str] = frozenset()  # the old and new numbers of satellites that changed theirs

    @property
    def alarms(self) -> list[Broadcast]:
        """Unhealthy records that were left out. A satellite under repair may send any orbit, but means it."""
        own = (doubt.broadcast for doubt in self.doubts if doubt.reason != ANOTHERS)
        return [broadcast for broadcast in own if not broadcast.record.healthy]


def check(broadcasts: Iterable[Broadcast]) -> Verdict:
    """Unhealthy records are witnesses like any other."""
    ordered = sorted(broadcasts, key=attrgetter("record.sv", "record.toe_gps_s", "sent_s"))
    return _Trial(ordered).verdict() if ordered else Verdict([], [], [])


class _Trial:
    def __init__(self, broadcasts: list[Broadcast]) -> None:
        self._broadcasts = broadcasts
        self._courses = Courses(broadcasts)
        self._history_of = {course: history for history in self._courses.histories for course in history}
        self._lost: dict[Course, tuple[str, str]] = {}
        self._changes: list[Change] = []
        self._exchanged: set[Course] = set()

    def verdict(self) -> Verdict:
        # Places come first: where another satellite owns an orbit, even a majority for it is wrong.
        for course in in_opposite_slot(self._standing(), self._courses.elements):
            self._lost[course] = ANOTHERS, opposite(course.sv)
        handovers = self._settle_places()
        ways = {(before.sv, after.sv) for before, after in handovers}
        self._exchanged = {one for pair in handovers if (pair[1].sv, pair[0].sv) in ways for one in pair}
        for history in self._courses.histories:
            if standing := [course for course in history if course not in self._lost]:
                self._vote(standing)
        self._doubt_semicircles()
        kept = {row: self._broadcasts[row] for course in self._standing() for row in course.rows}
        for before, after in handovers:
            if before not in self._lost and after not in self._lost:
                _part_at((before.end_gps_s + after.start_gps_s) / 2, before.rows + after.rows, kept)
            for loser, owner in ((before, after), (after, before)):
                if loser in self._lost and owner not in self._lost:
                    self._lost[loser] = ANOTHERS, owner.sv
        doubts = [
            Doubt(self._broadcasts[row], *why) for course, why in self._lost.items() for row in course.rows
        ]
        parted = frozenset(course.sv for pair in handovers for course in pair)
        return Verdict(list(kept.values()), doubts, self._changes, parted)

    def _standing(self) -> list[Course]:
        return [course for course in self._history_of if course not in self._lost]

    def _settle_places(self) -> list[tuple[Course, Course]]:
        """Gives the pairs in which one satellite goes on under another number."""
        handovers = []
        meetings = self._courses.meetings(self._standing())
        claims = {course: self._claim(course) for course in {one for pair in meetings for one in pair}}
        for pair in meetings:
            before, after = sorted(pair, key=attrgetter("start_gps_s"))
            if _succeeds(before, after) and min(claims[before], claims[after]) > 1:
                handovers.append((before, after))
            elif claims[before] == claims[after]:
                self._lost.setdefault(before, (SHARED, after.sv))
                self._lost.setdefault(after, (SHARED, before.sv))
            else:
                loser, owner = sorted(pair, key=claims.__getitem__)
                self._lost[loser] = ANOTHERS, owner.sv
        return handovers

    def _claim(self, course: Course) -> int:
        """Its votes, less those of the strongest course of its satellite that it cannot be true beside."""
        standing = (other for other in self._history_of[course] if other not in self._lost)
        others = _strongest(other for other in standing if other is not course)
        distances = self._courses.distances_m([(course, other) for other in others])
        rivals = (
            other.votes
            for other, (distance_m, _, radius_m) in zip(others, distances, strict=True)
            if course.votes == 1 or _excludes(course, other, distance_m, radius_m)
        )
        return course.votes - max(rivals, default=0)

    def _vote(self, courses: list[Course]) -> None:
        if len(courses) == 1:
            return
        ranked = sorted(courses, key=lambda course: (-course.votes, -course.end_gps_s))
        best = ranked[0]
        if best.votes == 1 and len(ranked) > _RIVALS:
            self._lost |= dict.fromkeys(courses, (self._cause(courses), ""))
            return
        kept = [best]
        for course in ranked[1:]:
            if reason := self._objection(course, kept):
                self._lost[course] = reason, ""
            else:
                kept.append(course)
        lost = [course for course in ranked if course in self._lost]
        if lost and lost[0].votes == best.votes:
            self._lost |= dict.fromkeys(courses, (self._cause(courses), ""))
            return
        pairs = list(pairwise(sorted(kept, key=attrgetter("start_gps_s"))))
        for (_, after), (distance_m, gap_s, _) in zip(pairs, self._courses.distances_m(pairs), strict=True):
            if not _is_burn(distance_m, gap_s):
                self._changes.append(Change(self._broadcasts[after.rows[0]], distance_m))

    def _objection(self, course: Course, kept: list[Course]) -> str:
        """Why a course cannot stand beside those with more votes, or nothing."""
        near = sorted(kept, key=lambda other: _time_apart_s(course, other))[:_RIVALS]
        distances = self._courses.distances_m([(course, other) for other in near])
        distance_m, gap_s, _ = distances[0]
        is_burn = _is_burn(distance_m, gap_s)
        rows = self._courses.nearest_rows(course, near[0])
        is_announced = not all(self._broadcasts[row].record.healthy for row in rows)
        if is_burn and not any(self._broadcasts[row].record.healthy for row in course.rows):
            return ""
        if course.votes == 1 and gap_s == 0 and distance_m < SAME_PLACE_M:
            return SUPERSEDED
        for other, (apart_m, _, radius_m) in zip(near, distances, strict=True):
            if _excludes(course, other, apart_m, radius_m):
                return OUTVOTED
        if is_burn:
            return "" if course.votes > 1 or is_announced or gap_s >= _UNHEARD_S else OUTVOTED
        return "" if self._is_lasting(course, kept[0], gap_s) else OUTVOTED

    def _is_lasting(self, course: Course, best: Course, gap_s: float) -> bool:
        """A number that goes to another satellite falls silent first, so a silence counts as lasting."""
        lasts_s = max(course.end_gps_s - course.start_gps_s + _OVERLAP_S, gap_s * (gap_s >= _UNHEARD_S))
        if 1 < course.votes >= best.votes / 2:
            return lasts_s >= _BRIEF_S
        least_s = _EXCHANGE_S if course in self._exchanged else _LASTING_S
        return course.votes >= _LASTING_VOTES and lasts_s >= least_s

    def _cause(self, courses: list[Course]) -> str:
        records = [self._broadcasts[row].record for row in sorted(course.rows[0] for course in courses)]
        if all(map(_has_semicircles, records)) or (len(records) > 3 and all(map(_has_small_angles, records))):
            return SEMICIRCLES
        states = [record.pos_ecef_m for record in records if isinstance(record, StateRecord)]
        if any(a == b for before, after in pairwise(states) for a, b in zip(before, after, strict=True)):
            return STALE_AXIS
        return DISCORD

    def _doubt_semicircles(self) -> None:
        """A record without a witness is judged by its looks, and by its system's other satellites."""
        lone = {
            course: self._broadcasts[course.rows[0]].record
            for course in self._standing()
            if course.votes == 1
        }
        self._lost |= {
            course: (SEMICIRCLES, "") for course, record in lone.items() if _has_semicircles(record)
        }
        balance: defaultdict[str, int] = defaultdict(int)
        for course in self._history_of:
            if self._lost.get(course, ("",))[0] == SEMICIRCLES:
                balance[course.sv[0]] += 1
            elif not _has_small_angles(self._broadcasts[course.rows[0]].record):
                balance[course.sv[0]] -= course.votes
        for course, record in lone.items():
            if balance[course.sv[0]] > 0 and _has_small_angles(record):
                self._lost[course] = SEMICIRCLES, ""


def _strongest(courses: Iterable[Course]) -> list[Course]:
    return sorted(courses, key=lambda course: -course.votes)[:_RIVALS]


def _succeeds(before: Course, after: Course) -> bool:
    return (
        before.start_gps_s < after.start_gps_s
        and before.end_gps_s < after.end_gps_s
        and before.end_gps_s - after.start_gps_s <= _OVERLAP_S
    )


def _excludes(one: Course, other: Course, distance_m: float, radius_m: float) -> bool:
    """A GLONASS number is a slot, so it never moves to the opposite one, which shares its frequency."""
    is_opposite = one.sv[0] == "R" and distance_m > 1.93 * radius_m
    return is_opposite or not (_succeeds(one, other) or _succeeds(other, one))


def _time_apart_s(one: Course, other: Course) -> float:
    return max(one.start_gps_s - other.end_gps_s, other.start_gps_s - one.end_gps_s, 0.0)


def _is_burn(distance_m: float, gap_s: float) -> bool:
    return distance_m <= _DRIFT_MPS * (gap_s + _BURN_S)


def _has_small_angles(record: KeplerRecord | StateRecord) -> bool:
    if not isinstance(record, KeplerRecord) or record.i0_rad >= _SEMICIRCLE_INCLINATION[1]:
        return False
    return max(abs(record.m0_rad), abs(record.omega0_rad), abs(record.omega_rad)) <= 1


def _has_semicircles(record: KeplerRecord | StateRecord) -> bool:
    is_inclined = isinstance(record, KeplerRecord) and record.i0_rad > _SEMICIRCLE_INCLINATION[0]
    return is_inclined and _has_small_angles(record)


def _part_at(t_gps_s: float, rows: list[int], kept: dict[int, Broadcast]) -> None:
    """Ends the old number's records where the new number's begin."""
    for row in rows:
        if broadcast := kept.get(row):
            room_s = abs(t_gps_s - broadcast.record.toe_gps_s) - 1e-3
            if room_s < _OVERLAP_S:
                del kept[row]
            elif room_s < broadcast.record.valid_s:
                kept[row] = replace(broadcast, record=replace(broadcast.record, valid_s=room_s))
