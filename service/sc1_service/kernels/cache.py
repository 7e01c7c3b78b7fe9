"""Where compiled kernels are kept.

Numba's own cache notices a change only in the entry point's file, and cannot read a folder that it cannot
write. This one is stamped with every kernel's source, and reads a read-only install too. It rests on
Numba's private classes, so it is tried out before a compile, and Numba's own stands in if it fails.
"""

import functools
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numba

from sc1_messages import limits

log = logging.getLogger("sc1_service")
_KERNELS = Path(__file__).parent

Function = Callable[..., Any]
# From a function and the options of `numba.njit` to a dispatcher that has yet to compile.
Way = Callable[[Function, dict[str, Any]], Any]


@functools.cache
def _source_stamp() -> str:
    sources = [*sorted(_KERNELS.rglob("*.py")), Path(limits.__file__)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def _possible_folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "sc1-node"
    else:
        yield _KERNELS / "__pycache__"
    with suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sc1-node"
    with suppress(OSError):
        shared = Path(tempfile.gettempdir()) / f"sc1-node-{os.getuid()}"
        shared.mkdir(mode=0o700, exist_ok=True)
        # The cache is code, so a folder that another user could have filled is not read.
        if shared.lstat().st_uid == os.getuid() and not shared.lstat().st_mode & 0o022:
            yield shared


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@functools.cache
def _folders() -> tuple[list[Path], Path | None]:
    """The folders to read, and the one to write."""
    readable = []
    for folder in _possible_folders():
        readable.append(folder)
        if _is_writable(folder):
            return readable, folder
    return readable, None


class _Locator:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def from_function(self, *_: object) -> "_Locator":
        return self

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return _source_stamp()

    def get_disambiguator(self) -> str:
        return "entry"


def _cache_in(folder: Path, function: Function) -> Any:
    from numba.core import caching

    impl = type("Impl", (caching.CompileResultCacheImpl,), {"_locator_classes": [_Locator(folder)]})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": impl})(function)


class _KernelCache:
    """What a dispatcher asks of its cache. With `must_load`, a miss raises instead of compiling."""

    cache_path = None

    def __init__(
        self, function: Function, readable: Sequence[Path], writable: Path | None, must_load: bool
    ) -> None:
        self._function, self._readable, self._writable = function, readable, writable
        self._must_load = must_load

    def load_overload(self, signature: Any, context: Any) -> Any:
        for folder in self._readable:
            # A damaged file can raise anything, and compiling again mends it.
            with suppress(Exception):
                # The public method would first load all of Numba's compiler, and SciPy with it.
                if compiled := _cache_in(folder, self._function)._load_overload(signature, context):
                    return compiled
        if self._must_load:
            raise LookupError
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._writable is None:
            return
        cache = _cache_in(self._writable, self._function)
        try:
            try:
                cache.save_overload(signature, compiled)
            except Exception:  # noqa: BLE001 - a damaged index can raise anything
                cache.flush()
                cache.save_overload(signature, compiled)
        except OSError as error:
            log.warning("The compiled search cannot be kept in %s (%s).", self._writable, error.strerror)


def _with_our_cache(
    function: Function, options: dict[str, Any], folder: Path | None = None, must_load: bool = False
) -> Any:
    dispatcher = numba.njit(**options)(function)
    readable, writable = ([folder], folder) if folder else _folders()
    theirs, dispatcher._cache = dispatcher._cache, _KernelCache(function, readable, writable, must_load)
    if dispatcher._cache is theirs or not hasattr(theirs, "load_overload"):
        raise TypeError("the dispatcher would not ask this cache")
    return dispatcher


def _with_numbas_cache(function: Function, options: dict[str, Any]) -> Any:
    # It names its files after the function. The stamp in that name keeps it from loading stale kernels.
    stamped = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    stamped.__qualname__ = f"{function.__qualname__}_{_source_stamp()[:16]}"
    return numba.njit(cache=True, **options)(stamped)


def _with_no_cache(function: Function, options: dict[str, Any]) -> Any:
    return numba.njit(**options)(function)


def _sample(value: int) -> int:
    return value + 1


def _keeps(way: Way) -> bool:
    """Whether a function that was compiled this way comes back from the disk, and runs."""
    with suppress(Exception):
        way(_sample, {}).compile((numba.int64,))
        again = way(_sample, {})
        return bool(again.compile((numba.int64,))(1) == 2 and again.stats.cache_hits)
    return False


def _ours_works() -> bool:
    try:
        with tempfile.TemporaryDirectory(dir=_folders()[1]) as folder:
            (Path(folder) / "room").write_bytes(bytes(1 << 16))
            return _keeps(functools.partial(_with_our_cache, folder=Path(folder)))
    except OSError:
        return True  # a full disk is no fault of Numba's, and saving will tell of it


@functools.cache
def _working_way() -> Way:
    """Found at the first miss, which it announces."""
    compiling = "Compiling the search, which takes about half a minute."
    if _folders()[1] is None:
        remedy = "set NUMBA_CACHE_DIR to one that is"
        log.warning("%s No folder is writable, so every start will compile; %s.", compiling, remedy)
        return _with_no_cache
    if _ours_works():
        log.warning("%s Later starts use the cache.", compiling)
        return _with_our_cache
    changed = f"The kernel cache does not work with Numba {numba.__version__}"
    remedy = "A newer sc1-node, or an older Numba, mends that."
    if _keeps(_with_numbas_cache):
        outlook = "Starts are slower, and the first takes about half a minute to compile the search"
        log.warning("%s, so Numba's own is used. %s. %s", changed, outlook, remedy)
        return _with_numbas_cache
    log.warning("%s, so every start will compile the search, for about half a minute. %s", changed, remedy)
    return _with_no_cache


def load_or_compile(function: Function, argument_types: tuple[Any, ...], options: dict[str, Any]) -> Any:
    with suppress(Exception):
        return _with_our_cache(function, options, must_load=True).compile(argument_types)
    return _working_way()(function, options).compile(argument_types)
