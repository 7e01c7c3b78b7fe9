"""The bridges' --nav, which takes live receivers as well as files."""

from typing import Annotated

from sc1_replay.cli.options import flag

LiveNav = Annotated[
    list[str] | None,
    flag(
        "--nav",
        "SOURCE",
        "Inputs",
        "A file as for `run`, or a live receiver: tcp://HOST:PORT, ntrip://HOST:PORT/MOUNT, "
        "or a serial port like /dev/ttyUSB0:115200; repeatable.",
        "a simulated sky",
    ),
]
