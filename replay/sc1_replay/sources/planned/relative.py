"""A deputy that keeps its relative orbital elements to a chief, as TanDEM-X does.

With u = ω + M, and each difference times the chief's semi-major axis a, they are
Δa/a, Δu + ΔΩ cos i, Δ(e cos ω), Δ(e sin ω), Δi and ΔΩ sin i.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sc1_messages import Chief, Deputy
from sc1_messages.limits import MAX_SEPARATION_M
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import EARTH_GM_M3PS2, EARTH_RATE_RADPS, Floats, spin_velocity_mps
from sc1_replay.sources import Span

ChiefAt = Callable[[float], Chief | None]

_NO_NODE_SINE = 1e-6
# Beyond this turn of the node, the elements no longer describe a formation.
_MOST_NODE_SHIFT_RAD = 0.5
_PROBES = 200


class _Elements(NamedTuple):
    """Osculating, in the axes that the Earth has at that instant."""

    axis_m: float
    latitude_rad: float  # mean, from the node
    eccentricity: complex  # e cos ω + i e sin ω
    inclination_rad: float
    node_rad: float


class RelativeFormation:
    """The elements hold at the start of `run`. Only the second drifts, by Kepler's third law."""

    warnings: tuple[str, ...] = ()

    def __init__(self, chief_at: ChiefAt, roe_m: Sequence[float], run: Span) -> None:
        if len(roe_m) != 6 or not math.hypot(*roe_m) <= MAX_SEPARATION_M / 2:
            raise InputError(
                f"--deputy-roe takes six lengths, of at most {MAX_SEPARATION_M / 2:,.0f} m together."
            )
        self.span: Span | None = None
        self._chief_at, self._roe_m, self._start_gps_s = chief_at, roe_m, run.start_gps_s
        chiefs = (chief_at(t_gps_s) for t_gps_s in np.linspace(*run, _PROBES).tolist())
        first = next(filter(None, chiefs), None)
        self._drift_mps = 0.0
        if first:
            orbit = _elements(first, 0.0)
            self._drift_mps = -1.5 * roe_m[0] * math.sqrt(EARTH_GM_M3PS2 / orbit.axis_m**3)
            if abs(roe_m[5]) > _MOST_NODE_SHIFT_RAD * orbit.axis_m * math.sin(orbit.inclination_rad):
                raise InputError("--deputy-roe: the chief's orbit is too near the equator for DIY; use DIX.")

    def states_at(self, t_gps_s: float) -> tuple[Chief, Deputy] | None:
        if (chief := self._chief_at(t_gps_s)) is None:
            return None
        elapsed_s = t_gps_s - self._start_gps_s
        own = _elements(chief, -EARTH_RATE_RADPS * elapsed_s)
        da, dl, dex, dey, dix, diy = (part_m / own.axis_m for part_m in self._roe_m)
        node_shift_rad = diy / max(math.sin(own.inclination_rad), _NO_NODE_SINE)
        ahead_rad = (
            dl + self._drift_mps * elapsed_s / own.axis_m - node_shift_rad * math.cos(own.inclination_rad)
        )
        pos_m, vel_mps = _state(
            _Elements(
                own.axis_m * (1 + da),
                own.latitude_rad + ahead_rad,
                own.eccentricity + complex(dex, dey),
                own.inclination_rad + dix,
                own.node_rad + node_shift_rad,
            )
        )
        return chief, Deputy(tuple(pos_m.tolist()), tuple((vel_mps - spin_velocity_mps(pos_m)).tolist()))


def _plane(inclination_rad: float, node_rad: float) -> Floats:
    """Two rows: toward the node, and a quarter turn ahead of it."""
    cos, sin, level = math.cos(node_rad), math.sin(node_rad), math.cos(inclination_rad)
    return np.array([[cos, sin, 0.0], [-sin * level, cos * level, math.sin(inclination_rad)]])


def _elements(chief: Chief, equatorial_node_rad: float) -> _Elements:
    pos_m = np.array(chief.pos_ecef_m)
    vel_mps = chief.vel_ecef_mps + spin_velocity_mps(pos_m)
    x, y, z = np.cross(pos_m, vel_mps).tolist()
    inclination_rad = math.atan2(math.hypot(x, y), z)
    node_rad = math.atan2(x, -y) if math.sin(inclination_rad) > _NO_NODE_SINE else equatorial_node_rad
    plane = _plane(inclination_rad, node_rad)
    pos, vel = complex(*plane @ pos_m), complex(*plane @ vel_mps)
    eccentricity = -1j * vel * math.hypot(x, y, z) / EARTH_GM_M3PS2 - pos / abs(pos)
    e, perigee_rad = cmath.polar(eccentricity)
    if not e < 0.7:
        raise InputError("--deputy-roe needs a chief in a low orbit, but the chief's states are of none.")
    true_rad = cmath.phase(pos) - perigee_rad
    anomaly_rad = math.atan2(math.sqrt(1 - e * e) * math.sin(true_rad), e + math.cos(true_rad))
    axis_m = 1 / (2 / abs(pos) - abs(vel) ** 2 / EARTH_GM_M3PS2)
    latitude_rad = perigee_rad + anomaly_rad - e * math.sin(anomaly_rad)
    return _Elements(axis_m, latitude_rad, eccentricity, inclination_rad, node_rad)


def _state(orbit: _Elements) -> tuple[Floats, Floats]:
    e, perigee_rad = cmath.polar(orbit.eccentricity)
    anomaly_rad = mean_rad = orbit.latitude_rad - perigee_rad
    for _ in range(8):  # Newton's method
        anomaly_rad -= (anomaly_rad - e * math.sin(anomaly_rad) - mean_rad) / (1 - e * math.cos(anomaly_rad))
    cos, sin, ratio = math.cos(anomaly_rad), math.sin(anomaly_rad), math.sqrt(1 - e * e)
    turn = cmath.rect(1, perigee_rad)
    pos = turn * orbit.axis_m * complex(cos - e, ratio * sin)
    vel = turn * math.sqrt(EARTH_GM_M3PS2 / orbit.axis_m) / (1 - e * cos) * complex(-sin, ratio * cos)
    plane = _plane(orbit.inclination_rad, orbit.node_rad)
    return [pos.real, pos.imag] @ plane, [vel.real, vel.imag] @ plane
