"""The time and the shots that it takes to find a level, or to rule one out.

A level of weight w hidden s below the centre of a peak of weight 1 shrinks the signal at time T by
w/(1 − w)·(sT)²/2. Far from the peak it adds a wave of size w.
"""

from __future__ import annotations

import math

import numpy as np

# The fall in the signal that the first round is made to show. A smaller one would take shallower
# circuits, and more shots by its inverse square.
_FALL = 0.08
# The sigmas to plan for: those of each test, and enough more that most runs pass it at once. The
# far test has four and is made in hundreds of places, the near test has two.
_FAR_SIGMAS = 7.5
_NEAR_SIGMAS = 3.0
# A peak is fitted from about four sigmas, and reported from five and a half.
_FINDING_SIGMAS = 6.0
# Evolution time × precision, below which shot noise alone would take thousands of shots.
_LEAST_TIME = 0.4
# Enough to find a level of weight 0.5.
FEWEST_SHOTS = 300


def hidden_share(min_overlap: float) -> float:
    """The share of the precision that a hidden level may take; shot noise needs the rest.

    The two add to about 0.8 of their sum. A heavy level is cheap to rule out, so it gets less.
    """
    return float(np.interp(min_overlap, [0.2, 0.7], [0.72, 0.45]))


def evolution_time(min_overlap: float, precision: float) -> float:
    """The longest evolution that rules out a hidden level more than ``precision`` down."""
    weight = max(min_overlap, _FALL)
    turn = math.sqrt(2 * _FALL * (1 - weight) / weight)
    return max(turn / hidden_share(min_overlap), _LEAST_TIME) / precision


def far_shots(min_overlap: float, peak: float) -> float:
    """The shots that rule out a level away from a peak of weight ``peak``."""
    # Each shot sees one quadrature, with a variance of 1 − y² averaged over the peak's phase.
    information = 0.5 / math.sqrt(1 - (peak * (1 - min(min_overlap, 0.3))) ** 2)
    return max((_FAR_SIGMAS / min_overlap) ** 2 / information, 2 * FEWEST_SHOTS)


def near_shots(min_overlap: float, peak: float) -> float:
    """The deep shots that show the fall in a peak of weight ``peak``."""
    root = math.sqrt(1 - (0.94 * min(peak, 1.0)) ** 2)
    information = 1 / (root * (1 + root))
    return (_NEAR_SIGMAS / min(_FALL, min_overlap)) ** 2 / information


def finding_shots(weight: float) -> float:
    """The shots in which a level of this weight stands out."""
    return max(2 * (_FINDING_SIGMAS / weight) ** 2, FEWEST_SHOTS)
