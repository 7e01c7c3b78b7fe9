"""The flags that say which node a command talks to."""

from pathlib import Path
from typing import Annotated

from sc1_messages.limits import DEFAULT_STREAM
from sc1_replay.cli.flags import flag, parsed
from sc1_replay.common.errors import InputError
from sc1_replay.common.quantities import parse_duration_s
from sc1_replay.sending.connection import DEFAULT_WAIT_S, Connection
from sc1_service.commands import option_group

DEFAULT_WAIT = f"{DEFAULT_WAIT_S:g}s"

Send = Annotated[
    str | None,
    flag("--send", "ADDR", "Node", "A running node's --epochs, like tcp://127.0.0.1:5560.", "start a node"),
]
Receive = Annotated[
    str | None, flag("--receive", "ADDR", "Node", "That node's --publish, like tcp://127.0.0.1:5561.")
]
Bind = Annotated[bool, flag("--bind", None, "Node", "Bind --send, for a node started with --connect.")]
Stream = Annotated[str, flag("--stream", "NAME", "Node", "The stream: one name for each formation.")]
Keys = Annotated[Path | None, flag("--keys", "DIR", "Node", "A client's folder from `sc1-replay keys`.")]
Insecure = Annotated[
    bool, flag("--insecure", None, "Node", "Allow an address beyond loopback without --keys.")
]
Wait = Annotated[
    str, flag("--wait", "DURATION", "Node", "How long to wait for a node that is late or has gone quiet.")
]
Record = Annotated[
    Path | None, flag("--record", "FILE", "Output", "Keep every epoch and answer, for `sc1-replay play`.")
]


def build_connection(
    send: Send = None,
    receive: Receive = None,
    bind: Bind = False,
    stream: Stream = DEFAULT_STREAM,
    keys: Keys = None,
    insecure: Insecure = False,
    wait: Wait = DEFAULT_WAIT,
    record: Record = None,
) -> Connection:
    if (send is None) != (receive is None):
        raise InputError("Give both --send and --receive for a running node, or neither to have one started.")
    if send is None and (bind or keys):
        raise InputError("--bind and --keys are for a running node: give its --send and --receive too.")
    wait_s = parsed("--wait", parse_duration_s, wait)
    return Connection(
        send=send,
        receive=receive,
        bind=bind,
        stream=stream,
        keys=keys,
        insecure=insecure,
        record=record,
        wait_s=wait_s,
    )


with_connection = option_group("connection", build_connection)
