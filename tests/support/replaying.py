"""Runs sc1-replay for the tests: in this process where that will do, else as a process of its own."""

import io
import json
import secrets
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import pytest

from sc1_replay.cli import main
from sc1_replay.sending.player import Player

PROVEN = ("--budget-ms", "1000")
PAPER = ("--formation", "paper", *PROVEN)
_FIGURES = ("sigma_h_m", "sigma_h_full_m", "sigma_h_isotropic_m", "rdop")
_CHOICE = ("t_gps_s", "status", "satellites", "references", "visible", "optimal")


class Ended(NamedTuple):
    code: int
    out: str
    err: str

    def row(self, label):
        """A value from the summary."""
        (line,) = [line for line in self.out.splitlines() if line.startswith(f"{label}  ")]
        return line.removeprefix(label).strip()


def replay(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", ["sc1-replay", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return Ended(ended.value.code, out.getvalue(), err.getvalue())


@contextmanager
def replay_process(*arguments, **options):
    command = [Path(sys.executable).with_name("sc1-replay"), *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process):
    out, err = process.communicate(timeout=120)
    return Ended(process.returncode, out, err)


@pytest.fixture(autouse=True, scope="module")
def no_epoch_is_repeated_for_a_busy_machine():
    """For tests that count epochs or compare bytes: a slow answer must not be taken for a lost one."""
    with patch.object(Player, "_round_s", lambda self: self.connection.wait_s * 16):
        yield


def at(node, stream=None):
    """The flags for a running node, by default on a stream that nobody else uses."""
    return "--send", node.send, "--receive", node.receive, "--stream", stream or uuid.uuid4().hex


def free_addresses():
    """Below the ports that the system hands out, so that no connection takes one in the meantime."""
    ports = set()
    while len(ports) < 2:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port := 10_000 + secrets.randbelow(20_000)))
            ports.add(port)
    return [f"tcp://127.0.0.1:{port}" for port in ports]


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def wait_until(condition):
    deadline_s = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline_s, "waited two minutes in vain"
        time.sleep(0.01)


def wait_for_lines(path, count):
    wait_until(lambda: path.exists() and path.read_bytes().count(b"\n") >= count)


def assert_same_answers(found, expected):
    assert len(found) == len(expected) > 0
    for one, other in zip(found, expected, strict=True):
        assert [one[key] for key in _CHOICE] == [other[key] for key in _CHOICE]
        assert [one[key] for key in _FIGURES] == pytest.approx([other[key] for key in _FIGURES], rel=1e-6)
