"""A calibration as JSON, as flags to paste, and as the tables that the terminal and the page share."""

import math
from dataclasses import asdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sc1_messages import Settings
from sc1_messages.settings import SETTINGS, SettingMaps
from sc1_replay.common.timescales import format_time
from sc1_replay.files.rinex import SYSTEM_NAMES
from sc1_replay.studies.calibrate.model import Estimate
from sc1_replay.studies.calibrate.study import Calibration
from sc1_replay.studies.calibrate.trial import Outcome

_EDGES_DEG = (-90, 0, 10, 20, 30, 45, 60, 90)
_FEWEST_IN_BIN = 5
_NONE = "–"


class Table(NamedTuple):
    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


class Bin(NamedTuple):
    """Single differences in a band of elevation, of the systems that the curve describes."""

    from_deg: int
    to_deg: int
    mean_deg: float
    observations: int
    rms_m: float
    rms_sigma_m: float
    curve_m: float


def noise_bins(calibration: Calibration, edges_deg: tuple[int, ...] = _EDGES_DEG) -> list[Bin]:
    model, elevation_deg = calibration.model, calibration.differences.elevation_deg
    curve_m, present = model.curve.single_m(elevation_deg), np.isfinite(model.clean_m + model.residual_m)
    bins = []
    for low, high in pairwise(edges_deg):
        inside = present & (elevation_deg[0] > low) & (elevation_deg[0] <= high)
        if (count := int(inside.sum())) >= _FEWEST_IN_BIN:
            rms_m, expected_m = (math.sqrt(np.mean(one[inside] ** 2)) for one in (model.residual_m, curve_m))
            independent = max(count / model.memory.epochs_of_squares, int(inside.any(axis=0).sum()))
            mean_deg = float(elevation_deg[0][inside].mean())
            bins.append(
                Bin(low, high, mean_deg, count, rms_m, rms_m / math.sqrt(2 * independent), expected_m)
            )
    return bins


def given_maps(settings: Settings) -> SettingMaps:
    """The protocol's maps, with only the keys that are set."""
    maps: SettingMaps = {
        group: {key: value for key, value in values.items() if value is not None}
        for group, values in settings.as_maps().items()
    }
    return {group: values for group, values in maps.items() if values}


def flags(settings: Settings) -> str:
    maps = given_maps(settings)
    values = ((row.flag, maps.get(row.group, {}).get(row.key)) for row in SETTINGS)
    return " ".join(
        f"{flag} {value if isinstance(value, str) else format(value, '.10g')}"
        for flag, value in values
        if value is not None
    )


def as_json(calibration: Calibration) -> dict[str, Any]:
    model, fixed, differences = calibration.model, calibration.fixed, calibration.differences
    pair, channel = differences.pair, model.channel_bias_m
    return {
        "settings": given_maps(calibration.settings),
        "flags": flags(calibration.settings),
        "baseline_enu_m": calibration.baseline_enu_m.tolist(),
        "baseline_sigma_enu_m": None if differences.is_moving else calibration.baseline_sigma_enu_m.tolist(),
        "moving": differences.is_moving,
        "band": calibration.bench.band,
        "start": format_time(pair.t_gps_s[0]),
        "end": format_time(pair.t_gps_s[-1]),
        "epochs": len(pair.t_gps_s),
        "slips": fixed.slips,
        "fix_log10_odds": fixed.log_odds / math.log(10),
        "correlation_time_s": correlation_time_s(calibration),
        "settings_sigma": calibration.curve_sigmas._asdict(),
        "noise": [one._asdict() for one in noise_bins(calibration)],
        "reference_system": fixed.reference,
        "negligible_bias_m": model.negligible_m,
        "systems": {
            system: {
                "signals": list(pair.signals[system]),
                "satellites": fit.satellites,
                "fixed_share": fit.fixed_share,
                "half_cycle_share": fit.halved_share,
                "noise_factor": fit.noise_factor if fit.satellites else None,
                "bias_cycles": fit.bias_cycles.value if fit.satellites else None,
                "bias_sigma_cycles": fit.bias_cycles.sigma if fit.satellites else None,
                "left_out": fit.left_out or None,
            }
            for system, fit in model.systems.items()
        },
        "glonass_channel_bias_m": channel and channel.value,
        "glonass_channel_bias_sigma_m": channel and channel.sigma,
        "trials": [
            {**case._asdict(), "ideal": ideal and asdict(ideal), "fitted": fitted and asdict(fitted)}
            for case, ideal, fitted in calibration.trials
        ],
        "warnings": calibration.warnings,
    }


def correlation_time_s(calibration: Calibration) -> float:
    step_s = float(np.median(np.diff(calibration.differences.pair.t_gps_s)))
    return calibration.model.memory.epochs * step_s / 2


def overview(calibration: Calibration) -> list[tuple[str, str]]:
    model, fixed, differences = calibration.model, calibration.fixed, calibration.differences
    pair, curve, sigmas = differences.pair, model.curve, calibration.curve_sigmas
    baseline = ", ".join(f"{round(part, 4) + 0.0:.4f}" for part in calibration.baseline_enu_m)
    if differences.is_moving:
        baseline += " m east, north, up at the start, from the orbits"
    else:
        baseline += f" m east, north, up, ± {', '.join(map(_mm, calibration.baseline_sigma_enu_m))} mm"
    used = np.isin(pair.systems, list("".join(model.groups)))
    share = np.isfinite(model.errors_m[:, used]).sum() / fixed.offered[:, used].sum()
    start, end = format_time(pair.t_gps_s[0]), format_time(pair.t_gps_s[-1])
    return [
        *(
            (which, file.origin.name + (f" ({file.receiver})" if file.receiver else ""))
            for which, file in zip(("First", "Second"), pair.files, strict=True)
        ),
        ("Span", f"{start} to {end}, GPS time; {len(pair.t_gps_s):,} epochs on {calibration.bench.band}"),
        ("Baseline", baseline),
        ("Ambiguities", f"fixed for {share:.1%} of the phases, with {fixed.slips:,} slips"),
        ("σ_dd", f"{_mm(curve.sigma_dd_m)} ± {_mm(sigmas.sigma_dd_m)} mm"),
        ("Horizon noise", f"{curve.horizon_noise:.1f} ± {sigmas.horizon_noise:.1f}"),
        ("Noise decay", f"{curve.noise_decay_deg:.0f}° ± {sigmas.noise_decay_deg:.0f}°"),
        ("Errors last", f"about {correlation_time_s(calibration):,.0f} s, which every ± allows for"),
    ]


def noise_table(calibration: Calibration) -> Table:
    rows: list[tuple[str, ...]] = [
        (
            f"{one.from_deg}° to {one.to_deg}°",
            f"{one.observations:,}",
            f"{_mm(one.rms_m)} ± {_mm(one.rms_sigma_m)}",
            _mm(one.curve_m),
        )
        for one in noise_bins(calibration)
    ]
    return Table("Noise of a single difference", ("Elevation", "Phases", "rms, mm", "Curve, mm"), rows)


def bias_table(calibration: Calibration) -> Table:
    model, reference = calibration.model, calibration.fixed.reference
    rows: list[tuple[str, ...]] = []
    for system, fit in model.systems.items():
        bias = _NONE if system == reference or not fit.satellites else _signed(fit.bias_cycles, 1, 3)
        if system == "R" and model.channel_bias_m:
            bias += f"; {_signed(model.channel_bias_m, 1e3, 1)} mm a channel"
        rows.append(
            (
                SYSTEM_NAMES[system],
                " and ".join(dict.fromkeys(calibration.differences.pair.signals[system])),
                str(fit.satellites),
                f"{fit.noise_factor:.2f}" if fit.satellites else _NONE,
                next((group for group in model.groups if system in group), "left out"),
                bias,
            )
        )
    header = ("System", "Signal", "Satellites", "Noise / curve", "Group", "Bias, cycles")
    return Table(f"Biases against {SYSTEM_NAMES[reference]}", header, rows)


def trial_table(calibration: Calibration) -> Table:
    rows: list[tuple[str, ...]] = [
        (case.criterion, str(case.count), *_cells(ideal), *_cells(fitted))
        for case, ideal, fitted in calibration.trials
    ]
    header = ("Criterion", "Count", "Ideal: real", "predicted", "ratio", "Fitted: real", "predicted", "ratio")
    return Table("Error of the baseline along the look, mm, on the half that was not fitted", header, rows)


def verdict(calibration: Calibration) -> str:
    """What the trial of `full` says about σ_h."""
    tried = [fitted for case, _, fitted in calibration.trials if case.criterion == "full" and fitted]
    if not tried:
        return "σ_h could not be tested."
    low, high = (choose(one.ratio for one in tried) for choose in (min, max))
    sigma = float(np.mean([one.ratio_sigma / one.ratio for one in tried]))
    off = float(np.mean([math.log(one.ratio) for one in tried]))
    if sigma > 0.25:
        judgement = "The data are too short to confirm it."
    elif abs(off) <= max(2 * sigma, 0.1):
        judgement = "That bears it out, within the uncertainty."
    else:
        judgement = (
            f"So it is too {'small' if off > 0 else 'large'}: the settings do not describe all errors."
        )
    span = f"{low:.2f}" if f"{low:.2f}" == f"{high:.2f}" else f"{low:.2f} to {high:.2f}"
    return (
        f"With fitted settings, the real error of full's sets is {span} times sigma_h_full_m, "
        f"± {sigma:.0%}. {judgement}"
    )


def _cells(outcome: Outcome | None) -> tuple[str, str, str]:
    if outcome is None:
        return _NONE, _NONE, _NONE
    return _mm(outcome.real_m), _mm(outcome.predicted_m), f"{outcome.ratio:.2f} ± {outcome.ratio_sigma:.2f}"


def _mm(metres: float) -> str:
    return f"{1e3 * metres:.{2 if metres < 1e-3 else 1}f}"


def _signed(estimate: Estimate, scale: float, digits: int) -> str:
    return f"{scale * estimate.value:+.{digits}f} ± {scale * estimate.sigma:.{digits}f}"
