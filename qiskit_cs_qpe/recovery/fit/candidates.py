"""Where a further level would explain most of what a fit leaves over."""

from __future__ import annotations

import numpy as np
import scipy.fft

from ..fourier import grid_correlation
from .likelihood import Likelihood
from .model import Model

_OVERSAMPLING = 6
_NEIGHBOUR_CELLS = np.array([0.25, 0.5, 0.75, 1.0, 1.25])


def residual_peaks(likelihood: Likelihood, model: Model, number: int = 12) -> np.ndarray:
    """The phases of the highest peaks in the spectrum of the residuals."""
    mean = likelihood.mean(model)
    pulls = (likelihood.values - mean) * likelihood.inverse_errors(mean) ** 2
    amplitudes = pulls * likelihood.axes * model.envelope(likelihood.powers)
    size = scipy.fft.next_fast_len(_OVERSAMPLING * int(likelihood.powers[-1]) + 16, real=True)
    heights = grid_correlation(likelihood.powers.astype(np.int64), amplitudes, size)
    high = np.flatnonzero(heights >= 0.3 * heights.max())
    peaks = high[
        (heights[high] > heights[high - 1]) & (heights[high] >= heights[(high + 1) % size])
    ]
    peaks = peaks[np.argsort(-heights[peaks], kind="stable")[:number]]
    left, top, right = heights[peaks - 1], heights[peaks], heights[(peaks + 1) % size]
    return (peaks + (left - right) / (2 * (left - 2 * top + right))) / size


def neighbour_phases(likelihood: Likelihood, model: Model) -> np.ndarray:
    """Phases beside the heavy levels: a fit absorbs a level there, so no peak shows."""
    heavy = model.phases[np.argsort(-model.weights)[:4]]
    offsets = likelihood.cell(model) * np.concatenate([_NEIGHBOUR_CELLS, -_NEIGHBOUR_CELLS])
    return np.add.outer(heavy, offsets).ravel()


def linear_gains(
    likelihood: Likelihood, model: Model, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """To first order, each column's best amplitude and the fall in deviance with all refitted."""
    mean = likelihood.mean(model)
    scale = likelihood.inverse_errors(mean)
    columns = columns * scale[:, None]
    floor = 1e-9 * (columns**2).sum(axis=0) + 1e-300
    if len(model.parameters):
        basis = np.linalg.qr(likelihood.design(model))[0]
        columns = columns - basis @ (basis.T @ columns)
    pulls = ((likelihood.values - mean) * scale) @ columns
    amplitudes = pulls / ((columns**2).sum(axis=0) + floor)
    return amplitudes, pulls * amplitudes
