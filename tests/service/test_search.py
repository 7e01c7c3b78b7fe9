"""The search against brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sc1_service import Selector
from support import oracle
from support.skies import criteria, direction, epoch, jittered, radars, seeds, skies, sky

rdop_limits = st.sampled_from([100, 10_000, 10]) | st.floats(0.8, 4)


def choice(answer):
    return answer.status, answer.satellites, answer.references, answer.sigma_h_m


def assert_is_best(los, radar, select):
    selector = Selector()
    answer = selector.step(epoch(los, radar=radar, select=select))
    los, look = selector.trace().los_orbit, oracle.look_direction(**radar)
    best = oracle.exhaustive(los, select["count"], look, select["criterion"], select["max_rdop"])
    if best is None:
        assert (answer.status, "proven" in answer.detail) == ("degenerate", True)
        return
    assert (answer.optimal, answer.gap) == (True, 0)
    found = oracle.choice_of(answer, los, look, select["max_rdop"])
    # Normal equations round by about 1e-16 RDOP², which blurs the tie rule for nearly singular sets.
    if answer.rdop < 100:
        assert found[:2] == best[:2]
    assert found.value == pytest.approx(best.value, rel=1e-7)


@settings(max_examples=1200)
@given(skies(4, 11), radars, criteria, st.integers(4, 10), rdop_limits)
def test_the_search_equals_exhaustive_search(los, radar, criterion, count, max_rdop):
    assert_is_best(los, radar, {"count": count, "criterion": criterion, "max_rdop": max_rdop})


@pytest.mark.slow
@settings(max_examples=30)
@given(skies(15, 16), radars, criteria, st.sampled_from([4, 5, 12, 13]), rdop_limits)
def test_the_search_equals_exhaustive_search_on_larger_skies(los, radar, criterion, count, max_rdop):
    assert_is_best(los, radar, {"count": count, "criterion": criterion, "max_rdop": max_rdop})


@pytest.mark.slow
@settings(max_examples=150)
@given(skies(12, 13), radars, criteria, st.integers(4, 6), st.floats(0.999, 1.1))
def test_an_rdop_limit_that_only_a_few_sets_meet(los, radar, criterion, count, margin):
    least = Selector().step(epoch(los, select={"count": count, "criterion": "sc2", "max_rdop": 1000})).rdop
    limit = (least or 1000) * (margin + 1e-6)
    assert_is_best(los, radar, {"count": count, "criterion": criterion, "max_rdop": limit})


@settings(max_examples=150)
@given(skies(6, 24), st.lists(radars, min_size=2, max_size=4), criteria, st.integers(4, 12), seeds)
def test_warm_equals_cold(los, looks, criterion, count, seed):
    rng, warm = np.random.default_rng(seed), Selector()
    for radar in [*looks, looks[-1]]:
        los = jittered(los, rng.choice([0, 1e-4, 0.1]), rng)
        select = {"count": count, "criterion": criterion, "mask_deg": rng.choice([0, 15])}
        message = epoch(los, radar=radar, select=select)
        assert choice(warm.step(message)) == choice(Selector().step(message))


@pytest.mark.parametrize("criterion", ["sc1", "sc2", "full"])
def test_a_search_cut_short_never_claims_a_bound_above_the_optimum(criterion):
    cut_short = 0
    for seed in range(40):
        los = sky(40, seed, ["open", "twins", "ring", "cluster"][seed % 4])
        select = {"count": 4 + seed % 12, "criterion": criterion}
        key = {"sc1": "sigma_h_m", "sc2": "rdop", "full": "sigma_h_full_m"}[criterion]
        selector = Selector()
        best = selector.step(epoch(los, select=select))
        assert best.optimal
        for budget_ms in np.geomspace(1e-3, 0.5, 25):
            # Another count makes the stream forget its set.
            selector.step(epoch(select={"count": 64, "budget_ms": 1e-3}))
            answer = selector.step(epoch(select={**select, "budget_ms": budget_ms}))
            if answer.status == "degenerate":
                assert "budget ended" in answer.detail
                continue
            value, optimum = getattr(answer, key), getattr(best, key)
            assert value / (1 + answer.gap) <= optimum * (1 + 1e-8) <= value * (1 + 2e-8)
            assert not answer.optimal or choice(answer) == choice(best)
            cut_short += not answer.optimal
    assert cut_short >= 40


@settings(max_examples=100)
@given(skies(8, 11), radars, criteria, st.integers(4, 7), st.floats(1e-3, 0.1))
def test_the_gap_bounds_the_exhaustive_optimum(los, radar, criterion, count, budget_ms):
    selector, look = Selector(), oracle.look_direction(**radar)
    selector.step(epoch(los, select={"count": 64}))
    answer = selector.step(
        epoch(radar=radar, select={"count": count, "criterion": criterion, "budget_ms": budget_ms})
    )
    best = oracle.exhaustive(los, count, look, criterion)
    if answer.satellites:
        assert oracle.choice_of(answer, los, look).value / (1 + answer.gap) <= best.value * (1 + 1e-8)
    else:
        assert best is None or "budget ended" in answer.detail


@pytest.mark.parametrize("criterion", ["sc1", "sc2", "full"])
@pytest.mark.parametrize(("size", "count"), [(256, 4), (256, 64), (65, 64), (64, 64)])
def test_the_largest_skies_and_counts(size, count, criterion):
    los, look = sky(size, seed=size), oracle.look_direction()
    answer = Selector().step(epoch(los, select={"count": count, "criterion": criterion}))
    assert (answer.optimal, len(answer.satellites), len(answer.visible)) == (True, count, size)
    found = oracle.choice_of(answer, los, look)
    outside = [other for other in range(size) if other not in found.members][:8]
    swapped = [
        [*found.members[:place], other, *found.members[place + 1 :]]
        for place in range(4)
        for other in outside
    ]
    assert oracle.values(los, [found.members, *swapped], look, criterion).min() >= found.value * (1 - 1e-8)


def test_satellites_on_one_circle_are_proven_degenerate():
    answer = Selector().step(epoch(direction(np.arange(40) * 9.0, np.full(40, 35.0)), select={"count": 13}))
    assert (answer.status, answer.satellites, answer.optimal, answer.gap) == ("degenerate", (), False, None)
    assert "proven" in answer.detail


def test_the_least_budget_still_gives_a_set():
    answer = Selector().step(epoch(sky(48), select={"count": 13, "budget_ms": 1e-6}))
    assert (answer.status, len(answer.satellites), answer.optimal, answer.deadline_met) == (
        "ok",
        13,
        False,
        False,
    )
    assert answer.gap > 0
