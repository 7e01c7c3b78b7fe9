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
def balance(search: Search, goal: Goal) -> None:
    """Make the shares fit the branch: one for the fixed, and what is still needed among the free."""
    share, row, order = search.share, goal.row, search.order
    for place in range(search.fixed):
        share[row, order[place]] = 1.0
    total = 0.0
    for place in range(search.fixed, search.end):
        total += share[row, order[place]]
    lacking = search.wanted - search.fixed - total
    # The free stand roughly in order of merit, so the front gains and the back loses.
    for step in range(search.end - search.fixed):
        if abs(lacking) < 1e-9:
            break
        candidate = order[search.fixed + step if lacking > 0 else search.end - 1 - step]
        new = min(max(share[row, candidate] + lacking, 0.0), 1.0)
        lacking -= new - share[row, candidate]
        share[row, candidate] = new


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
        for place in range(search.end):
            candidate = search.order[place]
            share = search.share[goal.row, candidate]
            if share > 0 or search.groups > 1:
                add_to_centre(search, candidate, max(share, LEAST_SHARE) * search.weight[candidate])
        finish_centres(search)
    total = diagonal(RIDGE)
    for place in range(search.end):
        candidate = search.order[place]
        share = search.share[goal.row, candidate]
        if share > 0:
            weight, offset = _term(search, goal, candidate)
            total = add_outer(total, share * weight, offset)
    cofactor = inverse(total)
    dual = product(cofactor, goal.weighting)
    return Fit(cofactor, dual, inner(dual, goal.weighting))


@kernel
def rank(search: Search, goal: Goal, dual: Mat) -> float:
    """Score the branch, sort the free by falling score, and return the largest sum that a set can have."""
    order, score, fixed = search.order, search.score, search.fixed
    if goal.centred:
        for place in range(search.end):
            # A centred criterion's K has one column.
            score[place] = (
                search.weight[order[place]] * dot(dual.first, off_centre(search, order[place])) ** 2
            )
    else:
        centre = direction(search, search.anchor)
        for place in range(search.end):
            seen = project(dual, minus(direction(search, order[place]), centre))
            score[place] = search.pair_weight[order[place]] * dot(seen, seen)
    # Insertion sort, since the order changes little from one bound to the next.
    for place in range(fixed + 1, search.end):
        candidate, value, hole = order[place], score[place], place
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
    score, wanted = search.score, search.wanted
    free = search.end - search.fixed
    last_in, first_out = score[wanted - 1], score[wanted]
    while search.fixed < wanted and score[search.fixed] - first_out > slack:
        search.fixed += 1
    while search.end > wanted and last_in - score[search.end - 1] > slack:
        search.end -= 1
    return search.end - search.fixed < free


@kernel
def exchange(search: Search, goal: Goal, fit: Fit) -> bool:
    """Move share from the worst satellite that has some to the best that has room. False at the optimum."""
    share, row, order = search.share, goal.row, search.order
    front, back = search.fixed, search.end - 1
    while front < back and share[row, order[front]] >= 1:
        front += 1
    while front < back and share[row, order[back]] <= 0:
        back -= 1
    if front >= back or search.score[front] <= search.score[back]:
        return False
    taker, giver = order[front], order[back]
    step = min(_best_step(search, goal, fit, taker, giver), 1 - share[row, taker], share[row, giver])
    share[row, taker] += step
    share[row, giver] -= step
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
