"""Deciding from the data which levels exist, and whether the signal decays or is offset.

Every decision compares twice a log-likelihood ratio with a threshold. Noise reaches the value r at
one given phase with a chance of about exp(−r/2), so the best of M independent phases needs
2·ln(M/chance). The thresholds that are not derived are choices, for the reasons given.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .candidates import LinearGains, joint_start, neighbours, residual_peaks
from .likelihood import Fit, Likelihood
from .model import Model, circular_offset, distances, separations

# Roughly the chance that noise alone adds a level. A doubtful level is fitted, so that it cannot
# pull on the others, but only a certain one is reported. Where device noise is another
# explanation, doubtful levels would stand in for it, so they need more.
FITTED = 0.5
_AGAINST_NOISE = 0.02
REPORTED = 3e-4
# A fit's time grows with the cube of its levels. This many take seconds, and leave room for
# doubtful levels beside 64 certain ones.
MOST_LEVELS = 96
# Within this many Fourier resolutions two waves overlap by more than 0.75, and one level can stand
# for both.
ABSORBING = 0.4
# What noise alone reaches about once in 2,000 signals: χ² with one degree of freedom. A device has
# both decay and an offset, so the two together need little more than either.
_NOISE_THRESHOLD = 12.0
_DEVICE_THRESHOLD = 14.0
# Mild decay looks like a split peak, and a false split invents a level. With this handicap about 1%
# of decaying levels split, and a doublet 0.8 resolutions apart does not merge.
_SPLIT_HANDICAP = 4.0
# A Hamiltonian's many faint levels can pass for decay. If the device reported no errors, decay must
# win by this much more: a choice, high enough that spin lattices are seldom taken for noise.
_UNREPORTED_NOISE = 40.0
# A few circuits with very many shots give sidelobes as high as the peaks. So the search starts with
# no circuit counting for more shots than this: a choice, a few times what a survey gives each.
_SEARCH_SHOTS = 500
# Many levels of equal weight hide one another. So while the fitted weights add up to less than 0.6,
# the search goes on past six additions that are not significant.
_MOST_OF_THE_WEIGHT = 0.6
_PATIENCE = 6
# So many of the most promising places are refitted before the search for a further level ends.
_TRIES = 3
# A fall in deviance by a smaller share is within the fit's own tolerance of none.
_LEAST_FALL = 1e-3
# A new level takes at most this share of a neighbour's weight, so the neighbour stays the heavier.
_MOST_TAKEN = 0.4
# Past the main lobes of its neighbours, so many resolutions away, a level's likelihood ratio is
# close to its squared weight in standard errors, the Wald statistic. A refit must decide only where
# that is within about √2 of the threshold. Ten standard errors are beyond question anywhere.
_PAST_MAIN_LOBE = 1.5
_SURELY_BELOW = 0.7
_SURELY_ABOVE = 1.4
_BEYOND_QUESTION = 10**2
# Decay and an offset stand in for levels within so many resolutions: a Lorentzian's tail is short.
_REACH_OF_DECAY = 4
# A level at phase 0 with less weight than this may be an offset from readout error.
_MOST_OFFSET = 0.1


def select(
    likelihood: Likelihood, start: Model, seeds: np.ndarray, is_noisy: bool
) -> tuple[Fit, Fit]:
    """Return the fit with every likely level, and the fit with the certain ones alone.

    Args:
        likelihood: The data.
        start: The levels to begin with.
        seeds: Phases of the first step that the ℓ1 search found.
        is_noisy: Whether decay is expected, and so wins against a split peak.
    """
    if likelihood.data.noise_known and likelihood.inverse_variances.max() > _SEARCH_SHOTS:
        even = likelihood.with_scatter(1 / _SEARCH_SHOTS, likelihood.empty)
        start = _grow(even, start, seeds, FITTED).model
    full = _grow(likelihood, start, seeds, FITTED)
    second_start = _second_start(likelihood, full)
    if second_start.size:
        other = _grow(likelihood, second_start, np.empty(0), FITTED)
        if other.model.size and advantage(likelihood, other, full, FITTED) > 0:
            full = other
    core = prune(likelihood, full, REPORTED)
    if _suggests_device_noise(likelihood, full, core):
        noisy = _search_with_device_noise(likelihood, full.model, seeds)
        handicap = _DEVICE_THRESHOLD if is_noisy else _SPLIT_HANDICAP
        bar = _UNREPORTED_NOISE if likelihood.prior and not is_noisy else 0.0
        if _explains_better(likelihood, noisy, full, handicap, bar):
            full = noisy
            core = prune(likelihood, noisy, REPORTED)
    return full, core


def threshold(
    likelihood: Likelihood, phases: np.ndarray, others: Model, chance: float
) -> np.ndarray:
    """Return the likelihood ratio that a further level needs, to count as real.

    Args:
        likelihood: The data.
        phases: The places of that level, each of which gets a threshold.
        others: The levels that are already fitted.
        chance: How often noise alone may add a level.
    """
    gaps = distances(phases, others.phases).min(axis=1, initial=np.inf)
    return _threshold_at(likelihood, others, gaps, chance)


def _threshold_at(
    likelihood: Likelihood, model: Model, gaps: np.ndarray, chance: float
) -> np.ndarray:
    """The threshold at these distances from the nearest level; ``inf`` stands for no level.

    Noise has more places to make a peak far from the known levels than beside them, so the
    allowed ``chance`` is shared equally between ranges of distance that each grow by a factor of
    e. Each Trotter step gives a level two more parameters with which to fit noise.
    """
    resolution = likelihood.resolution(model)
    ranges = 1 - math.log(min(resolution, 1))
    places = np.where(np.isinf(gaps), 1 / resolution, np.maximum(gaps / resolution, 1) * ranges)
    return 2 * np.log(places / chance) + 2 * model.num_steps


def advantage(likelihood: Likelihood, fit: Fit, other: Fit, chance: float) -> float:
    """Return the likelihood ratio of ``fit`` over ``other``, less the price of its extra terms."""

    def penalty(model: Model) -> float:
        total = _NOISE_THRESHOLD * len(model.offsets)
        if model.decay is not None:
            total += _DEVICE_THRESHOLD - _NOISE_THRESHOLD if total else _NOISE_THRESHOLD - 1
        phases = model.phases[np.argsort(-model.weights)]
        heavier = np.tri(model.size, k=-1, dtype=bool)
        gaps = distances(phases, phases).min(1, where=heavier, initial=np.inf)
        return float(total + _threshold_at(likelihood, model, gaps, chance).sum())

    return likelihood.likelihood_ratio(other, fit) - penalty(fit.model) + penalty(other.model)


def _grow(likelihood: Likelihood, start: Model, seeds: np.ndarray, chance: float) -> Fit:
    """Add levels to ``start``. While much is unexplained, look past additions that do not pay."""
    most = most_levels(likelihood)
    best = current = likelihood.fit(start)
    idle = 0
    # A refit can drop levels, so a few turns are spare.
    for _ in range(most + 4):
        if current.model.size >= most:
            break
        clean = bool(current.model.size) and likelihood.passes_chi_squared(current)
        missing = best.model.weights.sum() < _MOST_OF_THE_WEIGHT
        grown = _add_levels(likelihood, current, seeds, clean, look_ahead=missing and not clean)
        if grown is None:
            break
        idle += grown.model.size <= current.model.size + 1
        current = grown
        if not best.model.size or advantage(likelihood, current, best, chance) > 0:
            best = current
            idle = 0
        elif clean or idle > (_PATIENCE if missing else 1):
            break
    return prune(likelihood, best, chance)


def most_levels(likelihood: Likelihood) -> int:
    """Return how many levels the values can support.

    A level takes two values for its phase and weight, one against aliases, and one a step.
    """
    steps = likelihood.empty.num_steps
    return max(1, min(MOST_LEVELS // (1 + steps), (len(likelihood.values) - 1) // (3 + steps)))


def _add_levels(
    likelihood: Likelihood, fit: Fit, seeds: np.ndarray, clean: bool, look_ahead: bool
) -> Fit | None:
    """The refit with the most promising level, or with several that stand clear of each other."""
    model = fit.model
    dispersion = likelihood.dispersion(fit)
    candidates = residual_peaks(likelihood, model, seeds).join(neighbours(likelihood, model))
    linear = LinearGains.of_levels(likelihood, model, candidates)
    needed = threshold(likelihood, candidates.phases, model, FITTED)
    weights, gains = linear.best()
    margins = np.where(weights > 0, gains / dispersion - needed, -np.inf)
    # A refit can gain more than this first-order estimate, the more so with free Trotter shifts.
    least = -2 - 2 * model.num_steps if clean else -np.inf
    promising = np.argsort(-margins, kind="stable")[:_TRIES]
    tries = [index for index in promising if margins[index] > least]
    for index in tries:
        start = with_room_for(likelihood, model, candidates.select([index]), weights[index])
        if index == tries[0]:
            room = most_levels(likelihood) - start.size
            # Many unfitted levels raise the dispersion, and so hide one another. If the fit has
            # room for enough of them to make up the missing weight, shot noise alone sets the
            # threshold.
            fills = look_ahead and 1 - model.weights.sum() < room * weights[index]
            noise = likelihood.data.noise_known if fills and margins[index] < 0 else dispersion
            # The candidates include every peak that is at least half as high as the first.
            bar = np.maximum(needed * noise, gains[index] / 4)
            start = _with_companions(likelihood, start, candidates, linear, index, bar, room)
        grown = likelihood.fit(start)
        if grown.deviance < fit.deviance * (1 - _LEAST_FALL):
            return grown
    return None


def _with_companions(
    likelihood: Likelihood,
    model: Model,
    candidates: Model,
    linear: LinearGains,
    added: int,
    bar: np.ndarray,
    room: int,
) -> Model:
    """Go on from the candidate just ``added`` by orthogonal matching pursuit, with no refit."""
    resolution = likelihood.resolution(model)
    gaps = distances(candidates.phases[added], model.phases[:-1])
    if gaps.min(initial=1) < resolution:
        return model
    for _ in range(room):
        linear.include(added)
        weights, gains = linear.best()
        added = int(np.argmax(np.where(weights > 0, gains, 0)))
        gap = distances(candidates.phases[added], model.phases).min()
        if weights[added] <= 0 or gains[added] <= bar[added] or gap < resolution:
            break
        model = model.with_level(candidates, added, weights[added])
    return model


def with_room_for(likelihood: Likelihood, model: Model, level: Model, weight: float) -> Model:
    """Return a start for a fit with one more level.

    Args:
        likelihood: The data, which set how close a neighbour is.
        model: The levels so far.
        level: A model of the one new level.
        weight: Its weight, which it takes from any close neighbour that had absorbed it.
    """
    nearest = _absorber(likelihood, level, model)
    if nearest is not None:
        weight = min(weight, _MOST_TAKEN * abs(model.weights[nearest]))
        model = _with_weight_from(model, nearest, level, -weight)
    return model.with_level(level, 0, weight)


def absorb_level(likelihood: Likelihood, model: Model, index: int) -> Model:
    """Return ``model`` without level ``index``, whose weight goes to any close neighbour."""
    level = model.select([index])
    rest = model.without(index)
    nearest = _absorber(likelihood, level, rest)
    return rest if nearest is None else _with_weight_from(rest, nearest, level, level.weights[0])


def _absorber(likelihood: Likelihood, level: Model, model: Model) -> int | None:
    gaps = separations(level, model)[0]
    close = gaps.min(initial=1) < ABSORBING * likelihood.resolution(model)
    return int(np.argmin(gaps)) if close and model.size else None


def _with_weight_from(model: Model, index: int, level: Model, weight: float) -> Model:
    """Move level ``index`` to its centre of weight with ``level``, which has this ``weight``."""
    moved = model.select(np.arange(model.size))
    moved.weights[index] += weight
    share = weight / moved.weights[index] if moved.weights[index] > 0 else 0.0
    moved.phases[index] += share * circular_offset(level.phases[0], model.phases[index])
    moved.shifts[index] += share * (level.shifts[0] - model.shifts[index])
    return moved


def prune(likelihood: Likelihood, fit: Fit, chance: float) -> Fit:
    """Drop the least supported levels until all that remain, but at least one, are supported.

    Args:
        likelihood: The data.
        fit: The fit to simplify.
        chance: How often noise alone may leave a level standing.
    """
    while fit.model.size > 1:
        unsupported, doubtful = _screen(likelihood, fit, chance)
        simpler = likelihood.fit(fit.model.without(unsupported)) if len(unsupported) else None
        if simpler is None or not simpler.model.size:
            simpler = _without_one(likelihood, fit, doubtful, chance)
        if simpler is None:
            break
        fit = simpler
    return fit


def _without_one(
    likelihood: Likelihood, fit: Fit, doubtful: np.ndarray, chance: float
) -> Fit | None:
    """The refit without the first of the ``doubtful`` levels that proves unsupported."""
    model = fit.model
    for index in doubtful:
        simpler = likelihood.fit(absorb_level(likelihood, model, index), rival=fit)
        needed = threshold(likelihood, model.phases[[index]], simpler.model, chance)[0]
        if simpler.model.size and likelihood.likelihood_ratio(simpler, fit) < needed:
            return simpler
    return None


def _screen(likelihood: Likelihood, fit: Fit, chance: float) -> tuple[np.ndarray, np.ndarray]:
    """By Wald statistics: the levels that can go, and those in doubt, the weakest first."""
    model = fit.model
    size = model.size
    dispersion = likelihood.dispersion(fit)
    covariance = likelihood.covariance(fit)[size : 2 * size, size : 2 * size] / dispersion
    gaps = (distances(model.phases, model.phases) + np.eye(size)).min(axis=1)
    needed = _threshold_at(likelihood, model, gaps, chance)
    isolated = gaps > _PAST_MAIN_LOBE * likelihood.resolution(model)
    smaller = model.without(0)

    def support(index: int, wald: float) -> float:
        return likelihood.likelihood_ratio(Fit(smaller, fit.deviance + wald), fit) / needed[index]

    walds = model.weights**2 / np.abs(covariance.diagonal())
    doubtful = [
        index
        for index in np.argsort(walds)
        if walds[index] < _BEYOND_QUESTION * dispersion
        and not (isolated[index] and support(index, walds[index]) > _SURELY_ABOVE)
    ]
    # Two levels may each look needless only because of the other, so each that goes hands its
    # weight on, as a linear refit would.
    weights = model.weights.copy()
    unsupported = list[int]()
    for index in doubtful[: size - 1]:
        variance = covariance[index, index]
        is_testable = isolated[index] and variance > 0
        if is_testable and support(index, weights[index] ** 2 / variance) < _SURELY_BELOW:
            unsupported.append(index)
            response = covariance[index] / variance
            weights -= response * weights[index]
            covariance -= np.outer(response, covariance[index])
    return np.array(unsupported, dtype=int), np.array(doubtful, dtype=int)


def _second_start(likelihood: Likelihood, fit: Fit) -> Model:
    """Another start, since adding levels one by one can end in a local maximum; empty if none."""
    model = fit.model
    if likelihood.prior:
        # The peaks of long steps may be matched wrongly. The shortest step's lie nearest the truth.
        return Model.of(model.phases + model.shifts[:, -1], model.mean_weights, 0 * model.shifts)
    # On equally spaced spectra, the search goes astray only from five like levels up.
    if likelihood.passes_chi_squared(fit) or model.weights.max(initial=0) > 1 / 4:
        return likelihood.empty
    return joint_start(likelihood, most_levels(likelihood))


def _explains_better(
    likelihood: Likelihood, noisy: Fit, plain: Fit, handicap: float, bar: float
) -> bool:
    """Whether device noise wins by ``bar``, less the ``handicap`` of a fit that splits a peak."""
    if noisy.model.decay is None and not len(noisy.model.offsets):
        return advantage(likelihood, noisy, plain, FITTED) > 0
    plain = prune(likelihood, plain, _AGAINST_NOISE)
    peak = 1.5 * ABSORBING * likelihood.resolution(plain.model)
    splits_more = _close_pairs(plain.model, peak) > _close_pairs(noisy.model, peak)
    return advantage(likelihood, noisy, plain, _AGAINST_NOISE) + handicap * splits_more > bar


def _close_pairs(model: Model, distance: float) -> int:
    return int(np.triu(separations(model, model) < distance, 1).sum())


def _suggests_device_noise(likelihood: Likelihood, full: Fit, core: Fit) -> bool:
    """A cheap sign that decay or offset may be there, or that levels are standing in for them."""
    model = full.model
    resolution = likelihood.resolution(full.model)
    points = likelihood.points
    # One level with decay and an offset has four parameters, which leave fewer values untested.
    if not model.size or len(likelihood.values) < 6:
        return False
    # Strong decay looks like a comb of close levels, and an offset like a faint level at phase 0.
    near_zero = distances(0.0, model.phases) < resolution
    may_be_offset = (model.weights[near_zero] < _MOST_OFFSET).any()
    if may_be_offset or _decay_could_replace_pairs(likelihood, full):
        return True
    columns = np.column_stack([-points.lengths * core.model.mean(points), points.offset_columns])
    amplitudes, gains = LinearGains(likelihood, core.model, columns).best()
    gains[0] *= amplitudes[0] > 0
    return bool(gains.max() > _NOISE_THRESHOLD / 2 * likelihood.dispersion(core))


def _decay_could_replace_pairs(likelihood: Likelihood, fit: Fit) -> bool:
    """Whether the fit comes anywhere near as good with decay in place of its close pairs."""
    merged = fit.model
    reach = 1.1 * likelihood.resolution(fit.model)
    while (gaps := separations(merged, merged) + np.eye(merged.size)).min() < min(reach, 1):
        pair = divmod(int(np.argmin(gaps)), merged.size)
        merged = absorb_level(likelihood, merged, min(pair, key=lambda k: merged.weights[k]))
    if merged.size == fit.model.size or not likelihood.prior:
        return merged.size < fit.model.size
    mild = 0.5 / likelihood.points.lengths.max()
    noisy = likelihood.fit(replace(merged, decay=mild, offsets=np.zeros(1)))
    lead = advantage(likelihood, noisy, fit, _AGAINST_NOISE)
    return noisy.model.decay is not None and lead > -2 * _DEVICE_THRESHOLD


def _search_with_device_noise(likelihood: Likelihood, plain: Model, seeds: np.ndarray) -> Fit:
    """Search again with decay and offsets free, then keep only those that the data call for."""
    gaps = distances(plain.phases, np.append(plain.phases, 0))
    np.fill_diagonal(gaps, 1)
    kept = gaps.min(axis=1) > _REACH_OF_DECAY * likelihood.resolution(plain)
    kept[np.argmax(plain.weights)] = True
    mild = 0.5 / likelihood.points.lengths.max()
    start = replace(plain.select(np.flatnonzero(kept)), decay=mild, offsets=np.zeros(1))
    fit = _grow(likelihood, start, seeds, _AGAINST_NOISE)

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
        level = Model.of(np.zeros(1), constant, np.zeros((1, plain.num_steps)))
        as_level = replace(fit.model, offsets=np.empty(0)).join(level)
        return improved(fit, as_level, _NOISE_THRESHOLD / 2)
    return fit
