"""sc1-replay run"""

from sc1_messages import Settings
from sc1_messages.settings import in_flags
from sc1_replay.cli.connection_flags import with_connection
from sc1_replay.cli.options import Out, Speed, parsed, with_faults, with_inputs
from sc1_replay.common.quantities import parse_speed
from sc1_replay.sending.connection import Connection
from sc1_replay.sending.faults.plan import Faults
from sc1_replay.sources.inputs import Inputs
from sc1_service.commands import with_settings


@with_settings
@with_faults
@with_connection
@with_inputs
def run(
    *,
    inputs: Inputs,
    speed: Speed = "max",
    out: Out = None,
    connection: Connection,
    faults: Faults,
    settings: Settings,
) -> None:
    """Replay a formation under a real or simulated sky, through a node.

    Settings that are not given are the node's own. For example:

    \b
      sc1-replay run --formation paper --count 8 --out run.jsonl
      sc1-replay run --nav brdc.rnx.gz --chief a.oem --deputy b.oem --step 10s --out run.csv
    """
    from sc1_replay.cli.outcome import Outcome
    from sc1_replay.cli.terminal import notify, progress, waiting, waiting_for
    from sc1_replay.sending.player import Player
    from sc1_replay.sending.scenario_run import Run
    from sc1_replay.sources.scenario import open_scenario

    player = Player(connection, parsed("--speed", parse_speed, speed), faults, notify)
    outcome = Outcome(out, connection.record, inputs.paths, reword=in_flags)
    with waiting("Reading the files"):
        scenario = open_scenario(inputs)
    for warning in scenario.warnings:
        notify(f"Warning: {warning}")
    replay = Run(scenario, settings, player)
    with (
        outcome.gathering(replay.rows),
        waiting_for(connection, player.connected()) as link,
        progress(len(scenario.times_gps_s)) as advance,
    ):
        for result in replay.results(link, advance):
            outcome.keep(result)
