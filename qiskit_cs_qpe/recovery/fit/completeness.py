"""Whether every level of weight ``min_overlap`` or more has been found."""

from __future__ import annotations

import numpy as np

from ..spectrum import Doubt, Finding
from .candidates import LinearGains, fine_correlation, residual_peaks
from .likelihood import Fit, Likelihood
from .model import circular_offset
from .significance import is_clean

# One-sided 99%, in standard errors.
_CONFIDENCE = 2.33


def check_overlap(
    likelihood: Likelihood, fit: Fit, certain: np.ndarray, min_overlap: float
) -> list[Finding]:
    """The doubts about ``min_overlap``, if the levels ``certain`` of ``fit`` are those found."""
    model, findings = fit.model, []
    rows = slice(model.size, 2 * model.size)
    covariance = likelihood.covariance(fit)[rows, rows]
    ceilings = model.weights + _CONFIDENCE * np.sqrt(np.abs(covariance.diagonal()))
    # The weights of all levels add up to 1.
    missing = 1 - model.weights[certain].sum()
    spread = np.sqrt(abs(covariance[np.ix_(certain, certain)].sum()))
    if missing + _CONFIDENCE * spread >= min_overlap and (
        np.delete(ceilings, certain).max(initial=0) >= min_overlap
        or _heaviest_in_residuals(likelihood, fit) >= min_overlap
        or missing * silent_share(likelihood.samples.powers) >= min_overlap
    ):
        numbers = {"missing": max(missing, 0), "min_overlap": min_overlap}
        findings.append(Finding(Doubt.HIDDEN, numbers=numbers))
    # A noisy device scales every weight down, so what a level has of those found counts too.
    scale = min(1, model.weights.sum()) if model.decay is not None else 1
    if not findings and ceilings[certain].max() < min_overlap * scale:
        numbers = {"weight": model.weights[certain].max(), "min_overlap": min_overlap}
        findings.append(Finding(Doubt.TOO_LIGHT, numbers=numbers))
    return findings


def completes_weight(likelihood: Likelihood, probable: Fit, core: Fit, min_overlap: float) -> bool:
    """Whether the levels that ``probable`` has beyond ``core`` are just the weight that it lacks.

    Noise seldom makes a peak of that very weight, so such levels are as good as certain.
    """
    size, extra = probable.model.size, probable.model.size - core.model.size
    rows = slice(size, 2 * size)
    slack = _CONFIDENCE * np.sqrt(abs(likelihood.covariance(probable)[rows, rows].sum()))
    lightest = np.sort(probable.model.weights)[:extra]
    return bool(
        extra > 0
        and lightest.min() >= max(min_overlap / 2, slack)
        and abs(1 - probable.model.weights.sum()) < slack
        and is_clean(likelihood, probable)
    )


def silent_share(powers: np.ndarray) -> float:
    """Of levels whose waves cancel at all of ``powers``, the largest share that one can have.

    Take T(x) = Σ c(n)·cos(2π·n·x) over the powers, with T(0) = 1 and T ≥ −s. Centred on a level of
    share w, it averages to zero over all those levels, so w ≤ s·(1 − w). Fejér's kernel on the
    powers 1 to L has s = 1/L; for other powers, c falls linearly in the same way.
    """
    unbroken = int(np.count_nonzero(powers == np.arange(1, len(powers) + 1)))
    taper = (powers[-1] + 1.0 - powers).astype(complex)
    dip = -fine_correlation(powers, taper / taper.sum()).min()
    return float(min(1 / (unbroken + 1), dip / (1 + dip)))


def _heaviest_in_residuals(likelihood: Likelihood, fit: Fit) -> float:
    """The most weight that a further level can have, outside the peaks of those fitted."""
    model = fit.model
    peaks = residual_peaks(likelihood, model)
    gaps = np.abs(circular_offset(peaks[:, None], model.phases)).min(axis=1)
    peaks = peaks[gaps > likelihood.cell(model)]
    linear = LinearGains(likelihood, model, likelihood.waves(model, peaks))
    errors = np.sqrt(likelihood.dispersion(fit) / linear.information)
    # Residuals with no peak still leave the noise.
    least_error = np.sqrt(2 * likelihood.dispersion(fit) / likelihood.precisions.sum())
    return float((linear.best()[0] + _CONFIDENCE * errors).max(initial=_CONFIDENCE * least_error))
