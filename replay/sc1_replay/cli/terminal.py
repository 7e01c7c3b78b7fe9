"""What the replay commands show. Text from files and messages is printed as it is, never as markup."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from sc1_messages.text import printable
from sc1_replay.sending.connection import Connection

Opened = TypeVar("Opened")

_REFRESH_S = 0.2
_PATIENCE_S = 2.0


def say(sentence: str) -> None:
    """Part of a command's result."""
    print(printable(sentence), flush=True)


def notify(sentence: str) -> None:
    """A remark along the way."""
    print(printable(sentence), file=sys.stderr, flush=True)


def show_table(columns: Mapping[str, Iterable[tuple[str, str]]]) -> None:
    """Labelled values, with one column for each run. A single run needs no heading."""
    values = {heading: dict(rows) for heading, rows in columns.items()}
    table = Table(box=None, show_header=len(values) > 1, pad_edge=False)
    for heading in ("", *values):
        table.add_column(_plain(heading), overflow="fold")
    for label in dict.fromkeys(label for rows in values.values() for label in rows):
        table.add_row(Text(label, style="bold"), *(_plain(rows.get(label, "")) for rows in values.values()))
    # In a log or a pipe, a row stays on one line.
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)


@contextmanager
def waiting(what: str) -> Iterator[None]:
    """Tell someone at a terminal what the block does, if it takes long."""
    timer = threading.Timer(_PATIENCE_S, notify, [f"{what}..."])
    timer.daemon = True
    if sys.stderr.isatty():
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def waiting_for(connection: Connection, opening: AbstractContextManager[Opened]) -> Iterator[Opened]:
    """Enter `opening`, and tell of the wait for its node."""
    running = f"Waiting up to {connection.wait_s:g} s for a node at {connection.send or connection.receive}"
    with ExitStack() as stack:
        with waiting("Starting a node" if connection.receive is None else running):
            opened = stack.enter_context(opening)
        if address := getattr(opened, "publish_address", None):
            notify(f"Publishing at {address}.")
        yield opened


@contextmanager
def progress(total: int | None, label: str = "Epochs") -> Iterator[Callable[[], None]]:
    """Gives a function to call once for each epoch. It draws a bar where stderr is a terminal."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    columns = (TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    # Drawn between epochs: a refresh thread would take the interpreter in the middle of a round trip.
    with Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True) as bar:
        task = bar.add_task(label, total=total)
        done, next_refresh_s = 0, 0.0

        def advance() -> None:
            nonlocal done, next_refresh_s
            done += 1
            if time.monotonic() >= next_refresh_s:
                bar.update(task, completed=done, refresh=True)
                next_refresh_s = time.monotonic() + _REFRESH_S

        yield advance


def _plain(text: str) -> Text:
    return Text(printable(text))
