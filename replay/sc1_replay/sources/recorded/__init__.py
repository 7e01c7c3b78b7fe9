"""The sky, the formation and the tracked satellites that files hold. Bad files raise InputError."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from sc1_messages.epoch import Vector
from sc1_replay.common.datasets import Readable, one_or_more
from sc1_replay.common.errors import InputError
from sc1_replay.common.limits import DEFAULT_MAX_UNPACKED_BYTES
from sc1_replay.common.quantities import counted
from sc1_replay.files import Contents, Navigation, Observations, PreciseOrbits, SpacecraftOrbit, read_file
from sc1_replay.files.contents import Almanac, Attitude, ElementSets
from sc1_replay.files.dating import FindDate, no_date
from sc1_replay.files.reading import Purpose
from sc1_replay.sources import Sky
from sc1_replay.sources.inputs import split_pick
from sc1_replay.sources.planned.pointing import Pointing
from sc1_replay.sources.recorded.formation import RecordedFormation
from sc1_replay.sources.recorded.predicted import AlmanacSky, ElementSky, FileSky, LayeredSky
from sc1_replay.sources.recorded.sky import RecordedSky
from sc1_replay.sources.recorded.spacecraft import Orbit, attitudes, count_objects, low_orbits, pick
from sc1_replay.sources.recorded.tracking import RecordedTracking

__all__ = ["load_formation", "load_pointing", "load_sky", "load_tracking", "load_trajectory"]


def load_sky(
    paths: Iterable[Readable], *, max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES, find_date: FindDate = no_date
) -> Sky:
    """From broadcast and precise orbits, almanacs and mean elements."""
    purpose = Purpose("--nav", (Navigation, PreciseOrbits, Almanac, ElementSets))
    return sky_of(_read_all(paths, purpose, max_bytes, find_date))


def sky_of(files: Sequence[Contents]) -> Sky:
    skies: list[FileSky] = []
    if recorded := [file for file in files if isinstance(file, Navigation | PreciseOrbits)]:
        skies.append(RecordedSky(recorded))
    if almanacs := [file for file in files if isinstance(file, Almanac)]:
        skies.append(AlmanacSky(almanacs))
    if elements := [file for file in files if isinstance(file, ElementSets)]:
        skies.append(ElementSky(elements))
    return skies[0] if len(skies) == 1 else LayeredSky(skies)


def load_formation(
    chief: Path | str,
    deputy: Path | str,
    *,
    max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES,
    find_date: FindDate = no_date,
) -> RecordedFormation:
    """From two orbits, each a file or `FILE#NAME`."""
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
) -> Orbit:
    """One spacecraft, from a file or `FILE#NAME`. `option` is what messages call it."""
    path, name = split_pick(path)
    files = _read_all(
        [path], Purpose(option, (SpacecraftOrbit, PreciseOrbits, ElementSets)), max_bytes, find_date
    )
    if not (choices := [choice for file in files for choice in low_orbits(file)]):
        held = counted(count_objects(files[0]), "satellite")
        raise files[0].origin.error(
            f"it holds {held}, but no low orbit for {option}; GNSS orbits go to --nav"
        )
    return pick(choices, str(path), name).open()


def load_pointing(
    path: Path | str,
    axis: Vector,
    *,
    max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES,
    option: str = "a spacecraft's attitude",
) -> Pointing:
    """The boresight of an antenna with this axis in the body, from an AEM or `FILE#NAME`."""
    path, name = split_pick(path)
    files = _read_all([path], Purpose(option, (Attitude,)), max_bytes, no_date)
    return pick(attitudes(files, axis), str(path), name).open()


def load_tracking(
    paths: Iterable[Readable], *, max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES, find_date: FindDate = no_date
) -> RecordedTracking:
    """From RINEX observation files and receivers' logs."""
    files = _read_all(paths, Purpose("--obs", (Observations,)), max_bytes, find_date)
    return RecordedTracking([file for file in files if isinstance(file, Observations)])


def _read_all(
    paths: Iterable[Readable], purpose: Purpose, max_bytes: int, find_date: FindDate
) -> list[Contents]:
    files = [
        file
        for path in one_or_more(paths)
        for file in read_file(path, max_bytes=max_bytes, find_date=find_date, purpose=purpose)
    ]
    if not files:
        raise InputError(f"Give {purpose.option} at least one file.")
    return files
