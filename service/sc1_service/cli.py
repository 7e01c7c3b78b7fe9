"""Where sc1-node starts. It loads nothing until Ctrl-C can no longer print a traceback."""

import os
import signal
import sys

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def main() -> None:
    # Nothing is open yet, and an exception could be swallowed inside an import or the compiler.
    # A signal is how a node is meant to end, but a check or a compile that is cut short must not pass.
    is_task = "--health" in sys.argv or "--compile" in sys.argv
    for number in STOP_SIGNALS:
        signal.signal(number, lambda received, _: os._exit(128 + received if is_task else 0))
    # The node does no linear algebra, and these threads would spin beside it as they start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    from sc1_service.commands import make_app, run_app
    from sc1_service.node_command import node

    app = make_app()
    app.command()(node)
    run_app(app)
