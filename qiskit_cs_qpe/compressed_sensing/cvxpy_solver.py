"""ℓ1 recovery with cvxpy."""

from __future__ import annotations

import logging
import warnings
from typing import Any

import numpy as np

from .paper import SolverFailure
from .solver import SparseSolver

logger = logging.getLogger(__name__)


class CvxpySolver(SparseSolver):
    """Solves each shift with cvxpy, reusing one parametrised problem.

    If the chosen solver breaks down on a shift, SCS gets a try. If that fails too, the search
    logs it and goes on with the other shifts.

    Args:
        solver: The name of an installed cvxpy solver for second-order cones; Clarabel by default.
        **options: Passed to ``cvxpy.Problem.solve``.
    """

    def __init__(self, solver: str | None = None, **options: Any) -> None:
        import cvxpy

        name = "CLARABEL" if solver is None else str(solver).upper()
        if name not in cvxpy.installed_solvers():
            raise ValueError(
                f"cvxpy has no solver {solver!r}; installed are {cvxpy.installed_solvers()}."
            )
        self._attempts = [(name, options), ("SCS", {"eps": 1e-9})]
        self._matrix: np.ndarray | None = None

    def solve(self, matrix: np.ndarray, data: np.ndarray, radius: float) -> np.ndarray | None:
        """See :meth:`SparseSolver.solve`."""
        import cvxpy

        if self._matrix is None or not np.array_equal(matrix, self._matrix):
            self._compile(np.array(matrix, dtype=float))
        self._data.value = np.asarray(data, dtype=float)
        self._radius.value = radius
        cause = None
        for name, options in self._attempts:
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Solution may be inaccurate")
                    self._problem.solve(solver=name, **options)
            except cvxpy.SolverError as error:
                cause = error
                continue
            if self._problem.status in (cvxpy.INFEASIBLE, cvxpy.INFEASIBLE_INACCURATE):
                return None
            if self._problem.status in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE):
                return np.array(self._solution.value)
        logger.warning("cvxpy failed on one problem: %s", cause or self._problem.status)
        raise SolverFailure(f"cvxpy failed: {cause or self._problem.status}") from cause

    def _compile(self, matrix: np.ndarray) -> None:
        import cvxpy

        self._solution = cvxpy.Variable(matrix.shape[1])
        self._data = cvxpy.Parameter(matrix.shape[0])
        self._radius = cvxpy.Parameter(nonneg=True)
        distance = cvxpy.norm(matrix @ self._solution - self._data, 2)
        objective = cvxpy.Minimize(cvxpy.norm(self._solution, 1))
        self._problem = cvxpy.Problem(objective, [distance <= self._radius])
        self._matrix = matrix
