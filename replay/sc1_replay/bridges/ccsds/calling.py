"""What the bridge sends over UDP while nothing arrives, to make a peer start."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from sc1_messages.packets import Framing
from sc1_messages.packets.framing import IDLE_APID
from sc1_replay.bridges.ccsds.datagrams import DatagramPort
from sc1_replay.common.errors import InputError

_TO_LAB_APID = 0x080  # MsgId 0x1880
_ADD_PACKET, _ENABLE_OUTPUT = 2, 6
# How many of our packets may wait in TO_LAB's pipe, which it empties twice a second.
_LIMIT = 32


class Release(NamedTuple):
    """`add_packet` takes a MsgId and a limit. The size and the quality of service between them are zero."""

    header: str
    add_packet: struct.Struct


RELEASES = {
    "draco": Release("cfs", struct.Struct("<I2xBx")),
    "caelum": Release("cfs", struct.Struct("<I4xB3x")),
    "aquila": Release("cfs-6.7", struct.Struct("<H4xBx")),
}


def to_lab_commands(release: str, host: str, apid: int) -> list[bytes]:
    """They make cFS's TO_LAB send to `host`, and add the telemetry of `apid` to what it sends."""
    framing = Framing(RELEASES[release].header)
    bodies = {
        _ENABLE_OUTPUT: host.encode().ljust(16, b"\0"),
        _ADD_PACKET: RELEASES[release].add_packet.pack(framing.identification(apid, False), _LIMIT),
    }
    return [framing.wrap(body, _TO_LAB_APID, True, function_code=code) for code, body in bodies.items()]


def caller(port: DatagramPort, to_lab: str | None, apid: int) -> Callable[[], None] | None:
    """With `to_lab`, its commands. Otherwise an idle packet, from which a peer learns our address."""
    if to_lab:
        address = port.answer_to
        if ":" in (host := port.host_toward(address)):
            raise InputError("TO_LAB speaks only IPv4: give --listen and --answer-to such addresses.")
        packets = to_lab_commands(to_lab, host, apid)
    elif address := port.peer:
        packets = [Framing().wrap(b"\0", IDLE_APID, False)]
    else:
        return None

    def call() -> None:
        for packet in packets:
            port.send_to(packet, address)

    return call
