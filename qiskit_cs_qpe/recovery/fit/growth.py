"""Adding levels to a fit for as long as the data call for them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .candidates import LinearGains, neighbour_phases, residual_peaks
from .likelihood import Fit, Likelihood
from .model import Model, circular_offset
from .pruning import ABSORBING_CELLS, prune
from .significance import FITTED, advantage, is_clean, required_evidence

# A fit's time grows with the cube of its levels. This many take seconds, and leave room for
# doubtful levels beside 64 certain ones.
MOST_LEVELS = 96
# Steps that may fail to pay before the search ends. Many like levels hide one another, so it goes
# on longer while much weight is missing. Empirical, on equally spaced levels.
_PATIENCE, _PATIENCE_IF_MISSING, _MOST_WEIGHT_FOUND = 1, 6, 0.6
# A refit can gain more than the first-order estimate. Empirical, as is the number of tries.
_LINEAR_SHORTFALL = 2.0
_TRIES = 3
# Levels are added together only if their peaks are separate, and at least half as high as the
# first: the candidates include every such peak.
_SEPARATE_CELLS = 1.0
_LEAST_BATCH_GAIN = 0.25


def grow(likelihood: Likelihood, start: Model, seeds: np.ndarray, chance: float) -> Fit:
    """Add levels to ``start``. While much is unexplained, look past additions that do not pay."""
    most = most_levels(likelihood)
    best = current = likelihood.fit(start)
    idle = 0
    # A refit can drop levels, so a few steps are spare.
    for _ in range(most + 4):
        if current.model.size >= most:
            break
        clean = bool(current.model.size) and is_clean(likelihood, current)
        missing = best.model.weights.sum() < _MOST_WEIGHT_FOUND
        grown = _step(likelihood, current, seeds, clean, look_ahead=missing and not clean)
        if grown is None:
            break
        idle += grown.model.size <= current.model.size + 1
        current = grown
        if not best.model.size or advantage(likelihood, current, best, chance) > 0:
            best, idle = current, 0
        elif clean or idle > (_PATIENCE_IF_MISSING if missing else _PATIENCE):
            break
    return prune(likelihood, best, chance)


def most_levels(likelihood: Likelihood) -> int:
    """A level takes three values: two for its phase and weight, and one to tell it from aliases."""
    return min(MOST_LEVELS, max(1, (len(likelihood.values) - 1) // 3))


def _step(
    likelihood: Likelihood, fit: Fit, seeds: np.ndarray, clean: bool, look_ahead: bool
) -> Fit | None:
    """The refit with the most promising level, or with several that stand clear of each other."""
    model = fit.model
    phases = np.concatenate(
        [seeds, residual_peaks(likelihood, model), neighbour_phases(likelihood, model)]
    )
    linear = LinearGains(likelihood, model, likelihood.waves(model, phases))
    needed = required_evidence(likelihood, phases, model, FITTED)
    weights, gains = linear.best()
    margins = np.where(weights > 0, gains / likelihood.dispersion(fit) - needed, -np.inf)
    tries = [
        index
        for index in np.argsort(-margins, kind="stable")[:_TRIES]
        if margins[index] > (-_LINEAR_SHORTFALL if clean else -np.inf)
    ]
    for index in tries:
        start = _with_room_for(likelihood, model, phases[index], weights[index])
        if index == tries[0]:
            room = most_levels(likelihood) - start.size
            bar = needed * likelihood.dispersion(fit)
            # If few more such levels would complete the weight, it is they that look like noise.
            if (
                margins[index] < 0
                and look_ahead
                and 1 - model.weights.sum() < room * weights[index]
            ):
                bar = needed * likelihood.samples.noise_known
            bar = np.maximum(bar, _LEAST_BATCH_GAIN * gains[index])
            start = _with_companions(likelihood, start, phases, linear, index, bar, room)
        grown = likelihood.fit(start)
        # A smaller fall is within the fit's own tolerance of none, over a few steps.
        if grown.deviance < fit.deviance * (1 - 1e-3):
            return grown
    return None


def _with_companions(
    likelihood: Likelihood,
    model: Model,
    phases: np.ndarray,
    linear: LinearGains,
    added: int,
    bar: np.ndarray,
    room: int,
) -> Model:
    """Go on from the candidate just ``added`` by orthogonal matching pursuit, with no refit."""
    separate = _SEPARATE_CELLS * likelihood.cell(model)
    if np.abs(circular_offset(phases[added], model.phases[:-1])).min(initial=1) < separate:
        return model
    for _ in range(room):
        linear.include(added)
        weights, gains = linear.best()
        added = int(np.argmax(np.where(weights > 0, gains, 0)))
        gap = np.abs(circular_offset(phases[added], model.phases)).min()
        if weights[added] <= 0 or gains[added] <= bar[added] or gap < separate:
            break
        model = model.with_level(phases[added], weights[added])
    return model


def _with_room_for(likelihood: Likelihood, model: Model, phase: float, weight: float) -> Model:
    """Add a level, taking its weight from a close neighbour that had absorbed it."""
    if model.size:
        offsets = circular_offset(phase, model.phases)
        nearest = int(np.argmin(np.abs(offsets)))
        if abs(offsets[nearest]) < ABSORBING_CELLS * likelihood.cell(model):
            phases, weights = model.phases.copy(), model.weights.copy()
            weight = min(weight, 0.4 * weights[nearest])  # The neighbour stays the heavier.
            weights[nearest] -= weight
            phases[nearest] -= offsets[nearest] * weight / weights[nearest]
            model = replace(model, phases=phases, weights=weights)
    return model.with_level(phase, weight)
