"""How much evidence a level, a decay or an offset needs before it is believed.

Evidence is twice a log-likelihood ratio. Noise reaches ``x`` at one given phase with a chance of
about ``exp(-x/2)``, so the best of ``M`` independent phases needs ``2·ln(M/chance)``.
"""

from __future__ import annotations

import math

import numpy as np

from .likelihood import Fit, Likelihood
from .model import Model, circular_offset

# Roughly the chance that noise alone adds a level. A doubtful level is fitted, so that it cannot
# pull on the others, but only a certain one is reported. Empirical: they give the benchmarks'
# error ratio of about 1 on the paper's spectra and on random ones.
FITTED = 0.5
REPORTED = 3e-4
# Evidence that noise alone reaches about once in 2,000 signals: χ² with one degree of freedom,
# one-sided for the decay.
_DECAY_EVIDENCE = 11.0
_OFFSET_EVIDENCE = 12.0
# A device has both, so the two together need little more than either.
DEVICE_EVIDENCE = 14.0


def required_evidence(
    likelihood: Likelihood, phases: np.ndarray, others: Model, chance: float
) -> np.ndarray:
    """The evidence that a level at each of ``phases`` needs, beside the levels of ``others``."""
    gaps = np.abs(circular_offset(phases[:, None], others.phases)).min(axis=1, initial=np.inf)
    return evidence_at_gaps(gaps, likelihood.cell(others), chance)


def evidence_at_gaps(gaps: np.ndarray, cell: float, chance: float) -> np.ndarray:
    """The evidence that levels need at these distances from the nearest other; ``inf`` for none.

    Noise has more places to make a peak far from the known levels than beside them, so the
    allowed ``chance`` is shared equally between octaves of distance.
    """
    octaves = 1 - math.log(cell)
    places = np.where(np.isinf(gaps), 1 / cell, np.maximum(gaps / cell, 1) * octaves)
    return 2 * np.log(places / chance)


def advantage(likelihood: Likelihood, fit: Fit, other: Fit, chance: float) -> float:
    """The evidence for ``fit`` over ``other``, less what its extra parameters need."""
    price = _price(likelihood, fit.model, chance) - _price(likelihood, other.model, chance)
    return likelihood.evidence(other, fit) - price


def is_clean(likelihood: Likelihood, fit: Fit) -> bool:
    """Whether shot noise alone could have left these residuals: χ² within two deviations."""
    freedom = max(likelihood.freedom(fit.model), 1)
    if not likelihood.samples.noise_known:
        return likelihood.dispersion(fit) < 1e-15  # Rounding alone.
    return fit.deviance < freedom + 2 * math.sqrt(2 * freedom)


def _price(likelihood: Likelihood, model: Model, chance: float) -> float:
    """The evidence that all of ``model`` needs, each level being placed beside the heavier ones."""
    price = _OFFSET_EVIDENCE * len(model.offsets)
    if model.decay is not None:
        price += DEVICE_EVIDENCE - _OFFSET_EVIDENCE if len(model.offsets) else _DECAY_EVIDENCE
    phases = model.phases[np.argsort(-model.weights)]
    heavier = np.tri(model.size, k=-1, dtype=bool)
    gaps = np.abs(circular_offset(phases[:, None], phases)).min(1, where=heavier, initial=np.inf)
    return float(price + evidence_at_gaps(gaps, likelihood.cell(model), chance).sum())
