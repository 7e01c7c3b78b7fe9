"""The nominal GPS and Galileo constellations, as the broadcast records that they would send."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sc1_messages import KeplerRecord
from sc1_replay.common.timescales import DAY_S, WEEK_S, from_calendar
from sc1_replay.sources.simulated.earth import GM_M3PS2, ROTATION_RADPS, greenwich_angle_rad

RECORD_INTERVAL_S = 7200.0


class Plane(NamedTuple):
    raan_deg: float
    latitude_arguments_deg: tuple[float, ...]


class Constellation(NamedTuple):
    """Circular slots at a reference epoch, and the rates at which station keeping moves them."""

    system: str
    gm_m3ps2: float  # the value that the system's ICD tells receivers to use
    epoch_gps_s: float
    semi_major_axis_m: float
    inclination_deg: float
    raan_rate_degps: float
    latitude_rate_degps: float
    planes: tuple[Plane, ...]


_GPS_RAAN_RATE_DEGPS = -4.4874e-7

# GPS Standard Positioning Service Performance Standard (2001), tables 3-1 and A-2-1.
GPS = Constellation(
    system="G",
    gm_m3ps2=3.986005e14,
    epoch_gps_s=from_calendar(1993, 7, 1, scale="UTC"),
    semi_major_axis_m=26_559_700.0,
    inclination_deg=55.0,
    raan_rate_degps=_GPS_RAAN_RATE_DEGPS,
    # The ground track repeats after two revolutions.
    latitude_rate_degps=2 * (math.degrees(ROTATION_RADPS) - _GPS_RAAN_RATE_DEGPS),
    planes=(
        Plane(272.847, (268.126, 161.786, 11.676, 41.806)),
        Plane(332.847, (80.956, 173.336, 309.976, 204.376)),
        Plane(32.847, (111.876, 11.796, 339.666, 241.556)),
        Plane(92.847, (135.226, 265.446, 35.156, 167.356)),
        Plane(152.847, (197.046, 302.596, 66.066, 333.686)),
        Plane(212.847, (238.886, 345.226, 105.206, 135.346)),
    ),
)

# The European GNSS Service Centre's reference constellation: Walker 24/3/1, from slot A01.
GALILEO = Constellation(
    system="E",
    gm_m3ps2=GM_M3PS2,
    epoch_gps_s=from_calendar(2016, 11, 21, scale="UTC"),
    semi_major_axis_m=29_599_800.0,
    inclination_deg=56.0,
    raan_rate_degps=-0.02764398 / DAY_S,
    latitude_rate_degps=613.72253566 / DAY_S,
    planes=tuple(
        Plane(317.632 + 120 * plane, tuple(180.153 + 15 * plane + 45 * slot for slot in range(8)))
        for plane in range(3)
    ),
)


class SimulatedSky:
    """24 GPS and 24 Galileo satellites, numbered in slot order, with a new record every two hours."""

    span = None
    warnings: tuple[str, ...] = ()

    def __init__(self) -> None:
        self._records: tuple[KeplerRecord, ...] = ()

    def records_at(self, t_gps_s: float) -> tuple[KeplerRecord, ...]:
        toe_gps_s = nearest_toe_gps_s(t_gps_s)
        if not self._records or self._records[0].toe_gps_s != toe_gps_s:
            self._records = (*_broadcast(GALILEO, toe_gps_s), *_broadcast(GPS, toe_gps_s))
        return self._records


def nearest_toe_gps_s(t_gps_s: float) -> float:
    return math.floor(t_gps_s / RECORD_INTERVAL_S + 0.5) * RECORD_INTERVAL_S


def _broadcast(constellation: Constellation, toe_gps_s: float) -> Iterator[KeplerRecord]:
    elapsed_s = toe_gps_s - constellation.epoch_gps_s
    # IS-GPS-200 table 20-IV refers the node to the Greenwich meridian at the start of the week.
    greenwich_rad = greenwich_angle_rad(toe_gps_s) - ROTATION_RADPS * (toe_gps_s % WEEK_S)
    kepler_rate_radps = math.sqrt(constellation.gm_m3ps2 / constellation.semi_major_axis_m**3)
    slots = [(plane.raan_deg, u) for plane in constellation.planes for u in plane.latitude_arguments_deg]
    for number, (raan_deg, latitude_deg) in enumerate(slots, start=1):
        raan_rad = math.radians(raan_deg + constellation.raan_rate_degps * elapsed_s)
        latitude_rad = math.radians(latitude_deg + constellation.latitude_rate_degps * elapsed_s)
        yield KeplerRecord(
            sv=f"{constellation.system}{number:02d}",
            toe_gps_s=toe_gps_s,
            sqrt_a_sqrtm=math.sqrt(constellation.semi_major_axis_m),
            e=0.0,
            i0_rad=math.radians(constellation.inclination_deg),
            omega0_rad=math.remainder(raan_rad - greenwich_rad, math.tau),
            omega_rad=0.0,
            m0_rad=math.remainder(latitude_rad, math.tau),
            delta_n_radps=math.radians(constellation.latitude_rate_degps) - kepler_rate_radps,
            idot_radps=0.0,
            omega_dot_radps=math.radians(constellation.raan_rate_degps),
            cuc_rad=0.0,
            cus_rad=0.0,
            cic_rad=0.0,
            cis_rad=0.0,
            crc_m=0.0,
            crs_m=0.0,
        )
