"""What a step of a simulator takes with the 42 bridge and the Basilisk module, inline and through a node.

    python benchmarks/bridges.py [NAV_FILE]...

Files must cover the first three hours of 2023. Without the basilisk extra, only the bridge is measured.
The target, at p99: a whole step inline, and what is added to a node's round trip, each take under 1 ms.
"""

import importlib.util
import runpy
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from sc1_messages import Client
from sc1_replay import read_results
from sc1_service import ChildNode, InlineClient

ROOT = Path(__file__).parents[1]
STEPS = 4000
TARGET_US = 1000.0

Times = tuple[list[float], list[float]]
side_of_42 = runpy.run_path(str(ROOT / "tests/support/nasa42.py"))


@cache
def messages_of_42() -> list[bytes]:
    """As long as those of two real spacecraft with the prefixes "SC" and "Orb"."""
    other_lines = b"".join(b"SC[0].B[%d].wn = [%e %e %e]\n" % (body, 0, 0, 0) for body in range(30))
    return [text.replace(b"[END", other_lines + b"[END") for text in side_of_42["flight"](range(STEPS))]


def bridge_us(node: ChildNode | None, nav: list[str]) -> Times:
    """Each step from 42's side, message to acknowledgement, and the round trip within it."""
    messages, steps_us = messages_of_42(), []
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as server:
        out = Path(folder) / "42.jsonl"
        command = [
            *(str(Path(sys.executable).with_name("sc1-replay")), "bridge", "42", "--count=6", f"--out={out}"),
            *(f"--connect=127.0.0.1:{server.getsockname()[1]}", "--antenna-axis=1,0,0"),
            *((f"--send={node.send}", f"--receive={node.receive}") if node else ("--inline",)),
            *(f"--nav={path}" for path in nav),
        ]
        server.settimeout(60)
        with subprocess.Popen(command, stdout=subprocess.DEVNULL), server.accept()[0] as peer:
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for message in messages:
                sent_s = time.perf_counter()
                side_of_42["converse"](peer, [message])
                steps_us.append((time.perf_counter() - sent_s) * 1e6)
        return steps_us, [result.round_trip_us or 0.0 for result in read_results(out).rows]


def basilisk_us(node: ChildNode | None, nav: list[str]) -> Times:
    """Each update of the module, timed by a module on either side of it, and the round trip within it."""
    from Basilisk.architecture import sysModel

    example = runpy.run_path(str(ROOT / "examples/basilisk_formation.py"))
    times_s, round_trips_us = [], []

    class Clock(sysModel.SysModel):  # type: ignore[misc]
        def UpdateState(self, _: int) -> None:
            times_s.append(time.perf_counter())

    class Reader(sysModel.SysModel):  # type: ignore[misc]
        def UpdateState(self, _: int) -> None:
            round_trips_us.append(selection.answer.round_trip_us)

    formation = example["build_formation"](step_s=1)
    before, after = Clock(), Clock()
    with Client(node.send, node.receive) if node else InlineClient() as client:
        formation.simulation.AddModelToTask(example["TASK"], before)
        selection = example["add_selection"](formation, client, nav, antenna_axis=(1, 0, 0))
        example["run"](formation.simulation, STEPS - 1, after, Reader())
    return (np.diff(times_s)[::2] * 1e6).tolist(), round_trips_us


def main(nav: list[str]) -> int:
    measures: dict[str, Callable[[ChildNode | None, list[str]], Times]] = {"42 bridge": bridge_us}
    if importlib.util.find_spec("Basilisk"):
        measures["Basilisk"] = basilisk_us
    print(f"{STEPS:,} steps of 1 s, count 6, with attitudes; p50 and p99 in µs")
    worst_us = 0.0
    with ChildNode() as child:
        for name, measure in measures.items():
            for way, node in (("inline", None), ("node", child)):
                steps_us, round_trips_us = map(np.array, measure(node, nav))
                columns = {"step": steps_us, "round trip": round_trips_us, "added": steps_us - round_trips_us}
                cells = (
                    "{} {:.0f}, {:.0f}".format(key, *np.percentile(us, [50, 99]))
                    for key, us in columns.items()
                )
                print(f"{name:10} {way:7}", " | ".join(cells), flush=True)
                worst_us = max(worst_us, float(np.percentile(columns["added" if node else "step"], 99)))
    print(f"The target of {TARGET_US:,.0f} µs at p99 is {'met' if worst_us < TARGET_US else 'missed'}.")
    return int(worst_us >= TARGET_US)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
