"""Writes a simulation as the files that `run` reads."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from sc1_messages import KeplerRecord
from sc1_replay.common.errors import InputError
from sc1_replay.common.outputs import check_output, make_folder, replacing
from sc1_replay.common.timescales import format_time
from sc1_replay.sources import Formation
from sc1_replay.sources.simulated.rinex import rinex_lines
from sc1_replay.sources.simulated.sky import RECORD_INTERVAL_S, SimulatedSky, nearest_toe_gps_s


class SimulatedFiles(NamedTuple):
    nav: Path
    chief: Path
    deputy: Path


def write_simulation(
    folder: Path, formation: Formation, times_gps_s: Sequence[float], *, replace: bool = False
) -> SimulatedFiles:
    """The simulated sky as RINEX, and the two orbits as CSV. None appears until all are whole."""
    files = SimulatedFiles(folder / "sky.rnx", folder / "chief.csv", folder / "deputy.csv")
    make_folder(folder)
    for path in files:
        check_output(path)
        if path.exists() and not replace:
            raise InputError(f"{path} exists: choose another folder, or add --force to replace it.")
    contents = (
        rinex_lines(_records(times_gps_s[0], times_gps_s[-1])),
        *(_orbit_lines(formation, spacecraft, times_gps_s) for spacecraft in (0, 1)),
    )
    with ExitStack() as drafts:
        for path, lines in zip(files, contents, strict=True):
            with drafts.enter_context(replacing(path)).open("w", encoding="ascii") as file:
                file.writelines(f"{line}\n" for line in lines)
    return files


def _records(start_gps_s: float, end_gps_s: float) -> Iterator[KeplerRecord]:
    """From the last toe at or before the start to the first at or after the end."""
    sky = SimulatedSky()
    toe_gps_s = nearest_toe_gps_s(start_gps_s - RECORD_INTERVAL_S / 2)
    while toe_gps_s < end_gps_s + RECORD_INTERVAL_S:
        yield from sky.records_at(toe_gps_s)
        toe_gps_s += RECORD_INTERVAL_S


def _orbit_lines(formation: Formation, spacecraft: int, times_gps_s: Iterable[float]) -> Iterator[str]:
    yield "time_gps,x_m,y_m,z_m,vx_mps,vy_mps,vz_mps"
    for t_gps_s in times_gps_s:
        if states := formation.states_at(t_gps_s):
            state = states[spacecraft]
            values = (*state.pos_ecef_m, *(state.vel_ecef_mps or ()))
            yield ",".join([format_time(t_gps_s), *(f"{value:.7f}" for value in values)])
