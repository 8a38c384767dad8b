"""What one circuit gave."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Reading(NamedTuple):
    """The outcomes of one circuit, which are +1, −1 or, for a reference or heralded one, also 0."""

    mean: float
    shots: float
    """The shots that ran."""
    effective_shots: float
    """How many ideal shots would be as precise; 0 if the reading is unusable and left out."""
    returned: float = 1.0
    """The share of the shots whose outcome was not 0."""
    moments: tuple[tuple[float, ...], ...] = ()
    """For each observable that was read too, the means of outcome·O, O and O².

    A kicked test has no ancilla, and keeps the mean and the variance of O.
    """


def joint_reading(outcomes: np.ndarray, values: np.ndarray, counts: np.ndarray) -> Reading:
    """Return the reading of a circuit that measures the ancilla and observables together.

    Args:
        outcomes: The ancilla's ±1 in each distinct bit string, shape (k,).
        values: Each observable's value in each bit string, shape (k, observables).
        counts: How often each bit string came up, shape (k,).
    """
    shots = int(counts.sum())
    means = [counts @ each / shots for each in (outcomes[:, None] * values, values, values**2)]
    moments = tuple(map(tuple, np.column_stack(means).tolist()))
    return Reading(float(counts @ outcomes / shots), shots, shots, 1.0, moments)
