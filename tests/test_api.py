"""docs/api.md lists what the packages export, and the manual uses nothing else."""

import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

from sc1_messages import Client
from sc1_replay import Replay, replay
from sc1_service import InlineClient

ROOT = Path(__file__).parent.parent
PAGE = (ROOT / "docs/api.md").read_text()
SECTIONS = dict(re.findall(r"^## `?([\w.]+)`?\n(.*?)(?=^## |\Z)", PAGE, re.MULTILINE | re.DOTALL))
PACKAGES = ["sc1_replay", "sc1_service", "sc1_messages", "sc1_messages.packets"]
# Exported, but not in `__all__`, since only its extra can import it.
NEED_AN_EXTRA = {"sc1_replay": {"SatelliteSelection", "SelectionWarning"}}


def listed(section, heading):
    """The names in the first column of the table with this heading, each with any arguments that it shows."""
    table = re.search(rf"^\| {re.escape(heading)} \|.*?\n\n", SECTIONS[section] + "\n", re.M | re.S)[0]
    cells = " ".join(row.split("|")[1] for row in table.splitlines()[2:] if row)
    return {name: re.findall(r"\w+", shown) for name, shown in re.findall(r"`(\w+)(\(.*?\))?`", cells)}


def exported(package):
    return {*importlib.import_module(package).__all__, *NEED_AN_EXTRA.get(package, ())}


def parameters(function, *kinds):
    found = inspect.signature(function).parameters.values()
    return [one.name for one in found if one.name != "self" and (not kinds or one.kind in kinds)]


def assert_takes(owner, name, shown):
    thing = getattr(owner, name)
    if shown:
        assert parameters(thing)[: len(shown)] == shown, name


@pytest.mark.parametrize("package", PACKAGES)
def test_the_page_lists_each_export_with_its_true_arguments(package):
    names = listed(package, "Name")
    assert set(names) == exported(package)
    for name in names.keys() - NEED_AN_EXTRA.get(package, set()):
        assert_takes(importlib.import_module(package), name, names[name])


def test_the_page_has_every_keyword_and_method():
    keyword = inspect.Parameter.KEYWORD_ONLY
    assert set(listed("replay", "Keyword")) == set(parameters(replay, keyword))
    assert set(listed("Clients", "Argument")) == {*parameters(Client), *parameters(InlineClient)}
    assert set(listed("Clients", "Keyword of `step`")) == set(parameters(Client.step, keyword))
    for section, kind in (("replay", Replay), ("Clients", Client)):
        methods = listed(section, "Method")
        assert set(methods) == {name for name in vars(kind) if name[0] != "_"} - {"over"}
        for name, shown in methods.items():
            assert_takes(kind, name, shown)


def test_the_manual_and_the_examples_import_only_what_is_public():
    files = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.py")]
    text = "\n".join(file.read_text() for file in files)
    imports = re.findall(r"^ *from (sc1_[\w.]+) import (\([^)]*|.*)", text, re.MULTILINE)
    assert {package for package, _ in imports} >= set(PACKAGES[:3])
    for package, names in imports:
        assert package in PACKAGES
        assert set(re.findall(r"\w+", names.partition("#")[0])) <= exported(package)


@pytest.mark.parametrize(
    ("statement", "slow"),
    [
        ("import sc1_replay, sc1_service, sc1_messages", {"zmq", "msgspec"}),
        ("from sc1_replay import replay", {"zmq"}),
        ("from sc1_messages import *", set()),
    ],
)
def test_importing_loads_nothing_slow(statement, slow):
    script = f"{statement}; import sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "numba", "pandas", "matplotlib", "typer", *slow} & set(loaded.split())
