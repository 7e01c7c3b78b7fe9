"""The best choice so far, and the rule for ties."""

import math

from sc1_service.kernels.jit import kernel
from sc1_service.kernels.layout import NOBODY, Search
from sc1_service.kernels.records import Indices
from sc1_service.kernels.search.objective import evaluate
from sc1_service.kernels.search.problem import size_with

TIE = (1 + 1e-9) ** 2  # the objective is the square of the published figure
ROUNDING = 1 + 1e-10


@kernel
def forget_incumbent(search: Search) -> None:
    search.best_reference = NOBODY
    search.best_value = search.lowest_value = math.inf
    # No usable set exceeds this: the moment of n about references is below 2n times that about the means.
    search.cutoff = search.rdop2_limit * (2 * search.set_size[0] if search.centred else 1) * TIE
    search.refusals = 0


@kernel
def copy_sorted(target: Indices, members: Indices, size: int) -> None:
    for place in range(size):
        member, hole = members[place], place
        while hole > 0 and target[hole - 1] > member:
            target[hole] = target[hole - 1]
            hole -= 1
        target[hole] = member


@kernel
def compare_to_best(search: Search, members: Indices, reference: int) -> int:
    """Negative, zero or positive, as a sorted choice comes before, equals or follows the incumbent."""
    # Sets of different sizes are of different groups, and so differ at once.
    for place in range(size_with(search, reference)):
        if members[place] != search.best[place]:
            return -1 if members[place] < search.best[place] else 1
    return reference - search.best_reference


@kernel
def offer(search: Search, members: Indices, reference: int) -> None:
    """Keep a whole set if it is usable and wins."""
    # Sorted, so that a set's value is the same to the last bit however it was reached.
    size = size_with(search, members[0])
    copy_sorted(search.trial, members, size)
    if search.centred:
        reference = search.trial[0]
    value, rdop2 = evaluate(search, search.trial, reference, search.cutoff)
    if not value <= search.cutoff:
        return
    if not rdop2 <= search.rdop2_limit:
        search.refusals += 1
        return
    displaced = search.best_value > value * TIE
    # A choice that lost a tie to the displaced one may tie with this one, and must be seen again.
    if displaced and search.lowest_value <= value * TIE:
        search.restart = True
    search.lowest_value = min(search.lowest_value, value)
    search.cutoff = search.lowest_value * TIE * ROUNDING
    if displaced or (
        value <= search.lowest_value * TIE and compare_to_best(search, search.trial, reference) < 0
    ):
        search.best_value, search.best_reference = value, reference
        for place in range(size):
            search.best[place] = search.trial[place]
