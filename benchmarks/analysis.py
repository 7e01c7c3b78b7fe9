"""How long do `paper`, `report` and `sweep` take, from the command line?

    python benchmarks/analysis.py [paper] [report] [sweep] [--nav FILE]

The exit code is 1 if one misses its target. The sweep needs two idle cores.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from sc1_messages import Select
from sc1_replay.results import ResultWriter, to_result
from sc1_replay.sources.scenario import Inputs, open_scenario
from sc1_replay.studies.offline import answer_all
from sc1_replay.studies.sweep.cases import BASE


def seconds(folder: Path, nav: list[Path], *arguments: str) -> float:
    command = [
        str(Path(sys.executable).with_name("sc1-replay")),
        *arguments,
        *(f"--nav={path}" for path in nav),
    ]
    start_s = time.perf_counter()
    if (ended := subprocess.run(command, cwd=folder, capture_output=True, text=True)).returncode:
        sys.exit(ended.stderr)
    return time.perf_counter() - start_s


def paper(folder: Path, nav: list[Path]) -> bool:
    took_s = seconds(folder, nav, "paper")
    print(f"paper: {took_s:.1f} s (target: under 60 s)")
    return took_s < 60


def report(folder: Path, nav: list[Path]) -> bool:
    scenario = open_scenario(Inputs(nav=tuple(nav), formation="paper", duration_s=86_400, step_s=1))
    with ResultWriter(folder / "day.jsonl") as jsonl, ResultWriter(folder / "day.csv") as csv:
        for answer in answer_all(scenario.epochs(), BASE.overridden(select=Select(count=8))):
            for writer in (jsonl, csv):
                writer.write(to_result(answer))
    met = []
    for name in ("day.jsonl", "day.csv"):
        took_s = seconds(folder, nav, "report", name, "--formation", "paper")
        size_mb = (folder / "report.html").stat().st_size / 1e6
        print(f"report, {name} at 1 Hz: {took_s:.1f} s, {size_mb:.2f} MB (target: under 30 s and 5 MB)")
        met.append(took_s < 30 and size_mb < 5)
    return all(met)


def sweep(folder: Path, nav: list[Path]) -> bool:
    study = ["sweep", "--formation", "paper", "--duration", "100m", "--step", "2s", "--force"]
    study += ["--look", "20:45:5", "--count", "4:12:2", "--mask", "0,5", "--criterion", "sc1,sc2,full"]
    one_s, two_s = (seconds(folder, nav, *study, f"--jobs={jobs}", f"--out={jobs}.csv") for jobs in (1, 2))
    rows, other_rows = ((folder / f"{jobs}.csv").read_text().splitlines()[1:] for jobs in (1, 2))
    print(
        f"sweep, {len(rows)} cases of 3,001 epochs: {one_s:.1f} s on one core, {two_s:.1f} s on two, "
        f"{one_s / two_s:.2f} times (target: 1.6); {'the same' if rows == other_rows else 'DIFFERENT'} rows"
    )
    return one_s / two_s >= 1.6 and rows == other_rows


def main() -> None:
    benchmarks = {function.__name__: function for function in (paper, report, sweep)}
    parser = argparse.ArgumentParser(description="The speed of the analysis commands.")
    parser.add_argument("names", nargs="*", metavar="|".join(benchmarks), help="default: all")
    parser.add_argument("--nav", type=Path, action="append", default=[], help="default: the simulated sky")
    options = parser.parse_args()
    if unknown := set(options.names) - set(benchmarks):
        parser.error(f"there is no benchmark {unknown.pop()}")
    nav = [path.resolve() for path in options.nav]
    with tempfile.TemporaryDirectory() as folder:
        met = [benchmarks[name](Path(folder), nav) for name in options.names or benchmarks]
    sys.exit(int(not all(met)))


if __name__ == "__main__":
    main()
