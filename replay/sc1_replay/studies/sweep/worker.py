"""A worker process. Its input is a pickled workload and then cases; its output is their outcomes."""

import os
import pickle
import sys
import threading
from queue import SimpleQueue

from sc1_messages import Settings
from sc1_replay.studies.sweep.evaluation import Workload, evaluate


def _listen(inbox: "SimpleQueue[Workload | Settings]") -> None:
    try:
        while True:
            inbox.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # the sweep is over or dead, and nobody waits for the case in hand


def main() -> None:
    # Whatever a library prints must not land among the outcomes.
    outcomes = os.fdopen(os.dup(sys.stdout.fileno()), "wb", buffering=0)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    inbox: SimpleQueue[Workload | Settings] = SimpleQueue()
    threading.Thread(target=_listen, args=(inbox,), daemon=True).start()
    workload = inbox.get()
    assert isinstance(workload, Workload)
    while isinstance(case := inbox.get(), Settings):
        try:
            outcomes.write(pickle.dumps(evaluate(workload, case)))
        except BrokenPipeError:
            os._exit(0)


if __name__ == "__main__":
    main()
