from dataclasses import replace

import numpy as np
import pytest

from sc1_replay.common.timescales import format_time
from sc1_replay.results.series import series
from sc1_replay.sources.scenario import Inputs
from sc1_replay.studies.paper import judge, open_paper_scenario, run_study
from sc1_replay.studies.paper.montecarlo import Noise
from support.pages import ReadPage
from support.replaying import replay


@pytest.fixture(scope="module")
def study():
    return run_study(open_paper_scenario(Inputs()))


def verdict(study, words):
    (claim,) = [claim for claim in judge(study) if words in claim.statement]
    return claim.holds


def test_the_simulations_are_the_papers(study):
    assert (format_time(study.start_gps_s), study.epochs) == ("2007-01-01T00:00:00", 101)
    assert [run.setup for run in study.ground_points] == [("E", 4, 60, 90), ("E", 8, 60, 90)]
    assert study.criteria.setup == ("G", 4, 30, 90)
    assert [contest.setup for contest in study.counts] == [("GE", count, 30, 80) for count in (4, 8, 13)]
    assert [study.dihedrals[end].setup for end in (0, -1)] == [("G", 4, 30, 85), ("G", 4, 30, 90)]
    assert [contest.setup.dihedral_deg for contest in study.shares] == [80, 90]
    for contest in study.contests:
        answers = (*contest.sc1, *contest.sc2)
        assert len(answers) == 202
        assert all(
            answer.optimal and len(answer.satellites) == contest.setup.satellites for answer in answers
        )
        assert {name[0] for answer in answers for name in answer.satellites} == set(contest.setup.systems)
        assert contest.gains().min() >= -1e-9 >= -contest.gains().max()
        assert (series(contest.sc2, "rdop") <= series(contest.sc1, "rdop") * (1 + 1e-9)).all()


def test_simulation_i_is_at_the_largest_perpendicular_baseline(study):
    assert abs(study.ground_points[0].checks[0].answer.perp_baseline_m) == pytest.approx(11, abs=0.5)


def test_over_an_orbit_only_the_physical_sigma_scatters_like_sampling_error(study):
    def standard_scores(key):
        return (study.orbit_checks.ratios(Noise.PHYSICAL, key) - 1) * np.sqrt(2000)

    assert abs(standard_scores("sigma_h_full_m").mean()) < 4 / np.sqrt(101)
    assert standard_scores("sigma_h_full_m").std() == pytest.approx(1, abs=4 / np.sqrt(202))
    assert standard_scores("sigma_h_m").mean() > 3


def test_verdicts_follow_the_figures(study):
    assert verdict(study, "sigma_h_full_m gives") is True
    assert verdict(study, "Eq. 13 gives the true") is False
    assert verdict(study, "the settings describe (mixed)") is True
    assert max(len(check.answer.references) for check in study.receiver_checks[-1].checks) == 2
    unweighted = [
        replace(
            run,
            checks=tuple(
                c._replace(scatters={Noise.PHYSICAL: c.scatters[Noise.UNWEIGHTED]}) for c in run.checks
            ),
        )
        for run in study.receiver_checks
    ]
    assert verdict(replace(study, receiver_checks=unweighted), "the settings describe") is False
    swapped = replace(study.criteria, sc1=study.criteria.sc2, sc2=study.criteria.sc1)
    spoiled = replace(study, criteria=swapped, counts=study.counts[::-1], shares=study.shares[::-1])
    for words in ("By eq. 13, SC1's set", "several metres", "shrinks", "x has no share"):
        assert (verdict(study, words), verdict(spoiled, words)) == (True, False)


def test_a_monte_carlo_that_is_not_linear_gives_no_verdict(study):
    run = study.ground_points[0]
    curved = replace(run, checks=tuple(check._replace(linearity=1.0) for check in run.checks))
    assert verdict(replace(study, ground_points=(curved,)), "sigma_h_full_m gives") is None


@pytest.mark.slow
def test_with_no_arguments_it_writes_the_page(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ended = replay("paper")
    assert (ended.code, ended.err) == (0, "")
    page = ReadPage(tmp_path / "paper.html")
    page.assert_inert()
    assert all(f"Counterpart of figure {number}." in page.text for number in range(4, 9))
    assert "RMS height error (m)" in page.chart_text("Predicted and simulated")
    for claim in judge(study):
        (row,) = [row for row in page.rows if claim.statement in row]
        assert (row[2][2:], row[3]) == (claim.verdict, claim.figure)
        assert claim.figure in ended.out


@pytest.mark.slow
def test_a_sky_of_2007_has_no_galileo(real_data):
    study = run_study(open_paper_scenario(Inputs(nav=(real_data / "grace_a_2007-03-21/brdc0800.07n.gz",))))
    assert "Where the paper uses Galileo, this sky offers only GPS." in study.notes
    assert any("fewer are in view" in note for note in study.notes)
    assert verdict(study, "at least 13") is None


def test_a_sky_without_a_constellation_is_refused(real_data, tmp_path):
    ended = replay("paper", "--nav", real_data / "files/nav/brdc3050.12q", "--out", tmp_path / "paper.html")
    assert ended.code == 1
    assert "No system of this sky has four satellites" in ended.err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--out", "paper.pdf"), "end its name in .html"),
        (("--out", "missing/paper.html"), "there is no folder missing"),
        (("--nav", "missing.rnx"), "missing.rnx"),
        (("--start", "noon"), "--start"),
        (("--seed", "-1"), "--seed"),
        (("--horizon-noise", "0"), "--horizon-noise"),
    ],
)
def test_mistakes_are_named(flags, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ended = replay("paper", *flags)
    assert (ended.code, list(tmp_path.iterdir())) == (1, [])
    assert words in ended.err
