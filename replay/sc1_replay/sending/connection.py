"""Which node a command talks to, and how to reach it."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from sc1_messages import Link
from sc1_messages.limits import DEFAULT_STREAM
from sc1_messages.sockets import check_exposure
from sc1_messages.topics import check_stream
from sc1_replay.common.errors import InputError

DEFAULT_WAIT_S = 15.0

AnyLink = TypeVar("AnyLink", bound=Link)


@dataclass(frozen=True, kw_only=True)
class Connection:
    """Without addresses, the command starts a node of its own. With `receive` alone, it only listens."""

    send: str | None = None
    receive: str | None = None
    bind: bool = False
    stream: str | None = DEFAULT_STREAM
    keys: Path | None = None
    insecure: bool = False
    record: Path | None = None
    wait_s: float = DEFAULT_WAIT_S

    def __post_init__(self) -> None:
        if self.stream is not None:
            check_stream(self.stream)
        for address in (self.send, self.receive):
            if address is not None:
                check_exposure(address, has_keys=self.keys is not None, insecure=self.insecure)
        if self.send is not None and self.send == self.receive:
            raise InputError("--send and --receive are the same: give the node's --epochs and its --publish.")
        if not self.wait_s > 0:
            raise InputError("--wait must be more than zero.")


@contextmanager
def open_link(
    connection: Connection, kind: type[AnyLink], node_flags: Sequence[str] = ()
) -> Iterator[AnyLink]:
    """A link to the running node, or to a child node that has these flags and ends with the block."""
    with ExitStack() as stack:
        send, receive = connection.send, connection.receive
        if receive is None:
            from sc1_service.child import ChildNode

            node = stack.enter_context(ChildNode(*node_flags))
            send, receive = node.send, node.receive
        link = kind(
            send,
            receive,
            stream=connection.stream,
            keys=connection.keys,
            bind=connection.bind,
            insecure=connection.insecure,
            record=connection.record,
            timeout_s=connection.wait_s,
        )
        with link:
            yield link
