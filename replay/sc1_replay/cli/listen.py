"""sc1-replay listen"""

import json
import math
import time
from collections.abc import Iterator
from itertools import islice
from typing import Annotated

from sc1_messages import Link, Selection
from sc1_messages.codec import decode_selection
from sc1_messages.limits import DEFAULT_PUBLISH_ADDRESS
from sc1_replay.cli.connection_flags import DEFAULT_WAIT, Insecure, Keys
from sc1_replay.cli.options import Out, flag, parsed
from sc1_replay.common.errors import InputError
from sc1_replay.common.quantities import parse_duration_s
from sc1_replay.sending.connection import Connection, open_link

# A node publishes its status once a second.
_QUIET_S = 2.0


def listen(
    receive: Annotated[
        str, flag("--receive", "ADDR", "Node", "The node's --publish.")
    ] = DEFAULT_PUBLISH_ADDRESS,
    stream: Annotated[str | None, flag("--stream", "NAME", "Node", "Only this stream.", "all")] = None,
    as_json: Annotated[
        bool, flag("--json", None, "Output", "Print each answer whole, as a line of JSON.")
    ] = False,
    out: Out = None,
    limit: Annotated[int | None, flag("--limit", "N", None, "Stop after this many answers.")] = None,
    duration: Annotated[
        str | None, flag("--duration", "DURATION", None, "Stop after this time, like 30s.")
    ] = None,
    keys: Keys = None,
    insecure: Insecure = False,
    wait: Annotated[
        str, flag("--wait", "DURATION", "Node", "How long to wait for a late node.")
    ] = DEFAULT_WAIT,
) -> None:
    """Print a running node's answers, one a line, until Ctrl-C.

    A * marks a reference satellite. The summary goes to stderr.
    """
    import msgspec

    from sc1_replay.cli.outcome import Outcome
    from sc1_replay.cli.terminal import notify, say, waiting_for
    from sc1_replay.results import to_result

    if limit is not None and not 0 < limit < 2**63:
        raise InputError("--limit must be a number of answers, from 1 up.")
    duration_s = math.inf if duration is None else parsed("--duration", parse_duration_s, duration)
    wait_s = parsed("--wait", parse_duration_s, wait)
    connection = Connection(receive=receive, stream=stream, keys=keys, insecure=insecure, wait_s=wait_s)
    outcome = Outcome(out, is_watching=True)
    with outcome.gathering(), waiting_for(connection, open_link(connection, Link)) as link:
        serves = link.status.serves
        if stream is not None and serves is not None and stream not in serves:
            raise InputError(f"The node serves only {', '.join(serves)}: give one of those as --stream.")
        notify(f"Listening to {'every stream' if stream is None else stream} at {receive}; Ctrl-C ends it.")
        for answer in islice(_answers(link, duration_s), limit):
            outcome.keep(to_result(answer))
            if as_json:
                print(json.dumps(msgspec.to_builtins(answer), separators=(",", ":")), flush=True)
            else:
                say(_line(answer))


def _answers(link: Link, duration_s: float) -> Iterator[Selection]:
    """They go on across a node's restarts. A node that has fallen silent is told from one that is idle."""
    from sc1_replay.cli.terminal import notify

    end_s = time.monotonic() + duration_s
    status, was_gone = link.status, False
    while (left_s := end_s - time.monotonic()) > 0:
        payload = link.receive(min(left_s, _QUIET_S))
        is_gone = payload is None and link.status == status
        if is_gone != was_gone and (left_s >= _QUIET_S or not is_gone):
            notify(
                "The node has gone quiet; listening on for its return." if is_gone else "The node is back."
            )
        was_gone = is_gone
        if payload is None:
            status = link.status
        else:
            yield decode_selection(payload)


def _line(answer: Selection) -> str:
    from sc1_replay.common.timescales import format_time

    parts = ["-" if answer.t_gps_s is None else format_time(answer.t_gps_s)]
    parts += [f"{answer.stream or '-'} #{'-' if answer.seq is None else answer.seq}", answer.status]
    if answer.satellites:
        parts.append(" ".join(sv + "*" * (sv in answer.references) for sv in answer.satellites))
        figures = {
            key: getattr(answer, key) for key in ("sigma_h_m", "sigma_h_full_m", "sigma_h_all_m", "rdop")
        }
        parts += [f"{key} {value:.4g}" for key, value in figures.items() if value is not None]
        parts.append("proven" if answer.optimal else f"{'held, ' * answer.held}gap {answer.gap or 0:.2%}")
    parts.append(f"{answer.latency_us:.0f} µs")
    if answer.waited_us is not None:
        parts.append(f"waited {answer.waited_us:.0f} µs")
    if answer.missed:
        parts.append(f"missed {answer.missed}")
    return "  ".join([*parts, *filter(None, (answer.detail, *answer.warnings))])
