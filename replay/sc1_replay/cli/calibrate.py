"""sc1-replay calibrate"""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from sc1_messages.text import excerpt
from sc1_replay.cli.options import DEFAULT_MAX_UNPACKED, MaxUnpacked, flag, parsed
from sc1_replay.common.errors import InputError
from sc1_replay.common.quantities import parse_duration_s, parse_size_bytes
from sc1_service.commands import settings_from_flags

if TYPE_CHECKING:
    from sc1_replay.studies.calibrate import Calibration


def calibrate(
    obs: Annotated[
        list[Path],
        flag("--obs", "FILE", "Inputs", "RINEX observations: once for each receiver, chief first."),
    ],
    nav: Annotated[list[Path], flag("--nav", "FILE", "Inputs", "RINEX navigation or SP3 file; repeatable.")],
    baseline: Annotated[
        str | None,
        flag(
            "--baseline",
            "E,N,U",
            "Inputs",
            "Second antenna less first, in metres, if the data are too short.",
        ),
    ] = None,
    chief: Annotated[
        Path | None, flag("--chief", "FILE", "Inputs", "The first antenna's true orbit, behind a simulator.")
    ] = None,
    deputy: Annotated[
        Path | None, flag("--deputy", "FILE", "Inputs", "The second antenna's, likewise.")
    ] = None,
    band: Annotated[str, flag("--band", "L1|L2|L5|L6", "Inputs", "The band whose phase is used.")] = "L1",
    start: Annotated[
        str | None,
        flag("--start", "TIME", "Inputs", "ISO 8601 in GPS time; a trailing Z means UTC.", "the files'"),
    ] = None,
    duration: Annotated[
        str | None, flag("--duration", "DURATION", "Inputs", "Like 90s, 100m or 1d.", "the files'")
    ] = None,
    max_unpacked: MaxUnpacked = DEFAULT_MAX_UNPACKED,
    look_deg: Annotated[
        float | None, flag("--look", "DEG", "Settings", "Look angle, for the test.", "30")
    ] = None,
    dihedral_deg: Annotated[
        float | None, flag("--dihedral", "DEG", "Settings", "Dihedral angle, for the test.", "90")
    ] = None,
    mask_deg: Annotated[
        float | None, flag("--mask", "DEG", "Settings", "Use no lower satellite.", "0")
    ] = None,
    systems: Annotated[
        str | None, flag("--systems", "LETTERS", "Settings", "Use no other system.", "GRECJ")
    ] = None,
    antenna_roll_deg: Annotated[
        float | None,
        flag("--antenna-roll", "DEG", "Settings", "The antennas' tilt to the right, in orbit.", "0"),
    ] = None,
    as_json: Annotated[bool, flag("--json", None, "Output", "Print one JSON object.")] = False,
    out: Annotated[
        Path | None, flag("--out", "FILE", "Output", "Also write an HTML page with plots.")
    ] = None,
) -> None:
    """Find two receivers' settings, and test σ_h on their phase.

    The receivers are at rest, on one antenna or on two, or follow --chief and --deputy behind a signal
    simulator. An hour of observations is enough. If the ambiguities cannot be fixed, there are no settings.
    """
    from sc1_replay.cli.terminal import notify, say, waiting
    from sc1_replay.common.timescales import parse_time
    from sc1_replay.studies import calibrate as study
    from sc1_replay.studies.calibrate import summary

    if len(obs) != 2:
        raise InputError("Give --obs twice: the first receiver's file, then the second's.")
    angles = {"look_deg": look_deg, "dihedral_deg": dihedral_deg, "mask_deg": mask_deg}
    bench = study.Bench(
        first=obs[0],
        second=obs[1],
        nav=tuple(nav),
        chief=chief,
        deputy=deputy,
        baseline_enu_m=None if baseline is None else parsed("--baseline", _parse_baseline_m, baseline),
        band=band.upper(),
        start_gps_s=None if start is None else parsed("--start", parse_time, start),
        duration_s=None if duration is None else parsed("--duration", parse_duration_s, duration),
        settings=settings_from_flags({**angles, "systems": systems, "antenna_roll_deg": antenna_roll_deg}),
        max_unpacked_bytes=parsed("--max-unpacked", parse_size_bytes, max_unpacked),
    )
    if out is not None:
        from sc1_replay.views.document import check_page_path

        check_page_path(out, [*obs, *nav, *filter(None, (chief, deputy))])
    with waiting("Calibrating"):
        calibration = study.calibrate(bench)
    for warning in calibration.warnings:
        notify(f"Warning: {warning}")
    if as_json:
        print(json.dumps(summary.as_json(calibration), indent=2, allow_nan=False), flush=True)
    else:
        _show(calibration)
    if out is not None:
        from sc1_replay.studies.calibrate.page import write_page

        write_page(calibration, out)
        (notify if as_json else say)(f"Wrote {out}")


def _parse_baseline_m(text: str) -> tuple[float, float, float]:
    try:
        east_m, north_m, up_m = map(float, text.replace("−", "-").split(","))
    except ValueError:
        east_m = north_m = up_m = math.nan
    if not math.hypot(east_m, north_m, up_m) < 1e7:
        raise InputError(f"{excerpt(text)} is not east, north and up in metres, like -0.42,1.54,0.08.")
    return east_m, north_m, up_m


def _show(calibration: "Calibration") -> None:
    from sc1_replay.cli.terminal import say, show_table
    from sc1_replay.studies.calibrate import summary

    show_table({"": summary.overview(calibration)})
    for make in (summary.noise_table, summary.bias_table, summary.trial_table):
        title, header, rows = make(calibration)
        if rows:
            widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
            say("")
            say(title)
            for row in (header, *rows):
                say("  ".join(map(str.ljust, row, widths)).rstrip())
    for line in (
        "",
        summary.verdict(calibration),
        "",
        "Use these flags, best with --criterion full:",
        summary.flags(calibration.settings),
    ):
        say(line)
