"""Testing the user's statements against the data, before any interval relies on them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.special import chdtri

from ..data.device_model import LEAST_SIGNAL_LEFT
from ..data.measurements import Context
from .estimate import Estimate
from .fit.diagnostics import Diagnostic, Kind
from .fit.model import distances
from .fit.spectrum import Level
from .hidden_levels import HiddenLevels

# The chance that noise alone makes the data contradict a true gap. A design choice: a run looks
# after each round, and a false alarm makes it as costly as one with no gap.
_FALSE_ALARM = 1e-4
# The rules for a dense spectrum are choices, made to tell bands from lattices with few levels. In a
# dense one the wanted peak weighs less than this, and so does a typical peak, Σw².
_DENSE_WEIGHT = 0.25
# A fit of sharp levels fills a band with as many as the data can tell apart, whatever the shots. So
# a peak touches a neighbour that is within so many of its own standard errors.
_TOUCHING = 25
# In a dense spectrum, peaks that touch no other hold less than this weight.
_MOST_APART = 0.45
# A wanted peak with no other within so many resolutions is no part of a band.
_ALONE = 4
# A state that is spread over so many levels is dense even if they are all resolved, unless the
# wanted one reaches min_overlap. A design choice.
_MANY_LEVELS = 16
# A stated min_overlap is contradicted by a weight that is so many standard errors lower.
_CONTRADICTING_SIGMAS = 3

Reported = TypeVar("Reported", bound=Estimate)


def checked_report(report: Callable[[Context], Reported], context: Context) -> Reported:
    """Return ``report(context)``, without the statements that the data contradict.

    Each contradiction becomes a diagnostic.
    """
    estimate = report(context)
    found = []
    for name, check in (("min_gap", _against_gap), ("energy_range", _against_range)):
        stated = getattr(context.statements, name)
        if estimate.hidden and stated and (diagnostic := check(estimate, estimate.hidden, stated)):
            found.append(diagnostic)
            context = replace(context, statements=context.statements.without(name))
            estimate = report(context)
    if estimate.hidden:
        found += _against_overlap(estimate, estimate.hidden)
    return replace(estimate, diagnostics=(*estimate.diagnostics, *found))


def _against_gap(estimate: Estimate, hidden: HiddenLevels, stated: float) -> Diagnostic | None:
    """A level that is surely inside a wanted one's gap, or a peak that needs one to fit."""
    numbers = {"min_gap": stated}
    wanted = [estimate.reported[index] for index in estimate.wanted]

    def is_sure(level: Level) -> bool:
        """Two peaks that are close need not be close levels, if either may be an alias."""
        return not (estimate.axis.may_lie_higher(level) or estimate.axis.may_lie_lower(level))

    others = [each for each in estimate.spectrum.levels if is_sure(each) and not each.diagnostics]
    for level in filter(is_sure, wanted):
        for other in others:
            apart = hidden.separations(*np.array([[other.phase], [level.phase]])).item()
            # Twice the 95% margins are about four standard errors.
            furthest = apart + 2 * np.hypot(level.margins.max(), other.margins.max())
            is_other = other.members[0] not in level.members
            if (
                is_other
                and estimate.axis.unit * furthest + 2 * estimate.context.design.trotter.margin
                < stated
            ):
                return Diagnostic(Kind.FALSE_GAP, (level.phase, other.phase), numbers)
    # At each step, a further level has a place and a weight, and its mirror image as well.
    freedom = 3 * len(estimate.spectrum.likelihood.points.series)
    if hidden.cost_of_gap > chdtri(freedom, _FALSE_ALARM):
        return Diagnostic(Kind.FALSE_GAP, (wanted[0].phase,), numbers)
    return None


def _against_range(
    estimate: Estimate, _: HiddenLevels, stated: Sequence[float]
) -> Diagnostic | None:
    """A wanted level that is outside the stated range by twice its 95% margin."""
    low, high = stated
    bound = estimate.context.design.trotter.bound or 0.0
    for index in estimate.wanted:
        energy = estimate.levels[index]
        slack = 2 * estimate.axis.unit * estimate.reported[index].margins.max() + bound
        if not low - slack <= energy <= high + slack:
            phases = (estimate.reported[index].phase,)
            return Diagnostic(Kind.FALSE_RANGE, phases, {"low": low, "high": high})
    return None


def _against_overlap(estimate: Estimate, hidden: HiddenLevels) -> list[Diagnostic]:
    """What suggests that the wanted level is lighter than ``min_overlap``, or is several levels."""
    context = estimate.context
    sought = hidden.weight
    level = estimate.reported[estimate.targets[0]]
    numbers = {
        "weight": level.weight * context.min_overlap / sought,
        "is_sure": not level.may_reach(sought, _CONTRADICTING_SIGMAS),
    }
    is_dense = _is_dense(estimate, hidden)
    found = [Diagnostic(Kind.DENSE, (level.phase,))] if is_dense else []
    # A user who left min_overlap alone has promised nothing, so the data must show the weight.
    is_promised = context.statements.is_overlap_stated or not estimate.axis.is_ordered
    if not estimate.axis.is_ordered:
        has_weight = not numbers["is_sure"]
    elif is_promised:
        # A level that is too light to be the wanted one is still the answer, if it is the lowest.
        has_weight = level.may_reach(sought)
    else:
        has_weight = level.may_reach(sought, -1)
    is_worth_saying = context.num_levels == 1 and (is_promised or not is_dense)
    # A light peak below a heavy one may have folded in from above the range, which has a warning.
    has_heavier = context.statements.energy_range is not None and len(estimate.targets) > 1
    may_be_folded = has_heavier and estimate.axis.may_lie_higher(level)
    if is_worth_saying and not may_be_folded and not has_weight:
        found.append(Diagnostic(Kind.LOW_WEIGHT, (level.phase,), numbers))
    return found


def _is_dense(estimate: Estimate, hidden: HiddenLevels) -> bool:
    """Whether the peaks are light, and most of the weight is in touching ones or in none."""
    if hidden.has_too_few_values:
        return False
    model = estimate.spectrum.fit.model
    device = estimate.context.design.device
    signal_left = device.signal_left(model.weights.sum(), model.decay)
    if not device.is_noisy:
        signal_left = max(signal_left, LEAST_SIGNAL_LEFT)
    shares = model.mean_weights / signal_left
    level = estimate.reported[estimate.targets[0]]
    if max(shares @ shares, shares[level.members].sum()) >= _DENSE_WEIGHT:
        return False
    is_light = not level.may_reach(hidden.weight)
    is_spread = is_light or shares.max() < estimate.context.min_overlap
    if is_spread and shares @ shares < 1 / _MANY_LEVELS:
        return True
    if not is_light and hidden.gaps.max() > hidden.peak_radius / 2:
        return False  # The stated gap leaves no room for another level in the wanted peak.
    resolution = estimate.spectrum.likelihood.resolution(model)
    others = np.delete(model.phases, level.members)
    is_alone = (distances(level.phase, others) > _ALONE * resolution).all()
    if is_alone and shares.sum() > 1 - _MOST_APART:
        return False
    nearest = (distances(model.phases, model.phases) + np.eye(model.size)).min(axis=1)
    variances = estimate.spectrum.likelihood.covariance(estimate.spectrum.fit).diagonal()
    is_apart = nearest**2 > _TOUCHING**2 * np.abs(variances[: model.size])
    return bool(shares[is_apart].sum() < _MOST_APART)
