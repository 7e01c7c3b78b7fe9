import gzip
import struct

import pytest
from msgspec.structs import asdict

from sc1_replay.files.origin import Origin
from sc1_replay.files.receivers.decoder import Decoder
from sc1_replay.files.receivers.events import Undated
from sc1_replay.files.receivers.frames import Framer
from sc1_replay.files.receivers.records import ELEMENTS
from sc1_replay.files.receivers.subframes import join
from support.receiver_streams import START_GPS_S, novatel, ubx, ubx_rawx
from support.subframes import TOE_S, WEEK, beidou, fnav, in_sbf, in_ubx, inav, lnav, sfrbx, ubx_inav


def decode(*parts):
    decoder = Decoder(Origin("stream"))
    events = [heard.event for heard in decoder.feed(b"".join(parts))]
    found = [one.dated(one.time.near(START_GPS_S), None) for one in events if isinstance(one, Undated)]
    return found, decoder.origin.warnings


def gps(subframes):
    return [sfrbx(0, 5, 0, words) for words in subframes]


def test_ubx_and_sbf_give_the_same_records_for_the_same_bits():
    found, warnings = decode(*in_ubx(1))
    assert [(one.record.sv, one.message, one.record.toe_gps_s - START_GPS_S) for one in found] == [
        *(("G05", "LNAV", 0), ("J02", "LNAV", 0), ("E11", "INAV", 0), ("E12", "FNAV", 0)),
        *(("C20", "D1", 14), ("C03", "D2", 14)),
    ]
    assert decode(*in_sbf(1)) == (found, warnings) == (found, ())


def test_every_wrapping_of_gps_subframes_gives_one_record():
    subframes = [[word >> 6 for word in words] for words in lnav(1)]
    hexes = [f"{join(words, 24):060x}" for words in subframes]
    older = [ubx("RXM-SFRB", payload=struct.pack("<2B10I", 0, 5, *words)) for words in subframes]
    stored = ubx(
        "AID-EPH", payload=struct.pack("<26I", 5, subframes[0][1], *(w for s in subframes for w in s[2:]))
    )
    singly = [novatel("RAWGPSSUBFRAME", START_GPS_S, [0, 5, 1, text, 0]) for text in hexes]
    together = [
        novatel("RAWEPHEM", START_GPS_S, [5, WEEK, TOE_S, *hexes], binary) for binary in (True, False)
    ]
    expected, _ = decode(*gps(lnav(1)))
    assert decode(*older, stored, *singly, *together) == (expected * 5, ())
    of_qzss = novatel("QZSSRAWEPHEM", START_GPS_S, [194, WEEK, TOE_S, *hexes])
    assert decode(of_qzss) == decode(*(sfrbx(5, 2, 0, words) for words in lnav(1))) != ([], ())


def test_parts_of_two_issues_make_no_record():
    old, new = gps(lnav(1)), gps(lnav(2, issue=8))
    assert decode(old[0], new[1], new[2])[0] == []
    assert decode(old[0], new[1], new[2], new[0]) == decode(*new)
    assert decode(*(ubx_inav(11, *page) for page in inav(11, 1, iod3=10)))[0] == []
    assert decode(*(sfrbx(3, 20, 0, words) for words in beidou(20, 1, sow3=TOE_S + 42)))[0] == []
    assert decode(*(sfrbx(3, 3, 1, words) for words in beidou(3, 1, sow9=TOE_S + 54)))[0] == []


def test_parts_of_yesterdays_pass_make_no_record_even_with_the_same_issue():
    assert decode(*gps(lnav(1, tow3=(TOE_S - 86_400) // 6)))[0] == []
    first, *rest = (ubx_inav(11, *page) for page in inav(11, 1))
    for gap_s, count in ((30, 1), (86_400, 0)):
        times = [ubx_rawx(t_gps_s, []) for t_gps_s in (START_GPS_S - gap_s, START_GPS_S)]
        assert len(decode(times[0], first, times[1], *rest)[0]) == count


def test_a_page_that_fails_its_crc_is_counted():
    pages = fnav(12, 1)
    pages[1][3] ^= 1
    found, (warning,) = decode(*(sfrbx(2, 12, 3, words) for words in pages))
    assert found == []
    assert "a page of E12 fails its CRC" in warning


def test_another_satellites_pages_are_refused():
    found, (warning,) = decode(*(ubx_inav(19, *page) for page in inav(11, 1)))
    assert found == []
    assert "the pages of E19 are those of E11" in warning


@pytest.mark.parametrize(
    ("frames", "unfit", "valid_s"),
    [
        (gps(lnav(1, health=0b100000)), "its health flag is set", 7200),
        (gps(lnav(1, ura=15)), "it gives no accuracy", 7200),
        (gps(lnav(1, issue=241, fit=1)), "", 14_400),
        ([sfrbx(5, 2, 0, words) for words in lnav(1, health=1)], "", 3600),
        ([ubx_inav(11, *page) for page in inav(11, 1, health=1)], "its health flag is set", 7200),
        ([sfrbx(2, 12, 3, words) for words in fnav(12, 1, sisa=255)], "it gives no accuracy", 7200),
        ([sfrbx(3, 3, 1, words) for words in beidou(3, 1, health=1)], "its health flag is set", 7200),
    ],
)
def test_health_and_validity_follow_the_interface_documents(frames, unfit, valid_s):
    (found,), _ = decode(*frames)
    assert (found.unfit, found.record.healthy, found.record.valid_s) == (unfit, not unfit, valid_s)


def glonass_strings(real_data):
    """One frame's first four strings, from a real receiver."""
    frames = Framer().feed(gzip.decompress((real_data / "receivers/ublox_20260413.ubx.gz").read_bytes()))
    own = [one.data for one in frames if one.data[2:4] == b"\2\x13" and one.data[6:9] == b"\6\1\0"]
    strings = [list(struct.unpack_from("<4I", data, 14)) for data in own]
    start = next(index for index, words in enumerate(strings) if words[0] >> 27 == 1)
    return strings[start : start + 4]


def test_glonass_strings_must_be_sound_and_of_one_frame(real_data):
    strings = glonass_strings(real_data)

    def names(some, number=1):
        found, warnings = decode(*(sfrbx(6, number, 0, words) for words in some))
        return [one.record.sv for one in found], len(warnings)

    assert names(strings) == names(strings, 255) == names(strings, 5) == (["R01"], 0)
    assert names([*strings[1:], strings[0]]) == ([], 0)
    assert names([[*strings[0][:3], strings[0][3] + 1], *strings[1:]]) == ([], 0)
    assert names([[strings[0][0], strings[0][1] ^ 1, *strings[0][2:]], *strings[1:]]) == ([], 1)


@pytest.mark.parametrize("binary", [True, False])
def test_novatels_decoded_logs_give_the_records_of_the_bits(binary):
    """Their fields are in the order of the OEM7 manual. No real stream has these logs."""
    expected = decode(*in_ubx(1))[0][:4]
    g05, j02, e11, e12 = (one.record for one in expected)

    def harmonics(one):
        return [one.cuc_rad, one.cus_rad, one.crc_m, one.crs_m, one.cic_rad, one.cis_rad]

    def of_lnav(number, one):
        shape = [one.sqrt_a_sqrtm**2, one.delta_n_radps, one.m0_rad, one.e, one.omega_rad, *harmonics(one)]
        plane = [one.i0_rad, one.idot_radps, one.omega0_rad, one.omega_dot_radps]
        return [number, TOE_S, 0, 7, 7, WEEK, WEEK, TOE_S, *shape, *plane, 7, TOE_S, 0, 0, 0, 0, "TRUE", 0, 4]

    def of_galileo(one):
        shape = [one.m0_rad, one.delta_n_radps, one.e, one.sqrt_a_sqrtm]
        plane = [one.i0_rad, one.idot_radps, one.omega0_rad, one.omega_rad, one.omega_dot_radps]
        return [9, 107, 0, TOE_S, TOE_S, *shape, *plane, *harmonics(one), 0, 0, 0, 0]

    logs = {
        "GPSEPHEM": of_lnav(5, g05),
        "QZSSEPHEMERIS": [*of_lnav(194, j02), 0, 0, 0, 0],
        "GALINAVEPHEMERIS": [11, *[0] * 8, *of_galileo(e11), 0],
        "GALFNAVEPHEMERIS": [12, *[0] * 4, *of_galileo(e12)],
    }
    found, warnings = decode(*(novatel(name, START_GPS_S, fields, binary) for name, fields in logs.items()))
    assert warnings == ()
    for own, other in zip(found, expected, strict=True):
        for name, value in asdict(other.record).items():
            # The ASCII logs round their values.
            close = pytest.approx(value, rel=1e-12 if binary else 1e-3) if name in ELEMENTS else value
            assert (own.message, getattr(own.record, name)) == (other.message, close)
