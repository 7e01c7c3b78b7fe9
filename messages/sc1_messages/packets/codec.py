"""Messages to and from space packets."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from msgspec import Struct

from sc1_messages.answers import Selection
from sc1_messages.codec import to_ephemeris
from sc1_messages.epoch import Chief, Deputy, Ephemeris, Epoch
from sc1_messages.errors import InvalidMessage
from sc1_messages.limits import MAX_SATELLITES, SYSTEMS, VERSION
from sc1_messages.packets.framing import HEADERS, PRIMARY_BYTES, BadPacket, Framing
from sc1_messages.packets.table import (
    ANSWER,
    EPHEMERIS,
    EPOCH,
    MASK_BITS,
    ORDERS,
    RECORD,
    VALUES,
    Body,
    ByteOrder,
    record_of,
)
from sc1_messages.settings import EpochSettings, Radar, Select, Settings

SEQ_MODULUS = 1 << 32
MOST_MISSED = 0xFFFF
MAGICS = {
    body.magic.to_bytes(4, order): (body, order) for body in (EPOCH, EPHEMERIS, ANSWER) for order in ORDERS
}

_RESET, _TRACKED, _ANGLES = EPOCH["flags"].bits.values()
_OPTIMAL, _HELD, _DEADLINE_MET, _WARNINGS = ANSWER["flags"].bits.values()
_KNOWN_FLAGS = _RESET | _TRACKED | _ANGLES
_CRITERIA, _STATUSES, _KINDS = EPOCH["criterion"].choices, ANSWER["status"].choices, RECORD["kind"].choices
_CRITERION_OF, _STATUS_OF, _KIND_OF = (
    {number: name for name, number in choices.items()} for choices in (_CRITERIA, _STATUSES, _KINDS)
)
_RECORDS = {kind: record_of(kind) for kind in _KINDS}
_NO_VECTOR = (0.0, 0.0, 0.0)
_SPARE = (0,) * EPOCH["spare"].count
_LARGEST_F32 = 3.4e38
_PLACES = {
    f"{letter}{bit + 1:02}": (word, 1 << bit)
    for word, letter in enumerate(SYSTEMS)
    for bit in range(MASK_BITS)
}


class EpochPacket(Struct, gc=False):
    """Its values are not checked yet. `fault` names one that no Epoch can hold, and calls for a refusal."""

    epoch: Epoch
    order: ByteOrder
    fault: str | None = None


class EphemerisPacket(NamedTuple):
    """Its records are valid."""

    records: tuple[Ephemeris, ...]
    order: ByteOrder


class AnswerPacket(NamedTuple):
    """`selection` has what a packet carries, which is neither `detail` nor the `warnings` themselves."""

    selection: Selection
    order: ByteOrder
    has_warnings: bool


def has_bit(sv: str) -> bool:
    """Whether a mask can name this satellite."""
    return sv in _PLACES


# A set seldom changes from one epoch to the next.
@lru_cache(64)
def to_mask(names: tuple[str, ...]) -> tuple[int, ...]:
    words = [0] * len(SYSTEMS)
    for word, bit in filter(None, map(_PLACES.get, names)):
        words[word] |= bit
    return tuple(words)


@lru_cache(64)
def from_mask(words: tuple[int, ...]) -> tuple[str, ...]:
    return tuple(sorted(name for name, (word, bit) in _PLACES.items() if words[word] & bit))


class PacketCodec:
    """Both ends of one link. Decoded epochs get the `settings` that their packet does not override.

    Encoded packets are numbered by a sequence count for each APID and type.
    """

    def __init__(self, framing: Framing | None = None, settings: Settings | None = None) -> None:
        self.framing = framing or Framing()
        self._counts: dict[tuple[int, bool], int] = {}
        given = settings or Settings()

        @lru_cache(256)
        def settings_for(angles_deg: tuple[float, float] | None, count: int, criterion: int) -> EpochSettings:
            radar = angles_deg and Radar(look_deg=angles_deg[0], dihedral_deg=angles_deg[1])
            name: Any = _CRITERION_OF.get(criterion) if criterion else None
            return given.overridden(radar, Select(count=count or None, criterion=name)).for_epoch()

        self._settings_for = settings_for

    def decode(self, packet: bytes) -> EpochPacket | EphemerisPacket | None:
        """None for a packet of another APID. Raises BadPacket, and nothing else."""
        framing = self.framing
        if not (at := framing.unwrap(packet, framing.apid)):
            return None
        body, order = MAGICS.get(packet[at : at + 4]) or (None, "big")
        if body is EPOCH and len(packet) - at == EPOCH.size:
            framing.check(packet, framing.apid)
            return self._epoch(EPOCH.group(EPOCH.structs[order].unpack_from(packet, at)), order)
        if body is EPHEMERIS and len(packet) - at >= EPHEMERIS.size:
            framing.check(packet, framing.apid)
            return EphemerisPacket(_records(packet[at:], order), order)
        raise BadPacket(self._why_bad(packet, at, (EPOCH, EPHEMERIS)))

    def _epoch(self, fields: tuple[Any, ...], order: ByteOrder) -> EpochPacket:
        (
            _, seq, t_gps_s, chief_m, chief_mps, deputy_m, tracked, look_deg, dihedral_deg,
            chief_axis, deputy_axis, flags, count, criterion, spare,
        ) = fields  # fmt: skip
        settings = self._settings_for((look_deg, dihedral_deg) if flags & _ANGLES else None, count, criterion)
        epoch = Epoch(
            v=VERSION,
            seq=seq,
            t_gps_s=t_gps_s,
            chief=Chief(chief_m, chief_mps, None if chief_axis == _NO_VECTOR else chief_axis),
            deputy=Deputy(deputy_m, None, None if deputy_axis == _NO_VECTOR else deputy_axis),
            tracked=from_mask(tracked) if flags & _TRACKED else None,
            radar=settings["radar"],
            select=settings["select"],
            reset=flags & _RESET != 0,
            receiver=settings["receiver"],
        )
        fault = None
        if flags > _KNOWN_FLAGS:
            fault = f"flags is {flags:#04x}: set no bit beyond {_KNOWN_FLAGS:#04x}."
        elif criterion not in _CRITERION_OF:
            fault = f"criterion is {criterion}: it must be {_listed(_CRITERION_OF)}."
        elif spare != _SPARE:
            fault = "The epoch's last five bytes are not zero: clear the struct before you fill it."
        return EpochPacket(epoch, order, fault)

    def decode_answer(self, packet: bytes) -> AnswerPacket | None:
        """As `decode`, for the other end."""
        framing = self.framing
        if not (at := framing.unwrap(packet, framing.answer_apid)):
            return None
        body, order = MAGICS.get(packet[at : at + 4]) or (None, "big")
        if body is not ANSWER or len(packet) - at != ANSWER.size:
            raise BadPacket(self._why_bad(packet, at, (ANSWER,)))
        framing.check(packet, framing.answer_apid)
        values = ANSWER.group(ANSWER.structs[order].unpack_from(packet, at))
        got = dict(zip((one.name for one in ANSWER.fields), values, strict=True))
        flags, satellites = got["flags"], from_mask(got["satellites"])
        numbers = {key: got[key] for key in ("seq", "t_gps_s", "missed", "ephemeris_count", "latency_us")}
        for key in ("sigma_h_m", "sigma_h_full_m", "rdop", "perp_baseline_m"):
            numbers[key] = got[key] or None
        selection = Selection(
            **numbers,
            status=_STATUS_OF.get(got["status"], str(got["status"])),
            satellites=satellites,
            references=from_mask(got["references"]),
            visible=from_mask(got["visible"]),
            gap=got["gap"] if satellites else None,
            optimal=flags & _OPTIMAL != 0,
            held=flags & _HELD != 0,
            deadline_met=flags & _DEADLINE_MET != 0,
        )
        return AnswerPacket(selection, order, flags & _WARNINGS != 0)

    def _why_bad(self, packet: bytes, at: int, wanted: tuple[Body, ...]) -> str:
        body, _ = MAGICS.get(packet[at : at + 4]) or (None, None)
        if body in wanted:
            return f"Its {body.name} has {len(packet) - at:,} bytes: it must have {body.size}."
        if body:
            return f"It is an {body.name}, which goes the other way: check for an echo or a loop."
        found = f"has {packet[at : at + 4].hex(' ')}" if len(packet) > at else "has ended"
        remedy = self.header_that_fits(packet) or "check the header, and start the body with its magic number"
        return f"It {found} at byte {at}, where --header {self.framing.header.name} puts the magic: {remedy}."

    @staticmethod
    def header_that_fits(packet: bytes) -> str | None:
        """If the packet holds a magic number, the advice that would put the body there."""
        places = [at for magic in MAGICS if (at := packet.find(magic, PRIMARY_BYTES)) >= 0]
        if not places:
            return None
        at, is_command = min(places), packet[0] >> 4 & 1
        names = [name for name in HEADERS if Framing(name).body_at[is_command] == at]
        return f"its body starts at byte {at}, as with --header {' or '.join(names) or at - PRIMARY_BYTES}"

    def encode_answer(self, answer: Selection, order: ByteOrder = "little") -> bytes:
        """A command."""
        body = ANSWER.structs[order].pack(
            ANSWER.magic,
            (answer.seq or 0) % SEQ_MODULUS,
            answer.t_gps_s or 0.0,
            *to_mask(answer.satellites),
            *to_mask(answer.references),
            *to_mask(answer.visible),
            answer.sigma_h_m or 0.0,
            answer.sigma_h_full_m or 0.0,
            answer.rdop or 0.0,
            answer.perp_baseline_m or 0.0,
            min(answer.gap, _LARGEST_F32) if answer.gap else 0.0,
            answer.latency_us,
            # A newer node's status must not pass for `ok`.
            _STATUSES.get(answer.status, _STATUSES["rejected"]),
            _OPTIMAL * answer.optimal
            | _HELD * answer.held
            | _DEADLINE_MET * answer.deadline_met
            | (_WARNINGS if answer.warnings else 0),
            answer.missed and min(answer.missed, MOST_MISSED),
            answer.ephemeris_count or 0,
            0,
        )
        return self._wrap(body, self.framing.answer_apid, True)

    def encode_epoch(self, epoch: Epoch, order: ByteOrder = "little", *, as_command: bool = False) -> bytes:
        """Without its ephemerides, and without the settings that a packet has no field for."""
        radar, select = epoch.radar or Radar(), epoch.select or Select()
        if (radar.look_deg is None) != (radar.dihedral_deg is None):
            raise InvalidMessage(
                "A packet carries look_deg and dihedral_deg together: give both, or neither."
            )
        body = EPOCH.structs[order].pack(
            EPOCH.magic,
            epoch.seq % SEQ_MODULUS,
            epoch.t_gps_s,
            *epoch.chief.pos_ecef_m,
            *epoch.chief.vel_ecef_mps,
            *epoch.deputy.pos_ecef_m,
            *to_mask(tuple(epoch.tracked or ())),
            radar.look_deg or 0.0,
            radar.dihedral_deg or 0.0,
            *(epoch.chief.boresight_ecef or _NO_VECTOR),
            *(epoch.deputy.boresight_ecef or _NO_VECTOR),
            _RESET * epoch.reset
            | _TRACKED * (epoch.tracked is not None)
            | _ANGLES * (radar.look_deg is not None),
            select.count or 0,
            _CRITERIA[select.criterion or "default"],
            *_SPARE,
        )
        return self._wrap(body, self.framing.apid, as_command)

    def encode_ephemerides(
        self, records: Iterable[Ephemeris], order: ByteOrder = "little", *, as_command: bool = False
    ) -> bytes:
        packed = [_packed(record, order) for record in records]
        head = EPHEMERIS.structs[order].pack(EPHEMERIS.magic, len(packed))
        return self._wrap(b"".join([head, *packed]), self.framing.apid, as_command)

    def _wrap(self, body: bytes, apid: int, is_command: bool) -> bytes:
        key = apid, is_command
        count = self._counts[key] = self._counts.get(key, -1) + 1
        return self.framing.wrap(body, apid, is_command, count)


def _listed(choices: dict[int, str]) -> str:
    return " or ".join(f"{number} ({name})" for number, name in choices.items())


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


def _records(body: bytes, order: ByteOrder) -> tuple[Ephemeris, ...]:
    _, count = EPHEMERIS.structs[order].unpack_from(body)
    if len(body) != (size := EPHEMERIS.size + count * RECORD.size):
        raise BadPacket(f"Its body has {len(body):,} bytes, but its count of {count:,} calls for {size:,}.")
    if count > MAX_SATELLITES:
        raise BadPacket(f"It has {count} records: send at most {MAX_SATELLITES}.")
    records: dict[str, Ephemeris] = {}
    for index, values in enumerate(RECORD.structs[order].iter_unpack(body[EPHEMERIS.size :])):
        try:
            record = _record(values)
        except InvalidMessage as error:
            raise BadPacket(f"Its record {index} is bad. {error}") from None
        if record and records.setdefault(record.sv, record) is not record:
            raise BadPacket(f"It holds two records for {record.sv}: send only the newer one.")
    return tuple(records.values())


def _record(values: tuple[Any, ...]) -> Ephemeris | None:
    """None for a satellite whose number is too high for a name, as those of SBAS are."""
    system, number, kind, unhealthy, valid_s, toe_gps_s, _ = RECORD.group(values)
    if kind not in _KIND_OF:
        raise InvalidMessage(f"kind is {kind}: it must be {_listed(_KIND_OF)}.")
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
