"""Sharing a precision between shot noise and hidden levels, and shots between the steps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..recovery.fit.extrapolation import Extrapolation
from ..recovery.series_fit import SIGMAS_95

# Each move adds this share to one series' information. Smaller moves save under 2% of the cost.
_MOVE = 0.15
# A factor of a million in all, which is more than any allowance pays for.
_MOST_MOVES = 100


def error_allowed(shift: float, precision: float) -> float:
    """The largest standard error σ that, with a hidden shift s, stays within ``precision``.

    Their χ² add, and a hidden shift shows as its fourth power. So together they reach the largest
    1.96·σ·cos θ + s·√(sin θ).
    """
    angles = np.linspace(0, np.pi / 2, 50)[:-1]
    room = (precision - min(shift, 0.9 * precision) * np.sqrt(np.sin(angles))) / np.cos(angles)
    return float(room.min() / SIGMAS_95)


def information_gains(curve: Extrapolation, goal: float) -> list[float]:
    """By how much to multiply each step's information, to bring the error to ``goal`` cheaply.

    At one depth, a step's information costs in proportion to 1/δ².
    """
    # The fit may be widened for breaking the law; the gains are for the errors as they stand.
    lawful = replace(curve, energies=np.zeros(len(curve.steps)))
    goal *= lawful.error / curve.error
    gains, costs = np.ones(len(curve.steps)), (curve.errors * curve.steps) ** -2

    def error(trial: np.ndarray) -> float:
        return replace(lawful, errors=curve.errors / np.sqrt(trial)).error

    for _ in range(_MOST_MOVES):
        now = error(gains)
        if now <= goal:
            break
        trials = gains * (1 + _MOVE * np.eye(len(gains)))
        savings = np.array([now - error(trial) for trial in trials]) / (gains * costs)
        gains = trials[np.argmax(savings)]
    return gains.tolist()
