"""What an answer that was made with `explain` tells of its settings."""

from sc1_messages.settings import SettingMaps

_LARGEST = 1e30  # no setting comes near it, and NaN fails the comparison too


def setting_in(settings: SettingMaps | None, group: str, key: str) -> float | None:
    """A number among an answer's settings, or a status's defaults."""
    value = settings.get(group, {}).get(key) if settings else None
    return float(value) if isinstance(value, int | float) and abs(value) < _LARGEST else None
