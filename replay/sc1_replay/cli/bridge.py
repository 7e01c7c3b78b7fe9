"""sc1-replay bridge 42"""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from enum import StrEnum
from itertools import count
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit

from sc1_messages import Link, Settings
from sc1_messages.settings import in_flags
from sc1_messages.sockets import is_local
from sc1_messages.text import excerpt
from sc1_replay.cli.connection_flags import with_connection
from sc1_replay.cli.flags import flag, parsed
from sc1_replay.cli.live_nav import LiveNav
from sc1_replay.cli.options import DEFAULT_MAX_UNPACKED, AntennaAxis, MaxUnpacked, Out
from sc1_replay.common.addresses import Endpoint, parse_endpoint
from sc1_replay.common.errors import InputError
from sc1_replay.common.quantities import counted, parse_axis, parse_size_bytes
from sc1_replay.sending.connection import Connection
from sc1_service.commands import with_realtime, with_settings
from sc1_service.realtime import Scheduling

if TYPE_CHECKING:
    from socket import socket

    from sc1_replay.results import Result
    from sc1_replay.results.summary import Row


class Simulator(StrEnum):
    NASA_42 = "42"


Address = str | None
_KINDS = "42. The bridges `ccsds` and `receivers` have flags of their own, and so a --help of their own."


@with_settings
@with_realtime
@with_connection
def bridge(
    simulator: Annotated[Simulator, Argument(metavar="SIMULATOR", help=_KINDS)],
    *,
    connect: Annotated[Address, flag("--connect", "HOST:PORT", None, "Connect to 42, the SERVER.")] = None,
    listen: Annotated[Address, flag("--listen", "HOST:PORT", None, "Wait for 42, the CLIENT.")] = None,
    runs: Annotated[
        str, flag("--runs", "N|forever", None, "When 42 ends, wait for its next run, up to this many in all.")
    ] = "1",
    chief_sc: Annotated[int, flag("--chief-sc", "I", None, "The chief is SC[I].")] = 0,
    deputy_sc: Annotated[int, flag("--deputy-sc", "I", None, "The deputy is SC[I].")] = 1,
    chief_orbit: Annotated[
        int, flag("--chief-orbit", "J", None, "The chief's reference orbit is Orb[J].")
    ] = 0,
    deputy_orbit: Annotated[
        int | None,
        flag("--deputy-orbit", "J", None, "The deputy's reference orbit is Orb[J].", "the chief's"),
    ] = None,
    antenna_axis: AntennaAxis = None,
    nav: LiveNav = None,
    max_unpacked: MaxUnpacked = DEFAULT_MAX_UNPACKED,
    out: Out = None,
    connection: Connection,
    scheduling: Scheduling,
    settings: Settings,
) -> None:
    """Answer NASA's 42 simulator (42), flight software (ccsds) or two live receivers (receivers).

    `bridge 42` answers each step until 42 closes the connection. In 42's Inp_IPC.txt, set a socket to TX,
    with Allow Blocking TRUE and the prefixes "SC" and "Orb". For example:

    \b
      sc1-replay bridge 42 --listen 127.0.0.1:10001 --count 8 --out 42.jsonl
      sc1-replay bridge 42 --listen 127.0.0.1:10001 --inline --antenna-axis 0,0,-1 --runs forever
      sc1-replay bridge ccsds --help
      sc1-replay bridge receivers --help
    """
    from sc1_replay.bridges import tcp
    from sc1_replay.bridges.inertial import EpochMaker, check_takes_boresights
    from sc1_replay.bridges.nasa42 import Run
    from sc1_replay.bridges.nasa42_socket import PATIENCE_S, Conversation
    from sc1_replay.bridges.nasa42_text import Spacecraft
    from sc1_replay.cli.outcome import Outcome
    from sc1_replay.cli.terminal import notify, progress, waiting, waiting_for
    from sc1_replay.sending.player import Player
    from sc1_replay.sending.scenario_run import checked
    from sc1_replay.sources.live import files_among, open_live_sky, sky_rows

    endpoint = _endpoint(connect, listen, connection.insecure)
    most_runs = parsed("--runs", _parse_runs, runs)
    axis = None if antenna_axis is None else parsed("--antenna-axis", parse_axis, antenna_axis)
    chief = Spacecraft(chief_sc, chief_orbit)
    deputy = Spacecraft(deputy_sc, chief_orbit if deputy_orbit is None else deputy_orbit)
    if chief_sc == deputy_sc or min(*chief, *deputy) < 0:
        raise InputError(
            "--chief-sc and --deputy-sc must differ, and 42 counts spacecraft and orbits from 0."
        )
    if axis and settings.receiver.antenna_roll_deg:
        raise InputError("With --antenna-axis, 42's attitude points the antennas: leave out --antenna-roll.")
    max_bytes = parsed("--max-unpacked", parse_size_bytes, max_unpacked)
    outcome = Outcome(out, connection.record, files_among(nav), reword=_reworded)
    player = Player(connection, notify=notify)
    troubles: Counter[str] = Counter()
    failed: list[int] = []
    number, sky = 0, None

    def rows() -> Iterator["Row"]:
        if most_runs > 1:
            yield "Runs", f"{number:,}, of which {len(failed):,} failed" if failed else f"{number:,}"
        yield from ((label, f"{times:,}") for label, times in troubles.items())
        yield from sky_rows(sky) if sky else ()
        yield from player.rows()

    try:
        with outcome.gathering(rows), ExitStack() as stack:
            # Bound before the slow steps, because 42 gives up at once if its connection is refused.
            server = None if listen is None else stack.enter_context(tcp.listen(endpoint))
            with waiting("Reading the files"):
                sky = stack.enter_context(open_live_sky(nav, max_bytes, notify))
            for warning in sky.warnings:
                notify(f"Warning: {warning}")
            stack.enter_context(scheduling.applied())
            link = stack.enter_context(waiting_for(connection, player.connected()))
            if axis:
                check_takes_boresights(link)
            client = player.client(link)
            for number, peer in _peers(server, endpoint, most_runs, link):
                client.reset()
                maker = EpochMaker(sky, settings, axis, tag=number if most_runs > 1 else None)
                conversation = Conversation(peer, notify, min(PATIENCE_S, connection.wait_s), link.watchdog)
                run = Run(conversation, maker, chief, deputy, notify)
                answers = player.play(link, client, ((epoch.t_gps_s, epoch) for epoch in run.epochs()))
                results = checked(link, answers)
                try:
                    with peer, progress(None, "Steps") as advance:
                        for result in results if most_runs == 1 else _until_an_error(results, number, failed):
                            outcome.keep(run.judged(result))
                            advance()
                finally:
                    troubles += run.counts
    except Exit:
        if math.isfinite(most_runs):  # else a signal is the normal end
            raise
    if failed:
        raise InputError(f"{len(failed):,} of {counted(number, 'run')} failed: see above.")


def _peers(
    server: "socket | None", endpoint: Endpoint, most_runs: float, link: Link
) -> Iterator[tuple[int, "socket"]]:
    from sc1_replay.bridges import tcp
    from sc1_replay.cli.terminal import notify

    for number in count(1):
        again = f" for run {number}" if number > 1 else ""
        if server is None:
            notify(f"Connecting to 42 at {endpoint}{again}.")
            yield number, tcp.connect(endpoint, math.inf if again else link.timeout_s, link.watchdog)
        else:
            notify(f"Waiting for 42 to connect{again} to {Endpoint(*server.getsockname()[:2])}.")
            yield number, tcp.accept(server, link.watchdog, is_last=number == most_runs)
        if number == most_runs:
            return


def _until_an_error(results: Iterator["Result"], number: int, failed: list[int]) -> Iterator["Result"]:
    """One run's fault does not end the runs after it."""
    from sc1_replay.cli.terminal import notify

    try:
        yield from results
    except InputError as error:
        failed.append(number)
        notify(f"Error in run {number}: {error}")


def _reworded(note: str) -> str:
    """The bridge's own warnings stand among the node's in a result."""
    return in_flags(note).replace("The node warns: 42's", "Warning: 42's")


def _parse_runs(text: str) -> float:
    if text == "forever":
        return math.inf
    if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text)):
        raise InputError(f"{excerpt(text)} is no number of runs: give 1 or more, or forever.")
    return int(text)


def _endpoint(connect: Address, listen: Address, insecure: bool) -> Endpoint:
    if (connect is None) == (listen is None):
        raise InputError(
            "Give either --connect HOST:PORT, if 42's Socket Role is SERVER, "
            "or --listen HOST:PORT, if it is CLIENT."
        )
    endpoint = parsed("--listen" if connect is None else "--connect", parse_endpoint, connect or listen or "")
    if not (insecure or is_local(f"tcp://{endpoint}")):
        raise InputError(
            f"{endpoint} is not a loopback address, and 42's socket has no keys: "
            "tunnel it, or give --insecure to trust that network."
        )
    return endpoint
