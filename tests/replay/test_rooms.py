"""The rooms of sc1_replay import downwards only, and the paths of earlier releases still lead into them."""

import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from sc1_replay._released import MOVED

PACKAGE = Path(__file__).parents[2] / "replay/sc1_replay"
ROWS = [
    {"common"},
    {"files", "results"},
    {"sources"},
    {"sending"},
    {"views", "bridges"},
    {"studies"},
    {"cli"},
]
ROOMS = sorted(set().union(*ROWS))


def rooms_imported_by(room):
    found = set()
    for path in (PACKAGE / room).rglob("*.py"):
        for statement in ast.walk(ast.parse(path.read_text())):
            if isinstance(statement, ast.Import):
                found |= {alias.name for alias in statement.names}
            elif isinstance(statement, ast.ImportFrom):
                assert not statement.level, f"{path} has a relative import"
                found |= {f"{statement.module}.{alias.name}" for alias in statement.names}
    return {name.split(".")[1] for name in found if name.startswith("sc1_replay.")}


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_imports_only_from_the_rows_below_it(room):
    row = next(index for index, rooms in enumerate(ROWS) if room in rooms)
    assert rooms_imported_by(room) <= {room}.union(*ROWS[:row])


def test_every_module_is_in_a_room_and_the_tests_mirror_them():
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "_released.py"}
    assert sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py")) == ROOMS
    tests = Path(__file__).parent
    assert sorted({path.relative_to(tests).parts[0] for path in tests.glob("*/**/test_*.py")}) == ROOMS


@pytest.mark.parametrize("path", MOVED)
def test_a_released_path_gives_the_same_objects(path):
    old = import_module(f"sc1_replay.{path}")
    for home in MOVED[path]:
        for name, value in vars(import_module(f"sc1_replay.{home}")).items():
            assert name[0] == "_" or getattr(old, name) is value


def test_a_module_of_a_moved_package_loads_once_whichever_path_comes_first():
    script = """
import sc1_replay.faults.plan
from sc1_replay import timescales
from sc1_replay.playback import playing
from sc1_replay.sending.faults import plan
from sc1_replay.sending.recordings import Playback
assert sc1_replay.faults.plan is plan and playing.Playback is Playback
assert plan.__spec__.name == plan.__name__ == "sc1_replay.sending.faults.plan"
assert timescales.WEEK_S == 604_800
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_module_that_never_was_is_still_an_import_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("sc1_replay.faults.nothing")
