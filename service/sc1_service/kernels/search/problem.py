"""An epoch's problem: the criterion's K, the groups that share a reference, and the size of their sets."""

import math

from sc1_messages.limits import FEWEST_SATELLITES
from sc1_service.kernels.algebra import Mat, Vec, inner, load, store_matrix
from sc1_service.kernels.jit import kernel
from sc1_service.kernels.layout import FULL, NOBODY, SC1, Plan, Satellites, Search


@kernel
def identity() -> Mat:
    return Mat(Vec(1.0, 0.0, 0.0), Vec(0.0, 1.0, 0.0), Vec(0.0, 0.0, 1.0))


@kernel
def _weighting(plan: Plan) -> Mat:
    look, zero = load(plan.look_orbit), Vec(0.0, 0.0, 0.0)
    if plan.criterion == SC1:
        return Mat(Vec(look.x, 0.0, 0.0), Vec(0.0, look.y, 0.0), Vec(0.0, 0.0, look.z))
    return Mat(look, zero, zero) if plan.criterion == FULL else identity()


@kernel
def _number_groups(search: Search, plan: Plan, satellites: Satellites) -> None:
    number_of = search.top  # free until a set is looked at
    for group in range(len(number_of)):
        number_of[group], search.group_size[group] = NOBODY, 0
    search.groups = 0
    for candidate in range(search.candidates):
        named = plan.group_of_system[satellites[search.row[candidate]].system]
        if number_of[named] == NOBODY:
            number_of[named] = search.groups
            search.groups += 1
        search.group[candidate] = number_of[named]
        search.group_size[number_of[named]] += 1


@kernel
def pose_problem(search: Search, plan: Plan, satellites: Satellites) -> bool:
    """False if there are too few candidates for any set."""
    weighting = _weighting(plan)
    store_matrix(search.weighting, weighting)
    search.centred = plan.criterion == FULL
    search.rdop2_limit = plan.max_rdop**2
    _number_groups(search, plan, satellites)
    largest = 0
    for group in range(search.groups):
        supply = search.candidates if search.centred else search.group_size[group]
        search.set_size[group] = min(plan.count, supply) if supply >= FEWEST_SATELLITES else 0
        largest = max(largest, search.set_size[group])
    least, most = math.inf, 0.0
    for candidate in range(search.candidates):
        variance = search.variance[candidate]
        search.weight[candidate], search.pair_weight[candidate] = 1 / variance, 1.0
        least, most = min(least, variance), max(most, variance)
    search.equal_noise = least == 1 and most == 1
    # Holds for any set, since no two directions are more than 2 apart.
    search.weakest_bound = least * inner(weighting, weighting) / (4 * largest)
    return largest > 0


@kernel
def size_with(search: Search, member: int) -> int:
    """The size of the sets that hold this candidate."""
    return search.set_size[search.group[member]]


@kernel
def may_join(search: Search, one: int, other: int) -> bool:
    """The paper's criteria have one reference, so their sets lie within one group."""
    return search.centred or search.group[one] == search.group[other]
