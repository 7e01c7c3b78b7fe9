"""Which satellites both spacecraft can use, in which directions, and how noisy they are."""

from sc1_messages.limits import CHIEF_RADIUS_M, SATELLITE_RADIUS_M
from sc1_service.kernels.algebra import Vec, dot, load, load_matrix, minus, norm, project, store, unit
from sc1_service.kernels.antennas import relative_noise
from sc1_service.kernels.geometry import WGS84_EQUATORIAL_M
from sc1_service.kernels.jit import kernel
from sc1_service.kernels.layout import Plan, Satellite, Satellites, Scene, Search
from sc1_service.kernels.orbits import STEP_S, is_valid, position_ecef_m

CLEARANCE_RADIUS_M = WGS84_EQUATORIAL_M + 100e3


@kernel
def _is_still_hidden(
    satellite: Satellite, t_gps_s: float, chief_ecef_m: Vec, up: Vec, sin_mask: float
) -> bool:
    """Whether it cannot have risen, nor left the GNSS radii, since it was placed. Over half are spared so."""
    elapsed_s = abs(t_gps_s - satellite.placed_gps_s)
    moved_m = satellite.most_speed_mps * elapsed_s + 1
    most_range_m = satellite.radius_m + moved_m + CHIEF_RADIUS_M[1]
    most_rise_m = dot(minus(load(satellite.placed_ecef_m), chief_ecef_m), up) + moved_m
    return (
        satellite.prepared
        and elapsed_s <= STEP_S
        and most_rise_m < min(sin_mask, 0.0) * most_range_m
        and SATELLITE_RADIUS_M[0] + moved_m < satellite.radius_m < SATELLITE_RADIUS_M[1] - moved_m
    )


@kernel
def place_satellites(scene: Scene, plan: Plan, satellites: Satellites, t_gps_s: float) -> None:
    """Find the position of each satellite that may be used."""
    scene.valid_count = scene.misplaced_count = scene.placed_count = 0
    chief_m, up = load(scene.chief_ecef_m), unit(load(scene.chief_boresight_ecef))
    for row in range(len(satellites)):
        satellite = satellites[row]
        satellite.misplaced = False
        if not is_valid(satellite, t_gps_s):
            continue
        scene.valid_count += 1
        if not (satellite.healthy and satellite.tracked and plan.system_bits >> satellite.system & 1):
            continue
        if _is_still_hidden(satellite, t_gps_s, chief_m, up, plan.sin_mask):
            continue
        position_m = position_ecef_m(satellite, t_gps_s)
        satellite.placed_gps_s, satellite.radius_m = t_gps_s, norm(position_m)
        store(satellite.placed_ecef_m, position_m)
        if SATELLITE_RADIUS_M[0] ** 2 <= dot(position_m, position_m) <= SATELLITE_RADIUS_M[1] ** 2:
            scene.placed_row[scene.placed_count] = row
            scene.placed_count += 1
        else:
            satellite.misplaced = True
            scene.misplaced_count += 1


@kernel
def _sees(observer_ecef_m: Vec, boresight_ecef: Vec, satellite_ecef_m: Vec, sin_mask: float) -> bool:
    # In squares, which saves two roots for each satellite.
    sight_m = minus(satellite_ecef_m, observer_ecef_m)
    along, range_m2 = dot(sight_m, boresight_ecef), dot(sight_m, sight_m)
    if along * abs(along) < sin_mask * abs(sin_mask) * dot(boresight_ecef, boresight_ecef) * range_m2:
        return False
    rise, radius_m2 = dot(sight_m, observer_ecef_m), dot(observer_ecef_m, observer_ecef_m)
    return rise >= 0 or (radius_m2 - CLEARANCE_RADIUS_M**2) * range_m2 >= rise * rise


@kernel
def find_candidates(search: Search, scene: Scene, plan: Plan, satellites: Satellites) -> None:
    """List the candidates, each with its direction and the variance of its single difference."""
    chief_m, deputy_m = load(scene.chief_ecef_m), load(scene.deputy_ecef_m)
    chief_axis, deputy_axis = load(scene.chief_boresight_ecef), load(scene.deputy_boresight_ecef)
    axes, chief_up, deputy_up = load_matrix(scene.axes_ecef), unit(chief_axis), unit(deputy_axis)
    found = 0
    for placed in range(scene.placed_count):
        row = scene.placed_row[placed]
        position_m = load(satellites[row].placed_ecef_m)
        if not (
            _sees(chief_m, chief_axis, position_m, plan.sin_mask)
            and _sees(deputy_m, deputy_axis, position_m, plan.sin_mask)
        ):
            continue
        search.row[found] = row
        sight = unit(minus(position_m, chief_m))
        los = search.los_orbit
        los[0, found], los[1, found], los[2, found] = project(axes, sight)
        search.sin_elevation[found] = dot(chief_up, sight)
        variance = satellites[row].noise_factor ** 2
        if plan.horizon_noise > 1:
            at_chief = relative_noise(plan, search.sin_elevation[found])
            at_deputy = relative_noise(plan, dot(deputy_up, unit(minus(position_m, deputy_m))))
            variance *= (at_chief * at_chief + at_deputy * at_deputy) / 2
        search.variance[found] = variance
        found += 1
    search.candidates = found
