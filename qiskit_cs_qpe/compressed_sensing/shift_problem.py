"""The family of ℓ1 problems that the paper's Algorithm 2 searches."""

from __future__ import annotations

import numpy as np

from ..data.measurements import Folded
from .paper import algorithm_3
from .shifted_grids import ShiftedGrids


class ShiftProblem:
    r"""One :math:`\ell_1` problem per grid shift, as :meth:`SparseSolver.search` receives them.

    Entry :math:`k` of a solution at shift :math:`\nu` is the weight of the phase
    :math:`(k + \nu)/N`. The estimator builds this object; a solver only reads it.

    Attributes:
        shifts: The shifts :math:`\nu` to try.
        radius: The largest allowed Euclidean distance from the data.
        size: The grid's size :math:`N`.
        powers: The measured powers, which are positive and distinct.
        values: The signal's real and imaginary part at each, or NaN where one was not measured.
        is_start: Whether the solution only starts the fit, so that any good shift will do.
    """

    def __init__(
        self,
        samples: Folded,
        size: int,
        shifts: np.ndarray,
        radius: float,
        holdout: tuple[Folded, float] | None = None,
        is_start: bool = False,
    ) -> None:
        self.shifts = shifts
        self.radius = radius
        self.size = size
        self.powers = samples.powers
        self.values = samples.values
        self.is_start = is_start
        self._holdout = holdout
        self._grids = ShiftedGrids(self.powers, self.values, size, shifts)

    def system(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the real matrix and data of shift number ``index``.

        When every power has both quadratures, the data are rotated and all shifts share one
        matrix object.
        """
        return self._grids.system(index)

    def accepts(self, index: int, solution: np.ndarray) -> bool:
        """Whether a solution may win: it has a positive weight and passes any hold-out test."""
        # Interior-point solvers leave entries of this relative size where the solution is zero.
        if solution.max() <= 1e-6 * np.abs(solution).max():
            return False
        if self._holdout is None:
            return True
        held, tolerance = self._holdout
        return algorithm_3(self.shifts[index], solution, held.powers, held.values, tolerance)
