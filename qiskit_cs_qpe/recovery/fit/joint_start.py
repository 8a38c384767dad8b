"""A start for many like levels at once, where adding them one by one goes astray."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from .candidates import residual_spectrum
from .likelihood import Likelihood
from .model import Model

# The solver's time grows with the grid points kept. A level raises about four, so this many leave
# room for twice as many false peaks as a fit can hold levels.
_MOST_POINTS = 1200
# The solver also fits the noise, with levels far lighter than the true ones.
_LEAST_SHARE = 0.25


def joint_start(likelihood: Likelihood, most: int) -> Model:
    """Up to ``most`` levels by least squares on a fine grid, with weights ≥ 0 that add up to 1.

    Like levels that cancel at most powers leave false peaks as high as their own. No false set
    cancels as well with positive weights of the right sum.
    """
    heights = residual_spectrum(likelihood, Model())
    points = np.flatnonzero(heights > 0)
    points = np.sort(points[np.argsort(-heights[points])[:_MOST_POINTS]])
    if not len(points):
        return Model()
    phases, scale = points / len(heights), np.sqrt(likelihood.precisions)
    # Power 0 is one more value, known to be 1. It gets the precision of all the others together.
    whole = np.linalg.norm(scale)
    waves = likelihood.waves(Model(), phases) * scale[:, None]
    matrix = np.vstack([waves, np.full(len(phases), whole)])
    try:
        weights = nnls(matrix, np.append(likelihood.values * scale, whole))[0]
    except RuntimeError:  # Out of iterations.
        return Model()
    phases, weights = phases[weights > 0], weights[weights > 0]
    # A level between grid points is shared among those of its peak.
    peaks = np.cumsum(np.diff(phases, prepend=phases[0]) > likelihood.cell(Model()) / 2)
    totals = np.bincount(peaks, weights)
    centres = np.bincount(peaks, weights * phases) / totals
    kept = np.argsort(-totals)[: min(most, np.count_nonzero(totals >= _LEAST_SHARE * totals.max()))]
    return Model(centres[kept], totals[kept])
