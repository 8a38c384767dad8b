"""Deciding from the data which levels exist, and whether the signal decays or is offset."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .candidates import linear_gains, neighbour_phases, residual_peaks
from .likelihood import Fit, Likelihood
from .model import OFFSET_DIRECTIONS, Model, circular_offset

# Roughly the chance that noise alone adds a level. A doubtful level is fitted, so that it cannot
# pull on the others, but only a certain one is reported.
FITTED = 0.5
REPORTED = 3e-4
# Where device noise is a rival explanation, doubtful levels would stand in for it.
_AGAINST_NOISE = 0.02
# Evidence that noise alone reaches about once in 2,000 signals.
_DECAY_EVIDENCE = 11.0
_OFFSET_EVIDENCE = 12.0
# A device has both, so the two together need little more than either.
_DEVICE_DISCOUNT = 9.0
# Mild decay looks like a split peak. Either gets a warning, but a false split invents a level.
_SPLIT_HANDICAP = 4.0
# Where decay is expected, it needs no evidence against a split.
_DEVICE_SPLIT_HANDICAP = _DECAY_EVIDENCE + _OFFSET_EVIDENCE - _DEVICE_DISCOUNT
_SHARED_PEAK_CELLS = 0.6
# Strong decay looks like a comb of levels up to this far apart.
_COMB_CELLS = 1.1
_MOST_LEVELS = 24


def required_evidence(
    likelihood: Likelihood, phases: np.ndarray, others: Model, chance: float
) -> np.ndarray:
    """The evidence that a level at each of ``phases`` needs.

    Noise has more places to make a peak far from the known levels than beside them, so the
    allowed ``chance`` is shared equally between octaves of distance.
    """
    cells = 1 / likelihood.cell(others)
    if not others.size:
        return np.full(len(phases), 2 * math.log(cells / chance))
    distances = np.abs(circular_offset(phases[:, None], others.phases)).min(axis=1) * cells
    octaves = 1 + math.log(cells)
    return 2 * np.log(np.maximum(distances, 1) * octaves / chance)


def select(likelihood: Likelihood, seeds: np.ndarray, noisy_device: bool) -> tuple[Fit, Fit]:
    """Return the fit with every likely level, and the fit with the certain ones alone."""
    full = _search(likelihood, Model(), seeds, FITTED)
    core = prune(likelihood, full, REPORTED)
    if _suggests_device_noise(likelihood, full, core):
        noisy = _search_with_device_noise(likelihood, full.model, seeds)
        handicap = _DEVICE_SPLIT_HANDICAP if noisy_device else _SPLIT_HANDICAP
        if _explains_better(likelihood, noisy, full, handicap):
            full, core = noisy, prune(likelihood, noisy, REPORTED)
    return full, core


def prune(likelihood: Likelihood, fit: Fit, chance: float) -> Fit:
    """Drop the least supported level until all that remain, but at least one, are supported."""
    while fit.model.size > 1:
        model = fit.model
        variances = likelihood.covariance(fit).diagonal()[model.size : 2 * model.size]
        # The refit decides; this cheap test only spares the levels that are beyond question.
        clarity = model.weights**2 / variances
        for index in np.argsort(clarity)[: np.count_nonzero(clarity < 100)]:
            simpler = likelihood.fit(absorb_level(likelihood, model, index))
            needed = required_evidence(likelihood, model.phases[[index]], simpler.model, chance)[0]
            if simpler.model.size and likelihood.evidence(simpler, fit) < needed:
                fit = simpler
                break
        else:
            break
    return fit


def absorb_level(likelihood: Likelihood, model: Model, index: int) -> Model:
    """``model`` less a level, whose weight goes to a close neighbour if it has one."""
    rest = model.without_level(index)
    offsets = circular_offset(model.phases[index], rest.phases)
    nearest = int(np.argmin(np.abs(offsets)))
    if abs(offsets[nearest]) < 0.4 * likelihood.cell(model):
        rest.weights[nearest] += model.weights[index]
        rest.phases[nearest] += offsets[nearest] * model.weights[index] / rest.weights[nearest]
    return rest


def is_clean(likelihood: Likelihood, fit: Fit) -> bool:
    """Whether shot noise alone could have left these residuals."""
    freedom = max(likelihood.freedom(fit.model), 1)
    if not likelihood.samples.noise_known:
        return likelihood.dispersion(fit) < 1e-15
    return fit.deviance < freedom + 2 * math.sqrt(2 * freedom)


def _search(likelihood: Likelihood, start: Model, seeds: np.ndarray, chance: float) -> Fit:
    """Add levels one by one. While much is unexplained, look past additions that do not pay."""
    most = min(_MOST_LEVELS, max(1, (len(likelihood.values) - 1) // 3))
    best = current = likelihood.fit(start)
    for _ in range(most + 4):
        if current.model.size >= most:
            break
        clean = bool(current.model.size) and is_clean(likelihood, current)
        grown = _add_level(likelihood, current, seeds, clean)
        if grown is None:
            break
        current = grown
        if not best.model.size or _advantage(likelihood, current, best, chance) > 0:
            best = current
        elif clean or current.model.size - best.model.size > _patience(likelihood, best):
            break
    return prune(likelihood, best, chance)


def _patience(likelihood: Likelihood, fit: Fit) -> int:
    """Many like levels hide one another, so search longer while most weight is missing."""
    return 6 if fit.model.weights.sum() < 0.6 else 1


def _add_level(likelihood: Likelihood, fit: Fit, seeds: np.ndarray, clean: bool) -> Fit | None:
    model = fit.model
    phases = np.concatenate(
        [seeds, residual_peaks(likelihood, model), neighbour_phases(likelihood, model)]
    )
    weights, gains = linear_gains(likelihood, model, likelihood.waves(model, phases))
    needed = required_evidence(likelihood, phases, model, FITTED)
    margins = np.where(weights > 0, gains / likelihood.dispersion(fit) - needed, -np.inf)
    for index in np.argsort(-margins, kind="stable")[:3]:
        if margins[index] < (-2 if clean else -1e300):
            break
        grown = likelihood.fit(_make_room(likelihood, model, phases[index], weights[index]))
        if grown.deviance < fit.deviance * (1 - 1e-3):
            return grown
    return None


def _make_room(likelihood: Likelihood, model: Model, phase: float, weight: float) -> Model:
    """Add a level, taking its weight from a close neighbour that had absorbed it."""
    if model.size:
        offsets = circular_offset(phase, model.phases)
        nearest = int(np.argmin(np.abs(offsets)))
        if abs(offsets[nearest]) < 0.4 * likelihood.cell(model):
            phases, weights = model.phases.copy(), model.weights.copy()
            weight = min(weight, 0.4 * weights[nearest])
            weights[nearest] -= weight
            phases[nearest] -= offsets[nearest] * weight / weights[nearest]
            model = replace(model, phases=phases, weights=weights)
    return model.with_level(phase, weight)


def _advantage(likelihood: Likelihood, fit: Fit, other: Fit, chance: float) -> float:
    """The evidence for ``fit`` over ``other``, less what its extra parameters need."""
    price = _price(likelihood, fit.model, chance) - _price(likelihood, other.model, chance)
    return likelihood.evidence(other, fit) - price


def _price(likelihood: Likelihood, model: Model, chance: float) -> float:
    price = _OFFSET_EVIDENCE * len(model.offsets) + _DECAY_EVIDENCE * (model.decay is not None)
    if model.decay is not None and len(model.offsets):
        price -= _DEVICE_DISCOUNT
    heavier = Model(decay=model.decay)
    for index in np.argsort(-model.weights):
        price += required_evidence(likelihood, model.phases[[index]], heavier, chance)[0]
        heavier = heavier.with_level(model.phases[index], model.weights[index])
    return float(price)


def _explains_better(likelihood: Likelihood, noisy: Fit, plain: Fit, handicap: float) -> bool:
    if noisy.model.decay is None and not len(noisy.model.offsets):
        return _advantage(likelihood, noisy, plain, FITTED) > 0
    plain = prune(likelihood, plain, _AGAINST_NOISE)
    peak = _SHARED_PEAK_CELLS * likelihood.cell(plain.model)
    splits_more = _close_pairs(plain.model, peak) > _close_pairs(noisy.model, peak)
    return _advantage(likelihood, noisy, plain, _AGAINST_NOISE) + handicap * splits_more > 0


def _close_pairs(model: Model, distance: float) -> int:
    gaps = np.abs(circular_offset(model.phases[:, None], model.phases))
    return int(np.triu(gaps < distance, 1).sum())


def _suggests_device_noise(likelihood: Likelihood, full: Fit, core: Fit) -> bool:
    """A cheap sign that decay or offset may be there, or that levels are standing in for them."""
    model, cell = full.model, likelihood.cell(full.model)
    if not model.size or len(likelihood.values) < 6:
        return False
    if (
        _close_pairs(model, _COMB_CELLS * cell)
        or np.abs(circular_offset(model.phases, 0)).min() < cell
    ):
        return True
    offsets = likelihood.rows(np.tile(OFFSET_DIRECTIONS, (len(likelihood.samples.powers), 1)))
    fading = -likelihood.powers * likelihood.mean(core.model)
    amplitudes, gains = linear_gains(likelihood, core.model, np.column_stack([fading, offsets]))
    gains[0] *= amplitudes[0] > 0
    return bool(gains.max() > 6 * likelihood.dispersion(core))


def _search_with_device_noise(likelihood: Likelihood, plain: Model, seeds: np.ndarray) -> Fit:
    """Search again with decay and offsets free, then keep only those that the data call for."""
    heaviest = int(np.argmax(plain.weights))
    start = Model(decay=0.5 / likelihood.powers[-1], offsets=np.zeros(1))
    fit = _search(
        likelihood,
        start.with_level(plain.phases[heaviest], plain.weights[heaviest]),
        seeds,
        _AGAINST_NOISE,
    )

    def improved(fit: Fit, model: Model) -> Fit:
        trial = prune(likelihood, likelihood.fit(model), _AGAINST_NOISE)
        return (
            trial
            if trial.model.size and _advantage(likelihood, trial, fit, _AGAINST_NOISE) > 0
            else fit
        )

    fit = improved(fit, replace(fit.model, offsets=np.append(fit.model.offsets, 0.0)))
    fit = improved(fit, replace(fit.model, offsets=np.empty(0)))
    if fit.model.decay is None:
        return improved(fit, replace(fit.model, decay=start.decay))
    return improved(fit, replace(fit.model, decay=None))
