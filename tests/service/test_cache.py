"""The kernel cache, on a function small enough to compile at once."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import os
import numba
from numba.core import caching, dispatcher
exec(os.environ.get("CHANGE", ""))
from sc1_service.kernels.jit import entry_point

def double(x):
    return 2 * x

def triple(x):
    return 3 * x

print(entry_point(triple, numba.int64)(entry_point(double, numba.int64)(7)))
"""


def start(tmp_path, **folders):
    """What it logged."""
    if not (script := tmp_path / "tiny.py").exists():
        script.write_text(SCRIPT)
    environment = os.environ | {name: str(folder) for name, folder in folders.items()}
    ended = subprocess.run(
        [sys.executable, script], env=environment, capture_output=True, text=True, check=True
    )
    assert ended.stdout == "42\n"
    return ended.stderr


@pytest.mark.slow
def test_only_the_first_start_compiles_and_a_damaged_cache_is_mended(tmp_path):
    cache = tmp_path / "cache"
    for _ in range(2):
        assert "Compiling" in start(tmp_path, NUMBA_CACHE_DIR=cache)
        assert start(tmp_path, NUMBA_CACHE_DIR=cache) == ""
        for path in cache.rglob("*.nb?"):
            path.write_bytes(b"damaged")


@pytest.mark.slow
def test_it_falls_back_and_at_last_says_that_every_start_will_compile(tmp_path):
    # A file in a folder's place cannot be written to, even by root.
    (blocked := tmp_path / f"sc1-node-{os.getuid()}").touch()
    folders = {"NUMBA_CACHE_DIR": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": tmp_path}
    assert "every start will compile" in start(tmp_path, **folders)
    blocked.unlink()
    folders |= {"NUMBA_CACHE_DIR": tmp_path / "tiny.py", "XDG_CACHE_HOME": tmp_path / "tiny.py"}
    assert "Later starts use the cache" in start(tmp_path, **folders)
    assert list(blocked.glob("*.nbc"))


IGNORED_ATTRIBUTE = """
dispatcher.Dispatcher._cache = property(lambda self: self._kept, lambda self, new: setattr(
    self, "_kept", new if isinstance(new, caching._Cache) else self._kept))
"""
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("del caching.CompileResultCacheImpl", "Numba's own is used"),
        pytest.param(IGNORED_ATTRIBUTE, "Numba's own is used", marks=slow),
        pytest.param("del caching.Cache._load_overload", "every start will compile", marks=slow),
        pytest.param("caching.CompileResultCacheImpl.rebuild = None", "every start will compile", marks=slow),
    ],
    ids=["no class", "attribute ignored", "no method", "unreadable"],
)
def test_a_numba_with_other_private_classes_costs_one_true_warning(tmp_path, change, words):
    cache, written = tmp_path / "cache", []
    for _ in range(2):
        (warning,) = start(tmp_path, NUMBA_CACHE_DIR=cache, CHANGE=change).splitlines()
        assert words in warning
        written.append({path: path.stat().st_mtime_ns for path in cache.rglob("tiny*.nbc")})
    assert written[0] == written[1]
    assert len(written[0]) == (2 if "own" in words else 0)
