"""A level's energy at step zero, from its energies at a few Trotter steps."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from ...evolution.expansion import TrotterExpansion

# Steps are planned at most 0.65 of the way to a pole, where each order is 0.42 of the one before.
# Most of a shift comes from lower excitations, so one standard deviation is a little under that.
_ORDER_RATIO = 0.35
_ORDERS = np.arange(4)
# A leading term can vanish by chance while the next does not. Perturbation theory overstated it by
# up to three times on molecules and chains, so the orders are scaled to at least this share of it.
_LEAST_SHARE_OF_FORECAST = 0.3
# The chance that noise alone breaks the law. A false alarm costs one more series.
_BROKEN_LAW_CHANCE = 2e-3


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """Generalised least squares, with the law's coefficients as correlated noise.

    The energies have the covariance diag(errors²) + Σₖ sₖ²·xᵖ⁺²ᵏ·xᵖ⁺²ᵏᵀ, where sₖ is the size to
    expect of order k. So :attr:`error` holds both shot noise and what the fit may have left.
    """

    law: TrotterExpansion
    steps: np.ndarray
    energies: np.ndarray
    errors: np.ndarray
    shift: float
    """The size of the leading order, to which the higher ones are scaled."""

    @classmethod
    def fit(
        cls, law: TrotterExpansion, steps: np.ndarray, energies: np.ndarray, errors: np.ndarray
    ) -> Extrapolation:
        """Scale the higher orders to the leading one as these energies show it."""
        first = cls(law, steps, energies, errors, law.shift)
        leading = first._coefficients[0]
        return cls(
            law, steps, energies, errors, max(abs(leading), _LEAST_SHARE_OF_FORECAST * law.shift)
        )

    @cached_property
    def energy(self) -> float:
        """At step zero."""
        return float(self.energies[0] + self.shares @ (self.energies - self.energies[0]))

    @property
    def error(self) -> float:
        """The standard error of :attr:`energy`, widened if the energies break the law."""
        excess = 1.0 if self.is_lawful else self.misfit / max(len(self.steps) - 2, 1)
        return float(np.sqrt(excess) / np.linalg.norm(self._whitener.sum(axis=1)))

    @property
    def shares(self) -> np.ndarray:
        """The weight of each step's energy in :attr:`energy`."""
        ones = self._whitener.sum(axis=1)
        return ones @ self._whitener / (ones @ ones)

    @property
    def misfit(self) -> float:
        """χ²."""
        return float(np.sum((self._whitener @ (self.energies - self.energy)) ** 2))

    @property
    def is_lawful(self) -> bool:
        """Whether noise and the expected orders explain the energies."""
        return bool(chdtrc(max(len(self.steps) - 2, 1), self.misfit) > _BROKEN_LAW_CHANCE)

    @property
    def log_volume(self) -> float:
        """The logarithm of the volume that the differences between the energies may fill."""
        spread = -np.log(self._whitener.diagonal()).sum()
        scale = np.log(np.linalg.norm(self._whitener.sum(axis=1)))
        return float(spread + scale + (len(self.steps) - 1) * np.log(2 * np.pi) / 2)

    def at(self, steps: np.ndarray | float) -> np.ndarray:
        """The fitted curve."""
        return self.energy + self._powers(steps) @ self._coefficients

    def _powers(self, steps: np.ndarray | float) -> np.ndarray:
        return np.power.outer(np.divide(steps, self.law.step), self.law.order + 2 * _ORDERS)

    @property
    def _sizes(self) -> np.ndarray:
        return np.where(_ORDERS, self.shift * _ORDER_RATIO**_ORDERS, self.law.tolerance)

    @cached_property
    def _whitener(self) -> np.ndarray:
        # A QR factor of the square root keeps errors far below the tolerance from rounding away.
        root = np.vstack([np.diag(self.errors), (self._powers(self.steps) * self._sizes).T])
        factor = np.linalg.qr(root)[1]
        return np.linalg.inv(factor.T * np.sign(factor.diagonal()))

    @property
    def _coefficients(self) -> np.ndarray:
        pulls = self._whitener.T @ (self._whitener @ (self.energies - self.energy))
        return self._sizes**2 * (pulls @ self._powers(self.steps))
