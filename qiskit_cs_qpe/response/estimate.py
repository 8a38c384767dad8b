"""A response function's curves and their band, as shares of g(0)·‖A‖₂·‖B‖₂.

The band has shot noise, with the spread between twirls, and an allowance for each bias. Trotter
error, the device's noise and misread bits are shares of the curve's height nearby. Aliases and
unmeasured times are shares of the most that any state could give. The allowances have independent
causes, so they add in quadrature.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..common.statistics import SIGMAS_95, SIGMAS_95_ONE_SIDED
from ..data.measurements import Measurements, ResponseContext
from ..problem.lineshape import Lineshape
from ..runs.target import Findings
from . import transform
from .correlations import Correlations
from .damping import Damping
from .scales import expected_height

TROTTER = "Trotter error"
NOISE = "the device's noise"
ALIASES = "aliases"
CUT_OFF = "unmeasured times"

# An error can move weight to where a curve has none. So the height that errors are shares of is at
# least these shares of the highest curve and of the expected one. Both are design choices.
_SHARE_OF_HIGHEST = 0.6
_SHARE_OF_EXPECTED = 0.15
# An error can also turn the real part of χ into S. This is the RMS of a sine.
_SHARE_OF_MODULUS = 0.5**0.5
# A bias is typically this share of its allowance, which is its weight against shot noise.
TYPICAL_BIAS = 0.5


def half_width_of(bias: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Return the 95% half-width for a ``bias`` of at most that size, and Gaussian noise."""
    return np.maximum(SIGMAS_95 * deviation, bias + SIGMAS_95_ONE_SIDED * deviation)


def deviation_for(half_width: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """Return the noise at which :func:`half_width_of` gives ``half_width``."""
    return np.minimum(half_width / SIGMAS_95, (half_width - bias) / SIGMAS_95_ONE_SIDED)


@dataclass(frozen=True)
class ResponseEstimate(Findings):
    """What the data say. Curves have the shape (observables, frequencies)."""

    frequencies: np.ndarray
    curves: np.ndarray
    """χ/π, whose imaginary part is S."""
    deviations: np.ndarray
    """The standard error of S."""
    allowances: dict[str, np.ndarray]
    """The most bias of S from each cause."""
    times: np.ndarray
    correlations: np.ndarray
    """C at the times that were measured in full, with the noise undone."""
    damping: Damping | None
    """``None`` if no noise was amplified."""

    @classmethod
    def of(cls, data: Measurements, response: ResponseContext, line: Lineshape) -> ResponseEstimate:
        """Return the curves of ``data`` for this ``line``."""
        series = data.context.design.series[0]
        measured = Correlations.of(data, response)
        size = measured.values.shape[-1]
        times = series.time_step * np.arange(size)
        window = line.coefficients(np.arange(size), series.time_step)
        damping, factors, missed = _undone(data, measured, window, expected_height(response))
        values = np.einsum("ft,fot->ot", factors, measured.values)
        variances = np.einsum("ft,fot->ot", factors**2, measured.variances)

        grid = transform.default_frequencies(response, line, series.time_step, 4 * size)
        frequencies = grid if response.frequencies is None else np.array(response.frequencies)
        on_grid, _ = transform.weights(response, line, series.time_step, size, grid)
        weights, end_error = transform.weights(response, line, series.time_step, size, frequencies)
        heights = _heights(values @ on_grid, grid, frequencies, line, expected_height(response))

        trotter = window @ transform.trotter_share(response, times, series.trotter_step)
        noise = np.hypot(window @ missed, measured.readout_errors)[:, None]
        bounds = measured.bounds[:, None]
        # The curve that was measured may be lower than the true one by the same shares.
        heights = np.minimum(heights / np.maximum(1 - np.hypot(trotter, noise), 1e-9), bounds)
        aliases = bounds / 2 * transform.alias_share(response, line, series.time_step, frequencies)
        aliases += np.outer(np.abs(values[:, : transform.CORRECTED_TIMES]).max(axis=1), end_error)
        tail = max(line.total_coefficient(series.time_step) - window[1:].sum(), 0)
        # The mean of |sin| is 2/π.
        cut_off = measured.missing[0] @ np.abs(weights.imag) + 2 / math.pi * tail * bounds
        allowances = {
            TROTTER: trotter * heights,
            NOISE: noise * heights,
            ALIASES: aliases,
            CUT_OFF: cut_off,
        }
        deviations = np.sqrt(variances @ weights.imag**2)
        is_whole = ~measured.missing[0].any(axis=0)
        whole = times[is_whole], values[:, is_whole]
        return cls(frequencies, values @ weights, deviations, allowances, *whole, damping)

    @property
    def bias(self) -> np.ndarray:
        """All allowances together."""
        return np.linalg.norm(list(self.allowances.values()), axis=0)

    @property
    def half_widths(self) -> np.ndarray:
        """The band's half-width at each point."""
        return half_width_of(self.bias, self.deviations)

    @property
    def half_width(self) -> float:
        """The band's largest half-width."""
        return float(self.half_widths.max())


def _undone(
    data: Measurements, measured: Correlations, window: np.ndarray, height: float
) -> tuple[Damping | None, np.ndarray, np.ndarray]:
    """Return the damping, each fold's factor at each time, and the share that those may miss."""
    design = data.context.design
    if all(series.folds == 1 for series in design.series):
        return None, np.outer([1, 0], np.ones(len(window))), np.zeros(len(window))
    repeats = design.series[0].reps * np.arange(len(window))
    expected = Damping.expected(design.device, repeats).greatest
    damping = Damping.fitted(measured.string_values, measured.string_variances, expected)
    # Biases of different times add up, while their noise averages out.
    costs = window * measured.variances.max(axis=1) / 2 / (TYPICAL_BIAS * height) ** 2
    costs[1, measured.missing[1].any(axis=0)] = np.inf
    costs[:, ~measured.variances[0].any(axis=0)] = np.inf
    factors, missed = damping.undoing(costs)
    # A time with no data has its own allowance.
    return damping, factors, missed * np.isfinite(costs[0])


def _heights(
    curves: np.ndarray, grid: np.ndarray, frequencies: np.ndarray, line: Lineshape, expected: float
) -> np.ndarray:
    """Return the curves' height within a broadening of each frequency, or the floor on it."""
    sizes = np.maximum(np.abs(curves.imag), _SHARE_OF_MODULUS * np.abs(curves))
    nearby = maximum_filter1d(sizes, 2 * math.ceil(line.broadening / grid[1]) + 1, axis=1)
    floor = max(_SHARE_OF_HIGHEST * np.abs(curves).max(), _SHARE_OF_EXPECTED * expected)
    return np.maximum([np.interp(np.abs(frequencies), grid, row) for row in nearby], floor)
