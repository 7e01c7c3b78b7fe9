"""From a node's publisher to a board. It only subscribes, so it can hold nobody up."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from threading import Event

from sc1_messages import InvalidMessage, Link, NodeUnreachable
from sc1_messages.codec import decode_selection
from sc1_replay.common.errors import InputError
from sc1_replay.sending.connection import Connection, open_link
from sc1_replay.views.watch.board import Board

_ATTEMPT_S = 2.0
# Answers are taken in batches: waking for each would compete with the node just as its sender wakes too.
_PAUSE_S = 0.02
_BATCH_S = 0.1


def follow(connection: Connection, board: Board, stop: Event) -> None:
    """Fill the board until `stop` is set. The node may come late, fall silent and return."""
    while not stop.is_set():
        with suppress(NodeUnreachable), open_link(replace(connection, wait_s=_ATTEMPT_S), Link) as link:
            serves = link.status.serves
            if connection.stream is not None and serves is not None and connection.stream not in serves:
                raise InputError(f"The node serves only {', '.join(serves)}: give one of those as --stream.")
            is_idle = False
            while not stop.is_set():
                with _noting_faults(board):
                    board.add_status(link.status)
                if is_idle:
                    board.check_silence()
                    time.sleep(_PAUSE_S)
                is_idle = _take_batch(link, board)


def _take_batch(link: Link, board: Board) -> bool:
    """Whether it took all that waited."""
    end_s = time.monotonic() + _BATCH_S
    while (payload := link.receive(0)) is not None:
        with _noting_faults(board):
            board.add(decode_selection(payload))
        if time.monotonic() > end_s:
            return False
    return True


@contextmanager
def _noting_faults(board: Board) -> Iterator[None]:
    try:
        yield
    except InvalidMessage as error:
        board.warn(str(error))
