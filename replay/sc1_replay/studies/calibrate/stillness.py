"""Finds the times at which an antenna was not where the solution has it."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import Floats
from sc1_replay.common.timescales import format_time
from sc1_replay.studies.calibrate.adjustment import Labels, Mask, NotFixed, adjust
from sc1_replay.studies.calibrate.differences import Differences
from sc1_replay.studies.calibrate.fixing import Fixed
from sc1_replay.studies.calibrate.model import Model, fit_model

# An epoch is unsound if, over a few around it, this share of the phases is unfixed or far off.
_UNSOUND_SHARE, _FAR_SIGMAS, _EPOCHS_AROUND = 0.45, 3.0, 5
_MOST_SESSION_FACTOR = 2.5  # over the errors of the longest
_MOST_UNSOUND_EPOCHS = 0.4
# A move must explain half of all errors, among enough satellites that chance cannot.
_STILL_SHARE, _LEAST_MOVE_M, _FEWEST_TO_SHOW_MOVE = 0.5, 0.01, 7


def fit_sound_epochs(differences: Differences, fixed: Fixed, notes: list[str]) -> tuple[Fixed, Model]:
    """Where an antenna was carried off, ambiguities are rounded at random, which would pass for noise."""
    model, t_gps_s = fit_model(differences, fixed), differences.pair.t_gps_s
    offered = fixed.offered & np.isin(differences.pair.systems, list(fixed.leading))
    seen, unsound = offered.any(axis=1), np.zeros(len(t_gps_s), bool)
    for _ in range(4):
        sizes = np.abs(model.errors_m) / model.curve.single_m(differences.elevation_deg)
        sizes = np.where(offered, np.fmin(sizes, _FAR_SIGMAS), np.nan)[seen]
        before = unsound.sum()
        unsound[seen] |= _unsound(sizes, fixed.session[seen])
        if unsound.sum() == before:
            break
        if unsound.sum() > _MOST_UNSOUND_EPOCHS * seen.sum():
            raise NotFixed(
                f"in {unsound.sum() / seen.sum():.0%} of the epochs, many phases do not fit the solution",
                "Use --start and --duration to take a time in which the antennas kept their places",
            )
        kept = ~unsound[:, None]
        fixed = replace(fixed, phase_m=np.where(kept, fixed.phase_m, np.nan), offered=fixed.offered & kept)
        model = fit_model(differences, fixed)
    if unsound.any():
        start, end = map(format_time, t_gps_s[unsound][[0, -1]])
        notes.append(
            f"Left out {unsound.sum():,} epochs between {start} and {end}, in which many phases do not fit "
            "the solution: was an antenna moved?"
        )
    return fixed, model


def _unsound(sizes: Floats, session: Labels) -> Mask:
    """By epoch, from errors over their noise. A move makes all satellites slip, and so starts a session."""
    far = np.sum(sizes >= _FAR_SIGMAS, axis=1) / np.isfinite(sizes).sum(axis=1)
    epochs = np.bincount(session)
    usual = np.bincount(session, np.nanmean(sizes, axis=1)) / np.maximum(epochs, 1)
    is_worse = usual > _MOST_SESSION_FACTOR * usual[epochs.argmax()]
    return np.asarray(
        is_worse[session] | (np.minimum(far, uniform_filter1d(far, _EPOCHS_AROUND)) > _UNSOUND_SHARE)
    )


def check_stillness(differences: Differences, model: Model, noise_m: Floats) -> None:
    """An antenna that was nudged by less than a slip would pass for noise, and its baseline be a mean."""
    rows = np.flatnonzero(np.isfinite(model.clean_m).any(axis=1))
    weights = noise_m**-2
    total = np.nansum(weights * model.clean_m**2)
    if np.isfinite(model.clean_m).sum() < _FEWEST_TO_SHOW_MOVE * len(rows):
        return
    tries = []
    for split in rows[len(rows) * np.arange(1, 8) // 8]:
        early, late = (
            adjust(model.clean_m[part], weights[part], differences.partials[part])
            for part in (slice(split), slice(split, None))
        )
        left = np.nansum(weights * np.vstack([early.residual, late.residual]) ** 2)
        tries.append((left, float(np.linalg.norm(late.shift - early.shift)), split))
    left, moved_m, split = min(tries)
    if left < _STILL_SHARE * total and moved_m > _LEAST_MOVE_M:
        raise InputError(
            f"There are no settings, since the baseline changes by about {1e3 * moved_m:.0f} mm around "
            f"{format_time(differences.pair.t_gps_s[split])}, which would pass for noise: use --start and "
            "--duration to take a time in which the antennas kept still."
        )
