"""The sc1-replay command line. Each command has a module here, and a line in COMMANDS."""

from __future__ import annotations

import sys
from importlib import import_module

TYPE_CHECKING = False  # see sc1_messages.lazy
if TYPE_CHECKING:
    from collections.abc import Callable

# Each name is a module of this package, and the function in it that is the command.
COMMANDS = [
    "demo",
    "run",
    "play",
    "listen",
    "bridge",
    "packets",
    "simulate",
    "bench",
    "keys",
    "inspect",
    "report",
    "paper",
    "sweep",
    "calibrate",
    "watch",
]
# Bridges with flags of their own, each in a module `bridge_NAME`. The command `bridge` itself is 42's.
BRIDGES = ["ccsds", "receivers"]


def _command(name: str) -> Callable[..., None]:
    command: Callable[..., None] = getattr(import_module(f"{__name__}.{name}"), name)
    return command


def main() -> None:
    try:
        from sc1_replay.cli.interruption import quiet_on_ctrl_c
    except KeyboardInterrupt:
        sys.exit(130)
    with quiet_on_ctrl_c():
        _run()


def _run() -> None:
    # Only here, where Ctrl-C prints no traceback.
    from sc1_replay.cli.command import ReplayCommand
    from sc1_service.commands import make_app, run_app

    app = make_app("Feed an sc1-node from files, simulations or simulators, and read its answers.")
    if sys.argv[1:2] == ["bridge"] and (kind := "".join(sys.argv[2:3])) in BRIDGES:
        app.add_typer(bridges := make_app(), name="bridge")
        bridges.command(kind, cls=ReplayCommand)(_command(f"bridge_{kind}"))
    else:
        # A command that is named loads alone, which makes it start sooner.
        for name in [name for name in sys.argv[1:2] if name in COMMANDS] or COMMANDS:
            command = _command(name)
            first_line = command.__doc__ and command.__doc__.splitlines()[0]
            app.command(name, cls=ReplayCommand, short_help=first_line)(command)
    run_app(app)
