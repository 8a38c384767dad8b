"""The fit of sharp levels, and the diagnostics that go with it.

The thresholds here are choices, made so that the paper's Ising and Hubbard spectra are covered or
warned of in 95% of runs. `make benchmark-comparison` measures that share.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..common.statistics import SIGMAS_95
from .fit.aliases import LIKELY, SURE, are_absent, could_be_chance, moved_level, shifted_set
from .fit.diagnostics import Alternative, Diagnostic, Kind
from .fit.likelihood import Fit, Likelihood
from .fit.model import Model, circular_offset, distances, separations
from .fit.rotation import rotated_fit, rotation_error
from .fit.selection import FITTED, REPORTED, absorb_level, prune, select, threshold
from .fit.spectrum import Level, Spectrum
from .fit.trotter_prior import TrotterPrior
from .intervals import Policy, fisher_intervals, spanning, with_leeway

# The chance that noise alone gives a warning of a faint level.
_FAINT_CHANCE = 5e-3
# Values are weighted anew if scatter changes their relative weights by more than this.
_SCATTER_THAT_MATTERS = 0.1
# Noise alone splits one level in two by this likelihood ratio about once in 600 signals.
_LIKELY_SPLIT = 10
# With unknown shots, a fit is a misfit if it leaves this share of the signal unexplained. Shot
# noise leaves that much only below about ten shots a circuit.
_MOST_UNEXPLAINED = 0.3
# So many values show the heaviest of up to a dozen levels, or else there are more. The default
# round at a depth of 256 has 78.
_AMPLE_VALUES = 60
# No readout correction raises the sum of the weights above this.
_MOST_TOTAL_WEIGHT = 1.1
# With evenly spread powers, a peak falls to half of its height within this many resolutions.
_HALF_PEAK = 0.62
# Two levels in one peak may hide a third if they are fewer half-widths apart than this.
_CROWDED_HALF_WIDTHS = 20
# A member so many precisions below its cluster's energy is split off. That leaves it half a
# precision of error before the answer would be off by two.
_STRAY_PRECISIONS = 1.5


def fit_spectrum(
    likelihood: Likelihood,
    seeds: np.ndarray,
    is_noisy: bool,
    policy: Policy,
    may_be_rotated: bool,
    precision: float,
) -> Spectrum:
    """Fit the levels off the grid, by maximum likelihood.

    Args:
        likelihood: The data.
        seeds: Phases of the first step that the ℓ1 search found.
        is_noisy: Whether a device's errors are to be expected.
        policy: Says which doubtful levels are listed, and how surely other places are rejected.
        may_be_rotated: Whether the ancilla's angle may be off by a constant.
        precision: The wanted half-width in phase, if the run extrapolates and follows up; else 0.
    """
    is_continuum = _could_be_continuum(likelihood, is_noisy)
    full, core = select(likelihood, likelihood.empty, seeds, is_noisy)
    rotated = rotated_fit(likelihood, full, core, seeds, is_noisy) if may_be_rotated else None
    if rotated is not None and rotated.is_certain:
        full, core, rotated = rotated.full, rotated.core, None
    if not full.model.size:
        return _without_level(likelihood, full, is_continuum)
    alias = shifted_set(likelihood, full)
    # An alias that fits better by more than a fit's own tolerance takes its place.
    if alias is not None and alias[0].deviance < full.deviance - 1:
        full, core = select(likelihood, alias[0].model, seeds, is_noisy)
        alias = shifted_set(likelihood, full)

    diagnostics = _check_fit(likelihood, full)
    scatter = _scatter(likelihood, core, is_noisy)
    # With equal shots, the dispersion already allows for the scatter.
    if scatter * np.ptp(likelihood.inverse_variances) > _SCATTER_THAT_MATTERS:
        likelihood = likelihood.with_scatter(scatter, core.model)
        full = likelihood.fit(full.model)
        core = prune(likelihood, full, REPORTED)
    if not full.model.size or not _holds_a_level(likelihood, full, core):
        return _without_level(likelihood, core, is_continuum)

    probable = full
    if not policy.follows_up and full.model.size > core.model.size:
        probable = prune(likelihood, full, _FAINT_CHANCE)
    full, splits = _merge_split_peaks(likelihood, full, core)
    certain = np.unique(_counterparts(likelihood, core.model, full.model))
    clusters = _clusters(likelihood, full, certain, precision)
    faint = np.setdiff1d(_counterparts(likelihood, probable.model, full.model), np.hstack(clusters))
    # Doubtful levels soak up noise, so with unknown shots their residuals understate it.
    inflation = max(likelihood.dispersion(core) / likelihood.dispersion(full), 1)
    levels = [
        _checked(likelihood, full, level, policy.rejection, len(certain) > 1)
        for level in fisher_intervals(likelihood, full, clusters, inflation)
    ]
    for ends, likely in splits:
        gaps = distances(ends.mean(), np.array([each.phase for each in levels]))
        if gaps[index := int(np.argmin(gaps))] <= likelihood.resolution(full.model):
            levels[index] = spanning(levels[index], ends)
            diagnostics += [Diagnostic(Kind.UNRESOLVED, (levels[index].phase,))] * likely
    if rotated is not None:
        levels = [_spanning_refit(likelihood, level, full, rotated.full) for level in levels]
    if full.model.rotation is not None:
        error = SIGMAS_95 * rotation_error(likelihood, full)
        numbers = {"angle": math.remainder(full.model.rotation, 2 * math.pi), "error": error}
        diagnostics.append(Diagnostic(Kind.ROTATION, numbers=numbers))
    diagnostics += _crowded_pairs(levels, likelihood.resolution(full.model))
    if full.model.decay is not None:
        diagnostics.append(Diagnostic(Kind.DECAY))

    phases = np.array([each.phase for each in levels])
    is_lost = are_absent(likelihood, phases, (alias[0] if alias else full).model)
    if alias is not None and (lost := np.flatnonzero(is_lost).tolist()):
        phase = phases[max(lost, key=lambda index: levels[index].weight)]
        diagnostics.append(Diagnostic(Kind.ALIAS, (phase, phase + alias[1])))
        for index in lost:
            levels[index] = spanning(levels[index], phases[[index]] + alias[1])
    elif could_be_chance(likelihood, core):
        diagnostics.append(Diagnostic(Kind.ALIAS, numbers={"values": len(likelihood.values)}))
    for level in fisher_intervals(likelihood, full, list(faint[:, None]), 1):
        levels.append(_as_faint(likelihood, full, level))
    return Spectrum(likelihood, full, tuple(levels), tuple(diagnostics), True, scatter)


def _spanning_refit(likelihood: Likelihood, level: Level, fit: Fit, other: Fit) -> Level:
    """``level`` of ``fit``, with an interval that also holds the one that it has in ``other``."""
    members = _counterparts(likelihood, fit.model.select(level.members), other.model)
    (there,) = fisher_intervals(likelihood, other, [np.unique(members)], 1)
    if abs(circular_offset(there.phase, level.phase)) >= likelihood.resolution(fit.model):
        return level
    return spanning(level, there.interval)


def _holds_a_level(likelihood: Likelihood, full: Fit, core: Fit) -> bool:
    """Whether either fit stands out from noise, after paying for its doubtful levels."""
    nothing = likelihood.fit(replace(likelihood.empty, offsets=core.model.offsets))
    first, further = (
        threshold(likelihood, np.zeros(1), core.model.select([]), chance)[0]
        for chance in (REPORTED, FITTED)
    )
    doubtful = max(full.model.size - core.model.size, 0)
    ratio = likelihood.likelihood_ratio(nothing, full) - further * doubtful
    return bool(max(ratio, likelihood.likelihood_ratio(nothing, core)) >= first)


def _could_be_continuum(likelihood: Likelihood, is_noisy: bool) -> bool:
    """Whether there is a signal, in enough values to show any level that it has."""
    is_testable = likelihood.data.noise_known and len(likelihood.values) >= _AMPLE_VALUES
    if not is_testable or is_noisy:
        return False
    return likelihood.is_misfit(likelihood.evaluate(likelihood.empty))


def _without_level(likelihood: Likelihood, guess: Fit, is_continuum: bool) -> Spectrum:
    if not guess.model.size:
        shifts = np.zeros((1, guess.model.num_steps))
        guess = likelihood.evaluate(Model.of(np.zeros(1), 0.0, shifts))
    index = int(np.argmax(guess.model.weights))
    phase = guess.model.phases[index]
    weight = np.clip(guess.model.weights[index], 0, 1)
    level = Level(np.array([index]), np.ones(1), phase, weight, np.full(2, 0.5))
    kinds = (Kind.NO_LEVEL, Kind.DENSE) if is_continuum else (Kind.NO_LEVEL,)
    return Spectrum(likelihood, guess, (level,), tuple(map(Diagnostic, kinds)), has_level=False)


def _scatter(likelihood: Likelihood, core: Fit, is_noisy: bool) -> float:
    """The likeliest variance τ² that the levels outside ``core`` add to each value.

    Levels of weights w add Σw²/2. As a floor, a quarter of the missing weight is taken to lie in
    levels that are just too faint to detect. On a device, noise accounts for missing weight.
    """
    if not likelihood.data.noise_known:
        return 0.0
    model = core.model
    mean = model.mean(likelihood.points)
    weights = likelihood.inverse_errors(mean) ** 2
    leverage = (np.linalg.qr(likelihood.design(model))[0][: len(mean)] ** 2).sum(axis=1)
    squares = weights * (likelihood.values - mean) ** 2 / np.maximum(1 - leverage, 0.2)
    tried = np.append(0, np.geomspace(0.03 / weights.max(), 0.5, 40))
    factors = 1 + np.outer(tried, weights)
    # As by Akaike's criterion, scatter must lower the deviance by 2 to be believed.
    deviances = (np.log(factors) + squares / factors).sum(axis=1) + 2 * (tried > 0)
    likeliest = tried[np.argmin(deviances)]
    if is_noisy or model.decay is not None:
        return float(likeliest)
    missing = max(1 - model.weights.sum(), 0) + likelihood.weight_error
    return float(max(likeliest, missing / 4 * min(missing, 5 * likelihood.weight_error) / 2))


def _clusters(
    likelihood: Likelihood, fit: Fit, certain: np.ndarray, precision: float
) -> list[np.ndarray]:
    """The certain levels, each with the fitted levels that it cannot be told from at step zero.

    Within one peak the data measure the square of a gap, which halves its number of sigmas. The
    lowest cluster may not claim the ``precision`` while a member lies well outside it. Such a
    member stands alone, until more data settle whether it belongs.
    """
    model = fit.model
    resolution = likelihood.resolution(fit.model)
    if likelihood.prior is None:
        return list(certain[:, None])
    gaps = np.abs(model.phases[:, None] - model.phases)
    covariance = likelihood.covariance(fit)[: model.size, : model.size]
    variances = np.add.outer(covariance.diagonal(), covariance.diagonal()) - 2 * covariance
    is_near = gaps < resolution / 2
    is_certain = np.isin(np.arange(model.size), certain)
    meet = gaps**2 <= LIKELY * variances * np.where(is_near, 2**2, 1)
    links = meet & is_certain & (is_near | is_certain[:, None])
    clusters = _components(links, certain)
    lowest = max(clusters, key=lambda members: model.phases[members].max())
    (level,) = fisher_intervals(likelihood, fit, [lowest], 1)
    if level.margins.max() > precision:
        return clusters
    strays = lowest[model.phases[lowest] > level.phase + _STRAY_PRECISIONS * precision]
    links[strays] = links[:, strays] = False
    return _components(links, certain)


def _components(links: np.ndarray, certain: np.ndarray) -> list[np.ndarray]:
    """The sets of linked levels that hold a certain one."""
    labels = connected_components(links, directed=False)[1]
    return [np.flatnonzero(labels == label) for label in np.unique(labels[certain])]


def _checked(
    likelihood: Likelihood, fit: Fit, level: Level, needed: float, has_others: bool
) -> Level:
    """``level`` with the diagnostics of its place, and an interval that spans the other places."""
    index = int(level.members[np.argmax(level.shares)])
    other = moved_level(likelihood, fit, index, level.margins[0], needed)
    if other and abs(circular_offset(other.model.phases[-1], level.phase)) > level.margins[0]:
        there = other.model.phases[-1:]
        rest = fit.model.without(index)
        minor = has_others and level.weight < fit.model.weights.max()
        ratio = likelihood.likelihood_ratio(likelihood.fit(rest), other) if minor else np.inf
        # A level that a peak of noise can stand in for was not certain after all.
        if ratio < threshold(likelihood, there, rest, REPORTED)[0]:
            return _as_faint(likelihood, fit, level)
        alternative = Alternative(other.model, needed - likelihood.likelihood_ratio(other, fit))
        found = Diagnostic(Kind.MOVABLE, (level.phase, there[0]), alternatives=(alternative,))
        level = spanning(replace(level, diagnostics=(found,)), there + level.margins * [-1, 1])
    return _confirmed(likelihood, likelihood.prior, fit, level) if likelihood.prior else level


def _confirmed(likelihood: Likelihood, prior: TrotterPrior, fit: Fit, level: Level) -> Level:
    """``level``, with a diagnostic unless enough steps each show it by three sigmas.

    Peaks of two steps can lie on a line by coincidence, so it takes three. Two do where the
    longest step's period holds the whole range of energies.
    """
    model = fit.model
    points = likelihood.points
    own = model.select(level.members)
    mean = model.mean(points)
    scale = likelihood.inverse_errors(mean) / np.sqrt(likelihood.dispersion(fit))
    wave = model.waves(points, own).real @ level.shares * scale
    left = (likelihood.values - model.without(level.members).mean(points)) * scale
    overlaps = np.maximum((wave * left) @ points.step_columns, 0)
    ratios = overlaps**2 / (wave**2 @ points.step_columns + 1e-300)
    low, high = prior.phase_window(level.weight / 2, 0)
    enough = np.argsort(-ratios)[: 2 if (high - low) * points.step_times[0] < 1 else 3]
    alternatives = []
    for step in enough[ratios[enough] < LIKELY]:
        absent = model.select(np.arange(model.size))
        absent.drifts[level.members, step] = -absent.weights[level.members]
        alternatives.append(Alternative(absent, SURE - ratios[step]))
    if not alternatives and len(enough) > 1:
        return level
    found = Diagnostic(Kind.UNCONFIRMED, (level.phase,), alternatives=tuple(alternatives))
    return with_leeway(replace(level, diagnostics=(*level.diagnostics, found)), prior, enough[0])


def _as_faint(likelihood: Likelihood, fit: Fit, level: Level) -> Level:
    needed = threshold(likelihood, np.array([level.phase]), fit.model.select([]), REPORTED)[0]
    shortfall = max(needed - (level.weight / level.weight_error) ** 2, SURE)
    alternative = Alternative(fit.model.without(level.members), shortfall)
    found = Diagnostic(Kind.FAINT, (level.phase,), alternatives=(alternative,))
    return replace(level, diagnostics=(found,))


def _counterparts(likelihood: Likelihood, simpler: Model, full: Model) -> np.ndarray:
    """For each level of ``simpler``, the level of ``full`` that is most like it."""
    gaps = separations(simpler, full) / likelihood.resolution(full)
    ratios = np.log(simpler.mean_weights[:, None] / full.mean_weights)
    # A quarter of a resolution counts as much as a factor of e in weight.
    return np.argmin((4 * gaps) ** 2 + ratios**2, axis=1)


def _merge_split_peaks(
    likelihood: Likelihood, full: Fit, core: Fit
) -> tuple[Fit, list[tuple[np.ndarray, bool]]]:
    """Merge each doubtful level that lies within half a resolution of a certain one.

    Returns:
        The merged fit and, for each merger, the range of phases that the interval should span and
        whether the split is likely to be real.
    """
    splits = []
    while full.model.size > 1:
        model = full.model
        resolution = likelihood.resolution(full.model)
        certain = _counterparts(likelihood, core.model, model)
        gaps = separations(model, model.select(certain))
        gaps[certain] = np.inf
        doubtful, nearest = np.unravel_index(np.argmin(gaps), gaps.shape)
        if gaps[doubtful, nearest] > resolution / 2:
            break
        merged = likelihood.fit(absorb_level(likelihood, model, int(doubtful)))
        if not merged.model.size:
            break
        likely = likelihood.likelihood_ratio(merged, full) > _LIKELY_SPLIT + 2 * model.num_steps
        spanned = np.array([certain[nearest], doubtful] if likely else [certain[nearest]])
        centre = model.phases[spanned[0]]
        phases = centre + circular_offset(model.phases[spanned], centre)
        margins = [
            each.margins[0]
            for each in fisher_intervals(likelihood, full, list(spanned[:, None]), 1)
        ]
        widths = np.minimum(margins, resolution / 5)
        splits.append((np.array([(phases - widths).min(), (phases + widths).max()]), likely))
        full = merged
    return full, splits


def _check_fit(likelihood: Likelihood, fit: Fit) -> list[Diagnostic]:
    """The χ² test of the residuals, and of the weights' sum."""
    model = fit.model
    freedom = max(likelihood.freedom(fit.model), 1)
    total = slice(model.size, 2 * model.size)
    spread = np.sqrt(abs(likelihood.covariance(fit)[total, total].sum()))
    if likelihood.data.noise_known:
        misfit = likelihood.is_misfit(fit)
        size = {
            "noise_ratio": np.sqrt(fit.deviance / freedom),
            "missing": 1 - model.weights.sum() + 2 * spread,
        }
    else:
        size = {"unexplained_share": fit.deviance / likelihood.evaluate(likelihood.empty).deviance}
        misfit = size["unexplained_share"] > _MOST_UNEXPLAINED
    if misfit:
        return [Diagnostic(Kind.MISFIT, numbers=size)]
    if model.weights.sum() > _MOST_TOTAL_WEIGHT + 4 * spread:
        return [Diagnostic(Kind.MISFIT, numbers={"total_weight": model.weights.sum()})]
    return []


def _crowded_pairs(levels: list[Level], resolution: float) -> list[Diagnostic]:
    """Pairs that are within one peak and barely resolved, which may hide a third level."""
    phases, widths = np.array([(each.phase, each.margins.min()) for each in levels]).T
    gaps = distances(phases, phases)
    crowded = gaps < _HALF_PEAK * resolution
    crowded &= gaps < _CROWDED_HALF_WIDTHS * np.maximum.outer(widths, widths)
    pairs = phases[np.argwhere(np.triu(crowded, 1))]
    return [Diagnostic(Kind.UNRESOLVED, tuple(pair)) for pair in pairs]
