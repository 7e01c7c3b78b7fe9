"""sc1-replay demo"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from sc1_messages.settings import Criterion
from sc1_replay.cli.options import flag
from sc1_replay.cli.watch import DEFAULT_PORT, Port
from sc1_replay.common.errors import InputError
from sc1_replay.common.outputs import make_folder, unwritable
from sc1_replay.sending.connection import Connection
from sc1_replay.sources.inputs import Inputs

if TYPE_CHECKING:
    from sc1_replay.results import Result

_FOLDER = Path("sc1-demo")
_STEP_S = 20.0
_FLIGHT_STEP_S, _FLIGHT_SPEED, _FLIGHT_S = 10.0, 100.0, 100 * 86_400.0
# It marks a folder as the demo's own, and keeps the folder out of any repository around it.
_MARK = "# Written by sc1-replay demo, which replaces these files each time.\n*\n"


def demo(
    out: Annotated[Path, flag("--out", "DIR", None, "The folder for its files and report.")] = _FOLDER,
    watch: Annotated[
        bool, flag("--watch", None, "Page", "Fly the formation on a live page until Ctrl-C; write no files.")
    ] = False,
    port: Port = DEFAULT_PORT,
) -> None:
    """Compare the three criteria on a simulation, and write a report."""
    from sc1_replay.cli.interruption import Interruption

    with Interruption() as interruption:
        if watch:
            _watch(port)
        else:
            _demonstrate(out)
    raise typer.Exit(0 if watch else interruption.exit_code)


def _demonstrate(folder: Path) -> None:
    from sc1_replay.cli.terminal import say, waiting, waiting_for
    from sc1_replay.results import ResultWriter
    from sc1_replay.sources.scenario import open_scenario
    from sc1_replay.sources.simulated.export import write_simulation
    from sc1_replay.studies.demo import CHOICES, COUNT, JUDGE, choose, judged
    from sc1_service.child import ChildNode

    _claim(folder)
    say("Two spacecraft fly the paper's formation for 100 minutes, under a simulated GPS and Galileo sky.")
    simulation = open_scenario(Inputs(formation="paper", step_s=_STEP_S))
    files = write_simulation(folder, simulation.formation, simulation.times_gps_s, replace=True)
    inputs = Inputs(nav=(files.nav,), chief=files.chief, deputy=files.deputy, step_s=_STEP_S)
    scenario = open_scenario(inputs)
    say(f"Every {_STEP_S:g} s, a node in another process chooses {COUNT} satellites for their baseline.")
    judging = (
        "SC1 and SC2 choose for the paper's ideal receivers. "
        f"Every physical σ_h here is what the set gives real ones, those of --receiver {JUDGE}."
    )
    say(judging)
    with waiting_for(Connection(), ChildNode()) as node:
        results = {criterion: choose(scenario, criterion, node.send, node.receive) for criterion in CHOICES}
    for criterion, answers in results.items():
        with ResultWriter(folder / f"{criterion}.jsonl") as writer:
            for answer in answers:
                writer.write(answer)
    results = {criterion: judged(scenario, answers) for criterion, answers in results.items()}
    _compare(results)
    with waiting("Drawing the report"):
        from sc1_replay.views.report.page import report_page
        from sc1_replay.views.report.runs import run_of

        runs = [run_of(CHOICES[criterion].heading, answers) for criterion, answers in results.items()]
        report_page(runs, None, None, None, preface=judging).write(folder / "report.html")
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


def _compare(results: dict[Criterion, list["Result"]]) -> None:
    from statistics import fmean

    from sc1_replay.cli.terminal import say, show_table
    from sc1_replay.results.summary import Summary
    from sc1_replay.studies.demo import CHOICES

    def ratio(first: Criterion, second: Criterion, key: str) -> float:
        pairs = zip(results[first], results[second], strict=True)
        return fmean(getattr(a, key) / getattr(b, key) for a, b in pairs if a.status == b.status == "ok")

    columns = {}
    for criterion, answers in results.items():
        summary = Summary()
        for answer in answers:
            # The paper's formula compares only those that chose by the paper's receivers.
            summary.add(answer if CHOICES[criterion].receiver == "ideal" else replace(answer, sigma_h_m=None))
        columns[CHOICES[criterion].heading] = summary.rows()
    say("")
    show_table(columns)
    apart = sum(a.satellites != b.satellites for a, b in zip(results["sc1"], results["sc2"], strict=True))
    say("")
    say(f"SC1 chose other satellites than SC2 in {apart} of {len(results['sc1'])} epochs.")
    say(
        f"On average its height error is {ratio('sc1', 'sc2', 'sigma_h_m'):.1%} of SC2's by the paper's "
        f"formula, and {ratio('sc1', 'sc2', 'sigma_h_full_m'):.1%} physically."
    )
    say(f"With full, which knows the receivers, it is {ratio('full', 'sc1', 'sigma_h_full_m'):.1%} of SC1's.")


def _watch(port: int) -> None:
    from concurrent.futures import ThreadPoolExecutor
    from threading import Event

    from sc1_replay.cli.terminal import say, waiting_for
    from sc1_replay.sources.scenario import open_scenario
    from sc1_replay.studies.demo import JUDGE, fly
    from sc1_replay.views.watch.board import Board
    from sc1_replay.views.watch.listener import follow
    from sc1_replay.views.watch.server import page_files, serving
    from sc1_service.child import ChildNode

    page_files()  # a missing extra is named before the wait for a node
    scenario = open_scenario(Inputs(formation="paper", step_s=_FLIGHT_STEP_S, duration_s=_FLIGHT_S))
    with waiting_for(Connection(), ChildNode()) as node:
        board, stop = Board(node.receive), Event()
        with serving(board, port) as url, ThreadPoolExecutor(1) as thread:
            try:
                thread.submit(follow, Connection(receive=node.receive, stream=None), board, stop)
                say(f"The formation flies at {_FLIGHT_SPEED:g} times real time, with {JUDGE} receivers.")
                say(f"Each criterion has a stream. Open {url} in a browser; Ctrl-C ends it.")
                fly(scenario, _FLIGHT_SPEED, node.send, node.receive)
            finally:
                stop.set()
