"""The node's σ values against brute force."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from sc1_messages import PRESETS, Radar, Receiver, Select
from sc1_replay.common.orbit_frame import look_direction, unit
from sc1_replay.sources.scenario import Inputs, open_scenario
from sc1_replay.studies.offline import answer_all
from sc1_replay.studies.paper.montecarlo import Noise, height_scatter, scene_of
from sc1_replay.studies.sweep.cases import BASE

TRIALS = 20_000
FOUR_STANDARD_ERRORS = 4 / math.sqrt(2 * TRIALS)
SIGMA_DD_M = 0.01


@pytest.fixture(scope="module")
def epochs():
    return list(open_scenario(Inputs(formation="paper")).epochs())


def solved(epoch, look_deg=30.0, dihedral_deg=90.0, **select):
    settings = BASE.overridden(Radar(look_deg=look_deg, dihedral_deg=dihedral_deg), Select(**select))
    (answer,) = answer_all([epoch], settings)
    geometry = (look_deg, dihedral_deg, answer.slant_range_m)
    return answer, scene_of(epoch, answer.satellites, answer.references[0], *geometry)


def scatter(scene, noise, sigma_dd_m=SIGMA_DD_M):
    return height_scatter(scene, noise, sigma_dd_m, TRIALS, np.random.default_rng(1))


@pytest.mark.parametrize("criterion", ["sc1", "sc2", "full"])
@pytest.mark.parametrize(
    ("minute", "count", "look_deg", "dihedral_deg"),
    [(0, 4, 30, 90), (10, 8, 30, 80), (45, 13, 20, -90), (85, 6, 45, -120)],
)
def test_the_physical_sigma_is_the_scatter(epochs, criterion, minute, count, look_deg, dihedral_deg):
    answer, scene = solved(epochs[minute], look_deg, dihedral_deg, count=count, criterion=criterion)
    found = scatter(scene, Noise.PHYSICAL)
    assert found.unsolved == 0
    assert found.rms_m == pytest.approx(answer.sigma_h_full_m, rel=FOUR_STANDARD_ERRORS)


@pytest.mark.parametrize(
    ("criterion", "receiver", "is_tilted", "references"),
    [
        ("full", PRESETS["mixed"].receiver, False, 2),
        (
            "full",
            Receiver(horizon_noise=15, noise_decay_deg=25, bias_groups="G", antenna_roll_deg=30),
            False,
            2,
        ),
        ("full", PRESETS["mixed"].receiver, True, 2),
        ("sc1", PRESETS["mixed"].receiver, False, 1),
        ("sc2", PRESETS["matched"].receiver, True, 1),
    ],
)
def test_so_it_is_with_unequal_noise_and_a_bias_for_each_group(
    epochs, criterion, receiver, is_tilted, references
):
    epoch = epochs[10]
    if is_tilted:
        tilted = tuple(unit(np.array(epoch.deputy.pos_ecef_m)) + np.array([0.3, -0.2, 0.1]))
        factors = {record.sv: (0.3, 0.7, 2.5)[number % 3] for number, record in enumerate(epoch.ephemerides)}
        deputy = replace(epoch.deputy, boresight_ecef=tuple(map(float, tilted)))
        epoch = replace(epoch, deputy=deputy, noise_factors=factors)
    (answer,) = answer_all([epoch], BASE.overridden(None, Select(count=10, criterion=criterion), receiver))
    assert len(answer.references) == references
    scene = scene_of(epoch, answer.satellites, answer.references, 30, 90, answer.slant_range_m, receiver)
    assert scatter(scene, Noise.PHYSICAL).rms_m == pytest.approx(answer.sigma_h_full_m, rel=0.02)
    ideal = scene._replace(noise_scales=np.ones_like(scene.noise_scales))
    assert scatter(ideal, Noise.PHYSICAL).rms_m != pytest.approx(answer.sigma_h_full_m, rel=0.04)


def test_a_real_formation_under_a_real_sky(real_data):
    folder = real_data / "tsx_tdx_2019-01-01"
    files = {"chief": folder / "terrasar_x.oem", "deputy": folder / "tandem_x.oem"}
    epoch = next(open_scenario(Inputs(nav=(folder / "brdc0010.19n",), **files)).epochs())
    answer, scene = solved(epoch, 35, count=8, sigma_dd_m=0.001)
    found = scatter(scene, Noise.PHYSICAL, 0.001)
    assert found.rms_m == pytest.approx(answer.sigma_h_full_m, rel=FOUR_STANDARD_ERRORS)


def test_under_the_papers_noise_eq_13_lacks_only_the_cross_terms(epochs):
    answer, scene = solved(epochs[30], systems="G")
    los = unit(scene.satellites_m)
    cofactors = np.linalg.inv((los[0] - los[1:]).T @ (los[0] - los[1:]))
    look = look_direction(scene.look_rad, scene.dihedral_rad)
    cross_terms = math.sqrt(look @ cofactors @ look / (look**2 @ np.diag(cofactors)))
    assert abs(cross_terms - 1) > 0.1
    found = scatter(scene, Noise.PAPER)
    assert found.rms_m == pytest.approx(answer.sigma_h_m * cross_terms, rel=FOUR_STANDARD_ERRORS)


def test_weights_matter_with_eight_satellites_and_not_with_four(epochs):
    def cost_of_no_weights(count):
        _, scene = solved(epochs[0], count=count)
        return scatter(scene, Noise.UNWEIGHTED).rms_m / scatter(scene, Noise.PHYSICAL).rms_m

    assert cost_of_no_weights(4) == pytest.approx(1, abs=1e-6)
    assert cost_of_no_weights(8) > 1.005  # both see the same noise, so sampling error nearly cancels


def test_without_noise_the_height_is_the_true_one(epochs):
    assert scatter(solved(epochs[0])[1], Noise.PHYSICAL, 0.0).rms_m < 1e-3


def test_trials_without_a_solution_are_counted(epochs):
    answer, scene = solved(epochs[21], 60, systems="E")
    assert abs(answer.perp_baseline_m) < 3
    found = scatter(scene, Noise.PHYSICAL)
    assert 0 < found.unsolved < TRIALS
    assert math.isfinite(found.rms_m)
