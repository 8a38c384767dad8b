"""What makes two calls the same run. Checkpoints store these values, so they never change."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..evolution.formula import Formula, evolution_step
from ..evolution.orderings import ORIGINAL_ORDERING
from ..problem.digest import digest
from ..problem.problems import HamiltonianProblem, Problem
from ..problem.request import Request
from .settings import Settings


def problem_digest(problem: Problem) -> str:
    """Return a short hash of the operator, the state, the given step and the observables.

    A Hamiltonian's step is hashed in one fixed order of terms, whichever order its run uses.
    """
    if not isinstance(problem, HamiltonianProblem):
        return digest(problem.circuit, problem.state, *(["powers"] if problem.powers else []))
    formula = Formula(problem, ORIGINAL_ORDERING)
    window = map(float, (problem.constant, problem.centre, problem.reach))
    body = evolution_step(formula, 1 / problem.norm, 1).body
    step = problem.time_step, problem.evolution is None, formula.reps, body
    observed = [(info.name, f"{info.constant:.9e}") for info in problem.observables.infos]
    parts = [
        part
        for each in problem.observables.original_settings
        for pair in each.parts.items()
        for part in pair
    ]
    return digest(sorted(problem.terms), problem.state, *window, *step, *observed, *parts)


def run_identity(problem_tag: str, request: Request, settings: Settings) -> dict[str, Any]:
    """Return the values that a call must repeat to resume a checkpoint.

    Args:
        problem_tag: The result of :func:`problem_digest`.
        request: The call's arguments.
        settings: The estimator's arguments.
    """
    statements = request.statements
    backend = settings.toolchain.backend
    source = "simulator" if settings.primitive is None else "sampler"
    line = request.lineshape
    spectral = {} if line is None else {"broadening": line.broadening, "lineshape": line.kind}
    return {
        **spectral,
        "problem": problem_tag,
        "precision": None if request.precision is None else f"{request.precision:.9e}",
        "min_overlap": request.min_overlap,
        "min_gap": statements.min_gap,
        "energy_range": statements.energy_range and list(statements.energy_range),
        "trotter_error": request.trotter_error,
        "num_levels": request.num_levels,
        "minimize": settings.minimize,
        "max_power": settings.max_power,
        "num_samples": settings.num_samples,
        "shots": settings.shots,
        "rounds": settings.rounds,
        "holdout": settings.sampling.holdout,
        "seed": str(settings.seed) if isinstance(settings.seed, int | np.integer) else None,
        "source": source if settings.estimator is None else "estimator",
        "backend": None if backend is None else backend.name,
    }
