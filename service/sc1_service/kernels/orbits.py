"""Satellite positions from ephemeris records, Earth-fixed."""

import math

from sc1_service.kernels.algebra import Vec, add_scaled, dot, load, norm, store
from sc1_service.kernels.jit import kernel
from sc1_service.kernels.layout import BEIDOU, GALILEO, KEPLER, STATE, Satellite

WEEK_S = 604_800.0
BEIDOU_BEHIND_GPS_S = 14.0

# IS-GPS-200 table 20-IV (QZSS too), Galileo OS SIS ICD 5.1.1, BDS-SIS-ICD-B1I 5.2.4.12.
GPS_GM_M3PS2 = 3.986005e14
GALILEO_BEIDOU_GM_M3PS2 = 3.986004418e14
EARTH_RATE_RADPS = 7.2921151467e-5
BEIDOU_EARTH_RATE_RADPS = 7.292115e-5
GEO_TILT_RAD = math.radians(-5.0)
GEO_LEAST_AXIS_M = 40_000e3
GEO_MOST_INCLINATION_RAD = math.radians(20.0)

# GLONASS ICD 5.1, A.3.1.2.
PZ90_GM_M3PS2 = 3.986004418e14
PZ90_RADIUS_M = 6_378_136.0
PZ90_J2 = 1.08262575e-3
PZ90_EARTH_RATE_RADPS = 7.292115e-5
STEP_S = 120.0
MOST_PULL_MPS2 = 3.0  # of gravity and the frame's turning, at the radii of GNSS


@kernel
def is_valid(satellite: Satellite, t_gps_s: float) -> bool:
    return bool(abs(t_gps_s - satellite.toe_gps_s) <= satellite.valid_s)


@kernel
def position_ecef_m(satellite: Satellite, t_gps_s: float) -> Vec:
    """NaN if the record describes no orbit. Leaves `most_speed_mps` true for a step either way."""
    if not satellite.prepared:
        if satellite.kind == KEPLER:
            _prepare_kepler(satellite)
        else:
            _restart_integration(satellite)
        satellite.prepared = True
    age_s = t_gps_s - satellite.toe_gps_s
    if satellite.kind == KEPLER:
        return _kepler_position(satellite, age_s)
    if satellite.kind == STATE:
        return _integrated_position(satellite, age_s)
    satellite.most_speed_mps = 0.0
    return load(satellite.pos_ecef_m)


@kernel
def _prepare_kepler(orbit: Satellite) -> None:
    beidou = orbit.system == BEIDOU
    gm_m3ps2 = GALILEO_BEIDOU_GM_M3PS2 if beidou or orbit.system == GALILEO else GPS_GM_M3PS2
    earth_radps = BEIDOU_EARTH_RATE_RADPS if beidou else EARTH_RATE_RADPS
    toe_of_week_s = (orbit.toe_gps_s - (BEIDOU_BEHIND_GPS_S if beidou else 0.0)) % WEEK_S
    is_ellipse = orbit.sqrt_a_sqrtm > 0 and 0 <= orbit.e < 1
    orbit.motion_radps = math.sqrt(gm_m3ps2) / orbit.sqrt_a_sqrtm**3 + orbit.delta_n_radps
    orbit.axis_ratio = math.sqrt(1 - orbit.e**2) if is_ellipse else math.nan
    orbit.sin_perigee, orbit.cos_perigee = math.sin(orbit.omega_rad), math.cos(orbit.omega_rad)
    orbit.sin_inclination, orbit.cos_inclination = math.sin(orbit.i0_rad), math.cos(orbit.i0_rad)
    # By the orbit, since satellite numbers get reassigned.
    orbit.geostationary = (
        beidou and orbit.sqrt_a_sqrtm**2 > GEO_LEAST_AXIS_M and abs(orbit.i0_rad) < GEO_MOST_INCLINATION_RAD
    )
    orbit.node_rad = orbit.omega0_rad - earth_radps * toe_of_week_s
    orbit.node_radps = orbit.omega_dot_radps - (0.0 if orbit.geostationary else earth_radps)
    _carry_angles(orbit, 0)
    # A generous sum of every term's rate, at the largest radius.
    anomaly_radps = abs(orbit.motion_radps) / (1 - orbit.e) ** 2
    harmonics_rad = abs(orbit.cuc_rad) + abs(orbit.cus_rad) + abs(orbit.cic_rad) + abs(orbit.cis_rad)
    planes_radps = abs(orbit.idot_radps) + abs(orbit.node_radps) + earth_radps
    reach_m = orbit.sqrt_a_sqrtm**2 * (1 + orbit.e) + abs(orbit.crc_m) + abs(orbit.crs_m)
    orbit.most_speed_mps = reach_m * (anomaly_radps * (4 + 2 * harmonics_rad) + planes_radps)


@kernel
def _turn(sine: float, cosine: float, by_rad: float) -> tuple[float, float]:
    """The sine and cosine of an angle plus a correction. For a small one the series is exact to rounding."""
    if abs(by_rad) < 0.03:
        square = by_rad * by_rad
        sin_by = by_rad * (1 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040))))
        cos_by = 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
    else:
        sin_by, cos_by = math.sin(by_rad), math.cos(by_rad)
    return sine * cos_by + cosine * sin_by, cosine * cos_by - sine * sin_by


@kernel
def _eccentric_anomaly(sine: float, cosine: float, behind_rad: float, e: float) -> tuple[float, float]:
    """Its sine and cosine, by Newton's method, from those of an angle that lags the mean anomaly."""
    for _ in range(50):
        # Limited, or a very eccentric orbit would overshoot.
        step_rad = min(max((e * sine + behind_rad) / (1 - e * cosine), -0.5), 0.5)
        behind_rad -= step_rad
        sine, cosine = _turn(sine, cosine, step_rad)
        if e * step_rad * step_rad < 1e-13:
            break
    return sine, cosine


@kernel
def _carry_angles(orbit: Satellite, steps: int) -> None:
    """Sines are the dear part, so they are taken at whole steps from toe, and turned on from there."""
    mean_rad = orbit.m0_rad + orbit.motion_radps * steps * STEP_S
    node_rad = orbit.node_rad + orbit.node_radps * steps * STEP_S
    orbit.carried_steps = steps
    orbit.sin_mean, orbit.cos_mean = math.sin(mean_rad), math.cos(mean_rad)
    orbit.sin_node, orbit.cos_node = math.sin(node_rad), math.cos(node_rad)


@kernel
def _kepler_position(orbit: Satellite, age_s: float) -> Vec:
    steps = round(age_s / STEP_S)
    if steps != orbit.carried_steps:
        _carry_angles(orbit, steps)
    rest_s = age_s - steps * STEP_S
    sin_e, cos_e = _eccentric_anomaly(orbit.sin_mean, orbit.cos_mean, orbit.motion_radps * rest_s, orbit.e)
    radius_share = 1 - orbit.e * cos_e
    sin_true, cos_true = orbit.axis_ratio * sin_e / radius_share, (cos_e - orbit.e) / radius_share
    sin_u = sin_true * orbit.cos_perigee + cos_true * orbit.sin_perigee
    cos_u = cos_true * orbit.cos_perigee - sin_true * orbit.sin_perigee
    sin_2u, cos_2u = 2 * sin_u * cos_u, cos_u * cos_u - sin_u * sin_u

    radius_m = orbit.sqrt_a_sqrtm**2 * radius_share + orbit.crs_m * sin_2u + orbit.crc_m * cos_2u
    sin_u, cos_u = _turn(sin_u, cos_u, orbit.cus_rad * sin_2u + orbit.cuc_rad * cos_2u)
    tilt_rad = orbit.idot_radps * age_s + orbit.cis_rad * sin_2u + orbit.cic_rad * cos_2u
    sin_i, cos_i = _turn(orbit.sin_inclination, orbit.cos_inclination, tilt_rad)

    from_node_m = Vec(radius_m * cos_u, radius_m * sin_u * cos_i, radius_m * sin_u * sin_i)
    position_m = _about_z(from_node_m, _turn(orbit.sin_node, orbit.cos_node, orbit.node_radps * rest_s))
    if not orbit.geostationary:
        return position_m
    x, y, z = position_m
    sine, cosine = math.sin(GEO_TILT_RAD), math.cos(GEO_TILT_RAD)
    tilted_m = Vec(x, cosine * y + sine * z, cosine * z - sine * y)
    return _about_z(tilted_m, _turn(0.0, 1.0, -BEIDOU_EARTH_RATE_RADPS * age_s))


@kernel
def _about_z(a: Vec, angle: tuple[float, float]) -> Vec:
    sine, cosine = angle
    return Vec(cosine * a.x - sine * a.y, sine * a.x + cosine * a.y, a.z)


@kernel
def _restart_integration(orbit: Satellite) -> None:
    orbit.carried_steps = 0
    store(orbit.carried_ecef_m, load(orbit.pos_ecef_m))
    store(orbit.carried_ecef_mps, load(orbit.vel_ecef_mps))


@kernel
def _integrated_position(orbit: Satellite, age_s: float) -> Vec:
    """Whole steps from toe are carried between epochs, so the result does not depend on earlier epochs."""
    steps = int(age_s / STEP_S)
    if steps * orbit.carried_steps < 0 or abs(steps) < abs(orbit.carried_steps):
        _restart_integration(orbit)
    position_m, velocity_mps = load(orbit.carried_ecef_m), load(orbit.carried_ecef_mps)
    lunisolar_mps2 = load(orbit.acc_ecef_mps2)
    for _ in range(abs(steps - orbit.carried_steps)):
        position_m, velocity_mps = _rk4(
            position_m, velocity_mps, lunisolar_mps2, math.copysign(STEP_S, age_s)
        )
    orbit.carried_steps = steps
    store(orbit.carried_ecef_m, position_m)
    store(orbit.carried_ecef_mps, velocity_mps)
    orbit.most_speed_mps = 2 * norm(velocity_mps) + 3 * STEP_S * (MOST_PULL_MPS2 + norm(lunisolar_mps2))
    return _rk4(position_m, velocity_mps, lunisolar_mps2, age_s - steps * STEP_S)[0]


@kernel
def _rk4(r: Vec, v1: Vec, lunisolar_mps2: Vec, step_s: float) -> tuple[Vec, Vec]:
    half_s = step_s / 2
    a1 = _acceleration_mps2(r, v1, lunisolar_mps2)
    v2 = add_scaled(v1, half_s, a1)
    a2 = _acceleration_mps2(add_scaled(r, half_s, v1), v2, lunisolar_mps2)
    v3 = add_scaled(v1, half_s, a2)
    a3 = _acceleration_mps2(add_scaled(r, half_s, v2), v3, lunisolar_mps2)
    v4 = add_scaled(v1, step_s, a3)
    a4 = _acceleration_mps2(add_scaled(r, step_s, v3), v4, lunisolar_mps2)
    return add_scaled(r, step_s / 6, _rk4_sum(v1, v2, v3, v4)), add_scaled(
        v1, step_s / 6, _rk4_sum(a1, a2, a3, a4)
    )


@kernel
def _rk4_sum(k1: Vec, k2: Vec, k3: Vec, k4: Vec) -> Vec:
    return add_scaled(add_scaled(k1, 1.0, k4), 2.0, add_scaled(k2, 1.0, k3))


@kernel
def _acceleration_mps2(r: Vec, v: Vec, lunisolar_mps2: Vec) -> Vec:
    over_r2 = 1 / dot(r, r)
    central = PZ90_GM_M3PS2 * over_r2 * math.sqrt(over_r2)
    oblate = 1.5 * PZ90_J2 * PZ90_RADIUS_M**2 * over_r2 * central
    pull = -central - oblate * (1 - 5 * r.z * r.z * over_r2)
    spin = PZ90_EARTH_RATE_RADPS
    return Vec(
        (pull + spin * spin) * r.x + 2 * spin * v.y + lunisolar_mps2.x,
        (pull + spin * spin) * r.y - 2 * spin * v.x + lunisolar_mps2.y,
        (pull - 2 * oblate) * r.z + lunisolar_mps2.z,
    )
