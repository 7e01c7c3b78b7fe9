"""The first incumbent: the last epoch's set, filled up one satellite at a time."""

import math

from sc1_service.kernels.algebra import Mat, dot, inverse, load_matrix, minus, product, project, times
from sc1_service.kernels.jit import kernel
from sc1_service.kernels.layout import CHOSEN, NOBODY, REFERENCE, Satellites, Search
from sc1_service.kernels.search.incumbent import offer
from sc1_service.kernels.search.moments import direction, moment_about, off_centre, pair_weight, scatter
from sc1_service.kernels.search.objective import best_reference
from sc1_service.kernels.search.problem import identity, may_join, size_with

RIDGE = 1e-2  # lets a set of fewer than four be judged


@kernel
def recall(search: Search, satellites: Satellites) -> tuple[int, int]:
    """Put what is left of the last set in `built`. Returns its size and its reference, if that is left."""
    size, reference = 0, NOBODY
    for candidate in range(search.candidates):
        satellite = satellites[search.row[candidate]]
        if satellite.part >= CHOSEN and size < size_with(search, candidate):
            search.built[size] = candidate
            size += 1
            if satellite.part == REFERENCE:
                reference = candidate
    return size, reference


@kernel
def _lowest(search: Search, group: int) -> int:
    low = NOBODY
    for candidate in range(search.candidates):
        if search.group[candidate] == group and (
            low == NOBODY or search.sin_elevation[candidate] < search.sin_elevation[low]
        ):
            low = candidate
    return low


@kernel
def bar_entrants(search: Search, size: int) -> None:
    """Mark in `member` those that cannot enter `built`: its members, and strangers to its group."""
    for candidate in range(search.candidates):
        search.member[candidate] = not may_join(search, candidate, search.built[0])
    for place in range(size):
        search.member[search.built[place]] = True


@kernel
def fill(search: Search, size: int, reference: int, weighting: Mat) -> None:
    """Complete `built`, each time with the candidate that lowers the objective most."""
    bar_entrants(search, size)
    about_mean = search.centred or reference == NOBODY
    for place in range(size, size_with(search, search.built[0])):
        if about_mean:
            cofactor = inverse(scatter(search, search.built, place, RIDGE))
        else:
            cofactor = inverse(moment_about(search, search.built, place, reference, RIDGE))
        dual = product(cofactor, weighting)
        pick, most = NOBODY, -math.inf
        for candidate in range(search.candidates):
            if search.member[candidate]:
                continue
            if about_mean:
                offset = off_centre(search, candidate)
                # The first of a group adds nothing.
                weight = search.weight[candidate] if search.mass[search.group[candidate]] > 0 else 0.0
            else:
                offset = minus(direction(search, candidate), direction(search, reference))
                weight = pair_weight(search, candidate, reference)
            seen = project(dual, offset)
            # Sherman–Morrison
            gain = weight * dot(seen, seen) / (1 + weight * dot(offset, times(cofactor, offset)))
            if gain > most or pick == NOBODY:
                pick, most = candidate, gain
        search.built[place] = pick
        search.member[pick] = True


@kernel
def _offer_filled(search: Search, size: int, reference: int, weighting: Mat) -> None:
    fill(search, size, reference, weighting)
    reference = best_reference(search, search.built)[0]
    if reference != NOBODY:
        offer(search, search.built, reference)


@kernel
def construct(search: Search, satellites: Satellites) -> None:
    size, reference = recall(search, satellites)
    if size > 0:
        _offer_filled(search, size, reference, load_matrix(search.weighting))
    # Else a set from each group; and if those are over the RDOP limit, one for RDOP alone.
    for weighting in (load_matrix(search.weighting), identity()):
        if search.best_reference != NOBODY:
            return
        for group in range(search.groups):
            if search.set_size[group] > 0:
                search.built[0] = seed = _lowest(search, group)
                _offer_filled(search, 1, seed, weighting)
