"""Warnings about the user's input, which are due before anything runs."""

from __future__ import annotations

import math
from dataclasses import fields

from ..data.design import Design
from ..data.device_model import WASTED_DECAY, DeviceModel
from ..execution.jobs.job_options import JobOptions
from ..problem.request import BOUND, GATES, Request


def about_unused(design: Design, request: Request, rounds: int, minimize: str) -> list[str]:
    """Return a warning for each argument that this run has no use for."""
    texts = []
    if rounds > 1 and (design.is_adaptive or len(design.series) > 1):
        texts.append(
            f"rounds={rounds} has no effect, because the run aims at a precision and chooses its "
            "own rounds. Leave rounds out, or pass max_power and no precision."
        )
    if minimize == GATES and not design.is_adaptive:
        texts.append(
            'minimize="gates" has no effect at a fixed depth. Pass precision, or leave minimize '
            "out."
        )
    if request.trotter_error == BOUND and not design.trotter.is_in_intervals:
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
