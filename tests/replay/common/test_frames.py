import math

import erfa
import numpy as np
import pytest

from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import ecef_from, inertial_to_ecef
from sc1_replay.common.timescales import from_iso, parse_time

POS_M, VEL_MPS = np.array([5.1e6, -3.2e6, 3.4e6]), np.array([4.5e3, 5.9e3, -1.2e3])


def test_against_the_equinox_based_chain():
    """IAU 1976 precession, 1980 nutation and sidereal time are another model, good to 0.05"."""
    utc = erfa.dtf2d("UTC", 2004, 4, 6, 7, 51, 28.5)
    tt = erfa.taitt(*erfa.utctai(*utc))
    expected_m = erfa.rz(erfa.gst94(*utc), erfa.pnm80(*tt)) @ POS_M
    pos_m, _ = inertial_to_ecef(parse_time("2004-04-06T07:51:28.5Z"), POS_M, VEL_MPS, "EME2000")
    assert math.dist(pos_m, expected_m) < 2


def test_the_velocity_is_the_rate_of_the_position():
    since_s = np.array([-0.5, 0, 0.5])
    pos_m, vel_mps = inertial_to_ecef(1.3e9 + since_s, POS_M + since_s[:, None] * VEL_MPS, [VEL_MPS] * 3)
    assert math.dist(pos_m[2] - pos_m[0], vel_mps[1]) < 1e-3


def test_the_frame_bias_is_23_milliarcseconds():
    gcrf, eme2000 = (
        inertial_to_ecef([1.3e9] * 3, np.eye(3), np.eye(3), frame)[0] for frame in ("GCRF", "EME2000")
    )
    assert np.linalg.norm(gcrf - eme2000) / math.sqrt(2) / erfa.DMAS2R == pytest.approx(23.1, abs=0.1)


def test_the_earth_does_not_jump_at_a_leap_second():
    times_gps_s = parse_time("2016-12-31T23:59:55Z") + np.arange(10)
    pos_m, _ = inertial_to_ecef(times_gps_s, [POS_M] * 10, [VEL_MPS] * 10)
    assert np.ptp(np.linalg.norm(np.diff(pos_m, axis=0), axis=1)) < 0.01


def test_an_unknown_frame_is_refused():
    with pytest.raises(InputError, match=r"'MCI'.*GCRF"):
        inertial_to_ecef(0, POS_M, VEL_MPS, "MCI")


# One state in each frame, in km: Vallado et al., AIAA 2006-6753, appendix C, and his book's examples.
PUBLISHED_KM = {
    "TEME": (5094.18016210, 6127.64465950, 6380.34453270),
    "TOD": (5094.5162030, 6127.3652784, 6380.3445327),
    "MOD": (5094.0283745, 6127.8708164, 6380.2485164),
    "CIRS": (5100.0184047, 6122.7863648, 6380.3445327),
    "ICRF3": (5102.5089579, 6123.0114007, 6378.1369282),
}
WITHOUT_POLAR_MOTION_KM = (-1033.4750313, 7901.3055856, 6380.3445328)
PUBLISHED_GPS_S = from_iso("2004-04-06T07:51:27.9460471", "UT1")


@pytest.mark.parametrize("frame", [*PUBLISHED_KM, "TDR", "GRC", "EFG", "GTOD"])
def test_a_published_state_in_each_frame(frame):
    pos_km = ecef_from(frame, PUBLISHED_GPS_S) @ PUBLISHED_KM.get(frame, WITHOUT_POLAR_MOTION_KM)
    # The published equinox is that of the 1976 theory, 0.05" from that of 2000.
    assert 1e3 * math.dist(pos_km, WITHOUT_POLAR_MOTION_KM) < (2.5 if frame in ("TOD", "MOD") else 0.02)


def test_an_epoch_holds_a_frame_of_date_still():
    then, at_j2000 = from_iso("2000-01-01T12:00:00", "TT"), ecef_from("EME2000", 1.3e9)
    assert np.abs(ecef_from("MOD", 1.3e9, then) - at_j2000).max() < 2e-8
    assert np.abs(ecef_from("MOD", 1.3e9) - at_j2000).max() > 1e-3
