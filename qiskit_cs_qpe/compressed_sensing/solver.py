"""The interface of an ℓ1 solver."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ..common.validation import describe_entries
from .paper import algorithm_2, fourier_signal
from .shift_problem import ShiftProblem

# A solution may pass the radius by this share of it, and by this share of the data's norm. Both are
# choices: an iterative solver that stops early stays within them, and a wrong answer does not.
_RADIUS_SLACK = 0.1
_DATA_SLACK = 0.01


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

        def solve(index: int) -> np.ndarray | None:
            solution = self.solve(*problem.system(index), problem.radius)
            if solution is None:
                return None
            return checked_solution(f"{type(self).__name__}.solve", problem, index, solution)

        return algorithm_2(range(len(problem.shifts)), solve, problem.accepts)


def checked_solution(method: str, problem: ShiftProblem, index: int, answer: object) -> np.ndarray:
    """Return a solver's ``answer`` as an array, or raise ``ValueError`` if it is no solution.

    Args:
        method: The solver's class and method, for the error.
        problem: What was to be solved.
        index: The shift that the answer is for.
        answer: What the solver returned.
    """
    solution = np.array(answer)
    is_vector = solution.shape == (problem.size,) and solution.dtype.kind in "biuf"
    if not is_vector or not np.isfinite(solution).all():
        raise ValueError(
            f"{method} must return None or {problem.size} finite real numbers; it returned an "
            f"array of shape {solution.shape} that holds {describe_entries(solution)}."
        )
    signal = fourier_signal(problem.shifts[index], solution, problem.powers)
    distance = np.sqrt(np.nansum((signal - problem.values) ** 2))
    norm = np.sqrt(np.nansum(problem.values**2))
    if distance > (1 + _RADIUS_SLACK) * problem.radius + _DATA_SLACK * norm:
        raise ValueError(
            f"{method} returned a vector that lies {distance:.3g} from the data, outside the "
            f"radius of {problem.radius:.3g}. It must return None where no vector is that close."
        )
    return solution
