"""Exact ℓ1 recovery by following the lasso path, with a pruned search over the shifts."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.optimize import lsq_linear, nnls

from .bounds import lower_bounds, path_bounds
from .paper import SolverFailure, algorithm_2
from .shift_problem import ShiftProblem
from .shifted_grids import ShiftedGrids
from .solver import SparseSolver

_Map = Callable[[np.ndarray], np.ndarray]
# Relative sizes that count as rounding: 1e-16, with room for the drift of a few hundred steps.
_TIE = 1e-9
_ZERO = 1e-12
# Cholesky pivots in this ratio mean a Gram matrix that has lost ten of its sixteen digits.
_DEPENDENT_PIVOTS = 1e-5
# A path has about one step per row; the most seen on random and on tied problems was eight.
_MOST_STEPS_PER_ROW = 20
# Up to this many shifts are quicker to follow one by one than to bound together; a rough figure.
_FEW_SHIFTS = 4
# A solution that only starts the fit needs a good shift, not the best: the fit finds a level from a
# twentieth of a grid spacing away. So only the few shifts of least bound are followed. A large
# problem bounds only some, evenly spaced, and follows one.
_START_SHIFTS_BOUNDED = 10
_START_SHIFTS_FOLLOWED = 3


class HomotopySolver(SparseSolver):
    r"""The default solver: exact, and quick because the solutions are sparse.

    It follows the lasso path from :math:`s = 0` until the residual has shrunk to the radius. Any
    residual :math:`r` proves :math:`\|s\|_1 \ge (r \cdot y - \mathrm{radius}\,\|r\|_2) /
    \|A^T r\|_\infty`, so the search drops most shifts unsolved. It stores no large matrix.
    """

    def solve(self, matrix: np.ndarray, data: np.ndarray, radius: float) -> np.ndarray | None:
        """See :meth:`SparseSolver.solve`."""
        matrix = np.asarray(matrix, dtype=float)
        found = _follow_path(
            lambda residual: residual @ matrix,
            lambda columns: matrix.T[columns],
            np.asarray(data, dtype=float),
            radius,
        )
        return None if found is None else found[0]

    def search(self, problem: ShiftProblem) -> tuple[int, np.ndarray] | None:
        """See :meth:`SparseSolver.search`."""
        if type(self).solve is not HomotopySolver.solve:
            return super().search(problem)  # A subclass's own solve must be the one that runs.
        pruned = _PrunedShifts(problem)
        return algorithm_2(pruned, pruned.solve, problem.accepts)


class _PrunedShifts:
    """The shifts in the order of their lower bounds, until none that is left can win."""

    def __init__(self, problem: ShiftProblem) -> None:
        self._problem = problem
        self._grids = ShiftedGrids(problem.powers, problem.values, problem.size, problem.shifts)
        self._least_norm = math.inf
        self._new_residual: np.ndarray | None = None

    def __iter__(self) -> Iterator[int]:
        grids = self._grids
        radius = self._problem.radius
        waiting = grids.possible_shifts(radius)
        most = _START_SHIFTS_FOLLOWED if self._problem.is_start else len(waiting)
        if self._problem.is_start and not grids.is_small:
            waiting = waiting[:: max(1, len(waiting) // _START_SHIFTS_BOUNDED)]
            most = 1
        bounds = lower_bounds(grids, radius, waiting, grids.data)
        may_tighten = grids.is_small
        for _ in range(most):
            if not len(waiting):
                return
            position = int(np.argmin(bounds))
            self._new_residual = None
            yield int(waiting[position])
            bounds[position] = math.inf
            left = bounds < self._least_norm
            if self._new_residual is not None:
                shared = lower_bounds(grids, radius, waiting[left], self._new_residual)
                bounds[left] = np.maximum(bounds[left], shared)
                left = bounds < self._least_norm
            if may_tighten and left.sum() > _FEW_SHIFTS:
                tight = path_bounds(grids, radius, waiting[left], self._least_norm)
                bounds[left] = np.maximum(bounds[left], tight)
                may_tighten = False
                left = bounds < self._least_norm
            waiting = waiting[left]
            bounds = bounds[left]

    def solve(self, index: int) -> np.ndarray | None:
        """Return one shift's solution, or ``None`` if it has none that beats the best so far."""
        grids = self._grids
        rotation = grids.rotation(index)
        maps = partial(grids.correlate, rotation), partial(grids.columns, rotation)
        found = _follow_path(*maps, grids.data, self._problem.radius, self._least_norm)
        if found is None:
            return None
        solution, residual = found
        norm = np.abs(solution).sum()
        if norm < self._least_norm and self._problem.accepts(index, solution):
            self._least_norm = norm
            self._new_residual = residual
        return solution


def _follow_path(
    correlate: _Map, columns: _Map, data: np.ndarray, radius: float, ceiling: float = math.inf
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the solution and its residual; ``None`` if infeasible or surely above ``ceiling``."""
    residual = data.copy()
    correlation = correlate(residual)
    level = np.abs(correlation).max()
    # Against the largest possible correlation, since the data may be orthogonal to every column.
    first = columns(np.array([np.abs(correlation).argmax()]))
    scale = np.linalg.norm(first) * np.linalg.norm(data)
    last_level = _ZERO * scale
    tiny = _TIE * level
    reach = radius + _TIE / 10 * math.sqrt(data @ data)
    active = np.empty(0, dtype=int)
    sizes = np.empty(0)
    signs = np.empty(0)
    basis = np.empty((len(data), 0))

    for _ in range(_MOST_STEPS_PER_ROW * (len(data) + 5)):
        distance = math.sqrt(residual @ residual)
        if distance <= reach:
            solution = np.zeros(len(correlation))
            solution[active] = signs * sizes
            return solution, residual
        if level <= last_level or residual @ data - radius * distance > ceiling * level:
            return None

        tied = np.abs(correlation) >= level * (1 - _TIE)
        tied[active] = False
        entering = tied.nonzero()[0]
        if len(entering):
            new_signs = np.sign(correlation[entering])
            active = np.concatenate([active, entering])
            signs = np.concatenate([signs, new_signs])
            sizes = np.concatenate([sizes, np.zeros(len(entering))])
            basis = np.concatenate([basis, columns(entering).T * new_signs], axis=1)
        direction = _direction(basis, sizes > 0, residual / level)
        move = basis @ direction
        slope = correlate(move)

        step = min(level, _next_entry(level, correlation, slope, active, signs))
        shrinking = direction < 0
        if shrinking.any():
            step = min(step, (sizes[shrinking] / -direction[shrinking]).min())
        along = residual @ move
        length = move @ move
        if length > 0:
            closest = residual - along / length * move
            slack = radius**2 - closest @ closest
            if slack >= 0:
                step = min(step, along / length - math.sqrt(slack / length))
            elif closest @ closest > reach**2 and np.abs(correlation - level * slope).max() < tiny:
                # No column can shorten what is left. Going on would only follow rounding, in
                # which every column ties.
                return None

        before = sizes
        sizes = sizes + step * direction
        residual -= step * move
        slope *= step
        correlation -= slope
        level -= step
        kept = sizes > _ZERO * before
        if not kept.all():
            active = active[kept]
            sizes = sizes[kept]
            signs = signs[kept]
            basis = basis[:, kept]
    raise SolverFailure("The homotopy path did not end; the problem is too ill-conditioned.")


def _direction(basis: np.ndarray, free: np.ndarray, target: np.ndarray) -> np.ndarray:
    """How the active weights change as the level falls; weights at zero may only grow."""
    gram = basis.T @ basis
    ones = np.ones(len(free))
    factor, direction, failed = dposv(gram, ones)
    pivots = factor.diagonal()
    if not failed and pivots.min() > _DEPENDENT_PIVOTS * pivots.max():
        if (free | (direction >= 0)).all():
            return direction
        if free.sum() == len(free) - 1:  # The one weight at zero would turn negative, so it stays.
            direction[~free] = 0
            direction[free] = dposv(gram[free][:, free], ones[1:])[1]
            return direction
    return _tied_direction(basis, free, target)


def _tied_direction(basis: np.ndarray, free: np.ndarray, target: np.ndarray) -> np.ndarray:
    """With ties or dependent columns, the direction solves a sign-constrained least squares."""
    # Lawson and Hanson's method, on what the free columns do not span, lets in only independent
    # columns. Dependent ones would make the direction ambiguous, and the path could wander.
    with contextlib.suppress(RuntimeError):
        inverse = np.linalg.pinv(basis[:, free], rcond=_TIE)
        beyond = basis - basis[:, free] @ (inverse @ basis)
        new = ~free & (np.linalg.norm(beyond, axis=0) > _TIE * np.linalg.norm(basis, axis=0))
        direction = np.zeros(len(free))
        if new.any():
            direction[new] = nnls(beyond[:, new], target - basis[:, free] @ (inverse @ target))[0]
        direction[direction < _TIE * direction.max()] = 0
        direction[free] = inverse @ (target - basis @ direction)
        excess = 1 - (basis @ direction) @ basis
        if np.where(free | (direction > 0), np.abs(excess), excess).max() < _TIE:
            return direction
    # It can stop short of the optimum. A ridge whose square is at rounding level parts the columns.
    ridge = 1e-7 * np.linalg.norm(basis, axis=0).max() * np.eye(len(free))
    matrix = np.vstack([basis, ridge])
    padded = np.pad(target, (0, len(free)))
    floor = np.where(free, -np.inf, 0)
    direction = lsq_linear(matrix, padded, (floor, np.inf), method="bvls", tol=1e-13).x
    return np.maximum(direction, floor)  # Rounding below zero would block every step.


def _next_entry(
    level: float, correlation: np.ndarray, slope: np.ndarray, active: np.ndarray, signs: np.ndarray
) -> float:
    """How far the level falls before another column's correlation reaches it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rising = (1 - slope) / (level - correlation)
        falling = (1 + slope) / (level + correlation)
    rising[active[signs > 0]] = 0
    falling[active[signs < 0]] = 0
    fastest = max(rising.max(), falling.max())
    return 1 / fastest if fastest > 0 else math.inf
