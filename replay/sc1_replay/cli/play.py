"""sc1-replay play"""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from sc1_messages.errors import RecordingError, Sc1Error
from sc1_messages.limits import DEFAULT_STREAM
from sc1_replay.cli.connection_flags import with_connection
from sc1_replay.cli.options import Out, flag, parsed, with_faults
from sc1_replay.common.quantities import counted, parse_speed
from sc1_replay.sending.connection import Connection
from sc1_replay.sending.faults.plan import Faults


@with_faults
@with_connection
def play(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, as --record writes it.")],
    *,
    check: Annotated[
        bool, flag("--check", None, None, "Exit 1 if an answer is not the recorded one.")
    ] = False,
    speed: Annotated[
        str, flag("--speed", "1|10|max", None, "A multiple of the recorded pace, or as fast as it goes.")
    ] = "max",
    out: Out = None,
    connection: Connection,
    faults: Faults,
) -> None:
    """Send a recording again, and on request check the answers.

    A node that this command starts gets the recorded node's defaults. The stream is the recorded one, unless
    --stream names another.
    """
    from sc1_replay.cli.outcome import Outcome
    from sc1_replay.cli.terminal import notify, progress, say, waiting, waiting_for
    from sc1_replay.sending.player import Player
    from sc1_replay.sending.recordings import Playback, Script

    pace = parsed("--speed", parse_speed, speed)
    outcome = Outcome(out, connection.record, [file])
    with waiting("Reading the recording"):
        script = Script(file)
    if check and not script.answers:
        raise RecordingError(f"{file} holds no answer to compare with: play it without --check.")
    for warning in script.warnings:
        notify(f"Warning: {warning}")
    if connection.stream == DEFAULT_STREAM:
        connection = dataclasses.replace(connection, stream=script.stream)
    player = Player(connection, pace, faults, notify)
    playback = Playback(script, player, check=check)
    with (
        outcome.gathering(playback.rows),
        waiting_for(connection, player.connected(defaults=script.defaults)) as link,
        progress(script.epochs) as advance,
    ):
        if others := playback.other_defaults(link.status):
            notify(f"Warning: this node has other defaults than the recorded one: {', '.join(others)}.")
        for result in playback.results(link, advance):
            outcome.keep(result)
    if (checker := playback.checker) is None:
        return
    for difference in checker.differences:
        say(difference)
    if checker.different:
        raise Sc1Error(
            f"The check failed in {checker.different:,} of {counted(checker.compared, 'answer')}: "
            "mend the node, or record again if the change is meant."
        )
    if not checker.compared:
        raise Sc1Error("No answer could be compared: play without faults, to a node without --shed.")
