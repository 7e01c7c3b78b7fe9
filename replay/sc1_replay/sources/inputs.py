"""What a user asks to replay, before any file is opened."""

from dataclasses import dataclass
from pathlib import Path

from sc1_replay.common.limits import DEFAULT_MAX_UNPACKED_BYTES


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """Files and times. Without `nav` the sky is simulated; `formation` names a simulated pair."""

    nav: tuple[Path, ...] = ()
    chief: Path | None = None
    deputy: Path | None = None
    formation: str | None = None
    obs: tuple[Path, ...] = ()
    start_gps_s: float | None = None
    duration_s: float | None = None
    step_s: float = 60.0
    max_unpacked_bytes: int = DEFAULT_MAX_UNPACKED_BYTES

    @property
    def paths(self) -> tuple[Path, ...]:
        """Every file that will be read."""
        return tuple(path for path in (*self.nav, self.chief, self.deputy, *self.obs) if path is not None)
