"""From the off-grid fit to levels with intervals, and the doubts that go with them."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc, ndtri, stdtrit

from ..samples import Samples
from ..spectrum import Doubt, Finding, Spectrum
from .aliases import absent_levels, could_be_chance, rivals, shifted_alias
from .completeness import check_overlap, completes_weight
from .likelihood import Fit, Likelihood
from .model import Model, circular_offset
from .pruning import absorb_level, prune
from .selection import select
from .significance import FITTED, REPORTED, required_evidence

# Below this weight a "level" is as likely to be a flaw of the model as part of the state.
_DEFAULT_MIN_WEIGHT = 1e-3
# Below half a cell, two levels make one peak.
_SAME_PEAK_CELLS = 0.5
# Evidence for a second level in a peak that noise alone reaches about once in 600 signals.
_SPLIT_EVIDENCE = 10.0
# The chances that a clean signal is warned of a faint level, or of a misfit.
_FAINT_CHANCE = 5e-3
_MISFIT_CHANCE = 1e-4
# With unknown shots, a fit that leaves this share of the signal's power is called a misfit. Shot
# noise leaves that much only below about ten shots a circuit.
_MISFIT_SHARE = 0.3
# The rest are empirical: with them, the paper's Ising and Hubbard spectra are covered or warned of
# in 95% of runs.
# Two levels this close, and under so many half-widths apart, may hide a third.
_CROWDED_CELLS = 0.62
_CROWDED_HALF_WIDTHS = 20
# A split peak's interval reaches at most this far beyond its levels.
_SPLIT_REACH_CELLS = 0.2
# Where unseen neighbours may lie, and their typical weight in standard errors.
_UNSEEN_CELLS = np.arange(1, 7) / 2
_UNSEEN_SIGMAS = 0.27


def refine(
    samples: Samples,
    seeds: np.ndarray,
    min_weight: float | None,
    noisy_device: bool,
    min_overlap: float | None = None,
) -> Spectrum:
    """Fit the levels off the grid, starting from the phases ``seeds``."""
    likelihood = Likelihood(samples)
    full, core = select(likelihood, Model(), seeds, noisy_device)
    if not full.model.size:
        return _without_level(Model(np.zeros(1), np.zeros(1)))
    alias = shifted_alias(likelihood, full)
    # An alias that fits better by more than a fit's own tolerance takes its place.
    if alias is not None and alias[0].deviance < full.deviance - 1:
        full, core = select(likelihood, alias[0].model, seeds, noisy_device)
        alias = shifted_alias(likelihood, full)
    if not _holds_a_level(likelihood, full, core):
        return _without_level(core.model)
    if min_overlap is not None and full.model.size > core.model.size:
        probable = prune(likelihood, full, _FAINT_CHANCE)
        if completes_weight(likelihood, probable, core, min_overlap):
            core = probable

    full, splits = _merge_split_peaks(likelihood, full, core)
    covariance = likelihood.covariance(full)
    half_widths = _half_widths(likelihood, full)
    model = full.model
    levels = np.unique(_counterparts(likelihood, core.model, model))
    floor = min(_DEFAULT_MIN_WEIGHT, (min_overlap or 1) / 2) if min_weight is None else min_weight
    findings = _check_fit(likelihood, full) + _faint_levels(likelihood, full, core, floor)
    if model.weights[levels].max() < floor:
        findings.append(Finding(Doubt.NO_LEVEL, numbers={"min_weight": floor}))
    heavy = model.weights[levels] >= min(floor, model.weights[levels].max())
    filtered = levels[~heavy]
    levels, rival_findings = rivals(likelihood, full, levels[heavy])
    findings += rival_findings
    if alias is not None and len(lost := absent_levels(likelihood, model, levels, alias[0].model)):
        phase = model.phases[lost[np.argmax(model.weights[lost])]]
        findings.append(Finding(Doubt.ALIAS, (phase, phase + alias[1])))
    elif could_be_chance(likelihood, core):
        findings.append(Finding(Doubt.ALIAS, numbers={"values": len(likelihood.values)}))
    if min_overlap is not None:
        findings += check_overlap(likelihood, full, np.union1d(levels, filtered), min_overlap)
    if not samples.noise_known:
        # Doubtful levels soak up noise, so the residuals they leave understate it.
        half_widths *= np.sqrt(max(1, likelihood.dispersion(core) / likelihood.dispersion(full)))

    phases, weights = model.phases[levels], model.weights[levels]
    margins = np.column_stack([half_widths[levels]] * 2)
    for ends, likely in splits:
        distances = np.abs(circular_offset(phases, ends.mean()))
        peak = int(np.argmin(distances))
        if distances[peak] > likelihood.cell(model):
            continue
        reach = circular_offset(ends, phases[peak]) * [-1, 1]
        margins[peak] = np.maximum(margins[peak], reach)
        if likely:
            findings.append(Finding(Doubt.UNRESOLVED, (phases[peak],)))
    findings += _crowded_levels(phases, half_widths[levels], likelihood.cell(model))
    weights = weights / max(1.0, weights.sum())
    return Spectrum(phases, weights, margins, model, tuple(findings), covariance)


def _holds_a_level(likelihood: Likelihood, full: Fit, core: Fit) -> bool:
    """Whether either fit stands out from noise, after paying for its doubtful levels."""
    nothing = likelihood.fit(Model(offsets=core.model.offsets))
    anywhere, empty = np.zeros(1), Model(decay=core.model.decay)
    first, further = (
        required_evidence(likelihood, anywhere, empty, chance)[0] for chance in (REPORTED, FITTED)
    )
    doubtful = max(full.model.size - core.model.size, 0)
    evidence = likelihood.evidence(nothing, full) - further * doubtful
    return bool(max(evidence, likelihood.evidence(nothing, core)) >= first)


def _without_level(guess: Model) -> Spectrum:
    heaviest = [int(np.argmax(guess.weights))]
    phases, weights = guess.phases[heaviest], np.minimum(guess.weights[heaviest], 1)
    return Spectrum(phases, weights, np.full((1, 2), 0.5), guess, (Finding(Doubt.NO_LEVEL),))


def _half_widths(likelihood: Likelihood, fit: Fit) -> np.ndarray:
    freedom = likelihood.freedom(fit.model)
    known = likelihood.samples.noise_known
    quantile = ndtri(0.975) if known else stdtrit(max(freedom, 1), 0.975)
    covariance = likelihood.covariance(fit)
    variances = np.abs(covariance.diagonal()[: fit.model.size])
    variances += _unseen_variances(likelihood, fit, covariance)
    return np.clip(quantile * np.sqrt(variances), 1e-14, 0.5)


def _unseen_variances(likelihood: Likelihood, fit: Fit, covariance: np.ndarray) -> np.ndarray:
    """How far neighbours too weak to detect may pull each phase.

    This adds a few percent for uniform powers, and more when the powers crowd together.
    """
    model = fit.model
    offsets = likelihood.cell(model) * np.concatenate([_UNSEEN_CELLS, -_UNSEEN_CELLS])
    scale = likelihood.inverse_errors(likelihood.mean(model))[:, None]
    responses = covariance[: model.size] @ likelihood.design(model).T
    variances = np.empty(model.size)
    for index, phase in enumerate(model.phases):
        waves = likelihood.waves(model, phase + offsets) * scale
        pulls = responses[index] @ waves / (np.linalg.norm(waves, axis=0) + 1e-300)
        variances[index] = _UNSEEN_SIGMAS**2 * (pulls @ pulls) / likelihood.dispersion(fit)
    return variances


def _counterparts(likelihood: Likelihood, core: Model, full: Model) -> np.ndarray:
    """For each level of ``core``, the level of ``full`` that is most like it."""
    cells = circular_offset(core.phases[:, None], full.phases) / likelihood.cell(full)
    ratios = np.log(core.weights[:, None] / full.weights)
    # A quarter of a cell counts as much as a factor of e in weight.
    return np.argmin((4 * cells) ** 2 + ratios**2, axis=1)


def _merge_split_peaks(
    likelihood: Likelihood, full: Fit, core: Fit
) -> tuple[Fit, list[tuple[np.ndarray, bool]]]:
    """Merge each doubtful level that shares a peak with a certain one.

    Returns the merged fit and, for each merger, the range of phases that the interval should
    span and whether the split is likely to be real.
    """
    splits = []
    while full.model.size > 1:
        model, cell = full.model, likelihood.cell(full.model)
        certain = _counterparts(likelihood, core.model, model)
        gaps = np.abs(circular_offset(model.phases[:, None], model.phases[certain]))
        gaps[certain] = np.inf
        doubtful, nearest = np.unravel_index(np.argmin(gaps), gaps.shape)
        if gaps[doubtful, nearest] > _SAME_PEAK_CELLS * cell:
            break
        merged = likelihood.fit(absorb_level(likelihood, model, int(doubtful)))
        if not merged.model.size:
            break
        likely = likelihood.evidence(merged, full) > _SPLIT_EVIDENCE
        spanned = [certain[nearest], doubtful] if likely else [certain[nearest]]
        centre = model.phases[spanned[0]]
        phases = centre + circular_offset(model.phases[spanned], centre)
        widths = np.minimum(_half_widths(likelihood, full)[spanned], _SPLIT_REACH_CELLS * cell)
        splits.append((np.array([(phases - widths).min(), (phases + widths).max()]), likely))
        full = merged
    return full, splits


def _check_fit(likelihood: Likelihood, fit: Fit) -> list[Finding]:
    findings = []
    model, freedom = fit.model, likelihood.freedom(fit.model)
    if likelihood.samples.noise_known:
        # With very few shots a value's deviance averages up to 1.4, not 1.
        expected = 1 + np.mean(np.minimum(1.5 / likelihood.precisions, 0.4))
        misfit = chdtrc(max(freedom, 1), fit.deviance / expected) < _MISFIT_CHANCE
        size = {"noise_ratio": np.sqrt(fit.deviance / max(freedom, 1))}
    else:
        share = fit.deviance / likelihood.evaluate(Model()).deviance
        misfit = share > _MISFIT_SHARE
        size = {"unexplained_share": share}
    total = slice(model.size, 2 * model.size)
    spread = np.sqrt(abs(likelihood.covariance(fit)[total, total].sum()))
    if misfit:
        findings.append(Finding(Doubt.MISFIT, numbers=size))
    elif model.weights.sum() > 1.1 + 4 * spread:  # Beyond noise and any readout correction.
        findings.append(Finding(Doubt.MISFIT, numbers={"total_weight": model.weights.sum()}))
    if model.decay is not None:
        findings.append(Finding(Doubt.DECAY, numbers={"rate": model.decay}))
    return findings


def _faint_levels(likelihood: Likelihood, full: Fit, core: Fit, floor: float) -> list[Finding]:
    """Levels that are probable but not certain. They matter when one could be the lowest."""
    if full.model.size <= core.model.size:
        return []
    probable = prune(likelihood, full, _FAINT_CHANCE).model
    faint = probable.without_level(_counterparts(likelihood, core.model, probable))
    phases = faint.phases[faint.weights >= floor]
    return [Finding(Doubt.FAINT, (phase,)) for phase in phases]


def _crowded_levels(phases: np.ndarray, half_widths: np.ndarray, cell: float) -> list[Finding]:
    """Pairs within one peak, where the data are too noisy to rule out a third level."""
    gaps = np.abs(circular_offset(phases[:, None], phases))
    crowded = (gaps < _CROWDED_CELLS * cell) & (
        _CROWDED_HALF_WIDTHS * np.maximum.outer(half_widths, half_widths) > gaps
    )
    pairs = np.argwhere(np.triu(crowded, 1))
    return [Finding(Doubt.UNRESOLVED, tuple(phases[pair])) for pair in pairs]
