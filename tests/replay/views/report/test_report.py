import numpy as np
import pytest
from msgspec import structs

from sc1_messages import PRESETS, Radar, Receiver, Select
from sc1_replay.results import Result, ResultWriter, to_result
from sc1_replay.sources.scenario import Inputs, open_scenario
from sc1_replay.studies.offline import answer_all
from sc1_replay.studies.sweep.cases import BASE
from sc1_replay.views.report.latency import budget_of
from sc1_replay.views.report.runs import load_runs
from sc1_replay.views.report.sky import Mismatch, explained_view, sky_chart, sky_view
from sc1_replay.views.report.thinning import COLUMNS, extremes, means
from sc1_replay.views.report.usage import Role
from support.pages import ReadPage
from support.replaying import replay

MARKUP = "<img src=x onerror=alert(1)>\"'&amp; $^$ 雷"


@pytest.fixture(scope="module")
def scenario():
    return open_scenario(Inputs(formation="paper", duration_s=1800))


@pytest.fixture(scope="module")
def rows(scenario):
    settings = BASE.overridden(select=Select(count=5, systems="G"))
    return [to_result(answer, 300.0) for answer in answer_all(scenario.epochs(), settings)]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write(tmp_path):
    def write(name, rows, **changes):
        with ResultWriter(tmp_path / name) as writer:
            for row in rows:
                writer.write(structs.replace(row, **changes))
        return tmp_path / name

    return write


@pytest.fixture
def report(tmp_path):
    def report(*arguments):
        ended = replay("report", *arguments)
        assert ended.code == 0, ended.err
        page = ReadPage(tmp_path / "report.html")
        page.assert_inert()
        return page, ended.err

    return report


def test_one_run_has_every_chart_with_its_units(rows, write, report):
    page, err = report(write("run.jsonl", rows), "--formation", "paper", "--at", "2007-01-01T00:05:10")
    assert err == ""
    for chart, labels in {
        "Height error": ("σ_h (m)", "|ξ| (m)", "physical σ_h", "paper's σ_h", "GPS (min)"),
        "Visible": ("reference", *{name for row in rows for name in row.visible}),
        "Each axis": ("Share η (%)", "z, up"),
        "Latency": ("Latency (µs)", "round trip", "budget"),
        "Sky plot of run.jsonl at 2007-01-01T00:05:00": ("θ 30.0°, ψ 90.0°", *rows[5].visible),
    }.items():
        assert [label for label in labels if label not in page.chart_text(chart)] == []
    peak = min(rows, key=lambda row: abs(row.perp_baseline_m))
    assert page.row(f"2007-01-01T00:{peak.seq}:00")[-1] == " ".join(peak.satellites)


def test_files_that_were_cut_short_stand_side_by_side(rows, write, report):
    paths = [write("a.jsonl", rows), write("b.csv", rows)]
    for path in paths:
        path.write_bytes(path.read_bytes()[:-40])
    page, err = report(*paths)
    assert page.row("Answers") == ["30: 30 ok"] * 2
    assert len(set(page.row("sigma_h_full_m (physical)"))) == 1
    assert page.text.count("is cut short") == err.count("is cut short") == 2
    assert "Ratio to run 1" in page.chart_text("The physical height error of all")


def test_a_spreadsheets_row_of_sums_is_no_answer(rows, write):
    path = write("run.csv", rows[:2])
    header = path.read_text().splitlines()[0].split(",")
    sums = {"time_gps": "Total", "t_gps_s": "1703289660.0", "sigma_h_m": "8.5", "latency_us": "300.0"}
    path.write_text(path.read_text() + ",".join(sums.get(column, "") for column in header) + "\n")
    (run,) = load_runs([path], (), None)
    assert (run.facts["Answers"], "line 4, is not a result" in run.file_warnings[0]) == ("2: 2 ok", True)


def test_names_and_tags_stay_text(rows, write, report):
    hostile = dict.fromkeys(("tag", "stream", "detail", "criterion"), f"</td><script>{MARKUP}\x1b\x00")
    path = write(f"{MARKUP}.jsonl", rows, warnings=(MARKUP,), visible=("<script>",), **hostile)
    page, _ = report(path)
    assert page.row("Tags")[0].startswith(f"</td><script>{MARKUP}")
    assert f"The node warns: {MARKUP}" in page.text
    assert "\x1b" not in page.text
    assert f"{MARKUP}.jsonl" in page.chart_text("Height error")
    assert "<script>" in page.chart_text("Visible")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows[:1], "1: 1 ok"),
        (lambda rows: rows[:3] * 2, "Time runs backwards 1 time"),
        (lambda _: [Result(status="rejected", detail="bad")], "First rejected: bad"),
        (lambda _: [Result(status="too_few", t_gps_s=1e9)], "No satellite was visible"),
        (lambda rows: [rows[0], structs.replace(rows[1], sigma_h_m=1e300, latency_us=0)], "2: 2 ok"),
    ],
)
def test_odd_runs_get_a_page(rows, write, report, change, words):
    assert words in report(write("odd.jsonl", change(rows)))[0].text


def test_a_picture_of_the_run(rows, write, report, tmp_path):
    report(write("run.jsonl", rows), "--picture", "run.svg")
    drawing = (tmp_path / "run.svg").read_text(encoding="utf-8")
    assert all(words in drawing for words in ("σ_h (m)", "|ξ| (m)", *rows[0].satellites))


def test_each_stream_is_a_run(rows, write):
    path = write("both.jsonl", [structs.replace(row, stream="ab"[row.seq % 2]) for row in rows])
    assert [(run.name, len(run.times_gps_s)) for run in load_runs([path], (), None)] == [
        ("both.jsonl: a", 16),
        ("both.jsonl: b", 15),
    ]
    assert [run.name for run in load_runs([path], ["b"], None)] == ["both.jsonl: b"]


def test_the_grid_shows_each_role_and_leaves_a_gap_blank(rows, write):
    (run,) = load_runs([write("gap.jsonl", rows[:10] + rows[20:])], (), None)
    for row, column in zip(rows, run.usage.roles.T, strict=True):
        found = [tuple(np.array(run.usage.satellites)[column >= role]) for role in list(Role)[1:]]
        assert found == (
            [(), (), ()] if 10 <= row.seq < 20 else [row.visible, row.satellites, row.references]
        )


def test_thinning_a_day_keeps_a_one_second_peak_and_a_gap():
    times = np.delete(np.arange(86_400.0), slice(40_000, 41_000))
    values = np.ones_like(times)
    values[[12_345, 70_001]] = 900, 0.1
    kept_times, kept = extremes(times, values)
    assert len(kept) <= 2 * COLUMNS + 1
    assert (kept_times[np.nanargmax(kept)], np.nanmax(kept), np.nanmin(kept)) == (12_345, 900, 0.1)
    assert kept_times[np.isnan(kept)] == pytest.approx([40_000], abs=72)
    mean_times, mean_rows = means(times, np.column_stack([times, 2 * times]))
    assert mean_rows[:100, 1] == pytest.approx(2 * mean_times[:100])


@pytest.mark.parametrize(
    ("latency_us", "met", "given_ms", "expected"),
    [
        (100, True, None, (10_000, "default budget")),
        (100, True, 2, (2000, "budget")),
        (100, False, None, (100, "budget: under")),
        (50_000, True, None, (50_000, "budget: at least")),
    ],
)
def test_the_budget_drawn_fits_the_answers(rows, write, latency_us, met, given_ms, expected):
    (run,) = load_runs([write("run.jsonl", rows, latency_us=latency_us, deadline_met=met)], (), None)
    assert budget_of(run, given_ms) == expected


@pytest.mark.parametrize("angles_deg", [(30, 90), (30, -90), (45, 80), (20, 135), (55, -10), (35, -160)])
def test_the_sky_plot_recovers_the_look(scenario, angles_deg):
    radar = Radar(look_deg=angles_deg[0], dihedral_deg=angles_deg[1])
    *_, answer = answer_all(scenario.epochs(), BASE.overridden(radar))
    view = sky_view(scenario, answer)
    assert (view.look_deg, view.dihedral_deg) == pytest.approx(angles_deg, abs=1e-3)


def mixed_answers(scenario, receiver=PRESETS["mixed"].receiver, explain=False):
    select = Select(count=9, criterion="full", budget_ms=750)
    epochs = (structs.replace(epoch, explain=explain) for epoch in scenario.epochs())
    answers = answer_all(epochs, BASE.overridden(Radar(look_deg=40, dihedral_deg=-80), select, receiver))
    return [to_result(answer) for answer in answers]


@pytest.mark.parametrize("name", [pytest.param("run.jsonl", marks=pytest.mark.slow), "run.csv"])
def test_explained_results_need_no_other_flag(scenario, write, report, name):
    rows = mixed_answers(scenario, explain=True)
    page, _ = report(write(name, rows), "--at", "2007-01-01T00:05:00")
    assert "θ 40.0°, ψ -80.0°" in page.chart_text("Sky plot")
    assert f"{' '.join(rows[5].references)} as the references" in page.text
    assert "budget 750 ms" in page.chart_text("Latency")
    assert "with all candidates" in page.chart_text("Height error")
    assert page.row("Receivers") == ["mixed"]
    cost = np.exp(np.mean([np.log(row.sigma_h_full_m / row.sigma_h_all_m) for row in rows]))
    assert f"{cost:.2f} times" in page.row("Cost of the count")[0]


@pytest.mark.slow
def test_runs_that_suppose_different_receivers_are_marked(scenario, write, report):
    runs = (mixed_answers(scenario, PRESETS[name].receiver, explain=True)[:2] for name in ("ideal", "mixed"))
    page, _ = report(*(write(f"{number}.jsonl", rows) for number, rows in enumerate(runs)))
    assert "suppose different receivers" in page.text


def test_the_sky_from_the_files_is_the_explained_one_with_a_preset_or_the_given_receiver(scenario):
    own = Receiver(horizon_noise=3, bias_groups="G", antenna_roll_deg=20)
    for receiver, given in ((PRESETS["mixed"].receiver, None), (own, own)):
        answer = mixed_answers(scenario, receiver, explain=True)[7]
        assert len(answer.references) == 2
        found, explained = sky_view(scenario, answer, given), explained_view(answer)
        assert found[2:] == pytest.approx(explained[2:], abs=1e-3)
        for name in answer.visible:
            assert found.los_orbit[name] == pytest.approx(explained.los_orbit[name], abs=1e-4)
    with pytest.raises(Mismatch, match="the receivers were others"):
        sky_view(scenario, answer)


def test_the_sky_plot_has_ahead_at_the_top_and_right_on_the_right(scenario, rows):
    name = rows[0].references[0]
    ahead_and_right = np.array([0.5, -0.5, 0.5**0.5])
    view = sky_view(scenario, rows[0])._replace(los_orbit={name: ahead_and_right})
    (axes,) = sky_chart("run", view).axes
    (place,) = [text.xy for text in axes.texts if text.get_text() == name]
    assert place[1] == pytest.approx(45)
    assert (axes.transData.transform(place) > axes.transData.transform((0, 0))).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("missing.jsonl", "Cannot read missing.jsonl"),
        ("notes.txt", "notes.txt is not a result file"),
        ("run.jsonl --out run.jsonl", "also uses that file"),
        ("run.jsonl --out report.png", "end its name in .html"),
        ("run.jsonl --picture run.gif", ".png, .svg or .pdf"),
        ("run.jsonl --stream other", "choose among default"),
        ("run.jsonl --budget-ms 0", "--budget-ms"),
        ("run.jsonl --nav notes.txt", "add --formation"),
        ("run.jsonl --formation paper --at 2008-01-01", "is outside the results"),
        ("run.jsonl --formation helix", "the formation has another baseline"),
        ("run.jsonl " * 17, "room for 16 runs"),
    ],
)
def test_mistakes_are_named(rows, write, tmp_path, arguments, words):
    write("run.jsonl", rows)
    (tmp_path / "notes.txt").write_text("hello\n")
    ended = replay("report", *arguments.split())
    assert ended.code == 1
    assert words in ended.err
    assert not (tmp_path / "report.html").exists()
