"""Where the cases run."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

from sc1_messages import Settings
from sc1_replay.studies.sweep.cluster import connected, run_on_cluster
from sc1_replay.studies.sweep.evaluation import Outcome, Workload
from sc1_replay.studies.sweep.local import run_locally, usable_cores


@contextmanager
def outcomes_of(
    workload: Workload,
    cases: Sequence[Settings],
    jobs: int | None,
    scheduler: str | None,
    notify: Callable[[str], None],
) -> Iterator[Iterator[tuple[Settings, Outcome]]]:
    """Outcomes in the order in which they finish. Leaving the block stops the work."""
    if not cases:
        yield iter(())
    elif scheduler is None:
        with closing(run_locally(workload, cases, jobs or usable_cores())) as outcomes:
            yield outcomes
    else:
        with (
            connected(scheduler, notify) as client,
            closing(run_on_cluster(workload, cases, client, notify)) as outcomes,
        ):
            yield outcomes
