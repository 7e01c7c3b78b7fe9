"""The real pairs of receivers, with an independent solution's figures; and GRACE A's residuals."""

import csv
import gzip
from collections import defaultdict
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from sc1_messages import Receiver, Select, Settings
from sc1_replay.studies.calibrate import Bench
from sc1_replay.studies.calibrate.pairing import read_receiver
from sc1_replay.studies.calibrate.trial import Scene
from support.gnss_files import T0, label, obs_epoch, obs_header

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


class Tracks(NamedTuple):
    """One real receiver's L1, as a row for each observation, to be changed and written again."""

    since_s: np.ndarray
    sv: np.ndarray
    range_m: np.ndarray
    cycles: np.ndarray
    start_gps_s: float

    def where(self, wanted):
        return Tracks(*(column[wanted] for column in self[:-1]), self.start_gps_s)

    def of(self, systems):
        return self.where(np.isin(self.sv.astype("U1"), list(systems)))

    def slipped(self, cycles):
        return self._replace(cycles=self.cycles + cycles)

    def write(self, path, version=3.04, code="C", position_m=None):
        """The header names no GLONASS channels."""
        header = obs_header(version, systems="GREJC").replace("C    2 C1C L1C", "C    2 C2I L2I")
        header, end = header.replace("C1C L1C", f"C1{code} L1{code}"), label("", "END OF HEADER")
        if position_m is not None:
            place = label("".join(f"{part:14.4f}" for part in position_m), "APPROX POSITION XYZ")
            header = header.replace(end, place + end)
        epochs = defaultdict(dict)
        for since_s, sv, range_m, cycles in zip(*(column.tolist() for column in self[:-1]), strict=True):
            epochs[since_s][sv] = (range_m, cycles)
        body = (obs_epoch(version, self.start_gps_s - T0 + round(t, 6), epochs[t]) for t in sorted(epochs))
        path.write_text(header + "".join(body))
        return path


@cache
def tracks_of(path):
    signals = read_receiver(path, "L1", 10**9).signals_by_type
    rows = [
        (t_gps_s, f"{system}{number:02.0f}", range_m, cycles)
        for system in dict.fromkeys(system for system, _ in signals)
        for signal in [
            max((one for key, one in signals.items() if key[0] == system), key=lambda one: len(one[0]))
        ]
        for t_gps_s, number, cycles, range_m, _ in zip(*signal, strict=True)
        if np.isfinite(range_m)
    ]
    t_gps_s, *rest = map(np.array, zip(*rows, strict=True))
    return Tracks(t_gps_s - round(t_gps_s.min()), *rest, round(t_gps_s.min()))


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
