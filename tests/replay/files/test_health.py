"""Health and validity by the interface documents, and RINEX 4's newer messages."""

import gzip
import math
import re
from collections import defaultdict
from datetime import datetime

import numpy as np
import pytest

from sc1_replay.files import health as rules
from sc1_replay.files import read_file
from sc1_replay.sources import Span
from sc1_replay.sources.recorded import load_sky, load_tracking
from sc1_replay.sources.recorded.unusable import unusable_satellites
from support.believed import FAULTS, health, healthy_positions, on_that_day
from support.gnss_files import (
    NOON,
    SPIN,
    T0,
    after,
    flying,
    glonass,
    gps_s,
    kepler,
    nav_header,
    newer,
    observations,
)

TOE = T0 % 604_800


@pytest.fixture
def sky_of(save):
    return lambda text: load_sky([save(nav_header(4.02) + text)])


def test_unhealthy_from_the_time_of_transmission():
    sky = load_sky([FAULTS / "unhealthy-too-late/sky.rnx"])
    found = [health(sky, on_that_day(time))["G01"] for time in ("02:00:29", "02:00:30", "02:50:00")]
    assert found == [True, False, False]


def test_health_is_neither_lost_nor_regained_before_it_is_sent(sky_of):
    flags = {0: 0, 3600: 1, 7200: 0}
    sky = sky_of("".join(kepler("C21", after(t), health=flag, sent=TOE + t) for t, flag in flags.items()))
    assert [health(sky, T0 + 14 + t)["C21"] for t in (3599, 3600, 7199, 7200)] == [True, False, False, True]
    assert sky.records_at(T0 + 3600)[0].toe_gps_s == T0 + 14


def test_one_record_sent_again_with_another_health(sky_of):
    sky = sky_of("".join(kepler(health=flag, sent=TOE + t) for t, flag in ((-7200, 0), (-600, 63), (600, 0))))
    assert [health(sky, T0 + t)["G01"] for t in (-601, -600, 599, 600)] == [True, False, False, True]


def test_one_galileo_message_does_not_clear_the_other(sky_of):
    inav = (kepler("E05", after(t), source=517, sent=TOE + t + 600) for t in (0, 600, 1200))
    fnav = (kepler("E05", after(t), source=258, sent=TOE + t + 640, health=48) for t in (0, 600, 1200))
    sky = sky_of("".join([*inav, *fnav]))
    assert not any(health(sky, T0 + t)["E05"] for t in range(640, 2400, 20))
    unrated = kepler("E05", source=258, accuracy=-1)
    assert health(sky_of(unrated), T0) == {"E05": False}
    assert health(sky_of(unrated + kepler("E05", source=517)), T0) == {"E05": True}


def test_flags_that_say_do_not_use():
    found = health(load_sky([FAULTS / "do-not-use-flags/sky.rnx"]), on_that_day("02:15:00"))
    assert found == dict.fromkeys(["E05", "G01", "R03", "R04"], False)


@pytest.mark.parametrize(
    ("record", "healthy"),
    [
        *(
            (flying(flags=flags), flags in (0, 1, 3, 0.999999999999e9))
            for flags in (*range(8), 0.999999999999e9)
        ),
        *((kepler(sv, accuracy=m), m < 8192) for sv in ("G01", "J02", "C21") for m in (0, 4096, 6144, 8192)),
        *((kepler("E05", accuracy=m), m == 3.12) for m in (3.12, -1, 255)),
        (kepler(accuracy=None), True),
        (kepler(health=0.5), False),
        *((newer("G01", "CNAV", health=bits), bits < 2) for bits in (0, 1, 2, 4, 7)),
        *((newer("G01", "CNAV", accuracy=index), abs(index) < 15) for index in (-16, -6, 14, 15)),
        (newer("G01", "CNV2", health=1), False),
        (newer("J02", "CNAV", health=1), False),
        *(
            (newer("C21", name, health=bits), not bits)
            for name in ("CNV1", "CNV2", "CNV3")
            for bits in (0, 1)
        ),
        (newer("C21", "CNV1", accuracy=2), False),
    ],
    ids=lambda value: value if isinstance(value, bool) else value.removeprefix("> EPH ")[:3],
)
def test_each_flag(sky_of, record, healthy):
    assert list(health(sky_of(record), T0).values()) == [healthy]


def test_fit_intervals(sky_of):
    folder = FAULTS / "validity-is-fixed"
    assert health(load_sky([folder / "fit6.rnx"]), on_that_day("04:30:00")) == {"G01": True}
    qzss = load_sky([folder / "qzss.rnx"])
    assert [list(health(qzss, on_that_day(time))) for time in ("03:00:00", "03:55:00")] == [["J02"], []]
    valid_s = [
        sky_of(kepler(fit=fit)).records_at(T0)[0].valid_s for fit in (None, 0, 1, 4, 26, 0.999999999999e9)
    ]
    assert valid_s == [7200, 7200, 10_800, 7200, 46_800, 7200]
    assert [rules.gps_fit_h(1, iodc) for iodc in (17, 240, 255, 496, 1023)] == [6, 8, 14, 14, 26]


def test_a_longer_fit_serves_where_a_nearer_record_has_run_out(sky_of):
    sky = sky_of(kepler(fit=14) + kepler(when=after(3600)))
    toes_s = [[one.toe_gps_s - T0 for one in sky.records_at(T0 + t)] for t in (10_800, 10_801, 25_201)]
    assert toes_s == [[3600], [0], []]


def test_a_precise_orbit_stays_unhealthy_once_the_record_is_old():
    sky = load_sky([FAULTS / "validity-is-fixed/e14.rnx", FAULTS / "validity-is-fixed/e14.sp3"])
    assert health(sky, on_that_day("04:30:00")) == {"E14": False}


def test_satellites_with_only_newer_messages():
    sky = load_sky([FAULTS / "cnav-only-satellites/sky.rnx"])
    assert (len(healthy_positions(sky, on_that_day("02:00:00"))), sky.warnings) == (28, ())


def by_the_icd(broadcast, t_gps_s):
    """IS-GPS-200, table 30-II, with BeiDou's constants where they apply."""
    r, is_beidou = broadcast.record, broadcast.record.sv[0] == "C"
    gm, spin = (3.986004418e14, 7.292115e-5) if is_beidou else (3.986005e14, SPIN)
    tk, a0 = t_gps_s - r.toe_gps_s, r.sqrt_a_sqrtm**2
    anomaly = mean = r.m0_rad + ((gm / a0**3) ** 0.5 + r.delta_n_radps + broadcast.n_dot_radps2 * tk / 2) * tk
    for _ in range(20):
        anomaly = mean + r.e * math.sin(anomaly)
    phi = 2 * math.atan(((1 + r.e) / (1 - r.e)) ** 0.5 * math.tan(anomaly / 2)) + r.omega_rad
    s, c = math.sin(2 * phi), math.cos(2 * phi)
    u, i = phi + r.cus_rad * s + r.cuc_rad * c, r.i0_rad + r.idot_radps * tk + r.cis_rad * s + r.cic_rad * c
    radius = (a0 + broadcast.a_dot_mps * tk) * (1 - r.e * math.cos(anomaly)) + r.crs_m * s + r.crc_m * c
    node = r.omega0_rad + (r.omega_dot_radps - spin) * tk - spin * ((r.toe_gps_s - 14 * is_beidou) % 604_800)
    xy = radius * complex(math.cos(u), math.sin(u) * math.cos(i)) * np.exp(1j * node)
    return xy.real, xy.imag, radius * math.sin(u) * math.sin(i)


@pytest.mark.parametrize("when", [NOON, datetime(2023, 3, 19)], ids=["midweek", "end of the week"])
@pytest.mark.parametrize("kind", ["G01 CNAV", "G01 CNV2", "J02 CNAV", "C21 CNV1", "C21 CNV2", "C21 CNV3"])
def test_rates_are_folded_into_short_records(save, kind, when):
    path = save(nav_header(4.02) + newer(*kind.split(), when, a_dot=0.04, n_dot=-3e-13))
    sky, (broadcast,) = load_sky([path]), read_file(path)[0].broadcasts
    assert (broadcast.a_dot_mps, broadcast.n_dot_radps2) == (0.04, -3e-13)
    for t_gps_s in gps_s(when) + np.arange(-3500, 3600, 333):
        assert math.dist(healthy_positions(sky, t_gps_s)[kind[:3]], by_the_icd(broadcast, t_gps_s)) < 1
        assert sky.records_at(t_gps_s)[0].valid_s < 60


def test_a_newer_message_serves_only_where_no_older_one_does(sky_of):
    sky = sky_of(kepler() + newer("G01", "CNAV", after(5400), a_dot=1e-3))
    assert [[one.valid_s > 600 for one in sky.records_at(T0 + t)] for t in (7200, 7201, 10_801)] == [
        [1],
        [0],
        [],
    ]


@pytest.mark.slow
def test_a_real_day_of_newer_messages_against_the_older(real_data, save):
    text = gzip.decompress(
        (real_data / "files/nav/BRD400DLR_S_20260680000_01D_MN.rnx.gz").read_bytes()
    ).decode()

    def sky_with(messages):
        return load_sky(
            [save(nav_header(4.02) + "".join(re.findall(rf"> EPH [GJC].. {messages}.*\n[^>]*", text)))]
        )

    older = sky_with("(?:LNAV|D1)")
    for message, systems in {"CNAV": "GJ", "CNV1": "C", "CNV2": "CJ", "CNV3": "C"}.items():
        sky, errors_m = sky_with(message), defaultdict(list)
        for t_gps_s in np.arange(*older.span, 577):
            found, expected = healthy_positions(sky, t_gps_s), healthy_positions(older, t_gps_s)
            for sv in found.keys() & expected.keys():
                errors_m[sv[0]].append(math.dist(found[sv], expected[sv]))
        print(message, {key: (len(some), max(some)) for key, some in errors_m.items()})
        assert "".join(sorted(errors_m)) == systems
        assert all(len(some) > 300 and max(some) < 10 for some in errors_m.values()), message


def test_a_run_names_the_satellites_that_it_cannot_use(save, sky_of):
    text = kepler() + kepler("G02", health=1) + kepler("G03", after(20_000)) + kepler("G04", e=None)
    text += kepler("G05", health=1) + kepler("G05", after(7200), sent=TOE + 300)
    sky = sky_of(text + "> EPH R26 L3OC\n" + kepler("R26") + glonass("S23"))
    tracking = load_tracking([save(observations(names=("G01", "E11")))])
    (warning,), (note,) = unusable_satellites(sky, tracking, Span(T0, T0 + 600))
    assert "3 satellites of its files: G04 R26 (without a usable orbit); E11 (tracked, but not" in warning
    assert "G02 (unhealthy throughout); G03 (without a record for its time); S23 (of systems" in note
    assert unusable_satellites(sky_of(kepler()), None, Span(T0, T0)) == ((), ())
