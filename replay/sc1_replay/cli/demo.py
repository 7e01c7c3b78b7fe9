"""sc1-replay demo"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sc1_messages import Select, Settings
from sc1_messages.settings import Criterion
from sc1_replay.cli.options import flag
from sc1_replay.common.errors import InputError
from sc1_replay.common.outputs import make_folder, unwritable
from sc1_replay.sending.connection import Connection
from sc1_replay.sources.inputs import Inputs

if TYPE_CHECKING:
    from sc1_replay.results import Result
    from sc1_replay.sources.scenario import Scenario

_FOLDER = Path("sc1-demo")
_COUNT = 6
_STEP_S = 20.0
_HEADINGS: dict[Criterion, str] = {"sc1": "SC1: least height error", "sc2": "SC2: least RDOP"}
# It marks a folder as the demo's own, and keeps the folder out of any repository around it.
_MARK = "# Written by sc1-replay demo, which replaces these files each time.\n*\n"


def demo(
    out: Annotated[Path, flag("--out", "DIR", None, "The folder for its files and report.")] = _FOLDER,
) -> None:
    """Show SC1 beside SC2 on a simulation, and write a report."""
    from sc1_replay.cli.interruption import Interruption

    with Interruption() as interruption:
        _demonstrate(out)
    raise typer.Exit(interruption.exit_code)


def _demonstrate(folder: Path) -> None:
    from sc1_replay.cli.terminal import say, waiting
    from sc1_replay.sources.scenario import open_scenario
    from sc1_replay.sources.simulated.export import write_simulation

    _claim(folder)
    say("Two spacecraft fly the paper's formation for 100 minutes, under a simulated GPS and Galileo sky.")
    simulation = open_scenario(Inputs(formation="paper", step_s=_STEP_S))
    files = write_simulation(folder, simulation.formation, simulation.times_gps_s, replace=True)
    inputs = Inputs(nav=(files.nav,), chief=files.chief, deputy=files.deputy, step_s=_STEP_S)
    scenario = open_scenario(inputs)
    say(f"Every {_STEP_S:g} s, a node in another process chooses {_COUNT} satellites for their baseline.")
    paths = {criterion: folder / f"{criterion}.jsonl" for criterion in _HEADINGS}
    _compare(_replay(scenario, paths))
    with waiting("Drawing the report"):
        from sc1_replay.views.report import write_report

        write_report(list(paths.values()), folder / "report.html", scenario)
    say("")
    say(f"Open the report in a browser: {(folder / 'report.html').resolve().as_uri()}")
    say("To replay your own files, see: sc1-replay run --help")


def _claim(folder: Path) -> None:
    make_folder(folder)
    mark = folder / ".gitignore"
    try:
        if any(folder.iterdir()) and not (mark.is_file() and mark.read_bytes() == _MARK.encode()):
            raise InputError(f"{folder} holds files that the demo did not write: give --out a new folder.")
        mark.write_bytes(_MARK.encode())
    except OSError as error:
        raise unwritable(folder, error) from error


def _replay(scenario: "Scenario", paths: dict[Criterion, Path]) -> dict[Criterion, list["Result"]]:
    from sc1_replay.cli.terminal import waiting_for
    from sc1_replay.results import ResultWriter
    from sc1_replay.sending.player import Player
    from sc1_replay.sending.scenario_run import Run
    from sc1_service.child import ChildNode

    results: dict[Criterion, list[Result]] = {}
    with waiting_for(Connection(), ChildNode()) as node:
        for criterion, path in paths.items():
            player = Player(Connection(send=node.send, receive=node.receive, stream=criterion))
            run = Run(scenario, Settings(select=Select(count=_COUNT, criterion=criterion)), player)
            with player.connected() as link, ResultWriter(path) as writer:
                results[criterion] = list(run.results(link))
                for result in results[criterion]:
                    writer.write(result)
    return results


def _compare(results: dict[Criterion, list["Result"]]) -> None:
    from statistics import fmean

    from sc1_replay.cli.terminal import say, show_table
    from sc1_replay.results.summary import Summary

    summaries = {criterion: Summary() for criterion in results}
    for criterion, answers in results.items():
        for answer in answers:
            summaries[criterion].add(answer)
    say("")
    show_table({_HEADINGS[criterion]: summary.rows() for criterion, summary in summaries.items()})
    pairs = list(zip(results["sc1"], results["sc2"], strict=True))
    paper, physical = (
        fmean(getattr(one, key) / getattr(two, key) for one, two in pairs if one.status == two.status == "ok")
        for key in ("sigma_h_m", "sigma_h_full_m")
    )
    apart = sum(one.satellites != two.satellites for one, two in pairs)
    say("")
    say(f"SC1 chose other satellites than SC2 in {apart} of {len(pairs)} epochs.")
    say(
        f"On average its height error is {paper:.1%} of SC2's by the paper's formula, "
        f"and {physical:.1%} physically."
    )
