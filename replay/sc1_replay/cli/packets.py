"""sc1-replay packets"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument

from sc1_replay.cli.flags import flag
from sc1_replay.cli.packet_flags import DEFAULT_APID_TEXT, AnswerApid, Apid, Header, build_framing
from sc1_replay.common.outputs import make_folder, unwritable


class Order(StrEnum):
    LITTLE = "little"
    BIG = "big"


def packets(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where the files go.")],
    header: Header = None,
    apid: Apid = DEFAULT_APID_TEXT,
    answer_apid: AnswerApid = DEFAULT_APID_TEXT,
    byte_order: Annotated[
        Order, flag("--byte-order", "little|big", "Packets", "Of the bodies; the bridge takes either.")
    ] = Order.LITTLE,
) -> None:
    """Write the definitions of `bridge ccsds`'s packets: a C header, XTCE and OpenC3.

    \b
      sc1-replay packets defs --header cfs
    """
    from sc1_replay.bridges.ccsds.definitions import definitions
    from sc1_replay.cli.terminal import say

    texts = definitions(
        build_framing(header, apid, answer_apid), "big" if byte_order is Order.BIG else "little"
    )
    make_folder(folder)
    for name, text in texts.items():
        try:
            (folder / name).write_text(text, encoding="utf-8")
        except OSError as error:
            raise unwritable(folder / name, error) from error
        say(str(folder / name))
