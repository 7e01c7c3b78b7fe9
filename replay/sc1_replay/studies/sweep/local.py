"""Cases on this machine's cores.

The standard library's process pool will not do: one worker's death fails every waiting case, and it cannot
stop a case that has begun.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from queue import SimpleQueue
from threading import Lock

from sc1_messages import Settings
from sc1_replay.studies.sweep.evaluation import Outcome, Workload, failure

# Each worker has one core, and should not start a thread for every other.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(
    workload: Workload, cases: Sequence[Settings], jobs: int
) -> Generator[tuple[Settings, Outcome]]:
    """Outcomes as they come. Closing the generator ends the workers at once."""
    pickled = pickle.dumps(workload)
    workers = [_Worker(pickled) for _ in range(min(jobs, len(cases)))]
    idle: SimpleQueue[_Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(case: Settings) -> tuple[Settings, Outcome]:
        worker = idle.get()
        try:
            return case, worker.evaluate(case)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(len(workers))
    try:
        for future in as_completed([threads.submit(run, case) for case in cases]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.retire()
        threads.shutdown()
        for worker in workers:
            worker.reap()


class _Worker:
    """A child process, started for the first case and again after a death."""

    def __init__(self, pickled_workload: bytes) -> None:
        self._pickled_workload = pickled_workload
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = Lock()
        self._is_retired = False

    def evaluate(self, case: Settings) -> Outcome:
        with self._lock:
            if self._is_retired:
                return failure("The sweep was stopped.")
            greeting = b"" if self._process else self._pickled_workload
            process = self._process = self._process or _start()
        assert process.stdin
        assert process.stdout
        try:
            process.stdin.write(greeting + pickle.dumps(case))
            process.stdin.flush()
            outcome: Outcome = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.reap()
            return failure(
                f"Its worker process died with code {process.returncode}: if memory ran out, lower --jobs."
            )
        return outcome

    def retire(self) -> None:
        with self._lock:
            self._is_retired = True
            if self._process:
                self._process.kill()

    def reap(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process:
            with suppress(OSError), process:  # leaving closes its pipes and waits
                process.kill()


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "sc1_replay.studies.sweep.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD,
        start_new_session=True,  # Ctrl-C is the parent's to handle
    )
