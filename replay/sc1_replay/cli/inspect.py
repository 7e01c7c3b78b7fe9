"""sc1-replay inspect"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from sc1_replay.cli.options import DEFAULT_MAX_UNPACKED, MaxUnpacked, flag, parsed
from sc1_replay.common.errors import InputError
from sc1_replay.common.quantities import parse_size_bytes

Rows = Iterator[tuple[str, str]]


def inspect(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Any files that `run` reads, packed or plain.")
    ],
    at: Annotated[
        str | None,
        flag("--at", "TIME", None, "Also give positions at this time: GPS time, or UTC with a trailing Z."),
    ] = None,
    as_json: Annotated[bool, flag("--json", None, None, "Print one JSON object.")] = False,
    max_unpacked: MaxUnpacked = DEFAULT_MAX_UNPACKED,
) -> None:
    """Say what files hold: format, time span, satellites, and what was skipped and why."""
    from sc1_replay.cli.terminal import notify, say, show_table
    from sc1_replay.common.timescales import parse_time
    from sc1_replay.files import read_file
    from sc1_replay.files.dating import DateHint
    from sc1_replay.files.reading import date_finder
    from sc1_replay.sources.inputs import split_pick
    from sc1_replay.sources.recorded.inventory import Inventory

    t_gps_s = None if at is None else parsed("--at", parse_time, at)
    max_bytes = parsed("--max-unpacked", parse_size_bytes, max_unpacked)
    picks = [split_pick(path) for path in files]
    given = None if t_gps_s is None else DateHint(t_gps_s, "--at")
    find_date = date_finder(given, (path for path, _ in picks), max_bytes)
    inventory = Inventory()
    errors = []
    for path, name in picks:
        try:
            inventory.add_file(read_file(path, max_bytes=max_bytes, find_date=find_date), name)
        except InputError as error:
            errors.append(str(error))
    moment = {} if t_gps_s is None else inventory.at(t_gps_s)
    joint = inventory.joint_warnings() + ([] if t_gps_s is None else inventory.cautions_at(t_gps_s))
    if inventory.files and as_json:
        print(json.dumps({"files": inventory.files, **moment, "warnings": joint, "errors": errors}, indent=2))
    elif inventory.files:
        tables = [*map(_file_rows, inventory.files), *([_moment_rows(moment)] if moment else [])]
        for index, rows in enumerate(tables):
            if index:
                say("")
            show_table({"": rows})
    for warning in dict.fromkeys(
        [*(text for facts in inventory.files for text in facts["warnings"]), *joint]
    ):
        notify(f"Warning: {warning}")
    for sentence in errors:
        notify(f"Error: {sentence}")
    if errors:
        raise typer.Exit(1)


def _file_rows(facts: dict[str, Any]) -> Rows:
    yield "File", facts["file"]
    packing = f" (in {', '.join(reversed(facts['containers']))})" if facts["containers"] else ""
    yield "Format", f"{facts['format']} {facts['version'] or ''}".strip() + packing
    yield "Span", f"{facts['start']} to {facts['end']}, GPS time" if facts["start"] else "nothing usable"
    yield "Epochs" if "bands" in facts else "Records", f"{facts['records']:,}"
    if "frames" in facts:
        yield "Frame", ", ".join(facts["frames"])
    if facts.get("spacecraft"):
        yield "Spacecraft", ", ".join(facts["spacecraft"])
    for system, satellites in facts["systems"].items():
        yield system, f"{len(satellites)}: {' '.join(satellites)}"
    if facts.get("bands"):
        yield "Bands", "; ".join(f"{system} {' '.join(bands)}" for system, bands in facts["bands"].items())
    if facts.get("messages"):
        yield "Messages", ", ".join(f"{count:,} {name}" for name, count in facts["messages"].items())
    if "unhealthy_because" in facts or facts["unhealthy"]:
        yield "Unhealthy", " ".join(facts["unhealthy"]) or "none"
    for index, note in enumerate(facts["notes"], 1):
        yield f"Note ({index})", note
    for index, entry in enumerate(facts["skipped"], 1):
        yield (
            f"Skipped ({index})",
            f"{entry['count']:,} × {entry['reason']}; first on {facts['unit']} {entry['first_line']}",
        )
    if not facts["skipped"]:
        yield "Skipped", "nothing"


def _moment_rows(moment: dict[str, Any]) -> Rows:
    yield "At", f"{moment['at']}, GPS time; Earth-fixed x, y, z in metres"
    for name, state in (moment["satellites"] | moment["spacecraft"]).items():
        health = "" if state.get("healthy", True) else "  unhealthy"
        yield name, " ".join(f"{part:15.3f}" for part in state["pos_ecef_m"]) + health
    if moment["tracked"] is not None:
        yield "Tracked", " ".join(moment["tracked"]) or "none"
    elif not moment["satellites"] and not moment["spacecraft"]:
        yield "Valid", "nothing; choose a time within the span"
