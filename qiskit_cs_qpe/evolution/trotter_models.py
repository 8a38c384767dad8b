"""The three models of Trotter error: none, bounded, and measured by its expansion in the step."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

# Steps are planned at most 0.65 of the way to a resonance, where each order in δ² is 0.42 of the
# one before. Most of a shift comes from lower excitations, so one standard deviation is a little
# less.
ORDER_RATIO = 0.35
# A leading term can vanish by chance while the next does not, so higher orders are scaled to at
# least this share of the expected shift. It is a choice: more widens every interval.
_LEAST_SHARE = 0.45


class TrotterModel:
    """What is known of Trotter error before measuring. This base has none, as for a unitary."""

    bound: float | None = 0.0
    """How far the error that is not measured can move an energy; ``None`` if that is unknown."""
    is_in_intervals = True
    """Whether intervals are about the Hamiltonian's energies, and not the step's own."""
    tolerance = 0.0
    """The standard deviation of a shift that is to be measured."""
    mean: float | None = None
    spread = 0.0
    """The state's mean energy and its standard deviation, where they are known exactly."""
    lowest = -math.inf
    highest = math.inf
    """All energies lie between these two."""

    @property
    def margin(self) -> float:
        """What the bound adds to each side of an interval."""
        return (self.bound or 0.0) * self.is_in_intervals

    def leeway(self, step: float) -> float:
        """Return how far the Trotter step ``step`` could move a level."""
        return self.bound or 0.0

    def at_one_step(self) -> TrotterModel:
        """Return the model for the data of one step alone."""
        return self

    def assumptions(self, steps: str) -> list[str]:
        """Return what a forecast says of these Trotter steps."""
        return []


@dataclass(frozen=True)
class BoundedError(TrotterModel):
    """The error of a single step, of which at most a bound is known."""

    bound: float | None = None
    is_in_intervals: bool = False

    def assumptions(self, steps: str) -> list[str]:
        """Return what a forecast says of the Trotter step."""
        return [f"The Trotter step is {steps}."]


@dataclass(frozen=True)
class TrotterExpansion(TrotterModel):
    """The prior on a level's Trotter error expansion, E(δ) = E + a·rᵖ + b·rᵖ⁺² + c·rᵖ⁺⁴ + ….

    Here δ is the Trotter step, r = δ/``step`` and p = ``order``. The energy E is the one wanted.
    """

    order: int
    step: float
    """The longest step that was planned."""
    shift: float
    """The size of a that perturbation theory expects."""
    tolerance: float = field()
    """The standard deviation of a for any level, which is wide enough for the data to decide."""
    lowest: float = field()
    highest: float = field()
    mean: float | None = None
    spread: float = 0.0
    is_even: bool = True
    """If not, every power of r from p on occurs."""
    erratic: float = 0.0
    """The shift at the longest step that weak resonances may add, and that follows no expansion."""

    def leading(self, steps: np.ndarray) -> np.ndarray:
        """Return x = rᵖ for each of ``steps``."""
        return (steps / self.step) ** self.order

    def higher_orders(self, steps: np.ndarray, leading: np.ndarray) -> np.ndarray:
        """Return the covariance of the shifts at ``steps`` beyond the leading order.

        Args:
            steps: S values of δ.
            leading: The size of a for each of K levels, to which the higher orders are scaled.

        Returns:
            An array of shape (K, S, S).
        """
        ratios = steps / self.step
        x = self.leading(steps)
        orders = np.arange(1, 4)
        terms = x[:, None] * (ORDER_RATIO * ratios[:, None] ** (1 + self.is_even)) ** orders
        sizes = np.maximum(leading, _LEAST_SHARE * self.shift)
        # The floor keeps the matrix well conditioned where no shift is expected at all.
        erratic = (max(self.erratic, 1e-3 * self.tolerance) * x * ratios) ** 2
        return sizes[:, None, None] ** 2 * (terms @ terms.T) + np.diag(erratic)

    def extrapolation_error(
        self, steps: np.ndarray, errors: np.ndarray, nonlinear: np.ndarray
    ) -> float:
        """Return the standard error at step zero, by generalised least squares.

        Args:
            steps: The values of δ.
            errors: The standard error of the energy at each.
            nonlinear: One level's covariance from :meth:`higher_orders`.
        """
        x = self.leading(steps)
        covariance = self.tolerance**2 * np.outer(x, x) + nonlinear + np.diag(errors**2)
        return float(np.linalg.solve(covariance, np.ones(len(x))).sum() ** -0.5)

    def leeway(self, step: float) -> float:
        """Return how far ``step`` could move a level: three standard deviations."""
        return 3 * self.tolerance * (step / self.step) ** self.order

    def at_one_step(self) -> TrotterModel:
        """Return an unknown error, since one step cannot be extrapolated."""
        return BoundedError()

    def assumptions(self, steps: str) -> list[str]:
        """Return what a forecast says of these Trotter steps."""
        return [f"Trotter error is measured at the steps {steps}."]

    def window(self, weight: float) -> tuple[float, float]:
        """Return the range of energies in which a level of overlap p = ``weight`` can lie.

        By Cantelli's inequality, it is within ``spread``·√((1 − p)/p) of ``mean``.
        """
        if self.mean is None or weight <= 0:
            return self.lowest, self.highest
        reach = self.spread * math.sqrt(max(1 / weight - 1, 0))
        return max(self.lowest, self.mean - reach), min(self.highest, self.mean + reach)
