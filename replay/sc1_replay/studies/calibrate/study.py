"""The whole calibration: from two observation files to settings, and to a test of them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sc1_messages import DEFAULTS, Select, Settings
from sc1_messages.limits import FEWEST_SATELLITES
from sc1_messages.settings import CRITERIA
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import Floats
from sc1_replay.common.limits import DEFAULT_MAX_UNPACKED_BYTES
from sc1_replay.files.dating import DateHint
from sc1_replay.sources import recorded
from sc1_replay.studies.calibrate import doubts
from sc1_replay.studies.calibrate.differences import Differences, in_orbit, on_the_ground
from sc1_replay.studies.calibrate.fixing import Fixed, fix_ambiguities
from sc1_replay.studies.calibrate.geometry import satellite_motion
from sc1_replay.studies.calibrate.model import Model, fit_model
from sc1_replay.studies.calibrate.noise import Curve, curve_sigmas, fit_flat
from sc1_replay.studies.calibrate.pairing import pair_up, read_receiver
from sc1_replay.studies.calibrate.trial import (
    GROUND_STAND_IN_RADIUS_M,
    Case,
    Outcome,
    Scene,
    counts_for,
    outcome,
    try_settings,
)

SCENES = 240
# Each ground scene turns by this from the last, which spreads any number of headings evenly.
_HEADING_STEP_RAD = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True, kw_only=True)
class Bench:
    """Two receivers' files. Without `chief` and `deputy` the antennas are at rest."""

    first: Path
    second: Path
    nav: tuple[Path, ...]
    chief: Path | None = None
    deputy: Path | None = None
    baseline_enu_m: tuple[float, float, float] | None = None
    band: str = "L1"
    settings: Settings = field(default_factory=Settings)  # the radar, the mask and the antennas' roll
    max_unpacked_bytes: int = DEFAULT_MAX_UNPACKED_BYTES


class Trial(NamedTuple):
    case: Case
    ideal: Outcome | None
    fitted: Outcome | None


@dataclass(frozen=True)
class Calibration:
    bench: Bench
    differences: Differences
    fixed: Fixed
    model: Model
    curve_sigmas: Curve
    trials: list[Trial]
    warnings: list[str]

    @property
    def settings(self) -> Settings:
        """What was found, with what the user gave."""
        return self.bench.settings.overridden_by(self.model.settings)

    @property
    def baseline_enu_m(self) -> Floats:
        """The second antenna less the first; in orbit, at the first epoch."""
        start_m = self.differences.baseline_enu_m
        return start_m if self.differences.is_moving else start_m + self.model.shift_m


def calibrate(bench: Bench, scenes: int = SCENES) -> Calibration:
    """Raises InputError, and its subclass NotFixed rather than give settings that are in doubt."""
    differences, notes = _differences(bench)
    given_enu_m = None if bench.baseline_enu_m is None else np.array(bench.baseline_enu_m)
    fixed = fix_ambiguities(
        differences, DEFAULTS.overridden_by(bench.settings).select.mask_deg or 0.0, given_enu_m
    )
    model = fit_model(differences, fixed)
    doubts.check(differences, fixed, model)
    notes += doubts.remarks(differences, fixed, model, given_enu_m)
    sigmas = curve_sigmas(model.curve, model.clean_m, differences.elevation_deg, model.memory)
    trials = _trials(bench.settings, differences, fixed, model, scenes)
    if scenes and not trials:
        notes.append("The halves of the data are too small for a test of σ_h.")
    return Calibration(bench, differences, fixed, model, sigmas, trials, notes)


def _differences(bench: Bench) -> tuple[Differences, list[str]]:
    roll_deg, limit = bench.settings.receiver.antenna_roll_deg or 0.0, bench.max_unpacked_bytes
    if (bench.chief is None) != (bench.deputy is None):
        raise InputError(
            "Give both --chief and --deputy for receivers in orbit, or neither for those at rest."
        )
    if bench.chief is not None and bench.baseline_enu_m is not None:
        raise InputError("--baseline is for receivers at rest: leave it out, or --chief and --deputy.")
    if bench.chief is None and roll_deg:
        raise InputError("--antenna-roll is for receivers in orbit: antennas at rest are taken to point up.")
    files = [read_receiver(path, bench.band, limit) for path in (bench.first, bench.second)]
    notes = [*files[0].origin.warnings, *files[1].origin.warnings]
    pair = pair_up(files[0], files[1], bench.band, notes)
    date = DateHint(float(pair.t_gps_s[0]), files[0].origin.name)
    sky = recorded.load_sky(bench.nav, max_bytes=limit, find_date=lambda: date)
    satellites = satellite_motion(sky, pair, notes)
    notes += sky.warnings
    if bench.chief is None or bench.deputy is None:
        return on_the_ground(pair, satellites, notes), notes
    formation = recorded.load_formation(bench.chief, bench.deputy, max_bytes=limit, find_date=lambda: date)
    return in_orbit(pair, satellites, formation, roll_deg), [*notes, *formation.warnings]


def _trials(
    given: Settings, differences: Differences, fixed: Fixed, model: Model, scenes: int
) -> list[Trial]:
    """Each half of the time is tried with the settings that the other half gives."""
    error_m = np.where(np.isfinite(model.residual_m), model.errors_m + model.bias_m, np.nan)
    usable = np.flatnonzero(np.isfinite(error_m).sum(axis=1) >= FEWEST_SATELLITES)
    if not scenes or len(usable) < 10:
        return []
    middle = int(usable[len(usable) // 2])
    # On the ground an epoch may serve several times, with other headings.
    total = min(scenes, len(usable)) if differences.is_moving else scenes
    rows = usable[np.arange(total) * len(usable) // total]
    posed = list(_scenes(differences, error_m, rows))
    cases = [Case(criterion, count) for criterion in CRITERIA for count in counts_for(posed)]
    ideal, fitted = [], []
    for is_late, training in ((False, slice(middle, None)), (True, slice(middle))):
        other = fit_model(differences, fixed, training)
        if not other.groups:
            return []
        flat = fit_flat(other.clean_m, differences.elevation_deg[:, training])
        half = [scene for scene in posed if (scene.epoch >= middle) == is_late]
        ideal.append(try_settings(half, given.overridden(select=Select(sigma_dd_m=flat.sigma_dd_m)), cases))
        fitted.append(try_settings(half, given.overridden_by(other.settings), cases))
    least_memory = max(model.memory.epochs_of_squares * len(set(rows.tolist())) / len(usable), 1.0)
    return [
        Trial(case, outcome(one, rows, least_memory), outcome(two, rows, least_memory))
        for case, one, two in zip(cases, np.hstack(ideal), np.hstack(fitted), strict=True)
    ]


def _scenes(differences: Differences, error_m: Floats, rows: np.ndarray) -> Iterator[Scene]:
    names = np.array(differences.pair.names)
    for index, row in enumerate(rows.tolist()):
        seen = np.isfinite(error_m[row])
        los, radius_m = differences.los[row, seen], GROUND_STAND_IN_RADIUS_M
        if differences.chief_radius_m is None:
            cos, sin = np.cos(index * _HEADING_STEP_RAD), np.sin(index * _HEADING_STEP_RAD)
            los = los @ np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])
        else:
            radius_m = float(differences.chief_radius_m[row])
        yield Scene(row, tuple(names[seen].tolist()), los, error_m[row, seen], radius_m)
