import math

import pytest

from sc1_replay.common.errors import InputError
from sc1_replay.common.quantities import parse_duration_s, parse_size_bytes, parse_speed
from sc1_replay.results.summary import Sample
from sc1_replay.sending import pacing
from sc1_replay.sources.scenario import Inputs, open_scenario


class SloppyClock:
    """Every sleep lasts a millisecond too long."""

    now_s = 1000.0

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds + 0.001


def test_neither_oversleeping_nor_a_stall_adds_up(monkeypatch):
    clock = SloppyClock()
    monkeypatch.setattr(pacing, "time", clock)
    pacer = pacing.Pacer(speed=2)
    for step in range(6001):
        pacer.wait_for(1.3e9 + step * 0.02)
        assert clock.now_s >= 1000 + step * 0.01 - 1e-6
        clock.now_s += 0.5 if step == 100 else 0.002
    assert clock.now_s == pytest.approx(1060.003, abs=1e-5)
    assert (pacer.last_lag_s, pacer.worst_lag_s) == pytest.approx((0.001, 0.491), abs=1e-5)


@pytest.mark.parametrize(
    ("duration_s", "step_s", "epochs"), [(6000, 60, 101), (0.3, 0.1, 4), (119, 60, 2), (0, 1, 1)]
)
def test_both_ends_of_a_run_count(duration_s, step_s, epochs):
    scenario = open_scenario(Inputs(formation="paper", duration_s=duration_s, step_s=step_s))
    assert len(list(scenario.epochs())) == epochs


def test_quantities_as_users_write_them():
    durations = ["100m", "1h30m", "10ms", "0.5", "2 min", "1D"]
    assert [parse_duration_s(text) for text in durations] == [6000, 5400, 0.01, 0.5, 120, 86_400]
    assert [parse_size_bytes(text) for text in ("4GiB", "500 MB", "12")] == [4 << 30, 500_000_000, 12]
    assert [parse_speed(text) for text in ("1", "10x", "MAX")] == [1, 10, math.inf]


@pytest.mark.parametrize("parse", [parse_duration_s, parse_size_bytes, parse_speed])
@pytest.mark.parametrize("text", ["", "-1", "nan", "1e999", "1,5", "5 apples"])
def test_what_is_no_quantity_is_refused(parse, text):
    with pytest.raises(InputError):
        parse(text)


def test_a_full_sample_stays_fair_to_late_values_and_keeps_the_largest():
    sample = Sample(size=2000)
    for value in range(100_000):
        sample.add(value)
    assert sample.percentiles(50, 95) == pytest.approx([50_000, 95_000], rel=0.06)
    assert sample.largest == 99_999
