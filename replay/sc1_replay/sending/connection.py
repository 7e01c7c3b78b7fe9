"""Which node a command talks to, and how to reach it."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, cast

from sc1_messages import Client, Link, Settings
from sc1_messages.errors import NodeEnded
from sc1_messages.limits import DEFAULT_STREAM
from sc1_messages.settings import SETTINGS
from sc1_messages.sockets import check_exposure
from sc1_messages.topics import check_stream
from sc1_replay.common.errors import InputError

if TYPE_CHECKING:
    from sc1_service.child import ChildNode

DEFAULT_WAIT_S = 15.0

AnyLink = TypeVar("AnyLink", bound=Link)


@dataclass(frozen=True, kw_only=True)
class Connection:
    """Without addresses, the command starts a node of its own. With `receive` alone, it only listens.

    With `inline`, the node is inside the command, and `keys` are a node's, for `publish`.
    `explain` and `stamp` are Client's.
    """

    send: str | None = None
    receive: str | None = None
    bind: bool = False
    stream: str | None = DEFAULT_STREAM
    keys: Path | None = None
    insecure: bool = False
    record: Path | None = None
    wait_s: float = DEFAULT_WAIT_S
    inline: bool = False
    publish: str | None = None
    explain: bool = False
    stamp: bool = False

    def __post_init__(self) -> None:
        if self.stream is not None:
            check_stream(self.stream)
        if self.inline and (self.send or self.receive or self.bind):
            raise InputError("--inline needs no other node: leave out --send, --receive and --bind.")
        if self.publish is not None and not self.inline:
            raise InputError(
                "--publish is for --inline: give that too, or listen to the node's own --publish."
            )
        for address in (self.send, self.receive, self.publish):
            if address is not None:
                check_exposure(address, has_keys=self.keys is not None, insecure=self.insecure)
        if self.send is not None and self.send == self.receive:
            raise InputError("--send and --receive are the same: give the node's --epochs and its --publish.")
        if not self.wait_s > 0:
            raise InputError("--wait must be more than zero.")

    def client(self, link: Link) -> Client:
        """A client on this connection's link."""
        return Client.over(link, explain=self.explain, stamp=self.stamp)


@contextmanager
def open_link(
    connection: Connection,
    kind: type[AnyLink],
    node_flags: Sequence[str] = (),
    defaults: Settings | None = None,
) -> Iterator[AnyLink]:
    """A link to the running node, or to one that has these `defaults` and ends with the block.

    That one is inline, or else a child process, which also gets `node_flags`.
    """
    if connection.inline:
        if node_flags:
            raise InputError("An inline node takes no flags: give its defaults as settings.")
        with _inline_link(connection, kind, defaults) as link:
            yield link
        return
    with ExitStack() as stack:
        send, receive, node = connection.send, connection.receive, None
        if receive is None:
            from sc1_service.child import ChildNode

            node = stack.enter_context(ChildNode(*as_flags(defaults), *node_flags))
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
        if node is not None:
            link.watchdog = partial(_check_alive, node)
        with link:
            yield link


def as_flags(settings: Settings | None) -> list[str]:
    """The flags that give a node these defaults."""
    maps = (settings or Settings()).as_maps()
    return [f"{row.flag}={value}" for row in SETTINGS if (value := maps[row.group][row.key]) is not None]


def _inline_link(connection: Connection, kind: type[AnyLink], defaults: Settings | None) -> AnyLink:
    from sc1_service.inline import InlineLink

    # A kind of link changes how it sends, and does so on top of the inline one.
    inline_kind = InlineLink if issubclass(InlineLink, kind) else type(kind.__name__, (kind, InlineLink), {})
    link = inline_kind(
        defaults,
        stream=connection.stream or DEFAULT_STREAM,
        publish=connection.publish,
        keys=connection.keys,
        insecure=connection.insecure,
        record=connection.record,
        timeout_s=connection.wait_s,
    )
    return cast(AnyLink, link)


def _check_alive(node: "ChildNode") -> None:
    if (code := node.exit_code) is not None:
        how = f"was killed by signal {-code}" if code < 0 else f"ended with exit code {code}"
        raise NodeEnded(
            f"The node that this command started {how}: "
            "check what stopped it and that memory is not short, and run again."
        )
