"""The node's search beside others, on the same skies."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
from msgspec import structs

from sc1_messages import Epoch, Selection, Settings
from sc1_messages.errors import MissingExtra
from sc1_messages.limits import SYSTEMS
from sc1_messages.settings import MAX_BUDGET_MS, system_groups
from sc1_replay.common.frames import Floats
from sc1_replay.common.orbit_frame import look_direction, to_orbit_frame_m, unit
from sc1_replay.studies.bench import baselines
from sc1_replay.studies.bench.baselines import Members, Problem
from sc1_service import Selector
from sc1_service.plan import Plan

MOST_EXHAUSTIVE_CHOICES = 2e7
WARM_UP_EPOCHS = 20
_SAME = 1e-7


@dataclass(frozen=True)
class Peer:
    """`excess` is over the proven optimum, in the criterion's own figure. With no skies, see `note`."""

    name: str
    count: int
    skies: int = 0
    median_us: float | None = None
    mean_excess: float | None = None
    max_excess: float | None = None
    share_optimal: float | None = None
    note: str = ""


class _Attempt(NamedTuple):
    spent_us: float
    members: Members


class _Case(NamedTuple):
    problem: Problem
    warm: _Attempt
    cold: _Attempt


def _attempt(selector: Selector, answer: Selection) -> _Attempt:
    return _Attempt(
        selector.trace().search_us, np.array([answer.visible.index(sv) for sv in answer.satellites])
    )


def _case(epochs: Sequence[Epoch], settings: Settings) -> _Case | None:
    """The last of these epochs, after the others and alone."""
    selector = Selector(settings, explain=True)
    bare = [structs.replace(epoch, radar=None, select=None, receiver=None) for epoch in epochs]
    answer = [selector.step(epoch) for epoch in bare][-1]
    if not answer.optimal:
        return None
    warm = _attempt(selector, answer)
    cold = _attempt(selector, selector.step(bare[-1], "cold"))
    return _Case(problem_of(bare[-1], answer, selector.trace().los_orbit, settings), warm, cold)


def problem_of(epoch: Epoch, answer: Selection, los_orbit: Floats, settings: Settings) -> Problem:
    """What the node solved for an explained answer. `settings` are whole."""
    given = Plan(settings).values
    group_of = dict(zip(SYSTEMS, system_groups(given.bias_groups), strict=True))
    roll_rad = math.radians(given.antenna_roll_deg)
    boresight_orbit = np.array([0, -math.sin(roll_rad), math.cos(roll_rad)])
    if (boresight_ecef := epoch.chief.boresight_ecef) is not None:
        boresight_orbit = to_orbit_frame_m(epoch, epoch.chief.pos_ecef_m + unit(np.array(boresight_ecef)))
    return baselines.pose(
        los_orbit,
        given.count,
        look_direction(math.radians(given.look_deg), math.radians(given.dihedral_deg)),
        given.criterion,
        given.max_rdop,
        variance=[noise**2 for _, _, noise in answer.sky],
        group=[group_of[name[0]] for name in answer.visible],
        boresight_orbit=boresight_orbit,
    )


def _timed(search: Callable[[Problem], Members], cases: Sequence[_Case]) -> list[_Attempt]:
    attempts = []
    for case in cases:
        started_s = time.perf_counter()
        members = search(case.problem)
        attempts.append(_Attempt((time.perf_counter() - started_s) * 1e6, members))
    return attempts


def _judged(
    name: str, count: int, cases: Sequence[_Case], attempts: Sequence[_Attempt], note: str = ""
) -> Peer:
    excess = [
        math.sqrt(baselines.objective(problem, attempt.members) / baselines.objective(problem, warm.members))
        - 1
        for (problem, warm, _), attempt in zip(cases, attempts, strict=False)
    ]
    usable = [value for value in excess if math.isfinite(value)]
    return Peer(
        name,
        count,
        len(attempts),
        median(attempt.spent_us for attempt in attempts),
        fmean(usable) if usable else None,
        max(usable, default=None),
        sum(value < _SAME for value in excess) / len(excess),
        note or ("some sets are over the RDOP limit" if len(usable) < len(excess) else ""),
    )


def _choices(problem: Problem) -> int:
    parts = map(problem.among, baselines.pools(problem))
    return sum(math.comb(len(part.los_orbit), part.size) * part.size for part in parts)


def _exhaustive(count: int, cases: Sequence[_Case]) -> Peer:
    choices = max(_choices(case.problem) for case in cases)
    if choices > MOST_EXHAUSTIVE_CHOICES:
        return Peer("exhaustive", count, note=f"not run: {choices:.1e} choices")
    return _judged("exhaustive", count, cases, _timed(baselines.exhaustive, cases))


def _scip(count: int, cases: Sequence[_Case], limit_s: float) -> Peer:
    """As many skies as fit into the time, and at least one."""
    try:
        from sc1_replay.studies.bench.scip import solve
    except MissingExtra as error:
        return Peer("SCIP", count, note=str(error))
    attempts: list[_Attempt] = []
    deadline_s = time.perf_counter() + limit_s
    for case in cases:
        started_s = time.perf_counter()
        members, finished = solve(case.problem, deadline_s - started_s)
        if finished or not attempts:
            attempts.append(_Attempt((time.perf_counter() - started_s) * 1e6, members))
        if not finished:
            return _judged("SCIP", count, cases, attempts, "stopped unproven" if case is cases[0] else "")
    return _judged("SCIP", count, cases, attempts)


def compare(epochs: Sequence[Epoch], settings: Settings, count: int, skies: int, scip_s: float) -> list[Peer]:
    """`settings` are whole. The skies are spread evenly over the epochs."""
    exact = structs.replace(settings.select, count=count, budget_ms=MAX_BUDGET_MS, switch_gain=0.0)
    ends = np.unique(np.linspace(0, len(epochs), skies + 1)[1:].round().clip(1).astype(int))
    found = (
        _case(epochs[max(end - WARM_UP_EPOCHS, 0) : end], settings.overridden(select=exact)) for end in ends
    )
    if not (cases := [case for case in found if case]):
        return [Peer("all", count, note="not run: no sky has a proven set")]
    smallest = cases[0].problem.among(cases[0].warm.members[:5])
    for search in (baselines.exhaustive, baselines.greedy_removal):
        search(smallest)  # compiles it
    return [
        _judged("ours, warm", count, cases, [case.warm for case in cases]),
        _judged("ours, cold", count, cases, [case.cold for case in cases]),
        _exhaustive(count, cases),
        _judged("greedy removal", count, cases, _timed(baselines.greedy_removal, cases)),
        *([_scip(count, cases, scip_s)] if scip_s else []),
    ]
