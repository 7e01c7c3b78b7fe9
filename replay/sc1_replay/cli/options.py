"""Flags that several commands share. Importing this stays quick, for the sake of --help."""

from pathlib import Path
from typing import Annotated

from sc1_replay.cli.connection_flags import (  # noqa: F401 - released here
    DEFAULT_WAIT,
    Bind,
    Insecure,
    Keys,
    Receive,
    Record,
    Send,
    Stream,
    Wait,
    build_connection,
    with_connection,
)
from sc1_replay.cli.flags import flag as flag
from sc1_replay.cli.flags import parsed as parsed
from sc1_replay.common.limits import DEFAULT_MAX_UNPACKED_BYTES
from sc1_replay.common.quantities import parse_axis, parse_duration_s, parse_roe_m, parse_size_bytes
from sc1_replay.sending.faults.plan import Faults, parse_outage
from sc1_replay.sources.inputs import Inputs
from sc1_service.commands import option_group

DEFAULT_MAX_UNPACKED = f"{DEFAULT_MAX_UNPACKED_BYTES >> 30}GiB"


Nav = Annotated[
    list[Path] | None,
    flag(
        "--nav",
        "FILE",
        "Inputs",
        "RINEX, SP3, almanac, TLE, OMM or a receiver's log; repeatable.",
        "a simulated sky",
    ),
]
ChiefFile = Annotated[
    Path | None,
    flag(
        "--chief",
        "FILE",
        "Inputs",
        "The chief's orbit: CSV, OEM, SP3, STK, EOF, TLE, OMM or a log. FILE#NAME picks one of several.",
    ),
]
DeputyFile = Annotated[Path | None, flag("--deputy", "FILE", "Inputs", "The deputy's orbit, likewise.")]
DeputyRoe = Annotated[
    str | None,
    flag(
        "--deputy-roe",
        "DA,DL,DEX,DEY,DIX,DIY",
        "Inputs",
        "A deputy by its relative orbital elements, in metres.",
    ),
]
ChiefAttitude = Annotated[
    Path | None, flag("--chief-attitude", "FILE", "Inputs", "The chief's attitude: CCSDS AEM quaternions.")
]
DeputyAttitude = Annotated[
    Path | None, flag("--deputy-attitude", "FILE", "Inputs", "The deputy's attitude, likewise.")
]
AntennaAxis = Annotated[
    str | None,
    flag(
        "--antenna-axis", "X,Y,Z", "Inputs", "The GNSS antenna's axis in the body, which the attitude turns."
    ),
]
FormationName = Annotated[
    str | None, flag("--formation", "paper|helix", "Inputs", "A simulated pair, in place of orbit files.")
]
Obs = Annotated[
    list[Path] | None,
    flag(
        "--obs", "FILE", "Inputs", "RINEX observations; only satellites tracked in each are used; repeatable."
    ),
]
Start = Annotated[
    str | None,
    flag(
        "--start",
        "TIME",
        "Inputs",
        "ISO 8601 in GPS time; a trailing Z means UTC.",
        "the files', or 2007-01-01",
    ),
]
Duration = Annotated[
    str | None,
    flag("--duration", "DURATION", "Inputs", "Like 90s, 100m or 1d; both ends count.", "the files', or 100m"),
]
Step = Annotated[str, flag("--step", "DURATION", "Inputs", "Time between epochs, like 10ms, 10s or 2m.")]
MaxUnpacked = Annotated[
    str, flag("--max-unpacked", "SIZE", "Inputs", "Refuse a file that unpacks to more than this.")
]

Out = Annotated[Path | None, flag("--out", "FILE", "Output", "Write the answers to a .jsonl or .csv file.")]
Speed = Annotated[
    str, flag("--speed", "1|10|max", "Inputs", "A multiple of real time, or as fast as it goes.")
]

Drop = Annotated[float, flag("--drop", "SHARE", "Faults", "Lose this share of the epochs, like 0.05.")]
Delay = Annotated[float, flag("--delay", "SHARE", "Faults", "Hold this share up by --delay-by.")]
DelayBy = Annotated[str, flag("--delay-by", "DURATION", "Faults", "How long --delay holds an epoch up.")]
Repeat = Annotated[float, flag("--repeat", "SHARE", "Faults", "Send this share twice.")]
Reorder = Annotated[float, flag("--reorder", "SHARE", "Faults", "Send this share after the next.")]
OutageList = Annotated[
    list[str] | None,
    flag(
        "--outage",
        "SVS[@FROM..TO]",
        "Faults",
        "Unhealthy satellites, like G05,E11@10m..30m; repeatable.",
    ),
]
Seed = Annotated[int, flag("--seed", "N", "Faults", "The same seed gives the same faults.")]


def build_inputs(
    nav: Nav = None,
    chief: ChiefFile = None,
    deputy: DeputyFile = None,
    formation: FormationName = None,
    obs: Obs = None,
    start: Start = None,
    duration: Duration = None,
    step: Step = "60s",
    max_unpacked: MaxUnpacked = DEFAULT_MAX_UNPACKED,
    deputy_roe: DeputyRoe = None,
    chief_attitude: ChiefAttitude = None,
    deputy_attitude: DeputyAttitude = None,
    antenna_axis: AntennaAxis = None,
) -> Inputs:
    from sc1_replay.common.timescales import parse_time

    return Inputs(
        nav=tuple(nav or ()),
        chief=chief,
        deputy=deputy,
        formation=formation,
        obs=tuple(obs or ()),
        start_gps_s=None if start is None else parsed("--start", parse_time, start),
        duration_s=None if duration is None else parsed("--duration", parse_duration_s, duration),
        step_s=parsed("--step", parse_duration_s, step),
        max_unpacked_bytes=parsed("--max-unpacked", parse_size_bytes, max_unpacked),
        deputy_roe_m=None if deputy_roe is None else parsed("--deputy-roe", parse_roe_m, deputy_roe),
        chief_attitude=chief_attitude,
        deputy_attitude=deputy_attitude,
        antenna_axis=None if antenna_axis is None else parsed("--antenna-axis", parse_axis, antenna_axis),
    )


def build_faults(
    drop: Drop = 0.0,
    delay: Delay = 0.0,
    delay_by: DelayBy = "50ms",
    repeat: Repeat = 0.0,
    reorder: Reorder = 0.0,
    outage: OutageList = None,
    seed: Seed = 0,
) -> Faults:
    return Faults(
        drop=drop,
        delay=delay,
        delay_s=parsed("--delay-by", parse_duration_s, delay_by),
        repeat=repeat,
        reorder=reorder,
        outages=tuple(parsed("--outage", parse_outage, text) for text in outage or ()),
        seed=seed,
    )


with_inputs = option_group("inputs", build_inputs)
with_faults = option_group("faults", build_faults)
