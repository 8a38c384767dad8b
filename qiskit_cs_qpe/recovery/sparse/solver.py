"""The interface of an ℓ1 solver."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ...common.validation import describe_entries
from .shift_problem import ShiftProblem


class SolverFailure(RuntimeError):
    """A solver broke down on one problem, which says nothing about its feasibility."""


class SparseSolver(ABC):
    r"""Base class of :math:`\ell_1` solvers. A subclass needs only :meth:`solve`."""

    @abstractmethod
    def solve(self, matrix: np.ndarray, data: np.ndarray, radius: float) -> np.ndarray | None:
        r"""Minimise :math:`\|s\|_1` over real :math:`s` with :math:`\|As - y\|_2 \le r`.

        Args:
            matrix: The real matrix :math:`A`.
            data: The real vector :math:`y`.
            radius: The distance :math:`r`.

        Returns:
            The minimiser, or ``None`` if no vector is that close to the data.
        """

    def search(self, problem: ShiftProblem) -> tuple[int, np.ndarray] | None:
        r"""Find the accepted solution of least :math:`\ell_1` norm over all grid shifts.

        This default calls :meth:`solve` on every shift.

        Returns:
            The shift's index and its solution, or ``None`` if no shift has one that is accepted.
        """
        best = None
        least_norm = np.inf
        failures = []
        for index in range(len(problem.shifts)):
            try:
                solution = self._solve_shift(problem, index)
            except SolverFailure as failure:
                failures.append(failure)
                continue
            if solution is None:
                continue
            norm = np.abs(solution).sum()
            if norm < least_norm and problem.accepts(index, solution):
                best = (index, solution)
                least_norm = norm
        if best is None and failures:
            raise failures[-1]
        return best

    def _solve_shift(self, problem: ShiftProblem, index: int) -> np.ndarray | None:
        matrix, data = problem.system(index)
        solution = self.solve(matrix, data, problem.radius)
        if solution is None:
            return None
        solution = np.array(solution)
        valid = solution.shape == matrix.shape[1:] and solution.dtype.kind in "biuf"
        if not valid or not np.isfinite(solution).all():
            raise ValueError(
                f"{type(self).__name__}.solve must return None or {matrix.shape[1]} finite real "
                f"numbers; it returned an array of shape {solution.shape} that holds "
                f"{describe_entries(solution)}."
            )
        return solution
