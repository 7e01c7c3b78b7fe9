"""Calibration against simulated receivers, whose truth is known."""

import json

import numpy as np
import pytest

from sc1_messages import Receiver, Select, Settings
from sc1_messages.codec import to_settings
from sc1_replay.common.errors import InputError
from sc1_replay.studies.calibrate import Bench, NotFixed, calibrate
from sc1_replay.studies.calibrate.noise import Curve
from support.pages import ReadPage
from support.phase import Simulation
from support.phase_scores import scores_of
from support.planning_files import almanac_entry, yuma
from support.replaying import replay

NAMES = Simulation().names
slow = pytest.mark.slow


def run(folder, simulation, scenes=0, **options):
    return calibrate(Bench(**simulation.write(folder) | options), scenes)


def assert_true_to(found, simulation, groups, baseline_m=0.003):
    if simulation.apart_m is None:
        np.testing.assert_allclose(found.baseline_enu_m, simulation.baseline_enu_m, atol=baseline_m)
    elevation_deg = np.array([[8.0, 25.0, 60.0]])
    np.testing.assert_allclose(
        found.model.curve.single_m(elevation_deg), Curve(*simulation.curve).single_m(elevation_deg), rtol=0.2
    )
    assert found.settings.receiver.bias_groups == groups


def arguments(files):
    orbits = [part for key in ("chief", "deputy") if key in files for part in (f"--{key}", files[key])]
    return ["calibrate", "--obs", files["first"], "--obs", files["second"], "--nav", *files["nav"], *orbits]


def test_two_makes_with_slips_half_cycles_a_clock_jump_and_an_outage(tmp_path):
    rng = np.random.default_rng(1)
    slips = [(rng.choice(NAMES), rng.uniform(0, 3600), rng.choice([1, -1, 7, 1e5])) for _ in range(100)]
    simulation = Simulation(
        systems="GECR",
        bias_cycles={"E": 0.25, "C": -0.1},
        channel_bias_m=0.02,
        slips=[*slips, ("G09", 2000, 0.5)],
        jump="range",
        outage_s=(900, 1100),
    )
    found = run(tmp_path, simulation)
    assert_true_to(found, simulation, "G,E,C")
    assert found.settings.select.systems == "GEC"
    for system, cycles in simulation.bias_cycles.items():
        assert found.model.systems[system].bias_cycles.value == pytest.approx(cycles, abs=0.01)
    assert found.model.channel_bias_m.value == pytest.approx(0.02, abs=5e-4)
    assert any("Half cycles were taken out of G09." in warning for warning in found.warnings)


@slow
@pytest.mark.parametrize(
    ("simulation", "groups"),
    [
        (Simulation(header_off_m=None), "GE"),
        (Simulation(bias_cycles={"E": 0.04}), "G,E"),
        (Simulation(header_off_m=0.0, baseline_enu_m=(2000, -3000, 40)), "GE"),
        (Simulation(baseline_enu_m=(0, 0, 0), curve=(0.0006, 3, 10)), "GE"),
        (Simulation(curve=(0.004, 1, 10)), "GE"),
        (Simulation(systems="E"), "E"),
        (Simulation(times_s=range(0, 7200, 300)), "GE"),
        (Simulation(systems="GR", version=2.11), "G,R"),
        (Simulation(bias_cycles=dict.fromkeys(NAMES[::2], 0.5)), "G,E"),
        (Simulation(bias_cycles={sv: int(sv[1:]) * 0.382 for sv in NAMES[30:]}), "G"),
        *((Simulation(systems="GECR", jump=jump), "GE,C,R") for jump in ("both", "phase", "tag")),
        (Simulation(later_s=0.5, curve=(0.001, 3, 10)), "GE"),
        (Simulation(later_s=-0.43, apart_m=300.0), "GE"),
        (Simulation(apart_m=2e5, systems="G", jump="range"), "G"),
    ],
)
def test_the_settings_are_those_of_the_simulation(tmp_path, simulation, groups):
    assert_true_to(run(tmp_path, simulation), simulation, groups)


@slow
@pytest.mark.parametrize("header_off_m", [None, 5e3])
def test_an_unknown_site_turns_a_long_baseline_and_says_so(tmp_path, header_off_m):
    truth_m = np.array([2000.0, -3000.0, 40.0])
    found = run(tmp_path, Simulation(header_off_m=header_off_m, baseline_enu_m=tuple(truth_m)))
    assert np.linalg.norm(found.baseline_enu_m) == pytest.approx(np.linalg.norm(truth_m), abs=0.003)
    assert np.all(np.abs(found.baseline_enu_m - truth_m) < np.minimum(found.baseline_sigma_enu_m, 0.008))
    assert any("may turn the baseline" in warning for warning in found.warnings)


def test_two_spacecraft_with_tilted_antennas(tmp_path):
    simulation = Simulation(apart_m=300.0, roll_deg=30.0, jump="both", lasting_s=10.0)
    found = run(tmp_path, simulation, 60, settings=Settings(receiver=Receiver(antenna_roll_deg=30.0)))
    assert_true_to(found, simulation, "GE")
    ratios = [trial.fitted.ratio for trial in found.trials]
    assert 0.85 < np.mean(ratios) < 1.15
    assert max(trial.fitted.real_m / trial.ideal.real_m for trial in found.trials) < 1


@pytest.mark.parametrize(
    "simulation",
    [
        Simulation(systems="G", bias_cycles={sv: int(sv[1:]) * 0.382 for sv in NAMES}),
        pytest.param(Simulation(bias_cycles={sv: int(sv[1:]) * 0.382 for sv in NAMES}), marks=slow),
        pytest.param(Simulation(wander_m=5.0), marks=slow),
        pytest.param(Simulation(wander_m=0.1), marks=slow),
        pytest.param(Simulation(wander_m=500.0), marks=slow),
        pytest.param(Simulation(systems="G", bias_cycles=dict.fromkeys(NAMES[::2], 0.25)), marks=slow),
        pytest.param(Simulation(curve=(0.05, 3, 15)), marks=slow),
    ],
)
def test_phase_without_whole_cycles_gives_no_settings(tmp_path, simulation):
    ended = replay(*arguments(simulation.write(tmp_path)), "--json")
    assert (ended.code, ended.out) == (1, "")
    assert "The ambiguities cannot be fixed, so there are no settings" in ended.err


@slow
def test_a_nudged_antenna_does_not_pass_for_noise(tmp_path):
    simulation = Simulation(nudge_m=0.03)
    with pytest.raises(InputError, match=r"changes by about (2[5-9]|3[0-4]) mm around \S+T12:45"):
        run(tmp_path, simulation)
    assert_true_to(run(tmp_path, simulation, duration_s=2700.0), simulation, "GE")
    found = run(tmp_path, Simulation(nudge_m=0.4))
    assert_true_to(found, simulation, "GE")
    assert any("Left out 29 epochs" in warning for warning in found.warnings)


@slow
def test_a_given_baseline_helps_short_data_only_if_it_is_right(tmp_path):
    simulation = Simulation(systems="G", times_s=range(12), mask_deg=20.0)
    with pytest.raises(NotFixed, match="give --baseline"):
        run(tmp_path, simulation)
    found = run(tmp_path, simulation, baseline_enu_m=(3.01, -4.0, 0.49))
    # A wrong cycle would move it by decimetres.
    off_m = np.abs(found.baseline_enu_m - simulation.baseline_enu_m)
    assert np.all(off_m < np.minimum(2 * found.baseline_sigma_enu_m, 0.012))
    assert any("rests on --baseline" in warning for warning in found.warnings)
    for wrong_enu_m in [(3.1, -4.0, 0.5), (3.0, -4.0, 0.8), (-3.0, 4.0, -0.5)]:
        with pytest.raises(NotFixed):
            run(tmp_path, simulation, baseline_enu_m=wrong_enu_m)


def test_mistaken_files_are_named(tmp_path):
    files = Simulation(systems="G", apart_m=300.0, times_s=range(0, 900, 30)).write(tmp_path)
    (other := tmp_path / "other").mkdir()
    shifted = Simulation(systems="G", apart_m=300.02, times_s=range(0, 900, 30)).write(other)
    (almanac := tmp_path / "sky.alm").write_text(yuma(almanac_entry(1)))
    for change, cause in [
        ({"nav": (*files["nav"], almanac)}, "almanac.*but calibrate's --nav takes .*SP3"),
        ({"chief": None, "deputy": None}, "fit no antenna at rest"),
        ({"first": files["second"], "second": files["first"]}, "Give the chief's --obs first"),
        ({"second": files["first"], "deputy": files["chief"]}, "hold the same phases"),
        ({"deputy": shifted["deputy"]}, "-(19|20|21) mm forward"),
        ({"deputy": None}, "Give both --chief and --deputy"),
        ({"baseline_enu_m": (0, 0, 0)}, "--baseline is for receivers at rest"),
        ({"band": "L5"}, "no carrier phase on L5"),
        ({"duration_s": 60.0}, "--start and --duration leave 3 epochs"),
        ({"settings": Settings(select=Select(systems="ER"))}, "share no satellite of GPS"),
        ({"band": "X"}, "--band must be one of"),
        ({"first": files["nav"][0]}, "takes RINEX observation files. RTKLIB's convbin"),
    ]:
        with pytest.raises(InputError, match=cause):
            calibrate(Bench(**files | change), 0)
    later = Simulation(systems="G", times_s=range(90_000, 90_300, 30)).write(other)
    for key, cause in [("second", "share 0 epochs"), ("nav", "give --nav files of that time")]:
        with pytest.raises(InputError, match=cause):
            calibrate(Bench(**files | {key: later[key]}), 0)


def test_the_command_prints_settings_and_writes_an_inert_page(tmp_path):
    files = Simulation(systems="G", apart_m=300.0, times_s=range(0, 1800, 60)).write(tmp_path)
    files["first"] = files["first"].rename(tmp_path / "<b>first.obs")
    ended = replay(*arguments(files), "--json", "--look", 40, "--out", tmp_path / "page.html")
    found = json.loads(ended.out)
    settings = to_settings(found["settings"])
    assert (settings.radar.look_deg, settings.select.systems) == (40, "G")
    assert np.linalg.norm(found["baseline_enu_m"]) == pytest.approx(370, abs=50)
    page = ReadPage(tmp_path / "page.html")
    page.assert_inert()
    assert len(page.charts) == 3
    assert found["flags"] in page.text
    assert replay(*arguments(files), "--look", 40).out.splitlines()[-1] == found["flags"]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ([], "Give --obs twice"),
        (["--obs", "b", "--baseline", "1,2"], "--baseline: "),
        (["--obs", "b", "--baseline", "1,2,nan"], "--baseline: "),
        (["--obs", "b", "--mask", "95"], "--mask"),
        (["--obs", "b", "--antenna-roll", "5"], "--antenna-roll is for receivers in orbit"),
    ],
)
def test_wrong_flags_are_named(more, cause):
    ended = replay("calibrate", "--obs", "a", "--nav", "n", *more)
    assert ended.code == 1
    assert cause in ended.err


@slow
def test_the_uncertainties_allow_for_errors_that_last(tmp_path):
    """Taken as independent, these errors would give standard errors that are four times too small."""
    scores = [scores_of(tmp_path, seed, scenes=0) for seed in range(10)]
    for names in (["baseline", "bias"], ["σ_dd", "h", "d"]):
        assert (
            0.6
            < np.sqrt(np.mean([score**2 for one in scores for name in names for score in one[name]]))
            < 1.4
        )
