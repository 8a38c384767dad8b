"""Sums of waves at a few powers, evaluated on a whole grid of phases."""

from __future__ import annotations

import numpy as np
import scipy.fft


def grid_correlation(powers: np.ndarray, amplitudes: np.ndarray, size: int) -> np.ndarray:
    """Return Re Σᵢ aᵢ·exp(−2πi·nᵢ·k/N) for every k below N, by one real Fourier transform.

    Args:
        powers: The whole numbers nᵢ.
        amplitudes: The complex numbers aᵢ.
        size: The grid's size N.
    """
    bins = powers % size
    mirrored = bins > size // 2
    bins = np.where(mirrored, size - bins, bins)
    # The real transform counts each bin twice, except the two that are their own mirror image.
    halves = np.where((bins == 0) | (2 * bins == size), 1.0, 0.5)
    spectrum = np.zeros(size // 2 + 1, dtype=complex)
    np.add.at(spectrum, bins, halves * np.where(mirrored, amplitudes, amplitudes.conj()))
    return scipy.fft.irfft(spectrum, size, norm="forward", overwrite_x=True)


class GridTransform:
    """:func:`grid_correlation` for many amplitudes at the same powers.

    With few powers, writing ``k = row·width + column`` turns the sum into one small matrix
    product. That beats the FFT, whose speed also depends on the prime factors of ``size``.
    """

    # The product's work grows with the powers and the FFT's does not. A rough crossover.
    _MOST_POWERS = 256

    def __init__(self, powers: np.ndarray, size: int) -> None:
        self._powers = powers
        self._size = size
        self._factors: tuple[np.ndarray, np.ndarray] | None = None
        if len(powers) <= self._MOST_POWERS:
            width = int(np.sqrt(size)) + 1
            coarse = grid_waves(powers, np.arange(0, size, width), size).conj()
            fine = grid_waves(powers, np.arange(width), size)
            self._factors = coarse, fine.view(float).T

    def __call__(self, amplitudes: np.ndarray) -> np.ndarray:
        if self._factors is None:
            return grid_correlation(self._powers, amplitudes, self._size)
        coarse, fine = self._factors
        return ((coarse * amplitudes).view(float) @ fine).ravel()[: self._size]


def grid_waves(powers: np.ndarray, indices: np.ndarray, size: int) -> np.ndarray:
    """Return ``exp(2πi·power·index/size)``, one row per index."""
    steps = np.outer(indices, powers) % size
    angle = 2j * np.pi / size
    if steps.size > size:  # Only ``size`` values occur, so looking them up is quicker.
        return np.exp(angle * np.arange(size))[steps]
    return np.exp(angle * steps)
