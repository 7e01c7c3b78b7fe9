"""Positions of many records at once, for comparing them. The node computes its own."""

import math
from collections.abc import Sequence
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from sc1_messages import KeplerRecord, StateRecord
from sc1_replay.common.frames import EARTH_GM_M3PS2, EARTH_RATE_RADPS, Floats, spin_velocity_mps
from sc1_replay.common.timescales import GPS_MINUS_BDT_S, WEEK_S
from sc1_replay.files.contents import Broadcast

Rows = NDArray[np.intp]

_GPS_GM_M3PS2 = 3.986005e14
_BEIDOU_EARTH_RATE_RADPS = 7.292115e-5
_GEO_TILT_RAD = math.radians(-5.0)
_KEYS = (
    "sqrt_a_sqrtm e i0_rad omega0_rad omega_rad m0_rad delta_n_radps idot_radps omega_dot_radps "
    "cuc_rad cus_rad cic_rad cis_rad crc_m crs_m"
)
_ELEMENTS = attrgetter(*_KEYS.split())
_NO_ELEMENTS = (0.0,) * len(_KEYS.split())


def gm_m3ps2(sv: str) -> float:
    return _GPS_GM_M3PS2 if sv[0] in "GJ" else EARTH_GM_M3PS2


def week_angle_rad(sv: str, t_gps_s: float) -> float:
    """How far the Earth has turned since the start of the system's week, from which the node is counted."""
    if sv[0] == "C":
        return _BEIDOU_EARTH_RATE_RADPS * ((t_gps_s - GPS_MINUS_BDT_S) % WEEK_S)
    return EARTH_RATE_RADPS * (t_gps_s % WEEK_S)


def is_tilted(record: KeplerRecord) -> bool:
    """BeiDou's geostationary orbits are given in a frame of their own (BDS-SIS-ICD-B1I, 5.2.4.12)."""
    return record.sv[0] == "C" and record.sqrt_a_sqrtm**2 > 40e6 and abs(record.i0_rad) < math.radians(20.0)


class Elements:
    """A state record is taken as the ellipse that touches it, which leaves out the Earth's oblateness."""

    def __init__(self, broadcasts: Sequence[Broadcast]) -> None:
        self.toe_gps_s = np.array([one.record.toe_gps_s for one in broadcasts])
        self.is_state = np.array([isinstance(one.record, StateRecord) for one in broadcasts])
        self._table = np.array([_row(one) for one in broadcasts]).T.copy()
        states = [one.record for one in broadcasts if isinstance(one.record, StateRecord)]
        if states:
            pos_m = np.array([state.pos_ecef_m for state in states])
            vel_mps = np.array([state.vel_ecef_mps for state in states]) + spin_velocity_mps(pos_m)
            with np.errstate(all="ignore"):
                self._table[:6, self.is_state] = _osculating(pos_m, vel_mps)

    def node_and_latitude_rad(self, rows: Rows) -> tuple[Floats, Floats]:
        """For state records, at their toe: the longitude of the node, and the mean angle from it."""
        node, perigee, mean = self._table[3:6, rows]
        return node, perigee + mean

    def positions_m(self, rows: Rows, t_gps_s: Floats) -> Floats:
        """Earth-fixed (IS-GPS-200, tables 20-IV and 30-II). NaN where a state is on no ellipse."""
        sqrt_a, e, i0, node0, perigee, m0, delta_n, i_dot, node_dot, *rest = self._table[:, rows]
        cuc, cus, cic, cis, crc, crs, a_dot, n_dot, gm, week_angle, tilted = rest
        age_s = t_gps_s - self.toe_gps_s[rows]
        with np.errstate(all="ignore"):
            mean = m0 + (np.sqrt(gm) / sqrt_a**3 + delta_n + n_dot * age_s / 2) * age_s
            anomaly = mean + e * np.sin(mean)
            for _ in range(3):
                anomaly += (mean - anomaly + e * np.sin(anomaly)) / (1 - e * np.cos(anomaly))
            cosine = np.cos(anomaly)
            latitude = np.arctan2(np.sqrt(1 - e * e) * np.sin(anomaly), cosine - e) + perigee
            sin_2u, cos_2u = np.sin(2 * latitude), np.cos(2 * latitude)
            radius_m = (sqrt_a**2 + a_dot * age_s) * (1 - e * cosine) + crs * sin_2u + crc * cos_2u
            in_plane_m = radius_m * np.exp(1j * (latitude + cus * sin_2u + cuc * cos_2u))
            across_m = in_plane_m.imag * np.exp(1j * (i0 + i_dot * age_s + cis * sin_2u + cic * cos_2u))
            xy_m = (in_plane_m.real + 1j * across_m.real) * np.exp(
                1j * (node0 + node_dot * age_s - week_angle)
            )
            yz_m = (xy_m.imag + 1j * across_m.imag) * np.where(tilted, np.exp(-1j * _GEO_TILT_RAD), 1)
            xy_m = (xy_m.real + 1j * yz_m.real) * np.exp(-1j * EARTH_RATE_RADPS * age_s)
        return np.stack([xy_m.real, xy_m.imag, yz_m.imag], axis=-1)


def _row(broadcast: Broadcast) -> tuple[float, ...]:
    record = broadcast.record
    if isinstance(record, StateRecord):
        return *_NO_ELEMENTS, 0.0, 0.0, EARTH_GM_M3PS2, 0.0, False
    frame = gm_m3ps2(record.sv), week_angle_rad(record.sv, record.toe_gps_s), is_tilted(record)
    return *_ELEMENTS(record), broadcast.a_dot_mps, broadcast.n_dot_radps2, *frame


def _osculating(pos_m: Floats, vel_mps: Floats) -> tuple[Floats, ...]:
    radius_m = np.linalg.norm(pos_m, axis=1)
    a_m = 1 / (2 / radius_m - (vel_mps**2).sum(axis=1) / EARTH_GM_M3PS2)
    e_cos, e_sin = 1 - radius_m / a_m, (pos_m * vel_mps).sum(axis=1) / np.sqrt(EARTH_GM_M3PS2 * a_m)
    e, anomaly = np.hypot(e_cos, e_sin), np.arctan2(e_sin, e_cos)
    hx, hy, hz = np.cross(pos_m, vel_mps).T
    node, inclination = np.arctan2(hx, -hy), np.arctan2(np.hypot(hx, hy), hz)
    from_node_m = (pos_m[:, 0] + 1j * pos_m[:, 1]) * np.exp(-1j * node)
    across_m = from_node_m.imag * np.cos(inclination) + pos_m[:, 2] * np.sin(inclination)
    true_anomaly = np.arctan2(np.sqrt(1 - e * e) * np.sin(anomaly), np.cos(anomaly) - e)
    perigee = np.arctan2(across_m, from_node_m.real) - true_anomaly
    return np.sqrt(a_m), e, inclination, node, perigee, anomaly - e_sin
