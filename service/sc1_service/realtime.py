"""Real-time scheduling, locked memory and pinning, for every thread of this process."""

import ctypes
import logging
import os
import re
import resource
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from sc1_messages import Sc1Error
from sc1_messages.text import excerpt

log = logging.getLogger("sc1_service")

PRIORITY = 40  # below 50, at which the kernel's threads serve the network card
# The share of a core past which a process counts as flat out. One core alone may have to serve its peer too.
FLAT_OUT_SHARE, FLAT_OUT_SHARE_OF_ONE_CPU = 0.8, 0.4
LOOK_EVERY_S, LOOK_BACK_S = 0.1, 0.5
_HIGHEST_NICE = -20
_MCL_CURRENT, _MCL_FUTURE, _MCL_ONFAULT = 1, 2, 4

_GRANTS = (
    "give your user 'rtprio 50', 'nice -20' and 'memlock unlimited' in /etc/security/limits.conf "
    "and log in again; a systemd unit LimitRTPRIO=50, LimitNICE=-20 and LimitMEMLOCK=infinity; "
    "or a container --ulimit rtprio=50 --ulimit nice=40 --ulimit memlock=-1 "
    "(as its root: --cap-add SYS_NICE --cap-add IPC_LOCK)"
)
_realtime_pid: int | None = None


class RealtimeError(Sc1Error):
    """Real-time scheduling or pinning is not to be had."""


@dataclass(frozen=True)
class Scheduling:
    """What --realtime and --cpu ask for. No `cpus` means any."""

    realtime: bool = False
    cpus: tuple[int, ...] = ()

    @contextmanager
    def applied(self, *, spins: bool = False) -> Iterator[None]:
        """Holds within the block, also for threads and nodes that start in it. By default it does nothing.

        With `spins`, the process is known never to sleep.
        """
        with self._entered(spins, lock=True):
            yield

    def check(self) -> None:
        """Raise what `applied` would, so that a refusal can come before long work."""
        with self._entered(False, lock=False):
            pass

    @contextmanager
    def _entered(self, spins: bool, *, lock: bool) -> Iterator[None]:
        if (self.realtime or self.cpus) and sys.platform != "linux":
            raise RealtimeError("--realtime and --cpu need Linux.")
        with ExitStack() as stack:
            if self.cpus:
                stack.enter_context(_pinned(self.cpus))
            if self.realtime and not is_realtime():
                stack.enter_context(_scheduled(spins))
                if lock:
                    stack.enter_context(_locked_memory())
            yield


@contextmanager
def real_time(cpu: int | str | Iterable[int] | None = None) -> Iterator[None]:
    """`with real_time():` is --realtime, and `with real_time(cpu=3):` adds --cpu 3."""
    with Scheduling(True, parse_cpus(cpu)).applied():
        yield


def is_realtime() -> bool:
    """Whether this process is within such a block."""
    return _realtime_pid == os.getpid()


def parse_cpus(cpu: int | str | Iterable[int] | None) -> tuple[int, ...]:
    """From a number, several, or a list as taskset takes it."""
    if cpu is None:
        return ()
    text = ",".join(map(str, cpu)) if isinstance(cpu, Iterable) and not isinstance(cpu, str) else str(cpu)
    cpus: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", part.strip())
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise RealtimeError(f"--cpu is {excerpt(text)}: give CPU numbers, as in 3, 2,3 or 2-5.")
        cpus.update(span)
    return tuple(sorted(cpus))


def make_ordinary(pid: int) -> None:
    """Take back the priority that a new process has inherited."""
    with suppress(ProcessLookupError):
        os.sched_setscheduler(pid, os.SCHED_OTHER, os.sched_param(0))
        os.setpriority(os.PRIO_PROCESS, pid, max(os.getpriority(os.PRIO_PROCESS, pid), 0))


def _threads() -> list[int]:
    return list(map(int, os.listdir("/proc/self/task")))  # noqa: PTH208 - the guard asks between epochs


def _is_zeromqs(thread: int) -> bool:
    with suppress(OSError):
        return Path(f"/proc/self/task/{thread}/comm").read_bytes().startswith(b"ZMQbg")
    return False


def _pin(cpus: Iterable[int]) -> None:
    for thread in _threads():
        with suppress(ProcessLookupError):
            os.sched_setaffinity(thread, cpus)


@contextmanager
def _pinned(cpus: tuple[int, ...]) -> Iterator[None]:
    before = os.sched_getaffinity(0)
    try:
        # Only trying tells: an isolated CPU is not among `before`, and Linux drops those that it refuses.
        with suppress(OSError):
            _pin(cpus)
        if refused := sorted(set(cpus) - os.sched_getaffinity(0)):
            raise RealtimeError(
                f"--cpu names CPU {refused[0]}, which is absent, or outside this container's CPUs: "
                f"this process runs on {','.join(map(str, sorted(before)))}."
            )
        yield
    finally:
        _pin(before)


def _schedule(threads: Iterable[int], policy: int, priority: int = 0) -> None:
    for thread in threads:
        with suppress(ProcessLookupError):
            os.sched_setscheduler(thread, policy, os.sched_param(priority))


def _set_nice(nice: int) -> None:
    for thread in _threads():
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, thread, nice)


def _raise_limit(kind: int) -> int:
    hard = resource.getrlimit(kind)[1]
    resource.setrlimit(kind, (hard, hard))
    return hard


def _claim_priority() -> int:
    """PRIORITY, or less where the user's limit is lower. The one above it is claimed too."""
    limit = _raise_limit(resource.RLIMIT_RTPRIO)
    for top in (PRIORITY + 1, min(limit, PRIORITY)):
        if top > 1:
            with suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(top))
                return top - 1
    raise RealtimeError(
        f"--realtime needs the right to real-time scheduling: {_GRANTS}. If that is granted, "
        "the control group has no real-time share: start the container with --cpu-rt-runtime 950000."
    )


@contextmanager
def _scheduled(spins: bool) -> Iterator[None]:
    global _realtime_pid
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0).sched_priority
    nice = os.getpriority(os.PRIO_PROCESS, 0)
    guard = _Guard(_claim_priority(), spins)
    try:
        _set_nice(min(nice, 20 - _raise_limit(resource.RLIMIT_NICE)))  # the best that the user's limit allows
        _set_nice(_HIGHEST_NICE)
        guard.start()
        _realtime_pid = os.getpid()
        yield
    finally:
        _realtime_pid = None
        guard.stop()
        _schedule(_threads(), policy, priority)
        _set_nice(nice)


class _Guard:
    """Gives each thread its priority, also those that start later.

    ZeroMQ's threads rank above the others, or on one CPU an answer could not leave during the next search.
    Linux stalls real-time threads that fill a core, for 50 ms or more of each second. So while the process
    runs flat out, the others step down to the best ordinary priority.
    """

    def __init__(self, priority: int, spins: bool) -> None:
        self._priority, self._spins = priority, spins
        self._share = FLAT_OUT_SHARE if len(os.sched_getaffinity(0)) > 1 else FLAT_OUT_SHARE_OF_ONE_CPU
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="realtime guard", daemon=True)

    def start(self) -> None:
        self._thread.start()
        self._rank(_threads(), is_flat_out=self._spins)

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    def _rank(self, threads: list[int], *, is_flat_out: bool) -> None:
        above = {thread for thread in threads if thread == self._thread.native_id or _is_zeromqs(thread)}
        _schedule(above, os.SCHED_FIFO, self._priority + 1)
        if is_flat_out:
            _schedule(set(threads) - above, os.SCHED_OTHER)
        else:
            _schedule(set(threads) - above, os.SCHED_FIFO, self._priority)

    def _watch(self) -> None:
        readings = deque([(time.monotonic(), time.process_time())], round(LOOK_BACK_S / LOOK_EVERY_S) + 1)
        # A thread names itself some time after its start, so each change is acted on twice.
        seen: deque[tuple[list[int], bool]] = deque(maxlen=2)
        while not self._stopped.wait(LOOK_EVERY_S):
            readings.append((time.monotonic(), time.process_time()))
            (then_s, used_then_s), (now_s, used_s) = readings[0], readings[-1]
            is_flat_out = self._spins or used_s - used_then_s > self._share * max(now_s - then_s, LOOK_BACK_S)
            threads = _threads()
            if seen.count((threads, is_flat_out)) < 2:
                self._rank(threads, is_flat_out=is_flat_out)
            seen.append((threads, is_flat_out))


@contextmanager
def _locked_memory() -> Iterator[None]:
    libc = ctypes.CDLL(None)
    limit = _raise_limit(resource.RLIMIT_MEMLOCK)
    # Locking what is yet to come would make allocations fail at the limit. So it is tried under a limit of
    # zero, which only a process that no limit binds can pass. ONFAULT spares the pages that are never used.
    if limit != resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_MEMLOCK, (0, limit))
    failed = libc.mlockall(_MCL_CURRENT | _MCL_FUTURE | _MCL_ONFAULT)
    _raise_limit(resource.RLIMIT_MEMLOCK)
    if failed and libc.mlockall(_MCL_CURRENT | _MCL_ONFAULT):
        log.warning("Scheduling is real-time, but memory is not locked. For that, %s.", _GRANTS)
    try:
        yield
    finally:
        libc.munlockall()


def _leave_in_fork() -> None:
    # The guard is a thread, and so stays behind.
    if _realtime_pid == os.getppid():
        make_ordinary(0)


os.register_at_fork(after_in_child=_leave_in_fork)
