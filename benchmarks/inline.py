"""Is a replay with --inline at least 4 times faster than one through a node?

    python benchmarks/inline.py [--duration 6h] [--csv]

It runs `sc1-replay run --step 1s --count 13 --out FILE` both ways under the sky of 2023-01-01, from the
folder that SC1_REAL_DATA names. The target is for a whole day, `--duration 1d`. Each command is also timed
with one epoch, so that a shorter span can be scaled to the day. The exit code is 1 on a miss.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from sc1_replay import read_results
from sc1_replay.common.quantities import parse_duration_s

TARGET = 4.0
DAY_S = 86_400
NAV = "multi_2023-01-01/BRDC00IGS_R_20230010000_01D_MN.rnx.gz"
WAYS = {"through a node": [], "inline": ["--inline"]}


def run_s(nav: Path, duration_s: float, out: Path, flags: list[str]) -> float:
    command = [Path(sys.executable).with_name("sc1-replay"), "run", "--nav", nav, "--formation", "paper"]
    command += ["--step", "1s", "--count", "13", "--duration", f"{duration_s}s", "--out", out, *flags]
    started_s = time.perf_counter()
    if (ended := subprocess.run(command, capture_output=True, text=True)).returncode:
        sys.exit(ended.stderr)
    return time.perf_counter() - started_s


def proven_sets(path: Path) -> dict[float | None, tuple[str, ...]]:
    return {row.t_gps_s: row.satellites for row in read_results(path).rows if row.optimal}


def main() -> None:
    parser = argparse.ArgumentParser(description="A replay inline, and through a node.")
    parser.add_argument("--duration", type=parse_duration_s, default="6h", help="of the replay, up to 1d")
    parser.add_argument("--csv", action="store_true", help="write CSV, not JSONL")
    options = parser.parse_args()
    if not (nav := Path(os.environ.get("SC1_REAL_DATA", "")) / NAV).exists():
        sys.exit(f"Set SC1_REAL_DATA to the folder that holds {NAV}.")
    day_s, sets = {}, []
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / ("run.csv" if options.csv else "run.jsonl")
        for way, flags in WAYS.items():
            start_s = min(run_s(nav, 0, out, flags) for _ in range(2))
            whole_s = run_s(nav, options.duration, out, flags)
            epoch_s = (whole_s - start_s) / options.duration
            day_s[way] = start_s + epoch_s * DAY_S
            sets.append(proven_sets(out))
            print(
                f"{way:<15}{whole_s:6.1f} s: {start_s:.1f} s to start, then {epoch_s * 1e6:.0f} µs an epoch; "
                f"a day is {day_s[way]:.1f} s"
            )
    both = sets[0].keys() & sets[1].keys()
    different = sum(sets[0][t_gps_s] != sets[1][t_gps_s] for t_gps_s in both)
    ratio = day_s["through a node"] / day_s["inline"]
    print(f"Of {len(both):,} sets proven both ways, {different} differ")
    print(f"For a day, inline is {ratio:.2f} times faster; the target is {TARGET:g}")
    sys.exit(int(ratio < TARGET or different > 0))


if __name__ == "__main__":
    main()
