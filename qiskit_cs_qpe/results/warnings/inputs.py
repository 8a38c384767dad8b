"""Warnings about the user's input, which are due before anything runs."""

from __future__ import annotations

import math

from ...problem.problems import HamiltonianProblem, Problem


def about_input(problem: Problem) -> list[str]:
    """What is doubtful about ``problem``, though not enough to refuse it."""
    texts = []
    if problem.state_is_permuted:
        texts.append(
            "state_preparation was transpiled, and its layout moves its qubits. It is taken as it "
            "stands, which is right only if the operator was moved alike, as by "
            "apply_layout(state_preparation.layout). If so, pass "
            "state_preparation.to_instruction(); if not, pass the circuit untranspiled."
        )
    if isinstance(problem, HamiltonianProblem):
        if problem.bound_is_too_small:
            texts.append(
                f"bound={problem.bound:g} is too small, so energies may alias: some eigenvalue "
                f"lies at least {problem.rms_energy:.6g} from the identity term. Raise bound or "
                "leave it out."
            )
        if problem.time_step is not None and problem.step_may_alias:
            texts.append(
                f"time_step={problem.time_step:g} may alias: energies "
                f"{2 * math.pi / problem.time_step:.6g} apart give the same phase. Use a "
                f"time_step below {math.pi / problem.reach:.6g}, or pass a bound on the spectrum."
            )
    return texts
