"""A lower bound for a whole branch.

For any matrix Y, every set has tr(Kᵀ M⁻¹ K) ≥ tr(Yᵀ K)² / Σ w |Yᵀ g|², and the sum is largest for the
fixed satellites with the top-scoring free ones. A good Y is M⁻¹ K for the best fractional set, which is
approached by moving share from one satellite to another. Rounding in Y can only weaken the bound.
"""

import math
from typing import NamedTuple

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
    times,
)
from sc1_service.kernels.jit import kernel
from sc1_service.kernels.layout import Search
from sc1_service.kernels.search.moments import (
    add_to_centre,
    clear_centres,
    direction,
    finish_centres,
    off_centre,
)
from sc1_service.kernels.search.problem import identity

OBJECTIVE, RDOP = range(2)  # the rows of search.share
RIDGE = 1e-11
LEAST_SHARE = 1e-4  # in a group's mean, so that a group with no share has a sensible one


class Goal(NamedTuple):
    """What is bounded: the criterion, or RDOP where its limit binds."""

    row: int
    weighting: Mat
    centred: bool


class Fit(NamedTuple):
    """The fractional set that the shares describe."""

    cofactor: Sym
    dual: Mat
    value: float


@kernel
def goal_of(search: Search, row: int) -> Goal:
    if row == RDOP:
        return Goal(row, identity(), False)
    return Goal(row, load_matrix(search.weighting), search.centred)


@kernel
def _add_share(search: Search, row: int, candidate: int, change: float) -> None:
    """Keeps `holders`, the list of those that have a share."""
    had = search.share[row, candidate] > 0
    search.share[row, candidate] += change
    if search.share[row, candidate] > 0 and not had:
        search.holders[search.holding] = candidate
        search.holding += 1
    elif had and not search.share[row, candidate] > 0:
        search.holding -= 1
        for place in range(search.first_free_holder, search.holding):
            if search.holders[place] == candidate:
                search.holders[place] = search.holders[search.holding]


@kernel
def balance(search: Search, goal: Goal) -> None:
    """Make the shares fit the branch: one for the fixed, and what is still needed among the free."""
    share, row, order, holders = search.share, goal.row, search.order, search.holders
    for place in range(search.fixed):
        share[row, order[place]] = 1.0
        holders[place] = order[place]
    lacking, holding = float(search.wanted - search.fixed), search.fixed
    for place in range(search.fixed, search.end):
        candidate = holders[holding] = order[place]
        holding += share[row, candidate] > 0
        lacking -= share[row, candidate]
    search.first_free_holder, search.holding = search.fixed, holding
    # The free stand roughly in order of merit, so the front gains and the back loses.
    for step in range(search.end - search.fixed):
        if abs(lacking) < 1e-9:
            break
        candidate = order[search.fixed + step] if lacking > 0 else holders[search.holding - 1]
        change = min(max(lacking, -share[row, candidate]), 1 - share[row, candidate])
        lacking -= change
        _add_share(search, row, candidate, change)


@kernel
def _term(search: Search, goal: Goal, candidate: int) -> tuple[float, Vec]:
    """A satellite's w and g."""
    if goal.centred:
        return search.weight[candidate], off_centre(search, candidate)
    return search.pair_weight[candidate], minus(
        direction(search, candidate), direction(search, search.anchor)
    )


@kernel
def fit_shares(search: Search, goal: Goal) -> Fit:
    if goal.centred:
        clear_centres(search)
        everyone, size = (search.order, search.end) if search.groups > 1 else (search.holders, search.holding)
        for place in range(size):
            candidate = everyone[place]
            share = max(search.share[goal.row, candidate], LEAST_SHARE)
            add_to_centre(search, candidate, share * search.weight[candidate])
        finish_centres(search)
    total = diagonal(RIDGE)
    for place in range(search.holding):
        candidate = search.holders[place]
        weight, offset = _term(search, goal, candidate)
        total = add_outer(total, search.share[goal.row, candidate] * weight, offset)
    cofactor = inverse(total)
    dual = product(cofactor, goal.weighting)
    return Fit(cofactor, dual, inner(dual, goal.weighting))


@kernel
def rank(search: Search, goal: Goal, dual: Mat) -> float:
    """Score the branch, and return the largest sum that a set can have.

    The best of the free come to the front by falling score, up to the first that is left out.
    """
    order, score, fixed, wanted = search.order, search.score, search.fixed, search.wanted
    if goal.centred:
        for place in range(search.end):
            candidate = order[place]
            seen_first = dot(dual.first, off_centre(search, candidate))  # its K has one column
            score[place] = search.score_of[candidate] = search.weight[candidate] * seen_first * seen_first
    else:
        centre = direction(search, search.anchor)
        for place in range(search.end):
            candidate = order[place]
            seen = project(dual, minus(direction(search, candidate), centre))
            score[place] = search.score_of[candidate] = search.pair_weight[candidate] * dot(seen, seen)
    for place in range(fixed + 1, search.end):
        candidate, value, hole = order[place], score[place], min(place, wanted)
        if place > wanted:
            if value <= score[wanted]:
                continue
            order[place], score[place] = order[wanted], score[wanted]
        while hole > fixed and score[hole - 1] < value:
            order[hole], score[hole] = order[hole - 1], score[hole - 1]
            hole -= 1
        order[hole], score[hole] = candidate, value
    total = 0.0
    for place in range(search.wanted):
        total += score[place]
    search.bounds_evaluated += 1
    return total


@kernel
def fix_by_slack(search: Search, slack: float) -> bool:
    """Settle each satellite whose swap would cost more than the slack. True if any was settled."""
    order, score, wanted = search.order, search.score, search.wanted
    free = search.end - search.fixed
    last_in, first_out = score[wanted - 1], score[wanted]
    while search.fixed < wanted and score[search.fixed] - first_out > slack:
        search.fixed += 1
    end = wanted
    for place in range(wanted, search.end):
        # Swapped whether it stays or not, which spares a branch that cannot be predicted.
        candidate, value = order[place], score[place]
        order[place], score[place] = order[end], score[end]
        order[end], score[end] = candidate, value
        end += not last_in - value > slack
    search.end = end
    return search.end - search.fixed < free


@kernel
def exchange(search: Search, goal: Goal, fit: Fit) -> bool:
    """Move share from the worst satellite that has some to the best that has room. False at the optimum."""
    share, row, order = search.share, goal.row, search.order
    front = search.fixed
    while front < search.wanted and share[row, order[front]] >= 1:
        front += 1
    taker = giver = order[front]
    least = search.score[front]
    for place in range(search.first_free_holder, search.holding):
        holder = search.holders[place]
        if search.score_of[holder] < least:
            giver, least = holder, search.score_of[holder]
    if front == search.wanted or giver == taker:
        return False
    step = min(_best_step(search, goal, fit, taker, giver), 1 - share[row, taker], share[row, giver])
    _add_share(search, row, giver, -step)
    _add_share(search, row, taker, step)
    return True


@kernel
def _best_step(search: Search, goal: Goal, fit: Fit, taker: int, giver: int) -> float:
    """The exact line search. By Woodbury's identity, step γ gains γ (A + Bγ) / (1 + Cγ − Eγ²)."""
    (w_taker, g_taker), (w_giver, g_giver) = _term(search, goal, taker), _term(search, goal, giver)
    seen_taker, seen_giver = project(fit.dual, g_taker), project(fit.dual, g_giver)
    d_taker, d_giver = w_taker * dot(seen_taker, seen_taker), w_giver * dot(seen_giver, seen_giver)
    solved = times(fit.cofactor, g_taker)
    p_taker, p_both = dot(solved, g_taker), dot(solved, g_giver)
    p_giver = dot(times(fit.cofactor, g_giver), g_giver)
    if goal.centred:
        # Each group's mean is one more unknown, which a satellite's weight moves.
        loose = 1 / search.mass[search.group[taker]]
        p_taker += loose
        p_giver += 1 / search.mass[search.group[giver]]
        p_both += loose if search.group[taker] == search.group[giver] else 0.0
    p_taker, p_giver, w_both = w_taker * p_taker, w_giver * p_giver, w_taker * w_giver
    a = d_taker - d_giver
    b = 2 * w_both * p_both * dot(seen_taker, seen_giver) - p_taker * d_giver - p_giver * d_taker
    c, e = p_taker - p_giver, p_taker * p_giver - w_both * p_both * p_both
    discriminant = b * b - a * (a * e + b * c)
    if discriminant < 0 or math.sqrt(discriminant) <= b:
        return 1.0
    step = a / (math.sqrt(discriminant) - b)
    return step if step > 0 else 0.5  # rounding can spoil the formula on a singular set
