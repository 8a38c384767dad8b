"""Where a further level would explain most of what a fit leaves over."""

from __future__ import annotations

import numpy as np
import scipy.fft

from ..fourier import grid_correlation
from .likelihood import Likelihood
from .model import Model

# Grid points to a cell. A parabola through three of them places a peak to a hundredth of a cell.
_OVERSAMPLING = 6
# Lower peaks are mostly sidelobes of the highest, and show again once that is fitted.
_LEAST_HEIGHT = 0.3
# Quarter cells across a peak's main lobe, for the few levels heavy enough to have absorbed another.
_NEIGHBOUR_CELLS = np.array([0.25, 0.5, 0.75, 1.0, 1.25])
_HEAVY_LEVELS = 4


def residual_spectrum(likelihood: Likelihood, model: Model) -> np.ndarray:
    """The slope of the log-likelihood in the weight of a further level, on a grid of phases."""
    mean = likelihood.mean(model)
    pulls = (likelihood.values - mean) * likelihood.inverse_errors(mean) ** 2
    amplitudes = pulls * likelihood.axes * model.envelope(likelihood.powers)
    return fine_correlation(likelihood.powers, amplitudes)


def fine_correlation(powers: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """``Re Σ amplitudes·exp(-2πi·powers·phase)`` on an even grid that misses no peak."""
    size = scipy.fft.next_fast_len(_OVERSAMPLING * int(powers.max()) + 16, real=True)
    return grid_correlation(powers.astype(np.int64), amplitudes, size)


def residual_peaks(likelihood: Likelihood, model: Model, number: int = 12) -> np.ndarray:
    """The phases of the highest peaks in the spectrum of the residuals."""
    return highest_peaks(residual_spectrum(likelihood, model), number)


def highest_peaks(heights: np.ndarray, number: int) -> np.ndarray:
    """The phases of the highest peaks on an even grid, highest first."""
    size = len(heights)
    high = np.flatnonzero(heights >= _LEAST_HEIGHT * heights.max())
    peaks = high[
        (heights[high] > heights[high - 1]) & (heights[high] >= heights[(high + 1) % size])
    ]
    peaks = peaks[np.argsort(-heights[peaks], kind="stable")[:number]]
    left, top, right = heights[peaks - 1], heights[peaks], heights[(peaks + 1) % size]
    return (peaks + (left - right) / (2 * (left - 2 * top + right))) / size


def neighbour_phases(likelihood: Likelihood, model: Model) -> np.ndarray:
    """Phases beside the heavy levels: a fit absorbs a level there, so no peak shows."""
    heavy = model.phases[np.argsort(-model.weights)[:_HEAVY_LEVELS]]
    offsets = likelihood.cell(model) * np.concatenate([_NEIGHBOUR_CELLS, -_NEIGHBOUR_CELLS])
    return np.add.outer(heavy, offsets).ravel()


class LinearGains:
    """To first order, what each column would add to a fit in which all else is refitted."""

    def __init__(self, likelihood: Likelihood, model: Model, columns: np.ndarray) -> None:
        mean = likelihood.mean(model)
        scale = likelihood.inverse_errors(mean)
        self._residuals = (likelihood.values - mean) * scale
        self._columns = columns * scale[:, None]
        # What is left of a column that the model already spans is rounding.
        self._floor = 1e-9 * (self._columns**2).sum(axis=0) + 1e-300
        if model.num_parameters:
            basis = np.linalg.qr(likelihood.design(model))[0]
            self._columns -= basis @ (basis.T @ self._columns)

    @property
    def information(self) -> np.ndarray:
        """One over the variance of each column's amplitude."""
        return (self._columns**2).sum(axis=0) + self._floor

    def best(self) -> tuple[np.ndarray, np.ndarray]:
        """Each column's best amplitude, and the fall in deviance that it brings."""
        pulls = self._residuals @ self._columns
        amplitudes = pulls / self.information
        return amplitudes, pulls * amplitudes

    def include(self, index: int) -> None:
        """Count one column as part of the fit."""
        column = self._columns[:, index] / np.sqrt(self.information[index])
        self._columns -= np.outer(column, column @ self._columns)


def linear_gains(
    likelihood: Likelihood, model: Model, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """See :meth:`LinearGains.best`."""
    return LinearGains(likelihood, model, columns).best()
