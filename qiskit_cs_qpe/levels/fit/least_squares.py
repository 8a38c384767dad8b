"""The least sum of squares near a start, by the method of Levenberg and Marquardt."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.optimize import leastsq

_Function = Callable[[np.ndarray], np.ndarray]

# Limits on the work of one search, by design. Most searches end in under half of these steps.
_MOST_STEPS = 25
_MOST_TRIES = 8
# A step that lowers χ² by less than this moves the parameters by a fifth of a sigma in all.
_SETTLED = 0.05
# A search is given up if its last step closed less than this share of the distance to a rival. At
# twice that pace, all the steps that are left would not close it.
_HOPELESS_PACE = 0.5 / _MOST_STEPS


def by_minpack(residuals: _Function, jacobian: _Function, start: np.ndarray) -> np.ndarray:
    """Return the point near ``start`` that minimises Σ residuals², by SciPy's solver.

    The arguments are those of :func:`by_normal_equations`.
    """
    options = {"ftol": 1e-5, "xtol": 1e-12, "maxfev": 40, "factor": 0.5, "full_output": True}
    return leastsq(residuals, start, Dfun=jacobian, diag=np.ones(len(start)), **options)[0]


def by_normal_equations(
    residuals: _Function, jacobian: _Function, start: np.ndarray, to_beat: float
) -> np.ndarray:
    """Return the same point by Cholesky factors, for a problem that priors keep well conditioned.

    For the hundred parameters of several Trotter steps, that is five times as fast as MINPACK.

    Args:
        residuals: Gives the standardised residuals at a point.
        jacobian: Gives their derivatives, with a column for each parameter.
        start: The first point.
        to_beat: The χ² of a rival fit. A search that is far behind it and slow ends early.
    """
    point = start
    values = residuals(start)
    damping = 1.0
    for _ in range(_MOST_STEPS):
        matrix = jacobian(point)
        gram = matrix.T @ matrix
        gradient = matrix.T @ values
        for _ in range(_MOST_TRIES):
            damped = gram + np.diag(damping + 1e-12 * gram.diagonal())
            trial = point - dposv(damped.T, gradient, overwrite_a=True)[1]
            tried = residuals(trial)
            if (fall := values @ values - tried @ tried) > 0:
                break
            damping = 10 * damping + 1
        else:
            break
        point = trial
        values = tried
        damping /= 5
        if fall < max(_SETTLED, _HOPELESS_PACE * (values @ values - to_beat)):
            break
    return point
