"""Warnings that an answer is less accurate than it looks, or than was asked."""

from __future__ import annotations

import math

import numpy as np

from ...evolution.trotter_models import TrotterModel
from ..energies import EnergyEstimate
from ..estimate import Estimate
from ..fit.diagnostics import Kind
from .wording import Words, advice_for

_BOUND = 'Pass trotter_error="bound", which needs no extrapolation'


def about_energies(estimate: EnergyEstimate) -> list[str]:
    """Return the warnings about Trotter error and ``num_levels``."""
    context = estimate.context
    hidden = estimate.hidden
    texts = _about_fixed_step(context.design.trotter, estimate.half_width)
    if context.num_levels > 1 and not estimate.search.options.refine:
        texts.append(
            f"With refine=False, any of the {context.num_levels} wanted levels may be missing: the "
            "paper's search loses weight of those that lie off its grid. Pass refine=True."
        )
    if hidden is None:
        return texts
    found = sum(level.may_reach(hidden.weight) for level in estimate.reported)
    if context.num_levels > max(found, 1):
        levels, were = ("level", "was") if found == 1 else ("levels", "were")
        texts.append(
            f"num_levels={context.num_levels}, but only {found} {levels} of weight "
            f"min_overlap={context.min_overlap:g} or more {were} found. Lower num_levels or "
            "min_overlap, or prepare a state that holds more of the wanted levels. If levels may "
            "be closer than the precision, ask for a finer precision to separate them."
        )
    if not estimate.policy.follows_up and _breaks_expansion(estimate):
        texts.append(
            "The lowest energy does not follow the Trotter error expansion, and its interval is "
            f"widened to match. {_BOUND}."
        )
    return texts


def about_missing_levels(estimate: Estimate, words: Words) -> list[str]:
    """Return the warning that a level of weight ``min_overlap`` may lie outside all intervals."""
    if not estimate.may_miss_a_level:
        return []
    context = estimate.context
    advice = advice_for(estimate).to_rule_out
    where = words.where_missing[context.num_levels > 1]
    return [
        "Levels may be missing: the data cannot rule out another of weight "
        f"min_overlap={context.min_overlap:g} or more{where}. Those found hold "
        f"{estimate.weights.sum():.0%} of the state. {advice}"
    ]


def about_precision(estimate: Estimate, words: Words) -> list[str]:
    """Return the warning that a run ended before it reached its precision, if it did."""
    context = estimate.context
    design = estimate.context.design
    if context.precision is None or not design.is_adaptive:
        return []
    precision = context.precision
    reached = estimate.half_width
    # The warning of an alias says why its interval is wide, and what to do.
    if reached <= precision * (1 + 1e-9) or any(
        d.kind is Kind.FOLDED for d in estimate.diagnostics
    ):
        return []
    fitted = estimate.longest_arm(estimate.widenings.fitted)
    hidden = fitted < reached / 1.5  # A possible hidden level, and not noise, sets the width.
    where = "anywhere" if math.isinf(reached) else f"up to {reached:.3g}"
    side = words.beside_wanted if len(estimate.targets) == 1 else "from a reported one"
    risk = f"a level of weight {context.min_overlap:g} could lie {where} {side}"
    if context.is_implied:
        # The user asked for no precision, so only a hidden level well beyond the default one
        # counts.
        if not hidden or reached <= 2 * precision:
            return []
        advice = (
            "Prepare a state closer to the ground state, or raise min_overlap if it is close "
            "already."
        )
        return [f"Within the default limits on cost, {risk}. {advice}"]

    points = estimate.spectrum.likelihood.points
    ceilings = np.array([design.ceiling_of(series) for series in points.series])
    at_ceiling = (points.powers >= 0.9 * ceilings[points.steps]).any()
    if context.is_capped:
        advice = "Raise the cap"
    elif hidden and (estimate.search.options.min_weight or 0) > context.min_overlap:
        advice = "Lower min_weight to min_overlap, since it keeps such a level from being reported"
    elif at_ceiling and design.ceiling < design.device.useful_depth(design.series[0].reps):
        advice = "Raise max_power or leave it out"
    elif design.device.scales_weights(estimate.spectrum.fit.model.decay):
        advice = "Ask for a coarser precision, or use a device with less noise"
    elif _breaks_expansion(estimate):
        advice = f"The energies do not follow the Trotter error expansion. {_BOUND}"
    else:
        advice = "Ask for a coarser precision, or prepare a state closer to the wanted level"
    if hidden and not context.is_capped:
        advice += (
            ". If the wanted level is known to be heavy or isolated, pass min_overlap or min_gap"
        )
    return [
        f"The precision of {precision:.3g} was not reached within the limits on depth and cost: "
        + (risk if hidden else f"the interval's half-width is {reached:.3g}")
        + f". {advice}."
    ]


def _breaks_expansion(estimate: Estimate) -> bool:
    """Whether the lowest level's higher orders needed over twice their expected variance."""
    return estimate.spectrum.excess(estimate.reported[0]) > 2


def _about_fixed_step(trotter: TrotterModel, half_width: float) -> list[str]:
    bound = trotter.bound
    if trotter.is_in_intervals or (bound is not None and bound <= half_width):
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
