"""Ctrl-C at a command's start. The command sends it to itself, so that the moment is certain."""

import subprocess
import sys

import pytest

from sc1_replay.cli import BRIDGES, COMMANDS

AT_AN_IMPORT = """
import os, signal, sys, time
from sc1_replay.cli import main

class Trap:
    def find_spec(self, name, path=None, target=None):
        if name == module:
            sys.meta_path.remove(self)
            try:
                os.kill(os.getpid(), signal.SIGINT)
            except BaseException:  # as the imports of some libraries do
                pass
            # The command must not end before the signal's turn has come.
            import typer
            run = typer.Typer.__call__
            typer.Typer.__call__ = lambda app: (time.sleep(120), run(app))

module = sys.argv.pop(1)
sys.meta_path.insert(0, Trap())
main()
"""
IN_A_BLOCK = """
import os, signal, time
from sc1_replay.cli.interruption import quiet_on_ctrl_c

class Doomed:
    def __del__(self):
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(120)

def in_a_finaliser():
    Doomed()
    time.sleep(120)

def as_another_error():
    try:
        Doomed.__del__(None)
    except BaseException as error:
        raise RuntimeError from error

def a_true_fault():
    raise RuntimeError

with quiet_on_ctrl_c():
    {}()
"""


def ended(script, *arguments, cwd=None):
    # A test run in the background would pass an ignored SIGINT on.
    script = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n{script}"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, cwd=cwd)
    return done.returncode, done.stderr.strip()


@pytest.mark.parametrize(
    ("module", "command"),
    [
        ("typer", "--help"),
        ("zmq", "run --formation paper"),
        *(pytest.param(f"sc1_replay.cli.{name}", name, marks=pytest.mark.slow) for name in COMMANDS),
        *(
            pytest.param(f"sc1_replay.cli.bridge_{name}", f"bridge {name}", marks=pytest.mark.slow)
            for name in BRIDGES
        ),
    ],
)
def test_during_an_import_it_is_neither_lost_nor_a_traceback(module, command, tmp_path):
    assert ended(AT_AN_IMPORT, module, *command.split(), cwd=tmp_path) == (130, "")


@pytest.mark.parametrize("where", ["in_a_finaliser", "as_another_error"])
def test_nor_where_python_would_swallow_or_wrap_it(where):
    assert ended(IN_A_BLOCK.format(where)) == (130, "")


def test_next_to_nothing_loads_before_it_can_be_caught():
    script = "import sys; old = set(sys.modules); import sc1_replay.cli; print(*sys.modules.keys() - old)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    packages = {name.partition(".")[0] for name in loaded.split()}
    assert packages <= {"sc1_replay", "sc1_messages", "importlib", "warnings", "__future__"}


def test_a_true_fault_keeps_its_traceback():
    code, err = ended(IN_A_BLOCK.format("a_true_fault"))
    assert (code, err.endswith("RuntimeError")) == (1, True)
