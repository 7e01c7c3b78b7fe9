"""Whole packets as flat rows of numbers, which is how ground systems see them."""

from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Literal, NamedTuple

from sc1_messages.epoch import KINDS
from sc1_messages.packets import Framing
from sc1_messages.packets.framing import DESCRIPTOR, PRIMARY_BYTES
from sc1_messages.packets.table import ANSWER, EPHEMERIS, EPOCH, F32, F64, ByteOrder, Field, record_of


class Column(NamedTuple):
    """A sender writes `fixed`, if there is one. Columns that `identify` tell the packets apart."""

    name: str
    bits: int
    meaning: str
    fixed: int | None = None
    identifies: bool = False
    kind: Literal["unsigned", "float", "block"] = "unsigned"
    order: ByteOrder = "big"
    unit: str = ""
    choices: Mapping[str, int] = MappingProxyType({})


class Packet(NamedTuple):
    """An ephemeris packet is described with one record, of one kind."""

    name: str
    meaning: str
    is_command: bool
    columns: tuple[Column, ...]
    has_records: bool


def packets(framing: Framing, order: ByteOrder, *, is_command: bool) -> Iterator[Packet]:
    """All that may travel as commands, or as telemetry."""

    def packet(name: str, meaning: str, apid: int, body: list[Column], has_records: bool = False) -> Packet:
        header = _header(framing, apid, is_command, sum(column.bits for column in body) // 8)
        return Packet(name, meaning, is_command, (*header, *body), has_records)

    yield packet(EPOCH.name, EPOCH.meaning, framing.apid, _columns(EPOCH.fields, order))
    if is_command:
        yield packet(ANSWER.name, ANSWER.meaning, framing.answer_apid, _columns(ANSWER.fields, order))
    for kind in KINDS:
        settled = {
            "count": {"fixed": 1},
            "kind": {"fixed": record_of(kind)["kind"].choices[kind], "identifies": True},
        }
        body = [
            column._replace(**settled.get(column.name, {}))  # type: ignore[arg-type]
            for column in _columns((*EPHEMERIS.fields, *record_of(kind).fields), order)
        ]
        yield packet(kind, f"An ephemeris packet with a {kind} record", framing.apid, body, True)


def _header(framing: Framing, apid: int, is_command: bool, body_bytes: int) -> Iterator[Column]:
    data_bytes = framing.body_at[is_command] - PRIMARY_BYTES + body_bytes
    yield Column("ccsds_version", 3, "Packet version", 0)
    yield Column("ccsds_type", 1, "0 for telemetry, 1 for a command", int(is_command), True)
    yield Column(
        "ccsds_secondary_flag", 1, "Whether a secondary header follows", int(framing.header.sets_flag)
    )
    yield Column("ccsds_apid", 11, "Application process identifier", apid, True)
    yield Column("ccsds_sequence_flags", 2, "3 for unsegmented", 3)
    yield Column("ccsds_sequence_count", 14, "Sequence count", 0)
    yield Column("ccsds_length", 16, "The packet's bytes less 7", data_bytes - 1)
    for name, size in framing.parts(is_command):
        kind: Literal["unsigned", "block"] = "unsigned" if size <= 2 else "block"
        yield Column(f"ccsds_{name}", 8 * size, "Secondary header", apid * (name == DESCRIPTOR), kind=kind)


def _columns(fields: Iterable[Field], order: ByteOrder) -> list[Column]:
    columns = []
    for field in fields:
        bits = ", ".join(f"{value} {name}" for name, value in field.bits.items())
        meaning = f"{field.meaning}: the sum of {bits}" if bits else field.meaning
        if field.fixed == 0:
            columns.append(Column(field.name, 8 * field.width * field.count, meaning, 0, kind="block"))
            continue
        columns += [
            Column(
                name,
                8 * field.width,
                meaning,
                fixed=field.fixed,
                identifies=field.fixed is not None,
                kind="float" if field.code in (F32, F64) else "unsigned",
                order=order if field.width > 1 else "big",
                unit=field.unit,
                choices=field.choices,
            )
            for name in field.flat_names
        ]
    return columns
