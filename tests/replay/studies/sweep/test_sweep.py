import csv
import os
import signal
import statistics
import sys
from itertools import pairwise, product
from pathlib import Path

import pytest

from sc1_replay.common.errors import InputError
from sc1_replay.studies.sweep import cluster
from sc1_replay.studies.sweep.cases import make_cases
from sc1_replay.studies.sweep.evaluation import Workload
from support.replaying import (
    PAPER,
    at,
    finish,
    free_addresses,
    lines,
    replay,
    replay_process,
    wait_for_lines,
    wait_until,
)

SWEEP = ("sweep", "--formation", "paper", "--duration", "20m")
LISTS = ("--count", "4,6", "--criterion", "sc1,full", "--look", "25:35:10")
LONG = ("sweep", "--formation", "paper", "--step", "5s", "--count", "6")
# Many minutes of work, so that a test always finds it under way.
ENDLESS = (*LONG, "--look", "20:60:0.01", "--jobs", "1")
LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
LOOPBACK["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}


def table(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def first_cases(count):
    return replay(*LONG, "--look", f"20:{20 + (count - 1) / 100:.2f}:0.01", "--jobs", 1)


def interrupt(process):
    process.send_signal(signal.SIGINT)
    ended = finish(process)  # a worker that lived on would hold the pipe open
    assert (ended.code, "Traceback" in ended.err) == (130, False)
    return table("sweep.csv")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    path = tmp_path_factory.mktemp("swept") / "sweep.csv"
    ended = replay(*SWEEP, *LISTS, "--jobs", 2, "--out", path)
    assert ended.code == 0, ended.err
    assert "8 of 8 done" in ended.err
    return path


def test_there_is_a_row_for_each_case_and_a_plot(swept):
    cases = [(row["look_deg"], row["count"], row["criterion"]) for row in table(swept)]
    assert cases == list(product(("25.0", "35.0"), ("4", "6"), ("sc1", "full")))
    assert swept.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_a_row_sums_up_the_same_run_through_a_node(swept, node):
    settings = ("--look", 35, "--count", 6, "--criterion", "full", "--duration", "20m")
    assert replay("run", *PAPER, *at(node), *settings, "--out", "run.jsonl").code == 0
    answers, row = lines(Path("run.jsonl")), table(swept)[-1]
    sigmas_m = [answer["sigma_h_full_m"] for answer in answers]
    expected = {
        "solved": 21,
        "optimal": 21,
        "sigma_h_median_m": statistics.median(answer["sigma_h_m"] for answer in answers),
        "sigma_h_full_geomean_m": statistics.geometric_mean(sigmas_m),
        "sigma_h_full_p95_m": sorted(sigmas_m)[19],
        "entries": sum(
            name not in old["satellites"] for old, new in pairwise(answers) for name in new["satellites"]
        ),
    }
    assert {column: float(row[column]) for column in expected} == pytest.approx(expected, rel=1e-7)


@pytest.fixture(scope="module")
def local_cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **LOOPBACK) as local:
        yield local


@pytest.mark.slow
def test_a_cluster_gives_the_same_rows(swept, local_cluster):
    ended = replay(*SWEEP, *LISTS, "--scheduler", local_cluster.scheduler_address)
    assert ended.code == 0, ended.err
    assert Path("sweep.csv").read_bytes() == swept.read_bytes()


@pytest.mark.slow
def test_a_cluster_whose_only_worker_is_replaced_loses_no_case(local_cluster):
    flags = ("--look", "20:60:0.1", "--scheduler", local_cluster.scheduler_address)
    with replay_process(*LONG, *flags) as process:
        wait_for_lines(Path("sweep.csv"), 2)
        os.kill(local_cluster.workers[0].pid, signal.SIGKILL)  # its nanny starts another
        wait_for_lines(Path("sweep.csv"), len(table("sweep.csv")) + 10)
        assert {row["status"] for row in interrupt(process)} == {"ok"}


def test_a_cluster_that_has_lost_its_last_worker_says_so(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CHECK_S", 0.01)
    monkeypatch.setattr(cluster, "_REPLACEMENT_S", 0.05)
    notices = []
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as local,
        distributed.Client(local, set_as_default=False) as client,
        pytest.raises(InputError, match="lost its last worker: once it is back"),
    ):
        next(cluster.run_on_cluster(Workload(()), make_cases({}), client, notices.append))
    assert notices == ["The cluster has lost its last worker; waiting up to 0.05 s for another."]


@pytest.mark.parametrize("scheme", ["tcp", "tls", "http"])
def test_a_scheduler_that_is_not_there_is_named(monkeypatch, scheme):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.2)
    ended = replay(*SWEEP, "--scheduler", free_addresses()[0].replace("tcp", scheme))
    assert ended.code == 1
    assert "No Dask scheduler answers at" in ended.err


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[cluster]" in replay(*SWEEP, "--scheduler", free_addresses()[0]).err


def test_a_failed_case_costs_no_other():
    ended = replay(*SWEEP, "--look", "30,85,40", "--jobs", 1)
    assert ended.code == 1
    assert "Failed: --look 85: 21 of 21 epochs rejected" in ended.err
    assert [row["status"] for row in table("sweep.csv")] == ["ok", "failed", "ok"]
    assert Path("sweep.png").exists()


def test_a_table_that_was_cut_short_resumes_and_its_rows_are_not_computed_again(swept):
    # A mark in a kept row shows that it was not computed again.
    marked = swept.read_bytes().replace(b",ok,21,", b",ok,77,", 1)
    Path("sweep.csv").write_bytes(b"".join(marked.splitlines(keepends=True)[:5])[:-30])
    ended = replay(*SWEEP, *LISTS, "--jobs", 1)
    assert "already has 3 of them" in ended.err
    assert Path("sweep.csv").read_bytes() == marked


@pytest.mark.slow
def test_an_interrupted_sweep_resumes():
    with replay_process(*ENDLESS) as process:
        wait_for_lines(Path("sweep.csv"), 3)
        before = interrupt(process)
    assert f"already has {len(before)} of them" in first_cases(len(before) + 2).err
    after = table("sweep.csv")
    assert after[:-2] == before
    assert [(round(100 * float(row["look_deg"])), row["status"]) for row in after] == [
        (2000 + number, "ok") for number in range(len(before) + 2)
    ]


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="finds the worker through /proc")
def test_a_worker_that_dies_costs_one_case_which_is_retried():
    with replay_process(*ENDLESS) as process:
        wait_for_lines(Path("sweep.csv"), 2)
        tasks = Path(f"/proc/{process.pid}/task").glob("*/children")
        (worker,) = [pid for children in tasks for pid in children.read_text().split()]
        os.kill(int(worker), signal.SIGKILL)
        wait_until(lambda: "failed" in [row["status"] for row in table("sweep.csv")[:-1]])
        rows = interrupt(process)
    (detail,) = [row["detail"] for row in rows if row["status"] != "ok"]
    assert "worker process died" in detail
    again = first_cases(len(rows))
    assert (again.code, f"already has {len(rows) - 1} of them" in again.err) == (0, True)


@pytest.mark.slow
def test_receivers_are_an_axis_and_explicit_flags_win():
    flags = ("--receiver", "ideal,matched,mixed", "--noise-decay", 9, "--criterion", "full", "--count", 8)
    assert replay(*SWEEP, *flags, "--jobs", 1, "--plot", "sweep.svg").code == 0
    rows = table("sweep.csv")
    assert [(row["receiver"], row["bias_groups"], row["noise_decay_deg"]) for row in rows] == [
        ("", "GRECJ", "9.0"),
        ("matched", "GEJ,C", "9.0"),
        ("mixed", "G,E,C,J", "9.0"),
    ]
    chosen_m, all_m = ([float(row[f"sigma_h_{name}_geomean_m"]) for row in rows] for name in ("full", "all"))
    assert chosen_m[0] < chosen_m[1] < chosen_m[2]
    assert all(least < own for least, own in zip(all_m, chosen_m, strict=True))
    drawing = Path("sweep.svg").read_text(encoding="utf-8")
    assert (">Receiver<" in drawing, ">matched<" in drawing, "horizon noise" in drawing) == (
        True,
        True,
        False,
    )


def test_the_nodes_warning_reaches_the_table(real_data):
    folder = real_data / "grace_ab_2010-07-27"
    pair = ("--chief", folder / "grace_a.csv.gz", "--deputy", folder / "grace_b.csv.gz")
    assert "σ values are approximate" in replay("sweep", *pair, "--duration", "2m").err
    assert "σ values are approximate" in table("sweep.csv")[0]["warning"]


def test_a_table_of_other_inputs_is_replaced_only_by_force(swept):
    Path("sweep.csv").write_bytes(swept.read_bytes())
    assert "holds a sweep over other files or times" in replay(*SWEEP, "--step", "2m").err
    assert Path("sweep.csv").read_bytes() == swept.read_bytes()
    assert replay(*SWEEP, "--step", "2m", "--force").code == 0
    assert [row["epochs"] for row in table("sweep.csv")] == ["11"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--count 3,4", "--count"),
        ("--count 4.5", "--count"),
        ("--count 4-8", "write a list like 4,6,8"),
        ("--look 40:20", "not a usable range"),
        ("--look nan", "is not a number"),
        ("--look ,", "--look has no value"),
        ("--look 1:60:0.01 --dihedral 0:90", "the most is 100,000"),
        ("--criterion sc1,best", "--criterion"),
        ("--systems G,X", "--systems"),
        ("--receiver best", "ideal or matched or mixed"),
        ("--bias-groups GE,G", "--bias-groups"),
        ("--jobs 0", "--jobs must be 1 or more"),
        ("--jobs 2 --scheduler here", "give only one"),
        ("--step 1ms", "lengthen --step"),
        ("--out sweep.xlsx", "end its name in .csv"),
        ("--plot sweep.gif", ".png, .svg or .pdf"),
        ("--out mine.csv", "is not a sweep's table"),
    ],
)
def test_mistakes_are_named_and_lose_nothing(flags, words, tmp_path):
    Path("mine.csv").write_text("a,b\n1,2\n")
    ended = replay(*SWEEP, *flags.split())
    assert ended.code == 1
    assert words in ended.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["a,b\n1,2\n"]
