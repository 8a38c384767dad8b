"""Other phases that fit the data about as well, for one level or for a whole set of them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..spectrum import Doubt, Finding
from .candidates import fine_correlation, highest_peaks, linear_gains, residual_peaks
from .likelihood import Fit, Likelihood
from .model import Model, circular_offset
from .pruning import ABSORBING_CELLS
from .significance import FITTED, REPORTED, required_evidence

# Noise favours a wrong fit by the evidence z² with a chance of at most Φ(−z). That is 1e-3 for one
# level, and 3e-5 for a set, where every phase would be wrong.
_RIVAL_EVIDENCE = 9.0
_ALIAS_EVIDENCE = 16.0
# A refit is spent only where a first-order estimate is within this factor of mattering.
_SCREEN = 2.0
# Noise spreads equal weights of five standard errors, the least reported, by up to this ratio.
_LIKE_WEIGHTS = 1.5
# If one level holds more than this share of a set, the set's alias is that level's own rival.
_DOMINANT_SHARE = 2 / 3
# With this many values to a level, a lucky fit would have to match four more than it can adjust.
_AMPLE_VALUES = 6


def rivals(
    likelihood: Likelihood, fit: Fit, levels: np.ndarray
) -> tuple[np.ndarray, list[Finding]]:
    """Find the levels that could be moved to another peak at little loss.

    A weak level whose rival is no more than a peak of noise was not certain after all, and is
    left out of the levels returned.
    """
    findings = []
    model, apart = fit.model, _apart(likelihood, fit.model)
    for index in levels:
        rest, phase = model.without_level(index), model.phases[index]
        peaks = residual_peaks(likelihood, rest)
        peaks = peaks[np.abs(circular_offset(peaks, phase)) > apart]
        if not len(peaks):
            continue
        waves = likelihood.waves(rest, np.append(peaks, phase))
        weights, gains = linear_gains(likelihood, rest, waves)
        gains = np.where(weights > 0, gains, 0)
        if _SCREEN * gains[:-1].max() < gains[-1]:
            continue
        best = int(np.argmax(gains[:-1]))
        rival = likelihood.fit(rest.with_level(peaks[best], weights[best]))
        moved = np.abs(circular_offset(rival.model.phases, phase)).min(initial=1) > apart
        if not moved or not rival.model.size or likelihood.evidence(rival, fit) >= _RIVAL_EVIDENCE:
            continue
        needed = required_evidence(likelihood, peaks[[best]], rest, REPORTED)[0]
        minor = model.weights[index] < model.weights[levels].max()
        if minor and likelihood.evidence(likelihood.fit(rest), rival) < needed:
            levels = levels[levels != index]
            findings.append(Finding(Doubt.FAINT, (phase,)))
        else:
            findings.append(Finding(Doubt.RIVAL, (phase, rival.model.phases[-1])))
    return levels, findings


def shifted_alias(likelihood: Likelihood, fit: Fit) -> tuple[Fit, float] | None:
    """The best fit that shifts a set of levels together, and the shift, if about as good.

    The waves of r equally spaced levels cancel except at multiples of r. Only those few powers
    then place the set, though no single level can move.
    """
    found = []
    for members in _sets(fit.model):
        for shift in _promising_shifts(likelihood, fit, members):
            phases = fit.model.phases.copy()
            phases[members] += shift
            alias = likelihood.fit(replace(fit.model, phases=phases))
            lost = absent_levels(likelihood, fit.model, members, alias.model)
            if len(lost) > 1 and likelihood.evidence(alias, fit) < _ALIAS_EVIDENCE:
                found.append((alias, float(shift)))
    return min(found, key=lambda each: each[0].deviance, default=None)


def could_be_chance(likelihood: Likelihood, fit: Fit) -> bool:
    """Whether so many levels could match so few values as well at quite other phases.

    Each level may be needed beside the rest, and the lighter ones still be a lucky choice among
    very many. Against leftovers of unknown size, their joint evidence is the freedom left times
    the log of the fall in deviance, and it must pay for the choice of all their phases.
    """
    model = fit.model
    if model.size < 3 or len(likelihood.values) >= _AMPLE_VALUES * model.size:
        return False
    order, freedom = np.argsort(-model.weights), likelihood.freedom(model)
    for kept in {1, model.size // 2}:
        simpler = likelihood.fit(model.without_level(order[kept:]))
        fall = (simpler.deviance + 1e-300) / (fit.deviance + 1e-300)
        phases = model.phases[order[kept:]]
        choice = required_evidence(likelihood, phases, simpler.model, FITTED).sum()
        # The levels can be chosen in any order.
        choice -= 2 * math.lgamma(len(phases) + 1)
        if freedom * math.log(fall) < choice + _RIVAL_EVIDENCE:
            return True
    return False


def absent_levels(
    likelihood: Likelihood, model: Model, levels: np.ndarray, other: Model
) -> np.ndarray:
    """Those of ``model``'s ``levels`` that ``other`` lacks."""
    return levels[_absent(likelihood, model.phases[levels], other)]


def _sets(model: Model) -> Iterator[np.ndarray]:
    """All the levels, and each run of levels of like weight; heaviest first."""
    order = np.argsort(-model.weights)
    weights = model.weights[order]
    runs = np.split(order, 1 + np.flatnonzero(weights[:-1] > _LIKE_WEIGHTS * weights[1:]))
    for members in [order, *runs] if len(runs) > 1 else runs:
        if model.weights[members[0]] <= _DOMINANT_SHARE * model.weights[members].sum():
            yield members


def _promising_shifts(likelihood: Likelihood, fit: Fit, members: np.ndarray) -> np.ndarray:
    """The best shift of ``members`` that does not map them onto themselves, if it costs little.

    A shift δ multiplies their signal g(n) by exp(2πi·δ·n), so χ² changes by twice the fall in the
    correlation of g with what the other levels leave of the data.
    """
    model = fit.model
    own = Model(model.phases[members], model.weights[members], model.decay)
    left = likelihood.values - likelihood.mean(model.without_level(members))
    amplitudes = likelihood.precisions * left * likelihood.axes
    amplitudes = amplitudes * own.predict(likelihood.powers).conj()
    # As many peaks as members can be symmetries of the set.
    shifts = highest_peaks(fine_correlation(likelihood.powers, amplitudes), 3 * len(members))
    moved = _absent(likelihood, np.add.outer(shifts, own.phases), model) @ own.weights
    shifts = shifts[moved > own.weights.sum() / 2]
    falls = ((1 - np.exp(-2j * np.pi * np.outer(shifts, likelihood.powers))) @ amplitudes).real
    best = np.argsort(falls)[:1]
    # Each of a level's two parameters has fitted noise. Until a refit, each loses 2 of χ².
    allowed = _SCREEN * (_ALIAS_EVIDENCE + 4 * len(members)) * likelihood.dispersion(fit)
    return shifts[best[2 * falls[best] < allowed]]


def _absent(likelihood: Likelihood, phases: np.ndarray, model: Model) -> np.ndarray:
    """Which of ``phases`` have no level of ``model`` in their peak."""
    gaps = np.abs(circular_offset(phases[..., None], model.phases)).min(axis=-1, initial=1)
    return gaps > _apart(likelihood, model)


def _apart(likelihood: Likelihood, model: Model) -> float:
    """The distance to another peak. With very few powers, a tenth of the circle is far enough."""
    return min(ABSORBING_CELLS * likelihood.cell(model), 0.1)
