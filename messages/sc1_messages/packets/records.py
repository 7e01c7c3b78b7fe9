"""The body of an ephemeris packet."""

from collections.abc import Iterable
from functools import lru_cache

from sc1_messages.codec import to_ephemeris
from sc1_messages.epoch import Ephemeris
from sc1_messages.errors import InvalidMessage
from sc1_messages.limits import MAX_SATELLITES
from sc1_messages.packets.framing import BadPacket
from sc1_messages.packets.table import EPHEMERIS, RECORD, VALUES, ByteOrder, record_of

_KINDS, _KIND_OF = RECORD["kind"].choices, RECORD["kind"].labels
_RECORDS = {kind: record_of(kind) for kind in _KINDS}


def pack_records(records: Iterable[Ephemeris], order: ByteOrder) -> bytes:
    packed = [_packed(record, order) for record in records]
    return b"".join([EPHEMERIS.structs[order].pack(EPHEMERIS.magic, len(packed)), *packed])


def _packed(record: Ephemeris, order: ByteOrder) -> bytes:
    kind = str(record.__struct_config__.tag)
    values: list[float] = []
    for one in VALUES[kind]:
        values += getattr(record, one.name) if one.parts else [getattr(record, one.name)]
    values += [0.0] * (RECORD["values"].count - len(values))
    name = ord(record.sv[0]), int(record.sv[1:])
    return RECORD.structs[order].pack(
        *name, _KINDS[kind], not record.healthy, record.valid_s, record.toe_gps_s, *values
    )


def unpack_records(body: bytes, order: ByteOrder) -> tuple[Ephemeris, ...]:
    _, count = EPHEMERIS.structs[order].unpack_from(body)
    if len(body) != (size := EPHEMERIS.size + count * RECORD.size):
        raise BadPacket(f"Its body has {len(body):,} bytes, but its count of {count:,} calls for {size:,}.")
    if count > MAX_SATELLITES:
        raise BadPacket(f"It has {count} records: send at most {MAX_SATELLITES}.")
    records: dict[str, Ephemeris] = {}
    for index, at in enumerate(range(EPHEMERIS.size, size, RECORD.size)):
        try:
            record = _record(bytes(body[at : at + RECORD.size]), order)
        except InvalidMessage as error:
            raise BadPacket(f"Its record {index} is bad. {error}") from None
        if record and records.setdefault(record.sv, record) is not record:
            raise BadPacket(f"It holds two records for {record.sv}: send only the newer one.")
    return tuple(records.values())


# Senders repeat their records, and the next epoch waits while they are read.
@lru_cache(2 * MAX_SATELLITES)
def _record(data: bytes, order: ByteOrder) -> Ephemeris | None:
    """None for a satellite whose number is too high for a name, as those of SBAS are."""
    values = RECORD.structs[order].unpack(data)
    system, number, kind, unhealthy, valid_s, toe_gps_s, _ = RECORD.group(values)
    if kind not in _KIND_OF:
        raise InvalidMessage(f"kind is {kind}: it must be {RECORD['kind'].listed()}.")
    if not (ord("A") <= system <= ord("Z") and number):
        raise InvalidMessage(
            f"system is {system} and number is {number}: give a capital letter, like 'G', and count from 1."
        )
    body, first = _RECORDS[_KIND_OF[kind]], len(RECORD.fields) - 1
    given = {
        one.name: value for one, value in zip(body.fields[first:], body.group(values)[first:], strict=True)
    }
    if any(given.pop("spare", ())):
        raise InvalidMessage(
            f"It has more values than the kind {body.name} takes: check kind, and pad with zeros."
        )
    if valid_s:
        given["valid_s"] = valid_s
    sv = f"{system:c}{number % 100:02}"
    record = to_ephemeris(
        given | {"sv": sv, "kind": body.name, "toe_gps_s": toe_gps_s, "healthy": not unhealthy}
    )
    return record if number < 100 else None
