"""The sky, the formation and the tracked satellites that files hold. Bad files raise InputError."""

from collections.abc import Iterable
from pathlib import Path

from sc1_replay.common.datasets import Readable
from sc1_replay.common.errors import InputError
from sc1_replay.common.limits import DEFAULT_MAX_UNPACKED_BYTES
from sc1_replay.files import Contents, Navigation, Observations, PreciseOrbits, SpacecraftOrbit, read_file
from sc1_replay.files.dating import FindDate, no_date
from sc1_replay.files.reading import Purpose
from sc1_replay.sources.recorded.formation import RecordedFormation
from sc1_replay.sources.recorded.sky import RecordedSky
from sc1_replay.sources.recorded.tracking import RecordedTracking
from sc1_replay.sources.recorded.trajectory import Trajectory

__all__ = ["load_formation", "load_sky", "load_tracking", "load_trajectory"]


def load_sky(
    paths: Iterable[Readable], *, max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES, find_date: FindDate = no_date
) -> RecordedSky:
    """From RINEX navigation and SP3 files."""
    return RecordedSky(_read_all(paths, Purpose("--nav", (Navigation, PreciseOrbits)), max_bytes, find_date))


def load_formation(
    chief: Path | str,
    deputy: Path | str,
    *,
    max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES,
    find_date: FindDate = no_date,
) -> RecordedFormation:
    """From two CSV, OEM or SP3 files."""
    return RecordedFormation(
        load_trajectory(chief, max_bytes=max_bytes, find_date=find_date, option="--chief"),
        load_trajectory(deputy, max_bytes=max_bytes, find_date=find_date, option="--deputy"),
    )


def load_trajectory(
    path: Path | str,
    *,
    max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES,
    find_date: FindDate = no_date,
    option: str = "a spacecraft's orbit",
) -> Trajectory:
    """One spacecraft, from a CSV, OEM or SP3 file. `option` is what messages call it."""
    files = _read_all([path], Purpose(option, (SpacecraftOrbit, PreciseOrbits)), max_bytes, find_date)
    orbits = [file for file in files if isinstance(file, SpacecraftOrbit | PreciseOrbits)]
    if len(orbits) > 1:
        raise InputError(f"{path} holds {len(orbits)} orbit files, but {option} takes one: unpack it first.")
    return Trajectory(orbits[0])


def load_tracking(
    paths: Iterable[Readable], *, max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES, find_date: FindDate = no_date
) -> RecordedTracking:
    """From RINEX observation files."""
    files = _read_all(paths, Purpose("--obs", (Observations,)), max_bytes, find_date)
    return RecordedTracking([file for file in files if isinstance(file, Observations)])


def _read_all(
    paths: Iterable[Readable], purpose: Purpose, max_bytes: int, find_date: FindDate
) -> list[Contents]:
    files = [
        file
        for path in paths
        for file in read_file(path, max_bytes=max_bytes, find_date=find_date, purpose=purpose)
    ]
    if not files:
        raise InputError(f"Give {purpose.option} at least one file.")
    return files
