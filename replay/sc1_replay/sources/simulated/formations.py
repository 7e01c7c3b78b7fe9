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
        self._chief, self._deputy = map(_Ellipse, FORMATIONS[name])
        self._start_gps_s = start_gps_s
        self._start_greenwich_rad = greenwich_angle_rad(start_gps_s)

    def states_at(self, t_gps_s: float) -> tuple[Chief, Deputy]:
        elapsed_s = t_gps_s - self._start_gps_s
        greenwich_rad = self._start_greenwich_rad + ROTATION_RADPS * elapsed_s
        return (
            Chief(*self._chief.state_ecef(elapsed_s, greenwich_rad)),
            Deputy(*self._deputy.state_ecef(elapsed_s, greenwich_rad)),
        )


class _Ellipse:
    """What stays the same along the orbit is worked out once, since a fast replay feels the cost."""

    def __init__(self, orbit: Elements) -> None:
        a_m, e = orbit.semi_major_axis_m, orbit.eccentricity
        self._shape = a_m, a_m * math.sqrt(1 - e * e), e, math.sqrt(GM_M3PS2 / a_m**3)
        perigee_rad, inclination_rad = math.radians(orbit.perigee_deg), math.radians(orbit.inclination_deg)
        self._turns = (
            math.cos(perigee_rad),
            math.sin(perigee_rad),
            math.cos(inclination_rad),
            math.sin(inclination_rad),
        )
        self._raan_rad, self._mean_anomaly_rad = (
            math.radians(orbit.raan_deg),
            math.radians(orbit.mean_anomaly_deg),
        )

    def state_ecef(self, elapsed_s: float, greenwich_rad: float) -> tuple[Vector, Vector]:
        a_m, b_m, e, motion_radps = self._shape
        anomaly_rad = mean_anomaly_rad = self._mean_anomaly_rad + motion_radps * elapsed_s
        for _ in range(5 if e else 0):  # each pass gains three digits on these near-circular orbits
            anomaly_rad = mean_anomaly_rad + e * math.sin(anomaly_rad)
        cos, sin = math.cos(anomaly_rad), math.sin(anomaly_rad)
        rate_radps = motion_radps / (1 - e * cos)
        node_rad = self._raan_rad - greenwich_rad
        cos_node, sin_node = math.cos(node_rad), math.sin(node_rad)
        x, y, z = self._to_ecef(a_m * (cos - e), b_m * sin, cos_node, sin_node)
        vx, vy, vz = self._to_ecef(-a_m * sin * rate_radps, b_m * cos * rate_radps, cos_node, sin_node)
        return (x, y, z), (vx + ROTATION_RADPS * y, vy - ROTATION_RADPS * x, vz)

    def _to_ecef(self, to_perigee: float, ahead: float, cos_node: float, sin_node: float) -> Vector:
        cos_perigee, sin_perigee, cos_inclination, sin_inclination = self._turns
        to_node = to_perigee * cos_perigee - ahead * sin_perigee
        in_plane = to_perigee * sin_perigee + ahead * cos_perigee
        equatorial = in_plane * cos_inclination
        x, y = to_node * cos_node - equatorial * sin_node, to_node * sin_node + equatorial * cos_node
        return x, y, in_plane * sin_inclination
