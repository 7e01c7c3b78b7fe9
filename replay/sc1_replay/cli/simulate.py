"""sc1-replay simulate"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from sc1_messages.text import printable
from sc1_replay.cli.options import build_inputs, flag


def simulate(
    out: Annotated[Path, flag("--out", "DIR", None, "The folder to write into.")] = Path("simulated"),
    formation: Annotated[str, flag("--formation", "paper|helix", None, "The pair of spacecraft.")] = "paper",
    start: Annotated[
        str | None,
        flag("--start", "TIME", None, "ISO 8601 in GPS time; a trailing Z means UTC.", "2007-01-01"),
    ] = None,
    duration: Annotated[str, flag("--duration", "DURATION", None, "Like 90s, 100m or 1d.")] = "100m",
    step: Annotated[str, flag("--step", "DURATION", None, "Time between the orbits' rows.")] = "10s",
    force: Annotated[bool, flag("--force", None, None, "Replace files that exist.")] = False,
) -> None:
    """Write the simulated sky as RINEX 3, and a formation as CSV."""
    from sc1_replay.cli.interruption import Interruption
    from sc1_replay.cli.terminal import notify, waiting
    from sc1_replay.sources.scenario import open_scenario
    from sc1_replay.sources.simulated.export import write_simulation

    scenario = open_scenario(build_inputs(formation=formation, start=start, duration=duration, step=step))
    with Interruption() as interruption, waiting("Writing the files"):
        files = write_simulation(out, scenario.formation, scenario.times_gps_s, replace=force)
    if interruption.exit_code:
        notify("Stopped; no partial file is left.")
        raise typer.Exit(interruption.exit_code)
    flags = " ".join(f"--{name} {shlex.quote(str(path))}" for name, path in files._asdict().items())
    typer.echo(f"Wrote the sky and both orbits. Replay them with:\n  sc1-replay run {printable(flags)}")
