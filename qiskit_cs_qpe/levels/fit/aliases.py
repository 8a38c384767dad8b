"""Other phases that fit the data about as well, for one level or for a whole set of them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .candidates import LinearGains, fine_correlation, highest_peaks, neighbours, residual_peaks
from .likelihood import Fit, Likelihood
from .model import Model, distances, separations
from .selection import ABSORBING, FITTED, threshold, with_room_for

# Noise favours a wrong fit by the likelihood ratio z² with a chance of at most Φ(−z). That is 1e-3
# for three sigmas, and 3e-5 for four, which a whole set of levels and a run with a precision need.
LIKELY = 9.0
SURE = 16.0
# A refit is spent only where a first-order estimate is within this factor of mattering.
_SCREEN = 2.0
# With so many values to a level, a lucky fit would have to match four more than it can adjust.
_AMPLE_VALUES = 6
# Noise spreads equal weights of five standard errors, the least reported, by up to this factor.
_LIKE_WEIGHTS = 1.5


def moved_level(
    likelihood: Likelihood, fit: Fit, index: int, margin: float, needed: float
) -> Fit | None:
    """Return a fit with one level elsewhere, as the last of its model, if that is about as good.

    The level is tried at other peaks, inside those of its neighbours, and at its mirror image.

    Args:
        likelihood: The data.
        fit: The best fit.
        index: The level to move.
        margin: Its half-width. It has moved if it ends twice as far away, or in another peak.
        needed: The likelihood ratio by which the other fit counts as rejected.
    """
    moved = _at_another_peak(likelihood, fit, index, margin, needed)
    return moved or _mirrored(likelihood, fit, index, margin, needed)


def _mirrored(
    likelihood: Likelihood, fit: Fit, index: int, margin: float, needed: float
) -> Fit | None:
    """The fit with one level's phase negated, which the real quadrature alone cannot reject.

    Near the phases 0 and ½, that image lies within the level's own peak. If the data do show the
    sign, the refit slides back.
    """
    own = fit.model.select([index])
    image = replace(own, phases=-own.phases, shifts=-own.shifts)
    start = likelihood.evaluate(fit.model.without(index).join(image))
    is_covered = separations(image, own).item() <= margin
    if is_covered or likelihood.likelihood_ratio(start, fit) > _SCREEN * needed:
        return None
    other = likelihood.fit(start.model, rival=fit)
    moved = other.model.size == fit.model.size and separations(other.model, own).min() > margin
    return other if moved and likelihood.likelihood_ratio(other, fit) < needed else None


def _at_another_peak(
    likelihood: Likelihood, fit: Fit, index: int, margin: float, needed: float
) -> Fit | None:
    model = fit.model
    apart = _apart(likelihood, fit.model)
    rest = model.without(index)
    own = model.select([index])
    places = residual_peaks(likelihood, rest).join(neighbours(likelihood, rest))
    places = places.select(np.flatnonzero(separations(places, own) > apart / 2))
    if not places.size:
        return None
    weights, gains = LinearGains.of_levels(likelihood, rest, places.join(own)).best()
    gains = np.where(weights > 0, gains, 0)
    best = int(np.argmax(gains[:-1]))
    if _SCREEN * gains[best] < gains[-1]:
        return None
    start = with_room_for(likelihood, rest, places.select([best]), weights[best])
    other = likelihood.fit(start, rival=fit)
    moved = other.model.size and separations(other.model, own).min() > min(apart, 2 * margin)
    return other if moved and likelihood.likelihood_ratio(other, fit) < needed else None


def shifted_set(likelihood: Likelihood, fit: Fit) -> tuple[Fit, float] | None:
    """Return the best fit that shifts a set of levels together, and the shift, if about as good.

    The waves of r equally spaced levels cancel except at multiples of r. Only those few powers
    then place the set, though no single level can move. Several Trotter steps share no such powers.
    """
    found = []
    for members in () if likelihood.prior else _sets(fit.model):
        for shift in _promising_shifts(likelihood, fit, members):
            phases = fit.model.phases.copy()
            phases[members] += shift
            alias = likelihood.fit(replace(fit.model, phases=phases))
            lost = np.count_nonzero(are_absent(likelihood, fit.model.phases[members], alias.model))
            if lost > 1 and likelihood.likelihood_ratio(alias, fit) < SURE:
                found.append((alias, float(shift)))
    return min(found, key=lambda each: each[0].deviance, default=None)


def could_be_chance(likelihood: Likelihood, fit: Fit) -> bool:
    """Return whether so many levels could match so few values as well at quite other phases.

    Each level may be needed beside the rest, and the fainter ones still be a lucky choice among
    very many. Against leftovers of unknown size, their joint likelihood ratio is the freedom left
    times the log of the fall in deviance, and it must pay for the choice of all their phases.
    """
    model = fit.model
    if model.size < 3 or len(likelihood.values) >= _AMPLE_VALUES * model.size:
        return False
    order = np.argsort(-model.weights)
    freedom = likelihood.freedom(model)
    for kept in {1, model.size // 2}:
        simpler = likelihood.fit(model.without(order[kept:]))
        fall = (simpler.deviance + 1e-300) / (fit.deviance + 1e-300)
        phases = model.phases[order[kept:]]
        choice = threshold(likelihood, phases, simpler.model, FITTED).sum()
        choice -= 2 * math.lgamma(len(phases) + 1)  # The levels can be chosen in any order.
        if freedom * math.log(fall) < choice + LIKELY:
            return True
    return False


def are_absent(likelihood: Likelihood, phases: np.ndarray, model: Model) -> np.ndarray:
    """Return which of ``phases`` have no level of ``model`` in their peak."""
    return distances(phases, model.phases).min(axis=-1, initial=1) > _apart(likelihood, model)


def _sets(model: Model) -> Iterator[np.ndarray]:
    """All the levels, and each run of levels of like weight, unless one level dominates them."""
    order = np.argsort(-model.weights)
    weights = model.weights[order]
    runs = np.split(order, 1 + np.flatnonzero(weights[:-1] > _LIKE_WEIGHTS * weights[1:]))
    for members in [order, *runs] if len(runs) > 1 else runs:
        if model.weights[members[0]] <= 2 / 3 * model.weights[members].sum():
            yield members


def _promising_shifts(likelihood: Likelihood, fit: Fit, members: np.ndarray) -> np.ndarray:
    """The best shift of ``members`` that does not map them onto themselves, if it costs little.

    A shift δ multiplies their signal g(n) by exp(2πi·δ·n), so χ² changes by twice the fall in the
    correlation of g with what the other levels leave of the data.
    """
    model = fit.model
    points = likelihood.points
    own = model.select(members)
    left = likelihood.values - model.without(members).mean(points)
    signal = model.waves(points, own) @ own.weights
    amplitudes = likelihood.inverse_variances * left * signal.conj()
    # As many peaks as members can be symmetries of the set.
    shifts = highest_peaks(fine_correlation(points.powers, amplitudes), 3 * len(members))
    moved = are_absent(likelihood, np.add.outer(shifts, own.phases), model) @ own.weights
    shifts = shifts[moved > own.weights.sum() / 2]
    falls = ((1 - np.exp(-2j * np.pi * np.outer(shifts, points.powers))) @ amplitudes).real
    best = np.argsort(falls)[:1]
    # Each of a level's two parameters has fitted noise. Until a refit, each loses 2 of χ².
    allowed = _SCREEN * (SURE + 4 * len(members)) * likelihood.dispersion(fit)
    return shifts[best[2 * falls[best] < allowed]]


def _apart(likelihood: Likelihood, model: Model) -> float:
    """The distance to another peak. With very few powers, a tenth of the circle is far enough."""
    return min(ABSORBING * likelihood.resolution(model), 0.1)
