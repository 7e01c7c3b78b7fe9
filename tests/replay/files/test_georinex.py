"""georinex's datasets and NetCDF files give what the RINEX itself gives."""

import gzip
import sys

import georinex
import numpy as np
import pytest

from sc1_replay.common.errors import InputError
from sc1_replay.files import read_file
from sc1_replay.sources.recorded import load_sky, load_tracking
from sc1_replay.sources.scenario import Inputs, open_scenario
from support.believed import FAULTS
from support.gnss_files import T0, after, flying, kepler, nav_header, observations, sp3

pytestmark = pytest.mark.filterwarnings("ignore")

NAV = (
    nav_header()
    + kepler()
    + kepler(when=after(7200), health=1)
    + flying()
    + kepler("C21")
    + kepler("J02", fit=0)
)
NAV += kepler("E05", source=517) + kepler("E05", source=258, health=48)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The RINEX files, their datasets, and one NetCDF file of both."""
    folder = tmp_path_factory.mktemp("georinex")
    paths, both = [folder / "sky.rnx", folder / "chief.obs"], folder / "both.nc"
    for path, text in zip(paths, (NAV, observations(2.11, names=("G01", "R01"))), strict=True):
        path.write_text(text)
    return paths, [georinex.load(path, out=both) for path in paths], both


def epochs(nav, obs):
    return list(open_scenario(Inputs(nav=(nav,), obs=(obs,), formation="helix", step_s=5)).epochs())


def test_the_same_epochs_from_files_datasets_and_netcdf(files, save):
    paths, datasets, both = files
    expected = epochs(*paths)
    assert (len(expected), len(expected[0].ephemerides), expected[0].tracked) == (5, 5, ("G01", "R01"))
    assert epochs(*datasets) == expected
    assert epochs(both, save(gzip.compress(both.read_bytes()))) == expected
    assert [len(part.origin.notes) for part in read_file(both)] == [0, 1]


def test_a_dataset_that_was_cut_down(files):
    (path, _), (dataset, _), _ = files
    one = dataset.sel(sv="G01").drop_attrs()
    assert load_sky([one]).records_at(T0) == load_sky([path]).records_at(T0)[2:3]


def test_half_cycle_flags_and_bands():
    paths = sorted((FAULTS / "unusable-phase-counts").iterdir())
    tracking = load_tracking([georinex.load(path, useindicators=True) for path in paths])
    assert tracking.tracked_at(tracking.span.start_gps_s) == ("G01",)


def test_precise_orbits(tmp_path):
    (path := tmp_path / "orbits.sp3").write_text(sp3())
    sky = load_sky([georinex.load(path)])
    assert sky.records_at(T0 + 5000) == load_sky([path]).records_at(T0 + 5000)
    assert "GPS time is assumed" in sky.warnings[0]


def test_what_cannot_be_used_says_why(files, save, tmp_path, monkeypatch):
    _, (nav, obs), both = files
    nav[["M0"]].isel(sv=0, drop=True).to_netcdf(tmp_path / "other.nc")
    for source, message in (
        (obs, "dataset of chief.obs: .* holds nothing for --nav"),
        (nav.isel(time=[]), "found no record"),
        (nav.drop_vars("Crs").sel(sv=["G01"]), "time index 0: .*G01 has a blank"),
        (save(both.read_bytes()[:3000]), "damaged"),
        (tmp_path / "other.nc", "not one that georinex wrote"),
    ):
        with pytest.raises(InputError, match=message):
            load_sky([source])
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(InputError, match=r"pip install .*\[georinex\]"):
        load_sky([both])


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "tsx_tdx_2019-01-01/brdc0010.19n",
        "files/nav/p1462100.18g",
        "files/nav/ceda2100.18e",
        "files/nav/16dBatt_no_interference_coldstart.nav.gz",
        "files/nav/SEPT078M.21P",
        "phase/mosaic_2024-06-24/base.nav.gz",
    ],
)
def test_real_navigation_files(real_data, tmp_path, name):
    expected = load_sky([real_data / name])
    for source in (georinex.load(real_data / name, out=tmp_path / "sky.nc"), tmp_path / "sky.nc"):
        sky = load_sky([source])
        assert (sky.span, sky.warnings) == (expected.span, ())
        for t_gps_s in np.linspace(*sky.span, 100).tolist():
            assert sky.records_at(t_gps_s) == expected.records_at(t_gps_s)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ab430140.18o.zip", "ac660270.18o.Z", "arol0090.01d.Z", "KMS3*"])
def test_real_observation_files(real_data, tmp_path, name):
    (path,) = (real_data / "files/obs").glob(name)
    (expected,) = read_file(path)
    for source in (georinex.load(path, out=tmp_path / "obs.nc"), tmp_path / "obs.nc"):
        assert read_file(source)[0].signals == expected.signals
