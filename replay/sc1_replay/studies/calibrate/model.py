"""Fits the shift, the biases and the noise to phase with fixed ambiguities, and groups the systems."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sc1_messages import Receiver, Select, Settings
from sc1_replay.common.frames import Floats
from sc1_replay.studies.calibrate.adjustment import Mask, Solution, adjust, jackknife, median, wrapped
from sc1_replay.studies.calibrate.differences import Differences
from sc1_replay.studies.calibrate.fixing import Fixed
from sc1_replay.studies.calibrate.noise import Curve, Memory, fit_curve, memory_of

ORDER = "GEJCR"
CHANNEL = "channel"
# A bias is negligible if, with this many standard errors added, it is below a typical double difference's
# noise and this share of a cycle.
_SURE_SIGMAS = 2.0
_MOST_BIAS_CYCLES = 0.05
_MOST_HALVED_SHARE = 0.2
_LEAST_FIXED_SHARE = 0.7
_MOST_NOISE_FACTOR = 2.0
# An error beyond both is taken for a wrong cycle, not for noise.
_STRAY_SIGMAS, _STRAY_CYCLES = 6.0, 0.15
# Noise that the fit hides is given back as far as it exceeds this, which is less than any curve is good to.
_NEGLECTED_SHARE = 0.1
# GLONASS is fitted, but so lightly that it moves nothing else.
_GLONASS_WEIGHT = 1e-4


class Estimate(NamedTuple):
    value: float
    sigma: float

    @property
    def at_most(self) -> float:
        return abs(self.value) + _SURE_SIGMAS * self.sigma


@dataclass(frozen=True)
class SystemFit:
    satellites: int
    fixed_share: float
    halved_share: float
    noise_factor: float  # its noise over the curve's
    bias_cycles: Estimate
    left_out: str  # why, if it is


@dataclass(frozen=True)
class Model:
    shift_m: Floats
    shift_sigma_m: Floats
    curve: Curve
    memory: Memory
    errors_m: Floats  # by epoch and satellite, less a clock
    residual_m: Floats  # the same, enlarged by what the clock took of each
    bias_m: Floats  # by satellite: what one reference for all would leave, after rounding to whole cycles
    clean_m: Floats  # the errors and a clock, of the satellites that the curve describes
    systems: dict[str, SystemFit]
    channel_bias_m: Estimate | None
    negligible_m: float
    groups: tuple[str, ...]

    @property
    def settings(self) -> Settings:
        return settings_of(self.curve, self.groups)


def settings_of(curve: Curve, groups: tuple[str, ...]) -> Settings:
    sigma_dd_m, horizon_noise, decay_deg = (float(f"{value:.3g}") for value in curve)
    systems = "".join(system for system in "GRECJ" if system in "".join(groups))
    return Settings(
        select=Select(sigma_dd_m=sigma_dd_m, systems=systems),
        receiver=Receiver(
            horizon_noise=horizon_noise, noise_decay_deg=decay_deg, bias_groups=",".join(groups)
        ),
    )


def fit_model(differences: Differences, fixed: Fixed, epochs: slice = slice(None)) -> Model:
    pair, elevation_deg = differences.pair, differences.elevation_deg[:, epochs]
    phase_m, systems, wavelength_m = fixed.phase_m[epochs], pair.systems, pair.wavelength_m
    columns = _bias_columns(differences, np.isfinite(phase_m).sum(axis=0) > 0, fixed.reference)
    by_satellite = np.array(list(columns.values())).reshape(len(columns), len(systems)).T
    size = differences.partials.shape[2]
    partials = np.dstack(
        [differences.partials[epochs], np.broadcast_to(by_satellite, (len(phase_m), *by_satellite.shape))]
    )
    curve, kept = Curve(0.01, 5.0, 15.0), np.isfinite(phase_m)
    described = np.isin(systems, list(fixed.leading))
    for turn in range(3):
        weights = np.where(
            kept, np.where(described, 1.0, _GLONASS_WEIGHT) / curve.variance(elevation_deg), 0.0
        )
        solution = adjust(np.where(kept, phase_m, np.nan), np.nan_to_num(weights), partials)
        residual_m = _enlarged(solution, weights, described)
        clean_m = np.where(described, solution.residual, np.nan)
        memory = memory_of(np.where(described, residual_m, np.nan) / curve.single_m(elevation_deg))
        curve = fit_curve(clean_m, elevation_deg, memory)
        noise_m = curve.single_m(elevation_deg)
        factors = {system: _rms((residual_m / noise_m)[:, systems == system]) for system in pair.signals}
        noisy = _too_noisy(factors, np.isfinite(residual_m), systems, memory, fixed.reference)
        if turn < 2:
            kept &= ~(np.abs(residual_m) > np.maximum(_STRAY_SIGMAS * noise_m, _STRAY_CYCLES * wavelength_m))
            described = (described if turn else systems != "R") & ~np.isin(systems, noisy)

    # The fit takes up a part of the errors that last, so they look smaller than they are.
    used = kept & described
    independent = max(used.sum() / memory.epochs, used.any(axis=0).sum())
    unknowns = size + len(set(systems[used.any(axis=0)]))
    hidden = independent / max(independent - unknowns, independent / 4, 1e-9)
    curve = curve._replace(sigma_dd_m=curve.sigma_dd_m * max(hidden**0.5 - _NEGLECTED_SHARE, 1.0))
    sizes_m = np.nan_to_num(noise_m * np.fmax([factors[system] for system in systems], 1.0))
    covariance = hidden * memory.covariance(solution.influence * sizes_m[..., None])
    # Either estimate can come out too small by chance, so each ± is the larger of the two.
    covariances = np.array([covariance, jackknife(solution.residual, np.nan_to_num(weights), partials)])
    biases = _Biases(list(columns), solution.shift[size:], covariances[:, size:, size:])
    typical_m = float(np.sqrt(2) * median(noise_m[used]))
    negligible_m = min(typical_m, _MOST_BIAS_CYCLES * float(wavelength_m.min()))
    channel_bias_m = biases.between(CHANNEL, None) if CHANNEL in columns else None

    fits = {}
    for system in sorted(pair.signals, key=ORDER.index):
        own = systems == system
        if offered := int(fixed.offered[epochs, own].sum()):
            count = int(kept[:, own].sum())
            bias = biases.between(system, None)
            fits[system] = SystemFit(
                int(kept[:, own].any(axis=0).sum()),
                count / offered,
                int((fixed.halved[epochs] & kept)[:, own].sum()) / max(count, 1),
                factors[system],
                Estimate(float(wrapped(np.array(bias.value))), bias.sigma),
                _why_left_out(system, count / offered, channel_bias_m, negligible_m)
                or (f"its errors are {factors[system]:.1f} times the others'" if system in noisy else ""),
            )
    bias_m = wrapped(by_satellite @ biases.values / wavelength_m) * wavelength_m
    return Model(
        solution.shift[:size],
        np.sqrt(np.diagonal(covariances, axis1=1, axis2=2).max(axis=0)[:size]),
        curve,
        memory,
        solution.residual,
        residual_m,
        bias_m,
        clean_m,
        fits,
        channel_bias_m,
        negligible_m,
        _groups(differences, fits, biases, negligible_m),
    )


class _Biases(NamedTuple):
    """Systems' biases in cycles, and GLONASS's for each channel in metres. The reference has none."""

    names: list[str]
    values: Floats
    covariances: Floats

    def between(self, one: str, other: str | None) -> Estimate:
        signs = np.array([(name == one) - (name == other) for name in self.names], dtype=float)
        variance = np.abs(self.covariances @ signs @ signs).max()
        return Estimate(float(signs @ self.values), float(np.sqrt(variance)))


def _bias_columns(differences: Differences, seen: Mask, reference: str) -> dict[str, Floats]:
    pair = differences.pair
    columns = {
        system: (pair.systems == system) * pair.wavelength_m
        for system in pair.signals
        if system != reference and seen[pair.systems == system].any()
    }
    return columns | {CHANNEL: pair.channels} if "R" in columns else columns


def _enlarged(solution: Solution, weights: Floats, described: Mask) -> Floats:
    """The clock takes up a share of each error, most of the best satellite's. This gives it back."""
    weights = np.nan_to_num(weights)
    left = 1 - weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    has_clock = ((weights > 0) & described).sum(axis=1, keepdims=True) >= 2
    return np.where(has_clock, solution.residual / np.sqrt(np.maximum(left, 1e-6)), np.nan)


def _rms(values: Floats) -> float:
    present = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(present**2))) if present.size else np.nan


def _too_noisy(
    factors: dict[str, float], present: Mask, systems: np.ndarray, memory: Memory, reference: str
) -> list[str]:
    """Beyond a standard error, since one poor satellite among two or three says little of its system."""
    noisy = []
    for system, factor in factors.items():
        own = present[:, systems == system]
        independent = max(own.sum() / memory.epochs_of_squares, own.any(axis=0).sum(), 1)
        if factor * np.exp(-((2 * independent) ** -0.5)) > _MOST_NOISE_FACTOR * max(factors[reference], 0.5):
            noisy.append(system)
    return noisy


def _why_left_out(
    system: str, fixed_share: float, channel_bias_m: Estimate | None, negligible_m: float
) -> str:
    if system == "R" and channel_bias_m is None:
        return "too few of its channels were seen to fit their biases"
    if fixed_share < _LEAST_FIXED_SHARE:
        return f"only {fixed_share:.0%} of its phases have whole or half cycles"
    # Two satellites are typically six channels apart.
    if system == "R" and channel_bias_m and 6 * channel_bias_m.at_most > negligible_m:
        return "its bias from channel to channel is not shown to be negligible"
    return ""


def _groups(
    differences: Differences, fits: dict[str, SystemFit], biases: _Biases, negligible_m: float
) -> tuple[str, ...]:
    """Only systems on one carrier can share: between carriers, the bias moves with the receivers' clocks."""
    pair = differences.pair

    def can_share(one: str, other: str) -> bool:
        bias = biases.between(one, other)
        cycles = Estimate(float(wrapped(np.array(bias.value))), bias.sigma).at_most
        return (
            pair.carriers_mhz[one] == pair.carriers_mhz[other]
            and max(fits[one].halved_share, fits[other].halved_share) <= _MOST_HALVED_SHARE
            and cycles * pair.wavelength_m[pair.systems == one][0] <= negligible_m
        )

    groups: list[str] = []
    for system in (system for system, fit in fits.items() if not fit.left_out):
        for index, group in enumerate(groups):
            if all(can_share(*two) for two in combinations(group + system, 2)):
                groups[index] += system
                break
        else:
            groups.append(system)
    return tuple(groups)
