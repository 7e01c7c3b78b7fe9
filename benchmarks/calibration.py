"""How long does `calibrate` take, are its uncertainties honest, and how true is σ_h on real carrier phase?

    SC1_REAL_DATA=FOLDER python benchmarks/calibration.py [speed] [honesty] [pairs] [grace]

`speed` and `honesty` need no real data. The exit code is 1 if a figure misses its target.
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
from sc1_messages.settings import PRESETS
from sc1_replay.studies.calibrate import calibrate, summary
from sc1_replay.studies.calibrate.halves import fitted, scaled, try_halves
from sc1_replay.studies.calibrate.noise import fit_scale
from sc1_replay.studies.calibrate.study import SCENES
from sc1_replay.studies.calibrate.trial import Case, outcome, try_settings
from support.phase import Simulation
from support.phase_scores import scores_of
from support.real_phase import GRACE_A, PAIRS, grace_scenes

RUNS = 40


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


def honesty() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        runs = [scores_of(Path(folder), seed, scenes=90) for seed in range(RUNS)]
    met = True
    for name in runs[0]:
        scores = np.concatenate([run[name] for run in runs])
        rms = np.sqrt(np.mean(scores**2))
        print(
            f"{name}: errors are {rms:.2f} times the stated ± (target: 0.6 to 1.3), with a mean of "
            f"{scores.mean():+.2f}; {np.mean(np.abs(scores) < 2):.0%} lie within twice it"
        )
        met &= 0.6 <= rms <= 1.3
    return met


def pairs() -> bool:
    advised = Select(sigma_dd_m=GRACE_A.select.sigma_dd_m)
    recipes = {
        "ideal, σ_dd fitted": scaled(Settings()),
        "the same with GECJ": scaled(Settings(select=Select(systems="GECJ"))),
        "matched, 4.6 mm": lambda *_: PRESETS["matched"].overridden(select=advised),
        "mixed, 4.6 mm": lambda *_: PRESETS["mixed"].overridden(select=advised),
        "fitted": fitted(Settings()),
    }
    met = True
    for name, pair in PAIRS.items():
        found = calibrate(pair.bench(Path(os.environ["SC1_REAL_DATA"])), scenes=0)
        off_mm = 1e3 * np.linalg.norm(found.baseline_enu_m - pair.baseline_enu_m)
        print(f"{name}: baseline {off_mm:.1f} mm off (target: under 8 mm); {summary.flags(found.settings)}")
        tried = try_halves(found.differences, found.fixed, found.model, list(recipes.values()), SCENES)
        for column, recipe in enumerate(recipes):
            cells = (
                f"{case.criterion} {case.count}: {_text(outcomes[column])}"
                for case, outcomes in tried.items()
                if case.criterion != "sc2" and case.count in (4, 8)
            )
            print(f"  {recipe:18}", *cells, sep="  ")
        met &= off_mm < 8
    return met


def grace() -> bool:
    scenes = grace_scenes(Path(os.environ["SC1_REAL_DATA"]))
    errors_m = np.full((len(scenes), max(len(scene.names) for scene in scenes)), np.nan)
    for row, scene in zip(errors_m, scenes, strict=True):
        row[: len(scene.names)] = scene.error_m
    flat = Settings(select=Select(sigma_dd_m=fit_scale(errors_m, np.zeros((1, *errors_m.shape)), 1.0, 10.0)))
    tries = {
        "ideal sc1": (flat, "sc1"),
        "ideal full": (flat, "full"),
        "ideal full with a mask of 15°": (flat.overridden(select=Select(mask_deg=15.0)), "full"),
        "full with the curve": (GRACE_A, "full"),
    }
    met = True
    for count in (4, 6, 8):
        found = {
            name: outcome(try_settings(scenes, settings, [Case(criterion, count)])[0], range(len(scenes)))
            for name, (settings, criterion) in tries.items()
        }
        real = found["full with the curve"]
        gain = 1 - real.real_m / found["ideal sc1"].real_m
        print(f"GRACE A, count {count}:", *(f"{name} {_text(one)};" for name, one in found.items()))
        print(f"  ratio {real.ratio:.2f} (target: 0.9 to 1.1), {gain:.0%} below ideal sc1 (target: 20 %)")
        met &= 0.9 <= real.ratio <= 1.1 and gain >= 0.2
    return met


def _text(found) -> str:
    return f"{1e3 * found.real_m:.1f} mm, ratio {found.ratio:.2f} ± {found.ratio_sigma:.2f}"


if __name__ == "__main__":
    parts = {"speed": speed, "honesty": honesty, "pairs": pairs, "grace": grace}
    names = sys.argv[1:] or list(parts)[: 4 if os.environ.get("SC1_REAL_DATA") else 2]
    results = [parts[name]() for name in names]
    sys.exit(not all(results))
