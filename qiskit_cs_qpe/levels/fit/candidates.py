"""Where a further level would explain most of what a fit leaves over."""

from __future__ import annotations

import numpy as np
import scipy.fft
from scipy.optimize import nnls

from ...common.fourier import grid_correlation
from .likelihood import Likelihood
from .model import Model
from .trotter_prior import TrotterPrior

# Grid points to one Fourier resolution. A level between two shows at 0.95 of its height or more.
OVERSAMPLING = 6
# Lower peaks are mostly sidelobes of the highest, and show again once that is fitted.
_LEAST_HEIGHT = 0.3
# Enough peaks to hold the true one when sidelobes are as high.
_PEAKS = 12
# A level raises about four grid points, so this leaves room for twice as many false peaks as
# levels.
_MOST_GRID_POINTS = 1200


def residual_spectrum(likelihood: Likelihood, model: Model, step: int = 0) -> np.ndarray:
    """Return the slope of the log-likelihood in a further level's weight, on one step's phases."""
    points = likelihood.points
    mean = model.mean(likelihood.points)
    pulls = (likelihood.values - mean) * likelihood.inverse_errors(mean) ** 2
    amplitudes = pulls * model.axes(points) * model.envelope(points)
    own = points.steps == step
    return fine_correlation(points.powers[own], amplitudes[own])


def fine_correlation(powers: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """Return ``Re Σ amplitudes·exp(-2πi·powers·phase)`` on an even grid that misses no peak."""
    return grid_correlation(powers, amplitudes, grid_size(powers))


def grid_size(powers: np.ndarray) -> int:
    """Return the number of phases in the grid of :func:`fine_correlation`."""
    return scipy.fft.next_fast_len(OVERSAMPLING * int(powers.max()) + 16, real=True)


def highest_peaks(heights: np.ndarray, number: int) -> np.ndarray:
    """Return the phases of the highest peaks on an even grid, highest first."""
    size = len(heights)
    high = np.flatnonzero(heights >= _LEAST_HEIGHT * heights.max())
    before = heights[high - 1]
    after = heights[(high + 1) % size]
    peaks = high[(heights[high] > before) & (heights[high] >= after)]
    peaks = peaks[np.argsort(-heights[peaks], kind="stable")[:number]]
    left = heights[peaks - 1]
    top = heights[peaks]
    right = heights[(peaks + 1) % size]
    return (peaks + (left - right) / (2 * (left - 2 * top + right))) / size


def residual_peaks(likelihood: Likelihood, model: Model, seeds: np.ndarray | None = None) -> Model:
    """Return the levels that match the residuals best, and any at the first step's ``seeds``.

    Args:
        likelihood: The data.
        model: The levels that are already fitted.
        seeds: Phases of the first step that the ℓ1 search found.
    """
    seeds = np.empty(0) if seeds is None else seeds
    if likelihood.prior is None:
        peaks = highest_peaks(residual_spectrum(likelihood, model), _PEAKS)
        return Model.of(np.append(seeds, peaks))
    return _PeaksAcrossSteps(likelihood, likelihood.prior, model).best(seeds)


def neighbours(likelihood: Likelihood, model: Model) -> Model:
    """Return levels across the main lobes of the four heaviest, where no peak shows once fitted.

    With several steps, a neighbour's gap may be constant, open with the step, or close with it.
    """
    heavy = model.select(np.argsort(-model.weights)[:4])
    offsets = likelihood.resolution(model) * np.outer([1, -1], np.arange(1, 6) / 4).ravel()
    shapes = np.ones((1, 1))
    if prior := likelihood.prior:
        x = np.append(0, prior.expansion.leading(prior.steps))
        shapes = np.array([np.ones(len(x)), x / x.max(), 1 - x / x.max()])
    gaps = (shapes[:, None] * offsets[:, None]).reshape(-1, shapes.shape[1])
    phases = np.add.outer(heavy.phases, gaps[:, 0]).ravel()
    shifts = heavy.shifts[:, None] + (gaps[:, 1:] - gaps[:, :1])
    return Model.of(phases, shifts=shifts.reshape(len(phases), model.num_steps))


def joint_start(likelihood: Likelihood, most: int) -> Model:
    """Return up to ``most`` levels of one step by non-negative least squares on a fine grid.

    Like levels that cancel at most powers leave false peaks as high as their own. No false set
    cancels as well with positive weights that add up to 1.
    """
    empty = likelihood.empty
    heights = residual_spectrum(likelihood, empty)
    points = np.flatnonzero(heights > 0)
    points = np.sort(points[np.argsort(-heights[points])[:_MOST_GRID_POINTS]])
    if not len(points):
        return empty
    phases = points / len(heights)
    scale = np.sqrt(likelihood.inverse_variances)
    # Power 0 is one more value, known to be 1. It gets the weight of all the others together.
    whole = np.linalg.norm(scale)
    waves = empty.waves(likelihood.points, Model.of(phases)).real * scale[:, None]
    matrix = np.vstack([waves, np.full(len(phases), whole)])
    try:
        weights = nnls(matrix, np.append(likelihood.values * scale, whole))[0]
    except RuntimeError:  # Out of iterations.
        return empty
    phases = phases[weights > 0]
    weights = weights[weights > 0]
    # A level between grid points is shared among those of its peak.
    peaks = np.cumsum(np.diff(phases, prepend=phases[0]) > likelihood.resolution(empty) / 2)
    totals = np.bincount(peaks, weights)
    centres = np.bincount(peaks, weights * phases) / totals
    kept = np.argsort(-totals)[: min(most, np.count_nonzero(totals >= totals.max() / 4))]
    return Model.of(centres[kept], totals[kept])


class LinearGains:
    """To first order, what each column would add to a fit in which all else is refitted."""

    def __init__(self, likelihood: Likelihood, model: Model, columns: np.ndarray) -> None:
        mean = model.mean(likelihood.points)
        scale = likelihood.inverse_errors(mean)
        self._residuals = (likelihood.values - mean) * scale
        self._columns = columns * scale[:, None]
        # What is left of a column that the model already spans is rounding.
        self._floor = 1e-9 * (self._columns**2).sum(axis=0) + 1e-300
        if model.num_free:
            basis = np.linalg.qr(likelihood.design(model))[0]
            own = np.vstack([self._columns, np.zeros((len(basis) - len(mean), columns.shape[1]))])
            self._columns = own - basis @ (basis.T @ own)
        if likelihood.prior and model.size:
            priors = likelihood.prior.whitening(model).residuals(model)
            self._residuals = np.append(self._residuals, -priors)

    @classmethod
    def of_levels(cls, likelihood: Likelihood, model: Model, levels: Model) -> LinearGains:
        """Return the gains of adding each of ``levels``, whose amplitudes are their weights."""
        return cls(likelihood, model, model.waves(likelihood.points, levels).real)

    @property
    def information(self) -> np.ndarray:
        """One over the variance of each column's amplitude."""
        return (self._columns**2).sum(axis=0) + self._floor

    def best(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each column's best amplitude, and the fall in deviance that it brings."""
        pulls = self._residuals @ self._columns
        amplitudes = pulls / self.information
        return amplitudes, pulls * amplitudes

    def include(self, index: int) -> None:
        """Count one column as part of the fit."""
        column = self._columns[:, index] / np.sqrt(self.information[index])
        self._columns -= np.outer(column, column @ self._columns)


class _PeaksAcrossSteps:
    """One step gives an energy only up to its period, and leaves the Trotter coefficient a open.

    So each peak of each step is tried in every period and with every a, and the residual spectra
    of all steps are summed along the line E + a·x. These are only starts for the fit.
    """

    def __init__(self, likelihood: Likelihood, prior: TrotterPrior, model: Model) -> None:
        self._prior = prior
        points = likelihood.points
        self._times = points.step_times
        self._x = self._prior.expansion.leading(self._prior.steps)
        self._spectra = [residual_spectrum(likelihood, model, s) for s in range(len(self._x))]
        scale = likelihood.inverse_errors(model.mean(points)) * model.envelope(points)
        self._information = scale**2 @ points.step_columns / 2 + 1e-300
        self._tolerance = self._prior.expansion.tolerance * self._prior.to_phase
        self._longest = (points.times[:, None] * points.step_columns).max(axis=0)

    def best(self, seeds: np.ndarray) -> Model:
        """Return the best line through each peak in each period, as far as they are high."""
        peaks = [highest_peaks(spectrum, _PEAKS // 2) for spectrum in self._spectra]
        peaks[0] = np.append(peaks[0], seeds[:4])
        found = [self._lines(step, own) for step, own in enumerate(peaks)]
        phases, slopes, gains = map(np.concatenate, zip(*found, strict=True))
        kept = np.argsort(-gains, kind="stable")[: 2 * _PEAKS]
        phases = phases[kept]
        slopes = slopes[kept]
        shifts = np.outer(slopes, self._x)
        # Higher orders bend the line, so each step moves to its nearest peak within their reach.
        unit = self._prior.to_phase
        bends = self._prior.expansion.higher_orders(self._prior.steps, np.abs(slopes) / unit)
        sigmas = np.linspace(-2, 2, 9)
        for step in range(len(self._x)):
            moves = np.outer(np.sqrt(bends[:, step, step]) * unit, sigmas)
            heights = self._height(step, (phases + shifts[:, step])[:, None] + moves)
            gains = np.maximum(heights, 0) ** 2 / self._information[step] - sigmas**2
            shifts[:, step] += moves[np.arange(len(moves)), gains.argmax(axis=1)]
        return Model.of(phases, shifts=shifts)

    def _lines(self, step: int, peaks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The phase at step zero, the slope and the gain of the best line through each branch."""
        prior = self._prior
        time = self._times[step]
        x = self._x
        anchors = [np.empty(0)]
        for peak in peaks:
            information = self._information[step]
            weight = 0.8 * self._height(step, np.array(peak / time)) / information
            low, high = prior.phase_window(float(weight - 3 / np.sqrt(information)), step)
            periods = np.arange(np.ceil(low * time - peak), high * time - peak)
            anchors.append((peak + periods) / time)
        places = np.concatenate(anchors)
        turns = 8 * self._tolerance * np.max(self._longest * np.abs(x - x[step]))
        number = 2 * int(min(OVERSAMPLING * turns / 2, 1000)) + 3
        slopes = 4 * self._tolerance * np.linspace(-1, 1, number)
        heights = sum(
            self._height(other, places[:, None] + slopes * (x[other] - x[step]))
            for other in range(len(x))
        )
        gains = np.maximum(heights, 0) ** 2 / self._information.sum()
        gains -= (slopes / self._tolerance) ** 2
        best = slopes[gains.argmax(axis=1)]
        return places - best * x[step], best, gains.max(axis=1)

    def _height(self, step: int, phases: np.ndarray) -> np.ndarray:
        spectrum = self._spectra[step]
        indices = np.rint(phases * (self._times[step] * len(spectrum))).astype(np.int64)
        return spectrum[indices % len(spectrum)]
