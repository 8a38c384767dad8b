"""The line shape g with which a spectral function broadens each level."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erfcinv

from ..common.limits import MAX_MAGNITUDE
from ..common.validation import positive_number

GAUSSIAN = "gaussian"
LORENTZIAN = "lorentzian"

# So many terms of a Gaussian's sum, over its powers or over its images, reach rounding error.
_TERMS = 9


@dataclass(frozen=True)
class Lineshape:
    """A line of area 1, and the total weight ‖Bψ‖² by which the curve is multiplied."""

    broadening: float
    """A Gaussian's standard deviation, or a Lorentzian's half-width at half height."""
    kind: str = GAUSSIAN
    area: float = 1.0

    def __post_init__(self) -> None:
        if not 1 / MAX_MAGNITUDE <= positive_number("broadening", self.broadening) <= MAX_MAGNITUDE:
            raise ValueError(
                f"broadening must lie between {1 / MAX_MAGNITUDE:g} and {MAX_MAGNITUDE:g}, not "
                f"{self.broadening:g}. Give the Hamiltonian in other units."
            )
        positive_number("area", self.area)
        if self.kind not in (GAUSSIAN, LORENTZIAN):
            raise ValueError(f'lineshape must be "gaussian" or "lorentzian", not {self.kind!r}.')

    @property
    def height(self) -> float:
        """g(0)."""
        return 1 / (
            self.broadening * (math.sqrt(2 * math.pi) if self.kind == GAUSSIAN else math.pi)
        )

    @property
    def reach(self) -> float:
        """The distance from the centre within which 99.5% or more of the area lies."""
        return self.broadening * (5 if self.kind == GAUSSIAN else 130)

    @property
    def steepest_slope(self) -> float:
        """The largest |g′|/g(0): by so much a line's shift of 1 can change the curve."""
        return (math.exp(-1 / 2) if self.kind == GAUSSIAN else 3**1.5 / 8) / self.broadening

    def relative(self, offsets: np.ndarray) -> np.ndarray:
        """Return g(offsets)/g(0)."""
        squares = (offsets / self.broadening) ** 2
        return np.exp(-squares / 2) if self.kind == GAUSSIAN else 1 / (1 + squares)

    def window(self, times: np.ndarray) -> np.ndarray:
        """Return the Fourier transform ∫ g(E)·exp(−iEt) dE, which is 1 at time 0."""
        turns = self.broadening * np.abs(times)
        return np.exp(-(turns**2) / 2 if self.kind == GAUSSIAN else -turns)

    def coefficients(self, powers: np.ndarray, time_step: float) -> np.ndarray:
        """Return cₙ in A(E)/g(0) = c₀/2 + Σₙ cₙ·Re(yₙ·exp(iEnτ)). They add up to about 1."""
        return time_step * self.window(powers * time_step) / (math.pi * self.height)

    def total_coefficient(self, time_step: float) -> float:
        """Return the sum of the :meth:`coefficients` of all positive powers."""
        first = float(self.coefficients(np.zeros(1), time_step)[0])
        if self.kind == LORENTZIAN:
            ratio = math.exp(-self.broadening * time_step)
            return first * ratio / -math.expm1(-self.broadening * time_step)
        if self.broadening * time_step > 1:
            return float(self.coefficients(np.arange(1, _TERMS + 1), time_step).sum())
        # By Poisson's formula the sum over all powers is that of the line's periodic images.
        images = 2 * math.pi / time_step * np.arange(-_TERMS, _TERMS + 1)
        return max(float(self.relative(images).sum()) - first / 2, 0.0)

    def longest_time(self, tail: float) -> float:
        """Return the time beyond which the window holds the share ``tail`` of its area."""
        tail = min(tail, 1 / 2)
        if self.kind == GAUSSIAN:
            return math.sqrt(2) * float(erfcinv(tail)) / self.broadening
        return -math.log(tail) / self.broadening
