"""The command and telemetry definitions of an OpenC3 COSMOS target."""

from collections.abc import Iterator

from sc1_messages.packets import Framing
from sc1_messages.packets.table import ByteOrder
from sc1_replay.bridges.ccsds.definitions.columns import Column, Packet, packets

_TARGET = "SC1"
_TYPES = {"unsigned": "UINT", "float": "FLOAT", "block": "BLOCK"}


def write_commands(framing: Framing, order: ByteOrder, origin: str) -> str:
    lines = [f"# {origin}"]
    for packet in packets(framing, order, is_command=True):
        lines += ["", f'COMMAND {_TARGET} {packet.name.upper()} BIG_ENDIAN "{packet.meaning}"']
        for column in packet.columns:
            lines += _field(column, "PARAMETER", _range_and_default(column))
    return "\n".join(lines) + "\n"


def write_telemetry(framing: Framing, order: ByteOrder, origin: str) -> str:
    """What a ground system hears: the flight software's epochs and ephemerides, and the bridge's answers."""
    answers = [packet for packet in packets(framing, order, is_command=True) if packet.name == "answer"]
    lines = [f"# {origin}"]
    for packet in (*answers, *packets(framing, order, is_command=False)):
        lines += ["", *_telemetry(packet)]
    return "\n".join(lines) + "\n"


def _telemetry(packet: Packet) -> Iterator[str]:
    yield f'TELEMETRY {_TARGET} {packet.name.upper()} BIG_ENDIAN "{packet.meaning}"'
    for column in packet.columns:
        yield from _field(column, "ITEM", f" {column.fixed}" if column.identifies else "")
    if packet.has_records:
        yield '  APPEND_ITEM MORE_RECORDS 0 BLOCK "The records after the first"'


def _range_and_default(column: Column) -> str:
    if column.kind == "block":
        return f" 0x{'00' * (column.bits // 8)}"
    if column.identifies:
        return f" {column.fixed}" * 3
    return f" MIN MAX {column.fixed or next(iter(column.choices.values()), 0)}"


def _field(column: Column, keyword: str, values: str) -> Iterator[str]:
    keyword = f"APPEND_ID_{keyword}" if column.identifies else f"APPEND_{keyword}"
    layout = f"{column.name.upper()} {column.bits} {_TYPES[column.kind]}"
    yield f'  {keyword} {layout}{values} "{column.meaning}" {column.order.upper()}_ENDIAN'
    if column.unit:
        yield f"    UNITS {column.unit} {column.unit}"
    if not column.identifies:
        yield from (f"    STATE {label.upper()} {value}" for label, value in column.choices.items())
