"""What the search minimises: tr(Kᵀ M⁻¹ K), where M is the weighted second moment of the set's directions.

A criterion is a choice of K, and of what M is taken about: the reference, or each group's mean.
A centred set's references follow from its members, so its first member stands in for them.
"""

import math

from sc1_service.kernels.algebra import Sym, add_outer, inner, inverse, load_matrix, product, trace
from sc1_service.kernels.jit import kernel
from sc1_service.kernels.layout import NOBODY, Search
from sc1_service.kernels.records import Indices
from sc1_service.kernels.search.moments import moment_about, moment_about_tops, off_centre, scatter
from sc1_service.kernels.search.problem import size_with


@kernel
def weighted_trace(search: Search, cofactor: Sym) -> float:
    weighting = load_matrix(search.weighting)
    return inner(product(cofactor, weighting), weighting)


@kernel
def evaluate(search: Search, members: Indices, reference: int, ceiling: float) -> tuple[float, float]:
    """A whole set's objective, and its RDOP squared, which is spared where the first is above the ceiling."""
    size = size_with(search, reference)
    if not search.centred:
        cofactor = inverse(moment_about(search, members, size, reference, 0.0))
        return weighted_trace(search, cofactor), trace(cofactor)
    value = weighted_trace(search, inverse(scatter(search, members, size, 0.0)))
    return value, trace(inverse(moment_about_tops(search, members, size))) if value <= ceiling else math.inf


@kernel
def best_reference(search: Search, members: Indices) -> tuple[int, float]:
    """A set's best usable reference and its objective; NOBODY and infinity if it has none."""
    best, lowest = NOBODY, math.inf
    if search.centred:
        value, rdop2 = evaluate(search, members, members[0], math.inf)
        return (int(members[0]), value) if rdop2 <= search.rdop2_limit else (best, lowest)
    size = size_with(search, members[0])
    about_mean = scatter(search, members, size, 0.0)
    for place in range(size):
        if search.equal_noise:
            moment = add_outer(about_mean, float(size), off_centre(search, members[place]))
        else:
            moment = moment_about(search, members, size, members[place], 0.0)
        cofactor = inverse(moment)
        value = weighted_trace(search, cofactor)
        if value < lowest and trace(cofactor) <= search.rdop2_limit:
            best, lowest = members[place], value
    return best, lowest
