"""Fits the noise curve, and measures how long errors last."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.signal import fftconvolve

from sc1_replay.common.frames import Floats

# Of log h and log d: the settings' ranges, and a weak pull that decides only what the data leave open.
_BOUNDS = np.log([(1.0, 100.0), (1.0, 90.0)])
_PRIOR, _PRIOR_SIGMA = np.log([4.0, 15.0]), np.array([2.0, 1.2])
_LEAST_SIGMA_M = 1e-6
_EXCURSION_SIGMAS, _TRIMMINGS = 4.0, 6


class Curve(NamedTuple):
    """The settings that describe noise."""

    sigma_dd_m: float
    horizon_noise: float = 1.0
    noise_decay_deg: float = 10.0

    def factor(self, elevation_deg: Floats) -> Floats:
        """u of the method."""
        return 1 + (self.horizon_noise - 1) * np.exp(-np.maximum(elevation_deg, 0.0) / self.noise_decay_deg)

    def variance(self, elevation_deg: Floats) -> Floats:
        """v of the method, from the elevations at both antennas along the first axis."""
        return np.asarray(np.mean(self.factor(elevation_deg) ** 2, axis=0))

    def single_m(self, elevation_deg: Floats) -> Floats:
        """The noise of a single difference."""
        return np.asarray(self.sigma_dd_m * np.sqrt(self.variance(elevation_deg) / 2))


class Memory(NamedTuple):
    """How an error is correlated with those of the same satellite 0, 1, 2... epochs later."""

    correlation: Floats

    @property
    def epochs(self) -> float:
        """So many epochs are worth one, in a mean."""
        return float(2 * self.correlation.sum() - 1)

    @property
    def epochs_of_squares(self) -> float:
        """So many epochs are worth one, in a mean square."""
        return float(2 * (self.correlation**2).sum() - 1)

    def covariance(self, terms: Floats) -> Floats:
        """Of sums over epochs and satellites, of errors whose standard deviations are the terms."""
        kernel = np.concatenate([self.correlation[:0:-1], self.correlation])
        spread = fftconvolve(terms, kernel[:, None, None], mode="same", axes=0)
        return np.tensordot(terms, spread, axes=([0, 1], [0, 1]))


def memory_of(errors: Floats) -> Memory:
    """From errors of one size by epoch and satellite, NaN where missing. It ends where it first is zero."""
    spectra = np.abs(np.fft.rfft(np.nan_to_num(errors), 2 * len(errors), axis=0)) ** 2
    pairs = np.abs(np.fft.rfft(np.isfinite(errors), 2 * len(errors), axis=0)) ** 2
    sums, counts = (np.fft.irfft(one.sum(axis=1))[: len(errors)] for one in (spectra, pairs))
    covariance = sums / np.maximum(counts, 1.0)
    correlation = np.minimum(covariance / max(covariance[0], 1e-300), 1.0)
    correlation[0] = 1.0
    return Memory(correlation[: int(np.argmax(np.append(correlation, 0.0) <= 1e-9))])


class _Likelihood:
    """Of errors that hold an unknown clock for each epoch (restricted maximum likelihood)."""

    def __init__(self, errors_m: Floats, elevation_deg: Floats) -> None:
        present = np.isfinite(errors_m)
        present &= present.sum(axis=1, keepdims=True) >= 2
        self._epoch = np.unique(np.nonzero(present)[0], return_inverse=True)[1]
        self._errors_m, self._elevation_deg = errors_m[present], elevation_deg[:, present]
        self.freedom = len(self._epoch) - len(np.unique(self._epoch))

    def best(self, shape: Floats) -> tuple[Curve, float]:
        """For log h and log d: the curve with the best σ_dd, and minus its log likelihood."""
        horizon_noise, decay_deg = np.exp(shape).tolist()
        weights = 1 / Curve(1.0, horizon_noise, decay_deg).variance(self._elevation_deg)
        totals = np.bincount(self._epoch, weights)
        clock_m = np.bincount(self._epoch, weights * self._errors_m) / totals
        square_m2 = weights @ (self._errors_m - clock_m[self._epoch]) ** 2 / self.freedom + _LEAST_SIGMA_M**2
        cost = (self.freedom * np.log(square_m2) - np.log(weights).sum() + np.log(totals).sum()) / 2
        return Curve(float(np.sqrt(2 * square_m2)), horizon_noise, decay_deg), float(cost)


def fit_scale(errors_m: Floats, elevation_deg: Floats, horizon_noise: float, decay_deg: float) -> float:
    """The σ_dd that suits a curve of this shape."""
    return _Likelihood(errors_m, elevation_deg).best(np.log([horizon_noise, decay_deg]))[0].sigma_dd_m


def fit_curve(errors_m: Floats, elevation_deg: Floats, memory: Memory) -> Curve:
    """Rare excursions, as behind an edge, are left out: one would bend the curve for all satellites."""
    curve, kept = _best_curve(errors_m, elevation_deg, memory), np.isfinite(errors_m)
    for _ in range(_TRIMMINGS):
        usual = np.abs(errors_m) <= _EXCURSION_SIGMAS * curve.single_m(elevation_deg)
        if (kept & ~usual).sum() <= 1e-3 * kept.sum():
            break
        kept &= usual
        curve = _best_curve(np.where(kept, errors_m, np.nan), elevation_deg, memory)
    return curve


def _best_curve(errors_m: Floats, elevation_deg: Floats, memory: Memory) -> Curve:
    likelihood = _Likelihood(errors_m, elevation_deg)

    def cost(shape: Floats) -> float:
        pull = np.sum(((shape - _PRIOR) / _PRIOR_SIGMA) ** 2) / 2
        return float(likelihood.best(shape)[1] / memory.epochs_of_squares + pull)

    found = minimize(cost, _PRIOR, method="L-BFGS-B", bounds=_BOUNDS, options={"eps": 1e-6})
    curve = likelihood.best(found.x)[0]
    return Curve(curve.sigma_dd_m, min(curve.horizon_noise, 100.0), min(curve.noise_decay_deg, 90.0))


def curve_sigmas(curve: Curve, errors_m: Floats, elevation_deg: Floats, memory: Memory) -> Curve:
    """The standard error of each of the three. They trade against each other, so the curve is surer."""
    present = np.isfinite(errors_m)
    seen_deg, step = elevation_deg[:, present], 1e-5
    noise_m = curve.single_m(seen_deg)
    slopes = np.array(
        [
            np.log(Curve(*(curve * np.exp(step * axis))).single_m(seen_deg) / noise_m) / step
            for axis in np.eye(3)
        ]
    )
    # The clock takes up a share of each error, most of the best satellites', which then tell less.
    epoch = np.nonzero(present)[0]
    slopes *= 1 - noise_m**-2 / np.bincount(epoch, noise_m**-2)[epoch]
    squares = (errors_m[present] / noise_m) ** 2
    # Long tails make a mean square less sure than Gaussian errors would.
    tails = max(float(np.var(squares) / np.mean(squares) ** 2), 2.0)
    information = 4 * slopes @ slopes.T / (tails * memory.epochs_of_squares)
    covariance = np.linalg.inv(information + np.diag([0.0, *_PRIOR_SIGMA**-2]))
    return Curve(*(np.array(curve) * np.sqrt(np.diag(covariance))).tolist())
