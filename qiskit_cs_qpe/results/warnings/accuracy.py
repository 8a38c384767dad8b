"""Warnings that an answer is less accurate than it looks, or than was asked."""

from __future__ import annotations

from ...evolution.energy import EnergyScale
from ...planning.design import Design
from ...problem.request import Request
from ...recovery.estimate import Estimate


def about_fixed_step(scale: EnergyScale, half_width: float) -> list[str]:
    """The user fixed the step, and its Trotter error may matter."""
    bound = scale.trotter_bound
    if scale.bound_in_intervals or (bound is not None and bound <= half_width):
        return []
    size = "has no known bound for this evolution" if bound is None else f"may be up to {bound:.2g}"
    return [
        f"Trotter error {size}, and may exceed the interval of ±{half_width:.2g}, which is the "
        "fixed step's own. Pass precision to include it, or use more reps or a shorter time_step."
    ]


def about_precision(
    estimate: Estimate, request: Request, design: Design, max_power: int | None
) -> list[str]:
    """The run ended before it reached the precision."""
    if request.precision is None or estimate.half_width <= request.precision * (1 + 1e-9):
        return []
    advice = "Prepare a state closer to the wanted level"
    if estimate.fits[0].spectrum.model.decay is not None:
        advice = "Raise shots, or use a device with less noise"
    elif design.ceiling == max_power:
        advice = "Raise max_power, or prepare a state closer to the wanted level"
    return [
        f"The precision of {request.precision:.3g} was not reached within the limits on depth "
        f"and cost: the interval's half-width is {estimate.half_width:.3g}. {advice}."
    ]
