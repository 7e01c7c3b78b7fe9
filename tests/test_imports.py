"""Imports run one way, and each entry point loads only what it needs."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
HEAVY = {"georinex", "hatanaka", "xarray", "pandas", "matplotlib", "erfa", "dask"}
MESSAGES = {"sc1_messages", "msgpack", "msgspec", "zmq"}


def imported_by(folder):
    found = set()
    for path in (ROOT / folder).rglob("*.py"):
        for statement in ast.walk(ast.parse(path.read_text())):
            if isinstance(statement, ast.Import):
                found |= {alias.name for alias in statement.names}
            elif isinstance(statement, ast.ImportFrom):
                found.add(statement.module)
    return {name.split(".")[0] for name in found} - sys.stdlib_module_names


def loaded_by(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print('\\n', *sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    return {name.split(".")[0] for name in output.splitlines()[-1].split()}


def test_imports_run_from_replay_to_service_to_messages():
    assert imported_by("messages") == MESSAGES
    assert imported_by("service") <= MESSAGES | {"sc1_service", "numpy", "numba", "llvmlite", "typer"}


def test_the_node_loads_no_file_readers_or_plotting():
    loaded = loaded_by(
        "import sc1_service.node_command, sc1_service.node, sc1_service.warmup as w; w.warm_up()"
    )
    assert "numba" in loaded
    assert not loaded & {"sc1_replay", *HEAVY}


@pytest.mark.parametrize("package", ["sc1_service", "sc1_replay"])
def test_help_loads_nothing_slow(package):
    loaded = loaded_by(f"from {package}.cli import main; sys.argv[1:] = ['--help']; main()")
    assert "typer" in loaded
    assert not loaded & {"numba", "scipy", *HEAVY}
