"""From a route to an open port."""

from collections.abc import Callable

from sc1_messages.packets import Framing
from sc1_replay.bridges.ccsds.addresses import Route
from sc1_replay.bridges.ccsds.calling import caller
from sc1_replay.bridges.ccsds.datagrams import DatagramPort
from sc1_replay.bridges.ccsds.port import Port
from sc1_replay.bridges.ccsds.remarks import Limited
from sc1_replay.bridges.ccsds.streams import DialledPort, ServerPort
from sc1_replay.common.addresses import Endpoint


def open_port(
    route: Route, framing: Framing, to_lab: str | None, notify: Callable[[str], None]
) -> tuple[Port, Callable[[], None] | None]:
    """The port, and what to call while nothing arrives there."""
    place, tell = route.place, Limited(notify)
    if isinstance(place, Endpoint) and route.scheme == "udp":
        port = DatagramPort(place, route.listens, route.answer_to, tell)
        try:
            return port, caller(port, to_lab, framing.apid)
        except BaseException:
            port.close()
            raise
    if isinstance(place, Endpoint) and route.listens:
        return ServerPort(place, framing, tell), None
    return DialledPort(place, framing, tell), None
