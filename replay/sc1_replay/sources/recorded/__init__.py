"""The sky, the formation and the tracked satellites that files hold. Bad files raise InputError."""

from collections.abc import Iterable
from pathlib import Path

from sc1_replay.common.errors import InputError
from sc1_replay.common.limits import DEFAULT_MAX_UNPACKED_BYTES
from sc1_replay.files import Contents, Observations, PreciseOrbits, SpacecraftOrbit, read_file
from sc1_replay.files.reading import CSV, NAVIGATION, OBSERVATIONS, OEM, SP3, Purpose
from sc1_replay.sources.recorded.formation import RecordedFormation
from sc1_replay.sources.recorded.sky import RecordedSky
from sc1_replay.sources.recorded.tracking import RecordedTracking
from sc1_replay.sources.recorded.trajectory import Trajectory

__all__ = ["load_formation", "load_sky", "load_tracking", "load_trajectory"]


def load_sky(paths: Iterable[Path | str], *, max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES) -> RecordedSky:
    """From RINEX navigation and SP3 files."""
    return RecordedSky(_read_all(paths, Purpose("--nav", (NAVIGATION, SP3)), max_bytes))


def load_formation(
    chief: Path | str, deputy: Path | str, *, max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES
) -> RecordedFormation:
    """From two CSV, OEM or SP3 files."""
    return RecordedFormation(
        load_trajectory(chief, max_bytes=max_bytes, option="--chief"),
        load_trajectory(deputy, max_bytes=max_bytes, option="--deputy"),
    )


def load_trajectory(
    path: Path | str, *, max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES, option: str = "a spacecraft's orbit"
) -> Trajectory:
    """One spacecraft, from a CSV, OEM or SP3 file. `option` is what messages call it."""
    files = _read_all([path], Purpose(option, (CSV, OEM, SP3)), max_bytes)
    orbits = [file for file in files if isinstance(file, SpacecraftOrbit | PreciseOrbits)]
    if len(orbits) > 1:
        raise InputError(f"{path} holds {len(orbits)} orbit files, but {option} takes one: unpack it first.")
    return Trajectory(orbits[0])


def load_tracking(
    paths: Iterable[Path | str], *, max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES
) -> RecordedTracking:
    """From RINEX observation files."""
    files = _read_all(paths, Purpose("--obs", (OBSERVATIONS,)), max_bytes)
    return RecordedTracking([file for file in files if isinstance(file, Observations)])


def _read_all(paths: Iterable[Path | str], purpose: Purpose, max_bytes: int) -> list[Contents]:
    files = [file for path in paths for file in read_file(path, max_bytes=max_bytes, purpose=purpose)]
    if not files:
        raise InputError(f"Give {purpose.option} at least one file.")
    return files
