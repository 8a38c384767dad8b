"""The positive spectrum of total weight 1 that fits a signal best.

It minimises Σₙ |yₙ − Σⱼ wⱼ·exp(−iEⱼnτ)|²/σₙ² over weights wⱼ ≥ 0 on an even grid of energies, with
Σ wⱼ = 1. That is the paper's program with its ℓ1 norm fixed. Accelerated projected gradients (Beck
and Teboulle, SIAM J. Imaging Sci. 2, 183 (2009)) need two Fourier transforms for each iteration.
"""

from __future__ import annotations

import numpy as np
import scipy.fft

from .samples import Samples

# The error falls as the square of this number. Beyond it, the benchmarks' curves no longer change.
_ITERATIONS = 400


def positive_weights(samples: Samples, lowest: float, size: int) -> np.ndarray:
    """Return the weights at the energies ``lowest`` + 2π·j/(``size``·τ), for j below ``size``."""
    weights = np.full(size, 1 / size)
    information = samples.is_useful / samples.variances
    if not information.any():
        return weights
    turns = np.exp(-1j * lowest * samples.times)
    information = information / (information.max() * size / 2)
    ahead = weights
    momentum = 1.0
    coefficients = np.zeros(size // 2 + 1, dtype=complex)
    for _ in range(_ITERATIONS):
        signal = scipy.fft.rfft(ahead)[samples.powers] * turns
        pulls = (np.column_stack([signal.real, signal.imag]) - samples.values) * information
        coefficients[samples.powers] = (pulls[:, 0] + 1j * pulls[:, 1]) * turns.conj()
        moved = _onto_simplex(ahead - size / 2 * scipy.fft.irfft(coefficients, size))
        following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
        ahead = moved + (momentum - 1) / following * (moved - weights)
        weights = moved
        momentum = following
    return weights


def _onto_simplex(point: np.ndarray) -> np.ndarray:
    """The nearest point with no negative entry and a sum of 1, by Michelot's method."""
    kept = point
    while True:
        shift = (kept.sum() - 1) / len(kept)
        above = kept[kept > shift]
        if len(above) == len(kept):
            return np.maximum(point - shift, 0)
        kept = above
