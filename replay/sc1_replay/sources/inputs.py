"""What a user asks to replay, before any file is opened."""

import os
from dataclasses import dataclass
from pathlib import Path

from sc1_replay.common.datasets import Dataset, one_or_more
from sc1_replay.common.limits import DEFAULT_MAX_UNPACKED_BYTES


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """Files and times. Without `nav` the sky is simulated; `formation` names a simulated pair."""

    nav: tuple[Path | Dataset, ...] = ()
    chief: Path | None = None
    deputy: Path | None = None
    formation: str | None = None
    obs: tuple[Path | Dataset, ...] = ()
    start_gps_s: float | None = None
    duration_s: float | None = None
    step_s: float = 60.0
    max_unpacked_bytes: int = DEFAULT_MAX_UNPACKED_BYTES
    deputy_roe_m: tuple[float, ...] | None = None
    chief_attitude: Path | None = None
    deputy_attitude: Path | None = None
    antenna_axis: tuple[float, float, float] | None = None

    def __post_init__(self) -> None:
        for name in ("nav", "obs"):
            object.__setattr__(self, name, one_or_more(getattr(self, name)))

    @property
    def paths(self) -> tuple[Path, ...]:
        """Every file that will be read."""
        picks = (self.chief, self.deputy, self.chief_attitude, self.deputy_attitude)
        chief, deputy, *attitudes = (path and split_pick(path)[0] for path in picks)
        named = (*self.nav, chief, deputy, *self.obs, *attitudes)
        return tuple(Path(path) for path in named if isinstance(path, Path | str))


def split_pick(path: Path | str) -> tuple[Path, str | None]:
    """The file and the spacecraft of `FILE#NAME`. A file that has a # in its own name stays whole."""
    text = str(path)
    marks = [index for index, char in enumerate(text) if char == "#"]
    if marks and not os.path.exists(text):  # noqa: PTH110 (Path.exists raises for a name that is too long)
        for index in reversed(marks):
            if os.path.exists(text[:index]):  # noqa: PTH110
                return Path(text[:index]), text[index + 1 :].strip() or None
    return Path(path), None
