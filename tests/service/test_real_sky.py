"""The search under the five-system sky of 2023-01-01."""

from itertools import pairwise

import numpy as np
import pytest
from msgspec import structs

from sc1_messages import PRESETS, Select
from sc1_replay.common.timescales import parse_time
from sc1_replay.sources.scenario import Inputs, open_scenario
from sc1_replay.studies.bench import baselines
from sc1_service import Selector
from support import oracle, real_receivers

LOOK = oracle.look_direction()


@pytest.fixture(scope="module")
def epochs(real_data):
    inputs = Inputs(
        nav=(real_data / "multi_2023-01-01/BRDC00IGS_R_20230010000_01D_MN.rnx.gz",),
        formation="paper",
        start_gps_s=parse_time("2023-01-01T03:00:00"),
        duration_s=6000,
        step_s=10,
    )
    return list(open_scenario(inputs).epochs())


def run(epochs, **select):
    selector = Selector({"select": {"budget_ms": 1000, **select}})
    return [(selector.step(epoch), selector.trace()) for epoch in epochs]


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["sc1", "sc2", "full"])
def test_count_4_equals_exhaustive_search(epochs, criterion):
    checked = run(epochs, criterion=criterion)[30::30]
    assert len(checked) == 20
    assert {sv[0] for answer, _ in checked for sv in answer.visible} == set("GRECJ")
    for answer, trace in checked:
        best = baselines.exhaustive(baselines.pose(trace.los_orbit, 4, LOOK, criterion, 100.0))
        found = oracle.choice_of(answer, trace.los_orbit, LOOK)
        assert found.members == tuple(best)
        assert found.value == pytest.approx(oracle.values(trace.los_orbit, [best], LOOK, criterion).min())


@pytest.mark.parametrize("criterion", ["sc1", "sc2", "full"])
def test_no_swap_or_change_of_reference_improves_count_13(epochs, criterion):
    answers = run(epochs, count=13, criterion=criterion)
    assert all(answer.optimal for answer, _ in answers)
    for answer, trace in answers[30::30]:
        members, _, value = oracle.choice_of(answer, trace.los_orbit, LOOK)
        outside = set(range(len(answer.visible))) - set(members)
        swapped = [
            [*members[:place], other, *members[place + 1 :]] for place in range(13) for other in outside
        ]
        assert oracle.values(trace.los_orbit, [members, *swapped], LOOK, criterion).min() >= value * (
            1 - 1e-9
        )


def seen_by(preset, answer, trace):
    """The deputy is too near for its elevations to differ much."""
    given = PRESETS[preset].receiver
    elevation_deg = np.degrees(np.arcsin(trace.los_orbit[:, 2]))
    variance = (1 + (given.horizon_noise - 1) * np.exp(-elevation_deg / given.noise_decay_deg)) ** 2
    noise = np.array(answer.sky)[:, 2]
    assert noise**2 == pytest.approx(variance, rel=3e-3)
    group = [next(one for one in given.bias_groups.split(",") if sv[0] in one) for sv in answer.visible]
    return real_receivers.Sky(answer.visible, trace.los_orbit, elevation_deg, noise**2, np.array(group), LOOK)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["matched", "mixed"])
@pytest.mark.parametrize("criterion", ["sc1", "sc2", "full"])
def test_real_receivers_get_the_best_4_and_a_13_that_no_swap_improves(epochs, criterion, preset):
    for count in (4, 13):
        selector = Selector(PRESETS[preset], explain=True)
        select = Select(count=count, criterion=criterion, budget_ms=1000)
        for place, epoch in enumerate(epochs[:401]):
            answer = selector.step(structs.replace(epoch, select=select))
            assert answer.optimal
            if place not in (200, 400):
                continue
            seen = seen_by(preset, answer, selector.trace())
            if count == 4:
                best = real_receivers.exhaustive(seen, 4, criterion)
                assert (answer.satellites, answer.references) == best[:2]
                continue
            members = [answer.visible.index(sv) for sv in answer.satellites]
            others = [one for one in range(len(seen.names)) if one not in members]
            others = [
                one for one in others if criterion == "full" or seen.group[one] == seen.group[members[0]]
            ]
            swaps = [[*members[:at], one, *members[at + 1 :]] for at in range(len(members)) for one in others]
            value = real_receivers.choices_with(seen, answer.satellites, criterion)[answer.references]
            least = real_receivers.valued(seen, [members, *swaps], criterion, 100)[2].min()
            assert value == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize("count", [4, 13])
def test_warm_runs_evaluate_fewer_bounds_for_the_same_answers(epochs, count):
    warm = run(epochs, count=count)[10::10]
    cold = [run([epoch], count=count)[0] for epoch in epochs[10::10]]
    choices, bounds = [], []
    for results in (warm, cold):
        choices.append([(answer.satellites, answer.references, answer.sigma_h_m) for answer, _ in results])
        bounds.append(sum(trace.bounds_evaluated for _, trace in results))
    assert choices[0] == choices[1]
    assert bounds[0] < 0.75 * bounds[1]


def test_a_gain_of_5_percent_cuts_the_entries_by_40_percent(epochs):
    best, held = ([answer for answer, _ in run(epochs, count=8, switch_gain=gain)] for gain in (0, 0.05))
    entries = [
        sum(len(set(new.satellites) - set(old.satellites)) for old, new in pairwise(answers))
        for answers in (best, held)
    ]
    assert entries[1] <= 0.6 * entries[0]
    assert np.max([one.sigma_h_m / other.sigma_h_m for one, other in zip(held, best, strict=True)]) <= 1.05
