"""The whole recovery: the paper's search, then the refinement."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .fit.model import Model
from .fit.refinement import refine
from .recovery_options import RecoveryOptions
from .samples import Samples
from .sparse.search import GridSolution, NoSolution, shift_problem, solve_on_grid
from .sparse.solver import SolverFailure, SparseSolver
from .spectrum import Doubt, Finding, Spectrum

# Seeds only shorten the fit's own search, which finds any number of levels without them.
_MOST_SEEDS = 16


def recover(
    powers: np.ndarray,
    values: np.ndarray,
    precisions: np.ndarray | None,
    size: int,
    options: RecoveryOptions,
    solver: SparseSolver,
    noisy_device: bool,
    min_overlap: float | None = None,
    returned: np.ndarray | None = None,
) -> Spectrum:
    """Find the levels of a signal, on a grid of ``size`` phases and then off it.

    With ``min_overlap``, the findings say if a level of that weight may be unreported.
    ``returned`` is as in :class:`Samples`.

    Raises:
        NoSolution: If the paper's answer is asked for and there is none.
    """
    problem = shift_problem(powers, values, precisions, size, options)
    derived = options.noise_tolerance is None and options.holdout_tolerance is None
    findings: tuple[Finding, ...] = ()
    try:
        grid = solve_on_grid(problem, solver, may_relax=derived)
    except NoSolution as reason:
        if not options.refine:
            raise
        seeds = np.empty(0)
        # Without a tolerance to meet, a lack of seeds says nothing about the levels.
        if not derived or isinstance(reason.__cause__, SolverFailure):
            findings = (Finding(Doubt.NO_GRID_SOLUTION, error=reason),)
    else:
        if not options.refine:
            return _paper_answer(grid, size, options.min_weight)
        seeds = grid.phases[:_MOST_SEEDS]
    samples = Samples.merge(powers, values, precisions, returned)
    spectrum = refine(samples, seeds, options.min_weight, noisy_device, min_overlap)
    return replace(spectrum, findings=findings + spectrum.findings)


def _paper_answer(grid: GridSolution, size: int, min_weight: float | None) -> Spectrum:
    if min_weight is None:
        min_weight = min(grid.tolerance, grid.weights[0])
    kept = grid.weights >= min_weight
    if not kept.any():
        raise NoSolution(
            f"No level reaches min_weight={min_weight:g}; the heaviest has {grid.weights[0]:.3g}. "
            "Lower min_weight."
        )
    # The paper gives no error bar; half a grid cell is what its analysis supports.
    margins = np.full((kept.sum(), 2), 0.5 / size)
    return Spectrum(
        grid.phases[kept], grid.weights[kept], margins, Model(grid.phases, grid.weights)
    )
