"""The paper's Algorithms 2 and 3: ℓ1 recovery on the best shifted grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..recovery_options import RecoveryOptions
from .cvxpy_solver import CvxpySolver
from .homotopy import HomotopySolver
from .shift_problem import Samples, ShiftProblem
from .solver import SolverFailure, SparseSolver

# Tolerances as shares of the signal's size. The paper takes 0.2 for a signal of size about 1; the
# others are round numbers that work on its Ising and Hubbard spectra.
_ANSWER_SHARE = 0.2
_SEED_SHARE = 0.4
_MOST_DERIVED_SHARE = 0.8
_MOST_RELAXED_SHARE = 0.95
_RELAXATION = 1.5
_SOLVERS = {"homotopy": HomotopySolver, "cvxpy": CvxpySolver}


class NoSolution(Exception):
    """The data gave no level. The message says why and what to change."""


@dataclass(frozen=True, eq=False)
class GridSolution:
    """The positive entries of the winning solution, by falling weight."""

    phases: np.ndarray
    weights: np.ndarray
    tolerance: float


def as_solver(solver: object) -> SparseSolver:
    """Return the built-in solver of this name, or ``solver`` if it is one already."""
    if isinstance(solver, SparseSolver):
        return solver
    if not isinstance(solver, str):
        raise TypeError(f"solver must be a name or a SparseSolver instance, not {solver!r}.")
    if solver not in _SOLVERS:
        raise ValueError(f'Unknown solver {solver!r}. Use "homotopy", "cvxpy" or a SparseSolver.')
    return _SOLVERS[solver]()


def shift_problem(
    powers: np.ndarray,
    values: np.ndarray,
    inverse_variances: np.ndarray | None,
    size: int,
    options: RecoveryOptions,
) -> ShiftProblem:
    """Set up the search, holding half of the powers out if the options ask for the test.

    Args:
        powers: The power of each value.
        values: The measured signal.
        inverse_variances: The shots of each value; ``None`` if they are not known.
        size: The paper's N, which is the number of phases in the grid.
        options: The tolerances, and the number of shifts.
    """

    def samples_of(rows: np.ndarray | slice) -> Samples:
        weights = None if inverse_variances is None else inverse_variances[rows]
        return Samples.merge(powers[rows], values[rows], weights)

    if options.holdout_tolerance is None:
        samples = samples_of(slice(None))
        holdout = None
    else:
        usable = powers != 0
        if inverse_variances is not None:
            usable &= inverse_variances.any(axis=1)
        if usable.sum() < 2:
            raise ValueError("holdout_tolerance needs a signal with at least two powers.")
        # A fixed shuffle: splitting by position would part odd from even or low from high powers.
        order = np.random.default_rng(0).permutation(np.flatnonzero(usable))
        samples, held = map(samples_of, np.array_split(order, 2))
        holdout = held, options.holdout_tolerance
    tolerance = options.noise_tolerance
    if tolerance is None:
        tolerance = _derived_tolerance(samples, _SEED_SHARE if options.refine else _ANSWER_SHARE)
    radius = tolerance * np.sqrt(samples.measured.sum() / 2)
    seeds_only = options.refine and options.noise_tolerance is None and holdout is None
    return ShiftProblem(samples, size, options.num_shifts, radius, holdout, seeds_only)


def solve_on_grid(problem: ShiftProblem, solver: SparseSolver, may_relax: bool) -> GridSolution:
    """Run the search over all shifts, which is the paper's Algorithm 2.

    Args:
        problem: The data and the shifts.
        solver: Solves the ℓ1 problem of one shift.
        may_relax: Whether a radius that no shift meets grows until one does.
    """
    reach = np.linalg.norm(problem._data)
    if problem.radius >= reach:
        # A derived tolerance is below the signal's size unless that is zero.
        advice = "Lower noise_tolerance, or leave it at None." if reach else "Raise shots."
        raise NoSolution(
            "The data hold no significant level: an empty spectrum lies within the noise "
            f"tolerance. {advice}"
        )
    try:
        found = solver.search(problem)
        while found is None and may_relax and problem.radius < _MOST_RELAXED_SHARE * reach:
            problem.radius = min(_RELAXATION * problem.radius, _MOST_RELAXED_SHARE * reach)
            found = solver.search(problem)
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
    # Interior-point solvers leave tiny entries where the exact solution is zero.
    support = np.flatnonzero(solution > 1e-5 * solution.max())
    support = support[np.argsort(-solution[support], kind="stable")]
    phases = (support + problem.shifts[index]) / problem._size % 1
    tolerance = problem.radius / np.sqrt(len(problem._data) / 2)
    return GridSolution(phases, solution[support], tolerance)


def _derived_tolerance(samples: Samples, least_share: float) -> float:
    """The paper's 0.2 at 100 shots, scaled with the noise.

    It stays above a share of the signal, because levels between grid points cannot be matched
    however small the noise, and below the signal, or the empty spectrum would win. A solution
    that only seeds the refinement can be coarser, which makes it quicker.
    """
    measured = samples.measured
    size = np.sqrt(2 * np.mean(samples.values[measured] ** 2))
    noise = (
        np.sqrt(np.mean(1 / samples.inverse_variances[measured])) if samples.noise_known else 0.0
    )
    return float(np.clip(2 * noise, least_share * size, _MOST_DERIVED_SHARE * size))
