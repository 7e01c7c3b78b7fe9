import math
from datetime import UTC, datetime, timedelta, timezone

import pyrtklib as rtk
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sc1_replay.common.errors import InputError
from sc1_replay.common.timescales import WEEK_S, format_time, from_calendar, from_datetime, parse_time

NEW_YEAR_GPS_S = 2243 * WEEK_S  # 2023-01-01 starts that GPS week


@pytest.mark.parametrize(
    ("scale", "behind_s"),
    [("GPS", 0), ("GAL", 0), ("UTC", 18), ("GLO", 18), ("BDT", 14), ("TAI", -19), ("TT", -51.184)],
)
def test_each_scale(scale, behind_s):
    assert from_calendar(2023, 1, 1, scale=scale) == pytest.approx(NEW_YEAR_GPS_S + behind_s, abs=1e-6, rel=0)


def test_utc_agrees_with_rtklib_on_both_sides_of_every_half_year():
    for year in range(1981, 2025):
        for month in (1, 7):
            for moment in (datetime(year, month, 1), datetime(year, month, 1) - timedelta(seconds=1)):
                utc = rtk.gtime_t()
                utc.time = int(moment.replace(tzinfo=UTC).timestamp())
                assert from_datetime(moment, "UTC") == rtk.utc2gpst(utc).time - 315_964_800


def test_a_leap_second_is_a_second_of_its_own():
    times = ("2016-12-31T23:59:59Z", "2016-12-31T23:59:60Z", "2017-01-01T00:00:00Z", "2016-12-31T24:00:00Z")
    assert [parse_time(text) - parse_time(times[0]) for text in times] == [0, 1, 2, 2]


@pytest.mark.parametrize(
    "text",
    ["2023-01-01", " 2023-01-01 00:00 ", "20230101T000000", "2023-001T00:00:00,0", "2022-12-31T23:59:60",
     "2022-12-31T23:59:42Z", "2023-01-01T05:29:42+05:30", "2022-12-31T18:59:42-05"],
)  # fmt: skip
def test_spellings_of_one_time(text):
    assert parse_time(text) == NEW_YEAR_GPS_S


def test_a_datetime_with_a_zone_is_civil_time():
    assert from_datetime(datetime(2023, 1, 1, 2, tzinfo=timezone(timedelta(hours=2)))) == NEW_YEAR_GPS_S + 18


@pytest.mark.parametrize(
    "text",
    [
        "",
        "noon",
        "2023-02-29",
        "2023-366",
        "2023-01-01T25:00",
        "1979-12-31",
        "2200-01-01",
        "0001-01-01T00+01",
    ],
)
def test_bad_times_say_how_to_write_one(text):
    with pytest.raises(InputError, match="Write it like"):
        parse_time(text)


@given(st.integers(0, 4 * 10**12))
def test_formatting_round_trips(milliseconds):
    assert parse_time(format_time(milliseconds / 1e3)) == pytest.approx(milliseconds / 1e3, abs=1e-6, rel=0)


@pytest.mark.parametrize("month", [1, 4, 10])
def test_relativistic_scales_follow_their_definitions(month):
    tt_s, tdb_s, tcg_s, tcb_s = (
        from_calendar(2023, month, 1, scale=one) for one in ("TT", "TDB", "TCG", "TCB")
    )
    days, since_1977_s = (tt_s - from_calendar(2000, 1, 1, 12)) / 86_400, tt_s + 95_040_051
    assert tt_s - tdb_s == pytest.approx(
        0.001657 * math.sin(math.radians(357.53 + 0.9856003 * days)), abs=5e-5
    )
    assert tt_s - tcg_s == pytest.approx(6.969290134e-10 * since_1977_s, abs=1e-6)
    assert tdb_s - tcb_s == pytest.approx(1.550519768e-8 * since_1977_s + 6.55e-5, abs=1e-5)
