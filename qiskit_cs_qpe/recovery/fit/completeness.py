"""Whether every level of a unitary with a weight of ``min_overlap`` or more has been found."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from .candidates import LinearGains, fine_correlation, residual_peaks
from .diagnostics import Diagnostic, Kind
from .likelihood import Fit, Likelihood
from .model import Model, distances

_ONE_SIDED_99 = 2.33


def check_overlap(
    likelihood: Likelihood, fit: Fit, certain: np.ndarray, min_overlap: float
) -> list[Diagnostic]:
    """Return what speaks against completeness, if the levels ``certain`` are those found."""
    model = fit.model
    missing = 1 - model.weights[certain].sum()
    powers = np.unique(likelihood.points.powers)
    cancelling = missing >= min_overlap and missing * silent_share(powers) >= min_overlap
    if cancelling or _may_be_too_faint(likelihood, fit, certain, min_overlap):
        numbers = {"missing": max(missing, 0), "min_overlap": min_overlap}
        return [Diagnostic(Kind.HIDDEN, numbers=numbers)]
    errors = np.sqrt(np.abs(_weight_covariance(likelihood, fit).diagonal()))
    # A noisy device scales every weight down, so there a level's share of those found counts.
    scale = 1 if model.decay is None else min(1, model.weights.sum())
    if (model.weights + _ONE_SIDED_99 * errors)[certain].max() < min_overlap * scale:
        numbers = {"weight": model.weights[certain].max(), "min_overlap": min_overlap}
        return [Diagnostic(Kind.LOW_WEIGHT, numbers=numbers)]
    return []


def completes_weight(likelihood: Likelihood, probable: Fit, core: Fit, min_overlap: float) -> bool:
    """Return whether the levels that ``probable`` has beyond ``core`` are just the weight missing.

    Noise seldom makes a peak of that very weight, so such levels are as good as certain.
    """
    extra = probable.model.size - core.model.size
    slack = _ONE_SIDED_99 * np.sqrt(abs(_weight_covariance(likelihood, probable).sum()))
    faintest = np.sort(probable.model.weights)[:extra]
    return bool(
        extra > 0
        and faintest.min() >= max(min_overlap / 2, slack)
        and abs(1 - probable.model.weights.sum()) < slack
        and likelihood.passes_chi_squared(probable)
    )


def silent_share(powers: np.ndarray) -> float:
    """Return the largest share that one level can have in a set that cancels at all ``powers``.

    Take T(x) = Σ c(n)·cos(2π·n·x) over the powers, with T(0) = 1 and T ≥ −s. Centred on a level of
    share w, it averages to zero over all those levels, so w ≤ s·(1 − w). Fejér's kernel on the
    powers 1 to L has s = 1/L; for other powers, c falls linearly in the same way.
    """
    unbroken = int(np.count_nonzero(powers == np.arange(1, len(powers) + 1)))
    taper = (powers[-1] + 1.0 - powers).astype(complex)
    dip = -fine_correlation(powers, taper / taper.sum()).min()
    return float(min(1 / (unbroken + 1), dip / (1 + dip)))


def _may_be_too_faint(
    likelihood: Likelihood, fit: Fit, certain: np.ndarray, min_overlap: float
) -> bool:
    """Whether a doubtful level, or a peak in the residuals, could have a weight of ``min_overlap``.

    It must also fit into what the certain levels leave of the total weight of 1. The test is at
    95%, shared between the levels near ``min_overlap``, since each is a chance to miss one.
    """
    sigmas = -ndtri(0.05 / (1 + np.count_nonzero(fit.model.weights[certain] < 2 * min_overlap)))
    fits = [fit]
    suspect = _with_suspect(likelihood, fit, min_overlap, sigmas)
    if suspect is not None:
        # The certain levels may have soaked up its weight, which only a refit gives back.
        fits.append(likelihood.fit(suspect))
    for each in fits:
        model, covariance = each.model, _weight_covariance(likelihood, each)
        gaps = distances(fit.model.phases[certain], model.phases)
        found = np.unique(gaps.argmin(axis=1)) if model.size else np.empty(0, dtype=int)
        ceilings = model.weights + sigmas * np.sqrt(np.abs(covariance.diagonal()))
        spread = np.sqrt(abs(covariance[np.ix_(found, found)].sum()))
        room = 1 - model.weights[found].sum() + sigmas * spread
        heaviest = np.delete(ceilings, found).max(initial=sigmas * _weight_error(likelihood, each))
        if min(heaviest, room) >= min_overlap:
            return True
    return False


def _with_suspect(
    likelihood: Likelihood, fit: Fit, min_overlap: float, sigmas: float
) -> Model | None:
    """The model and one more level, if one outside its peaks could reach ``min_overlap``."""
    # With no decay to show a noisy device, an offset may be a level at phase 0.
    model = fit.model
    if model.decay is None and len(model.offsets):
        model = replace(model, offsets=np.empty(0))
    peaks = residual_peaks(likelihood, model)
    gaps = distances(peaks.phases, model.phases).min(axis=1)
    peaks = peaks.select(np.flatnonzero(gaps > likelihood.resolution(model)))
    linear = LinearGains.of_levels(likelihood, model, peaks)
    weights = linear.best()[0]
    ceilings = weights + sigmas * np.sqrt(likelihood.dispersion(fit) / linear.information)
    if ceilings.max(initial=0, where=weights > 0) < min_overlap:
        return None
    best = int(np.argmax(np.where(weights > 0, ceilings, 0)))
    return model.with_level(peaks, best, weights[best])


def _weight_error(likelihood: Likelihood, fit: Fit) -> float:
    """The standard error of a lone level's weight."""
    points = likelihood.points
    scales = likelihood.inverse_errors(fit.model.mean(points)) * fit.model.envelope(points)
    return float(np.sqrt(2 * likelihood.dispersion(fit) / (scales @ scales + 1e-300)))


def _weight_covariance(likelihood: Likelihood, fit: Fit) -> np.ndarray:
    rows = slice(fit.model.size, 2 * fit.model.size)
    return likelihood.covariance(fit)[rows, rows]
