"""sc1-replay bridge ccsds"""

import functools
from collections.abc import Callable
from contextlib import ExitStack
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from sc1_messages import Settings
from sc1_messages.packets import Framing, PacketCodec
from sc1_replay.cli.connection_flags import build_connection
from sc1_replay.cli.flags import flag, parsed
from sc1_replay.cli.interruption import until_a_signal
from sc1_replay.cli.live_nav import LiveNav
from sc1_replay.cli.options import DEFAULT_MAX_UNPACKED, MaxUnpacked, Out
from sc1_replay.cli.packet_flags import DEFAULT_APID_TEXT, AnswerApid, Apid, Header, build_framing
from sc1_replay.common.errors import InputError
from sc1_replay.common.quantities import parse_size_bytes
from sc1_replay.sending.connection import Connection
from sc1_service.commands import option_group, with_realtime, with_settings
from sc1_service.realtime import Scheduling

if TYPE_CHECKING:
    from sc1_replay.bridges.ccsds.addresses import Route
    from sc1_replay.results.summary import Row


class Release(StrEnum):
    DRACO = "draco"
    CAELUM = "caelum"
    AQUILA = "aquila"


Address = str | None
_KINDS = "udp://HOST:PORT, tcp://HOST:PORT, or a serial port like /dev/ttyUSB0:115200"


@functools.wraps(build_connection)
def _inline_unless_sent(**flags: Any) -> Connection:
    flags["inline"] |= not (flags["send"] or flags["receive"] or flags["bind"])
    return build_connection(**flags)


@with_settings
@with_realtime
@option_group("connection", _inline_unless_sent)
def bridge_ccsds(
    *,
    listen: Annotated[Address, flag("--listen", "ADDR", "Packets", f"Wait for packets at {_KINDS}.")] = None,
    connect: Annotated[Address, flag("--connect", "ADDR", "Packets", "Or call a peer there.")] = None,
    answer_to: Annotated[
        Address, flag("--answer-to", "udp://HOST:PORT", "Packets", "Where UDP answers go.", "the sender")
    ] = None,
    header: Header = None,
    apid: Apid = DEFAULT_APID_TEXT,
    answer_apid: AnswerApid = DEFAULT_APID_TEXT,
    to_lab: Annotated[
        Release | None,
        flag(
            "--to-lab",
            "draco|caelum|aquila",
            "Packets",
            "Tell that cFS's TO_LAB, through CI_LAB at --answer-to, to send us the epochs. It sets --header.",
        ),
    ] = None,
    nav: LiveNav = None,
    max_unpacked: MaxUnpacked = DEFAULT_MAX_UNPACKED,
    out: Out = None,
    connection: Connection,
    scheduling: Scheduling,
    settings: Settings,
) -> None:
    """Answer flight software in CCSDS space packets, until Ctrl-C.

    It is --inline unless --send names a node. Without --nav, the sky comes from ephemeris packets.
    `sc1-replay packets` writes the packets' definitions. For example:

    \b
      sc1-replay bridge ccsds --listen udp://127.0.0.1:1235 --count 8
      sc1-replay bridge ccsds --listen udp://127.0.0.1:1235 --answer-to udp://127.0.0.1:1234 --to-lab draco
    """
    from sc1_replay.bridges.ccsds.addresses import parse_route
    from sc1_replay.bridges.ccsds.answering import answerer_for
    from sc1_replay.bridges.ccsds.bridge import Bridge
    from sc1_replay.bridges.ccsds.opening import open_port
    from sc1_replay.bridges.ccsds.sky import PacketSky
    from sc1_replay.cli.outcome import Outcome
    from sc1_replay.cli.terminal import notify, waiting, waiting_for
    from sc1_replay.sending.player import Player
    from sc1_replay.sources.live import files_among, open_live_sky, sky_rows

    route = parse_route(listen, connect, answer_to, insecure=connection.insecure)
    framing = build_framing(
        header if to_lab is None else _header_of(to_lab, header, route), apid, answer_apid
    )
    max_bytes = parsed("--max-unpacked", parse_size_bytes, max_unpacked)
    outcome = Outcome(out, connection.record, files_among(nav))
    player = Player(connection, notify=notify)
    parts: list[Callable[[], Any]] = [player.rows]

    def rows() -> list["Row"]:
        return [row for part in parts for row in part()]

    with outcome.gathering(rows), ExitStack() as stack:
        # Opened before the slow steps, so that a wrong address is told at once and early packets wait.
        port, call = open_port(route, framing, to_lab, notify)
        stack.enter_context(port)
        sky = None
        if nav:
            with waiting("Reading the files"):
                sky = stack.enter_context(open_live_sky(nav, max_bytes, notify))
            for warning in sky.warnings:
                notify(f"Warning: {warning}")
            parts.append(functools.partial(sky_rows, sky))
        stack.enter_context(scheduling.applied())
        link = stack.enter_context(waiting_for(connection, player.connected(defaults=settings)))
        # An inline node has the settings as its defaults. But a recording may be played to any node.
        carried = None if connection.inline and connection.record is None else settings
        codec, answerer = PacketCodec(framing, carried), answerer_for(link, player)
        bridge = Bridge(port, codec, PacketSky(sky), answerer, outcome.keep, notify, call)
        parts.insert(0, bridge.rows)
        with until_a_signal() as should_stop:
            notify(_ready(port.name, framing))
            bridge.serve(should_stop)


def _header_of(to_lab: Release, header: str | None, route: "Route") -> str:
    from sc1_replay.bridges.ccsds.calling import RELEASES

    if not (route.listens and route.answer_to):
        raise InputError(
            "--to-lab needs TO_LAB's and CI_LAB's ports, "
            "as in --listen udp://127.0.0.1:1235 --answer-to udp://127.0.0.1:1234."
        )
    if header not in (None, own := RELEASES[to_lab].header):
        raise InputError(f"--to-lab {to_lab} goes with --header {own}: give that, or leave --header out.")
    return own


def _ready(place: str, framing: Framing) -> str:
    return f"Ready: packets at {place} with --apid {framing.apid:#05x} and --header {framing.header.name}."
