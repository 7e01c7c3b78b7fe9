"""sc1-replay watch"""

import math
from typing import Annotated

from sc1_messages.limits import DEFAULT_PUBLISH_ADDRESS
from sc1_replay.cli.connection_flags import Insecure, Keys
from sc1_replay.cli.options import flag, parsed
from sc1_replay.common.quantities import parse_duration_s
from sc1_replay.sending.connection import Connection

DEFAULT_PORT = 5562
_NICENESS = 10

Port = Annotated[int, flag("--port", "N", "Page", "The live page's port on 127.0.0.1; 0 is any free one.")]


def watch(
    receive: Annotated[
        str, flag("--receive", "ADDR", "Node", "The --publish of a node, or of an inline bridge.")
    ] = DEFAULT_PUBLISH_ADDRESS,
    stream: Annotated[str | None, flag("--stream", "NAME", "Node", "Only this stream.", "all")] = None,
    keys: Keys = None,
    insecure: Insecure = False,
    port: Port = DEFAULT_PORT,
    duration: Annotated[
        str | None, flag("--duration", "DURATION", None, "Stop after this time, like 30s.")
    ] = None,
) -> None:
    """Show a running node's answers on a live page, until Ctrl-C.

    The page has the sky, the height error, the satellites in use, the latency, and warnings, losses and
    restarts. The sky needs answers that were made with --explain.
    """
    import os
    import threading

    from sc1_replay.cli.interruption import Interruption
    from sc1_replay.cli.terminal import say
    from sc1_replay.views.watch.board import Board
    from sc1_replay.views.watch.listener import follow
    from sc1_replay.views.watch.server import serving

    duration_s = math.inf if duration is None else parsed("--duration", parse_duration_s, duration)
    connection = Connection(receive=receive, stream=stream, keys=keys, insecure=insecure)
    board, stop = Board(receive), threading.Event()
    timer = threading.Timer(min(duration_s, threading.TIMEOUT_MAX), stop.set)
    timer.daemon = True
    with Interruption(), serving(board, port) as url:
        say(f"Watching {receive}. Open {url} in a browser; Ctrl-C ends it.")
        os.nice(_NICENESS)  # the bench that it watches comes first
        timer.start()
        follow(connection, board, stop)
