"""The receivers' settings alone, for commands that take no others."""

from collections.abc import Callable
from typing import Annotated, Any

from sc1_messages import Receiver
from sc1_messages.settings import SETTINGS
from sc1_replay.cli.options import flag
from sc1_service.commands import PRESET, Command, option_group, settings_from_flags

_ROWS = {row.key: row for row in SETTINGS}


def _flag(key: str, metavar: str) -> Any:
    return flag(_ROWS[key].flag, metavar, "Settings", f"{_ROWS[key].meaning}.", False)


def with_receiver(meaning: str, default: str | None = None) -> Callable[[Command], Command]:
    """Gives the parameter `receiver`. `meaning` says what the command does with it."""
    preset_flag = flag(PRESET.flag, "ideal|matched|mixed", "Settings", f"{meaning}; the next four flags win.")

    def build(
        preset: Annotated[str | None, preset_flag] = default,
        horizon_noise: Annotated[float | None, _flag("horizon_noise", "RATIO")] = None,
        noise_decay_deg: Annotated[float | None, _flag("noise_decay_deg", "DEG")] = None,
        bias_groups: Annotated[str | None, _flag("bias_groups", "GROUPS")] = None,
        antenna_roll_deg: Annotated[float | None, _flag("antenna_roll_deg", "DEG")] = None,
    ) -> Receiver:
        values = {
            PRESET.key: preset,
            "horizon_noise": horizon_noise,
            "noise_decay_deg": noise_decay_deg,
            "bias_groups": bias_groups,
            "antenna_roll_deg": antenna_roll_deg,
        }
        return settings_from_flags(values).receiver

    return option_group("receiver", build)
