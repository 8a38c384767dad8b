"""The built-in solvers, by name."""

from __future__ import annotations

from .cvxpy_solver import CvxpySolver
from .homotopy import HomotopySolver
from .solver import SparseSolver

_SOLVERS = {"homotopy": HomotopySolver, "cvxpy": CvxpySolver}


def as_solver(solver: object) -> SparseSolver:
    """A solver from its name, or the one given."""
    if isinstance(solver, SparseSolver):
        return solver
    if not isinstance(solver, str):
        raise TypeError(f"solver must be a name or a SparseSolver instance, not {solver!r}.")
    if solver not in _SOLVERS:
        raise ValueError(f'Unknown solver {solver!r}. Use "homotopy", "cvxpy" or a SparseSolver.')
    return _SOLVERS[solver]()
