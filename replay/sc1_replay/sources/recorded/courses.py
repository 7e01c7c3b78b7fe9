"""Sorts each satellite's records into courses: those that describe one and the same orbit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sc1_replay.common.frames import Floats
from sc1_replay.common.timescales import DAY_S
from sc1_replay.files.contents import Broadcast
from sc1_replay.sources.recorded.elements import Elements, Rows

# Records further apart than this say nothing of each other.
MEMORY_S = DAY_S
SAME_PLACE_M = 1000.0

# Two records are compared this long before and after the time midway between them, so that rates count too.
# The allowance grows with the forces that each leaves out. Sound files use up half of it at most.
_KEPLER_PROBE_S, _STATE_PROBE_S = 1800.0, 600.0
_KEPLER_FORCES_MPS2, _STATE_FORCES_MPS2 = 4e-5, 3e-4
_LEAST_ALLOWANCE_M = 50.0
_EARLIER_RUNS = 8
_GRID_S = 1800.0


@dataclass(eq=False)
class Course:
    """Records of one satellite that agree, as rows in the order of time."""

    sv: str
    rows: list[int]
    start_gps_s: float = 0.0
    end_gps_s: float = 0.0
    votes: int = 0  # repeats and other messages for one time of reference count once


class Courses:
    def __init__(self, broadcasts: Sequence[Broadcast]) -> None:
        """`broadcasts` are sorted by satellite and time."""
        self._broadcasts = broadcasts
        self.elements = Elements(broadcasts)
        self._toe_gps_s = self.elements.toe_gps_s
        self._names = np.array([one.record.sv for one in broadcasts])
        rows = np.arange(len(broadcasts))
        is_related = (self._names[1:] == self._names[:-1]) & (np.diff(self._toe_gps_s) <= MEMORY_S)
        is_linked = is_related.copy()
        is_linked[is_related] = self._agree(rows[:-1][is_related], rows[1:][is_related])
        runs = list(pairwise([0, *(np.flatnonzero(~is_linked) + 1).tolist(), len(rows)]))
        history_of = np.concatenate([[0], np.cumsum(~is_related)]).tolist()
        # A history is what one satellite sent without a break of a day.
        self.histories: list[list[Course]] = [[] for _ in range(history_of[-1] + 1)]
        for course in self._joined(runs, history_of):
            toes_gps_s = self._toe_gps_s[course.rows].tolist()
            course.start_gps_s, course.end_gps_s = toes_gps_s[0], toes_gps_s[-1]
            course.votes = len(set(toes_gps_s))
            self.histories[history_of[course.rows[0]]].append(course)

    def distances_m(self, pairs: Sequence[tuple[Course, Course]]) -> list[tuple[float, float, float]]:
        """For each pair, where its records are nearest in time: the distance, that time, and the radius."""
        if not pairs:
            return []
        one, other = np.array([self.nearest_rows(*pair) for pair in pairs]).T
        gaps_s = np.abs(self._toe_gps_s[one] - self._toe_gps_s[other])
        radii_m = np.linalg.norm(self.elements.positions_m(other, self._toe_gps_s[other]), axis=1)
        return list(
            zip(self._misfit_m(one, other)[0].tolist(), gaps_s.tolist(), radii_m.tolist(), strict=True)
        )

    def nearest_rows(self, one: Course, other: Course) -> tuple[int, int]:
        """The end of one course that is nearest in time to a record of the other, and that record."""
        ends = [one.rows[0], one.rows[-1]]
        gaps_s = np.abs(self._toe_gps_s[ends, None] - self._toe_gps_s[other.rows])
        end, at = divmod(int(gaps_s.argmin()), len(other.rows))
        return ends[end], other.rows[at]

    def meetings(self, courses: Sequence[Course]) -> list[tuple[Course, Course]]:
        """The pairs of different satellites that are in one place while both are valid."""
        if len(courses) < 2:
            return []
        owners, rows, t_gps_s = self._on_grid(courses)
        pos_m = self.elements.positions_m(rows, t_gps_s)
        # Along any one line, points that are close are close too, and so follow each other when sorted.
        along_m = pos_m @ (0.48, 0.6, 0.64)
        order = np.lexsort((along_m, t_gps_s))
        pairs = set()
        for offset in range(1, len(order)):
            one, other = order[:-offset], order[offset:]
            is_near = (t_gps_s[one] == t_gps_s[other]) & (along_m[other] - along_m[one] < SAME_PLACE_M)
            if not is_near.any():
                break
            one, other = one[is_near], other[is_near]
            is_met = np.linalg.norm(pos_m[one] - pos_m[other], axis=1) < SAME_PLACE_M
            pairs |= set(map(tuple, np.sort([owners[one[is_met]], owners[other[is_met]]], axis=0).T.tolist()))
        return [(courses[a], courses[b]) for a, b in sorted(pairs) if courses[a].sv != courses[b].sv]

    def _on_grid(self, courses: Sequence[Course]) -> tuple[Rows, Rows, Floats]:
        """For each course and each time of the grid at which it is valid: its index, a row, and the time."""
        rows = np.concatenate([course.rows for course in courses])
        owners = np.repeat(np.arange(len(courses)), [len(course.rows) for course in courses])
        valid_s = np.array([self._broadcasts[row].record.valid_s for row in rows.tolist()])
        toe_gps_s = self._toe_gps_s[rows, None]
        cells = np.round(toe_gps_s / _GRID_S) + np.arange(-4, 5)
        ages_s = np.abs(cells * _GRID_S - toe_gps_s)
        at, step = np.nonzero(ages_s <= valid_s[:, None])
        cells = cells[at, step]
        keys = owners[at] * 2.0**24 + cells
        order = np.argsort(keys + ages_s[at, step] / (8 * _GRID_S))
        freshest = order[np.diff(keys[order], prepend=-np.inf) > 0]
        return owners[at[freshest]], rows[at[freshest]], cells[freshest] * _GRID_S

    def _joined(self, runs: list[tuple[int, int]], history_of: list[int]) -> Iterator[Course]:
        """A run goes on from an earlier one where an orbit returns after records that contradict it."""
        candidates = list(self._earlier_ends(runs, history_of))
        pairs = [(end, start) for (start, _), ends in zip(runs, candidates, strict=True) for end in ends]
        agreeing = set()
        if pairs:
            found = np.array(pairs)
            agreeing = set(map(tuple, found[self._agree(*found.T)].tolist()))
        by_end: dict[int, Course] = {}
        for (start, stop), ends in zip(runs, candidates, strict=True):
            end = next((end for end in ends if end in by_end and (end, start) in agreeing), None)
            course = Course(str(self._names[start]), []) if end is None else by_end.pop(end)
            course.rows += range(start, stop)
            by_end[stop - 1] = course
        yield from by_end.values()

    def _earlier_ends(self, runs: list[tuple[int, int]], history_of: list[int]) -> Iterator[list[int]]:
        """For each run, the last rows of the latest runs before it, and of the latest long ones."""
        ends: list[int] = []
        long_ends: list[int] = []
        for start, stop in runs:
            if ends and history_of[ends[-1]] != history_of[start]:
                ends, long_ends = [], []
            yield sorted({*ends[-_EARLIER_RUNS:-1], *long_ends[-_EARLIER_RUNS:]}, reverse=True)
            ends.append(stop - 1)
            if self._toe_gps_s[stop - 1] > self._toe_gps_s[start]:
                long_ends.append(stop - 1)

    def _agree(self, one: Rows, other: Rows) -> NDArray[np.bool_]:
        misfit_m, allowed_m = self._misfit_m(one, other)
        return misfit_m <= allowed_m

    def _misfit_m(self, one: Rows, other: Rows) -> tuple[Floats, Floats]:
        """How far apart two records put a satellite, and how far sound ones may."""
        elements = self.elements
        is_state = elements.is_state[one] | elements.is_state[other]
        probe_s = np.where(is_state, _STATE_PROBE_S, _KEPLER_PROBE_S)
        half_gap_s = (self._toe_gps_s[other] - self._toe_gps_s[one]) / 2
        t_gps_s = self._toe_gps_s[one] + half_gap_s + np.stack([-probe_s, probe_s])
        offsets_m = elements.positions_m(one, t_gps_s) - elements.positions_m(other, t_gps_s)
        forces_mps2 = np.where(is_state, _STATE_FORCES_MPS2, _KEPLER_FORCES_MPS2)
        allowed_m = _LEAST_ALLOWANCE_M + forces_mps2 / 2 * (np.abs(half_gap_s) + probe_s) ** 2
        return np.linalg.norm(offsets_m, axis=2).max(axis=0), allowed_m
