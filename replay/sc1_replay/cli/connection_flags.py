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
EitherKeys = Annotated[
    Path | None,
    flag("--keys", "DIR", "Node", "A client's folder from `sc1-replay keys`; with --publish, the node's."),
]
Insecure = Annotated[
    bool, flag("--insecure", None, "Node", "Allow an address beyond loopback without --keys.")
]
Wait = Annotated[
    str, flag("--wait", "DURATION", "Node", "How long to wait for a node that is late or has gone quiet.")
]
Inline = Annotated[
    bool, flag("--inline", None, "Node", "Choose in this process, with no node and no socket; faster.")
]
Publish = Annotated[
    str | None,
    flag("--publish", "ADDR", "Node", "With --inline: publish answers and status there, for listeners."),
]
Explain = Annotated[
    bool, flag("--explain", None, "Output", "Have each answer carry its sky and its settings.")
]
Stamp = Annotated[
    bool,
    flag("--stamp", None, "Node", "Send each epoch's time of sending, from which its budget then counts."),
]
Record = Annotated[
    Path | None, flag("--record", "FILE", "Output", "Keep every epoch and answer, for `sc1-replay play`.")
]


def build_connection(
    send: Send = None,
    receive: Receive = None,
    bind: Bind = False,
    stream: Stream = DEFAULT_STREAM,
    keys: EitherKeys = None,
    insecure: Insecure = False,
    wait: Wait = DEFAULT_WAIT,
    record: Record = None,
    inline: Inline = False,
    publish: Publish = None,
    explain: Explain = False,
    stamp: Stamp = False,
) -> Connection:
    if (send is None) != (receive is None) and not inline:
        raise InputError("Give both --send and --receive for a running node, or neither to have one started.")
    if inline and keys and publish is None:
        raise InputError("With --inline, --keys guard only what is published: give --publish too.")
    if send is None and (bind or keys) and not (inline or publish):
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
        inline=inline,
        publish=publish,
        explain=explain,
        stamp=stamp,
    )


with_connection = option_group("connection", build_connection)
