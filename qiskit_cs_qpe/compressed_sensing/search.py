"""Setting up the paper's search for a signal: its tolerances, its solver, and its answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..common.validation import read_only
from ..data.batch import SeriesBatch
from ..data.measurements import Folded, SeriesData
from .cvxpy_solver import CvxpySolver
from .homotopy import HomotopySolver
from .paper import SolverFailure, significant_levels, trial_shifts
from .recovery_options import RecoveryOptions
from .shift_problem import ShiftProblem
from .shifted_grids import check_matrix_size
from .solver import SparseSolver, checked_solution

# Tolerances as shares of the signal's size. The paper takes 0.2 for a signal of size about 1; the
# others are round numbers that work on its Ising and Hubbard spectra.
_ANSWER_SHARE = 0.2
_START_SHARE = 0.4
_MOST_DERIVED_SHARE = 0.8
_MOST_RELAXED_SHARE = 0.95
_RELAXATION = 1.5
_SOLVERS = {"homotopy": HomotopySolver, "cvxpy": CvxpySolver}


class NoSolution(Exception):
    """The data gave no level. The message says why and what to change."""


class GridSolution(NamedTuple):
    """The paper's ν* and s, and the tolerance σ at which they were found."""

    shift: float
    weights: np.ndarray
    tolerance: float

    def levels(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the phases and weights of the positive entries, the heaviest first."""
        # Interior-point solvers leave tiny entries where the exact solution is zero.
        return significant_levels(self.shift, self.weights, 1e-5 * self.weights.max())


@dataclass(eq=False)
class GridSearch:
    """The search of one series' signal."""

    part: SeriesData
    options: RecoveryOptions
    solver: SparseSolver

    @property
    def is_derived(self) -> bool:
        """Whether the user gave no tolerance, so that the radius may grow until it is met."""
        return self.options.noise_tolerance is None and self.options.holdout_tolerance is None

    @cached_property
    def solution(self) -> GridSolution:
        """The winner, which for a fit is only a start. It raises :class:`NoSolution` for none."""
        return _solve(shift_problem(self.part, self.options), self.solver, self.is_derived)

    @cached_property
    def answer(self) -> GridSolution | None:
        """What ``refine=False`` gives, or ``None`` if that is nothing."""
        search = self
        if self.options.refine:
            search = replace(self, options=replace(self.options, refine=False))
        try:
            return search.solution
        except NoSolution:
            return None

    def __getstate__(self) -> dict[str, object]:
        """Keep the answer of a solver that may not be picklable, in place of that solver."""
        if type(self.solver) is HomotopySolver:
            return vars(self)
        return {"answer": self.answer, "options": self.options}


def as_solver(solver: object) -> SparseSolver:
    """Return the built-in solver of this name, or ``solver`` if it is one already."""
    if isinstance(solver, SparseSolver):
        return solver
    if not isinstance(solver, str):
        raise TypeError(f"solver must be a name or a SparseSolver instance, not {solver!r}.")
    if solver not in _SOLVERS:
        raise ValueError(f'Unknown solver {solver!r}. Use "homotopy", "cvxpy" or a SparseSolver.')
    return _SOLVERS[solver]()


def shift_problem(part: SeriesData, options: RecoveryOptions) -> ShiftProblem:
    """Set up the search, holding half of the powers out if the options ask for the test."""
    samples = part.folded()
    holdout = None
    if options.holdout_tolerance is not None:
        powers, _, inverse_variances = part.by_quadrature()
        usable = powers != 0
        if inverse_variances is not None:
            usable &= inverse_variances.any(axis=1)
        if usable.sum() < 2:
            raise ValueError("holdout_tolerance needs a signal with at least two powers.")
        # A fixed shuffle: splitting by position would part odd from even or low from high powers.
        order = np.random.default_rng(0).permutation(np.flatnonzero(usable))
        samples, held = map(part.folded, np.array_split(order, 2))
        holdout = held, options.holdout_tolerance
    tolerance = options.noise_tolerance
    if tolerance is None:
        share = _START_SHARE if options.refine else _ANSWER_SHARE
        tolerance = _derived_tolerance(samples, part.inverse_variances is not None, share)
    radius = tolerance * np.sqrt(np.count_nonzero(samples.inverse_variances) / 2)
    is_start = options.refine and options.noise_tolerance is None and holdout is None
    shifts = trial_shifts(options.num_shifts)
    return ShiftProblem(samples, part.max_power, shifts, radius, holdout, is_start)


def checked_search(solver: SparseSolver, problem: ShiftProblem) -> tuple[int, np.ndarray] | None:
    """Return ``solver.search(problem)``, or raise ``ValueError`` if that answer is no solution."""
    found = solver.search(problem)
    if found is None:
        return None
    method = f"{type(solver).__name__}.search"
    match found:
        case (int() | np.integer() as index, answer) if abs(index + 0.5) < len(problem.shifts):
            solution = checked_solution(method, problem, int(index), answer)
        case _:
            raise ValueError(f"{method} must return None, or a shift's index and its solution.")
    if not problem.accepts(int(index), solution):
        raise ValueError(f"{method} returned a solution that problem.accepts refuses.")
    return int(index), solution


def require_solvable(solver: SparseSolver, parts: Sequence[SeriesBatch | SeriesData]) -> None:
    """Refuse the rounds of a series if ``solver`` would need too large a matrix for them."""
    if parts and type(solver).solve is not HomotopySolver.solve:
        powers = {power for part in parts for power in part.powers.tolist()}
        check_matrix_size(len(powers), max(part.max_power for part in parts))


def _solve(problem: ShiftProblem, solver: SparseSolver, may_relax: bool) -> GridSolution:
    """Run the search. With ``may_relax``, a radius that no shift meets grows until one does."""
    data = problem.values[~np.isnan(problem.values)]
    reach = np.linalg.norm(data)
    if problem.radius >= reach:
        # A derived tolerance is below the signal's size unless that is zero.
        advice = "Lower noise_tolerance, or leave it at None." if reach else "Raise shots."
        raise NoSolution(
            "The data hold no significant level: an empty spectrum lies within the noise "
            f"tolerance. {advice}"
        )
    try:
        found = checked_search(solver, problem)
        while found is None and may_relax and problem.radius < _MOST_RELAXED_SHARE * reach:
            problem.radius = min(_RELAXATION * problem.radius, _MOST_RELAXED_SHARE * reach)
            found = checked_search(solver, problem)
    except SolverFailure as failure:
        raise NoSolution(f"The solver broke down ({failure}). Try another solver.") from failure
    if found is None and problem._holdout is not None:
        raise NoSolution(
            "No grid shift is feasible and passes the hold-out test. Raise holdout_tolerance, "
            "and noise_tolerance if you set it."
        )
    if found is None:
        raise NoSolution(
            "No grid shift is feasible: no spectrum on the grid lies within the noise tolerance "
            "of the data. Raise noise_tolerance, or leave it at None."
        )
    index, solution = found
    tolerance = problem.radius / np.sqrt(len(data) / 2)
    return GridSolution(float(problem.shifts[index]), read_only(solution.astype(float)), tolerance)


def _derived_tolerance(samples: Folded, is_noise_known: bool, least_share: float) -> float:
    """The paper's 0.2 at 100 shots, scaled with the noise.

    It stays above a share of the signal, because levels between grid points cannot be matched
    however small the noise, and below the signal, or the empty spectrum would win. A solution
    that only starts the fit can be coarser, which makes it quicker.
    """
    measured = samples.inverse_variances > 0
    size = np.sqrt(2 * np.mean(samples.values[measured] ** 2))
    noise = np.sqrt(np.mean(1 / samples.inverse_variances[measured])) if is_noise_known else 0.0
    return float(np.clip(2 * noise, least_share * size, _MOST_DERIVED_SHARE * size))
