"""A GLONASS number is a slot, and the slots keep their places to each other (GLONASS ICD 5.1, 5.2).

Opposite slots share a frequency, so receivers mistake one for the other. The rest of the constellation
shows which is which, however many of a satellite's records are wrong.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sc1_replay.common.frames import EARTH_RATE_RADPS
from sc1_replay.common.timescales import WEEK_S
from sc1_replay.sources.recorded.courses import Course
from sc1_replay.sources.recorded.elements import Elements

_PER_PLANE = 8
_SLOTS = {f"R{index + 1:02}": index for index in range(3 * _PER_PLANE)}
_DRACONIC_PERIOD_S = 40_544.0
# Slots are 45° apart.
_IN_SLOT = math.cos(math.radians(20.0))
# A simulation may number its satellites otherwise. Then no such majority forms, and nothing is concluded.
_FEWEST_IN_SLOT = 6
_LEAST_SHARE = 0.75


def opposite(sv: str) -> str:
    return f"R{(_SLOTS[sv] ^ _PER_PLANE // 2) + 1:02}"


def in_opposite_slot(courses: Sequence[Course], elements: Elements) -> Iterator[Course]:
    """Each week is judged apart, since the planes turn."""
    weeks: dict[float, list[Course]] = {}
    slotted = [course for course in courses if course.sv in _SLOTS and elements.is_state[course.rows[0]]]
    middle_gps_s = np.median([course.start_gps_s for course in slotted] or [0.0])
    for course in slotted:
        weeks.setdefault(round((course.start_gps_s - middle_gps_s) / WEEK_S), []).append(course)
    for week in weeks.values():
        yield from _judged(week, elements)


def _judged(courses: list[Course], elements: Elements) -> list[Course]:
    rows = np.array([course.rows[0] for course in courses])
    slots = np.array([_SLOTS[course.sv] for course in courses])
    planes, t_gps_s = slots // _PER_PLANE, elements.toe_gps_s[rows]
    node_rad, latitude_rad = elements.node_and_latitude_rad(rows)
    # Where each course puts the first slot's plane, and the first slot within it.
    nodes = np.exp(1j * (node_rad + EARTH_RATE_RADPS * t_gps_s - planes * math.tau / 3))
    turns = slots / _PER_PLANE - planes / len(_SLOTS) - t_gps_s / _DRACONIC_PERIOD_S
    phases = np.exp(1j * (latitude_rad + math.tau * turns))
    votes = np.array([course.votes for course in courses], dtype=float)
    votes /= np.bincount(slots, votes)[slots]  # each satellite has one, however long it was heard
    is_in_plane = np.cos(np.angle(nodes) - np.angle(np.nansum(votes * nodes))) > _IN_SLOT
    # Squares make opposite slots alike, so wrong records do not pull the line through both askew.
    along = np.cos(np.angle(phases) - np.angle(np.nansum(votes * phases**2)) / 2)
    sides = [is_in_plane & (sign * along > _IN_SLOT) for sign in (1, -1)]
    is_opposite, is_in_slot = sorted(sides, key=lambda side: float(votes[side].sum()))
    needed = max(_FEWEST_IN_SLOT, _LEAST_SHARE * len(set(slots)))
    if len(set(slots[is_in_slot])) < needed or votes[is_in_slot].sum() < 2 * votes[is_opposite].sum():
        return []
    return [courses[index] for index in np.flatnonzero(is_opposite)]
