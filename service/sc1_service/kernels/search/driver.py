"""The search from start to end."""

import math

from sc1_service.kernels.jit import kernel
from sc1_service.kernels.layout import NOBODY, TIGHT, Satellites, Search
from sc1_service.kernels.search.branching import bounds_rdop, dive, must_stop
from sc1_service.kernels.search.greedy import construct
from sc1_service.kernels.search.incumbent import forget_incumbent
from sc1_service.kernels.search.roots import enter_root, renew_proof, screen


@kernel
def _most_promising(search: Search) -> int:
    pick = 0
    for reference in range(search.candidates):
        if search.root_bound[reference] < search.root_bound[pick]:
            pick = reference
    return pick


@kernel
def _search_references(search: Search, satellites: Satellites) -> float:
    while True:
        reference = _most_promising(search)
        bound = search.root_bound[reference]
        if bound > search.cutoff or must_stop(search):
            return bound
        satellite = satellites[search.row[reference]]
        if not enter_root(search, reference):
            bound = math.inf
        elif search.centred:
            bound = dive(search, bound)
        else:
            # A first proof only takes its place in the queue, so that the best reference is searched first.
            was_known = satellite.proof == TIGHT
            bound = max(bound, renew_proof(search, satellite))
            if bound <= search.cutoff and (was_known or satellite.proof != TIGHT):
                bound = dive(search, bound)
        search.root_bound[reference] = bound


@kernel
def _search_once(search: Search, satellites: Satellites, known_bound: float) -> float:
    if not search.centred:
        screen(search, satellites)
    elif bounds_rdop(search):
        # RDOP depends on the set's highest satellite, so each of those needs a root.
        for reference in range(search.candidates):
            search.root_bound[reference] = known_bound
    else:
        enter_root(search, NOBODY)
        return dive(search, known_bound)
    return _search_references(search, satellites)


@kernel
def find_best(search: Search, satellites: Satellites) -> tuple[bool, float]:
    """Leave the best choice in `search`. Returns whether it is proven, and a bound on every usable choice."""
    forget_incumbent(search)
    construct(search, satellites)
    search.guarded = search.best_reference == NOBODY
    bound = search.weakest_bound
    while True:
        search.restart = False
        unsearched = _search_once(search, satellites, bound)
        bound = max(bound, min(unsearched, search.lowest_value))
        if not search.restart:
            return unsearched > search.cutoff, bound
