"""How an energy depends on the Trotter step, as far as that is known before measuring."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..common.validation import count, positive_number, real_number

# Steps are planned at most 0.65 of the way to a resonance, where each order in δ² is 0.42 of the
# one before. Most of a shift comes from lower excitations, so one standard deviation is a little
# less.
ORDER_RATIO = 0.35
# A leading term can vanish by chance while the next does not, so higher orders are scaled to at
# least this share of the expected shift. Calibrated by `make benchmark-trotter_steps`.
_LEAST_SHARE = 0.45


@dataclass(frozen=True)
class TrotterExpansion:
    """The prior on a level's Trotter error expansion, E(δ) = E + a·rᵖ + b·rᵖ⁺² + c·rᵖ⁺⁴ + ….

    Here δ is the Trotter step, r = δ/``step`` and p = ``order``. The energy E is the one wanted.
    """

    order: int
    step: float
    """The longest step that was planned."""
    shift: float
    """The size of a that perturbation theory expects."""
    tolerance: float
    """The standard deviation of a for any level, which is wide enough for the data to decide."""
    lowest: float
    highest: float
    """All energies lie between these two."""
    mean: float | None = None
    spread: float = 0.0
    """The state's mean energy and its standard deviation, where they are known exactly."""
    is_even: bool = True
    """If not, every power of r from p on occurs."""
    erratic: float = 0.0
    """The shift at the longest step that weak resonances may add, and that follows no expansion."""

    def __post_init__(self) -> None:
        count("order", self.order)
        positive_number("step", self.step)
        positive_number("tolerance", self.tolerance)
        for name in ("shift", "lowest", "highest", "spread", "erratic"):
            real_number(name, getattr(self, name))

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

    def window(self, weight: float) -> tuple[float, float]:
        """Return the range of energies in which a level of overlap p = ``weight`` can lie.

        By Cantelli's inequality, it is within ``spread``·√((1 − p)/p) of ``mean``.
        """
        if self.mean is None or weight <= 0:
            return self.lowest, self.highest
        reach = self.spread * math.sqrt(max(1 / weight - 1, 0))
        return max(self.lowest, self.mean - reach), min(self.highest, self.mean + reach)
