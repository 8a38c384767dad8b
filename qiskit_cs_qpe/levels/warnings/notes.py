"""What is worth knowing about a run, but casts no doubt on its answer."""

from __future__ import annotations

import math

import numpy as np

from ...common.statistics import SIGMAS_95
from ...data.design import PROFILE
from ...data.measurements import Context
from ..estimate import Estimate
from ..fit.rotation import pull_of_rotation

# A statement is worth a note if the weight found is above this, and far above min_overlap. At a
# stated 0.8, the six benchmark molecules take 5 to 17 times fewer gates than at the default.
_HIGH_WEIGHT = 0.6
# A gap is worth a note if no other level was found within so many precisions. From there on it
# makes circuits at least twice as shallow.
_WIDE_GAP = 50
# The error of an angle, in radians, whose effect a note quotes. Any round number would do.
_SMALL_ANGLE = 0.01


def about_statements(context: Context, weight: float, gap: float) -> list[str]:
    """Return the notes that a statement would make a run much cheaper.

    Args:
        context: What was asked and stated.
        weight: The wanted level's weight, as found or as a forecast assumes it.
        gap: Its distance from the nearest other level, likewise.
    """
    statements = context.statements
    is_asked = context.design.policy == PROFILE and not context.is_implied
    if not is_asked or context.precision is None or statements.min_gap is not None:
        return []
    texts = []
    if weight > _HIGH_WEIGHT > 2 * statements.min_overlap:
        texts.append(
            f"Most of the cost goes to ruling out levels of weight {statements.min_overlap:g}. If "
            "you know that the wanted one is heavier, a higher min_overlap saves most of that."
        )
    if gap > _WIDE_GAP * context.precision:
        texts.append(
            "If you know how far the other levels are from the wanted one, min_gap can make the "
            "circuits several times shallower."
        )
    return texts


def about_run(estimate: Estimate) -> list[str]:
    """Return the notes on what would have made a run cheaper, and on what it takes on trust."""
    if estimate.hidden is None:
        return []
    target = estimate.targets[0]
    gaps = np.abs(np.delete(estimate.levels, target) - estimate.levels[target])
    gap = gaps.min(initial=estimate.axis.unit)
    texts = about_statements(estimate.context, estimate.weights[target], gap)
    return texts + _about_upper_aliases(estimate) + _about_angles(estimate)


def _about_angles(estimate: Estimate) -> list[str]:
    """The note on how far an error of the angles that is too small to see would move a level."""
    if estimate.search.part.angles is None or estimate.spectrum.fit.model.rotation is not None:
        return []
    level = estimate.reported[estimate.targets[0]]
    pull = pull_of_rotation(estimate.spectrum.likelihood, estimate.spectrum.fit, level)
    shift = _SMALL_ANGLE * estimate.axis.unit * abs(pull)
    return [
        f"The angles are taken to be exact. A constant error of {_SMALL_ANGLE:g} rad in them would "
        f"move the level at {estimate.levels[estimate.targets[0]]:.6g} by {shift:.1g}."
    ]


def _about_upper_aliases(estimate: Estimate) -> list[str]:
    """The note that a stated range places the wanted levels alone."""
    others = [each for index, each in enumerate(estimate.reported) if index not in estimate.targets]
    is_stated = estimate.context.statements.energy_range is not None
    if not is_stated or not any(map(estimate.axis.may_lie_higher, others)):
        return []
    return [
        "Levels other than the wanted ones may be too low by a multiple of "
        f"{estimate.axis.unit:.6g}, the period of the time step."
    ]


def about_phases(estimate: Estimate) -> list[str]:
    """Return the notes on what a unitary's ``phase`` and its interval assume."""
    if estimate.hidden is None:
        return []
    texts = _about_dominance(estimate)
    if estimate.context.statements.min_gap is not None:
        return texts
    reach = estimate.longest_arm(estimate.widenings.with_hidden(include_far=False))
    if reach > 2 * estimate.half_width:
        texts.append(
            "The intervals take each peak to be one level. Another of weight "
            f"{estimate.context.min_overlap:g} could be up to {reach:.2g} from the dominant one. "
            "With a precision, the intervals allow for that."
        )
    return texts


def _about_dominance(estimate: Estimate) -> list[str]:
    """The note that a unitary's ``phase`` is one of several whose weights cannot be told apart."""
    heaviest = estimate.reported[estimate.targets[0]]
    rivals = sum(
        heaviest.weight - level.weight
        < SIGMAS_95 * math.hypot(heaviest.weight_error, level.weight_error)
        for level in estimate.reported
    )
    if rivals < 2:
        return []
    return [
        f"{rivals} levels have about the highest weight, so phase could have been any of them. "
        "Read eigenphases."
    ]
