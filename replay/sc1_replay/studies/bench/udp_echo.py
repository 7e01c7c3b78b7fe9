"""The floor for packets: a process that does no work, and meets each datagram with the same answer."""

import socket
import sys

from sc1_service.child import Child, announce, follow_parent, inherited_scheduling

LOOPBACK = "127.0.0.1"
LARGEST_PACKET = 2048


def start_udp_echo(answer: bytes) -> Child:
    """Its `send` is the number of its port."""
    return Child(__name__, [answer.hex()])


def _serve(answer: bytes) -> None:
    follow_parent()
    with socket.socket(type=socket.SOCK_DGRAM) as echo:
        echo.bind((LOOPBACK, 0))
        announce(port := str(echo.getsockname()[1]), port)
        while True:
            echo.sendto(answer, echo.recvfrom(LARGEST_PACKET)[1])


if __name__ == "__main__":
    with inherited_scheduling():
        _serve(bytes.fromhex(sys.argv[1]))
