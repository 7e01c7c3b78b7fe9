"""The packet codec, held to the manual's offsets and to other people's libraries."""

import math
import re
import struct
from contextlib import suppress
from functools import reduce
from itertools import pairwise
from operator import xor
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from spacepackets.ccsds.spacepacket import PacketType, SequenceFlags, SpacePacketHeader

from sc1_messages import (
    Chief,
    Deputy,
    Epoch,
    InvalidMessage,
    KeplerRecord,
    PositionRecord,
    Radar,
    Select,
    Selection,
    Settings,
    StateRecord,
)
from sc1_messages.packets import BadPacket, Framing, PacketCodec, Splitter, table
from sc1_messages.packets.framing import checksum_of
from support.packets import (
    HEADERS,
    KEPLER_KEYS,
    ephemeris_body,
    epoch_body,
    packet,
    read_answer,
    record,
    record_of,
    sky_body,
)

ORDERS = {"little": "<", "big": ">"}
EPOCH = Epoch(
    v=1,
    seq=0xA1B2C3D4,
    t_gps_s=1.4e9 + 0.1,
    chief=Chief((1.0, 2.0, 3.0), (4.0, 5.0, 6.0), (0.25, 0.5, 0.75)),
    deputy=Deputy((7.0, 8.0, 9.0), None, (-1.0, -2.0, -3.0)),
    tracked=("C64", "E36", "G01", "J07", "R24"),
    radar=Radar(look_deg=35.5, dihedral_deg=0.0),
    select=Select(count=13, criterion="full"),
    reset=True,
)
RECORDS = (
    KeplerRecord(
        sv="C64", toe_gps_s=1.0, valid_s=900.0, **{key: n + 0.5 for n, key in enumerate(KEPLER_KEYS)}
    ),
    StateRecord(
        sv="R01",
        toe_gps_s=2.0,
        healthy=False,
        pos_ecef_m=(1, 2, 3),
        vel_ecef_mps=(4, 5, 6),
        acc_ecef_mps2=(7, 8, 9),
    ),
    PositionRecord(sv="G32", toe_gps_s=3.0, pos_ecef_m=(1, 2, 3)),
)
ANSWER = Selection(
    seq=0xA1B2C3D4,
    t_gps_s=1.4e9,
    status="degenerate",
    satellites=("C64", "E02", "G01", "J03", "R04"),
    references=("E02",),
    visible=("C64", "E02", "G01", "G33", "J03", "R04"),
    sigma_h_m=1.1,
    sigma_h_full_m=2.2,
    rdop=3.3,
    perp_baseline_m=-4.4,
    gap=0.5,
    latency_us=12.25,
    held=True,
    missed=513,
    ephemeris_count=259,
)


@pytest.mark.parametrize("as_command", [False, True])
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("header", HEADERS)
def test_every_byte_is_where_the_manual_says(header, order, as_command):
    codec, sign = PacketCodec(Framing(header, 0x123, 0x456)), ORDERS[order]
    body = epoch_body(
        EPOCH.seq, EPOCH.t_gps_s, (1, 2, 3, 4, 5, 6), (7, 8, 9), order=sign, tracked=EPOCH.tracked,
        angles=(35.5, 0), boresights=(0.25, 0.5, 0.75, -1, -2, -3), flags=7, count=13, criterion=3,
    )  # fmt: skip
    sent = packet(body, header, 0x123, as_command)
    assert codec.encode_epoch(EPOCH, order, as_command=as_command) == sent
    decoded = codec.decode(sent)
    assert (decoded.epoch, decoded.order, decoded.fault) == (EPOCH, order, None)

    sent = packet(
        ephemeris_body([record_of(one, sign) for one in RECORDS], sign), header, 0x123, as_command, 1
    )
    assert codec.encode_ephemerides(RECORDS, order, as_command=as_command) == sent
    assert codec.decode(sent) == (RECORDS, order)

    answer = codec.encode_answer(ANSWER, order)
    assert answer == packet(answer[-184:], header, 0x456, command=True)
    found = read_answer(answer)
    assert [found.pop(key) for key in ("order", "flags", "spare")] == [sign, 2 | 4, 0]
    assert {key: tuple(value) if type(value) is list else value for key, value in found.items()} == {
        key: getattr(ANSWER, key) for key in found
    }
    assert codec.decode_answer(answer) == (ANSWER, order, False)


def test_the_table_is_aligned_and_has_the_manuals_sizes():
    bodies = (table.EPOCH, table.ANSWER, table.EPHEMERIS, *map(table.record_of, table.VALUES))
    assert [body.size for body in bodies] == [168, 184, 8, 136, 136, 136]
    assert all(offset % field.width == 0 for body in bodies for offset, field in body.offsets())


@pytest.mark.parametrize("header", HEADERS)
def test_spacepackets_agrees_on_headers_across_the_wrap_of_the_count(header):
    codec = PacketCodec(Framing(header, 0x7FE, 0x001))
    has_flag = header not in ("none", "fprime")
    sent = codec.encode_epoch(EPOCH)
    assert sent[:6] == SpacePacketHeader(PacketType.TM, 0x7FE, 0, len(sent) - 7, has_flag).pack()
    for count in (0, 1, 16383, 16384):
        answer = codec.framing.wrap(bytes(184), 1, True, count) if count > 1 else codec.encode_answer(ANSWER)
        theirs = SpacePacketHeader.unpack(answer)
        assert (theirs.packet_type, theirs.apid, theirs.sec_header_flag) == (PacketType.TC, 1, has_flag)
        assert (theirs.seq_flags, theirs.seq_count) == (SequenceFlags.UNSEGMENTED, count % 16384)
        assert theirs.packet_len == len(answer)


@given(st.binary(max_size=300))
def test_the_checksum_makes_all_xor_to_ff(data):
    assert reduce(xor, data, checksum_of(data)) == 0xFF


def test_zero_means_the_default():
    given = Settings(radar=Radar(look_deg=41.0, terrain_height_m=5.0), select=Select(count=8, mask_deg=5.0))
    codec = PacketCodec(settings=given)
    epoch = codec.decode(packet(epoch_body(angles=(math.nan, 1), tracked=["G01"]))).epoch
    assert (epoch.radar, epoch.select, epoch.tracked, epoch.reset) == (given.radar, given.select, None, False)
    assert (epoch.chief.boresight_ecef, epoch.deputy.boresight_ecef) == (None, None)
    epoch = codec.decode(packet(epoch_body(angles=(20, -90), flags=6, criterion=2))).epoch
    assert epoch.radar == Radar(look_deg=20.0, dihedral_deg=-90.0, terrain_height_m=5.0)
    assert (epoch.select, epoch.tracked) == (Select(count=8, mask_deg=5.0, criterion="sc2"), ())
    assert codec.decode(packet(ephemeris_body([record("G01", 2, [1] * 9)]))).records[0].valid_s == 1800


def test_an_answer_saturates_and_leaves_out_what_has_no_place():
    odd = replace(
        ANSWER, seq=2**32 + 5, missed=10**6, gap=1e300, status="newer", warnings=("a",), optimal=True
    )
    found = read_answer(PacketCodec().encode_answer(replace(odd, visible=("C64", "C65", "S20"), rdop=None)))
    assert (found["seq"], found["missed"], found["status"], found["flags"]) == (5, 65535, "rejected", 15)
    assert (found["visible"], found["rdop"], math.isfinite(found["gap"])) == (["C64"], 0, True)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (epoch_body(flags=8), "flags is 0x08"),
        (epoch_body(criterion=4), "criterion is 4"),
        (epoch_body()[:-1] + b"\1", "last five bytes"),
    ],
)
def test_a_value_that_no_epoch_can_hold_is_a_fault(body, words):
    assert words in PacketCodec().decode(packet(body)).fault


def _sky_with(*records):
    return packet(ephemeris_body([record("G01", 3, (26e6, 0, 0)), *records]))


def _flipped(data, place):
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


@pytest.mark.parametrize(
    ("header", "sent", "words"),
    [
        ("none", b"", "0 bytes are too few"),
        ("none", b"GET / HTTP/1.1", "no space packet's header"),
        ("none", packet(epoch_body()) * 2, "348 bytes, but its length field says 174"),
        ("none", packet(epoch_body() + b"\0"), "has 169 bytes: it must have 168"),
        ("none", packet(b"E1CS"), "has 4 bytes"),
        ("none", packet(b"K1CS"), "has 4 bytes"),
        ("none", packet(bytes(168)), "has 00 00 00 00 at byte 6"),
        ("none", packet(epoch_body(), "cfs"), "byte 16, as with --header cfs."),
        ("cfs", packet(epoch_body(), "cfs-6.7"), "byte 12, as with --header cfs-6.7."),
        ("cfs", packet(epoch_body(), "5"), "--header 5."),
        ("cfs", packet(b"1"), "has ended at byte 16"),
        ("cfs", _flipped(packet(epoch_body(), "cfs", command=True), 40), "checksum is wrong"),
        ("fprime", _flipped(packet(epoch_body(), "fprime"), 7), "descriptor is 0xf1"),
        ("none", PacketCodec().encode_answer(ANSWER), "an answer, which goes the other way"),
        ("none", packet(sky_body()[:-136]), "count of 5 calls for 688"),
        ("none", packet(struct.pack("<II", 0x5343314B, 2**32 - 1)), "count of 4,294,967,295"),
        ("none", _sky_with(record("G01", 3, (1, 2, 3))), "two records for G01"),
        ("none", _sky_with(record("G02", 4, ())), "record 1 is bad. kind is 4"),
        ("none", _sky_with(record("G00", 3, ())), "count from 1"),
        ("none", _sky_with(record("g02", 3, ())), "capital letter"),
        ("none", _sky_with(record("G02", 3, (1, 2, 3, 4))), "more values than the kind position"),
        ("none", _sky_with(record("G02", 1, (math.nan,))), "sqrt_a_sqrtm"),
        ("none", _sky_with(record("G02", 3, (), valid_s=61)), "valid_s"),
        ("none", _sky_with(record("G02", 3, (), toe_gps_s=-1)), "toe_gps_s"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_packet_is_told_why(header, sent, words):
    with pytest.raises(BadPacket) as caught:
        PacketCodec(Framing(header)).decode(sent)
    assert words in str(caught.value)


def test_the_padding_of_a_struct_is_named():
    with pytest.raises(BadPacket, match="a struct has padded the header: then copy the body to byte 12"):
        PacketCodec(Framing("cfs-6.7")).decode(packet(bytes(4) + epoch_body(), "cfs-6.7"))


def test_what_is_harmless_is_let_through():
    codec = PacketCodec(Framing("cfs"))
    assert codec.decode(packet(epoch_body(), "cfs", apid=0xF1)) is None
    unsummed = bytearray(packet(epoch_body(7), "cfs", command=True))
    unsummed[7] = 0
    assert codec.decode(bytes(unsummed)).epoch.seq == 7
    assert [one.sv for one in PacketCodec().decode(_sky_with(record("S131", 3, ()))).records] == ["G01"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["cFE"], "none, cfs"), (["-1"], "number"), (["99999"], "up to"), (["none", 0x8F0], "give 0x0f0")],
)
def test_a_wrong_header_or_apid_is_refused(arguments, words):
    with pytest.raises(InvalidMessage, match=words):
        Framing(*arguments)


@settings(max_examples=200)
@given(
    st.sampled_from(HEADERS),
    st.sampled_from(
        [epoch_body(), epoch_body(order=">"), sky_body(), ephemeris_body(list(map(record_of, RECORDS)))]
    ),
    st.lists(st.tuples(st.integers(0, 440), st.binary(min_size=1, max_size=8)), max_size=4),
    st.booleans(),
)
def test_the_decoder_raises_only_bad_packet_and_keeps_what_it_accepts(header, body, damages, as_command):
    sent = bytearray(packet(body, header, command=as_command))
    for place, junk in damages:
        sent[place % len(sent) : place % len(sent) + len(junk)] = junk
    codec = PacketCodec(Framing(header))
    with suppress(BadPacket):
        message = codec.decode(bytes(sent))
        if hasattr(message, "records"):
            assert codec.decode(codec.encode_ephemerides(message.records)).records == message.records
        elif message is not None:
            sign = ORDERS[message.order]
            assert struct.pack(f"{sign}I", message.epoch.seq) == sent[-164:-160]


def _split(stream, cuts=(), header="none"):
    splitter, places = Splitter(Framing(header)), [0, *sorted(cut % (len(stream) + 1) for cut in cuts), None]
    found = [one for a, b in pairwise(places) for one in splitter.feed(stream[a:b])]
    return found, splitter


@pytest.mark.parametrize("header", HEADERS)
def test_a_clean_stream_is_split_by_its_length_fields_however_it_arrives(header):
    packets = [
        packet(b"\xff" * 300, header, apid=8),
        packet(sky_body(">"), header, command=True),
        packet(epoch_body(), header),
        packet(b"\0", apid=0x7FF),
        packet(epoch_body()[:-1], header),
        packet(epoch_body(1, order=">"), header, command=True),
    ]
    stream = b"".join(packets)
    for cuts in ((), range(len(stream)), range(0, len(stream), 7)):
        found, splitter = _split(stream, cuts, header)
        assert (found, splitter.noise_bytes, splitter.waiting_bytes) == (packets, 0, 0)


_NOISE = st.one_of(
    st.binary(max_size=40),
    st.sampled_from([b"\x00\x08\xc0\x00\xff\xff", b"\x00\xf0\xc0\x00\xff\xff", b"E1CS", bytes(50)]),
    st.integers(1, 130),
)


@settings(max_examples=200)
@given(
    st.sampled_from(HEADERS),
    st.lists(_NOISE, min_size=1, max_size=5),
    st.lists(st.integers(0, 999), max_size=9),
)
def test_each_packet_after_noise_is_found_as_soon_as_it_is_whole(header, noises, cuts):
    splitter, codec = Splitter(Framing(header)), PacketCodec(Framing(header))
    for seq, noise in enumerate(noises):
        if isinstance(noise, int):  # a packet that was cut short
            noise = packet(sky_body() if noise % 2 else epoch_body(99), header)[:noise]
        sent = packet(epoch_body(seq, order="<>"[seq % 2]), header, command=seq % 3 == 0)
        stream = noise + sent
        places = [0, *sorted(cut % len(stream) for cut in cuts), None]
        accepted = []
        for first, last in pairwise(places):
            for found in splitter.feed(stream[first:last]):
                with suppress(BadPacket):
                    accepted += [found] * (codec.decode(found) is not None)
        assert accepted == [sent]


@pytest.mark.parametrize("header", HEADERS)
def test_a_packet_that_lost_its_end_is_not_made_whole_with_the_next(header):
    first, second = packet(epoch_body(1), header), packet(epoch_body(2), header)
    for size in range(1, len(first)):
        assert _split(first[:size] + second, header=header)[0][-1] == second
        assert (
            first[:size] + second[: len(first) - size] not in _split(first[:size] + second, header=header)[0]
        )


def test_an_epoch_that_another_packet_carries_is_not_ours():
    carrier, own = packet(b"log:" + packet(epoch_body(1)) + b"end", apid=9), packet(epoch_body(2))
    assert _split(carrier + own)[0] == [carrier, own]
    assert _split(carrier + own, [len(carrier)])[0] == [carrier, own]


def test_a_splitter_holds_one_packet_at_most():
    splitter = Splitter(Framing())
    for _ in range(300):
        splitter.feed(b"\x00\x08\xc0\x00\xff\xff" * 200)
        assert splitter.waiting_bytes <= 65_542
    assert splitter.feed(sent := packet(epoch_body())) == [sent]


def test_answers_are_split_for_the_other_end():
    answer = PacketCodec().encode_answer(ANSWER)
    assert Splitter(Framing(), of_answers=True).feed(b"\0\1\xc0\0\xff" + answer * 2) == [answer] * 2


@pytest.mark.parametrize("body", [table.EPOCH, table.ANSWER, table.RECORD], ids=lambda body: body.name)
def test_the_manual_has_the_tables_rows(body):
    page = (Path(__file__).parents[2] / "docs/packets.md").read_text()
    section = page.split(f"### {body.name.title()}: {body.size} bytes")[1].split("\n#")[0]
    types = dict(zip("BHIQfd", ("u8", "u16", "u32", "mask", "f32", "f64"), strict=True))
    expected = [
        (
            str(offset),
            f"{field.count} " * (field.count > 1 and field.code != "Q") + types[field.code],
            field.name,
        )
        for offset, field in body.offsets()
    ]
    assert re.findall(r"^\| (\d+) \| ([\w ]+) \| `(\w+)`", section, re.MULTILINE) == expected
