"""The fewest sharp lines that fit one series, under one envelope:

    yₙ = exp(iφ − γn − βn²)·Σⱼ aⱼ·exp(−iθⱼn),    with γ, β, aⱼ ≥ 0 and Σ aⱼ ≤ 1.

Lines are added at the peak of the residuals, and all are refined by damped Gauss–Newton steps.
Unlike a fit of levels, it must be quick on a continuum and on 10⁴ powers, and reports no level.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.fft

from ..common.fourier import grid_correlation
from .decay import Decay
from .samples import Samples

# A line is added if it stands out by so many standard errors. Noise does that at one energy in
# 150,000. More than this many lines would take seconds to fit.
_LINE_SIGMAS = 4.4
_MOST_LINES = 40
# Each new line starts within 1/16 of a peak's width of its place, so these steps are enough.
_OVERSAMPLING = 8
_MOST_STEPS = 25
# Lines count as sharp if they are so many widths apart, and have so many powers each. Both are
# choices: a continuum is mimicked by lines that overlap, or by nearly one for each power.
_WIDTHS_APART = 3.0
_POWERS_PER_LINE = 5
# Values whose shots are unknown are taken to have this much noise at least. It gives a band of
# about 0.3% of a line's height, which is the error of the curve's own grid.
_LEAST_NOISE = 1e-2
# Their noise is read from this share of the energies, the quietest, so the rest may hold lines.
_QUIET_SHARE = 0.25
# The parameters are γ, β and φ, then each θⱼ, and then each aⱼ.
_SHARED = 3


class LineFit:
    """The fit of samples that all have both quadratures.

    Args:
        samples: The series.
        may_be_gaussian: Whether β is fitted. If so, close lines tend to merge into one.

    Attributes:
        variance: The factor on the samples' variances, which is 1 if their shots are known.
        score: The misfit plus a price for each line. Of two fits, the one of lower score is better.
    """

    def __init__(self, samples: Samples, may_be_gaussian: bool) -> None:
        self._may_be_gaussian = may_be_gaussian
        self._samples = samples
        self._powers = samples.powers.astype(float)
        self._values = samples.values @ [1, 1j]
        self._scales = samples.variances.ravel() ** -0.5
        self.variance = 1.0 if samples.is_noise_known else _quiet_variance(samples)
        self._parameters, misfit = self._fitted()
        self.score = misfit + _LINE_SIGMAS**2 * self.variance * len(self)
        freedom = max(len(self._scales) - len(self._parameters), 1)
        if not samples.is_noise_known:
            self.variance = max(min(self.variance, misfit / freedom), _LEAST_NOISE**2)
        self._fits = misfit / self.variance < freedom + _LINE_SIGMAS * math.sqrt(2 * freedom)

        slopes = self._slopes(self._parameters)
        # No parameter is in doubt by more than 1, which keeps the matrix regular.
        information = slopes.T @ slopes / self.variance + np.eye(len(self._parameters))
        is_free = np.ones(len(information), dtype=bool)
        is_free[1] = self._parameters[1] > 0
        self._covariance = np.zeros_like(information)
        free = np.ix_(is_free, is_free)
        self._covariance[free] = np.linalg.inv(information[free])

    def __len__(self) -> int:
        """The number of lines."""
        return len(_lines(self._parameters)[0])

    @property
    def are_sharp(self) -> bool:
        """Whether the lines fit, are few, and are further apart than they are wide."""
        phases = np.sort(_lines(self._parameters)[0] % math.tau)
        nearest = np.diff(phases, append=phases[0] + math.tau).min()
        are_few = _POWERS_PER_LINE * len(self) <= len(self._powers)
        width = self._parameters[0] + math.sqrt(2 * self._parameters[1])
        return bool(self._fits and are_few and nearest > _WIDTHS_APART * width)

    def gaussian_width(self, sigmas: float) -> float:
        """Return the lines' Gaussian width in energy; 0 if it shows by less than ``sigmas``."""
        curvature = self._parameters[1]
        if curvature <= sigmas * math.sqrt(self._covariance[1, 1]):
            return 0.0
        return math.sqrt(2 * curvature) / self._samples.series.time_step

    def decay(self) -> Decay:
        """Return the rate γ, the contrast Σ aⱼ and the turn φ, with their standard errors."""
        rate, _, angle = self._parameters[:_SHARED]
        sizes = _lines(self._parameters)[1]
        contrast = max(sizes.sum(), _LEAST_NOISE)
        covariance = self._covariance
        to_overhead = np.zeros(len(covariance))
        to_overhead[-len(sizes) :] = -1 / contrast
        shared = float(covariance[0] @ to_overhead)
        pivot = -shared / covariance[0, 0]
        at_pivot = max(to_overhead @ covariance @ to_overhead + pivot * shared, 0)
        reps = self._samples.series.reps
        return Decay(
            rate / reps,
            math.sqrt(covariance[0, 0]) / reps,
            -math.log(contrast),
            math.sqrt(at_pivot),
            pivot * reps,
            math.remainder(angle, math.tau),
            math.sqrt(covariance[2, 2]),
        )

    def _fitted(self) -> tuple[np.ndarray, float]:
        """Add lines while they are needed, and return the parameters and their misfit."""
        rates = np.append(0, 2.0 ** np.arange(8) / self._powers[-1])
        starts = [self._with_line(np.array([rate, 0, 0])) for rate in rates[rates <= 1]]
        best, misfit = self._refined(min(starts, key=lambda each: math.hypot(*self._misses(each))))
        for _ in range(1, min(_MOST_LINES, len(self._powers) // 2)):
            more, lower = self._refined(self._with_line(best))
            if misfit - lower < _LINE_SIGMAS**2 * self.variance:
                break
            best = more
            misfit = lower
        # While two close lines were taken for one, lighter ones may have filled in around it.
        while len(sizes := _lines(best)[1]) > 1:
            gone = _SHARED + sizes.argmin() + np.array([0, len(sizes)])
            fewer, higher = self._refined(np.delete(best, gone))
            if higher - misfit > _LINE_SIGMAS**2 * self.variance:
                break
            best = fewer
            misfit = higher
        return best, misfit

    def _with_line(self, parameters: np.ndarray) -> np.ndarray:
        """These parameters with one more line, where it lowers the misfit most."""
        phases, sizes = _lines(parameters)
        envelope = self._envelope(parameters)
        information = 1 / self._samples.variances.mean(axis=1)
        pulls = information * envelope * (self._values - self._waves(parameters) @ sizes).conj()
        size = scipy.fft.next_fast_len(_OVERSAMPLING * int(self._powers[-1]), real=True)
        peaks = grid_correlation(self._samples.powers, pulls, size)
        height = np.clip(peaks.max() / (information @ np.abs(envelope) ** 2 + 1e-300), 0, 1)
        sizes = np.append(sizes, height) / max(sizes.sum() + height, 1)
        return np.array([*parameters[:_SHARED], *phases, math.tau * peaks.argmax() / size, *sizes])

    def _refined(self, parameters: np.ndarray) -> tuple[np.ndarray, float]:
        """The best parameters near these, and their misfit."""
        is_size = np.arange(len(parameters)) >= _SHARED + len(_lines(parameters)[0])
        lowest = np.where(is_size | (np.arange(len(parameters)) < 2), 0, -np.inf)
        misses = self._misses(parameters)
        damping = 1e-4
        for _ in range(_MOST_STEPS):
            slopes = self._slopes(parameters)
            is_free = (parameters > lowest) | (misses @ slopes > 0)
            is_free[1] &= self._may_be_gaussian
            slopes *= is_free
            curvature = slopes.T @ slopes
            curvature += np.diag(damping * curvature.diagonal() + 1e-9)
            pulls = np.column_stack([misses @ slopes, is_size & is_free])
            step, by_contrast = np.linalg.solve(curvature, pulls).T
            # A Lagrange multiplier keeps the contrast at 1 or less.
            if (excess := (parameters + step)[is_size].sum() - 1) > 0:
                step = step - excess * by_contrast / (by_contrast[is_size].sum() or 1)
            moved = np.maximum(parameters + step, lowest)
            moved[is_size] /= max(moved[is_size].sum(), 1)
            left = self._misses(moved)
            gain = misses @ misses - left @ left
            if gain > 0:
                parameters = moved
                misses = left
            if abs(gain) < max(self.variance / 10, 1e-5 * misses @ misses):
                break
            damping *= 0.2 if gain > 0 else 20
        return parameters, float(misses @ misses)

    def _misses(self, parameters: np.ndarray) -> np.ndarray:
        """Each quadrature's residual, in standard errors."""
        model = self._waves(parameters) @ _lines(parameters)[1]
        return (self._values - model).view(float) * self._scales

    def _slopes(self, parameters: np.ndarray) -> np.ndarray:
        """The model's derivatives, with the rows of :meth:`_misses`."""
        sizes = _lines(parameters)[1]
        powers = self._powers
        waves = self._waves(parameters).T
        model = sizes @ waves
        by_phase = np.outer(-1j * sizes, powers) * waves
        slopes = np.vstack([-powers * model, -(powers**2) * model, 1j * model, by_phase, waves])
        return (np.ascontiguousarray(slopes).view(float) * self._scales).T

    def _envelope(self, parameters: np.ndarray) -> np.ndarray:
        rate, curvature, angle = parameters[:_SHARED]
        return np.exp(1j * angle - rate * self._powers - curvature * self._powers**2)

    def _waves(self, parameters: np.ndarray) -> np.ndarray:
        turns = np.outer(self._powers, _lines(parameters)[0] / math.tau)
        # Within one turn, single precision is enough, and its sines are many times quicker.
        angles = (math.tau * (turns - turns.round())).astype(np.float32)
        return self._envelope(parameters)[:, None] * (np.cos(angles) - 1j * np.sin(angles))


def _lines(parameters: np.ndarray) -> list[np.ndarray]:
    """The θⱼ and the aⱼ."""
    return np.split(parameters[_SHARED:], 2)


def _quiet_variance(samples: Samples) -> float:
    """One row's variance, from the quietest energies of a transform that leaks very little."""
    top = int(samples.powers[-1]) + 1
    taper = np.sin(np.pi * samples.powers / top) ** 4
    series = np.zeros(scipy.fft.next_fast_len(2 * top), dtype=complex)
    series[samples.powers] = taper * (samples.values @ [1, 1j])
    squares = np.abs(scipy.fft.fft(series)) ** 2 / (taper**2 @ samples.variances.sum(axis=1))
    # Under noise alone they have an exponential distribution, whose mean is the variance.
    variance = np.quantile(squares, _QUIET_SHARE) / -math.log1p(-_QUIET_SHARE)
    return max(float(variance), _LEAST_NOISE**2)
