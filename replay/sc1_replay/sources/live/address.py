"""Where a live receiver is. A password is never part of an address, so none can be printed."""

import re
from typing import NamedTuple

from sc1_messages.text import excerpt
from sc1_replay.common.addresses import Endpoint, SerialPort, parse_endpoint, parse_serial_port, split_scheme
from sc1_replay.common.errors import InputError

USER_VARIABLE, PASSWORD_VARIABLE = "SC1_NTRIP_USER", "SC1_NTRIP_PASSWORD"
FORMS = "tcp://HOST:PORT, ntrip://HOST:PORT/MOUNT, or a serial port like /dev/ttyUSB0:115200"

_DEFAULT_PORTS = {"ntrip": 2101, "ntrips": 443}
_MOUNT = re.compile(r"[!-~]{1,100}")


class Tcp(NamedTuple):
    endpoint: Endpoint

    def __str__(self) -> str:
        return f"tcp://{self.endpoint}"


class Ntrip(NamedTuple):
    endpoint: Endpoint
    mount: str
    user: str = ""
    has_tls: bool = False

    def __str__(self) -> str:
        return f"ntrip{'s' * self.has_tls}://{self.endpoint}/{self.mount}"


Address = Tcp | Ntrip | SerialPort


def parse_address(text: str) -> Address | None:
    """None for the name of a file."""
    scheme, rest = split_scheme(text)
    user, _, place = rest.rpartition("@") if scheme and scheme != "serial" else ("", "", rest)
    if ":" in user:
        raise InputError(
            "An address holds a password, where other users of this machine can see it: "
            f"leave it out, and put it in {PASSWORD_VARIABLE} or in ~/.netrc."
        )
    if scheme == "tcp" and not user:
        return Tcp(parse_endpoint(place.removesuffix("/")))
    if scheme in _DEFAULT_PORTS:
        host, _, mount = place.partition("/")
        if not _MOUNT.fullmatch(mount):
            raise InputError(f"{excerpt(place)} names no mount point: write ntrip://HOST:PORT/MOUNT.")
        has_port = ":" in host.rpartition("]")[2]
        endpoint = parse_endpoint(host if has_port else f"{host}:{_DEFAULT_PORTS[scheme]}")
        return Ntrip(endpoint, mount, user, scheme == "ntrips")
    if (port := parse_serial_port(text)) or not scheme:
        return port
    raise InputError(f"{excerpt(f'{scheme}://{place}')} is not a receiver's address: write {FORMS}.")
