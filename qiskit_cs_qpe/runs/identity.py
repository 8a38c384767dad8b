"""What makes two calls the same run. Checkpoints store these values, so they never change."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..problem.request import Request
from .settings import Settings


def run_identity(problem_tag: str, request: Request, settings: Settings) -> dict[str, Any]:
    """Return the values that a call must repeat to resume a checkpoint.

    Args:
        problem_tag: The problem's digest.
        request: The call's arguments.
        settings: The estimator's arguments.
    """
    statements = request.statements
    backend = settings.toolchain.backend
    source = "simulator" if settings.primitive is None else "sampler"
    line = request.lineshape
    of_curve = {} if line is None else {"broadening": line.broadening, "lineshape": line.kind}
    return {
        **of_curve,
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
        "holdout": settings.recovery.holdout_tolerance is not None,
        "seed": str(settings.seed) if isinstance(settings.seed, int | np.integer) else None,
        "source": source if settings.estimator is None else "estimator",
        "backend": None if backend is None else backend.name,
    }
