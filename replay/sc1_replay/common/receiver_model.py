"""The receivers' noise and bias groups in plain NumPy, for code that checks or draws the node's answers."""

import math
from collections.abc import Sequence

import numpy as np

from sc1_messages import DEFAULTS, Epoch, Receiver
from sc1_replay.common.frames import Floats
from sc1_replay.common.orbit_frame import baseline_orbit_m, satellites_orbit_m, to_orbit_frame_m, unit


def noise_scales(epoch: Epoch, names: Sequence[str], receiver: Receiver | None = None) -> Floats:
    """Each range's noise over that of one high in the sky: a row for the chief, and one for the deputy."""
    model = DEFAULTS.overridden(receiver=receiver).receiver
    excess, decay_deg = (model.horizon_noise or 1) - 1, model.noise_decay_deg or 1
    roll_rad = math.radians(model.antenna_roll_deg or 0)
    satellites_m, chief_ecef_m = satellites_orbit_m(epoch, names), np.array(epoch.chief.pos_ecef_m)
    centre_m = to_orbit_frame_m(epoch, np.zeros(3))
    scales = []
    for spacecraft, place_m in ((epoch.chief, np.zeros(3)), (epoch.deputy, baseline_orbit_m(epoch))):
        if spacecraft.boresight_ecef is None:
            up = unit(place_m - centre_m)
            left = unit(np.array([0.0, 1.0, 0.0]) - up[1] * up)
            boresight = math.cos(roll_rad) * up - math.sin(roll_rad) * left
        else:
            boresight = unit(
                to_orbit_frame_m(epoch, chief_ecef_m + unit(np.array(spacecraft.boresight_ecef)))
            )
        elevations_deg = np.degrees(np.arcsin((unit(satellites_m - place_m) @ boresight).clip(0, 1)))
        scales.append(1 + excess * np.exp(-elevations_deg / decay_deg))
    factors = epoch.noise_factors or {}
    scaled: Floats = np.array(scales) * [factors.get(name, 1.0) for name in names]
    return scaled


def leaders(names: Sequence[str], receiver: Receiver | None = None) -> list[int]:
    """For each satellite, the index of the first in its bias group."""
    groups = (DEFAULTS.overridden(receiver=receiver).receiver.bias_groups or "").split(",")
    own = [next((group for group in groups if name[:1] in group), name[:1]) for name in names]
    return [own.index(group) for group in own]


def references_first(satellites: Sequence[str], references: Sequence[str]) -> list[str]:
    return [*references, *(name for name in satellites if name not in references)]


def differencing(firsts: Sequence[int]) -> Floats:
    """The matrix that takes from each satellite's value that of its group's first, which has no row."""
    identity = np.eye(len(firsts))
    rows: Floats = (identity - identity[list(firsts)])[np.arange(len(firsts)) != firsts]
    return rows
