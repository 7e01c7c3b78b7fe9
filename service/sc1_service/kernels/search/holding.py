"""Keeping the last set while it is good enough, since each new satellite costs its user an ambiguity."""

import math

from sc1_service.kernels.algebra import load_matrix
from sc1_service.kernels.clock import now_ns
from sc1_service.kernels.jit import kernel
from sc1_service.kernels.layout import NOBODY, Satellites, Search
from sc1_service.kernels.search.greedy import bar_entrants, fill, recall
from sc1_service.kernels.search.incumbent import compare_to_best, copy_sorted
from sc1_service.kernels.search.objective import best_reference, evaluate
from sc1_service.kernels.search.problem import size_with


@kernel
def _make_best_swap(search: Search, first_place: int, value: float) -> float:
    """Make the one swap in built[first_place:] that helps most. Returns the objective after it."""
    size = size_with(search, search.built[0])
    bar_entrants(search, size)
    best_place, best_entrant = NOBODY, 0
    for entrant in range(search.candidates):
        if search.member[entrant] or now_ns() >= search.deadline_ns:
            continue
        for place in range(first_place, size):
            leaver, search.built[place] = search.built[place], entrant
            swapped = best_reference(search, search.built)[1]
            search.built[place] = leaver
            if swapped < value * (1 - 1e-12):
                best_place, best_entrant, value = place, entrant, swapped
    if best_place != NOBODY:
        search.built[best_place] = best_entrant
    return value


@kernel
def _mend(search: Search, kept: int, limit: float) -> bool:
    """Bring `built` within the limit with few swaps. Those of the newcomers, from `kept` on, cost nothing."""
    value = best_reference(search, search.built)[1]
    for first_place, enough in ((kept, 0.0), (0, limit)):
        before = math.nan
        while value > enough and value != before and first_place < size_with(search, search.built[0]):
            before, value = value, _make_best_swap(search, first_place, value)
    return value <= limit


@kernel
def hold(search: Search, satellites: Satellites, switch_gain: float) -> bool:
    """Replace the best choice by one near the last epoch's, if one is good enough. True if they differ."""
    kept, last_reference = recall(search, satellites)
    if kept == 0:
        return False
    limit = search.best_value * (1 + switch_gain) ** 2
    fill(search, kept, last_reference, load_matrix(search.weighting))
    members = search.built if _mend(search, kept, limit) else search.best
    size = size_with(search, members[0])
    copy_sorted(search.trial, members, size)

    may_stay = False
    for place in range(size):
        may_stay |= search.trial[place] == last_reference and not search.centred
    for reference in (last_reference if may_stay else NOBODY, best_reference(search, search.trial)[0]):
        if reference == NOBODY:
            continue
        value, rdop2 = evaluate(search, search.trial, reference, limit)
        if value <= limit and rdop2 <= search.rdop2_limit:
            differs = compare_to_best(search, search.trial, reference) != 0
            copy_sorted(search.best, search.trial, size)
            search.best_reference, search.best_value = reference, value
            return differs
    return False
