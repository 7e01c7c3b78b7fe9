"""Messages to and from space packets."""

import itertools
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

from msgspec import Struct

from sc1_messages.answers import Selection
from sc1_messages.epoch import Chief, Deputy, Ephemeris, Epoch, Vector
from sc1_messages.errors import InvalidMessage
from sc1_messages.limits import VERSION
from sc1_messages.packets.framing import HEADERS, PRIMARY_BYTES, BadPacket, Framing
from sc1_messages.packets.masks import from_mask, packed_mask, to_mask
from sc1_messages.packets.records import pack_records, unpack_records
from sc1_messages.packets.table import (
    ANSWER,
    EPHEMERIS,
    EPOCH,
    ORDERS,
    Body,
    ByteOrder,
)
from sc1_messages.settings import Radar, Receiver, Select, Settings

SEQ_MODULUS = 1 << 32
MOST_MISSED = 0xFFFF
MAGICS = {
    body.magic.to_bytes(4, order): (body, order) for body in (EPOCH, EPHEMERIS, ANSWER) for order in ORDERS
}

_RESET, _TRACKED, _ANGLES = EPOCH["flags"].bits.values()
_OPTIMAL, _HELD, _DEADLINE_MET, _WARNINGS = ANSWER["flags"].bits.values()
_KNOWN_FLAGS = _RESET | _TRACKED | _ANGLES
_CRITERIA, _CRITERION_OF = EPOCH["criterion"].choices, EPOCH["criterion"].labels
_STATUSES, _STATUS_OF = ANSWER["status"].choices, ANSWER["status"].labels
# A newer node's status must not pass for `ok`.
_UNKNOWN_STATUS = _STATUSES["rejected"]
_NO_VECTOR = (0.0, 0.0, 0.0)
_SPARE = (0,) * EPOCH["spare"].count
_LARGEST_F32 = 3.4e38
_ALIGNMENT = 8  # of a body in a C struct
_STATES, _OPTIONS = EPOCH.split_at("tracked")
_ANSWERS = {order: ANSWER.struct_with_raw_masks(order).pack for order in ORDERS}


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


class _Options(NamedTuple):
    """The part of an epoch that seldom changes."""

    chief_boresight_ecef: Vector | None = None
    deputy_boresight_ecef: Vector | None = None
    tracked: tuple[str, ...] | None = None
    radar: Radar | None = None
    select: Select | None = None
    receiver: Receiver | None = None
    reset: bool = False
    fault: str | None = None


class PacketCodec:
    """Both ends of one link. Decoded epochs get the `settings` that their packet does not override.

    Encoded packets are numbered by a sequence count for each APID and type.
    """

    def __init__(self, framing: Framing | None = None, settings: Settings | None = None) -> None:
        self.framing = framing or Framing()
        self._counts: dict[tuple[int, bool], Iterator[int]] = defaultdict(itertools.count)
        self._wrap_answer = self.framing.wrapper(ANSWER.size, self.framing.answer_apid, True)
        self._answer_counts = self._counts[self.framing.answer_apid, True]
        self._settings_for = lru_cache(256)(partial(_settings_for, settings or Settings()))
        # What the last epoch had in common with the next, most likely.
        self._shape: tuple[bytes, ...] = ()
        self._order = ORDERS[0]
        self._shape_of: Callable[[bytes], tuple[bytes, ...]] = lambda _: ()
        self._size = -1
        self._options_bytes, self._options = b"", _Options()
        self._sets: tuple[object, ...] = ()
        self._masks: list[bytes] = []

    def decode(self, packet: bytes) -> EpochPacket | EphemerisPacket | None:
        """None for a packet of another APID. Raises BadPacket, and nothing else."""
        framing = self.framing
        if len(packet) != self._size or self._shape_of(packet) != self._shape:
            if not (at := framing.unwrap(packet, framing.apid)):
                return None
            body, order = MAGICS.get(packet[at : at + 4]) or (None, "big")
            if body is EPHEMERIS and len(packet) - at >= EPHEMERIS.size:
                framing.check(packet, framing.apid)
                return EphemerisPacket(unpack_records(packet[at:], order), order)
            if body is not EPOCH or len(packet) - at != EPOCH.size:
                raise BadPacket(self._why_bad(packet, at, (EPOCH, EPHEMERIS)))
            # The identification, the length and the magic number.
            self._shape_of = struct.Struct(f"2s2x2s{at - PRIMARY_BYTES}x4s").unpack_from
            self._size, self._shape, self._order = len(packet), self._shape_of(packet), order
            self._options_bytes = b""
        if framing.checksum_at or framing.descriptor_at:
            framing.check(packet, framing.apid)
        order = self._order
        if (options_bytes := packet[-_OPTIONS.size :]) != self._options_bytes:
            self._options_bytes, self._options = options_bytes, self._read_options(options_bytes, order)
        chief_axis, deputy_axis, tracked, radar, select, receiver, reset, fault = self._options
        _, seq, t_gps_s, chief_m, chief_mps, deputy_m = _STATES.group(
            _STATES.structs[order].unpack_from(packet, -EPOCH.size)
        )
        epoch = Epoch(
            v=VERSION,
            seq=seq,
            t_gps_s=t_gps_s,
            chief=Chief(chief_m, chief_mps, chief_axis),
            deputy=Deputy(deputy_m, None, deputy_axis),
            tracked=tracked,
            radar=radar,
            select=select,
            reset=reset,
            receiver=receiver,
        )
        return EpochPacket(epoch, order, fault)

    def _read_options(self, data: bytes, order: ByteOrder) -> _Options:
        tracked, look_deg, dihedral_deg, chief_axis, deputy_axis, flags, count, criterion, spare = (
            _OPTIONS.group(_OPTIONS.structs[order].unpack(data))
        )
        fault = None
        if flags > _KNOWN_FLAGS:
            fault = f"flags is {flags:#04x}: set no bit beyond {_KNOWN_FLAGS:#04x}."
        elif criterion not in _CRITERION_OF:
            fault = f"criterion is {criterion}: it must be {EPOCH['criterion'].listed()}."
        elif spare != _SPARE:
            fault = "The epoch's last five bytes are not zero: clear the struct before you fill it."
        return _Options(
            None if chief_axis == _NO_VECTOR else chief_axis,
            None if deputy_axis == _NO_VECTOR else deputy_axis,
            from_mask(tracked) if flags & _TRACKED else None,
            *self._settings_for((look_deg, dihedral_deg) if flags & _ANGLES else None, count, criterion),
            flags & _RESET != 0,
            fault,
        )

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
        if (aligned := at + -at % _ALIGNMENT) > at and packet[aligned : aligned + 4] in MAGICS:
            remedy += f", unless a struct has padded the header: then copy the body to byte {at}"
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
        # The sets seldom change from one epoch to the next.
        if (sets := (answer.satellites, answer.references, answer.visible, order)) != self._sets:
            self._sets, self._masks = sets, [packed_mask(names, order) for names in sets[:3]]
        satellites, references, visible = self._masks
        body = _ANSWERS[order](
            ANSWER.magic,
            (answer.seq or 0) % SEQ_MODULUS,
            answer.t_gps_s or 0.0,
            satellites,
            references,
            visible,
            answer.sigma_h_m or 0.0,
            answer.sigma_h_full_m or 0.0,
            answer.rdop or 0.0,
            answer.perp_baseline_m or 0.0,
            min(answer.gap, _LARGEST_F32) if answer.gap else 0.0,
            answer.latency_us,
            _STATUSES.get(answer.status, _UNKNOWN_STATUS),
            _OPTIMAL * answer.optimal
            | _HELD * answer.held
            | _DEADLINE_MET * answer.deadline_met
            | (_WARNINGS if answer.warnings else 0),
            answer.missed and min(answer.missed, MOST_MISSED),
            answer.ephemeris_count or 0,
            0,
        )
        return self._wrap_answer(body, next(self._answer_counts))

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
            *to_mask(epoch.tracked or ()),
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
        return self._wrap(body, as_command)

    def encode_ephemerides(
        self, records: Iterable[Ephemeris], order: ByteOrder = "little", *, as_command: bool = False
    ) -> bytes:
        return self._wrap(pack_records(records, order), as_command)

    def _wrap(self, body: bytes, is_command: bool) -> bytes:
        apid = self.framing.apid
        return self.framing.wrap(body, apid, is_command, next(self._counts[apid, is_command]))


def _settings_for(
    given: Settings, angles_deg: tuple[float, float] | None, count: int, criterion: int
) -> tuple[Radar | None, Select | None, Receiver | None]:
    """A group with nothing in it is None, which costs the node least."""
    radar = angles_deg and Radar(look_deg=angles_deg[0], dihedral_deg=angles_deg[1])
    name: Any = _CRITERION_OF.get(criterion) if criterion else None
    merged = given.overridden(radar, Select(count=count or None, criterion=name)).for_epoch()
    return (
        None if merged["radar"] == Radar() else merged["radar"],
        None if merged["select"] == Select() else merged["select"],
        merged["receiver"],
    )
