"""The newer messages' rates of axis and mean motion, folded into short-lived records that have none."""

import math

from msgspec.structs import replace

from sc1_messages import KeplerRecord
from sc1_replay.common.frames import EARTH_RATE_RADPS
from sc1_replay.sources.recorded.elements import gm_m3ps2, is_tilted, week_angle_rad

_MOST_ERROR_M = 1.0
_LENGTHS_S = (600.0, 300.0, 120.0, 60.0, 30.0, 10.0, 2.0)
_TIME_MARGIN_S = 1e-6


def folded(
    record: KeplerRecord, a_dot_mps: float, n_dot_radps2: float, t_gps_s: float
) -> tuple[KeplerRecord, float, float]:
    """A record within a metre of the drifting orbit (IS-GPS-200, table 30-II), and from when until when."""
    a_m = record.sqrt_a_sqrtm**2
    length_s = next(
        (
            s
            for s in _LENGTHS_S
            if (abs(a_dot_mps) + a_m * abs(n_dot_radps2) * s / 4) * s / 2 <= _MOST_ERROR_M
        ),
        _LENGTHS_S[-1],
    )
    age_s = math.floor((t_gps_s - record.toe_gps_s) / length_s + 0.5) * length_s
    middle_gps_s = record.toe_gps_s + age_s
    # A tilted frame is fixed at toe, so there the toe has to stay.
    shift_s = 0.0 if is_tilted(record) else age_s
    toe_gps_s = record.toe_gps_s + shift_s
    gm = gm_m3ps2(record.sv)
    first_motion_radps = math.sqrt(gm / a_m**3) + record.delta_n_radps
    motion_radps = first_motion_radps + n_dot_radps2 * age_s
    mean_rad = record.m0_rad + (first_motion_radps + motion_radps) / 2 * age_s
    a_m += a_dot_mps * age_s
    turn_rad = week_angle_rad(record.sv, toe_gps_s) - week_angle_rad(record.sv, record.toe_gps_s)
    node_rad = record.omega0_rad + turn_rad + (record.omega_dot_radps - EARTH_RATE_RADPS) * shift_s
    short = replace(
        record,
        toe_gps_s=toe_gps_s,
        sqrt_a_sqrtm=math.sqrt(a_m),
        delta_n_radps=motion_radps - math.sqrt(gm / a_m**3),
        m0_rad=math.remainder(mean_rad - motion_radps * (age_s - shift_s), math.tau),
        i0_rad=record.i0_rad + record.idot_radps * shift_s,
        omega0_rad=math.remainder(node_rad, math.tau),
        valid_s=abs(age_s - shift_s) + length_s / 2 + _TIME_MARGIN_S,
    )
    return short, middle_gps_s - length_s / 2, middle_gps_s + length_s / 2
