"""The budget's cap, and a budget that counts from the sending."""

import time

import pytest

from sc1_messages import InvalidMessage
from sc1_messages.codec import encode
from sc1_service import Selector
from support.skies import epoch, sky


def test_the_cap_limits_what_an_epoch_asks_for_and_says_so():
    answer = Selector(max_budget_ms=1e-3).step(epoch(sky(48), explain=True))
    assert (answer.status, answer.optimal, answer.deadline_met) == ("ok", False, False)
    assert answer.settings["select"]["budget_ms"] == 1e-3
    assert ["--max-budget-ms" in warning for warning in answer.warnings] == [True]


def test_the_cap_lowers_the_default_without_blaming_the_epoch():
    selector = Selector(max_budget_ms=2)
    assert selector.settings.select.budget_ms == 2
    assert selector.step(epoch(sky(8)) | {"select": None}).warnings == ()


@pytest.mark.parametrize("most_ms", [0, 1001, float("nan")])
def test_a_cap_out_of_range_is_refused(most_ms):
    with pytest.raises(InvalidMessage, match="max_budget_ms"):
        Selector(max_budget_ms=most_ms)


def test_time_in_the_queue_counts_against_the_budget():
    sent_unix_s = time.time() - 2
    answer = Selector().step(epoch(sky(48), sent_unix_s=sent_unix_s, select={"budget_ms": 900}))
    assert (answer.status, answer.optimal, answer.deadline_met) == ("ok", False, False)
    assert 1.99e6 <= answer.waited_us <= (time.time() - sent_unix_s) * 1e6
    assert Selector().step(epoch(sky(48))).waited_us is None


def test_a_skipped_epoch_tells_its_wait_and_its_sender():
    payload = encode(epoch(sky(8), sent_unix_s=time.time() - 2, sender="me", select={"budget_ms": 900}))
    answer = Selector().answer(payload, "default", time.perf_counter_ns(), skip=True)
    assert (answer.status, answer.deadline_met, answer.sender) == ("skipped", False, "me")
    assert answer.waited_us >= 1.99e6


def test_a_clock_that_is_ahead_gains_no_time():
    answer = Selector().step(epoch(sky(48), sent_unix_s=time.time() + 3600, select={"budget_ms": 1e-3}))
    assert (answer.waited_us, answer.optimal, answer.deadline_met) == (0, False, False)
    assert ["ahead of the node's clock" in warning for warning in answer.warnings] == [True]


def test_a_sent_time_of_another_clock_is_doubted():
    answer = Selector().step(epoch(sky(8), sent_unix_s=12345.6))
    assert ["behind the node's clock" in warning for warning in answer.warnings] == [True]


def test_a_refusal_tells_its_sender():
    answer = Selector().step(epoch(sender="me", radar={"look_deg": 80}))
    assert (answer.status, answer.sender) == ("rejected", "me")
