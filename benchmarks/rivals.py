"""The paper's three rivals, with the settings of its first results figure.

Each takes ``measure(times, shots)``, the longest time and the T_total to spend, and returns an
energy. Shots are scaled to the budget. None of them sees the spectrum.

- ML-QCELS: Ding and Lin, PRX Quantum 4, 020331 (2023).
- MM-QCELS: Ding and Lin, Quantum 7, 1136 (2023).
- QMEGS: Ding, Li, Lin, Ni, Ying and Zhang, Quantum 8, 1487 (2024).
"""

import math

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import truncnorm

# The spacing of the energies that QMEGS tries in the paper's figure.
_QMEGS_GRID = 1e-4
# The mean of |t| over the longest time, for a Gaussian cut off at one deviation.
_MEAN_TIME = truncnorm.mean(0, 1)


def ml_qcels(measure, depth, budget, rng, points=8):
    """Fit one exponential to equally spaced times, doubling the spacing at each level."""
    levels = max(math.ceil(math.log2(depth / (points - 1))), 0) + 1
    spacings = depth / (points - 1) / 2.0 ** np.arange(levels)[::-1]
    schedule = np.outer(spacings, np.arange(points))
    shots = _shots(budget, schedule)
    energy = 0.0
    reach = np.pi
    for spacing, times in zip(spacings, schedule, strict=True):
        grid = np.linspace(energy - reach, energy + reach, 129)
        energy = _highest_peak(times, measure(times, shots), grid)
        reach = np.pi / (2 * spacing)
    return energy


def mm_qcels(measure, depth, budget, rng, points=30):
    """Fit two exponentials to Gaussian times, doubling the width at each level."""
    widths = depth / 2.0 ** np.arange(max(int(math.log2(depth / 8)), 0) + 1)[::-1]
    schedule = [_gaussian_times(width, points, rng) for width in widths]
    shots = _shots(budget, schedule)
    # A full grid at the first level does better than any number of random starts.
    energies = np.zeros(2)
    reach = np.pi
    size = 161
    for width, times in zip(widths, schedule, strict=True):
        values = measure(times, shots)
        for _ in range(4 if width == depth else 1):
            energies = _best_pair(times, values, energies, reach, size)
            reach = 4 * reach / size
            size = 41
        reach = np.pi / width
    return energies[0]


def qmegs(measure, depth, budget, rng, points=None):
    """Take the highest peak of the Gaussian-filtered signal, on a grid.

    The first of QMEGS's K peaks is its estimate of the dominant level, so the others are skipped.
    """
    times = _gaussian_times(depth, points or 10 + 2 * int(math.log(2 * depth)), rng)
    peak = _filtered_peak(times, measure(times, _shots(budget, times)), depth)
    return round(peak / _QMEGS_GRID) * _QMEGS_GRID


def qmegs_one_shot(measure, depth, budget, rng):
    """QMEGS at its best: as its authors run it, one shot at each time, and with no final grid."""
    times = _gaussian_times(depth, round(budget / (2 * _MEAN_TIME * depth)), rng)
    return _filtered_peak(times, measure(times, 1), depth)


def _filtered_peak(times, values, depth):
    return _highest_peak(times, values, np.arange(-np.pi, np.pi, 0.5 / depth))


def _shots(budget, times):
    return max(1, round(budget / (2 * np.abs(times).sum())))


def _gaussian_times(width, number, rng):
    return width * truncnorm.ppf(rng.random(number), -1, 1)


def _highest_peak(times, values, grid):
    def height(energies):
        return np.abs(np.exp(1j * np.multiply.outer(energies, times)) @ values)

    # Writing the grid as rows of equal steps turns all its heights into one matrix product.
    step = grid[1] - grid[0]
    width = math.isqrt(len(grid)) + 1
    columns = np.vander(np.exp(1j * step * times), width, increasing=True)
    rows = np.vander(np.exp(1j * step * width * times), width, increasing=True)
    heights = np.abs((rows.T * values * np.exp(1j * grid[0] * times)) @ columns)
    best = grid[np.argmax(heights.ravel()[: len(grid)])]
    polish = {"bounds": (-step, step), "options": {"xatol": 1e-6 * step}}
    return best + minimize_scalar(lambda shift: -height(best + shift), **polish).x


def _best_pair(times, values, centres, reach, size):
    """The two energies, heavier first, whose best complex amplitudes leave the least residual."""
    grids = [centre + np.linspace(-reach, reach, size) for centre in centres]
    first, second = (np.exp(1j * np.outer(grid, times)) for grid in grids)
    overlap = first @ second.conj().T / len(times)
    left = (first @ values / len(times))[:, None]
    right = second @ values / len(times)
    determinant = 1 - np.abs(overlap) ** 2 + 1e-12
    one = (left - overlap * right) / determinant
    two = (right - overlap.conj() * left) / determinant
    explained = (one.conj() * left + two.conj() * right).real
    # Amplitudes are probabilities; without this, two close waves cancel and fit the noise.
    explained[np.abs(one) + np.abs(two) > 1.1] -= 10
    row, column = np.unravel_index(np.argmax(explained), explained.shape)
    pair = np.array([grids[0][row], grids[1][column]])
    return pair if abs(one[row, column]) >= abs(two[row, column]) else pair[::-1]
