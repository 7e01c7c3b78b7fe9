import io
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyrtcm import calc_crc24q

from sc1_replay.files.receivers.checksums import passes_crc24q
from sc1_replay.files.receivers.frames import Framer, is_log
from support.gnss_files import kepler, nav_header
from support.receiver_servers import pieces
from support.receiver_streams import (
    START_GPS_S,
    novatel_range,
    rtcm,
    rtcm_frame,
    sbf,
    sbf_measurements,
    ubx_rawx,
)

NMEA = b"$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47"
SEEN = ["G01", "G02", "E03"]
FRAMES = [
    ("RTCM 3", rtcm(1005, DF025=6.4e6)),
    ("UBX", ubx_rawx(START_GPS_S, SEEN)),
    ("NMEA", NMEA),
    ("SBF", sbf_measurements(START_GPS_S, SEEN)),
    ("NovAtel", novatel_range(START_GPS_S, SEEN)),
    ("NovAtel", novatel_range(START_GPS_S, SEEN, binary=False).strip()),
    ("RTCM 3", b"\xd3\0\0\x47\xea\x4b"),
]


def cut_up(parts):
    framer = Framer()
    frames = [frame for part in parts for frame in framer.feed(part)] + framer.feed(b"", is_last=True)
    return [(frame.protocol, frame.data) for frame in frames], framer.losses


@pytest.mark.parametrize("most", [1, 2, 7, 10_000])
def test_mixed_formats_come_out_whole_from_pieces_of_any_size(most):
    frames, losses = cut_up(pieces(b"\r\n".join(data for _, data in FRAMES * 2), most))
    assert frames == FRAMES * 2
    assert (losses.damaged_frames, losses.stray_bytes) == (0, 0)


@pytest.mark.parametrize("most", [1, 50, 100_000])
def test_noise_is_counted_and_costs_no_frame(most):
    chance = random.Random(1)
    noise = [chance.randbytes(300).translate(None, b"\r\n") for _ in FRAMES * 3]
    data = b"".join(junk + frame for junk, (_, frame) in zip(noise, FRAMES * 3, strict=True))
    frames, losses = cut_up(pieces(data, most))
    assert frames == FRAMES * 3
    assert (losses.stray_bytes, losses.has_noise) == (sum(map(len, noise)), True)


@pytest.mark.parametrize("index", range(6))
def test_a_bad_checksum_costs_its_own_frame(index):
    parts = [bytearray(data) for _, data in FRAMES]
    parts[index][14] ^= 1
    frames, losses = cut_up([b"".join(parts)])
    assert frames == FRAMES[:index] + FRAMES[index + 1 :]
    assert (losses.damaged_frames, losses.first_damaged) == (1, sum(map(len, parts[:index])))


@pytest.mark.parametrize(
    "start", [b"\xd3\3\xff", b"\xb5b\2\x15\0\x40", b"$@\0\0\0\0\0\x40", b"\xaaD\x12\x1c\0\0\0\0\0\x40\0\0"]
)
@pytest.mark.parametrize(("protocol", "frame"), FRAMES[:5])
def test_a_cut_frame_does_not_hold_up_the_next(start, protocol, frame):
    framer = Framer()
    found = [one for piece in pieces(start + frame, 3) for one in framer.feed(piece)]
    assert [(one.protocol, one.offset) for one in found] == [(protocol, len(start))]
    assert framer.losses.damaged_frames == 1


def test_corrections_that_a_block_passes_on_stay_inside_it():
    wrapper = sbf("DiffCorrIn", START_GPS_S, payload=bytes(8) + FRAMES[0][1] + bytes(31))
    frames, _ = cut_up(pieces(FRAMES[3][1] + wrapper, 1))
    assert frames == [FRAMES[3], ("SBF", wrapper)]


@given(st.binary(max_size=1026), st.integers(0, 8 * 1029))
def test_the_crc_is_pyrtcms(data, flipped):
    bits = int.from_bytes(data) << 24 | calc_crc24q(data)
    assert passes_crc24q(bits)
    assert not passes_crc24q(bits ^ 1 << flipped % (8 * len(data) + 24))


def test_the_longest_rtcm_frame_is_read():
    frame = rtcm_frame([(0xA5, 8)] * 1023)
    assert cut_up([frame])[0] == [("RTCM 3", frame)]


def test_a_log_is_told_by_content():
    for _, frame in FRAMES:
        assert is_log(io.BytesIO(frame))
    assert is_log(io.BytesIO(b"# a comment\n" * 5000 + FRAMES[1][1]))
    rinex = (nav_header() + kepler()).encode()
    for other in (
        b"",
        rinex,
        NMEA + b"\n" + rinex,
        rinex.decode().encode("utf-16"),
        random.Random(2).randbytes(1 << 18),
    ):
        assert not is_log(io.BytesIO(other))
