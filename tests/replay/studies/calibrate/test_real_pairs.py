"""Calibration and σ_h against real carrier phase."""

import numpy as np
import pytest

from sc1_messages import Settings
from sc1_replay.studies.calibrate import calibrate, summary
from sc1_replay.studies.calibrate.trial import Case, outcome, try_settings
from support.real_phase import GRACE_A, PAIRS, grace_scenes


@pytest.mark.parametrize(
    ("name", "groups"), [("wettzell", "G,E,C"), ("mosaic", "GE,J,C"), ("gsi", "G")], ids=list(PAIRS)
)
def test_a_real_pair_agrees_with_an_independent_solution(real_data, name, groups):
    pair = PAIRS[name]
    found = summary.as_json(calibrate(pair.bench(real_data), scenes=0))
    assert np.linalg.norm(np.subtract(found["baseline_enu_m"], pair.baseline_enu_m)) < 0.008
    rms_mm = {one["from_deg"]: 1e3 * one["rms_m"] for one in found["noise"]}
    np.testing.assert_allclose([rms_mm[0], rms_mm[20], rms_mm[60]], pair.rms_mm, rtol=0.3)
    for system, cycles in pair.bias_cycles.items():
        assert found["systems"][system]["bias_cycles"] == pytest.approx(cycles, abs=0.03)
    assert found["settings"]["receiver"]["bias_groups"] == groups
    if name == "wettzell":
        assert found["glonass_channel_bias_m"] == pytest.approx(-0.024, abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "band"), [("wettzell", "L5"), ("mosaic", "L6"), ("gsi", "L2")])
def test_another_band_gives_the_same_baseline(real_data, name, band):
    found = calibrate(PAIRS[name].bench(real_data, band=band), scenes=0)
    np.testing.assert_allclose(found.baseline_enu_m, PAIRS[name].baseline_enu_m, atol=0.008)


@pytest.mark.slow
def test_between_two_makes_only_fitted_settings_give_a_true_sigma(real_data):
    for _, ideal, fitted in calibrate(PAIRS["wettzell"].bench(real_data), scenes=120).trials:
        assert ideal.ratio > 10
        assert abs(fitted.ratio - 1) < 2 * fitted.ratio_sigma


def test_grace_a_bears_out_sigma_h_full_and_gains_by_it(real_data):
    scenes = grace_scenes(real_data)
    epochs = [scene.epoch for scene in scenes]
    ideal, real = (
        outcome(try_settings(scenes, settings, [Case(criterion, 4)])[0], epochs)
        for settings, criterion in [(Settings(), "sc1"), (GRACE_A, "full")]
    )
    assert 0.9 < real.ratio < 1.1
    assert 0.9 < real.real_m / real.predicted_m < 1.1
    assert real.real_m < 0.8 * ideal.real_m
    # What an independent run gave.
    assert (real.ratio, real.real_m / ideal.real_m) == pytest.approx((0.94, 0.73), abs=0.01)
