"""The real pairs, cut and spoilt as other benches' files are. A baseline is right, or it is refused."""

from dataclasses import replace

import numpy as np
import pytest

from sc1_messages import Select, Settings
from sc1_replay.studies.calibrate import NotFixed, calibrate
from support.real_phase import PAIRS, tracks_of

pytestmark = pytest.mark.slow
GSI_SITE_M = np.array([-3978242.4348, 3382841.1715, 3649902.7667])


@pytest.fixture
def changed(real_data, tmp_path):
    def run(name, change, headers=({}, {}), **options):
        bench = PAIRS[name].bench(real_data, **options)
        first, second = (
            tracks.write(tmp_path / f"{which}.obs", **headers[which])
            for which, tracks in enumerate(change(tracks_of(bench.first), tracks_of(bench.second)))
        )
        return calibrate(replace(bench, first=first, second=second), scenes=0)

    return run


def every(tracks, step_s, start_s=0):
    return tracks.where(np.round(tracks.since_s) % step_s == start_s)


def with_slips(tracks, count, seed=0, sizes=(1, -1, 0.5, 9, -4e4)):
    rng = np.random.default_rng(seed)
    for row in rng.integers(len(tracks.sv), size=count):
        later = (tracks.sv == tracks.sv[row]) & (tracks.since_s >= tracks.since_s[row])
        tracks = tracks.slipped(rng.choice(sizes) * later)
    return tracks


def locked_anew(tracks, from_s, to_s):
    tracks = tracks.where((tracks.since_s < from_s) | (tracks.since_s > to_s))
    return tracks.slipped((tracks.since_s > to_s) * np.unique(tracks.sv, return_inverse=True)[1] ** 2)


def without_whole_cycles(tracks, system):
    return tracks.slipped([0.382 * int(sv[1:]) * (sv[0] == system) for sv in tracks.sv])


def phase_jumped(tracks):
    return tracks.slipped(1575420 * (tracks.since_s // 1000))


CHANGES = {
    "slips": ("wettzell", lambda a, b: (with_slips(a, 30), with_slips(b, 30, 1)), "G,E,C"),
    "an outage": ("wettzell", lambda a, b: (a, locked_anew(b, 1000, 1600)), "G,E,C"),
    "five minutes": ("wettzell", lambda a, b: (a, b.where(b.since_s <= 300)), "G,E,C"),
    "Galileo alone": ("wettzell", lambda a, b: (a, b.of("E")), "E"),
    "GPS at random": ("wettzell", lambda a, b: (a, without_whole_cycles(b, "G")), "E,C"),
    "Galileo at random": ("wettzell", lambda a, b: (a, without_whole_cycles(b, "E")), "G,C"),
    "two rates": ("mosaic", lambda a, b: (every(a, 3), every(b, 5)), "GE,J,C"),
    "a second apart": ("mosaic", lambda a, b: (every(a, 4), every(b, 4, 1)), "GE,J,C"),
    "fifteen seconds": ("mosaic", lambda a, b: (a.where(a.since_s < 15), b.where(b.since_s < 15)), "GE,J,C"),
    "phase jumps, no position": ("gsi", lambda a, b: (phase_jumped(a), with_slips(b, 8)), "G"),
}


@pytest.mark.parametrize(("name", "change", "groups"), CHANGES.values(), ids=list(CHANGES))
def test_a_changed_pair_gives_the_same_baseline_and_groups(changed, name, change, groups):
    found = changed(name, change)
    np.testing.assert_allclose(found.baseline_enu_m, PAIRS[name].baseline_enu_m, atol=0.008)
    assert found.settings.receiver.bias_groups == groups
    noise_mm = 1e3 * found.model.curve.single_m(np.array([[25.0]]))[0]
    assert noise_mm == pytest.approx(PAIRS[name].rms_mm[1], rel=0.3)


def test_swapped_files_of_other_versions_and_codes_turn_every_sign(changed):
    found = changed(
        "wettzell", lambda a, b: (b.of("GRE"), a), ({"version": 2.11}, {"version": 4.0, "code": "X"})
    )
    np.testing.assert_allclose(-found.baseline_enu_m, PAIRS["wettzell"].baseline_enu_m, atol=0.008)
    assert found.model.systems["E"].bias_cycles.value == pytest.approx(0.49, abs=0.03)
    assert found.model.channel_bias_m.value == pytest.approx(0.024, abs=0.001)


@pytest.mark.parametrize("off_m", [5.0, 80.0, 3000.0])
def test_a_wrong_header_is_in_the_uncertainty_of_a_long_baseline(changed, off_m):
    found = changed(
        "gsi", lambda a, b: (a, b), ({"position_m": GSI_SITE_M + off_m * np.array([0.6, 0.8, 0])}, {})
    )
    assert np.all(np.abs(found.baseline_enu_m - PAIRS["gsi"].baseline_enu_m) < 2 * found.baseline_sigma_enu_m)
    assert any("APPROX POSITION XYZ" in warning for warning in found.warnings) == (off_m > 5)


def test_flags_cut_a_part_out(real_data):
    start_gps_s = tracks_of(PAIRS["wettzell"].bench(real_data).first).start_gps_s + 600
    part = {
        "start_gps_s": start_gps_s,
        "duration_s": 900.0,
        "settings": Settings(select=Select(systems="GC")),
    }
    found = calibrate(PAIRS["wettzell"].bench(real_data, **part), scenes=0)
    assert found.differences.pair.t_gps_s[[0, -1]].tolist() == [start_gps_s, start_gps_s + 900]
    assert (found.settings.select.systems, list(found.model.systems)) == ("GC", ["G", "C"])


def test_few_satellites_and_a_wrong_hint_never_give_a_wrong_baseline(changed):
    scores = []
    for seed in range(12):
        rng, name = np.random.default_rng(seed), ("gsi", "wettzell")[seed % 2]

        def cut(first, second, rng=rng, seed=seed):
            second = second.of("GEC").where(np.abs(second.of("GEC").since_s - rng.uniform(400, 3200)) < 400)
            few = rng.permutation(np.unique(second.sv))[: rng.integers(5, 11)]
            return first, with_slips(second.where(np.isin(second.sv, few)), 2, seed)

        truth_m = np.array(PAIRS[name].baseline_enu_m)
        try:
            found = changed(name, cut, baseline_enu_m=tuple(truth_m + rng.normal(0, 0.15, 3)))
        except NotFixed:
            continue
        scores.append(np.abs(found.baseline_enu_m - truth_m) / found.baseline_sigma_enu_m)
    assert 0 < len(scores) < 12
    assert np.max(scores) < 4
