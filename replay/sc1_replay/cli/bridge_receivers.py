"""sc1-replay bridge receivers"""

import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Annotated

from sc1_messages import Settings
from sc1_replay.cli.connection_flags import with_connection
from sc1_replay.cli.flags import flag, parsed
from sc1_replay.cli.interruption import until_a_signal
from sc1_replay.cli.options import DEFAULT_MAX_UNPACKED, MaxUnpacked, Out
from sc1_replay.common.errors import InputError
from sc1_replay.common.quantities import parse_duration_s, parse_size_bytes
from sc1_replay.sending.connection import Connection
from sc1_service.commands import with_realtime, with_settings
from sc1_service.realtime import Scheduling

_SOURCES = "tcp://HOST:PORT, a serial port like /dev/ttyUSB0:115200, ntrip://HOST:PORT/MOUNT, or a log"


@with_settings
@with_realtime
@with_connection
def bridge_receivers(
    *,
    chief: Annotated[str, flag("--chief", "SOURCE", "Inputs", f"The chief's receiver: {_SOURCES}.")],
    deputy: Annotated[str, flag("--deputy", "SOURCE", "Inputs", "The deputy's receiver, likewise.")],
    nav: Annotated[
        list[str] | None,
        flag(
            "--nav",
            "SOURCE",
            "Inputs",
            "More ephemerides, live or in a file; repeatable.",
            "the receivers' own",
        ),
    ] = None,
    limit: Annotated[int | None, flag("--limit", "N", "Inputs", "Stop after this many epochs.")] = None,
    duration: Annotated[
        str | None, flag("--duration", "DURATION", "Inputs", "Stop after this time, like 30s.")
    ] = None,
    max_unpacked: MaxUnpacked = DEFAULT_MAX_UNPACKED,
    out: Out = None,
    connection: Connection,
    scheduling: Scheduling,
    settings: Settings,
) -> None:
    """Answer each pair of fixes of two GNSS receivers behind a signal simulator, until Ctrl-C.

    They may send UBX, SBF or NovAtel, mixed with RTCM 3 and NMEA. For example:

    \b
      sc1-replay bridge receivers --chief /dev/ttyACM0 --deputy tcp://192.168.3.1:28785 --out bench.jsonl
    """
    from sc1_replay.bridges.receivers.bridge import Bridge
    from sc1_replay.cli.outcome import Outcome
    from sc1_replay.cli.terminal import notify, progress, waiting, waiting_for
    from sc1_replay.sending.player import Player
    from sc1_replay.sending.scenario_run import checked
    from sc1_replay.sources.live import addresses_among, files_among
    from sc1_replay.sources.live.address import parse_address
    from sc1_replay.sources.live.listener import listening
    from sc1_replay.sources.scenario import open_sky

    pair = [
        parsed(name, parse_address, text) or Path(text)
        for name, text in (("--chief", chief), ("--deputy", deputy))
    ]
    if str(pair[0]) == str(pair[1]):
        raise InputError("--chief and --deputy are the same: a baseline takes two receivers.")
    if limit is not None and not 0 < limit < 2**63:
        raise InputError("--limit must be a number of epochs, from 1 up.")
    duration_s = math.inf if duration is None else parsed("--duration", parse_duration_s, duration)
    max_bytes = parsed("--max-unpacked", parse_size_bytes, max_unpacked)
    # The pair's ephemerides are used anyway, and two readers of one port would each get half its bytes.
    paths, others = files_among(nav), [one for one in addresses_among(nav) if str(one) not in map(str, pair)]
    # A short sample, so that at 1 Hz the memory stops growing within hours.
    outcome = Outcome(out, connection.record, (*paths, *files_among([chief, deputy])), exact_up_to=10_000)
    player = Player(connection, notify=notify)
    parts: list[Callable[[], Iterable[tuple[str, str]]]] = [player.rows]

    with outcome.gathering(lambda: [row for part in parts for row in part()]), ExitStack() as stack:
        with waiting("Reading the files"):
            files = open_sky(paths, max_bytes) if paths else None
        sky = stack.enter_context(listening(others, files, notify))
        for warning in sky.warnings:
            notify(f"Warning: {warning}")
        bridge = Bridge(pair[0], pair[1], sky, settings, notify)
        parts[:0] = bridge.rows, sky.rows
        stack.enter_context(scheduling.applied())
        link = stack.enter_context(waiting_for(connection, player.connected(defaults=settings)))
        stack.enter_context(bridge.opened(max_bytes))
        should_stop = stack.enter_context(until_a_signal())
        epochs = islice(bridge.epochs(duration_s, link.watchdog, should_stop), limit)
        answers = player.play(link, player.client(link), ((epoch.t_gps_s, epoch) for epoch in epochs))
        with progress(limit) as advance:
            for result in checked(link, answers):
                outcome.keep(result)
                advance()
        is_in_vain = not (bridge.count or should_stop())
    # After the summary, which tells what came.
    if is_in_vain:
        raise InputError("The two receivers gave no pair of fixes in orbit at one time.")
