"""Small faulty files with known right values, and what a sky makes of them."""

from pathlib import Path

from sc1_replay.common.timescales import parse_time
from sc1_service.orbits import positions_ecef_m

FAULTS = Path(__file__).parent / "faults"


def on_that_day(time):
    """All files in FAULTS are of this day."""
    return parse_time(f"2023-01-02T{time}")


def healthy_positions(sky, t_gps_s):
    return positions_ecef_m([record for record in sky.records_at(t_gps_s) if record.healthy], t_gps_s)


def health(sky, t_gps_s):
    return {record.sv: record.healthy for record in sky.records_at(t_gps_s)}
