"""Epochs that went through float32."""

from time import perf_counter_ns

import msgpack
import numpy as np
import pytest

from sc1_service import Selector
from support.skies import epoch, sky


def doubts(message, **packing):
    answer = Selector().answer(msgpack.packb(message, **packing), "default", perf_counter_ns())
    return [warning.split(" is ")[0].split(" has ")[0] for warning in answer.warnings if "float32" in warning]


def test_an_epoch_packed_in_float32_is_warned_of(example):
    assert doubts(example["epoch"]) == []
    assert doubts(example["epoch"], use_single_float=True) == ["A time", "A spacecraft's position"]


def test_whole_seconds_packed_as_integers_do_not_hide_it(example):
    message = example["epoch"] | {"t_gps_s": int(example["epoch"]["t_gps_s"]), "ephemerides": []}
    assert doubts(message, use_single_float=True) == ["A spacecraft's position"]


@pytest.mark.parametrize("craft", ["chief", "deputy"])
def test_a_state_that_was_float32_before_it_was_packed(example, craft):
    state = {key: np.float32(value).tolist() for key, value in example["epoch"][craft].items()}
    assert doubts(example["epoch"] | {craft: state}) == ["A spacecraft's position"]


def test_round_values_are_no_sign_of_it():
    message = epoch(deputy={"pos_ecef_m": [7e6 + 0.5, 100.25, 0.0]})
    assert doubts(message) == []
    assert (
        Selector()
        .step(epoch(sky(8), deputy={"pos_ecef_m": [7e6, 99.0, 1.0], "vel_ecef_mps": [1e300] * 3}))
        .warnings
        == ()
    )
