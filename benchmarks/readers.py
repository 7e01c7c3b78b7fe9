"""How fast are the file readers, beside georinex and RTKLIB, and how do they scale?

    python benchmarks/readers.py [--data DIR] [--only checks|navigation|observations|scaling|bombs]

DIR defaults to SC1_REAL_DATA, and must hold the files named below. georinex alone takes over a minute on the
navigation file. The exit code is 1 if a target is missed.
"""

import argparse
import bz2
import gzip
import os
import re
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import georinex
import hatanaka
import pyrtklib as rtk

from sc1_replay.common.errors import InputError
from sc1_replay.files import read_file
from sc1_replay.sources.recorded import load_sky, load_tracking, load_trajectory
from sc1_replay.sources.recorded.sky import RecordedSky

MERGED = "multi_2023-01-01/BRDC00IGS_R_20230010000_01D_MN.rnx.gz"
PRECISE = "multi_2023-01-01/GFZ0MGXRAP_20230010000_01D_05M_ORB.SP3.gz"
GRACE = "grace_ab_2010-07-27/GRCB2080.10D.gz"
GRACE_ORBIT = "grace_ab_2010-07-27/grace_a.csv.gz"
RINEX_3 = "files/obs/P43300USA_R_20190012056_17M_15S_MO.crx.bz2"
# Timing on a shared machine scatters by about this much.
SCATTER = 1.1

Result = Iterator[tuple[str, bool]]


def seconds(work: Callable[[], object], runs: int = 3) -> float:
    def once() -> float:
        start_s = time.perf_counter()
        work()
        return time.perf_counter() - start_s

    return min(once() for _ in range(runs))


def peak_mib(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def rtklib(path: Path) -> None:
    if rtk.readrnx(str(path), 1, "", rtk.obs_t(), rtk.nav_t(), rtk.sta_t()) != 1:
        sys.exit(f"RTKLIB cannot read {path}")


def side_by_side(path: Path, folder: Path, load: Callable[[list[Path]], object]) -> tuple[str, float, float]:
    """RTKLIB gets the file unpacked; the other two unpack it themselves."""
    plain = folder / "plain.rnx"
    plain.write_bytes(hatanaka.decompress(path))
    ours_s, rtklib_s = seconds(lambda: load([path])), seconds(lambda: rtklib(plain))
    with warnings.catch_warnings(action="ignore"):
        georinex_s = seconds(lambda: georinex.load(path), runs=1)
    text = f"{path.name}: sc1 {ours_s:.3f} s, RTKLIB {rtklib_s:.3f} s, georinex {georinex_s:.1f} s"
    return f"{text} ({georinex_s / ours_s:.0f} times sc1)", ours_s, georinex_s


def checks(data: Path, folder: Path) -> Result:
    """The merged day as it is, and with two opposite GLONASS satellites swapped for 14 hours."""
    text = gzip.decompress((data / MERGED).read_bytes()).decode()
    text = re.sub(r"(?m)^R(12|16)(?= 2023 01 01 (0|1[0-3]))", lambda found: f"R{28 - int(found[1])}", text)
    (spoiled := folder / "spoiled.rnx.gz").write_bytes(gzip.compress(text.encode()))
    for path in (data / MERGED, spoiled):
        whole_s = seconds(partial(load_sky, [path]), runs=5)
        checks_s = seconds(partial(RecordedSky, read_file(path)), runs=5)
        lost = sum(found.skipped.count for found in load_sky([path]).findings if found.skipped)
        yield (
            f"{path.name}: {whole_s:.2f} s, {checks_s:.2f} s of it checks; {lost} records left out",
            whole_s < 1,
        )


def navigation(data: Path, folder: Path) -> Result:
    text, ours_s, georinex_s = side_by_side(data / MERGED, folder, load_sky)
    yield text, ours_s < 1 and georinex_s >= 100 * ours_s


def observations(data: Path, folder: Path) -> Result:
    for name in (GRACE, RINEX_3):
        text, ours_s, _ = side_by_side(data / name, folder, load_tracking)
        yield text, ours_s < 10


def weeks_later(text: str, day: date, spelling: str, weeks: int) -> str:
    """The same file with its dates moved on, so that its records are new ones."""

    def spell(one: date) -> str:
        return spelling.format(one, one.month, one.day)

    moved = {spell(day + timedelta(n)): spell(day + timedelta(n + 7 * weeks)) for n in (-1, 0, 1)}
    return re.sub("|".join(map(re.escape, moved)), lambda found: moved[found[0]], text)


def scaling(data: Path, folder: Path) -> Result:
    for name, day, spelling, load in (
        (MERGED, date(2023, 1, 1), " {:%Y %m %d} ", lambda path: load_sky([path])),
        (PRECISE, date(2023, 1, 1), "{0:%Y} {1:2} {2:2} ", lambda path: load_sky([path])),
        (GRACE, date(2010, 7, 27), "\n {:%y %m %d} ", lambda path: load_tracking([path])),
        (GRACE_ORBIT, date(2010, 7, 27), "{:%Y-%m-%d}", load_trajectory),
    ):
        unpack = hatanaka.decompress if name == GRACE else lambda path: gzip.decompress(path.read_bytes())
        text = unpack(data / name).decode()
        works = {}
        for copies in (1, 10):
            path = folder / f"joined{copies}"
            path.write_text("".join(weeks_later(text, day, spelling, week) for week in range(copies)))
            works[copies] = partial(load, path)
        rounds = [[mean_seconds(work, 10 // copies) for copies, work in works.items()] for _ in range(3)]
        one_s, ten_s = map(min, zip(*rounds, strict=True))
        one_mib, ten_mib = map(peak_mib, works.values())
        yield (
            f"ten days of {Path(name).name}: {ten_s / one_s:.1f} times {one_s:.2f} s, "
            f"{ten_mib / one_mib:.1f} times {one_mib:.1f} MiB",
            max(ten_s / one_s, ten_mib / one_mib) <= 10 * SCATTER,
        )


def mean_seconds(work: Callable[[], object], repeats: int) -> float:
    """Repeats let one day and ten be timed for equally long."""
    return seconds(lambda: [bool(work()) for _ in range(repeats)], runs=1) / repeats


def bombs(_: Path, folder: Path) -> Result:
    def refuse() -> None:
        try:
            read_file(path)
        except InputError as error:
            if "limit of 2 GiB" in str(error):
                return
        sys.exit("the bomb was not refused for its size")

    path = folder / "bomb"
    for module in (gzip, bz2):
        path.write_bytes(module.compress(b" " * (32 << 20)) * 320)
        took_s, mib = seconds(refuse, runs=1), peak_mib(refuse)
        yield f"10 GiB in {module.__name__}: refused in {took_s:.1f} s and {mib:.0f} MiB", mib < 64


def main() -> None:
    parts = {part.__name__: part for part in (checks, navigation, observations, scaling, bombs)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=os.environ.get("SC1_REAL_DATA"))
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    if options.data is None:
        parser.error("give --data, or set SC1_REAL_DATA")
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        for name in [options.only] if options.only else parts:
            for text, is_met in parts[name](options.data, Path(folder)):
                print(text if is_met else f"{text}  MISSED", flush=True)
                missed |= not is_met
    sys.exit(missed)


if __name__ == "__main__":
    main()
