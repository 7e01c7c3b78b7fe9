"""Where packets come from and where answers go, as the command line gives it."""

from typing import NamedTuple

from sc1_messages.sockets import is_local
from sc1_messages.text import excerpt
from sc1_replay.common.addresses import Endpoint, SerialPort, parse_endpoint, parse_serial_port, split_scheme
from sc1_replay.common.errors import InputError


class Route(NamedTuple):
    """`scheme` is udp, tcp or serial."""

    scheme: str
    place: Endpoint | SerialPort
    listens: bool
    answer_to: Endpoint | None = None


def parse_route(listen: str | None, connect: str | None, answer_to: str | None, *, insecure: bool) -> Route:
    if (listen is None) == (connect is None):
        raise InputError("Give either --listen or --connect, as in --listen udp://127.0.0.1:1235.")
    option, text = ("--listen", listen or "") if connect is None else ("--connect", connect)
    if port := parse_serial_port(text):
        route = Route("serial", port, connect is None)
    else:
        scheme = split_scheme(text)[0]
        if scheme not in ("udp", "tcp"):
            raise InputError(
                f"{option} is {excerpt(text)}: write udp://HOST:PORT, tcp://HOST:PORT, "
                "or a serial port like /dev/ttyUSB0:115200."
            )
        route = Route(scheme, _endpoint(option, text, insecure), connect is None)
    if answer_to is None:
        return route
    if route.scheme != "udp":
        raise InputError("--answer-to is for UDP: a stream's answers go back the way that its epochs came.")
    if split_scheme(answer_to)[0] not in ("udp", ""):
        raise InputError(f"--answer-to is {excerpt(answer_to)}: write udp://HOST:PORT.")
    route = route._replace(answer_to=_endpoint("--answer-to", answer_to, insecure))
    if route.listens and route.answer_to == route.place:
        raise InputError(
            "--answer-to is the bridge's own address: give the one where the flight software reads."
        )
    return route


def _endpoint(option: str, text: str, insecure: bool) -> Endpoint:
    try:
        endpoint = parse_endpoint(split_scheme(text)[1].replace("*:", "0.0.0.0:", 1))
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    if endpoint.host == "localhost":
        endpoint = endpoint._replace(host="127.0.0.1")
    if not (endpoint.port or option == "--listen"):
        raise InputError(f"{option} has port 0: give the port of the flight software.")
    if not (insecure or is_local(f"tcp://{endpoint}")):
        raise InputError(
            f"{option} {endpoint} is not a loopback address, and packets carry no keys: "
            "tunnel it, or give --insecure to trust that network."
        )
    return endpoint
