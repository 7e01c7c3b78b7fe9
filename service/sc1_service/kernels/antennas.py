"""Where the antennas point, and how their noise grows toward their horizon."""

import math

from sc1_service.kernels.algebra import Vec, add_scaled, dot, load, scaled, store, unit
from sc1_service.kernels.jit import kernel
from sc1_service.kernels.layout import Plan, Scene


@kernel
def _boresight_ecef(given_ecef: Vec, position_ecef_m: Vec, normal_ecef: Vec, plan: Plan) -> Vec:
    largest = max(abs(given_ecef.x), abs(given_ecef.y), abs(given_ecef.z))
    if largest > 0:
        # Its square could overflow or vanish.
        return Vec(given_ecef.x / largest, given_ecef.y / largest, given_ecef.z / largest)
    if plan.cos_roll == 1:
        return position_ecef_m
    up = unit(position_ecef_m)
    left = unit(add_scaled(normal_ecef, -dot(normal_ecef, up), up))
    return add_scaled(scaled(plan.cos_roll, up), -plan.sin_roll, left)


@kernel
def point_antennas(scene: Scene, plan: Plan, chief_given_ecef: Vec, deputy_given_ecef: Vec) -> None:
    """An axis of zero leaves that antenna to the roll."""
    normal, chief_m, deputy_m = load(scene.axes_ecef[1]), load(scene.chief_ecef_m), load(scene.deputy_ecef_m)
    store(scene.chief_boresight_ecef, _boresight_ecef(chief_given_ecef, chief_m, normal, plan))
    store(scene.deputy_boresight_ecef, _boresight_ecef(deputy_given_ecef, deputy_m, normal, plan))


@kernel
def relative_noise(plan: Plan, sin_elevation: float) -> float:
    elevation_rad = math.asin(min(max(sin_elevation, 0.0), 1.0))
    return 1 + (plan.horizon_noise - 1) * math.exp(-elevation_rad / plan.noise_decay_rad)
