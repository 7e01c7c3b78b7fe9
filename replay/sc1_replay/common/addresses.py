"""Where other programs and devices are: one syntax for sockets and serial ports, and how to open a port."""

import re
import stat
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError

if TYPE_CHECKING:
    from serial import Serial

DEFAULT_BAUD = 115_200
_MAX_BAUD = 20_000_000
_SCHEME = re.compile(r"([A-Za-z]{3,})://(.*)", re.DOTALL)
_ENDPOINT = re.compile(
    r"(?:tcp://)?(?:\[(?P<v6>[0-9A-Fa-f:.]+)\]|(?P<host>[\w.-]+)):(?P<port>\d{1,5})", re.ASCII
)
_PORT = re.compile(r"(?P<device>.+?)(?:(?::|@|\?baud=)(?P<baud>\d{1,9}))?", re.ASCII | re.DOTALL)
# Named so, it is a port even while it is unplugged.
_PORT_NAME = re.compile(r"/dev/(tty|pts/|serial/|cu\.|rfcomm|gnss).*|COM\d+")


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class SerialPort(NamedTuple):
    """Eight data bits, no parity, one stop bit."""

    device: str
    baud: int = DEFAULT_BAUD

    def __str__(self) -> str:
        return self.device


def split_scheme(text: str) -> tuple[str, str]:
    """The scheme in lower case, or "", and the rest."""
    found = _SCHEME.fullmatch(text)
    return (found[1].lower(), found[2]) if found else ("", text)


def parse_endpoint(text: str) -> Endpoint:
    found = _ENDPOINT.fullmatch(text)
    if not found or int(found["port"]) > 65535:
        raise InputError(f"{excerpt(text)} is not an address: write HOST:PORT, as in 127.0.0.1:10001.")
    return Endpoint(found["v6"] or found["host"], int(found["port"]))


def parse_serial_port(text: str) -> SerialPort | None:
    """From DEVICE or serial://DEVICE, with :BAUD or ?baud=BAUD if need be. None for anything else."""
    scheme, rest = split_scheme(text)
    found = _PORT.fullmatch(rest)
    if not found or scheme not in ("", "serial") or not (scheme or _is_port(found["device"])):
        return None
    baud = int(found["baud"] or DEFAULT_BAUD)
    if not 0 < baud <= _MAX_BAUD:
        raise InputError(f"{excerpt(text)} has no usable baud rate: write it like /dev/ttyUSB0:115200.")
    return SerialPort(found["device"], baud)


def open_serial_port(port: SerialPort, timeout_s: float | None = None) -> "Serial":
    """Raises OSError. `timeout_s` bounds each read."""
    from serial import Serial

    try:
        return Serial(port.device, port.baud, timeout=timeout_s)
    except ValueError as error:  # the driver refuses the baud rate
        raise OSError(str(error)) from None


def _is_port(device: str) -> bool:
    if _PORT_NAME.fullmatch(device):
        return True
    try:
        path = Path(device)
        # /dev/null and /dev/stdin are character devices too, but a link to a port is a port.
        return stat.S_ISCHR(path.stat().st_mode) and not re.match(
            r"/dev/(null|zero|std|fd/|u?random)", device
        )
    except (OSError, ValueError):
        return False
