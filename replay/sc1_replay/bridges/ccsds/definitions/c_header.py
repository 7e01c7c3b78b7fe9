"""A header for C99 and C++ that needs only the standard library."""

from collections.abc import Iterator

from sc1_messages.limits import SYSTEMS
from sc1_messages.packets import Framing
from sc1_messages.packets.table import ANSWER, EPHEMERIS, EPOCH, RECORD, VALUES, Body, ByteOrder

_TYPES = {"B": "uint8_t", "H": "uint16_t", "I": "uint32_t", "Q": "uint64_t", "f": "float", "d": "double"}

_OPENING = """\
#ifndef SC1_PACKETS_H
#define SC1_PACKETS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__cplusplus) && __cplusplus >= 201103L
#define SC1_STATIC_ASSERT(name, holds) static_assert(holds, #name)
#elif defined(__STDC_VERSION__) && __STDC_VERSION__ >= 201112L
#define SC1_STATIC_ASSERT(name, holds) _Static_assert(holds, #name)
#else
#define SC1_STATIC_ASSERT(name, holds) typedef char name[(holds) ? 1 : -1]
#endif
"""

_FUNCTIONS = """\
#define SC1_EPOCH_PACKET_BYTES (SC1_TELEMETRY_BODY_AT + sizeof(sc1_epoch))
#define SC1_ANSWER_PACKET_BYTES (SC1_COMMAND_BODY_AT + sizeof(sc1_answer))
#define SC1_EPHEMERIS_PACKET_BYTES(records) \\
    (SC1_TELEMETRY_BODY_AT + sizeof(sc1_ephemeris) + (records) * sizeof(sc1_record))

/* Satellite `number`, from 1 to 64, in its system's word of a mask. */
#define SC1_BIT(number) ((uint64_t)1 << ((number) - 1))

/* Reverses the bytes of each number. `widths` has one digit for each. */
static inline void sc1_swap(void *body, const char *widths)
{
    uint8_t *first = (uint8_t *)body;
    for (; *widths; first += *widths++ - '0') {
        uint8_t *low = first, *high = first + (*widths - '0') - 1;
        for (; low < high; low++, high--) {
            const uint8_t kept = *low;
            *low = *high;
            *high = kept;
        }
    }
}

/* Copies a struct into a packet, in the chosen byte order. */
static inline void sc1_put(uint8_t *to, const void *body, size_t size, const char *widths)
{
    const uint16_t one = 1;
    memcpy(to, body, size);
    if (*(const uint8_t *)&one == SC1_BIG_ENDIAN) sc1_swap(to, widths);
}

static inline size_t sc1_put_header(uint8_t *packet, size_t size, unsigned sequence_count)
{
    memset(packet, 0, SC1_TELEMETRY_BODY_AT);
    packet[0] = SC1_TELEMETRY_MSGID >> 8;
    packet[1] = SC1_TELEMETRY_MSGID & 0xFF;
    packet[2] = (uint8_t)(0xC0 | (sequence_count >> 8 & 0x3F));
    packet[3] = (uint8_t)sequence_count;
    packet[4] = (uint8_t)((size - 7) >> 8);
    packet[5] = (uint8_t)(size - 7);
#if SC1_HAS_DESCRIPTOR
    packet[6] = SC1_APID >> 8;
    packet[7] = SC1_APID & 0xFF;
#endif
    return size;
}

/* Writes an epoch as telemetry, with its magic number. Returns SC1_EPOCH_PACKET_BYTES. */
static inline size_t sc1_pack_epoch(uint8_t *packet, const sc1_epoch *epoch, unsigned sequence_count)
{
    sc1_epoch body = *epoch;
    body.magic = SC1_EPOCH_MAGIC;
    sc1_put(packet + SC1_TELEMETRY_BODY_AT, &body, sizeof body, SC1_EPOCH_WIDTHS);
    return sc1_put_header(packet, SC1_EPOCH_PACKET_BYTES, sequence_count);
}

/* Writes up to 256 records as telemetry. Returns SC1_EPHEMERIS_PACKET_BYTES(count). */
static inline size_t sc1_pack_ephemeris(
    uint8_t *packet, const sc1_record *records, uint32_t count, unsigned sequence_count)
{
    const sc1_ephemeris head = {SC1_EPHEMERIS_MAGIC, count};
    uint32_t index;
    sc1_put(packet + SC1_TELEMETRY_BODY_AT, &head, sizeof head, SC1_EPHEMERIS_WIDTHS);
    for (index = 0; index < count; index++)
        sc1_put(packet + SC1_EPHEMERIS_PACKET_BYTES(index), records + index, sizeof *records,
                SC1_RECORD_WIDTHS);
    return sc1_put_header(packet, SC1_EPHEMERIS_PACKET_BYTES(count), sequence_count);
}

/* Reads an answer of either byte order. Returns 0, and leaves `answer` alone, if the packet is none. */
static inline int sc1_unpack_answer(sc1_answer *answer, const void *packet, size_t size)
{
    const uint8_t *bytes = (const uint8_t *)packet;
    sc1_answer body;
    if (size != SC1_ANSWER_PACKET_BYTES || (bytes[0] << 8 | bytes[1]) != SC1_ANSWER_MSGID) return 0;
    memcpy(&body, bytes + SC1_COMMAND_BODY_AT, sizeof body);
    if (body.magic != SC1_ANSWER_MAGIC) sc1_swap(&body, SC1_ANSWER_WIDTHS);
    if (body.magic != SC1_ANSWER_MAGIC) return 0;
    *answer = body;
    return 1;
}

#endif
"""


def write(framing: Framing, order: ByteOrder, origin: str) -> str:
    constants = {
        "APID": f"{framing.apid:#05x}",
        "ANSWER_APID": f"{framing.answer_apid:#05x}",
        "TELEMETRY_MSGID": f"{framing.identification(framing.apid, False):#06x}",
        "COMMAND_MSGID": f"{framing.identification(framing.apid, True):#06x}",
        "ANSWER_MSGID": f"{framing.identification(framing.answer_apid, True):#06x}",
        "TELEMETRY_BODY_AT": framing.body_at[False],
        "COMMAND_BODY_AT": framing.body_at[True],
        "HAS_DESCRIPTOR": int(framing.descriptor_at > 0),
        "BIG_ENDIAN": int(order == "big"),
    }
    lines = [
        f"/* {origin}",
        " * A body may start at any byte of its packet, so copy it with memcpy rather than cast. */",
        _OPENING,
        "/* A MSGID is a packet's first two bytes. A body starts at BODY_AT. */",
        *(f"#define SC1_{name} {value}" for name, value in constants.items()),
        "",
        "/* The words of a mask. */",
        f'#define SC1_SYSTEMS "{SYSTEMS}"',
        *(f"#define SC1_MASK_{letter} {word}" for word, letter in enumerate(SYSTEMS)),
        "",
        *(line for body in (EPOCH, ANSWER, EPHEMERIS, RECORD) for line in _struct(body)),
        "/* The places in a record's values, by its kind. */",
        *_places(),
        "",
        _FUNCTIONS,
    ]
    return "\n".join(lines)


def _struct(body: Body) -> Iterator[str]:
    name, macro = f"sc1_{body.name}", f"#define SC1_{body.name.upper()}"
    yield f"/* {body.meaning}. */"
    yield f"typedef struct {name} {{"
    for field in body.fields:
        member = f"{_TYPES[field.code]} {field.name}{f'[{field.count}]' if field.parts else ''};"
        yield f"    {member:<33} /* {field.meaning} */"
    yield f"}} {name};"
    yield ""
    if body.magic:
        yield f"{macro}_MAGIC 0x{body.magic:08X}u"
    for field in body.fields:
        for label, value in {**field.choices, **field.bits}.items():
            yield f"{macro}_{field.name.upper()}_{label.upper()} {value}"
    yield f'{macro}_WIDTHS "{"".join(str(field.width) * field.count for field in body.fields)}"'
    yield f"SC1_STATIC_ASSERT({name}_size, sizeof({name}) == {body.size});"
    for offset, field in body.offsets():
        yield f"SC1_STATIC_ASSERT({name}_{field.name}_at, offsetof({name}, {field.name}) == {offset});"
    yield ""


def _places() -> Iterator[str]:
    for kind, fields in VALUES.items():
        place = 0
        for field in fields:
            yield f"#define SC1_{kind.upper()}_{field.name.upper()} {place}"
            place += field.count
