"""The front door, held to the command."""

import inspect
import pickle
import re
import sys
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from msgspec.structs import replace

from sc1_messages import PRESETS, Receiver, Sc1Error
from sc1_replay import (
    Inputs,
    ReplayWarning,
    load_sky,
    open_scenario,
    open_sky,
    parse_time,
    read_results,
    replay,
)
from sc1_replay.cli.options import build_inputs
from sc1_replay.results.cells import COLUMNS
from sc1_replay.studies.arguments import to_inputs
from support.replaying import at
from support.replaying import replay as command

pytestmark = pytest.mark.filterwarnings("error::sc1_replay.ReplayWarning")
SHORT = {"formation": "helix", "duration": "4m", "budget_ms": 1000}


def timeless(results):
    blank = dict.fromkeys(("stream", "state_id", "latency_us", "round_trip_us", "deadline_met"))
    return [replace(result, **blank) for result in results]


@pytest.fixture(scope="module")
def results():
    return replay(**SHORT, count=8, explain=True)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    assert command("simulate", "--formation", "helix", "--duration", "10m", "--out", folder).code == 0
    return {"nav": folder / "sky.rnx", "chief": folder / "chief.csv", "deputy": str(folder / "deputy.csv")}


def test_it_gives_the_answers_of_run_and_prints_nothing(files, node, tmp_path, capfd):
    found = replay(
        **files, step=45, count=7, look_deg=35, criterion="full", receiver="matched", budget_ms=1000
    )
    assert capfd.readouterr() == ("", "")
    flags = [part for key, path in files.items() for part in (f"--{key}", path)]
    flags += ["--step", "45s", "--count", 7, "--look", 35, "--criterion", "full", "--receiver", "matched"]
    for name, where in {"node.csv": at(node), "inline.jsonl": ["--inline"]}.items():
        assert command("run", *flags, "--budget-ms", 1000, *where, "--out", tmp_path / name).code == 0
        assert timeless(found) == timeless(read_results(tmp_path / name).rows)
    assert repr(found) == "<Replay: 14 ok>"


def test_it_takes_every_input_of_run_with_the_same_meaning(tmp_path):
    text = {"formation": "paper", "start": "2023-01-01T03:00:00Z", "duration": "1h", "step": "10s"}
    text |= {"max_unpacked": "1MiB", "deputy_roe": "0,0,0,250,0,400", "antenna_axis": "-z"}
    paths = {key: tmp_path / key for key in ("chief", "deputy", "chief_attitude", "deputy_attitude")}
    given = text | paths | {"nav": [tmp_path / "a", tmp_path / "b"], "obs": [tmp_path / "c"]}
    assert set(given) == set(inspect.signature(build_inputs).parameters)
    assert set(given) <= set(inspect.signature(replay).parameters)
    assert to_inputs(given) == build_inputs(**given)
    numbers = {
        "start": parse_time(text["start"]),
        "duration": 3600,
        "step": np.int64(10),
        "max_unpacked": 1 << 20,
    }
    numbers |= {"deputy_roe": np.array([0, 0, 0, 250, 0, 400]), "antenna_axis": (0, 0, -2)}
    assert to_inputs(given | numbers | {"obs": str(tmp_path / "c")}) == build_inputs(**given)
    assert to_inputs({}) == build_inputs()


def test_dates_are_gps_time_unless_they_have_a_zone():
    xarray = pytest.importorskip("xarray")
    midnight = np.datetime64("2023-01-01", "ns")
    for start in (date(2023, 1, 1), datetime(2023, 1, 1), midnight, xarray.DataArray(midnight)):
        assert to_inputs({"start": start}).start_gps_s == 1_356_566_400
    assert to_inputs({"start": datetime(2023, 1, 1, tzinfo=UTC)}).start_gps_s == 1_356_566_418
    for duration in (timedelta(minutes=2), np.timedelta64(120 * 10**9, "ns")):
        assert to_inputs({"duration": duration}).duration_s == 120


def test_keys_win_over_the_preset_and_that_over_settings():
    settings = {"select": {"count": 6, "systems": "G"}, "receiver": {"antenna_roll_deg": 5}}
    one = {"formation": "helix", "duration": 0, "explain": True}
    applied = replay(**one, settings=settings, receiver="mixed", horizon_noise=3)[0].settings
    assert (applied["select"]["count"], applied["select"]["systems"]) == (6, PRESETS["mixed"].select.systems)
    assert list(applied["receiver"].values()) == [3, 9, "G,E,C,J", 5]
    assert replay(**one, settings=settings, receiver=PRESETS["mixed"], horizon_noise=3)[0].settings == applied
    assert replay(**one, receiver=Receiver(horizon_noise=2))[0].settings["receiver"]["horizon_noise"] == 2


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"look": 35}, "did you mean look_deg"),
        ({"cuont": 8}, "did you mean count"),
        ({"out": "run.csv"}, "call save"),
        ({"explain": "no"}, "^explain: 'no' cannot"),
        ({"count": 2}, "^count is 2"),
        ({"look_deg": 85}, "refuses the first epoch: look_deg of 85"),
        ({"receiver": "best"}, "^receiver is 'best'"),
        ({"formation": None}, "as formation paper"),
        ({"formation": ["helix"]}, "^formation: "),
        ({"duration": "soon"}, "^duration: 'soon' is not"),
        ({"duration": -1}, "^duration must be"),
        ({"step": True}, "^step: True cannot"),
        ({"start": float("nan")}, "^start: nan cannot"),
        ({"start": np.datetime64("NaT")}, "^start: nil cannot"),
        ({"start": date(1900, 1, 1)}, "^start: the date is outside"),
        ({"nav": 5}, "^nav: 5 cannot"),
        ({"nav": "no--count.rnx"}, "no--count.rnx"),
    ],
)
def test_a_mistake_is_named_by_its_keyword(wrong, words):
    with pytest.raises(Sc1Error, match=words):
        replay(**SHORT | wrong)


def test_warnings_are_pythons_and_point_at_the_caller(files):
    for arguments, words in [
        (files | {"duration": "20m", "budget_ms": 1000}, "Not in chief and deputy: 10 epochs left out"),
        (SHORT | {"mask_deg": 80}, "First too_few: .* lower select.mask_deg"),
        (SHORT | {"nav": []}, "nav holds no file"),
    ]:
        with pytest.warns(ReplayWarning, match=words) as caught:
            replay(**arguments)
        assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize("name", ["run.csv", "run.jsonl"])
def test_what_is_saved_comes_back(results, tmp_path, name):
    assert all(len(result.sky) == len(result.visible) > 0 and result.settings for result in results)
    assert read_results(results.save(str(tmp_path / name))).rows == tuple(results)
    assert read_results(results[1:3].save(tmp_path / name)).rows == (results[1], results[2])
    assert list(pickle.loads(pickle.dumps(results))) == list(results)


def test_a_lone_path_serves_where_a_list_does(files):
    nav, t_gps_s = str(files["nav"]), parse_time("2007-01-01")
    expected = load_sky([nav]).records_at(t_gps_s)
    for sky in (load_sky(nav), open_sky(nav), open_scenario(Inputs(nav=nav, formation="helix")).sky):
        assert sky.records_at(t_gps_s) == expected != ()


def test_saving_never_replaces_an_input(files):
    found, before = replay(**files, duration=0), files["chief"].read_bytes()
    for write in (found.save, found.report):
        with pytest.raises(Sc1Error, match="also uses that file"):
            write(files["chief"])
    assert files["chief"].read_bytes() == before


def test_the_frame_has_the_columns_of_the_csv_and_only_it_needs_pandas(results, monkeypatch):
    pytest.importorskip("pandas")
    frame = results.to_pandas()
    assert tuple(frame.columns) == COLUMNS
    assert str(frame.time_gps[1]) == "2007-01-01 00:01:00"
    assert frame.sigma_h_m.tolist() == [result.sigma_h_m for result in results]
    assert (frame.satellites[2], frame.baseline_y_m[2]) == (results[2].satellites, results[2].baseline_m[1])
    with pytest.warns(ReplayWarning):
        blind = replay(**SHORT, mask_deg=89).to_pandas()
    assert (blind.dtypes == frame.dtypes).all()
    assert blind.contribution_x.isna().all()
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"pip install '\.\[pandas\]'"):
        results.to_pandas()


@pytest.mark.slow
def test_the_report_has_its_sky_plot(tmp_path):
    page = replay(**SHORT).report(str(tmp_path / "run.html")).read_text()
    assert re.search(r"<h2[^>]*>[^<]*[Ss]ky", page)
    assert "--formation" not in page
