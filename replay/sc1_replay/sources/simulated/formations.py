"""Pairs of spacecraft on two-body orbits."""

import math
from typing import NamedTuple

from sc1_messages import Chief, Deputy
from sc1_messages.epoch import Vector
from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError
from sc1_replay.common.timescales import from_calendar
from sc1_replay.sources.simulated.earth import GM_M3PS2, ROTATION_RADPS, greenwich_angle_rad

PAPER_START_GPS_S = from_calendar(2007, 1, 1)


class Elements(NamedTuple):
    """Keplerian elements, referred to the equator and equinox of date."""

    semi_major_axis_m: float
    eccentricity: float
    inclination_deg: float
    perigee_deg: float
    raan_deg: float
    mean_anomaly_deg: float


def _helix(radial_m: float, cross_track_m: float) -> tuple[Elements, Elements]:
    """Apart in height over the poles and sideways at the equator, so that the orbits never cross."""
    chief = Elements(6_378_137.0 + 514e3, 0.001, 97.4, 90.0, 0.0, 270.0)
    inclination_rad = math.radians(chief.inclination_deg)
    node_shift_deg = math.degrees(cross_track_m / (chief.semi_major_axis_m * math.sin(inclination_rad)))
    return chief, chief._replace(
        eccentricity=chief.eccentricity + radial_m / chief.semi_major_axis_m,
        raan_deg=chief.raan_deg + node_shift_deg,
        # Takes back the along-track offset that the shifted node brings.
        mean_anomaly_deg=chief.mean_anomaly_deg - node_shift_deg * math.cos(inclination_rad),
    )


FORMATIONS = {
    # Yao et al. (2009), table 1.
    "paper": (
        Elements(6_678e3, 0.0, 28.5, 0.0, 0.0, 0.0),
        Elements(6_678e3, 7.5e-5, 28.5, 0.0, 0.016, 359.986),
    ),
    "helix": _helix(radial_m=250.0, cross_track_m=400.0),
}


class SimulatedFormation:
    """One of FORMATIONS, which has its elements at `start_gps_s`."""

    span = None
    warnings: tuple[str, ...] = ()

    def __init__(self, name: str, start_gps_s: float = PAPER_START_GPS_S) -> None:
        if name not in FORMATIONS:
            raise InputError(f"There is no formation {excerpt(name)}: choose {' or '.join(FORMATIONS)}.")
        self._chief, self._deputy = FORMATIONS[name]
        self._start_gps_s = start_gps_s
        self._start_greenwich_rad = greenwich_angle_rad(start_gps_s)

    def states_at(self, t_gps_s: float) -> tuple[Chief, Deputy]:
        elapsed_s = t_gps_s - self._start_gps_s
        greenwich_rad = self._start_greenwich_rad + ROTATION_RADPS * elapsed_s
        return (
            Chief(*_state_ecef(self._chief, elapsed_s, greenwich_rad)),
            Deputy(*_state_ecef(self._deputy, elapsed_s, greenwich_rad)),
        )


def _state_ecef(orbit: Elements, elapsed_s: float, greenwich_rad: float) -> tuple[Vector, Vector]:
    a_m, e = orbit.semi_major_axis_m, orbit.eccentricity
    b_m = a_m * math.sqrt(1 - e * e)
    motion_radps = math.sqrt(GM_M3PS2 / a_m**3)
    anomaly_rad = _eccentric_anomaly_rad(math.radians(orbit.mean_anomaly_deg) + motion_radps * elapsed_s, e)
    cos, sin = math.cos(anomaly_rad), math.sin(anomaly_rad)
    rate_radps = motion_radps / (1 - e * cos)
    x, y, z = _perifocal_to_ecef(orbit, greenwich_rad, a_m * (cos - e), b_m * sin)
    vx, vy, vz = _perifocal_to_ecef(orbit, greenwich_rad, -a_m * sin * rate_radps, b_m * cos * rate_radps)
    return (x, y, z), (vx + ROTATION_RADPS * y, vy - ROTATION_RADPS * x, vz)


def _eccentric_anomaly_rad(mean_anomaly_rad: float, eccentricity: float) -> float:
    anomaly_rad = mean_anomaly_rad
    for _ in range(5):  # each pass gains three digits on these near-circular orbits
        anomaly_rad = mean_anomaly_rad + eccentricity * math.sin(anomaly_rad)
    return anomaly_rad


def _perifocal_to_ecef(orbit: Elements, greenwich_rad: float, to_perigee: float, ahead: float) -> Vector:
    to_node, in_plane = _turned(to_perigee, ahead, math.radians(orbit.perigee_deg))
    equatorial, z = _turned(in_plane, 0.0, math.radians(orbit.inclination_deg))
    x, y = _turned(to_node, equatorial, math.radians(orbit.raan_deg) - greenwich_rad)
    return x, y, z


def _turned(x: float, y: float, angle_rad: float) -> tuple[float, float]:
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return x * cos - y * sin, x * sin + y * cos
