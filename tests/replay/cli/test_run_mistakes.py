import gzip
import os
from pathlib import Path

import pytest

from sc1_messages import Link
from sc1_messages.codec import decode_selection, encode
from sc1_replay.cli import COMMANDS
from sc1_replay.sources.scenario import Inputs, open_scenario
from sc1_replay.sources.simulated import PAPER_START_GPS_S, SimulatedFormation
from sc1_replay.sources.simulated.export import write_simulation
from support.replaying import PAPER, at, finish, free_addresses, replay, replay_process

ORBITS = "--chief chief.csv --deputy deputy.csv"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_simulation(tmp_path, SimulatedFormation("paper"), [PAPER_START_GPS_S + 10 * n for n in range(30)])
    (tmp_path / "old.jsonl").write_text("an earlier result")
    (tmp_path / "link.csv").symlink_to("chief.csv")
    return tmp_path


def assert_refused(folder, arguments, words):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    ended = replay(*arguments)
    assert (ended.code, ended.out) == (1, "")
    (sentence,) = ended.err.splitlines()
    assert words in sentence
    assert sentence.isprintable()
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run", "--formation paper|helix"),
        ("run --chief chief.csv", "both --chief FILE and --deputy FILE"),
        ("run --formation cartwheel", "paper or helix"),
        ("run --formation paper --nav none.rnx --out old.jsonl", "none.rnx"),
        ("run --formation paper --nav no\x1b[2Jne", r"no\x1b[2Jne"),
        ("run --formation paper --nav chief.csv", "chief.csv"),
        ("run --formation paper --nav sky.rnx --start 2023-01-01 --out old.jsonl", "--nav: 200"),
        (f"run {ORBITS} --start 2007-01-01T01:00", "2007-01-01T00:04:50"),
        (f"run {ORBITS} --out chief.csv", "also uses that file"),
        (f"run {ORBITS} --out link.csv", "also uses that file"),
        (f"run {ORBITS} --record deputy.csv", "also uses that file"),
        (f"run {ORBITS} --record new.csv --out new.csv", "also uses that file"),
        (f"run {ORBITS} --out run.xlsx", ".jsonl or .csv"),
        (f"run {ORBITS} --out nowhere/run.csv", "no folder nowhere"),
        (f"run {ORBITS} --record .", "it is a folder"),
        (f"run {ORBITS} --start yesterday", "--start"),
        (f"run {ORBITS} --duration -5m", "--duration"),
        (f"run {ORBITS} --step 0", "--step"),
        (f"run {ORBITS} --speed 0", "--speed"),
        (f"run {ORBITS} --count 3", "--count"),
        (f"run {ORBITS} --drop 5", "from 0 to 1"),
        (f"run {ORBITS} --drop nan", "from 0 to 1"),
        (f"run {ORBITS} --outage G05@30m..10m", "end after it starts"),
        (f"run {ORBITS} --outage 5", "G05,E11@10m..30m"),
        (f"run {ORBITS} --stream a/b", "stream name"),
        (f"run {ORBITS} --send ipc://epochs", "both --send and --receive"),
        (f"run {ORBITS} --send 5560 --receive 5561", "tcp://HOST:PORT"),
        (f"run {ORBITS} --bind", "running node"),
        (f"run {ORBITS} --bind --send tcp://lo:* --receive ipc://answers", "--insecure"),
        (f"run {ORBITS} --send ipc://epochs --receive ipc://answers --keys none", "sc1-replay keys"),
        ("play none.sc1rec", "none.sc1rec"),
        ("play old.jsonl", "not a recording"),
        ("play old.jsonl --out old.jsonl", "also uses that file"),
        ("listen --limit 0", "--limit"),
        ("simulate --out .", "--force"),
        ("simulate --out old.jsonl", "old.jsonl"),
        ("demo --out old.jsonl", "Cannot make the folder old.jsonl"),
        ("demo --out .", "did not write"),
    ],
)
def test_a_mistake_gets_one_sentence_and_touches_no_file(folder, command, words):
    assert_refused(folder, command.split(" "), words)


def test_two_files_after_one_flag_as_a_wildcard_gives_them(folder):
    ended = replay("run", *PAPER, "--nav", "sky.rnx", "other.rnx")
    assert (ended.code, ended.out) == (2, "")
    assert "'other.rnx' belongs to no flag: put a flag before each file" in ended.err


def test_a_system_that_the_simulated_sky_lacks_is_explained_in_flags(node):
    ended = replay("run", *PAPER, *at(node), "--systems", "R", "--duration", 0)
    assert ended.row("Answers") == "1: 1 too_few"
    assert ended.row("Sky").startswith("simulated GPS and Galileo")
    assert "--systems" in ended.out.splitlines()[-1]


def test_help_lists_every_command_whole_and_groups_the_flags():
    listing = replay("--help").out.split("Commands:")[1]
    assert "..." not in listing
    assert all(f"\n  {name} " in listing for name in COMMANDS)
    sections = {part.split(":")[0]: part for part in replay("run", "--help").out.split("\n\n")}
    expected = {"Inputs": "--step", "Node": "--keys", "Faults": "--drop", "Settings": "--look"}
    assert all(f"\n  {flag} " in sections[heading] for heading, flag in expected.items())


def test_no_node_at_the_address(folder):
    send, receive = free_addresses()
    run = ("run", *PAPER, "--out", "old.jsonl", "--record", "link.csv", "--send", send)
    for command in (run, ("listen", "--out", "old.jsonl")):
        assert_refused(folder, (*command, "--receive", receive, "--wait", "50ms"), "start sc1-node there")


def test_an_address_in_use(folder, node):
    assert_refused(folder, ("run", *PAPER, *at(node), "--bind"), "already in use")


def test_a_second_sender_on_the_stream_is_named_and_not_taken_for_a_quiet_node(node, monkeypatch):
    theirs, send = encode(next(open_scenario(Inputs(formation="paper")).epochs())), Link.send

    def after_the_other(link, payload):
        send(other, theirs)
        while decode_selection(other.receive(240)).sender is not None:
            pass
        send(link, payload)

    with Link(node.send, node.receive, stream="shared", timeout_s=240) as other:
        monkeypatch.setattr(Link, "send", after_the_other)
        ended = replay("run", *PAPER, *at(node, "shared"))
    assert ended.code == 1
    assert (
        ended.err == "Error: Another sender uses the stream shared of this node: choose another --stream.\n"
    )


def test_a_node_that_is_too_old_for_a_flag_is_named(folder, node, monkeypatch):
    # A node of 0.1 lists no features, and refuses `receiver` as this one does any key that it does not know.
    send = Link.send
    monkeypatch.setattr(Link, "features", ())
    monkeypatch.setattr(
        Link, "send", lambda link, sent: send(link, sent.replace(b"\xa8receiver", b"\xa9receivers"))
    )
    assert_refused(folder, ("run", *PAPER, *at(node), "--receiver", "matched"), "upgrade the node")


def test_a_packed_recording(folder):
    (folder / "run.sc1rec.gz").write_bytes(gzip.compress(b"SC1REC"))
    assert_refused(folder, ("play", "run.sc1rec.gz"), "unpack it first")


def test_a_look_that_misses_the_earth_stops_at_the_first_epoch(folder, node):
    assert_refused(folder, ("run", *PAPER, *at(node), "--look", 85, "--out", "old.jsonl"), "--look")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("option", ["--out", "--record"])
def test_a_full_disk(tmp_path, node, option):
    (tmp_path / "full.csv").symlink_to("/dev/full")
    ended = replay("run", *PAPER, *at(node), option, tmp_path / "full.csv")
    assert ended.code == 1
    assert "No space left" in ended.err


def test_a_closed_pipe_costs_no_result(tmp_path, node):
    reader, writer = os.pipe()
    os.close(reader)
    with replay_process("run", *PAPER, *at(node), "--out", tmp_path / "run.jsonl", stdout=writer) as process:
        os.close(writer)
        assert finish(process).err == ""
    assert (tmp_path / "run.jsonl").read_text().count("\n") == 101
