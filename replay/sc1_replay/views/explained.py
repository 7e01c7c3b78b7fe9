"""What an answer that was made with `explain` tells of its settings."""

import msgspec

from sc1_messages import DEFAULTS, PRESETS, Receiver
from sc1_messages.settings import SettingMaps

_LARGEST = 1e30  # no setting comes near it, and NaN fails the comparison too


def setting_in(settings: SettingMaps | None, group: str, key: str) -> float | None:
    """A number among an answer's settings, or a status's defaults."""
    value = settings.get(group, {}).get(key) if settings else None
    return float(value) if isinstance(value, int | float) and abs(value) < _LARGEST else None


def receiver_in(settings: SettingMaps | None) -> Receiver | None:
    try:
        return msgspec.convert(settings["receiver"], Receiver) if settings else None
    except (KeyError, msgspec.ValidationError):
        return None


def describe_receiver(receiver: Receiver) -> str:
    """`matched`, or else `h 4, d 12°, groups GE,C`"""
    model = DEFAULTS.overridden(receiver=receiver).receiver
    roll = f", rolled {model.antenna_roll_deg:g}°" if model.antenna_roll_deg else ""
    for name, preset in PRESETS.items():
        if preset.receiver == msgspec.structs.replace(model, antenna_roll_deg=None):
            return name + roll
    return f"h {model.horizon_noise:g}, d {model.noise_decay_deg:g}°, groups {model.bias_groups}{roll}"
