"""A constant error α of the ancilla's angle, in data that were measured elsewhere.

It multiplies the signal by exp(iα) at every power. A fit that lacks it tilts the line of phases
instead, which moves a level by about 1.5·α/N radians for evenly spread powers up to N. A fit that
has it gives intervals twice as wide, so it is kept only as far as the data call for it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .candidates import residual_spectrum
from .likelihood import Fit, Likelihood
from .model import Model
from .selection import FITTED, REPORTED, advantage, most_levels, prune, select
from .spectrum import Level

# Values of χ² with one degree of freedom, by design. Noise reaches the first once in 12 signals,
# which only widens the intervals, and the second once in 2,000, which gives a warning.
_SUSPECTED = 3.0
_CERTAIN = 12.0


class RotatedFit(NamedTuple):
    """The two fits of ``select``, with a rotation."""

    full: Fit
    core: Fit
    is_certain: bool
    """Whether the data surely have a rotation, and do not just suggest one."""


def rotated_fit(
    likelihood: Likelihood, full: Fit, core: Fit, seeds: np.ndarray, is_noisy: bool
) -> RotatedFit | None:
    """Return the levels under a rotation, or ``None`` if the data do not suggest one.

    Args:
        likelihood: The data.
        full: The fit of every likely level, with no rotation.
        core: That of the certain ones.
        seeds: Phases that the ℓ1 search found.
        is_noisy: Whether decay is expected.
    """
    if most_levels(likelihood) == 1:  # A rotation would stand in for a second level.
        return None
    starts = [_highest_peak(likelihood, core.model.decay)]
    if core.model.size:
        starts.append(replace(core.model, rotation=0.0))
    # Levels that only stood in for the rotation go, and any that it hid are searched for.
    trials = [prune(likelihood, likelihood.fit(each), REPORTED) for each in starts]
    gains = [advantage(likelihood, each, core, REPORTED) for each in trials]
    start = trials[np.argmax(gains)]
    if not start.model.size or max(gains) < _SUSPECTED:
        return None
    rotated, certain = select(likelihood, start.model, seeds, is_noisy)
    if certain.model.rotation is None or not certain.model.size:
        return None
    angle = math.remainder(certain.model.rotation, 2 * math.pi)
    # The search may also have found better levels, which is no evidence of a rotation.
    evidence = (angle / rotation_error(likelihood, certain)) ** 2
    if evidence < _SUSPECTED:
        return None
    evidence = min(evidence, advantage(likelihood, rotated, full, FITTED))
    return RotatedFit(rotated, certain, evidence > _CERTAIN)


def _highest_peak(likelihood: Likelihood, decay: float | None) -> Model:
    """One level at the highest peak of the complex Fourier transform, rotated by its argument.

    A fit with no rotation can miss that level, or near phase 0 take it for readout error.
    """
    real, imaginary = (
        residual_spectrum(likelihood, replace(likelihood.empty, rotation=angle))
        for angle in (0.0, math.pi / 2)
    )
    transform = real + 1j * imaginary
    index = np.abs(transform).argmax()
    weight = min(2 * abs(transform[index]) / likelihood.inverse_variances.sum(), 1)
    level = Model.of(np.array([index / len(transform)]), weight, decay=decay)
    return replace(level, rotation=float(np.angle(transform[index])))


def rotation_error(likelihood: Likelihood, fit: Fit) -> float:
    """Return the standard error of the rotation, which is the last parameter of ``fit``."""
    return math.sqrt(abs(likelihood.covariance(fit)[-1, -1]))


def pull_of_rotation(likelihood: Likelihood, fit: Fit, level: Level) -> float:
    """Return how far one radian of a small rotation moves ``level``, in a ``fit`` that has none."""
    design = likelihood.design(replace(fit.model, rotation=0.0))
    responses = likelihood.covariance(fit) @ design[:, :-1].T @ design[:, -1]
    return float(level.gradient(len(responses)) @ responses / likelihood.dispersion(fit))
