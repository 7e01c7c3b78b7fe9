"""The example clients, built and run against a real node."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sc1_messages import Client
from sc1_messages.keys import make_keys
from sc1_service.child import ChildNode
from support.replaying import free_addresses
from support.skies import epoch as plain_epoch
from support.skies import sky

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(*command, text=""):
    return subprocess.run(command, input=text, capture_output=True, text=True, timeout=120)


@pytest.fixture(scope="module")
def c_client(tmp_path_factory):
    has_tools = shutil.which("cc") and shutil.which("pkg-config")
    # msgpack-c renamed itself in version 6.
    searches = [
        run("pkg-config", "--cflags", "--libs", "libzmq", name)
        for name in ("msgpack", "msgpack-c")
        if has_tools
    ]
    flags = next((search.stdout.split() for search in searches if search.returncode == 0), None)
    if flags is None:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("needs a C compiler, pkg-config, libzmq3-dev and libmsgpack-dev")
    program = tmp_path_factory.mktemp("c") / "client"
    built = run("cc", "-std=c11", "-Wall", "-Wextra", "-Werror", "-o", program, EXAMPLES / "client.c", *flags)
    assert built.returncode == 0, built.stderr
    return program


def as_input(epoch):
    chief, radar = epoch["chief"], epoch["radar"]
    rows = [["satellite", record["sv"], *record["pos_ecef_m"]] for record in epoch["ephemerides"]]
    states = [*chief["pos_ecef_m"], *chief["vel_ecef_mps"], *epoch["deputy"]["pos_ecef_m"]]
    rows.append(["epoch", epoch["t_gps_s"], *states, radar["look_deg"], radar["dihedral_deg"]])
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def assert_is_the_best(line, example):
    best = example["expected_by_criterion"]["sc1"]
    t_gps_s, status, sigma_h_m, _, *satellites = line.split()
    assert (float(t_gps_s), status, satellites) == (example["epoch"]["t_gps_s"], "ok", best["satellites"])
    assert float(sigma_h_m) == pytest.approx(best["sigma_h_m"], rel=1e-6)


def test_c_gets_the_best_set_with_keys_beside_another_sender_and_after_a_restart(c_client, example, tmp_path):
    send, receive = free_addresses()
    make_keys(tmp_path, ["client"])
    keys = tmp_path / "client"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    flags = ("--epochs", send, "--publish", receive, "--budget-ms", "1000", "--keys", tmp_path / "node")
    t_gps_s = example["epoch"]["t_gps_s"]
    theirs = plain_epoch(sky(40), t_gps_s=t_gps_s)
    for record in theirs["ephemerides"]:
        record["toe_gps_s"] = t_gps_s

    def step():
        process.stdin.write(as_input(example["epoch"]))
        process.stdin.flush()
        assert_is_the_best(process.stdout.readline(), example)

    with ChildNode(*flags) as first, subprocess.Popen([c_client, send, receive, keys], **pipes) as process:
        step()
        # The second of these answers has the seq that the C client is about to use.
        with Client(send, receive, stream="c-client", keys=keys, timeout_s=240) as other:
            assert [other.step_epoch(theirs).seq for _ in range(2)] == [0, 1]
        step()
        first.kill()
        with ChildNode(*flags):
            step()
        process.stdin.close()
    assert process.returncode == 0


def test_c_inherits_no_sky_from_an_earlier_run(c_client, node, example):
    epoch = example["epoch"]
    skies = (epoch, epoch | {"ephemerides": []})
    statuses = [run(c_client, node.send, node.receive, text=as_input(sky)).stdout.split()[1] for sky in skies]
    assert statuses == ["ok", "no_ephemeris:"]


def test_c_shows_a_refusal_and_goes_on(c_client, node, example):
    epoch = example["epoch"]
    in_km = epoch | {"deputy": {"pos_ecef_m": [part / 1e3 for part in epoch["deputy"]["pos_ecef_m"]]}}
    ended = run(c_client, node.send, node.receive, text=as_input(in_km) + as_input(epoch))
    refused, accepted = ended.stdout.splitlines()
    assert "rejected: deputy.pos_ecef_m" in refused
    assert (accepted.split()[1], ended.returncode) == ("ok", 1)


@pytest.mark.parametrize(
    "text", ["epoch 1 2 3", "satellite G01 1 2 3", "hello", "satellite G01 1 2 3\n" * 257]
)
def test_c_refuses_input_that_is_cut_short_or_too_long(c_client, node, text):
    ended = run(c_client, node.send, node.receive, text=text)
    assert (ended.returncode, ended.stdout) == (1, "")
    assert "cannot be read" in ended.stderr


def test_c_names_a_folder_without_keys(c_client, node, tmp_path):
    ended = run(c_client, node.send, node.receive, tmp_path)
    assert (ended.returncode, "sc1-replay keys" in ended.stderr) == (1, True)


def test_c_runs_on_its_sample_input(c_client, node):
    ended = run(c_client, node.send, node.receive, text=(EXAMPLES / "client_input.txt").read_text())
    assert [line.split()[1] for line in ended.stdout.splitlines()] == ["ok", "ok"]


def test_python_prints_ten_answers_of_six_satellites(node):
    ended = run(sys.executable, EXAMPLES / "client.py", node.send, node.receive)
    assert [len(line.partition(" from ")[2].split()) for line in ended.stdout.splitlines()] == [6] * 10
