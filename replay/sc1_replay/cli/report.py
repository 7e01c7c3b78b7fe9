"""sc1-replay report"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument

from sc1_messages import Receiver
from sc1_replay.cli.options import (
    DEFAULT_MAX_UNPACKED,
    AntennaAxis,
    ChiefAttitude,
    ChiefFile,
    DeputyAttitude,
    DeputyFile,
    DeputyRoe,
    FormationName,
    MaxUnpacked,
    Nav,
    build_inputs,
    flag,
    parsed,
)
from sc1_replay.cli.receiver_flags import with_receiver
from sc1_replay.common.errors import InputError
from sc1_service.commands import settings_from_flags


@with_receiver("The run's receivers, for a sky plot from its files. The presets are tried anyway")
def report(
    *,
    results: Annotated[
        list[Path], Argument(metavar="RESULTS", help="JSONL or CSV files that run, listen or play wrote.")
    ],
    out: Annotated[Path, flag("--out", "FILE", "Output", "The HTML page to write.")] = Path("report.html"),
    picture: Annotated[
        Path | None, flag("--picture", "FILE", "Output", "Also draw the first run as one .png, .svg or .pdf.")
    ] = None,
    stream: Annotated[
        list[str] | None, flag("--stream", "NAME", "Output", "Show only this stream; repeatable.", "all")
    ] = None,
    budget_ms: Annotated[
        float | None,
        flag(
            "--budget-ms",
            "MS",
            "Settings",
            "The run's budget in milliseconds, for the latency chart.",
            "the results', or 10",
        ),
    ] = None,
    receiver: Receiver,
    nav: Nav = None,
    chief: ChiefFile = None,
    deputy: DeputyFile = None,
    formation: FormationName = None,
    deputy_roe: DeputyRoe = None,
    chief_attitude: ChiefAttitude = None,
    deputy_attitude: DeputyAttitude = None,
    antenna_axis: AntennaAxis = None,
    start: Annotated[
        str | None,
        flag(
            "--start",
            "TIME",
            "Inputs",
            "When the simulated or planned formation started.",
            "the first result's time",
        ),
    ] = None,
    at: Annotated[
        str | None,
        flag(
            "--at",
            "TIME",
            "Output",
            "The sky plot's epoch: ISO 8601 in GPS time, or UTC with Z.",
            "the middle",
        ),
    ] = None,
    max_unpacked: MaxUnpacked = DEFAULT_MAX_UNPACKED,
) -> None:
    """Show one run, or several side by side, as an HTML page.

    The page has the height error, the satellites, the axes' shares and the latency, and a sky plot of one
    epoch. Unless the results were made with --explain, that needs the run's --formation (or --chief and
    --deputy) and its --nav.
    """
    from sc1_replay.cli.terminal import notify, say, waiting
    from sc1_replay.common.timescales import parse_time
    from sc1_replay.sources.scenario import open_scenario
    from sc1_replay.views.charts import check_plot_path
    from sc1_replay.views.document import check_page_path
    from sc1_replay.views.report.page import report_page
    from sc1_replay.views.report.runs import load_runs
    from sc1_replay.views.report.timelines import write_picture

    settings_from_flags({"budget_ms": budget_ms})
    inputs = build_inputs(
        nav,
        chief,
        deputy,
        formation,
        start=start,
        max_unpacked=max_unpacked,
        deputy_roe=deputy_roe,
        chief_attitude=chief_attitude,
        deputy_attitude=deputy_attitude,
        antenna_axis=antenna_axis,
    )
    at_gps_s = None if at is None else parsed("--at", parse_time, at)
    if not (formation or chief or deputy) and (
        nav or start or deputy_roe or chief_attitude or deputy_attitude
    ):
        raise InputError(
            "A sky plot needs the run's spacecraft too: add --formation, or --chief and --deputy."
        )
    check_page_path(out, [*results, *inputs.paths])
    if picture:
        check_plot_path(picture, [*results, *inputs.paths])

    with waiting("Reading the results"):
        runs = load_runs(results, stream or (), at_gps_s)
    scenario = None
    if formation or chief or deputy:
        if (formation or deputy_roe) and start is None:
            first_gps_s = next((float(run.times_gps_s[0]) for run in runs if run.times_gps_s.size), None)
            inputs = replace(inputs, start_gps_s=first_gps_s)
        with waiting("Reading the files"):
            scenario = open_scenario(inputs)
    with waiting("Drawing the report"):
        report_page(runs, scenario, at_gps_s, budget_ms, receiver).write(out)
    for warning in dict.fromkeys(warning for run in runs for warning in run.file_warnings):
        notify(f"Warning: {warning}")
    say(f"Wrote {out}")
    if picture:
        write_picture(runs[0], picture)
        say(f"Wrote {picture}")
