"""Energies that one step's period may have folded into the window.

A step of period P shows E and E + P at the same phase. A stated range says which of the two a
wanted level is, but not which peak is the wanted one: the state may hold levels above the range,
and they can fold into it. A peak in the range is sure only if no other could take its place.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..common.statistics import SIGMAS_95
from ..data.measurements import Context
from .axis import EnergyAxis
from .estimate import Estimate
from .fit.diagnostics import Diagnostic, Kind
from .fit.spectrum import Level
from .intervals import reaching_to

Reported = TypeVar("Reported", bound=Estimate)


def end_of_search(axis: EnergyAxis, context: Context, targets: list[Level]) -> float:
    """Return the phase of the highest energy at which a hidden level would change the answer.

    That is the last wanted level's. If one of them may be an alias, the true one could hide
    anywhere in the stated range.

    Args:
        axis: Where the levels lie.
        context: What the user has stated.
        targets: The levels that are or may be the wanted ones, lowest first.
    """
    if context.statements.energy_range is None or not any(map(axis.may_lie_higher, targets)):
        return targets[-1].phase
    window_end = axis.scale.constant + axis.window(context.min_overlap)[1]
    end = axis.phases(np.array(min(_range_end(context), window_end)))
    return min(float(end), targets[-1].phase)


def is_folded_outside(axis: EnergyAxis, context: Context, level: Level) -> bool:
    """Return whether ``level`` lies above the stated range, and may be an alias."""
    return axis.may_lie_higher(level) and axis.least_energy(level) > _range_end(context)


def with_aliases(estimate: Reported, axis: EnergyAxis) -> Reported:
    """Return ``estimate`` with intervals that hold each level's aliases, and any diagnostic."""
    context = estimate.context
    # With no range, a step that is known to alias was warned of before the run, and an answer with
    # no error bar cannot be said to touch the window's edge.
    is_moot = axis.scale.may_alias or estimate.hidden is None
    if is_moot and context.statements.energy_range is None:
        return estimate
    levels = [
        level if index in estimate.targets else _with_higher_aliases(level, axis)
        for index, level in enumerate(estimate.reported)
    ]
    bottom, top = axis.limits
    found = []
    if wrapped := [level for level in estimate.reported if _may_be_lowest(estimate, axis, level)]:
        found.append(_diagnostic(wrapped[0], -axis.unit))
        levels[0] = reaching_to(levels[0], axis, bottom)
    if estimate.hidden is not None and _is_below_the_spectrum(estimate, axis):
        found.append(_diagnostic(levels[0], axis.unit))
        end = estimate.levels[0] + axis.unit * estimate.hidden.peak_radius
        levels[0] = reaching_to(levels[0], axis, max(end, bottom))
    movable = [index for index in estimate.targets if axis.may_lie_higher(levels[index])]
    if movable and _has_stand_in(estimate, axis, levels[movable[0]]):
        found.append(_diagnostic(levels[movable[0]], axis.unit))
        end = min(_range_end(context), top)
        if math.isinf(end):
            end = estimate.levels[0] + axis.unit
        # If one is an alias, each wanted level above it is a later one too.
        for index in estimate.targets[estimate.targets.index(movable[0]) :]:
            levels[index] = reaching_to(levels[index], axis, end)
    return replace(estimate, reported=tuple(levels), diagnostics=(*estimate.diagnostics, *found))


def _may_be_lowest(estimate: Estimate, axis: EnergyAxis, level: Level) -> bool:
    """Whether a peak at the window's top may be, or may hide, a level from its bottom."""
    hidden = estimate.hidden
    if axis.may_lie_lower(level):
        return True
    if hidden is None or estimate.policy.follows_up:
        return False
    bottom = axis.phases(np.array(axis.limits[0]))
    start = level.phase + 1 - hidden.peak_radius
    if not start <= bottom < math.inf:
        return False
    phases, chi_squared = hidden.profile
    open_ = phases[(chi_squared < SIGMAS_95**2) & (phases >= start) & (phases <= bottom)]
    return not hidden.is_in_peak(open_[open_ > estimate.reported[0].phase]).all()


def _is_below_the_spectrum(estimate: Estimate, axis: EnergyAxis) -> bool:
    """Whether the lowest peak lies where no level can, as one does that merges both ends."""
    context = estimate.context
    if context.statements.energy_range is not None or math.isinf(axis.limits[0]):
        return False
    # One more 95% margin beyond the interval makes about four standard errors.
    slack = axis.unit * estimate.reported[0].margins.min() + (context.design.trotter.bound or 0.0)
    return bool(estimate.intervals[0, 1] + slack < axis.limits[0])


def _has_stand_in(estimate: Estimate, axis: EnergyAxis, level: Level) -> bool:
    """Whether the statements could all hold if the wanted ``level`` lay a period higher."""
    context = estimate.context
    hidden = estimate.hidden
    end = _range_end(context)
    if axis.least_energy(level) + axis.unit <= end:
        return True
    # A user who left min_overlap alone has not promised that a light level is unwanted.
    weight = hidden.weight if hidden and context.statements.is_overlap_stated else 0.0
    targets = [estimate.reported[index] for index in estimate.targets]
    taken = {member for each in targets for member in each.members}
    others = [
        each
        for each in estimate.spectrum.levels
        if each.members[0] not in taken and each.may_reach(weight) and not each.is_probable_only
    ]
    if sum(axis.least_energy(each) <= end for each in targets + others) > context.num_levels:
        return True
    # With a precision, the intervals reach every place that is still open.
    if hidden is None or estimate.policy.follows_up:
        return False
    return estimate.is_open_outside_peaks(hidden, end_of_search(axis, context, targets))


def _with_higher_aliases(level: Level, axis: EnergyAxis) -> Level:
    """``level`` with an interval that holds its highest alias, if the spectrum's top is known."""
    top = axis.limits[1]
    if math.isinf(top) or not axis.may_lie_higher(level):
        return level
    turns = (top - axis.least_energy(level)) // axis.unit
    return replace(level, caution=level.caution + np.array([turns, 0]))


def _range_end(context: Context) -> float:
    """The highest energy that a wanted level can have under the step."""
    stated = context.statements.energy_range
    return math.inf if stated is None else stated[1] + context.design.trotter.margin


def _diagnostic(level: Level, shift: float) -> Diagnostic:
    return Diagnostic(Kind.FOLDED, (level.phase,), {"shift": shift})
