"""What stands before a body: the primary header of CCSDS 133.0-B-2 section 4.1.3, and a secondary one."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from sc1_messages.errors import InvalidMessage
from sc1_messages.text import excerpt

PRIMARY = struct.Struct(">HHH")  # identification, sequence control, and the data's length less one
PRIMARY_BYTES = PRIMARY.size
COMMAND, SECONDARY, APID_MASK = 0x1000, 0x0800, 0x07FF
VERSION_MASK = 0xE000
UNSEGMENTED, COUNT_MASK = 0xC000, 0x3FFF
IDLE_APID = 0x7FF
DEFAULT_APID = 0x0F0
MAX_DATA_BYTES = 1 << 16
MAX_SKIPPED_BYTES = 1024

CHECKSUM, FUNCTION_CODE, DESCRIPTOR = "checksum", "function_code", "descriptor"

# The fields of a secondary header, each with its bytes. All are zero but CHECKSUM and DESCRIPTOR.
Parts = tuple[tuple[str, int], ...]


class Header(NamedTuple):
    name: str
    telemetry: Parts
    command: Parts
    sets_flag: bool


HEADERS = {
    header.name: header
    for header in (
        Header("none", (), (), False),
        Header("cfs", (("time", 6), ("padding", 4)), ((FUNCTION_CODE, 1), (CHECKSUM, 1)), True),
        Header("cfs-6.7", (("time", 6),), ((CHECKSUM, 1), (FUNCTION_CODE, 1)), True),
        Header("fprime", ((DESCRIPTOR, 2),), ((DESCRIPTOR, 2),), False),
    )
}


class BadPacket(InvalidMessage):
    """Bytes that were meant for us, but are no packet of ours. They get no answer."""


def header_named(name: str | int) -> Header:
    """One of HEADERS, or for a number that many bytes without meaning."""
    text = str(name)
    if text in HEADERS:
        return HEADERS[text]
    if not (text.isascii() and text.isdecimal() and len(text) < 9 and int(text) <= MAX_SKIPPED_BYTES):
        raise InvalidMessage(
            f"The header is {excerpt(name)}: it must be {', '.join(HEADERS)}, "
            f"or a number of bytes up to {MAX_SKIPPED_BYTES}."
        )
    parts = (("secondary_header", int(text)),) if int(text) else ()
    return Header(str(int(text)), parts, parts, True)


def checksum_of(data: bytes) -> int:
    """cFS's: the byte that makes all XOR to 0xFF."""
    # Folded in halves, since a loop over the bytes would take a tenth of a round trip.
    value, bits = int.from_bytes(data), 4 << len(data).bit_length()
    while bits >= 8:
        value ^= value >> bits
        bits >>= 1
    return ~value & 0xFF


class Framing:
    """The headers of one link. Epochs and ephemerides have `apid`, and answers `answer_apid`."""

    def __init__(
        self, header: str | int = "none", apid: int = DEFAULT_APID, answer_apid: int = DEFAULT_APID
    ) -> None:
        for one in (apid, answer_apid):
            if not 0 <= one < IDLE_APID:
                hint = f", so give {one & APID_MASK:#05x} for that MsgId" if IDLE_APID < one < 0x2000 else ""
                raise InvalidMessage(f"{one:#x} is no APID: those run from 0 to {IDLE_APID - 1:#x}{hint}.")
        self.header = header_named(header)
        self.apid, self.answer_apid = apid, answer_apid
        # Indexed by whether the packet is a command.
        self.body_at = tuple(PRIMARY_BYTES + sum(size for _, size in self.parts(kind)) for kind in (0, 1))
        self.checksum_at = self._place_of(CHECKSUM)
        self.function_code_at = self._place_of(FUNCTION_CODE)
        self.descriptor_at = self._place_of(DESCRIPTOR)

    def parts(self, is_command: int) -> Parts:
        return self.header.command if is_command else self.header.telemetry

    def _place_of(self, wanted: str) -> int:
        """The offset of a command's field, or 0 if there is none."""
        offset = PRIMARY_BYTES
        for name, size in self.header.command:
            if name == wanted:
                return offset
            offset += size
        return 0

    def identification(self, apid: int, is_command: bool) -> int:
        """The packet's first two bytes, which cFS calls the MsgId."""
        return apid | COMMAND * is_command | SECONDARY * self.header.sets_flag

    def wrap(self, body: bytes, apid: int, is_command: bool, count: int = 0, function_code: int = 0) -> bytes:
        """A whole packet. `count` is its sequence count."""
        return self.wrapper(len(body), apid, is_command, function_code)(body, count)

    def wrapper(
        self, body_bytes: int, apid: int, is_command: bool, function_code: int = 0
    ) -> Callable[[bytes, int], bytes]:
        """`wrap` for many bodies of one size. It takes the body and the sequence count."""
        secondary = bytearray(self.body_at[is_command] - PRIMARY_BYTES)
        length = len(secondary) + body_bytes - 1
        if length >= MAX_DATA_BYTES:
            raise InvalidMessage(f"A packet cannot hold {body_bytes:,} bytes: send fewer records in each.")
        checksum_at = self.checksum_at * is_command
        if checksum_at:
            secondary[self.function_code_at - PRIMARY_BYTES] = function_code
        elif self.descriptor_at:
            secondary[:] = apid.to_bytes(len(secondary))
        identification, pack = self.identification(apid, is_command), PRIMARY.pack

        def wrap(body: bytes, count: int) -> bytes:
            packet = pack(identification, UNSEGMENTED | count & COUNT_MASK, length) + secondary + body
            if checksum_at:
                return b"%b%c%b" % (packet[:checksum_at], checksum_of(packet), packet[checksum_at + 1 :])
            return packet

        return wrap

    def unwrap(self, packet: bytes, apid: int) -> int:
        """Where the body starts, or 0 if the packet has another APID."""
        if len(packet) <= PRIMARY_BYTES:
            raise BadPacket(f"{len(packet)} bytes are too few for a space packet.")
        identification, _, length = PRIMARY.unpack_from(packet)
        if identification & VERSION_MASK:
            raise BadPacket(f"It starts with {packet[:8].hex(' ')}, which is no space packet's header.")
        if identification & APID_MASK != apid:
            return 0
        if (stated := PRIMARY_BYTES + length + 1) != len(packet):
            raise BadPacket(
                f"It has {len(packet):,} bytes, but its length field says {stated:,}: "
                "put one packet in a datagram, and its bytes less 7 in that field."
            )
        return self.body_at[1 if identification & COMMAND else 0]

    def check(self, packet: bytes, apid: int) -> None:
        """Whether the secondary header is sound."""
        if at := self.descriptor_at:
            if (descriptor := int.from_bytes(packet[at : at + 2])) != apid:
                raise BadPacket(
                    f"Its descriptor is {descriptor:#x}: F Prime's must equal the APID, {apid:#x}."
                )
        # Many cFS apps leave the checksum at zero.
        elif (
            self.checksum_at and packet[0] & COMMAND >> 8 and packet[self.checksum_at] and checksum_of(packet)
        ):
            raise BadPacket("Its checksum is wrong: make the packet XOR to 0xFF, or leave the checksum zero.")
