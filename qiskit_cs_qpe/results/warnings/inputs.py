"""Warnings about the user's input, which are due before anything runs."""

from __future__ import annotations

import math
from dataclasses import fields

import numpy as np

from ...data.design import Design
from ...data.device_model import WASTED_DECAY, DeviceModel
from ...jobs.job_options import JobOptions
from ...problem.problems import HamiltonianProblem, Problem
from ...problem.request import BOUND, GATES, Request


def about_input(problem: Problem, request: Request) -> list[str]:
    """Return a warning for each part of ``problem`` that is allowed, but may be a mistake."""
    texts = []
    if problem.state_is_permuted:
        texts.append(
            "state_preparation was transpiled, and its layout moves its qubits. It is taken as it "
            "stands, which is right only if the operator was moved alike, as by "
            "apply_layout(state_preparation.layout). If so, pass "
            "state_preparation.to_instruction(); if not, pass the circuit untranspiled."
        )
    if isinstance(problem, HamiltonianProblem):
        if problem.starts_in_vacuum:
            texts.append(
                "No state_preparation was given, and the all-zeros state is an exact eigenstate, "
                "so only its energy can be found. For fermions it is the vacuum, with no "
                "electrons. Pass a state, such as molecule.state()."
            )
        if problem.bound_is_too_small:
            texts.append(
                f"bound={problem.bound:g} is too small, so energies may alias: some eigenvalue "
                f"lies at least {problem.rms_energy:.6g} from the identity term. Raise bound or "
                "leave it out."
            )
        low, high = request.statements.energy_range or (-math.inf, math.inf)
        time_step = problem.time_step
        if time_step and problem.step_may_alias and high - low > 2 * math.pi / time_step:
            texts.append(
                f"time_step={time_step:g} may alias: energies "
                f"{2 * math.pi / time_step:.6g} apart give the same phase. Use a "
                f"time_step below {math.pi / problem.reach:.6g}, or pass energy_range."
            )
    return texts


def about_unused(design: Design, request: Request, rounds: int, minimize: str) -> list[str]:
    """Return a warning for each argument that this run has no use for."""
    texts = []
    if rounds > 1 and (design.is_adaptive or design.expansion is not None):
        texts.append(
            f"rounds={rounds} has no effect, because the run aims at a precision and chooses its "
            "own rounds. Leave rounds out, or pass max_power and no precision."
        )
    if minimize == GATES and not design.is_adaptive:
        texts.append(
            'minimize="gates" has no effect at a fixed depth. Pass precision, or leave minimize '
            "out."
        )
    if request.trotter_error == BOUND and not design.bound_in_intervals:
        texts.append(
            'trotter_error="bound" has no effect, because the step is fixed and the intervals are '
            "its own. Pass precision, or leave trotter_error out."
        )
    return texts


def about_job_options(jobs: JobOptions) -> list[str]:
    """Return a warning if ``jobs`` has settings, which an experiment cannot apply."""
    given = [each.name for each in fields(jobs) if getattr(jobs, each.name) != each.default]
    if not given:
        return []
    return [
        f"JobOptions({', '.join(given)}) has no effect on a prepared experiment, whose jobs you "
        "submit yourself. Compare its resources with your budget, or let the estimator run the "
        "jobs."
    ]


def about_floors(problem: Problem, device: DeviceModel) -> list[str]:
    """Return a warning for each observable whose precision the device's errors put out of reach."""
    if not isinstance(problem, HamiltonianProblem):
        return []
    observables = problem.observables
    norms = np.sum(observables.norms(observables.settings), axis=0) + np.zeros(
        len(observables.infos)
    )
    return [
        f"The observable {info.name!r} cannot reach observable_precision={info.precision:.2g}: the "
        f"device's last gates may add {floor:.2g} to its half-width, whatever the "
        "shots. The run stops near that floor."
        for info, floor in zip(observables.infos, device.gate_loss * norms, strict=True)
        if info.is_asked and floor >= info.precision
    ]


def about_depth(device: DeviceModel, reps: int, power: int) -> list[str]:
    """Return the warning that the deepest circuits will give only noise, if they will.

    Args:
        device: The decay that the backend's error rates predict.
        reps: The Trotter steps in one power.
        power: The highest power that will run.
    """
    exponent = device.decay_exponent(reps * power)
    if exponent <= WASTED_DECAY:
        return []
    advice = "Even max_power=1 is too deep: use fewer gates per step, or a better device."
    if device.decay_exponent(reps) <= WASTED_DECAY:
        passing = int((WASTED_DECAY - device.overhead) / (device.decay * reps))
        advice = f"Lower max_power to {min(device.useful_depth(reps), passing)}."
    return [
        f"By the backend's error rates, circuits of power {power} keep about "
        f"{math.exp(-exponent):.1%} of their signal and will return only noise. {advice}"
    ]
