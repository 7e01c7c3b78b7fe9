"""The figures of a choice (Yao et al., eqs. 4, 13 and 15)."""

import math
from typing import NamedTuple

from sc1_service.kernels.algebra import Triple, Vec, dot, inverse, load, store, times, trace
from sc1_service.kernels.jit import kernel
from sc1_service.kernels.layout import Plan, Scene, Search
from sc1_service.kernels.records import Array, Indices, Rows
from sc1_service.kernels.search.moments import direction, moment_about, moment_about_tops, scatter


class Figures(NamedTuple):
    sigma_h_m: float
    sigma_h_full_m: float
    sigma_h_isotropic_m: float
    sigma_h_all_m: float
    rdop: float
    contribution: Triple


@kernel
def _physical(search: Search, members: Indices, size: int, look: Vec) -> float:
    return math.sqrt(dot(look, times(inverse(scatter(search, members, size, 0.0)), look)) / 2)


@kernel
def figures(search: Search, scene: Scene, plan: Plan, size: int) -> Figures:
    """Those of the incumbent. A centred one's references are left in `top`."""
    look = load(plan.look_orbit)
    if search.centred:
        cofactor = inverse(moment_about_tops(search, search.best, size))
    else:
        cofactor = inverse(moment_about(search, search.best, size, search.best_reference, 0.0))
    along, across, up = look.x**2 * cofactor.xx, look.y**2 * cofactor.yy, look.z**2 * cofactor.zz
    total = along + across + up
    rdop = math.sqrt(trace(cofactor))
    scale_m = plan.sigma_dd_m * abs(scene.lever_m / scene.perp_baseline_m)
    for candidate in range(search.candidates):
        search.order[candidate] = candidate
    return Figures(
        sigma_h_m=scale_m * math.sqrt(total),
        sigma_h_full_m=scale_m * _physical(search, search.best, size, look),
        sigma_h_isotropic_m=scale_m * rdop / math.sqrt(3),
        sigma_h_all_m=scale_m * _physical(search, search.order, search.candidates, look),
        rdop=rdop,
        contribution=(along / total, across / total, up / total),
    )


@kernel
def describe_sky(search: Search, sky: Rows[Array[float]]) -> None:
    """Each candidate's azimuth and elevation in the orbit frame, in degrees, and its relative noise."""
    for candidate in range(search.candidates):
        x, y, z = direction(search, candidate)
        azimuth_deg = (math.degrees(math.atan2(-y, x)) + 360) % 360
        elevation_deg = math.degrees(math.atan2(z, math.sqrt(x * x + y * y)))
        store(sky[candidate], Vec(azimuth_deg, elevation_deg, math.sqrt(search.variance[candidate])))
