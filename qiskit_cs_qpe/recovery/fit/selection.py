"""Deciding from the data which levels exist, and whether the signal decays or is offset."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .candidates import linear_gains
from .growth import grow, most_levels
from .joint_start import joint_start
from .likelihood import Fit, Likelihood
from .model import OFFSET_DIRECTIONS, Model, circular_offset
from .pruning import prune
from .significance import DEVICE_EVIDENCE, FITTED, REPORTED, advantage, is_clean

# These are empirical. With them, about 1% of simulated decaying levels split, and a doublet 0.8
# cells apart does not merge.
#
# Where device noise is a rival explanation, doubtful levels would stand in for it.
_AGAINST_NOISE = 0.02
# Mild decay looks like a split peak. Either gets a warning, but a false split invents a level.
# Where decay is expected, it needs no evidence at all against a split.
_SPLIT_HANDICAP = 4.0
_SHARED_PEAK_CELLS = 0.6
# Strong decay looks like a comb of levels up to this far apart.
_COMB_CELLS = 1.1
# About half the evidence that decay or an offset needs: a first-order hint, worth a second search.
_HINT_EVIDENCE = 6.0
# Decay and an offset stand in for nearby levels only: a Lorentzian's tail is a few cells long.
_NOISE_REACH_CELLS = 4.0
# A level near phase 0 may be an offset. One above this would also show in the other quadrature.
_MOST_OFFSET = 0.1

# On equally spaced spectra, adding levels one by one went astray only from five like levels up.
_DOMINANT_WEIGHT = 0.25


def select(
    likelihood: Likelihood, start: Model, seeds: np.ndarray, noisy_device: bool
) -> tuple[Fit, Fit]:
    """Return the fit with every likely level, and the fit with the certain ones alone."""
    full = grow(likelihood, start, seeds, FITTED)
    if not is_clean(likelihood, full):
        full = _retry_jointly(likelihood, full)
    core = prune(likelihood, full, REPORTED)
    if _suggests_device_noise(likelihood, full, core):
        noisy = _search_with_device_noise(likelihood, full.model, seeds)
        handicap = DEVICE_EVIDENCE if noisy_device else _SPLIT_HANDICAP
        if _explains_better(likelihood, noisy, full, handicap):
            full, core = noisy, prune(likelihood, noisy, REPORTED)
    return full, core


def _retry_jointly(likelihood: Likelihood, fit: Fit) -> Fit:
    """``fit``, or a better one from a start that holds all levels at once."""
    if fit.model.weights.max(initial=0) > _DOMINANT_WEIGHT:
        return fit
    start = joint_start(likelihood, most_levels(likelihood))
    if not start.size:
        return fit
    joint = grow(likelihood, start, np.empty(0), FITTED)
    return joint if joint.model.size and advantage(likelihood, joint, fit, FITTED) > 0 else fit


def _explains_better(likelihood: Likelihood, noisy: Fit, plain: Fit, handicap: float) -> bool:
    if noisy.model.decay is None and not len(noisy.model.offsets):
        return advantage(likelihood, noisy, plain, FITTED) > 0
    plain = prune(likelihood, plain, _AGAINST_NOISE)
    peak = _SHARED_PEAK_CELLS * likelihood.cell(plain.model)
    splits_more = _close_pairs(plain.model, peak) > _close_pairs(noisy.model, peak)
    return advantage(likelihood, noisy, plain, _AGAINST_NOISE) + handicap * splits_more > 0


def _close_pairs(model: Model, distance: float) -> int:
    gaps = np.abs(circular_offset(model.phases[:, None], model.phases))
    return int(np.triu(gaps < distance, 1).sum())


def _suggests_device_noise(likelihood: Likelihood, full: Fit, core: Fit) -> bool:
    """A cheap sign that decay or offset may be there, or that levels are standing in for them."""
    model, cell = full.model, likelihood.cell(full.model)
    # One level with decay and an offset has four parameters, which leave fewer values untested.
    if not model.size or len(likelihood.values) < 6:
        return False
    near_zero = np.abs(circular_offset(model.phases, 0)) < cell
    if _close_pairs(model, _COMB_CELLS * cell) or (model.weights[near_zero] < _MOST_OFFSET).any():
        return True
    offsets = likelihood.rows(np.tile(OFFSET_DIRECTIONS, (len(likelihood.samples.powers), 1)))
    fading = -likelihood.powers * likelihood.mean(core.model)
    amplitudes, gains = linear_gains(likelihood, core.model, np.column_stack([fading, offsets]))
    gains[0] *= amplitudes[0] > 0
    return bool(gains.max() > _HINT_EVIDENCE * likelihood.dispersion(core))


def _search_with_device_noise(likelihood: Likelihood, plain: Model, seeds: np.ndarray) -> Fit:
    """Search again with decay and offsets free, then keep only those that the data call for."""
    gaps = np.abs(circular_offset(plain.phases[:, None], np.append(plain.phases, 0)))
    np.fill_diagonal(gaps, 1)
    kept = gaps.min(axis=1) > _NOISE_REACH_CELLS * likelihood.cell(plain)
    kept[np.argmax(plain.weights)] = True
    mild = 0.5 / likelihood.powers[-1]
    start = Model(plain.phases[kept], plain.weights[kept], mild, np.zeros(1))
    fit = grow(likelihood, start, seeds, _AGAINST_NOISE)

    def improved(fit: Fit, model: Model, handicap: float = 0) -> Fit:
        trial = prune(likelihood, likelihood.fit(model), _AGAINST_NOISE)
        better = advantage(likelihood, trial, fit, _AGAINST_NOISE) + handicap > 0
        return trial if trial.model.size and better else fit

    fit = improved(fit, replace(fit.model, offsets=np.append(fit.model.offsets, 0.0)))
    fit = improved(fit, replace(fit.model, offsets=np.empty(0)))
    fit = improved(fit, replace(fit.model, decay=mild if fit.model.decay is None else None))
    # With no decay, a real offset is what a level at phase 0 gives, a phase known beforehand.
    constant = fit.model.offsets.sum()
    if fit.model.decay is None and constant > 0:
        level = replace(fit.model, offsets=np.empty(0)).with_level(0.0, constant)
        return improved(fit, level, _HINT_EVIDENCE)
    return fit
