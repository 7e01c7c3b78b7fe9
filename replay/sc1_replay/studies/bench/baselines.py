"""Exhaustive search and greedy removal. Compiled like the node's search, with no code in common."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from sc1_replay.common.frames import Floats

F = TypeVar("F", bound=Callable[..., object])
Members = NDArray[np.int64]


def _compiled(function: F) -> F:
    return cast(F, numba.njit(error_model="numpy")(function))


class Problem(NamedTuple):
    """Minimise tr(W M⁻¹) over sets of `size`. M is about the reference, or the centroid if `centred`."""

    los_orbit: Floats
    size: int
    weights: Floats
    centred: bool
    max_rdop: float


def pose(los_orbit: Floats, count: int, look_orbit: Floats, criterion: str, max_rdop: float) -> Problem:
    weights = {"sc1": np.diag(look_orbit**2), "sc2": np.eye(3), "full": np.outer(look_orbit, look_orbit)}
    return Problem(los_orbit, min(count, len(los_orbit)), weights[criterion], criterion == "full", max_rdop)


@_compiled
def _traces(
    los: Floats, members: Members, centre: tuple[float, float, float], w: Floats
) -> tuple[float, float]:
    """tr(W M⁻¹) and tr(M⁻¹), by cofactors."""
    xx = yy = zz = xy = xz = yz = 0.0
    for member in members:
        x, y, z = los[member, 0] - centre[0], los[member, 1] - centre[1], los[member, 2] - centre[2]
        xx, yy, zz, xy, xz, yz = xx + x * x, yy + y * y, zz + z * z, xy + x * y, xz + x * z, yz + y * z
    cxx, cyy, czz = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
    cxy, cxz, cyz = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz
    determinant = xx * cxx + xy * cxy + xz * cxz
    if determinant < 1e-14:
        return math.inf, math.inf
    weighted = (
        w[0, 0] * cxx + w[1, 1] * cyy + w[2, 2] * czz + 2 * (w[0, 1] * cxy + w[0, 2] * cxz + w[1, 2] * cyz)
    )
    return weighted / determinant, (cxx + cyy + czz) / determinant


@_compiled
def objective(problem: Problem, members: Members) -> float:
    """With the set's best reference; infinity if it has no usable one."""
    los, best = problem.los_orbit, math.inf
    x = y = z = 0.0
    top = members[0]
    for member in members:
        x, y, z = x + los[member, 0], y + los[member, 1], z + los[member, 2]
        top = member if los[member, 2] > los[top, 2] else top
    for member in members:
        if problem.centred and member != top:
            continue
        value, rdop2 = _traces(
            los, members, (los[member, 0], los[member, 1], los[member, 2]), problem.weights
        )
        if problem.centred:
            size = len(members)
            value = _traces(los, members, (x / size, y / size, z / size), problem.weights)[0]
        if rdop2 <= problem.max_rdop**2:
            best = min(best, value)
    return best


@_compiled
def exhaustive(problem: Problem) -> Members:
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
def greedy_removal(problem: Problem) -> Members:
    """From all candidates, drop the one that is missed least, until `size` are left."""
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
