"""Dropping the levels that the data do not support."""

from __future__ import annotations

import numpy as np

from .likelihood import Fit, Likelihood
from .model import Model, circular_offset
from .significance import evidence_at_gaps, required_evidence

# Within this distance two waves overlap by more than 0.75, and one level can stand for both.
ABSORBING_CELLS = 0.4
# Past the main lobe of its neighbours' peaks, a level's evidence is close to its squared weight in
# standard errors, the Wald statistic. Only where that is near what is needed must a refit decide.
_ISOLATED_CELLS = 1.5
_SURELY_SHORT, _SURELY_ENOUGH = 0.7, 1.4
# Ten standard errors: beyond question even for a level that is not isolated.
_CERTAIN_WALD = 100


def prune(likelihood: Likelihood, fit: Fit, chance: float) -> Fit:
    """Drop the least supported levels until all that remain, but at least one, are supported."""
    while fit.model.size > 1:
        unsupported, doubtful = _screen(likelihood, fit, chance)
        simpler = likelihood.fit(fit.model.without_level(unsupported)) if len(unsupported) else None
        if simpler is None or not simpler.model.size:
            simpler = _without_one(likelihood, fit, doubtful, chance)
        if simpler is None:
            break
        fit = simpler
    return fit


def absorb_level(likelihood: Likelihood, model: Model, index: int) -> Model:
    """``model`` less a level, whose weight goes to a close neighbour if it has one."""
    rest = model.without_level(index)
    offsets = circular_offset(model.phases[index], rest.phases)
    nearest = int(np.argmin(np.abs(offsets)))
    if abs(offsets[nearest]) < ABSORBING_CELLS * likelihood.cell(model):
        rest.weights[nearest] += model.weights[index]
        rest.phases[nearest] += offsets[nearest] * model.weights[index] / rest.weights[nearest]
    return rest


def _without_one(
    likelihood: Likelihood, fit: Fit, doubtful: np.ndarray, chance: float
) -> Fit | None:
    """The refit without the first of the ``doubtful`` levels that proves unsupported."""
    model = fit.model
    for index in doubtful:
        simpler = likelihood.fit(absorb_level(likelihood, model, index))
        needed = required_evidence(likelihood, model.phases[[index]], simpler.model, chance)[0]
        if simpler.model.size and likelihood.evidence(simpler, fit) < needed:
            return simpler
    return None


def _screen(likelihood: Likelihood, fit: Fit, chance: float) -> tuple[np.ndarray, np.ndarray]:
    """With no refit: the levels that can go, and those in doubt, the weakest first."""
    model, cell = fit.model, likelihood.cell(fit.model)
    size, dispersion = model.size, likelihood.dispersion(fit)
    covariance = likelihood.covariance(fit)[size : 2 * size, size : 2 * size] / dispersion
    gaps = (np.abs(circular_offset(model.phases[:, None], model.phases)) + np.eye(size)).min(axis=1)
    needed, isolated = evidence_at_gaps(gaps, cell, chance), gaps > _ISOLATED_CELLS * cell
    smaller = model.without_level(0)

    def support(index: int, wald: float) -> float:
        return likelihood.evidence(Fit(smaller, fit.deviance + wald), fit) / needed[index]

    walds = model.weights**2 / np.abs(covariance.diagonal())
    doubtful = [
        index
        for index in np.argsort(walds)
        if walds[index] < _CERTAIN_WALD * dispersion
        and not (isolated[index] and support(index, walds[index]) > _SURELY_ENOUGH)
    ]
    # Two levels may each look needless only because of the other, so each that goes hands its
    # weight on, as a linear refit would.
    weights, unsupported = model.weights.copy(), list[int]()
    for index in doubtful[: size - 1]:
        variance = covariance[index, index]
        if not isolated[index] or variance <= 0:
            continue
        if support(index, weights[index] ** 2 / variance) < _SURELY_SHORT:
            unsupported.append(index)
            response = covariance[index] / variance
            weights -= response * weights[index]
            covariance -= np.outer(response, covariance[index])
    return np.array(unsupported, dtype=int), np.array(doubtful, dtype=int)
