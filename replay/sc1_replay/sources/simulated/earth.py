"""The Earth as the simulations see it: a point mass that turns evenly."""

import erfa

from sc1_replay.common.timescales import DAY_S

ROTATION_RADPS = 7.2921151467e-5
GM_M3PS2 = 3.986004418e14
_GPS_EPOCH_JD = 2_444_244.5


def greenwich_angle_rad(t_gps_s: float) -> float:
    """Mean sidereal time. GPS time stands in for UT1, which turns a simulated orbit by under 0.1°."""
    return float(erfa.gmst82(_GPS_EPOCH_JD, t_gps_s / DAY_S))
