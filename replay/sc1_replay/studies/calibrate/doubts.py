"""What speaks against a calibration: grounds to refuse it, and warnings to go with it."""

from collections.abc import Iterator

import numpy as np

from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import Floats
from sc1_replay.files.rinex import SYSTEM_NAMES
from sc1_replay.studies.calibrate.adjustment import NotFixed, adjust
from sc1_replay.studies.calibrate.differences import Differences
from sc1_replay.studies.calibrate.fixing import GIVEN_BASELINE_SIGMA_M, Fixed
from sc1_replay.studies.calibrate.model import Model
from sc1_replay.studies.calibrate.noise import memory_of
from sc1_replay.studies.calibrate.pairing import SAME_EPOCH_S
from sc1_replay.studies.calibrate.stillness import check_stillness

# RINEX rounds a phase to 0.2 mm, so two receivers cannot agree much better than this.
_LEAST_NOISE_M = 2e-5
# Beyond this, errors near half a cycle are common, and would pass for other ambiguities.
_MOST_NOISE_CYCLES = 0.1
_MOST_OFFSET_SHARE, _SURE_OFFSET_SIGMAS = 0.3, 5.0
_MOST_OPEN_CYCLES = 0.25
_SHORT_S = 1800.0
_LONG_BASELINE_M, _ONE_ANTENNA_M = 1000.0, 0.02
_FAR_SIGMAS, _FAR_SHARE = 4.0, 0.01
_HIGH_MASK_DEG = 12.0


def check(differences: Differences, fixed: Fixed, model: Model) -> None:
    present = np.isfinite(model.clean_m)
    if fault := model.systems[fixed.reference].left_out:
        raise NotFixed(
            f"of {SYSTEM_NAMES[fixed.reference]}, {fault}",
            "Check that the antennas kept still, and that each file has one signal for all satellites",
        )
    noise_m = model.curve.single_m(differences.elevation_deg)
    typical_m = float(np.median(noise_m[present]))
    if typical_m < _LEAST_NOISE_M:
        raise InputError("The two --obs files hold the same phases: give one file for each receiver.")
    if differences.is_moving:
        _check_orbits(differences, model, noise_m)
    if typical_m > _MOST_NOISE_CYCLES * differences.pair.wavelength_m.min():
        raise NotFixed(
            f"errors of typically {1e3 * typical_m:.0f} mm are too near to half a cycle",
            "Put the antennas closer together, or further from what reflects",
        )
    if differences.is_moving:
        return
    if (open_m := model.shift_sigma_m.max()) > _MOST_OPEN_CYCLES * differences.pair.wavelength_m.min():
        raise NotFixed(
            f"the satellites are too few to check each other, and leave the baseline open by {open_m:.2f} m",
            "Observe for longer, with more of the sky in view",
        )
    check_stillness(differences, model, noise_m)


def _check_orbits(differences: Differences, model: Model, noise_m: Floats) -> None:
    """An antenna that is not where its orbit says would pass for noise."""
    solution = adjust(model.clean_m, noise_m**-2, -differences.los)
    explained = solution.shift @ solution.normal @ solution.shift
    # Chance is judged by what the offset leaves: the model's own noise and memory are swollen by it.
    rest = solution.residual / noise_m
    by_chance = np.nanmean(rest**2) * memory_of(rest).epochs
    if explained > max(_MOST_OFFSET_SHARE * np.isfinite(rest).sum(), _SURE_OFFSET_SIGMAS**2 * by_chance):
        forward, left, up = 1e3 * solution.shift
        raise InputError(
            f"There are no settings, since the phases put the deputy's antenna {forward:.0f} mm forward, "
            f"{left:.0f} mm left and {up:.0f} mm up of where the orbits do, which would pass for noise: give "
            "the antennas' own orbits as --chief and --deputy."
        )


def remarks(
    differences: Differences, fixed: Fixed, model: Model, given_enu_m: Floats | None
) -> Iterator[str]:
    pair, present = differences.pair, np.isfinite(model.clean_m)
    for system, fit in model.systems.items():
        if fit.left_out:
            yield f"{SYSTEM_NAMES[system]} is left out of --systems: {fit.left_out}."
    used = np.isin(pair.systems, list("".join(model.groups)))
    halved = used & ((fixed.halved & present).sum(axis=0) > 0.1 * np.maximum(present.sum(axis=0), 10))
    if halved.any():
        yield (
            f"Half cycles were taken out of {' '.join(np.array(pair.names)[halved])}. "
            "σ_h holds only if your own processing takes them out too."
        )
    span_s = float(np.ptp(pair.t_gps_s[present.any(axis=1)]))
    if span_s < _SHORT_S:
        yield (
            f"These {span_s:,.0f} s show the biases, but the noise and the test of σ_h only roughly, and "
            "rather too well: errors last for minutes. Observe for an hour or more."
        )
    if (lowest_deg := float(differences.elevation_deg[0][present].min())) > _HIGH_MASK_DEG:
        yield (
            f"No satellite stood below {lowest_deg:.0f}°, so the curve is a guess there: "
            f"add --mask {lowest_deg:.0f}, or calibrate with lower satellites."
        )
    noise_m = model.curve.single_m(differences.elevation_deg)
    far = np.abs(np.nan_to_num(model.clean_m)) > _FAR_SIGMAS * noise_m
    if far.sum() > _FAR_SHARE * present.sum():
        worst = pair.names[int(far.sum(axis=0).argmax())]
        share, most_mm = far.sum() / present.sum(), 1e3 * np.abs(model.clean_m[far]).max()
        yield (
            f"{share:.1%} of the phases, most of all {worst}'s, lie far beyond the curve, with errors of "
            f"up to {most_mm:.0f} mm. The curve leaves them out, but the test of σ_h does not."
        )
    if (apart_s := float(np.median(np.abs(np.diff(pair.tag_offset_s, axis=0))))) > SAME_EPOCH_S:
        yield (
            f"The receivers observe {apart_s:.2f} s apart, so the wander of the satellites' clocks counts as "
            "their noise. Let both observe on whole seconds."
        )
    if differences.is_moving:
        return
    baseline_enu_m = differences.baseline_enu_m + model.shift_m
    if (length_m := float(np.linalg.norm(baseline_enu_m))) > _LONG_BASELINE_M:
        yield f"Over {length_m / 1e3:.1f} km, the atmosphere's differences count as the receivers' noise."
    elif length_m < _ONE_ANTENNA_M:
        yield (
            "The receivers share an antenna, so its multipath cancels. The biases hold for two antennas, "
            "but the noise will be larger."
        )
    if given_enu_m is not None:
        if (off_m := float(np.linalg.norm(baseline_enu_m - given_enu_m))) > 3 * GIVEN_BASELINE_SIGMA_M:
            yield f"The solved baseline is {off_m:.3f} m from --baseline."
        if fixed.used_given_baseline:
            yield "The fix rests on --baseline, which is taken to be right to a few centimetres."
