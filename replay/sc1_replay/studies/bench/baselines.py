"""Exhaustive search and greedy removal. Compiled like the node's search, with no code in common."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from sc1_messages.limits import FEWEST_SATELLITES
from sc1_replay.common.frames import Floats

F = TypeVar("F", bound=Callable[..., object])
Members = NDArray[np.int64]
Symmetric = tuple[float, float, float, float, float, float]  # xx, yy, zz, xy, xz, yz
_ZERO = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


def _compiled(function: F) -> F:
    return cast(F, numba.njit(error_model="numpy")(function))


class Problem(NamedTuple):
    """Minimise tr(W M⁻¹) over sets of `size`. M is about the reference, or the groups' centroids.

    `height` orders the candidates by their elevation at the chief's antenna.
    """

    los_orbit: Floats
    variance: Floats
    group: Members
    height: Floats
    size: int
    weights: Floats
    centred: bool
    max_rdop: float

    def among(self, pool: Members) -> "Problem":
        return self._replace(
            los_orbit=self.los_orbit[pool],
            variance=self.variance[pool],
            group=self.group[pool],
            height=self.height[pool],
            size=min(self.size, len(pool)),
        )


def pose(
    los_orbit: Floats,
    count: int,
    look_orbit: Floats,
    criterion: str,
    max_rdop: float,
    *,
    variance: ArrayLike = 1.0,
    group: ArrayLike = 0,
    boresight_orbit: ArrayLike = (0, 0, 1),
) -> Problem:
    """By default for ideal receivers."""
    weights = {"sc1": np.diag(look_orbit**2), "sc2": np.eye(3), "full": np.outer(look_orbit, look_orbit)}
    candidates = len(los_orbit)
    return Problem(
        np.ascontiguousarray(los_orbit),
        np.full(candidates, variance, float),
        np.unique(np.full(candidates, group), return_inverse=True)[1],
        los_orbit @ np.asarray(boresight_orbit, float),
        min(count, candidates),
        weights[criterion],
        criterion == "full",
        max_rdop,
    )


def pools(problem: Problem) -> list[Members]:
    """The candidates within which a set must lie: with one reference, those of one group."""
    if problem.centred:
        return [np.arange(len(problem.los_orbit))]
    found = (np.flatnonzero(problem.group == group) for group in np.unique(problem.group))
    return [pool for pool in found if len(pool) >= FEWEST_SATELLITES]


def _best_of_pools(search: Callable[[Problem], Members], problem: Problem) -> Members:
    sets = [pool[search(problem.among(pool))] for pool in pools(problem)]
    return min(sets, key=lambda members: objective(problem, members))


def exhaustive(problem: Problem) -> Members:
    return _best_of_pools(_exhaustive, problem)


def greedy_removal(problem: Problem) -> Members:
    """From all candidates, drop the one that is missed least, until `size` are left."""
    return _best_of_pools(_greedy_removal, problem)


@_compiled
def _plus(m: Symmetric, weight: float, x: float, y: float, z: float) -> Symmetric:
    wx, wy, wz = weight * x, weight * y, weight * z
    return m[0] + wx * x, m[1] + wy * y, m[2] + wz * z, m[3] + wx * y, m[4] + wx * z, m[5] + wy * z


@_compiled
def _about_reference(problem: Problem, members: Members, reference: int, m: Symmetric) -> Symmetric:
    """`m` and the double differences within the reference's group."""
    los, variance, group = problem.los_orbit, problem.variance, problem.group
    x, y, z = los[reference, 0], los[reference, 1], los[reference, 2]
    for member in members:
        if group[member] == group[reference]:
            weight = 2 / (variance[member] + variance[reference])
            m = _plus(m, weight, los[member, 0] - x, los[member, 1] - y, los[member, 2] - z)
    return m


@_compiled
def _traces(m: Symmetric, w: Floats) -> tuple[float, float]:
    """tr(W M⁻¹) and tr(M⁻¹), by cofactors."""
    xx, yy, zz, xy, xz, yz = m
    cxx, cyy, czz = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
    cxy, cxz, cyz = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz
    determinant = xx * cxx + xy * cxy + xz * cxz
    if determinant <= 1e-14 * (xx + yy + zz) ** 3:
        return math.inf, math.inf
    weighted = (
        w[0, 0] * cxx + w[1, 1] * cyy + w[2, 2] * czz + 2 * (w[0, 1] * cxy + w[0, 2] * cxz + w[1, 2] * cyz)
    )
    return weighted / determinant, (cxx + cyy + czz) / determinant


@_compiled
def _centred_objective(problem: Problem, members: Members) -> float:
    los, variance, group = problem.los_orbit, problem.variance, problem.group
    scatter = differences = _ZERO
    groups_done = 0
    for first in members:
        if groups_done >> group[first] & 1:
            continue
        groups_done |= 1 << group[first]
        x = y = z = total = 0.0
        top = first
        for member in members:
            if group[member] == group[first]:
                weight = 1 / variance[member]
                x, y, z = (
                    x + weight * los[member, 0],
                    y + weight * los[member, 1],
                    z + weight * los[member, 2],
                )
                total += weight
                top = member if problem.height[member] > problem.height[top] else top
        x, y, z = x / total, y / total, z / total
        for member in members:
            if group[member] == group[first]:
                weight = 1 / variance[member]
                scatter = _plus(scatter, weight, los[member, 0] - x, los[member, 1] - y, los[member, 2] - z)
        differences = _about_reference(problem, members, top, differences)
    if _traces(differences, problem.weights)[1] > problem.max_rdop**2:
        return math.inf
    return _traces(scatter, problem.weights)[0]


@_compiled
def objective(problem: Problem, members: Members) -> float:
    """With the set's best reference; infinity if it has no usable one."""
    if problem.centred:
        return _centred_objective(problem, members)
    best = math.inf
    for member in members:
        value, rdop2 = _traces(_about_reference(problem, members, member, _ZERO), problem.weights)
        if rdop2 <= problem.max_rdop**2:
            best = min(best, value)
    return best


@_compiled
def _exhaustive(problem: Problem) -> Members:
    size, candidates = problem.size, len(problem.los_orbit)
    members = np.arange(size)
    best, lowest = members.copy(), math.inf
    while True:
        value = objective(problem, members)
        if value < lowest:
            best, lowest = members.copy(), value
        place = size - 1
        while place >= 0 and members[place] == candidates - size + place:
            place -= 1
        if place < 0:
            return best
        members[place] += 1
        for later in range(place + 1, size):
            members[later] = members[later - 1] + 1


@_compiled
def _greedy_removal(problem: Problem) -> Members:
    members = np.arange(len(problem.los_orbit))
    for last in range(len(members) - 1, problem.size - 1, -1):
        drop, lowest = 0, math.inf
        for place in range(last + 1):
            members[place], members[last] = members[last], members[place]
            value = objective(problem, members[:last])
            if value < lowest:
                drop, lowest = place, value
            members[place], members[last] = members[last], members[place]
        members[drop] = members[last]
    return members[: problem.size]
