"""Noise, biases and antennas of real receivers, against brute force."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sc1_messages.settings import PRESETS
from sc1_service import Selector
from support import real_receivers as oracle
from support.skies import CHIEF, DEPUTY, criteria, direction, epoch, jittered, radars, record, seeds, sky

FIGURE = {"sc1": "sigma_h_m", "sc2": "rdop", "full": "sigma_h_full_m"}
receivers = st.fixed_dictionaries(
    {
        "horizon_noise": st.sampled_from([1, 8]) | st.floats(1, 30),
        "noise_decay_deg": st.floats(1, 90),
        "bias_groups": st.sampled_from(["GRECJ", "GEJ,C", "G,E,C,J", "GC,ER", "G", "JR,CEG"]),
        "antenna_roll_deg": st.just(0) | st.floats(-50, 50),
    }
)


def message(los, seed, radar, receiver, select):
    """The seed decides the systems, the noise factors, and whether the antennas have axes of their own."""
    rng = np.random.default_rng(seed)
    systems = rng.choice(list("GECRJ"[: rng.integers(1, 6)]), len(los))
    names = [f"{system}{number:02}" for number, system in enumerate(systems, 1)]
    spread = rng.choice([0, 0.3, 1])
    far = {"pos_ecef_m": [7e6 * np.cos(0.1), 7e6 * np.sin(0.1), 5e4]}
    crafts = {
        key: craft | {"boresight_ecef": [*rng.normal([3, 0, 0], 0.7)] if rng.random() < 0.25 else None}
        for key, craft in {"chief": CHIEF, "deputy": far if rng.random() < 0.3 else DEPUTY}.items()
    }
    return epoch(
        radar=radar,
        select=select,
        receiver=receiver,
        ephemerides=[record(name, one) for name, one in zip(names, los, strict=True)],
        noise_factors={name: 10 ** rng.uniform(-spread, spread) for name in [*names[1:], "S23"]},
        **crafts,
    )


def skies(fewest, most):
    shapes = st.sampled_from(["open", "open", "open", "twins", "ring", "wall", "cluster"])
    return st.builds(sky, st.integers(fewest, most), seeds, shapes)


def choice(answer):
    return answer.status, answer.satellites, answer.references, answer.sigma_h_m


def value_of(answer, seen, select):
    return oracle.choices_with(seen, answer.satellites, **select)[answer.references]


def test_the_worked_examples(real_data):
    example = json.loads((real_data.parent / "design/receiver-example.json").read_text())
    assert len(example["cases"]) == 4
    for case in example["cases"]:
        answer = Selector({"select": {"budget_ms": 1000}}).step(example["epoch"] | case["add"])
        assert (answer.status, answer.optimal, answer.warnings) == ("ok", True, ())
        for key, expected in case["expected"].items():
            is_names = key in ("visible", "satellites", "references")
            # The file has eight decimals.
            near = tuple(expected) if is_names else pytest.approx(expected, rel=1e-6, abs=5e-9)
            assert getattr(answer, key) == near, key


@settings(max_examples=700)
@given(
    skies(5, 12),
    seeds,
    radars,
    receivers,
    criteria,
    st.integers(4, 10),
    st.sampled_from([100, 100, 10, 5, 3, 2]),
)
def test_the_search_equals_exhaustive_search_for_any_receiver(
    los, seed, radar, receiver, criterion, count, limit
):
    select = {"count": count, "criterion": criterion, "max_rdop": limit, "mask_deg": -10 * (seed % 2)}
    sent = message(los, seed, radar, receiver, select)
    answer, seen = Selector().step(sent), oracle.sky_of(sent)
    best = oracle.exhaustive(seen, **select)
    assert answer.visible == seen.names
    if isinstance(best, str):
        assert (answer.status, "proven" in answer.detail) == (best, best == "degenerate")
        return
    assert (answer.optimal, answer.gap, answer.satellites, answer.references) == (True, 0, *best[:2])
    members = np.array([[seen.names.index(name) for name in best.satellites]])
    scale_m = answer.sigma_h_isotropic_m * np.sqrt(3) / answer.rdop
    assert getattr(answer, FIGURE[criterion]) == pytest.approx(
        best.value * (1 if criterion == "sc2" else scale_m)
    )
    assert answer.sigma_h_full_m == pytest.approx(scale_m * oracle.physical(seen, members)[0])
    assert answer.sigma_h_all_m == pytest.approx(
        scale_m * oracle.physical(seen, np.arange(len(seen.names))[None])[0]
    )


@settings(max_examples=100)
@given(skies(8, 26), seeds, radars, st.lists(receivers, min_size=2, max_size=3), criteria, st.integers(4, 12))
def test_warm_equals_cold_as_the_receiver_changes(los, seed, radar, changing, criterion, count):
    rng, warm = np.random.default_rng(seed), Selector()
    for receiver in changing:
        for drift in (0.1, 1e-4):
            los = jittered(los, drift, rng)
            sent = message(los, seed, radar, receiver, {"count": count, "criterion": criterion})
            sent["noise_factors"] = dict(list(sent["noise_factors"].items())[: rng.integers(len(los))])
            assert choice(warm.step(sent)) == choice(Selector().step(sent))


@pytest.mark.parametrize("criterion", FIGURE)
@pytest.mark.parametrize("factor", [0.01, 1, 10])
def test_the_gap_is_true_whatever_the_noise(criterion, factor):
    cut_short = 0
    for seed in range(12):
        receiver = {"horizon_noise": 1 + seed % 3 * 4, "bias_groups": ["GRECJ", "GEJ,C", "G"][seed // 4]}
        sent = message(sky(40, seed), seed, None, receiver, {"count": 4 + seed, "criterion": criterion})
        sent["noise_factors"] = {one["sv"]: factor for one in sent["ephemerides"]}
        sent["select"]["max_rdop"] = 1000
        optimum = getattr(best := Selector().step(sent), FIGURE[criterion])
        assert best.optimal
        for budget_ms in np.geomspace(0.05, 1, 8):
            answer = Selector().step(sent | {"select": sent["select"] | {"budget_ms": budget_ms}})
            value = getattr(answer, FIGURE[criterion])
            assert value / (1 + answer.gap) <= optimum * (1 + 1e-8) <= value * (1 + 2e-8)
            cut_short += not answer.optimal
    assert cut_short >= 12


@settings(max_examples=120)
@given(skies(9, 11), seeds, radars, receivers, criteria, st.integers(4, 7), st.sampled_from([0.02, 0.5]))
def test_holding_stays_within_the_gain_for_any_receiver(los, seed, radar, receiver, criterion, count, gain):
    rng, selector, last = np.random.default_rng(seed), Selector(), None
    select = {"count": count, "criterion": criterion, "switch_gain": gain}
    for _ in range(3):
        los = jittered(los, 0.03, rng)
        sent = message(los, seed, radar, receiver, select)
        answer, seen = selector.step(sent), oracle.sky_of(sent)
        if answer.satellites:
            best, value = oracle.exhaustive(seen, **select), value_of(answer, seen, select)
            assert value <= best.value * (1 + gain) * (1 + 1e-8)
            assert answer.gap == pytest.approx(value / best.value - 1, abs=1e-7)
            assert answer.held == ((answer.satellites, answer.references) != best[:2])
            if last and len(last.satellites) == count and set(last.satellites) <= set(answer.visible):
                kept = min(oracle.choices_with(seen, last.satellites, **select).values())
                assert (answer.satellites == last.satellites) == (kept <= best.value * (1 + gain))
        last = answer


def test_a_change_of_groups_drops_a_held_set_that_now_spans_two():
    select = {"count": 8, "switch_gain": 10}
    sent, selector = message(sky(30), 2, None, None, select), Selector()
    assert len({name[0] for name in selector.step(sent).satellites}) > 1
    answer = selector.step(sent | {"receiver": {"bias_groups": "G"}})
    assert (answer.optimal, len({name[0] for name in answer.satellites})) == (True, 1)


@pytest.mark.parametrize(
    ("criterion", "status", "words"),
    [("sc1", "too_few", "No group of"), ("full", "degenerate", "leaves 2 double")],
)
def test_groups_too_small_are_named_as_the_cause(criterion, status, words):
    records = [record(*pair) for pair in zip(["G01", "G02", "G03", "E01", "E02", "E03"], sky(6), strict=True)]
    sent = epoch(ephemerides=records, select={"criterion": criterion}, receiver={"bias_groups": "G,E"})
    answer = Selector().step(sent)
    assert (answer.status, words in answer.detail, answer.sigma_h_all_m) == (status, True, None)


def test_a_roll_to_the_right_sees_below_the_right_horizon():
    # The helper's azimuths turn toward +y, which is the left.
    sent = epoch(direction([-90, 90, 90], [-15, 15, 25]), receiver={"antenna_roll_deg": 20}, explain=True)
    answer = Selector().step(sent)
    assert answer.visible == ("C01", "C03")
    assert np.array(answer.sky) == pytest.approx(np.array([[90, -15, 1], [270, 25, 1]]))


@pytest.mark.parametrize("length", [5e-324, 1e-200, 1.0, 1.7e308])
def test_a_boresight_of_any_length_overrides_the_roll(length):
    up = {"boresight_ecef": [length, 0, 0]}
    sent = epoch(sky(20), receiver={"horizon_noise": 8}, select={"count": 6})
    pointed = sent | {"chief": CHIEF | up, "deputy": CHIEF | DEPUTY | up}
    pointed["receiver"] = {"horizon_noise": 8, "antenna_roll_deg": 180}
    answer, zenith = Selector().step(pointed), Selector().step(sent)
    assert (answer.satellites, answer.sigma_h_m) == (
        zenith.satellites,
        pytest.approx(zenith.sigma_h_m, rel=1e-3),
    )


def test_noise_factors_last_for_one_epoch():
    selector, plain = Selector(), Selector().step(epoch(sky(20)))
    noisy = selector.step(epoch(sky(20), noise_factors={plain.satellites[0]: 100}))
    assert plain.satellites[0] not in noisy.satellites
    assert choice(selector.step(epoch())) == choice(plain)


def test_an_explained_answer_has_the_sky_and_the_settings_that_applied():
    sent = message(sky(20), 5, {"look_deg": 40}, {"noise_decay_deg": 20}, {})
    assert (Selector().step(sent).sky, Selector().step(sent).settings) == ((), None)
    answer = Selector(PRESETS["matched"], explain=True).step(sent | {"select": {"systems": "GRECJ"}})
    assert answer.settings["receiver"] == {
        "horizon_noise": 8,
        "noise_decay_deg": 20,
        "bias_groups": "GEJ,C",
        "antenna_roll_deg": 0,
    }
    assert (answer.settings["radar"]["look_deg"], answer.settings["select"]["budget_ms"]) == (40, 10)
    seen = oracle.sky_of(sent | {"receiver": answer.settings["receiver"]})
    azimuth_deg, elevation_deg, noise = np.transpose(answer.sky)
    assert direction(-azimuth_deg, elevation_deg) == pytest.approx(seen.los)
    assert noise**2 == pytest.approx(seen.variance)


def test_sigma_h_full_is_the_scatter_of_a_solution_with_unequal_noise_and_biases():
    receiver = {"horizon_noise": 8, "noise_decay_deg": 9, "bias_groups": "G,E,C"}
    sent = message(sky(30), 2, None, receiver, {"count": 14, "criterion": "full", "sigma_dd_m": 0.005})
    answer, seen, rng = Selector().step(sent), oracle.sky_of(sent), np.random.default_rng(0)
    rows = [seen.names.index(name) for name in answer.satellites]
    biased = seen.group[rows][:, None] == np.unique(seen.group[rows])
    assert biased.shape[1] == len(answer.references) > 1
    sigmas_m = 0.005 * np.sqrt(seen.variance[rows] / 2)[:, None]
    errors_m = sigmas_m * rng.normal(size=(14, 50_000)) + biased @ rng.normal(size=(biased.shape[1], 50_000))
    solved_m = np.linalg.lstsq(np.hstack([seen.los[rows], biased]) / sigmas_m, errors_m / sigmas_m)[0][:3]
    gain = answer.sigma_h_isotropic_m * np.sqrt(3) / answer.rdop / 0.005
    assert gain * np.std(seen.look @ solved_m) == pytest.approx(answer.sigma_h_full_m, rel=0.02)
