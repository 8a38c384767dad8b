"""What is known of the excited state before anything is measured. Only planning uses it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..evolution.moments import energy_moments
from ..evolution.shallow_state import ShallowState, moments_of
from ..problem.excitation import SpectrumProblem
from .excitation import ANNIHILATES

# Each excitation of a shallow circuit takes up to a second or two to study: a choice, for speed.
_MOST_STUDIED = 8


class ExcitedState(NamedTuple):
    """The normalised state Bψ, or the mixture of several."""

    moments: tuple[float, float] | None
    """Its mean energy without the identity term, and the standard deviation, if known."""
    share: float = 1.0
    """The chance to expect that a shot is heralded."""


def study_excited(problem: SpectrumProblem) -> ExcitedState:
    """Return what a few determinants or a shallow circuit tell of the excited state.

    Raises:
        ValueError: If that shows that every excitation annihilates the state.
    """
    operators = problem.excitations
    if not operators:
        return ExcitedState(energy_moments(problem))
    shallow = None
    if len(operators) <= _MOST_STUDIED:
        shallow = ShallowState.of(problem.state, problem.terms)
    if shallow is None:
        # This is the mean of Σ ‖Bψ‖² over all states.
        return ExcitedState(None, sum(np.linalg.norm(each.coeffs) ** 2 for each in operators))
    images = [image for image in map(shallow.state.applied, operators) if image[1]]
    if not images:
        raise ValueError(ANNIHILATES)
    weights = [weight for _, weight in images]
    share = min(sum(weights), 1.0)
    moments = [moments_of(state, problem.terms) for state, _ in images]
    if None in moments:
        return ExcitedState(None, share)
    means, spreads = np.array(moments).T
    mean = float(np.average(means, weights=weights))
    variance = np.average(spreads**2 + (means - mean) ** 2, weights=weights)
    return ExcitedState((mean, math.sqrt(variance)), share)
