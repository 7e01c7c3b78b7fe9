"""What GNSS receivers send: RTCM 3, SBF, UBX and NovAtel OEM, mixed with each other and with NMEA.

`frames` cuts bytes into messages, `decoder` turns those into `events`, and `log` gathers a file's.
"""

from typing import IO, TYPE_CHECKING

from sc1_replay.files.contents import Contents
from sc1_replay.files.receivers.frames import is_log

if TYPE_CHECKING:
    from sc1_replay.files.formats import Request

__all__ = ["is_log", "read"]


def read(stream: IO[bytes], request: "Request") -> list[Contents]:
    from sc1_replay.files.receivers.log import read_log

    return read_log(stream, request)
