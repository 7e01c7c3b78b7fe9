"""`sc1-replay bridge ccsds` as users run it."""

import socket
from contextlib import ExitStack

import pytest

from sc1_messages import Link, Select, Settings
from sc1_replay.bridges.ccsds.addresses import parse_route
from sc1_replay.common.errors import InputError
from sc1_replay.sources.scenario import Inputs, open_scenario
from sc1_replay.studies.bench.packets import measure
from support.packets import (
    body_of,
    bridge_process,
    ephemeris_body,
    packet,
    pty,
    read_answer,
    read_exactly,
    record_of,
    udp_socket,
    url_of,
    write_all,
)
from support.replaying import PROVEN, assert_same_answers, at, free_addresses, lines, replay

FLAGS = ("--count", "13", "--receiver", "matched")


def _ends(stack, transport, *flags):
    if transport == "serial":
        end, name = stack.enter_context(pty())
        return end, stack.enter_context(bridge_process("--listen", name, *flags))
    bridge = stack.enter_context(bridge_process("--listen", f"{transport}://127.0.0.1:0", *flags))
    end = stack.enter_context(udp_socket() if transport == "udp" else socket.socket())
    end.connect(bridge.address)
    if transport == "tcp":
        end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return end, bridge


def _fly(end, epochs, header, order, *, with_sky):
    """The answers. Changed records go first, five to a packet, as CI_LAB's limit would have it."""
    size, held = len(packet(bytes(184), header, command=True)), set()
    for epoch in epochs:
        news = [record_of(one, order) for one in epoch.ephemerides if with_sky and one not in held]
        held = set(epoch.ephemerides)
        for first in range(0, len(news), 5):
            write_all(end, packet(ephemeris_body(news[first : first + 5], order), header))
        write_all(end, packet(body_of(epoch, order), header, count=epoch.seq))
        yield read_answer(read_exactly(end, size))


def _assert_as_run(answers, expected):
    assert len(answers) == len(expected) > 0
    for answer, line in zip(answers, expected, strict=True):
        for key in ("seq", "t_gps_s", "status", "satellites", "references", "visible", "ephemeris_count"):
            assert answer[key] == line[key]
        for key in ("sigma_h_m", "sigma_h_full_m", "rdop", "perp_baseline_m"):
            assert answer[key] == pytest.approx(line[key], rel=1e-9)
        assert (answer["status"], answer["flags"] & 1, answer["missed"]) == ("ok", 1, 0)


@pytest.fixture(scope="module")
def real_run(real_data, tmp_path_factory):
    """A hundred minutes of five systems, and what `run` makes of them."""
    (nav,) = (real_data / "multi_2023-01-01").glob("BRDC*2023001*")
    out = tmp_path_factory.mktemp("run") / "run.jsonl"
    start_gps_s = 1356566400.0 + 3600
    inputs = ("--nav", nav, "--formation", "helix", "--start", "2023-01-01T01:00:00", "--step", "10s")
    assert (
        replay("run", *inputs, "--duration", "100m", "--inline", *PROVEN, *FLAGS[:2], "--out", out).code == 0
    )
    scenario = open_scenario(
        Inputs(nav=(nav,), formation="helix", start_gps_s=start_gps_s, duration_s=6000, step_s=10)
    )
    return nav, list(scenario.epochs()), lines(out)


@pytest.mark.slow
@pytest.mark.parametrize("sky", ["nav", "packets"])
@pytest.mark.parametrize(
    ("transport", "header", "order"), [("udp", "cfs", "<"), ("tcp", "fprime", ">"), ("serial", "none", "<")]
)
def test_packets_give_the_answers_of_run_on_the_real_sky(real_run, transport, header, order, sky):
    nav, epochs, expected = real_run
    assert (len(epochs), {name[0] for line in expected for name in line["visible"]}) == (601, set("GRECJ"))
    with ExitStack() as stack:
        flags = ("--header", header, *FLAGS[:2], *(("--nav", nav) if sky == "nav" else ()))
        end, bridge = _ends(stack, transport, *flags)
        if sky == "nav":
            write_all(end, packet(ephemeris_body([]), header))
        answers = list(_fly(end, epochs, header, order, with_sky=sky == "packets"))
        ended = bridge.stop()
    _assert_as_run(answers, expected)
    assert ("ignored for --nav" in ended.row("Ephemerides")) == (sky == "nav")


@pytest.mark.slow
@pytest.mark.parametrize("is_inline", [True, False])
def test_results_recording_listeners_and_summary_are_those_of_run(tmp_path, node, is_inline):
    expected, out, recording = tmp_path / "run.jsonl", tmp_path / "out.jsonl", tmp_path / "out.sc1rec"
    inputs = ("--formation", "helix", "--duration", "3h", "--step", "10m")
    assert replay("run", *inputs, "--inline", *PROVEN, *FLAGS, "--out", expected).code == 0
    epochs = list(open_scenario(Inputs(formation="helix", duration_s=10_800, step_s=600)).epochs())
    publish = free_addresses()[0] if is_inline else node.receive
    flags = ("--publish", publish, "--stream", "fsw") if is_inline else at(node)
    with ExitStack() as stack:
        end, bridge = _ends(stack, "udp", *flags, *FLAGS, "--explain", "--out", out, "--record", recording)
        listener = stack.enter_context(Link(None, publish, stream=flags[-1], timeout_s=120))
        answers = list(_fly(end, epochs, "none", "<", with_sky=True))
        assert [list(listener.receive_answer(120).satellites) for _ in epochs] == [
            answer["satellites"] for answer in answers
        ]
        ended = bridge.stop()
    _assert_as_run(answers, lines(expected))
    assert_same_answers(lines(out), lines(expected))
    assert all(line["round_trip_us"] > 0 for line in lines(out))
    assert (ended.row("Answers"), ended.row("Results")) == ("19: 19 ok", str(out))
    again = tmp_path / "again.jsonl"
    assert replay("play", recording, "--inline", "--speed", "max", "--out", again).code == 0
    assert_same_answers(lines(again), lines(expected))


UDP = ("--listen", "udp://127.0.0.1:0")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "either --listen or --connect"),
        (("--listen", "127.0.0.1:1235"), "write udp://HOST:PORT"),
        (("--listen", "udp://127.0.0.1"), "--listen: '127.0.0.1' is not an address"),
        (("--connect", "tcp://127.0.0.1:0"), "port 0"),
        (("--listen", "serial:///no/such/port"), "Cannot open /no/such/port"),
        ((*UDP, "--header", "cFS"), "none, cfs, cfs-6.7, fprime"),
        ((*UDP, "--apid", "0x08F0"), "give 0x0f0 for that MsgId"),
        ((*UDP, "--answer-apid", "F0"), "--answer-apid is 'F0'"),
        ((*UDP, "--to-lab", "draco"), "--answer-to udp://127.0.0.1:1234"),
        ((*UDP, "--count", "3"), "--count"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named(flags, words):
    ended = replay("bridge", "ccsds", *flags)
    assert (ended.code, words in ended.err) == (1, True), ended.err


def test_mistakes_that_involve_another_port():
    with udp_socket() as taken:
        for flags, words in {
            ("--listen", url_of(taken)): "Cannot listen at",
            ("--listen", "tcp://127.0.0.1:0", "--answer-to", url_of(taken)): "is for UDP",
            ("--listen", url_of(taken), "--answer-to", url_of(taken)): "the bridge's own address",
            (*UDP, "--answer-to", url_of(taken), "--to-lab", "aquila", "--header", "cfs"): "--header cfs-6.7",
        }.items():
            assert words in replay("bridge", "ccsds", *flags).err


@pytest.mark.parametrize(
    "addresses",
    [
        ("udp://0.0.0.0:1235", None, None),
        ("tcp://*:1235", None, None),
        (None, "tcp://bench.example:1235", None),
        ("udp://127.0.0.1:1235", None, "udp://192.0.2.1:1234"),
    ],
)
def test_an_address_beyond_loopback_needs_insecure(addresses):
    """Only parsed: nothing is opened."""
    with pytest.raises(InputError, match="give --insecure"):
        parse_route(*addresses, insecure=False)
    assert parse_route(*addresses, insecure=True).place.port == 1235


@pytest.mark.slow
def test_the_benchmark_gets_an_answer_for_each_epoch():
    settings = Settings(select=Select(count=6, budget_ms=1000.0))
    epochs = list(open_scenario(Inputs(formation="helix", duration_s=49, step_s=1)).epochs(settings))
    trip = measure(epochs, settings)
    assert (trip.answers, trip.share_proven) == ({"ok": 50}, 1)
    assert trip.ratio.p50 == trip.bridge_us.p50 / trip.zeromq_echo_us.p50
    assert trip.bridge_us.p50 > trip.latency_us.p50 > 0
