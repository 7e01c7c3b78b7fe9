"""sc1-replay bridge"""

from contextlib import ExitStack
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from sc1_messages import Client, Settings
from sc1_messages.sockets import is_local
from sc1_replay.cli.connection_flags import with_connection
from sc1_replay.cli.options import DEFAULT_MAX_UNPACKED, MaxUnpacked, Nav, Out, flag, parsed
from sc1_replay.common.errors import InputError
from sc1_replay.common.quantities import parse_size_bytes
from sc1_replay.sending.connection import Connection
from sc1_service.commands import with_settings

if TYPE_CHECKING:
    from sc1_replay.bridges.tcp import Endpoint


class Simulator(StrEnum):
    NASA_42 = "42"


Address = str | None


@with_settings
@with_connection
def bridge(
    simulator: Annotated[Simulator, Argument(metavar="SIMULATOR", help="Which simulator: 42.")],
    *,
    connect: Annotated[Address, flag("--connect", "HOST:PORT", None, "Connect to 42, the SERVER.")] = None,
    listen: Annotated[Address, flag("--listen", "HOST:PORT", None, "Wait for 42, the CLIENT.")] = None,
    chief_sc: Annotated[int, flag("--chief-sc", "I", None, "The chief is SC[I].")] = 0,
    deputy_sc: Annotated[int, flag("--deputy-sc", "I", None, "The deputy is SC[I].")] = 1,
    chief_orbit: Annotated[
        int, flag("--chief-orbit", "J", None, "The chief's reference orbit is Orb[J].")
    ] = 0,
    deputy_orbit: Annotated[
        int | None,
        flag("--deputy-orbit", "J", None, "The deputy's reference orbit is Orb[J].", "the chief's"),
    ] = None,
    nav: Nav = None,
    max_unpacked: MaxUnpacked = DEFAULT_MAX_UNPACKED,
    out: Out = None,
    connection: Connection,
    settings: Settings,
) -> None:
    """Answer each step of NASA's 42 simulator, until it closes the connection.

    In 42's Inp_IPC.txt, set a socket to TX with the prefixes "SC" and "Orb". For example:

    \b
      sc1-replay bridge 42 --listen 127.0.0.1:10001 --count 8 --out 42.jsonl
    """
    from sc1_replay.bridges import tcp
    from sc1_replay.bridges.inertial import EpochMaker
    from sc1_replay.bridges.nasa42 import epochs_from_42
    from sc1_replay.bridges.nasa42_text import Spacecraft
    from sc1_replay.cli.outcome import Outcome
    from sc1_replay.cli.terminal import notify, progress, waiting, waiting_for
    from sc1_replay.sending.player import Player
    from sc1_replay.sending.scenario_run import checked
    from sc1_replay.sources.scenario import open_sky

    endpoint = _endpoint(connect, listen, connection.insecure)
    chief = Spacecraft(chief_sc, chief_orbit)
    deputy = Spacecraft(deputy_sc, chief_orbit if deputy_orbit is None else deputy_orbit)
    if chief_sc == deputy_sc or min(*chief, *deputy) < 0:
        raise InputError(
            "--chief-sc and --deputy-sc must differ, and 42 counts spacecraft and orbits from 0."
        )
    outcome = Outcome(out, connection.record, nav or ())
    player = Player(connection, notify=notify)

    with outcome.gathering(player.rows), ExitStack() as stack:
        # Bound before the slow steps, because 42 gives up at once if its connection is refused.
        server = None if listen is None else stack.enter_context(tcp.listen(endpoint))
        with waiting("Reading the files"):
            sky = open_sky(nav, parsed("--max-unpacked", parse_size_bytes, max_unpacked))
        for warning in sky.warnings:
            notify(f"Warning: {warning}")
        link = stack.enter_context(waiting_for(connection, player.connected()))
        if server is None:
            notify(f"Connecting to {simulator} at {endpoint}.")
            peer = stack.enter_context(tcp.connect(endpoint, connection.wait_s))
        else:
            notify(f"Waiting for {simulator} to connect to {tcp.Endpoint(*server.getsockname()[:2])}.")
            peer = stack.enter_context(tcp.accept(server))
        epochs = epochs_from_42(peer, EpochMaker(sky, settings), chief, deputy, notify)
        answers = player.play(link, Client.over(link), ((epoch.t_gps_s, epoch) for epoch in epochs))
        with progress(None, "Steps") as advance:
            for result in checked(link, answers):
                outcome.keep(result)
                advance()


def _endpoint(connect: Address, listen: Address, insecure: bool) -> "Endpoint":
    from sc1_replay.bridges.tcp import parse_endpoint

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
