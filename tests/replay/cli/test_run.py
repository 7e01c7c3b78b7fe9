import csv
import json
import os
import pty
import signal
import statistics
import time
from contextlib import suppress
from pathlib import Path

import msgspec
import pytest

from sc1_messages import Select, Settings
from sc1_replay.common.timescales import parse_time
from sc1_replay.sources.scenario import Inputs, open_scenario
from support.replaying import (
    PAPER,
    PROVEN,
    assert_same_answers,
    at,
    finish,
    lines,
    replay,
    replay_process,
    wait_for_lines,
    wait_until,
)

SLOWLY = ("--step", "1s", "--speed", "50")


def test_a_run_gives_the_librarys_answers_and_sums_them_up(node, tmp_path):
    from sc1_service import Selector

    ended = replay(
        "run", *PAPER, "--duration", "4h", "--count", 7, *at(node), "--out", tmp_path / "run.jsonl"
    )
    results = lines(tmp_path / "run.jsonl")
    selector = Selector(Settings(select=Select(count=7, budget_ms=1000)))
    epochs = open_scenario(Inputs(formation="paper", duration_s=14_400)).epochs()
    assert_same_answers(results, [json.loads(msgspec.json.encode(selector.step(epoch))) for epoch in epochs])
    assert all(result["round_trip_us"] > result["latency_us"] for result in results)
    assert (ended.code, ended.err) == (0, "")
    assert ended.row("Answers") == "241: 241 ok"
    assert ended.row("Proven optimal") == "100 % (241 of 241)"
    assert ended.row("GPS time") == "2007-01-01T00:00:00 to 2007-01-01T04:00:00"
    for label, key in (("sigma_h_m (paper)", "sigma_h_m"), ("sigma_h_full_m (physical)", "sigma_h_full_m")):
        cuts = statistics.quantiles([result[key] for result in results], n=20, method="inclusive")
        assert ended.row(label) == f"median {cuts[9]:.4g} m, p95 {cuts[18]:.4g} m"


def test_the_real_five_system_sky_is_proven_at_count_13(node, real_data, tmp_path):
    nav = real_data / "multi_2023-01-01/BRDC00IGS_R_20230010000_01D_MN.rnx.gz"
    times = ("--start", "2023-01-01T03:00:00", "--duration", "100m", "--step", "10s")
    ended = replay(
        "run", "--nav", nav, *PAPER, *times, "--count", 13, *at(node), "--out", tmp_path / "r.jsonl"
    )
    results = lines(tmp_path / "r.jsonl")
    assert ended.row("Proven optimal") == "100 % (601 of 601)"
    assert {len(result["satellites"]) for result in results} == {13}
    assert {sv[0] for result in results for sv in result["visible"]} == set("GRECJ")


def test_terrasar_x_and_tandem_x_run_over_the_time_that_their_files_share(node, real_data, tmp_path):
    folder = real_data / "tsx_tdx_2019-01-01"
    orbits = ("--chief", folder / "terrasar_x.oem", "--deputy", folder / "tandem_x.oem", *PROVEN, *at(node))
    medians_m = []
    for nav in ("brdc0010.19n", "igs20342.sp3"):
        ended = replay("run", *orbits, "--nav", folder / nav, "--count", 6, "--out", tmp_path / "r.jsonl")
        assert (ended.row("Answers"), "simulated" in ended.out) == ("93: 93 ok", False)
        medians_m.append(statistics.median(result["sigma_h_m"] for result in lines(tmp_path / "r.jsonl")))
    assert medians_m[0] == pytest.approx(medians_m[1], rel=0.01)


def test_observations_under_a_simulated_sky_draw_a_warning(real_data):
    obs = (real_data / "grace_a_2007-03-21/graa0800.07o.gz",)
    assert "add --nav" in open_scenario(Inputs(formation="paper", obs=obs)).warnings[-1]


def test_simulated_files_replay_like_the_simulation(node, tmp_path):
    times = ("--start", "2022-12-31T23:30:00", "--duration", "1h")
    written = replay("simulate", "--out", tmp_path, "--formation", "helix", *times)
    flags = written.out.split("sc1-replay run")[1].split()
    assert replay("run", *flags, *PROVEN, *at(node), "--out", tmp_path / "files.jsonl").code == 0
    replay("run", "--formation", "helix", *times, *PROVEN, *at(node), "--out", tmp_path / "direct.jsonl")
    assert_same_answers(lines(tmp_path / "files.jsonl"), lines(tmp_path / "direct.jsonl"))


def test_times_past_the_orbit_files_are_left_out_and_told(node, tmp_path):
    replay("simulate", "--out", tmp_path, "--duration", "10m")
    orbits = ("--chief", tmp_path / "chief.csv", "--deputy", tmp_path / "deputy.csv")
    ended = replay("run", *orbits, "--duration", "15m", *at(node), "--out", tmp_path / "run.csv")
    assert ended.row("Not in --chief and --deputy") == "5 epochs left out, the first at 2007-01-01T00:11:00"
    rows = list(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    assert [row["time_gps"] for row in rows] == [f"2007-01-01T00:{minute:02}:00" for minute in range(11)]


def test_a_run_inherits_no_sky_from_the_one_before(node, tmp_path):
    replay("simulate", "--out", tmp_path, "--duration", "10m")
    text = (tmp_path / "sky.rnx").read_text().splitlines(keepends=True)
    records = ["".join(text[start : start + 8]) for start in range(4, len(text), 8)]
    (tmp_path / "gps.rnx").write_text("".join([*text[:4], *(one for one in records if one[0] == "G")]))
    same_stream = (*PAPER, "--duration", "2m", *at(node))
    replay("run", *same_stream)
    replay("run", *same_stream, "--nav", tmp_path / "gps.rnx", "--out", tmp_path / "gps.jsonl")
    assert {result["ephemeris_count"] for result in lines(tmp_path / "gps.jsonl")} == {24}


def test_a_paced_run_is_never_early(node):
    started_s = time.monotonic()
    ended = replay("run", *PAPER, "--duration", "5m", "--speed", 1000, *at(node))
    assert time.monotonic() - started_s >= 0.3
    assert ended.row("Behind the clock, ms").startswith("last ")


def test_a_terminal_shows_progress(node):
    terminal, its_end = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with replay_process("run", *PAPER, *at(node), stderr=its_end, env=environment) as process:
        os.close(its_end)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(terminal, 4096):
                shown += chunk
        os.close(terminal)
        assert finish(process).row("Answers") == "101: 101 ok"
    assert b"/101" in shown


def test_sigterm_keeps_the_results_so_far_and_sums_them_up(node, tmp_path):
    out = tmp_path / "run.jsonl"
    with replay_process("run", *PAPER, *SLOWLY, *at(node), "--out", out) as process:
        wait_for_lines(out, 3)
        process.terminate()
        ended = finish(process)
    count = len(lines(out))
    assert (ended.code, ended.err) == (143, f"Interrupted after {count} answers.\n")
    assert ended.row("Answers") == f"{count}: {count} ok"


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="needs Linux's /proc")
@pytest.mark.usefixtures("node")  # so that the kernels are compiled
@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_its_own_node_ends_with_it(tmp_path, number, code):
    out = tmp_path / "run.jsonl"
    with replay_process("run", *PAPER, *SLOWLY, "--out", out, start_new_session=True) as process:
        wait_for_lines(out, 3)
        (child,) = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        # Ctrl-C goes to the whole group.
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        ended = finish(process)
    wait_until(lambda: not is_running(child))
    assert ended.code == code
    assert "Traceback" not in ended.err
    assert lines(out)[2]["t_gps_s"] == parse_time("2007-01-01T00:00:02")


@pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="needs Linux's /proc")
@pytest.mark.parametrize(
    "pace",
    [("--speed", 0.01), pytest.param(("--duration", "999d"), marks=pytest.mark.slow)],
    ids=["idle", "busy"],
)
def test_it_says_that_its_own_node_was_killed_without_waiting_for_it(tmp_path, pace):
    out = tmp_path / "run.jsonl"
    with replay_process("run", *PAPER, *pace, "--wait", "1d", "--out", out) as process:
        wait_for_lines(out, 1)
        (child,) = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        os.kill(int(child), signal.SIGKILL)
        ended = finish(process)
    assert (ended.code, ended.row("Answers").split(":")[0]) == (1, f"{len(lines(out)):,}")
    assert ended.err.startswith("Error: The node that this command started was killed by signal 9")


def test_explain_and_stamp_reach_the_results_and_the_summary(node, tmp_path):
    ended = replay(
        "run", *PAPER, "--duration", "2m", "--explain", "--stamp", *at(node), "--out", tmp_path / "r.jsonl"
    )
    for result in lines(tmp_path / "r.jsonl"):
        assert len(result["sky"]) == len(result["visible"]) > 0
        assert (result["settings"]["select"]["budget_ms"], result["sender"]) == (1000, None)
        assert result["waited_us"] >= 0
    assert ended.row("Waited for the node, µs").startswith("p50 ")
    median_m = statistics.median(result["sigma_h_all_m"] for result in lines(tmp_path / "r.jsonl"))
    assert ended.row("sigma_h_all_m (all in view)").startswith(f"median {median_m:.4g} m")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--inline", "--send", "tcp://127.0.0.1:1"), "--inline needs no other node"),
        (("--inline", "--bind"), "--inline needs no other node"),
        (("--inline", "--keys", "keys"), "give --publish too"),
        (("--publish", "tcp://127.0.0.1:*"), "--publish is for --inline"),
        (("--inline", "--publish", "tcp://127.1:*"), "--insecure"),
        (("--inline", "--publish", "5561"), "not an address"),
    ],
)
def test_inline_refuses_flags_that_do_not_go_with_it(flags, words):
    ended = replay("run", *PAPER, *flags)
    assert (ended.code, words in ended.err) == (1, True)
