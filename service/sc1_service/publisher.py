"""The socket on which answers and the status leave, and who may listen to it."""

from pathlib import Path
from typing import TYPE_CHECKING, cast

import zmq
from zmq.backend import Socket as BareSocket

from sc1_messages.keys import secure_node
from sc1_messages.limits import HIGH_WATER_MARK
from sc1_messages.sockets import SNDMORE, SUBSCRIBE, attach, new_socket
from sc1_messages.topics import STATUS_TOPIC

if TYPE_CHECKING:
    from sc1_service.access import Gatekeeper

_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)
# ZeroMQ allocates a tree's node for each byte of a subscription. This leaves room for a handshake.
_LONGEST_SUBSCRIPTION_BYTES = 4096


def has_input(socket: zmq.Socket[bytes]) -> bool:
    """As `poll(0)`, but cheaper."""
    return bool(cast(int, socket.get(_EVENTS)) & _POLLIN)


class Publisher:
    """It owns `context`. With `keys`, a node's folder, its secured sockets admit only listed clients."""

    def __init__(self, address: str, keys: Path | None) -> None:
        self.context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._gatekeeper: Gatekeeper | None = None
        try:
            self._out = new_socket(self.context, zmq.XPUB)
            self._out.xpub_verbose = 1
            self._out.maxmsgsize = _LONGEST_SUBSCRIPTION_BYTES
            if keys is not None:
                from sc1_service import access  # brings asyncio, which most nodes do without

                self._gatekeeper = access.Gatekeeper(self.context, keys)
                secure_node(self._out, keys)
            self.address = attach(self._out, address, bind=True)
        except BaseException:
            self.close()
            raise

    def publish(self, topic: bytes, payload: bytes) -> None:
        # Past pyzmq's wrapper in Python, which doubles the cost.
        BareSocket.send(self._out, topic, SNDMORE)
        BareSocket.send(self._out, payload)

    def has_new_subscriber(self) -> bool:
        """Whether anyone has asked for the status since the last call."""
        asked = False
        for _ in range(HIGH_WATER_MARK):
            if not has_input(self._out):
                break
            notice = self._out.recv()
            asked |= notice.startswith(SUBSCRIBE) and STATUS_TOPIC.startswith(notice[1:])
        return asked

    def close(self) -> None:
        if self._gatekeeper:
            self._gatekeeper.close()
        # The last answers get a moment to leave.
        self.context.destroy(linger=100)
