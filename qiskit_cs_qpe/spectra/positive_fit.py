"""The positive spectrum of total weight 1 that fits a signal best.

It minimises Σₙ |yₙ − Σⱼ wⱼ·exp(−iEⱼnτ)|²/σₙ² over weights wⱼ ≥ 0 on an even grid of energies, with
Σ wⱼ = 1. That is the paper's program with its ℓ1 norm fixed. Accelerated projected gradients (Beck
and Teboulle, SIAM J. Imaging Sci. 2, 183 (2009)) need two Fourier transforms for each iteration.

Where there is no weight, noise can only raise a positive fit, which takes weight from the lines. So
the empty energies get only the total weight that a linear estimate shows them to have.
"""

from __future__ import annotations

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d

from ..problem.lineshape import Lineshape
from .samples import Samples

# The error falls as the square of this number. Beyond it, the benchmarks' curves no longer change.
_ITERATIONS = 1500
# The curve is looked at each time that the iterations have doubled, from this many on. The fit ends
# if it has moved by less than this share of its errors, which then grow by under 2% in quadrature.
_FIRST_LOOK = 24
_SETTLED = 0.2
# An energy is empty unless the smoothed signal passes this many standard errors within so many
# broadenings of it. Both are choices: noise passes that at one energy in 4,000.
_SEEN_SIGMAS = 3.5
_MARGIN = 1.0
# The empty energies together get weight if they show it by this many standard errors.
_BACKGROUND_SIGMAS = 2.0


def positive_weights(
    samples: Samples, lowest: float, size: int, line: Lineshape, effort: float
) -> np.ndarray:
    """Return the weights at the energies ``lowest`` + 2π·j/(``size``·τ), for j below ``size``.

    Args:
        samples: The signal.
        lowest: The grid's first energy.
        size: Its number of energies.
        line: The line shape, on whose scale the fit is judged.
        effort: The most iterations, as a multiple of those that the default precision needs.
    """
    weights = np.full(size, 1 / size)
    information = samples.is_useful / samples.variances
    if not information.any():
        return weights
    is_empty, background = _empty_energies(samples, lowest, size, line.broadening)
    window = line.coefficients(np.arange(size // 2 + 1), samples.series.time_step)
    variances = np.where(samples.is_useful, samples.variances, 0).max(axis=1)
    noise = np.sqrt(window[samples.powers] ** 2 @ variances) * samples.is_noise_known
    tolerance = _SETTLED * (noise + _SETTLED * samples.cut_off(line))
    seen = weights
    look = _FIRST_LOOK
    turns = np.exp(-1j * lowest * samples.times)
    information = information / (information.max() * size / 2)
    ahead = weights
    momentum = 1.0
    coefficients = np.zeros(size // 2 + 1, dtype=complex)
    for iteration in range(round(effort * _ITERATIONS)):
        signal = scipy.fft.rfft(ahead)[samples.powers] * turns
        pulls = (np.column_stack([signal.real, signal.imag]) - samples.values) * information
        coefficients[samples.powers] = (pulls[:, 0] + 1j * pulls[:, 1]) * turns.conj()
        moved = ahead - size / 2 * scipy.fft.irfft(coefficients, size)
        moved[is_empty] = _onto_simplex(moved[is_empty], background)
        moved[~is_empty] = _onto_simplex(moved[~is_empty], 1 - background)
        following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
        ahead = moved + (momentum - 1) / following * (moved - weights)
        weights = moved
        momentum = following
        if iteration == look:
            change = size / 2 * scipy.fft.irfft(window * scipy.fft.rfft(weights - seen), size)
            if np.abs(change).max() < tolerance:
                break
            seen = weights
            look *= 2
    return weights


def _empty_energies(
    samples: Samples, lowest: float, size: int, broadening: float
) -> tuple[np.ndarray, float]:
    """Which energies of the grid show no weight of their own, and the weight that they share."""
    line = Lineshape(broadening)
    time_step = samples.series.time_step
    is_useful = samples.is_useful.all(axis=1)
    coefficients = line.coefficients(samples.powers, time_step) * is_useful
    variances = np.where(is_useful, samples.variances.max(axis=1), 0)
    noise = np.sqrt(coefficients**2 @ variances)
    if not samples.is_noise_known or samples.cut_off(line) > noise:
        return np.zeros(size, dtype=bool), 0.0
    series = np.zeros(size // 2 + 1, dtype=complex)
    series[0] = line.coefficients(np.zeros(1), time_step)[0]
    series[samples.powers] = coefficients * (samples.values @ [1, 1j])
    series[samples.powers] *= np.exp(1j * lowest * samples.times)
    curve = size / 2 * scipy.fft.irfft(series, size)
    spacing = 2 * np.pi / (size * time_step)
    span = min(2 * round(_MARGIN * broadening / spacing) + 1, size)
    is_empty = ~maximum_filter1d(curve > _SEEN_SIGMAS * noise, span, mode="wrap")
    if is_empty.all():
        return ~is_empty, 0.0
    to_weight = line.height * spacing
    background = to_weight * curve[is_empty].sum()
    responses = to_weight * coefficients * np.abs(scipy.fft.rfft(is_empty)[samples.powers])
    is_shown = background > _BACKGROUND_SIGMAS * np.sqrt(responses**2 @ variances)
    return is_empty, float(min(background, 1.0) * is_shown)


def _onto_simplex(point: np.ndarray, total: float) -> np.ndarray:
    """The nearest point with no negative entry and this sum, by Michelot's method."""
    if not total or not len(point):
        return np.zeros_like(point)
    kept = point
    while True:
        shift = (kept.sum() - total) / len(kept)
        above = kept[kept > shift]
        if len(above) == len(kept):
            return np.maximum(point - shift, 0)
        kept = above
