"""Warnings about observables."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..data.device_model import DeviceModel
from ..levels.estimate import Estimate
from ..problem.observables import Observables
from .expectation_values import ObservableEstimate, ObservedLevels

# A shift of more half-widths than this must not pass without a warning, as for an energy.
_FAR_OUTSIDE = 2.0
# Shot noise leaves a level's interval far inside its peak. One that reaches this share of the
# resolution was widened for a mixture. The share is a design choice.
_WIDE_SHARE = 0.25


def about_observables(known: ObservedLevels) -> list[str]:
    """Return warnings of values that cannot be told, and of precisions that were not reached."""
    estimate = known.levels
    texts = []
    for found in known.observables:
        untold = ", ".join(f"{level:.6g}" for level in estimate.levels[np.isnan(found.values)])
        if untold and not found.is_measured:
            texts.append(
                f"The observable {found.info.name!r} is NaN, because the run ended before it was "
                "measured."
            )
        elif untold:
            texts.append(
                f"The observable {found.info.name!r} is NaN at {untold}: the signal there cannot "
                "be told from a neighbour's, or from that of a pair of levels whose mean "
                "it is. Deeper circuits separate close levels: pass a finer precision or a "
                "higher max_power. Otherwise prepare a state closer to that level."
            )
        texts += _about_precision(found, list(estimate.wanted))
    return texts + (
        _about_small_gap(*known) or _about_close_levels(*known) or _about_mixtures(*known)
    )


def _about_mixtures(estimate: Estimate, observables: Sequence[ObservableEstimate]) -> list[str]:
    """The warning that a wanted level's peak may be several levels, whose values are mixed."""
    fits = [
        (index, found.fit(index))
        for found in observables
        for index in estimate.wanted
        if found.fit and not np.isnan(found.values[index])
    ]
    half_widths = np.ptp(estimate.intervals, axis=1) / 2
    if all(half_widths[i] < _WIDE_SHARE * fit.signal.levels.resolution for i, fit in fits):
        return []
    return [
        "A wanted level's interval is so wide that its peak may be several levels. The observables "
        "are then those of their mixture, and not of one level. Pass a precision, or raise "
        "max_power."
    ]


def _about_small_gap(estimate: Estimate, observables: Sequence[ObservableEstimate]) -> list[str]:
    """The warning that a stated gap is too small to keep a neighbour out of the values.

    Two levels that one interval can hold are reported as one. A Trotter step mixes two levels whose
    gap is below their shifts, and the values then follow no expansion.
    """
    context = estimate.context
    gap = context.statements.min_gap
    least = max(2 * (context.precision or 0.0), context.design.trotter.tolerance)
    is_exposed = any(found.fit and not found.info.conserved for found in observables)
    if gap is None or gap >= least or not is_exposed:
        return []
    return [
        f"min_gap={gap:g} is too small to keep another level out of the observables, since this "
        f"run can mix levels up to {least:.2g} apart. Ask for a finer precision."
    ]


def _about_close_levels(estimate: Estimate, observables: Sequence[ObservableEstimate]) -> list[str]:
    """The warning that a faint level, which nothing rules out, could put values far outside."""
    fits = [
        (found, found.fit(index), found.half_widths[index])
        for found in observables
        for index in estimate.wanted
        if found.fit
    ]
    exposed = [(found, fit) for found, fit, width in fits if fit.close_shift > _FAR_OUTSIDE * width]
    if not exposed:
        return []
    names = dict.fromkeys(repr(found.info.name) for found, _ in exposed)
    subject = f"the observable{'s' * (len(names) > 1)} {', '.join(names)}"
    gap = 2 * exposed[0][1].signal.levels.resolution
    shift = max(fit.close_shift for _, fit in exposed)
    advice = "If you know that there is none, say so with min_gap"
    if estimate.context.statements.min_gap is not None:
        advice = "The circuits are too shallow to use so small a min_gap"
    return [
        f"The intervals of {subject} hold only if no other level lies within "
        f"{gap:.2g} of a wanted one. A level that is too faint to be seen there could move a value "
        f"by {shift:.2g}. {advice}. A finer precision narrows that range."
    ]


def _about_precision(found: ObservableEstimate, wanted: list[int]) -> list[str]:
    reached = np.fmax.reduce(found.half_widths[wanted])
    precision = found.info.precision
    if not found.info.is_asked or not reached > precision * (1 + 1e-9):
        return []
    cause = "within the limits on depth and cost"
    advice = "a coarser observable_precision"
    if found.margin > precision / 2:
        cause = f"because the device's errors may add {found.margin:.2g}"
    elif found.fit and any(found.fit(index).is_crowded for index in wanted):
        cause = "because it couples the level to another one close by"
        advice += ", or for a finer precision, which separates the two"
    return [
        f"The observable {found.info.name!r} has a half-width of {reached:.3g} and not "
        f"{precision:.3g}, {cause}. Ask for {advice}."
    ]


def about_floors(observables: Observables, device: DeviceModel) -> list[str]:
    """Return a warning for each observable whose precision the device's errors put out of reach."""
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


def about_shared_peaks(estimate: Estimate) -> list[str]:
    """Return the note on what the values of a run at a fixed depth assume."""
    context = estimate.context
    if estimate.hidden is None or context.statements.min_gap or context.precision:
        return []
    return [
        "An observable's value may include a faint level that shares the wanted one's peak. "
        "Pass min_gap if you know how close one can be."
    ]
