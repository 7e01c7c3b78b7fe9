"""Writes GPS and Galileo broadcast records as a RINEX 3.04 navigation file."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from sc1_messages import KeplerRecord
from sc1_replay.common.timescales import WEEK_S, to_datetime
from sc1_replay.sources.simulated.sky import RECORD_INTERVAL_S

_GPS_ACCURACY_M = 2.0
_GPS_FIT_INTERVAL_H = 4.0
_GPS_P_CODE_ON_L2 = 1
_GALILEO_ACCURACY_M = 3.12
_GALILEO_INAV_E1B = 0b10_0000_0001  # data sources: I/NAV on E1-B, with the clock for E5b and E1


def rinex_lines(records: Iterable[KeplerRecord]) -> Iterator[str]:
    """The file's lines, without their ends. The satellites' clocks are perfect."""
    header = {
        "RINEX VERSION / TYPE": f"{3.04:9.2f}{'':11}{'N: GNSS NAV DATA':20}M: MIXED",
        "PGM / RUN BY / DATE": f"{'sc1-replay':40}{datetime.now(UTC):%Y%m%d %H%M%S} UTC",
        "COMMENT": "Simulated: nominal GPS and Galileo slots, not a broadcast",
        "END OF HEADER": "",
    }
    yield from (f"{content:60}{label:20}" for label, content in header.items())
    for record in records:
        yield f"{record.sv} {to_datetime(record.toe_gps_s):%Y %m %d %H %M %S}{_fields(0, 0, 0)}"
        yield from (f"    {_fields(*row)}" for row in _orbit_rows(record))


def _orbit_rows(record: KeplerRecord) -> Iterator[tuple[float, ...]]:
    """RINEX 3.04, tables A6 and A8. Galileo's weeks are numbered as GPS's there."""
    week, toe_s = divmod(record.toe_gps_s, WEEK_S)
    issue = record.toe_gps_s // RECORD_INTERVAL_S % 240
    health = int(not record.healthy)
    sent_s = toe_s - RECORD_INTERVAL_S / 2
    yield issue, record.crs_m, record.delta_n_radps, record.m0_rad
    yield record.cuc_rad, record.e, record.cus_rad, record.sqrt_a_sqrtm
    yield toe_s, record.cic_rad, record.omega0_rad, record.cis_rad
    yield record.i0_rad, record.crc_m, record.omega_rad, record.omega_dot_radps
    if record.sv.startswith("G"):
        yield record.idot_radps, _GPS_P_CODE_ON_L2, week, 0
        yield _GPS_ACCURACY_M, health, 0, issue
        yield sent_s, _GPS_FIT_INTERVAL_H
    else:
        yield record.idot_radps, _GALILEO_INAV_E1B, week, 0
        yield _GALILEO_ACCURACY_M, health, 0, 0
        yield (sent_s,)


def _fields(*values: float) -> str:
    return "".join(f"{value:19.12E}" for value in values)
