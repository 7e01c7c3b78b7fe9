"""An epoch's settings, resolved against the node's defaults and laid out for the kernels."""

from math import cos, radians, sin
from types import SimpleNamespace
from typing import Any

import numpy as np

from sc1_messages import Settings
from sc1_messages.limits import SYSTEMS
from sc1_messages.settings import system_groups
from sc1_service.kernels.layout import FULL, PLAN, SC1, SC2

_CRITERIA = {"sc1": SC1, "sc2": SC2, "full": FULL}


class Plan:
    """Made from settings in which nothing but the slant range is None."""

    __slots__ = ("budget_ns", "criterion", "problem", "record", "settings", "values", "warnings")

    def __init__(self, settings: Settings, warnings: tuple[str, ...] = ()) -> None:
        self.settings, self.warnings = settings, warnings
        self.values = given = SimpleNamespace(
            **{key: value for group in settings.as_maps().values() for key, value in group.items()}
        )
        group_of_system = system_groups(given.bias_groups)
        self.criterion: str = given.criterion
        self.budget_ns: int = round(given.budget_ms * 1e6)
        # A stream's last set is worth keeping only while this stays the same.
        self.problem: str = f"{given.count} {given.criterion} {group_of_system}"

        look_rad, dihedral_rad = radians(given.look_deg), radians(given.dihedral_deg)
        ahead, left = cos(dihedral_rad), -sin(dihedral_rad)
        fields = {
            "look_orbit": (sin(look_rad) * ahead, sin(look_rad) * left, -cos(look_rad)),
            "across_orbit": (cos(look_rad) * ahead, cos(look_rad) * left, sin(look_rad)),
            "slant_range_m": given.slant_range_m or 0.0,
            "sin_mask": sin(radians(given.mask_deg)),
            "criterion": _CRITERIA[given.criterion],
            "system_bits": sum(1 << bit for bit, letter in enumerate(SYSTEMS) if letter in given.systems),
            "noise_decay_rad": radians(given.noise_decay_deg),
            "sin_roll": sin(radians(given.antenna_roll_deg)),
            "cos_roll": cos(radians(given.antenna_roll_deg)),
            "group_of_system": group_of_system,
        }
        merged = vars(given) | fields
        self.record: Any = np.array([tuple(merged[name] for name in PLAN.names or ())], PLAN)
