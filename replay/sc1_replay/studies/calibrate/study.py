"""The whole calibration: from two observation files to settings, and to a test of them."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sc1_messages import DEFAULTS, Settings
from sc1_messages.limits import SYSTEMS
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import Floats
from sc1_replay.common.limits import DEFAULT_MAX_UNPACKED_BYTES
from sc1_replay.files.contents import Navigation, PreciseOrbits
from sc1_replay.files.dating import DateHint
from sc1_replay.files.reading import Purpose, read_file
from sc1_replay.sources import Sky, recorded
from sc1_replay.studies.calibrate import doubts
from sc1_replay.studies.calibrate.differences import Differences, in_orbit, on_the_ground
from sc1_replay.studies.calibrate.fixing import Fixed, fix_ambiguities
from sc1_replay.studies.calibrate.geometry import satellite_motion
from sc1_replay.studies.calibrate.halves import fitted, scaled, try_halves
from sc1_replay.studies.calibrate.model import Model
from sc1_replay.studies.calibrate.noise import Curve, curve_sigmas
from sc1_replay.studies.calibrate.pairing import Wanted, pair_up, read_receiver
from sc1_replay.studies.calibrate.stillness import fit_sound_epochs
from sc1_replay.studies.calibrate.trial import Case, Outcome

SCENES = 240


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
    start_gps_s: float | None = None
    duration_s: float | None = None
    settings: Settings = field(default_factory=Settings)  # radar, mask, systems and the antennas' roll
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

    @property
    def baseline_sigma_enu_m(self) -> Floats:
        """At rest."""
        return np.hypot(self.model.shift_sigma_m, self.differences.unseen_sigma_m)


def calibrate(bench: Bench, scenes: int = SCENES) -> Calibration:
    """Raises InputError, and its subclass NotFixed rather than give settings that are in doubt."""
    differences, notes = _differences(bench)
    given_enu_m = None if bench.baseline_enu_m is None else np.array(bench.baseline_enu_m)
    fixed = fix_ambiguities(
        differences, DEFAULTS.overridden_by(bench.settings).select.mask_deg or 0.0, given_enu_m
    )
    fixed, model = fit_sound_epochs(differences, fixed, notes)
    doubts.check(differences, fixed, model)
    notes += doubts.remarks(differences, fixed, model, given_enu_m)
    sigmas = curve_sigmas(model.curve, model.clean_m, differences.elevation_deg, model.memory)
    tried = try_halves(differences, fixed, model, [scaled(bench.settings), fitted(bench.settings)], scenes)
    trials = [Trial(case, *outcomes) for case, outcomes in tried.items()]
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
    wanted = Wanted(bench.band, bench.settings.select.systems or SYSTEMS, bench.start_gps_s, bench.duration_s)
    pair = pair_up(files[0], files[1], wanted, notes)
    date = DateHint(float(pair.t_gps_s[0]), files[0].origin.name)
    sky = _sky(bench, date)
    satellites = satellite_motion(sky, pair, notes)
    notes += sky.warnings
    if bench.chief is None or bench.deputy is None:
        return on_the_ground(pair, satellites, notes), notes
    formation = recorded.load_formation(bench.chief, bench.deputy, max_bytes=limit, find_date=lambda: date)
    return in_orbit(pair, satellites, formation, roll_deg), [*notes, *formation.warnings]


def _sky(bench: Bench, date: DateHint) -> Sky:
    """No almanac or element set: an orbit 2 km off makes 10 mm of false noise over a baseline of 100 m."""
    if not bench.nav:
        raise InputError("Give --nav at least one file.")
    purpose, limit = Purpose("calibrate's --nav", (Navigation, PreciseOrbits)), bench.max_unpacked_bytes
    read = partial(read_file, max_bytes=limit, purpose=purpose, find_date=lambda: date)
    return recorded.sky_of([file for path in bench.nav for file in read(path)])
