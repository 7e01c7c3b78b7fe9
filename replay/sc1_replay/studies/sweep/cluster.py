"""Cases on a Dask cluster. Its workers need this package, but none of the input files."""

import asyncio
import logging
import pickle
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from sc1_messages import Settings
from sc1_messages.errors import MissingExtra
from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError
from sc1_replay.studies.sweep.evaluation import Outcome, Workload, evaluate, failure

_CONNECT_S = 5
_WORKERS_S = 60
_REPLACEMENT_S = 20  # a nanny takes a few seconds to start a worker again
_CHECK_S = 0.5


@contextmanager
def connected(address: str, notify: Callable[[str], None]) -> Iterator[Any]:
    """A client of a scheduler that has a worker."""
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtra("--scheduler", "cluster") from None
    try:
        asyncio.run(_knock(address))
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {excerpt(address)} ({error}): start one with `dask scheduler`, "
            "and give its address like tcp://127.0.0.1:8786."
        ) from None
    with _quiet_client(), client:
        if not client.nthreads():
            notify(f"The scheduler has no workers yet; waiting up to {_WORKERS_S} s for one.")
            try:
                client.wait_for_workers(1, timeout=_WORKERS_S)
            except TimeoutError:
                raise InputError(
                    f"The scheduler has no workers: start some with `dask worker {address}`."
                ) from None
        yield client


@contextmanager
def _quiet_client() -> Iterator[None]:
    """Dask logs tracebacks when it loses its scheduler; the sweep says so in a sentence."""
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


async def _knock(address: str) -> None:
    """Try the address first: a Client that is given an unusable one hangs as it closes."""
    from distributed import Security
    from distributed.comm import connect

    comm = await connect(address, timeout=_CONNECT_S, **Security().get_connection_args("client"))
    await comm.close()


def run_on_cluster(
    workload: Workload, cases: Sequence[Settings], client: Any, notify: Callable[[str], None] = lambda _: None
) -> Generator[tuple[Settings, Outcome]]:
    """Outcomes as they come. Closing the generator cancels the cases that have not begun."""
    # Scattered data dies with its workers. A task stays with the scheduler, which can run it again.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(pickle.loads, pickle.dumps(workload), pure=False)
    futures = {client.submit(evaluate, shared, case, pure=False): case for case in cases}
    try:
        for future in _as_completed(list(futures), client, notify):
            if future.cancelled():
                raise InputError("The cluster dropped the sweep: once it is back, run this again to resume.")
            try:
                outcome = future.result()
            except Exception as error:  # noqa: BLE001  # a case that kills its workers, a missing package
                outcome = failure(error)
            yield futures[future], outcome
    finally:
        if client.status == "running":
            client.cancel(list(futures))


def _as_completed(futures: list[Any], client: Any, notify: Callable[[str], None]) -> Iterator[Any]:
    """Dask's own waits for ever once the last worker is dead."""
    done: SimpleQueue[Any] = SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    for _ in futures:
        yield _next_done(done, client, notify)


def _next_done(done: "SimpleQueue[Any]", client: Any, notify: Callable[[str], None]) -> Any:
    deadline_s = None
    while True:
        with suppress(Empty):
            return done.get(timeout=_CHECK_S)
        if (lost := _lost_part(client)) is None:
            deadline_s = None
        elif deadline_s is None:
            deadline_s = time.monotonic() + _REPLACEMENT_S
            notify(f"The cluster has lost its {lost}; waiting up to {_REPLACEMENT_S} s for another.")
        elif time.monotonic() > deadline_s:
            raise InputError(f"The cluster has lost its {lost}: once it is back, run this again to resume.")


def _lost_part(client: Any) -> str | None:
    with suppress(OSError):
        if client.status == "running":
            return None if client.nthreads() else "last worker"
    return "scheduler"
