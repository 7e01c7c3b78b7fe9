"""A real merged day, with the faults that such files have and the changes that satellites make."""

import gzip
import math
import random
import re
from functools import cache

import numpy as np
import pytest

from sc1_replay.files import read_file
from sc1_replay.sources.recorded import load_sky
from sc1_replay.sources.recorded.consistency import ANOTHERS, check
from support.believed import healthy_positions
from support.spoiled import Day, changed, opposite

pytestmark = pytest.mark.slow

MERGED = "multi_2023-01-01/BRDC00IGS_R_20230010000_01D_MN.rnx.gz"
PRECISE = "multi_2023-01-01/GFZ0MGXRAP_20230010000_01D_05M_ORB.SP3.gz"
PAIRS = [("G05", "G07"), ("E05", "E09"), ("C21", "C23"), ("C01", "C03"), ("J02", "J03"), ("R16", "R03")]
NONE = ([], [])


@cache
def broadcasts_of(path):
    return read_file(path)[0].broadcasts


@pytest.fixture
def day_of(real_data):
    return lambda *names: Day(broadcasts_of(real_data / MERGED), names)


def sick(broadcast):
    return changed(broadcast, healthy=False)


@pytest.mark.parametrize("seed", range(20))
def test_85_records_of_the_opposite_satellite(day_of, seed):
    """They fall on a few satellites or on many, and some of the owners are silent or unhealthy."""
    day, chance = day_of("R"), random.Random(seed)
    victims = chance.sample([sv for sv in day.names if sv <= "R24"], chance.choice([3, 6, 20]))
    day.alter(victims[0], (-24, 48), sick)
    if opposite(victims[1]) not in victims:
        day.silence(opposite(victims[1]))
    while day.wrong_count < 85:
        sv, length_h = chance.choice(victims), chance.randint(1, 12) / 2
        start_h = chance.choice([0, 24 - length_h, *chance.sample(range(24), 2)])
        day.give(sv, opposite(sv), (start_h, start_h + length_h), beside=chance.random() < 0.2)
        if chance.random() < 0.3:
            day.give(opposite(sv), sv, (start_h, start_h + length_h))
    verdict = check(day.broadcasts)
    assert day.mistakes(verdict.kept) == NONE
    assert {doubt.reason for doubt in verdict.doubts} == {ANOTHERS}


@pytest.mark.parametrize("hours", [(0, 14), (4, 20), (-1, 25)])
def test_opposite_satellites_swapped_for_most_of_the_day(day_of, hours):
    day = day_of("R")
    day.give("R16", "R12", hours)
    day.give("R12", "R16", hours)
    assert day.mistakes(check(day.broadcasts).kept) == NONE


@pytest.mark.parametrize("hours", [(-1, 0.5), (-1, 2.5), (8, 14), (22, 25), (23.5, 25)])
@pytest.mark.parametrize("fault", ["copied", "beside", "swapped", "owner absent"])
@pytest.mark.parametrize(("sv", "owner"), PAIRS)
def test_runs_of_another_satellite(day_of, sv, owner, fault, hours):
    day = day_of(sv, owner)
    day.give(sv, owner, hours, beside=fault == "beside")
    if fault == "swapped":
        day.give(owner, sv, hours)
    elif fault == "owner absent":
        day.silence(owner)
    assert day.mistakes(check(day.broadcasts).kept) == NONE


@pytest.mark.parametrize("along_mps", [0.02, 0.3, -3])
@pytest.mark.parametrize("manner", ["unannounced", "unhealthy", "silent"])
@pytest.mark.parametrize("sv", [sv for sv, _ in PAIRS])
def test_both_sides_of_a_burn_stay(day_of, sv, manner, along_mps):
    for hour in (4.2, 12, 17.7):
        day = day_of(sv)
        day.burn(sv, hour, along_mps)
        if manner == "unhealthy":
            day.alter(sv, (hour - 1, hour + 4), sick)
        elif manner == "silent":
            day.silence(sv, (hour - 1, hour + 3))
        verdict = check(day.broadcasts)
        assert (verdict.doubts, verdict.changes) == NONE, hour


@pytest.mark.parametrize("hour", [6, 12, 18])
@pytest.mark.parametrize(("sv", "other"), PAIRS)
def test_both_sides_of_a_reassigned_number_stay(day_of, sv, other, hour):
    day = day_of(sv[0])
    day.give(sv, other, (hour, 48), is_wrong=False)
    day.silence(other)
    verdict = check(day.broadcasts)
    assert (verdict.doubts, [change.first.record.sv for change in verdict.changes]) == ([], [sv])


def test_a_spoiled_file_against_the_precise_orbits(real_data, save):
    text = gzip.decompress((real_data / MERGED).read_bytes()).decode()
    spoilt = r"(?m)^(R1[26]) (?=2023 01 01 (?:0|1[0-3]))|^(R0[15]) (?=2023 01 01 2[123])"
    text, count = re.subn(spoilt, lambda found: opposite(found[0][:3]) + " ", text)
    sky, precise = load_sky([save(text)]), load_sky([real_data / PRECISE])
    assert sum(finding.skipped.count for finding in sky.findings) == count > 60
    assert "R01 at the place of R05 on lines " in sky.warnings[0]
    for t_gps_s in np.linspace(*precise.span, 49):
        found, expected = healthy_positions(sky, t_gps_s), healthy_positions(precise, t_gps_s)
        errors_m = [math.dist(found[sv], expected[sv]) for sv in found.keys() & expected if sv[0] == "R"]
        assert len(errors_m) > 16
        assert max(errors_m) < 30
