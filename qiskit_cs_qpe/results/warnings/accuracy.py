"""Warnings that an answer is less accurate than it looks, or than was asked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...data.batch import Batch
from ...data.design import Design
from ...data.measurements import Context
from ...problem.request import Request
from ...recovery.estimate import Estimate

# A weight is called too light when it is this many sigmas under this share of min_overlap. The
# share allows for what a Trotter step does to a weight.
_LIGHT_SIGMAS = 3.0
_LIGHT_SHARE = 0.97
# With no precision asked, a hidden level is worth a warning from this many default precisions.
_IMPLIED_SLACK = 2.0


class Limits(NamedTuple):
    """What may have held a run back."""

    design: Design
    plans: Sequence[Batch]
    max_power: int | None
    min_weight: float | None
    capped: bool


def about_energies(estimate: Estimate, context: Context) -> list[str]:
    """What the data say against the lowest energy, whatever was asked of the run."""
    texts = _about_steps(estimate, context) if context.law else _about_fixed_step(estimate)
    texts += [
        f"There may be a lower level near {energy:.6g}, too faint to be sure of. Lower "
        "min_overlap or raise shots, or prepare a state closer to the ground state."
        for energy in estimate.faint
    ]
    weight, ground = estimate.weights[0], estimate.ground
    if ground and weight + _LIGHT_SIGMAS * estimate.weight_error < _LIGHT_SHARE * ground.weight:
        share = weight * context.min_overlap / ground.weight
        texts.append(
            f"The lowest level has a weight of {share:.2g}, which contradicts "
            f"min_overlap={context.min_overlap:g}: a level as light could lie lower, unseen. "
            f"Pass min_overlap={0.7 * share:.1g}, or prepare a state closer to the ground state."
        )
    return texts


def about_precision(estimate: Estimate, request: Request, limits: Limits) -> list[str]:
    """The run ended before it reached the precision."""
    design, plans, max_power, min_weight, capped = limits
    precision, reached = request.precision, estimate.half_width
    if precision is None or reached <= precision * (1 + 1e-9):
        return []
    level, target = estimate.levels[estimate.target], estimate.target
    hidden = design.min_overlap is not None and estimate.scale is not None
    hidden = hidden and estimate.intervals[target, 1] - level < reached / 1.5
    where = "anywhere" if math.isinf(reached) else f"up to {reached:.3g}"
    doubt = f"a level of weight {request.min_overlap:g} could lie {where} below the lowest one"
    if request.implied:
        if not hidden or reached <= _IMPLIED_SLACK * precision:
            return []
        return [
            f"Within the default limits on cost, {doubt}. Prepare a state closer to the ground "
            "state, or raise min_overlap if it is close already."
        ]
    parts = (part for plan in plans for part in plan.parts)
    at_ceiling = any(part.max_power >= design.ceiling_of(part.series) for part in parts)
    limited = design.longest_time is not None or design.ceiling == max_power
    if capped:
        advice = "Raise the cap"
    elif hidden and (min_weight or 0) > request.min_overlap:
        advice = "Lower min_weight to min_overlap, since it keeps such a level from being reported"
    elif at_ceiling and limited:
        advice = "Raise max_power or leave it out"
    elif estimate.fits[estimate.witness].spectrum.model.decay is not None or design.noisy_device:
        advice = "Ask for a coarser precision, or use a device with less noise"
    else:
        advice = "Ask for a coarser precision, or prepare a state closer to the wanted level"
    if hidden and not capped:
        advice += ". If the state is known to be close to the ground state, raise min_overlap"
    return [
        f"The precision of {precision:.3g} was not reached within the limits on depth and cost: "
        + (doubt if hidden else f"the interval's half-width is {reached:.3g}")
        + f". {advice}."
    ]


def about_refusal(reason: str) -> str:
    """A later round was refused, so the run ended on the rounds that it had."""
    return f"The run ended early, because its next round could not run. {reason}"


def _about_fixed_step(estimate: Estimate) -> list[str]:
    assert estimate.scale is not None
    bound, half_width = estimate.scale.trotter_bound, estimate.half_width
    if estimate.scale.bound_in_intervals or (bound is not None and bound <= half_width):
        return []
    size = f"may be up to {bound or 0:.2g}"
    advice = "Pass precision and leave time_step out to include it, or use more reps."
    if bound is None:
        size = "has no known bound for this evolution"
        advice = "Leave evolution and time_step out to include it."
    return [
        f"Trotter error {size}, and may exceed the interval of ±{half_width:.2g}, which is the "
        f"fixed step's own. {advice}"
    ]


def _about_steps(estimate: Estimate, context: Context) -> list[str]:
    advice = 'Pass trotter_error="bound", which needs no such fit.'
    if not context.guaranteed:  # The plain call on a device, which has one round.
        advice = "Raise num_samples, or pass precision so that the run measures on."
    if not estimate.tracks:
        if not estimate.fits[estimate.witness].has_level:
            return []
        return [
            "No level could be followed through three Trotter steps, so the energies are one "
            f"step's, may be aliases, and have wide intervals. Measure more, if jobs were cut "
            f"short. {advice}"
        ]
    texts = []
    for track in estimate.tracks:
        energy = track.curve.energy
        if track.rival is not None:
            texts.append(
                f"The level at {energy:.6g} could be an alias of one at {track.rival:.6g}. {advice}"
            )
    if not estimate.tracks[0].curve.is_lawful:
        texts.append(
            "The lowest energy does not follow the expected law in the Trotter step, and its "
            f"interval is widened to match. {advice}"
        )
    texts += [
        f"A peak of weight {peak.weight:.2g} could not be followed through the Trotter steps, and "
        f"may be a level as low as {peak.energy:.6g}. {advice}"
        for peak in estimate.strays
        if peak.energy < estimate.levels[0]
    ]
    ground = estimate.ground
    if not context.guaranteed and ground and ground.distance > ground.near_distance:
        texts.append(
            f"The data cannot rule out a separate level of weight {context.min_overlap:g} below "
            f"the lowest one. {advice}"
        )
    return texts
