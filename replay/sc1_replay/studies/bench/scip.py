"""The same problem for a general solver: one mixed-integer cone program for each reference.

tr(Kᵀ M⁻¹ K) is the least Σ |h_i|² with Σ g_i h_iᵀ = K, where h_i is zero outside the set.
"""

import math
import time

import numpy as np

from sc1_messages.errors import MissingExtra
from sc1_replay.common.frames import Floats
from sc1_replay.studies.bench.baselines import Members, Problem, objective, pools

try:
    from pyscipopt import Model, quicksum
except ImportError:
    raise MissingExtra("The comparison with SCIP", "scip") from None


def solve(problem: Problem, limit_s: float) -> tuple[Members, bool]:
    """The best set found, and whether SCIP finished. The RDOP limit is checked, but not modelled."""
    deadline_s = time.perf_counter() + limit_s
    best, lowest = pools(problem)[0][: problem.size], math.inf
    for pool, rows, goal, reference in _programs(problem):
        members, finished = _solve_one(
            rows, goal, min(problem.size, len(pool)), reference, lowest, deadline_s
        )
        if members is not None and (value := objective(problem, pool[members])) < lowest:
            best, lowest = pool[members], value
        if not finished:
            return best, False
    return best, True


def _programs(problem: Problem) -> list[tuple[Members, Floats, Floats, int | None]]:
    """For each: its candidates, their rows g, K, and the reference's place among them."""
    strengths, axes = np.linalg.eigh(problem.weights)
    target = (axes * np.sqrt(np.abs(strengths)))[:, strengths > 1e-12]
    if problem.centred:
        biases = np.eye(problem.group.max() + 1)[problem.group]
        rows = np.hstack([problem.los_orbit, biases]) / np.sqrt(problem.variance)[:, None]
        return [(pools(problem)[0], rows, np.pad(target, ((0, biases.shape[1]), (0, 0))), None)]
    programs: list[tuple[Members, Floats, Floats, int | None]] = []
    for pool in pools(problem):
        los, variance = problem.los_orbit[pool], problem.variance[pool]
        for reference in range(len(pool)):
            rows = (los - los[reference]) * np.sqrt(2 / (variance + variance[reference]))[:, None]
            programs.append((pool, rows, target, reference))
    # Each gets the best value so far as its limit, so the promising ones go first.
    return sorted(programs, key=lambda each: np.trace(problem.weights @ np.linalg.pinv(each[1].T @ each[1])))


def _solve_one(
    rows: Floats, target: Floats, size: int, reference: int | None, ceiling: float, deadline_s: float
) -> tuple[Members | None, bool]:
    model = Model()
    model.hideOutput()
    model.setParam("limits/time", max(deadline_s - time.perf_counter(), 0.0))
    chosen = [model.addVar(vtype="B", lb=int(index == reference)) for index in range(len(rows))]
    costs = [model.addVar(obj=1.0) for _ in rows]
    gains = [[model.addVar(lb=None) for _ in target.T] for _ in rows]
    model.addCons(quicksum(chosen) == size)
    for taken, cost, gain in zip(chosen, costs, gains, strict=True):
        model.addCons(quicksum(part * part for part in gain) <= cost * taken)
    for (axis, column), value in np.ndenumerate(target):
        model.addCons(
            quicksum(row[axis] * gain[column] for row, gain in zip(rows, gains, strict=True)) == value
        )
    if ceiling < math.inf:
        model.setObjlimit(ceiling)
    model.optimize()
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    members = np.flatnonzero([model.getVal(taken) > 0.5 for taken in chosen]) if model.getNSols() else None
    return members, model.getStatus() in ("optimal", "infeasible")
