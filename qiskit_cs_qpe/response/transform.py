"""From a correlation C at the times nτ to its curve, and what that sum misses.

Curves are in units of π·g(0), so that χ(ω) = Σₙ wₙ(ω)·C(nτ) has S/g(0) as its imaginary part.
"""

from __future__ import annotations

import math

import numpy as np

from ..data.measurements import ResponseContext
from ..problem.lineshape import GAUSSIAN, Lineshape

# A Gaussian line reaches about this many broadenings from its centre.
LINE_REACH = 3
# The trapezoid rule is corrected at so many of the first times. More would add little accuracy.
CORRECTED_TIMES = 6
# The correction is fitted at so many frequencies, and gives up an error of about this share of C·τ
# rather than amplify the noise. Both are design choices.
_FITTED_FREQUENCIES = 81
_RIDGE = 3e-3
# It is fitted up to this share of the Nyquist frequency at most, past which it cannot converge.
_MOST_FITTED_SHARE = 0.75
# A line at the top frequency is taken to hold at most this share of C: a design choice.
_EDGE_SHARE = 0.15
# Weight above the top frequency is taken to fall by this many e-folds for each multiple of it. For
# local terms it is known to fall exponentially (Arad, Kuwahara and Landau, J. Stat. Mech. 033301,
# 2016), and the rate is a design choice.
_TAIL_FOLDS = 7


def default_frequencies(
    response: ResponseContext, line: Lineshape, time_step: float, most: int
) -> np.ndarray:
    """Return four frequencies for each broadening, from 0 to past all the weight.

    Args:
        response: Gives the top frequency.
        line: The line shape.
        time_step: The time between samples, whose Nyquist frequency is not passed.
        most: A limit on their number.
    """
    top = min(response.top_frequency, response.spectral_width) + LINE_REACH * line.broadening
    top = min(top, math.pi / time_step)
    return np.linspace(0, top, int(np.clip(4 * top / line.broadening + 2, 101, max(most, 101))))


def weights(
    response: ResponseContext, line: Lineshape, time_step: float, size: int, frequencies: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return wₙ(ω), of shape (times, frequencies), and the error in S for a C of size 1.

    The trapezoid rule is exact only if C is odd in time, as in a ground state. Its error for
    exp(ixt) is i/x − (iτ/2)·cot(xτ/2), which changed weights at the first times take back.

    Args:
        response: Gives the band of frequencies in C.
        line: The line shape, whose transform is the window.
        time_step: The time τ between samples.
        size: The number of times, from 0.
        frequencies: Where the curve is wanted.
    """
    powers = np.arange(size)
    plain = np.exp(1j * np.outer(powers * time_step, frequencies))
    plain[0] /= 2
    is_gaussian = line.kind == GAUSSIAN
    band = (response.top_frequency + is_gaussian * line.broadening) * time_step
    places = np.linspace(-1, 1, _FITTED_FREQUENCIES)
    # A whole line can lie at one quasiparticle's frequency, but only a continuum's edge at two.
    shares = np.minimum(_EDGE_SHARE ** (2 * np.abs(places[:, None]) - 1), 1)
    turns: np.ndarray = places * min(band, _MOST_FITTED_SHARE * math.pi)
    # An exponential window gives each frequency an imaginary part.
    turns = turns - 1j * (not is_gaussian) * line.broadening * time_step
    wanted = np.clip(frequencies * time_step, -math.pi, math.pi) - turns[:, None] + 1e-6
    errors = shares * (1j / wanted - 0.5j / np.tan(wanted / 2))
    waves = shares * np.exp(-1j * np.outer(turns, powers[:CORRECTED_TIMES]))
    normal = waves.conj().T @ waves + _RIDGE**2 * len(turns) * np.eye(waves.shape[1])
    correction = np.linalg.solve(normal, waves.conj().T @ errors)
    plain[:CORRECTED_TIMES] += correction
    left = errors - waves @ correction
    # A real C has each frequency with its negative.
    worst = np.abs(left - left[::-1].conj()).max(axis=0) / 2
    coefficients = line.coefficients(powers, time_step)
    return coefficients[:, None] * plain, coefficients[0] * worst


def alias_share(
    response: ResponseContext, line: Lineshape, time_step: float, frequencies: np.ndarray
) -> np.ndarray:
    """Return the share of all weight that may fold onto each frequency ω from 2π/τ − ω."""
    source = 2 * math.pi / time_step - np.abs(frequencies)
    beyond = np.maximum(source - response.top_frequency, 0)
    tail = np.exp(-_TAIL_FOLDS * beyond / response.top_frequency)
    tail[source > response.spectral_width + LINE_REACH * line.broadening] = 0
    return np.maximum(tail, np.exp(-((beyond / line.broadening) ** 2) / 2))


def trotter_share(response: ResponseContext, times: np.ndarray, step: float) -> np.ndarray:
    """Return the relative error of C at these ``times``, for a Trotter ``step``.

    By Duhamel's formula it grows as the error's rate times t. The step's change of basis adds a
    constant.
    """
    return np.minimum(step**2 * (response.trotter_rate * times + response.trotter_turn), 2)
