"""Fits settings on one half of the time, and tries them on the other."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sc1_messages import Select, Settings
from sc1_messages.limits import FEWEST_SATELLITES
from sc1_messages.settings import CRITERIA
from sc1_replay.common.frames import Floats
from sc1_replay.studies.calibrate.differences import Differences
from sc1_replay.studies.calibrate.fixing import Fixed
from sc1_replay.studies.calibrate.model import Model, fit_model
from sc1_replay.studies.calibrate.noise import fit_scale
from sc1_replay.studies.calibrate.pairing import FEWEST_EPOCHS
from sc1_replay.studies.calibrate.trial import (
    GROUND_STAND_IN_RADIUS_M,
    Case,
    Outcome,
    Scene,
    counts_for,
    outcome,
    try_settings,
)

# Settings from a half's model, and from the elevations of that half.
Recipe = Callable[[Model, Floats], Settings]

# Each ground scene turns by this from the last, which spreads any number of headings evenly.
_HEADING_STEP_RAD = np.pi * (3 - np.sqrt(5))


def fitted(given: Settings) -> Recipe:
    return lambda model, _: given.overridden_by(model.settings)


def scaled(given: Settings) -> Recipe:
    """Only σ_dd is fitted."""
    shape = given.receiver.horizon_noise or 1.0, given.receiver.noise_decay_deg or 10.0
    return lambda model, elevation_deg: given.overridden(
        select=Select(sigma_dd_m=fit_scale(model.clean_m, elevation_deg, *shape))
    )


def try_halves(
    differences: Differences, fixed: Fixed, model: Model, recipes: Sequence[Recipe], scenes: int
) -> dict[Case, list[Outcome | None]]:
    """For each case, an outcome for each recipe. Empty if a half is too small."""
    error_m = np.where(np.isfinite(model.residual_m), model.errors_m + model.bias_m, np.nan)
    usable = np.flatnonzero(np.isfinite(error_m).sum(axis=1) >= FEWEST_SATELLITES)
    if not scenes or len(usable) < FEWEST_EPOCHS:
        return {}
    middle = int(usable[len(usable) // 2])
    # On the ground an epoch may serve several times, with other headings.
    total = min(scenes, len(usable)) if differences.is_moving else scenes
    rows = usable[np.arange(total) * len(usable) // total]
    posed = list(_scenes(differences, error_m, rows))
    cases = [Case(criterion, count) for criterion in CRITERIA for count in counts_for(posed)]
    halves = []
    for is_late, training in ((False, slice(middle, None)), (True, slice(middle))):
        other = fit_model(differences, fixed, training)
        if not other.groups:
            return {}
        half = [scene for scene in posed if (scene.epoch >= middle) == is_late]
        elevation_deg = differences.elevation_deg[:, training]
        halves.append([try_settings(half, recipe(other, elevation_deg), cases) for recipe in recipes])
    least_memory = max(model.memory.epochs_of_squares * len(set(rows.tolist())) / len(usable), 1.0)
    by_case = np.concatenate(halves, axis=2).swapaxes(0, 1)
    return {
        case: [outcome(errors_m, rows, least_memory) for errors_m in by_recipe]
        for case, by_recipe in zip(cases, by_case, strict=True)
    }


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
