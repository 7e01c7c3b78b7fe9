"""The top of the tree: one root for each reference, most of which last epoch's proof dismisses at once."""

import math

from sc1_service.kernels.algebra import (
    Mat,
    Sym,
    Vec,
    add_outer,
    diagonal,
    dot,
    inner,
    inverse,
    load_matrix,
    minus,
    product,
    project,
    store_matrix,
)
from sc1_service.kernels.jit import kernel, vector_kernel
from sc1_service.kernels.layout import NO_PROOF, NOBODY, ROUGH, TIGHT, Satellite, Satellites, Search
from sc1_service.kernels.records import MOST_PARTNERS
from sc1_service.kernels.search.branching import is_settled
from sc1_service.kernels.search.incumbent import offer
from sc1_service.kernels.search.moments import direction, is_higher
from sc1_service.kernels.search.problem import size_with
from sc1_service.kernels.search.relaxation import (
    OBJECTIVE,
    RDOP,
    RIDGE,
    balance,
    exchange,
    fit_shares,
    goal_of,
    rank,
)

MOST_STEPS = 40
# A proof with this much room to spare lasts for many epochs.
ROOM = 1.1
WORTHWHILE = 0.25


@vector_kernel
def _weigh_pairs(search: Search, reference: int) -> None:
    if search.equal_noise and search.groups == 1:
        return
    group, variance = search.group[reference], search.variance[reference]
    for candidate in range(search.candidates):
        weight = 2 / (variance + search.variance[candidate])
        search.pair_weight[candidate] = weight if search.group[candidate] == group else 0.0


@vector_kernel
def _excess(search: Search, dual: Mat, centre: Vec, threshold: float) -> float:
    total = 0.0
    for candidate in range(search.candidates):
        seen = project(dual, minus(direction(search, candidate), centre))
        total += max(search.pair_weight[candidate] * dot(seen, seen) - threshold, 0.0)
    return total


@vector_kernel
def _moment_of_all(search: Search, centre: Vec) -> Sym:
    total = diagonal(RIDGE)
    for candidate in range(search.candidates):
        total = add_outer(total, search.pair_weight[candidate], minus(direction(search, candidate), centre))
    return total


@kernel
def _quick_bound(search: Search, reference: int, dual: Mat, threshold: float) -> float:
    """Needs no sorting: the k largest scores sum to at most k·τ plus all excess over τ, whatever τ is."""
    others = size_with(search, reference) - 1
    total = others * threshold + _excess(search, dual, direction(search, reference), threshold)
    search.bounds_evaluated += 1
    bound = inner(dual, load_matrix(search.weighting)) ** 2 / total
    return bound if bound > search.weakest_bound else search.weakest_bound


@kernel
def screen(search: Search, satellites: Satellites) -> None:
    """Give each reference a first bound."""
    weighting = load_matrix(search.weighting)
    for reference in range(search.candidates):
        if size_with(search, reference) == 0:
            search.root_bound[reference] = math.inf
            continue
        _weigh_pairs(search, reference)
        satellite = satellites[search.row[reference]]
        bound = 0.0
        if satellite.proof != NO_PROOF:
            bound = _quick_bound(search, reference, load_matrix(satellite.dual), satellite.threshold)
        if bound <= search.cutoff:
            # The proof that its whole group gives, with their mean score as the threshold.
            dual = product(inverse(_moment_of_all(search, direction(search, reference))), weighting)
            mean = inner(dual, weighting) / search.group_size[search.group[reference]]
            fresh = _quick_bound(search, reference, dual, mean)
            if fresh > bound:
                bound, satellite.proof, satellite.threshold = fresh, ROUGH, mean
                store_matrix(satellite.dual, dual)
        search.root_bound[reference] = bound


@kernel
def _is_below_root(search: Search, candidate: int, anchor: int) -> bool:
    if anchor == NOBODY:
        return True
    if search.centred:
        return is_higher(search, anchor, candidate)
    return candidate != anchor and search.group[candidate] == search.group[anchor]


@kernel
def enter_root(search: Search, anchor: int) -> bool:
    """Make the branch all sets with this reference, or all sets for NOBODY. False if there are none."""
    search.anchor, search.wanted = anchor, size_with(search, max(anchor, 0))
    search.fixed = search.end = 0
    if anchor != NOBODY:
        _weigh_pairs(search, anchor)
        search.order[0] = anchor
        search.fixed = search.end = 1
    for candidate in range(search.candidates):
        search.member[candidate] = False
    for place in range(0 if search.best_reference == NOBODY else size_with(search, search.best_reference)):
        search.member[search.best[place]] = True
    # The incumbent comes first, and is the first fractional set.
    for in_best in (True, False):
        for candidate in range(search.candidates):
            if search.member[candidate] == in_best and _is_below_root(search, candidate, anchor):
                search.order[search.end] = candidate
                search.end += 1
                search.share[OBJECTIVE, candidate] = search.share[RDOP, candidate] = 1.0 if in_best else 0.0
    return search.end >= search.wanted


@kernel
def _keep_partners(search: Search, satellite: Satellite) -> None:
    satellite.partners = search.holding - 1 if search.holding <= MOST_PARTNERS else 0
    for place in range(satellite.partners):
        holder = search.holders[place + 1]
        satellite.partner_row[place] = search.row[holder]
        satellite.partner_share[place] = search.share[OBJECTIVE, holder]


@kernel
def _recall_partners(search: Search, satellite: Satellite) -> None:
    if satellite.partners == 0:
        return
    share_of_row = search.score_of  # free until the next ranking
    for candidate in range(search.candidates):
        share_of_row[search.row[candidate]] = 0.0
    for place in range(satellite.partners):
        share_of_row[satellite.partner_row[place]] = satellite.partner_share[place]
    for candidate in range(search.candidates):
        search.share[OBJECTIVE, candidate] = share_of_row[search.row[candidate]]


@kernel
def renew_proof(search: Search, satellite: Satellite) -> float:
    """Tighten the current root's bound without shrinking it, and keep the proof for later epochs."""
    goal = goal_of(search, OBJECTIVE)
    bound = 0.0
    if satellite.proof == TIGHT:
        _recall_partners(search, satellite)
    balance(search, goal)
    for _ in range(MOST_STEPS):
        fit = fit_shares(search, goal)
        found = fit.value**2 / rank(search, goal, fit.dual)
        if found > bound:
            bound = found
            store_matrix(satellite.dual, fit.dual)
            satellite.threshold = search.score[search.wanted - 1]
            satellite.proof = TIGHT if math.isfinite(found) else NO_PROOF
        if bound > search.cutoff * ROOM or is_settled(search):
            break
        if fit.value - bound < WORTHWHILE * abs(search.cutoff - bound) or not exchange(search, goal, fit):
            break
    _keep_partners(search, satellite)
    if bound <= search.cutoff:
        offer(search, search.order, search.anchor)
    return bound
