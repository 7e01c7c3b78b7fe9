import numpy as np
import pytest

from sc1_replay.files.phase import CarrierPhase
from sc1_replay.files.reading import Purpose, read_file
from support.gnss_files import T0, label, obs_epoch, obs_event, obs_header, obs_types

END = label("", "END OF HEADER")


def read(tmp_path, text, bands=("G1", "C2")):
    (path := tmp_path / "a.obs").write_text(text)
    (file,) = read_file(path, purpose=Purpose("--obs", (CarrierPhase,), bands))
    return file


@pytest.mark.parametrize(("version", "name"), [(2.11, "L1"), (3.04, "L1C"), (4.0, "L1C")])
def test_values_follow_their_types_over_rows_and_events(tmp_path, version, name):
    types = ("L2", "C2", "S1", "D1", "S2", "C1", "L1")
    text = obs_header(version, types)
    text += obs_epoch(version, 0, {"G07": (1, 2, 3, 4, 5, 2e7, -1.25), "G09": (1, 2, 3, 4, 5, 2.1e7, None)})
    text += obs_event(version, 4, obs_types(version, ("L1", "C1")))
    text += obs_epoch(version, 1, {"G07": (8.5, None), "E01": (7, 2e7)})
    ((key, signal),) = read(tmp_path, text).signals_by_type.items()
    assert key == ("G", name)
    np.testing.assert_array_equal(signal, [[T0, T0 + 1], [7, 7], [-1.25, 8.5], [2e7, np.nan], [0, 0]])


def test_the_header_gives_scales_channels_and_position(tmp_path):
    more = label("G  100   1 L1C", "SYS / SCALE FACTOR") + label("  2 R01  1 R10 -7", "GLONASS SLOT / FRQ #")
    more += label(" -3976219.5082  3382372.5671  3652512.9849", "APPROX POSITION XYZ")
    file = read(tmp_path, obs_header(3.04).replace(END, more + END) + obs_epoch(3.04, 0, {"G01": (2e7, 150)}))
    signal = file.signals_by_type["G", "L1C"]
    assert (signal.phase_cycles[0], signal.range_m[0]) == (1.5, 2e7)
    assert file.glonass_channels == {"R01": 1, "R10": -7}
    assert file.position_ecef_m.tolist() == [-3976219.5082, 3382372.5671, 3652512.9849]


def test_beidous_old_band_and_a_doubted_half_cycle(tmp_path):
    header = obs_header(3.02, systems="C").replace("C1C L1C", "C1I L1I")
    epoch = obs_epoch(3.02, 0, {"C11": (2e7, 3.5)}).replace("3.500 7", "3.50027")
    assert read(tmp_path, header + epoch).signals_by_type["C", "L2I"].half_cycle_doubt.tolist() == [1]


def test_a_broken_value_costs_only_itself(tmp_path):
    epoch = obs_epoch(3.04, 0, {"G01": (2e7, 3.5), "G02": (2e7, 4.5)}).replace("3.500", "3.5x0")
    file = read(tmp_path, obs_header(3.04) + epoch)
    assert file.signals_by_type["G", "L1C"].number.tolist() == [2]
    assert "G01" in file.origin.warnings[0]
