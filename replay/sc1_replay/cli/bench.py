"""sc1-replay bench"""

from pathlib import Path
from typing import Annotated

from typer import Option

from sc1_messages import Settings
from sc1_messages.limits import HIGH_WATER_MARK
from sc1_replay.cli import connection_flags, options
from sc1_replay.cli.flags import parsed
from sc1_replay.common.errors import InputError
from sc1_replay.common.quantities import parse_duration_s
from sc1_service.commands import with_realtime, with_settings
from sc1_service.realtime import Scheduling

MAX_RATE_HZ = 1e6
MAX_LOAD = 256


@with_settings
@with_realtime
def bench(
    *,
    nav: options.Nav = None,
    chief: options.ChiefFile = None,
    deputy: options.DeputyFile = None,
    formation: Annotated[
        str | None, Option(metavar="paper|helix", help="A simulated pair.  [default: paper]")
    ] = None,
    obs: options.Obs = None,
    start: options.Start = None,
    duration: Annotated[str, Option(metavar="DURATION", help="Time that the epochs span.")] = "100m",
    step: options.Step = "1s",
    max_unpacked: options.MaxUnpacked = options.DEFAULT_MAX_UNPACKED,
    deputy_roe: options.DeputyRoe = None,
    chief_attitude: options.ChiefAttitude = None,
    deputy_attitude: options.DeputyAttitude = None,
    antenna_axis: options.AntennaAxis = None,
    send: connection_flags.Send = None,
    receive: connection_flags.Receive = None,
    bind: connection_flags.Bind = False,
    stream: connection_flags.Stream = "bench",
    keys: connection_flags.Keys = None,
    insecure: connection_flags.Insecure = False,
    wait: connection_flags.Wait = connection_flags.DEFAULT_WAIT,
    busy_poll: Annotated[bool, Option("--busy-poll", help="Start the node with --busy-poll.")] = False,
    scheduling: Scheduling,
    load: Annotated[
        int, Option(metavar="N", min=0, max=MAX_LOAD, help="Busy processes to run beside the timed sockets.")
    ] = 0,
    packets: Annotated[
        bool,
        Option("--packets", help="Also time CCSDS packets through `bridge ccsds`, beside a bare UDP echo."),
    ] = False,
    rate: Annotated[float, Option(metavar="HZ", help="Epochs a second in the open loop; 0 omits it.")] = 1000,
    streams: Annotated[
        int,
        Option(metavar="N", min=0, max=HIGH_WATER_MARK // 2, help="Streams for the throughput; 0 omits it."),
    ] = 100,
    skies: Annotated[
        int, Option(metavar="N", min=0, help="Skies to compare the searches on; 0 omits that.")
    ] = 20,
    scip: Annotated[str, Option(metavar="DURATION", help="Time that SCIP may take; 0s omits it.")] = "30s",
    histogram: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the latencies' histogram, as .png, .svg or .pdf.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of tables.")] = False,
    settings: Settings,
) -> None:
    """Measure latency beside a bare echo, time each stage, and compare the search with others.

    \b
      sc1-replay bench --count 13
      sc1-replay bench --criterion full --receiver matched --load 4 --realtime --histogram latency.png
      sc1-replay bench --nav brdc.rnx.gz --send tcp://127.0.0.1:5560 --receive tcp://127.0.0.1:5561
    """
    from sc1_replay.cli.terminal import notify
    from sc1_replay.sources.scenario import open_scenario

    if not 0 <= rate <= MAX_RATE_HZ:
        raise InputError(f"--rate must be 0 to {MAX_RATE_HZ:,.0f} epochs a second.")
    if busy_poll and send:
        raise InputError("--busy-poll is for a node that bench starts: give it to your own sc1-node instead.")
    scip_s = parsed("--scip", parse_duration_s, scip)
    connection = connection_flags.build_connection(send, receive, bind, stream, keys, insecure, wait)
    formation = formation or (None if chief or deputy else "paper")
    inputs = options.build_inputs(
        *(nav, chief, deputy, formation, obs, start, duration, step, max_unpacked),
        *(deputy_roe, chief_attitude, deputy_attitude, antenna_axis),
    )
    if histogram:
        from sc1_replay.views.charts import check_plot_path

        check_plot_path(histogram, inputs.paths)
    scenario = open_scenario(inputs)
    for warning in scenario.warnings:
        notify(f"Warning: {warning}")

    from sc1_replay.studies.bench import display, suite

    chosen = suite.Options(
        rate_hz=rate,
        streams=streams,
        skies=skies,
        scip_s=scip_s,
        node_flags=("--busy-poll",) if busy_poll else (),
        load=load,
        scheduling=scheduling,
        packets=packets,
        nav=tuple(nav or ()),
    )
    figures = suite.measure(scenario, settings, connection, chosen, lambda what: notify(f"{what}..."))
    print(display.as_json(figures) if as_json else display.as_text(figures))
    if histogram:
        from sc1_replay.studies.bench.histogram import write_histogram

        write_histogram(figures, histogram)
