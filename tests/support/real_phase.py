"""The real pairs of receivers, with an independent solution's figures; and GRACE A's residuals."""

import csv
import gzip
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from sc1_messages import Receiver, Select, Settings
from sc1_replay.studies.calibrate import Bench
from sc1_replay.studies.calibrate.trial import Scene

GRACE_A = Settings(
    select=Select(sigma_dd_m=0.0046), receiver=Receiver(horizon_noise=8.0, noise_decay_deg=9.0)
)


class RealPair(NamedTuple):
    folder: str
    files: tuple[str, str, str]
    baseline_enu_m: tuple[float, float, float]
    rms_mm: tuple[float, float, float]  # at 0 to 10°, 20 to 30°, and over 60°
    bias_cycles: dict[str, float]

    def bench(self, real_data, **options):
        first, second, nav = (real_data / "phase" / self.folder / name for name in self.files)
        return Bench(first=first, second=second, nav=(nav,), **options)


PAIRS = {
    "wettzell": RealPair(
        "wettzell_2020-06-25",
        ("WTZR.crx.gz", "WTZZ.crx.gz", "GBM0MGXRAP_20201770000_02H_05M_ORB.SP3.gz"),
        (-0.4165, 1.5351, 0.0828),
        (6.2, 3.8, 2.0),
        {"E": -0.49, "C": -0.46},
    ),
    "mosaic": RealPair(
        "mosaic_2024-06-24",
        ("base.crx.gz", "rover.crx.gz", "base.nav.gz"),
        (-0.2235, -0.9650, 0.0066),
        (6.9, 3.8, 1.2),
        {"E": 0.001, "J": 0.011, "C": 0.10},
    ),
    "gsi": RealPair(
        "gsi_2005-04-02",
        ("30400920.05o.gz", "07590920.05o.gz", "../../files/nav/07590920.05n"),
        (-953.3367, 3196.2393, -6.3965),
        (13.5, 3.6, 2.6),
        {},
    ),
}


def grace_scenes(real_data):
    with gzip.open(real_data / "phase/grace_a_2007-03-21_residuals.csv.gz", "rt") as file:
        _, *rows = csv.reader(file)
    scenes = []
    for epoch, (_, group) in enumerate(groupby(rows, itemgetter(0))):
        _, names, *numbers = zip(*group, strict=True)
        values = np.array(numbers, dtype=float).T
        los = values[:, :3] / np.linalg.norm(values[:, :3], axis=1, keepdims=True)
        scenes.append(Scene(epoch, names, los, values[:, 3]))
    return scenes
