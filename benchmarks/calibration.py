"""How long does `calibrate` take, and how true is σ_h on real carrier phase?

    SC1_REAL_DATA=FOLDER python benchmarks/calibration.py [speed] [pairs] [grace]

`speed` needs no real data. The exit code is 1 if a figure misses its target.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from sc1_messages import Select, Settings
from sc1_replay.studies.calibrate import calibrate, summary
from sc1_replay.studies.calibrate.noise import fit_flat
from sc1_replay.studies.calibrate.trial import Case, outcome, try_settings
from support.phase import Simulation
from support.real_phase import GRACE_A, PAIRS, grace_scenes


def speed() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        files = Simulation(systems="GECR", times_s=range(3600)).write(Path(folder))
        inputs = ["--obs", files["first"], "--obs", files["second"], "--nav", *files["nav"]]
        command = [Path(sys.executable).with_name("sc1-replay"), "calibrate", *inputs, "--out", "page.html"]
        start_s = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        took_s = time.perf_counter() - start_s
    print(f"an hour of four systems at 1 Hz, with the page: {took_s:.1f} s (target: under 30 s)")
    return took_s < 30


def pairs() -> bool:
    met = True
    for name, pair in PAIRS.items():
        found = calibrate(pair.bench(Path(os.environ["SC1_REAL_DATA"])))
        off_mm = 1e3 * np.linalg.norm(found.baseline_enu_m - pair.baseline_enu_m)
        print(f"{name}: baseline {off_mm:.1f} mm off (target: under 8 mm); {summary.flags(found.settings)}")
        for row in summary.trial_table(found).rows:
            print("   ", *row, sep="  ")
        met &= off_mm < 8
    return met


def grace() -> bool:
    scenes = grace_scenes(Path(os.environ["SC1_REAL_DATA"]))
    errors_m = np.full((len(scenes), max(len(scene.names) for scene in scenes)), np.nan)
    for row, scene in zip(errors_m, scenes, strict=True):
        row[: len(scene.names)] = scene.error_m
    flat = Settings(select=Select(sigma_dd_m=fit_flat(errors_m, np.zeros((1, *errors_m.shape))).sigma_dd_m))
    met = True
    for count in (4, 6, 8):
        ideal, real = (
            outcome(try_settings(scenes, settings, [Case(criterion, count)])[0], range(len(scenes)))
            for settings, criterion in [(flat, "sc1"), (GRACE_A, "full")]
        )
        gain = 1 - real.real_m / ideal.real_m
        print(
            f"GRACE A, count {count}: ideal sc1 {1e3 * ideal.real_m:.1f} mm, ratio {ideal.ratio:.2f}; "
            f"full with its curve {1e3 * real.real_m:.1f} mm, ratio {real.ratio:.2f} ± {real.ratio_sigma:.2f} "
            f"(target: 0.9 to 1.1), {gain:.0%} smaller (target: 20 %)"
        )
        met &= 0.9 <= real.ratio <= 1.1 and gain >= 0.2
    return met


if __name__ == "__main__":
    parts = {"speed": speed, "pairs": pairs, "grace": grace}
    names = sys.argv[1:] or (list(parts) if os.environ.get("SC1_REAL_DATA") else ["speed"])
    results = [parts[name]() for name in names]
    sys.exit(not all(results))
