"""Depth-first branch and bound below one root."""

import math

from sc1_service.kernels.clock import now_ns
from sc1_service.kernels.jit import kernel
from sc1_service.kernels.layout import Search
from sc1_service.kernels.search.incumbent import TIE, offer
from sc1_service.kernels.search.relaxation import (
    OBJECTIVE,
    RDOP,
    balance,
    exchange,
    fit_shares,
    fix_by_slack,
    goal_of,
    rank,
)

MOST_STEPS = 16
# Tightening stops once it can close no more than this share of the distance to the cutoff.
WORTHWHILE = 0.5
# After this many sets that were good but over the RDOP limit, RDOP is bounded too.
MOST_REFUSALS = 32


@kernel
def bounds_rdop(search: Search) -> bool:
    """A set of several groups has no one reference to bound it by, and is only tested whole."""
    return search.guarded and not (search.centred and search.groups > 1)


@kernel
def must_stop(search: Search) -> bool:
    if search.refusals > MOST_REFUSALS and not search.guarded:
        search.guarded = True
        search.restart |= bounds_rdop(search)
    return search.restart or now_ns() >= search.deadline_ns


@kernel
def _swap(search: Search, one: int, other: int) -> None:
    search.order[one], search.order[other] = search.order[other], search.order[one]


@kernel
def is_settled(search: Search) -> bool:
    """Whether the branch holds one set only."""
    return search.fixed == search.wanted or search.end == search.wanted


@kernel
def _tighten(search: Search, row: int) -> float:
    """Bound the branch and shrink it. Infinity means that it holds nothing better than the incumbent."""
    goal = goal_of(search, row)
    ceiling = search.cutoff if row == OBJECTIVE else search.rdop2_limit * TIE
    bound = 0.0
    balance(search, goal)
    for _ in range(MOST_STEPS):
        fit = fit_shares(search, goal)
        total = rank(search, goal, fit.dual)
        slack = total - fit.value**2 / ceiling
        if slack < 0:
            return math.inf
        bound = max(bound, fit.value**2 / total)
        shrunk = fix_by_slack(search, slack)
        if is_settled(search):
            break
        if fit.value - bound < WORTHWHILE * (ceiling - bound) or not exchange(search, goal, fit):
            break
        if shrunk:
            balance(search, goal)
    return bound


@kernel
def _bound_branch(search: Search) -> float:
    """The branch's bound, or infinity once nothing is left to look at in it."""
    bound = 0.0
    for row in (RDOP, OBJECTIVE):
        if not is_settled(search) and (row == OBJECTIVE or bounds_rdop(search)):
            bound = _tighten(search, row)
            if bound == math.inf:
                return bound
    offer(search, search.order, search.anchor)
    return math.inf if is_settled(search) else bound


@kernel
def _most_doubtful(search: Search) -> int:
    """The place of the free satellite to branch on."""
    pick, most = search.fixed, 0.0
    for place in range(search.fixed, search.end):
        share = search.share[OBJECTIVE, search.order[place]]
        doubt = share * (1 - share)
        if doubt > most:
            pick, most = place, doubt
    return pick


@kernel
def dive(search: Search, bound: float) -> float:
    """Search the current branch. Returns a bound on what is left of it: infinity, unless it was stopped."""
    waiting = 0
    while not must_stop(search):
        bound = max(bound, _bound_branch(search))
        if bound <= search.cutoff:
            # First with the satellite. That branch leaves it in its place, for the one without it to find.
            _swap(search, search.fixed, _most_doubtful(search))
            search.waiting_fixed[waiting], search.waiting_end[waiting] = search.fixed, search.end
            search.waiting_bound[waiting] = bound
            waiting += 1
            search.fixed += 1
            continue
        while bound > search.cutoff:
            if waiting == 0:
                return math.inf
            waiting -= 1
            bound = search.waiting_bound[waiting]
        search.fixed, search.end = search.waiting_fixed[waiting], search.waiting_end[waiting] - 1
        _swap(search, search.fixed, search.end)
    # Bounds only rise with depth.
    return search.waiting_bound[0] if waiting else bound
