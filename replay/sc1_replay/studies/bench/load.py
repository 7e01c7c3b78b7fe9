"""Busy processes, which stand for the simulator that shares a bench's computer."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from sc1_service.child import Child, announce, follow_parent


@contextmanager
def busy_processes(count: int) -> Iterator[list[Child]]:
    """Each spins from the start of the block to its end. Start them outside a real-time block."""
    with ExitStack() as stack:
        yield [stack.enter_context(Child(__name__, ())) for _ in range(count)]


if __name__ == "__main__":
    follow_parent()
    announce("", "")
    while True:
        pass
