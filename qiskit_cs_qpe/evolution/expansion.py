"""How an energy depends on the Trotter step, as far as that is known before measuring."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..common.validation import count, positive_number, real_number


@dataclass(frozen=True)
class TrotterExpansion:
    """E(δ) = E + a·xᵖ + b·xᵖ⁺² + c·xᵖ⁺⁴ + …, with x = δ/``step`` and p = ``order``."""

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

    def __post_init__(self) -> None:
        count("order", self.order)
        positive_number("step", self.step)
        positive_number("tolerance", self.tolerance)
        for name in ("shift", "lowest", "highest", "spread"):
            real_number(name, getattr(self, name))

    def leeway(self, step: float) -> float:
        """How far ``step`` could move a level: three standard deviations."""
        return 3 * self.tolerance * (step / self.step) ** self.order

    def window(self, weight: float) -> tuple[float, float]:
        """Where a level of this weight p can lie: by Cantelli, within spread·√((1 − p)/p)."""
        if self.mean is None or weight <= 0:
            return self.lowest, self.highest
        reach = self.spread * math.sqrt(max(1 / weight - 1, 0))
        return max(self.lowest, self.mean - reach), min(self.highest, self.mean + reach)
