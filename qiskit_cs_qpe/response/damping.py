"""Undoing a device's noise from circuits at two levels of it.

Twirled noise damps each path of Pauli strings by its own factor. With the gates folded λ times,
C(λ) = Σ aₚ·exp(−λ·wₚ). The ratio of C(3) to C(1) gives a typical exponent w, and the paths are
taken to lie in a range around it. The estimate a₁·C(1) + a₃·C(3) then misses the share
1 − a₁·exp(−w) − a₃·exp(−3w) of a path. The band holds the worst such share over the range, so it
does not depend on how large the correction happens to be.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..data.device_model import DeviceModel

FOLDS = (1, 3)
# Paths are taken to be damped between these multiples of the typical exponent. The range leans
# upwards, as the least damped paths dominate the ratio. ``benchmarks/noisy_response.py`` tests it.
_PATH_RANGE = (0.65, 1.8)
_PATHS = 9
# The exponents that are tried, at time 0 and as their growth until the last time.
_EXPONENTS = np.append(0, np.geomspace(3e-4, 30, 100))
# Exponents fit if their χ² is within this of the best, which is two standard errors.
_MOST_EXCESS = 4
# The backend's error rates count as a measurement that exponents are not above their own by more
# than this factor, at one standard error. It matters only where the data show nothing.
_TRUST_IN_RATES = 2.2
# Reported error rates leave out crosstalk and drift, so plans expect this much more: a choice.
_WORSE_THAN_REPORTED = 1.25
# A pair of values enters the fit if its χ² from zero is this far above the largest by chance.
_ABOVE_CHANCE = 10


@dataclass(frozen=True)
class Damping:
    """The least and the greatest typical exponent w that each time may have."""

    least: np.ndarray
    greatest: np.ndarray

    @classmethod
    def expected(cls, device: DeviceModel, repeats: np.ndarray) -> Damping:
        """Return what the backend's error rates predict for so many Trotter steps."""
        exponents = _WORSE_THAN_REPORTED * np.asarray(device.decay_exponent(repeats))
        return cls(exponents, exponents)

    @classmethod
    def fitted(cls, values: np.ndarray, variances: np.ndarray, expected: np.ndarray) -> Damping:
        """Return the exponents w₀ + w₁·n for which C(3) = exp(−2w)·C(1) fits.

        Args:
            values: C of every Pauli string, in the shape (folds, strings, times).
            variances: Theirs; infinite where one was not measured.
            expected: The exponents by the backend's error rates; 0 if it gives none.
        """
        size = values.shape[-1]
        sizes = (values**2 / variances).sum(axis=0)
        is_used = np.isfinite(variances).all(axis=0)
        is_used &= sizes > 2 * math.log(sizes.size) + _ABOVE_CHANCE
        starts, slopes = (each.ravel() for each in np.meshgrid(_EXPONENTS, _EXPONENTS))
        exponents = starts[:, None] + np.outer(slopes, np.linspace(0, 1, size))
        misfit = np.zeros(len(exponents))
        for time in np.flatnonzero(is_used.any(axis=0)):
            plain, folded = values[:, is_used[:, time], time]
            noise = variances[:, is_used[:, time], time].mean(axis=1)
            ratio = np.exp(-2 * exponents[:, time])
            squares = folded @ folded - 2 * ratio * (plain @ folded) + ratio**2 * (plain @ plain)
            misfit += squares / (noise[1] + ratio**2 * noise[0])
        # Paths that differ in their damping make the values scatter more than their noise.
        misfit /= max(misfit.min() / max(is_used.sum() - 2, 1), 1)
        if expected[-1]:
            excess = np.log(np.maximum(exponents[:, -1] / expected[-1], 1))
            misfit += (excess / math.log(_TRUST_IN_RATES)) ** 2
        fitting = exponents[misfit <= misfit.min() + _MOST_EXCESS]
        return cls(fitting.min(axis=0), fitting.max(axis=0))

    def undoing(self, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a₁ and a₃ for each time, shape (folds, times), and the worst share that they miss.

        Args:
            costs: What a squared coefficient costs, in units of the squared share that is missed;
                shape (folds, times), and infinite where a fold was not measured.
        """
        low, high = _PATH_RANGE
        paths = np.linspace(low * self.least, high * self.greatest, _PATHS, axis=1)
        left = np.exp(-paths[:, :, None] * FOLDS) * np.isfinite(costs).T[:, None]
        penalty = np.where(np.isfinite(costs), costs + 1e-12, 1).T[:, :, None] * np.eye(len(FOLDS))
        normal = left.transpose(0, 2, 1) @ left / _PATHS + penalty
        coefficients = np.linalg.solve(normal, left.mean(axis=1)[..., None])
        return coefficients[..., 0].T, np.abs(1 - left @ coefficients).max(axis=(1, 2))
