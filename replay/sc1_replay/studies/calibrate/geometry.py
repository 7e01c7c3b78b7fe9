"""Where the satellites and the antennas were when each receiver took its observations."""

from collections.abc import Callable
from typing import NamedTuple

import erfa
import numpy as np
from msgspec.structs import replace

from sc1_messages import PositionRecord
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import Floats, spin_velocity_mps
from sc1_replay.common.orbit_frame import unit
from sc1_replay.common.timescales import format_time
from sc1_replay.sources import Sky
from sc1_replay.studies.calibrate.adjustment import median
from sc1_replay.studies.calibrate.pairing import FEWEST_EPOCHS, LIGHT_MPS, Pair
from sc1_service.orbits import positions_ecef_m

_WGS84 = 1
_CELL_S = 60.0
_NODES = np.linspace(-1.0, 1.0, 4)
_CUBIC_FROM_NODES = np.linalg.inv(np.vander(_NODES, increasing=True))


class Motion(NamedTuple):
    """Earth-fixed states at the pair's epochs."""

    pos_ecef_m: Floats
    vel_ecef_mps: Floats
    acc_ecef_mps2: Floats

    def after(self, seconds: Floats) -> Floats:
        elapsed_s = seconds[..., None]
        return self.pos_ecef_m + (self.vel_ecef_mps + self.acc_ecef_mps2 * elapsed_s / 2) * elapsed_s


class Sight(NamedTuple):
    """From one antenna, by epoch and satellite."""

    range_m: Floats  # with the troposphere, on the ground
    rate_mps: Floats
    los_ecef: Floats


def at_rest(pos_ecef_m: Floats) -> Motion:
    return Motion(pos_ecef_m[None], np.zeros((1, 3)), np.zeros((1, 3)))


def satellite_motion(sky: Sky, pair: Pair, notes: list[str]) -> Motion:
    """From a cubic for each minute, so that both receivers' signals come from one smooth orbit."""
    states = np.full((3, len(pair.t_gps_s), len(pair.names), 3), np.nan)
    cells = (pair.t_gps_s - pair.t_gps_s[0]) // _CELL_S
    half_s, nowhere = _CELL_S / 2, (np.nan,) * 3
    for rows in np.split(np.arange(len(cells)), np.flatnonzero(np.diff(cells)) + 1):
        middle_gps_s = float(pair.t_gps_s[rows].mean())
        records = [
            replace(record, valid_s=record.valid_s + _CELL_S)
            for record in sky.records_at(middle_gps_s)
            if record.healthy and record.sv in pair.names and not isinstance(record, PositionRecord)
        ]
        found = [positions_ecef_m(records, middle_gps_s + half_s * node) for node in _NODES]
        at_nodes_m = np.array([[places.get(name, nowhere) for name in pair.names] for places in found])
        cubic = np.tensordot(_CUBIC_FROM_NODES, at_nodes_m, axes=1)
        for order in range(3):
            values = np.polynomial.polynomial.polyval((pair.t_gps_s[rows] - middle_gps_s) / half_s, cubic)
            states[order, rows] = np.moveaxis(values, -1, 0)
            cubic = np.polynomial.polynomial.polyder(cubic) / half_s
    placed = np.isfinite(states[0, ..., 0] + pair.phase_cycles[0])
    if (placed.sum(axis=1) >= 4).sum() < FEWEST_EPOCHS:
        raise InputError(
            f"Fewer than {FEWEST_EPOCHS} epochs from {format_time(pair.t_gps_s[0])} to "
            f"{format_time(pair.t_gps_s[-1])} have four satellites that both receivers track and that have a "
            "healthy orbit: give --nav files of that time, or choose another --band or other --systems."
        )
    lacking = ~placed.any(axis=0) & np.isfinite(pair.phase_cycles[0]).any(axis=0)
    if lacking.any():
        notes.append(f"Left out for want of a healthy orbit: {' '.join(np.array(pair.names)[lacking])}.")
    return Motion(*states)


def sight(satellites: Motion, antenna: Motion, received_s: Floats) -> Sight:
    """`received_s` is the true time of each observation, counted from its epoch."""
    antenna_ecef_m = antenna.after(received_s)[:, None]
    flight_s = np.full(satellites.pos_ecef_m.shape[:2], 0.08)
    for _ in range(3):
        sent_ecef_m = satellites.after(received_s[:, None] - flight_s)
        # The Earth turns while the signal travels (IS-GPS-200, 20.3.3.4.3.4).
        path_m = sent_ecef_m - spin_velocity_mps(sent_ecef_m) * flight_s[..., None] - antenna_ecef_m
        range_m = np.sqrt(np.einsum("tsk,tsk->ts", path_m, path_m))
        flight_s = range_m / LIGHT_MPS
    los_ecef = path_m / range_m[..., None]
    rate_mps = np.einsum("tsk,tsk->ts", los_ecef, satellites.vel_ecef_mps - antenna.vel_ecef_mps[:, None])
    if not antenna.vel_ecef_mps.any():
        range_m = range_m + _troposphere_m(antenna.pos_ecef_m[0], los_ecef)
    return Sight(range_m, rate_mps, los_ecef)


def receiver_clock_s(range_m: Floats, tag_offset_s: Floats, look: Callable[[Floats], Sight]) -> Floats:
    """One receiver's clock error. The satellites' own errors are not known, but are zero on average."""
    clock_s = np.zeros(len(range_m))
    for _ in range(2):
        excess_m = range_m - look(tag_offset_s - np.nan_to_num(clock_s)).range_m
        clock_m = median(excess_m, axis=1)
        for _ in range(3):
            satellites_m = median(excess_m - clock_m[:, None], axis=0)
            clock_m = median(excess_m - (satellites_m - median(satellites_m)), axis=1)
        clock_s = clock_m / LIGHT_MPS
    return clock_s


def enu_axes(pos_ecef_m: Floats) -> Floats:
    """East, north and up, as rows."""
    longitude, latitude, _ = erfa.gc2gd(_WGS84, pos_ecef_m)
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    up = np.cos(latitude) * np.array([east[1], -east[0], 0.0]) + np.array([0.0, 0.0, np.sin(latitude)])
    return np.array([east, np.cross(up, east), up])


def orbit_axes(chief: Motion) -> Floats:
    """For each epoch: forward, left and up, as rows."""
    up = unit(chief.pos_ecef_m)
    left = unit(np.cross(up, chief.vel_ecef_mps + spin_velocity_mps(chief.pos_ecef_m)))
    return np.stack([np.cross(left, up), left, up], axis=1)


def _troposphere_m(antenna_ecef_m: Floats, los_ecef: Floats) -> Floats:
    """A standard atmosphere, with Niell's (1996) hydrostatic mapping for middle latitudes.

    Only its difference between the antennas counts: 2 mm for 7 m of height, and centimetres near the horizon
    for a kilometre of distance.
    """
    height_m = np.clip(erfa.gc2gd(_WGS84, antenna_ecef_m)[2], -500.0, 50e3)
    zenith_m = 2.3 * np.exp(-height_m / 8400.0) + 0.1 * np.exp(-height_m / 2000.0)
    sine = np.maximum(los_ecef @ enu_axes(antenna_ecef_m)[2], 0.0)
    a, b, c = 1.24654e-3, 2.92884e-3, 63.7218e-3
    return np.asarray(zenith_m * (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c))))
