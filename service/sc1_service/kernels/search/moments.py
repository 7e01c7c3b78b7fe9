"""A set's weighted second moment: about its reference, or about each group's mean."""

from sc1_service.kernels.algebra import Sym, Vec, add_outer, add_scaled, diagonal, load, minus, scaled, store
from sc1_service.kernels.jit import kernel
from sc1_service.kernels.layout import NOBODY, Search
from sc1_service.kernels.records import Indices


@kernel
def direction(search: Search, candidate: int) -> Vec:
    return Vec(search.los_orbit[0, candidate], search.los_orbit[1, candidate], search.los_orbit[2, candidate])


@kernel
def pair_weight(search: Search, one: int, other: int) -> float:
    """That of their double difference."""
    return 1.0 if search.equal_noise else 2 / (search.variance[one] + search.variance[other])


@kernel
def moment_about(search: Search, members: Indices, size: int, reference: int, ridge: float) -> Sym:
    total, centre = diagonal(ridge), direction(search, reference)
    for place in range(size):
        member = members[place]
        offset = minus(direction(search, member), centre)
        total = add_outer(total, pair_weight(search, member, reference), offset)
    return total


@kernel
def clear_centres(search: Search) -> None:
    for group in range(search.groups):
        search.mass[group] = 0.0
        store(search.centre[group], Vec(0.0, 0.0, 0.0))


@kernel
def add_to_centre(search: Search, candidate: int, weight: float) -> None:
    group = search.group[candidate]
    search.mass[group] += weight
    store(search.centre[group], add_scaled(load(search.centre[group]), weight, direction(search, candidate)))


@kernel
def finish_centres(search: Search) -> None:
    for group in range(search.groups):
        if search.mass[group] > 0:
            store(search.centre[group], scaled(1 / search.mass[group], load(search.centre[group])))


@kernel
def off_centre(search: Search, candidate: int) -> Vec:
    return minus(direction(search, candidate), load(search.centre[search.group[candidate]]))


@kernel
def scatter(search: Search, members: Indices, size: int, ridge: float) -> Sym:
    """About each group's mean, which is left in `centre`."""
    clear_centres(search)
    for place in range(size):
        add_to_centre(search, members[place], search.weight[members[place]])
    finish_centres(search)
    total = diagonal(ridge)
    for place in range(size):
        total = add_outer(total, search.weight[members[place]], off_centre(search, members[place]))
    return total


@kernel
def is_higher(search: Search, one: int, other: int) -> bool:
    rise = search.sin_elevation[one] - search.sin_elevation[other]
    return rise > 0 or (rise == 0 and one < other)


@kernel
def moment_about_tops(search: Search, members: Indices, size: int) -> Sym:
    """About each group's highest member, which is left in `top`."""
    for group in range(search.groups):
        search.top[group] = NOBODY
    for place in range(size):
        member = members[place]
        top = search.top[search.group[member]]
        if top == NOBODY or is_higher(search, member, top):
            search.top[search.group[member]] = member
    total = diagonal(0.0)
    for place in range(size):
        member = members[place]
        top = search.top[search.group[member]]
        offset = minus(direction(search, member), direction(search, top))
        total = add_outer(total, pair_weight(search, member, top), offset)
    return total
