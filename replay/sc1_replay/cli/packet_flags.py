"""The flags that say how packets are framed."""

from typing import Annotated

from sc1_messages.packets import Framing
from sc1_messages.packets.framing import DEFAULT_APID, HEADERS
from sc1_messages.text import excerpt
from sc1_replay.cli.flags import flag
from sc1_replay.common.errors import InputError

DEFAULT_APID_TEXT = f"0x{DEFAULT_APID:03X}"

Header = Annotated[
    str | None,
    flag(
        "--header",
        "KIND",
        "Packets",
        f"What follows the primary header: {', '.join(HEADERS)}, or a number of bytes.",
        "none",
    ),
]
Apid = Annotated[str, flag("--apid", "N", "Packets", "The APID of epochs and ephemerides.")]
AnswerApid = Annotated[str, flag("--answer-apid", "N", "Packets", "The APID of answers.")]


def build_framing(header: str | None, apid: str, answer_apid: str) -> Framing:
    return Framing(header or "none", _number("--apid", apid), _number("--answer-apid", answer_apid))


def _number(option: str, text: str) -> int:
    try:
        return int(text, 16 if text.lower().startswith("0x") else 10)
    except ValueError:
        raise InputError(f"{option} is {excerpt(text)}: give a number, like 240 or 0x0F0.") from None
