"""Which circuits one round runs, and the non-adaptive choice of them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.limits import MAX_POWER, MAX_SHOTS
from ..common.validation import count, whole_numbers
from .powers import default_num_samples, random_powers

_DEFAULT_SHOTS_PER_QUADRATURE = 4000


@dataclass(frozen=True, eq=False)
class Plan:
    """Powers, and for each the shots in the real and the imaginary quadrature."""

    powers: np.ndarray
    shots: np.ndarray
    max_power: int

    @property
    def circuits(self) -> list[tuple[int, int]]:
        """The power and quadrature of each circuit to run."""
        return [(int(self.powers[row]), int(column)) for row, column in np.argwhere(self.shots)]

    @property
    def circuit_shots(self) -> np.ndarray:
        """The shots of each of :attr:`circuits`."""
        return self.shots[self.shots > 0]

    @property
    def total_power(self) -> int:
        """The paper's T_total."""
        return total_power(self.powers, self.shots)

    def fields(self) -> dict[str, Any]:
        """The stored form."""
        powers, shots = self.powers.tolist(), self.shots.tolist()
        return {"max_power": self.max_power, "powers": powers, "shots": shots}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Plan:
        """The inverse of :meth:`fields`."""
        powers = whole_numbers("powers", fields["powers"], MAX_POWER)
        shots = whole_numbers("shots", fields["shots"], MAX_SHOTS).reshape(len(powers), 2)
        return cls(powers, shots, count("max_power", fields["max_power"], MAX_POWER))


def total_power(powers: np.ndarray, shots: np.ndarray) -> int:
    """The sum of power times shots over both quadratures."""
    pairs = zip(powers.tolist(), shots.sum(axis=1).tolist(), strict=True)
    return sum(abs(power) * number for power, number in pairs)


@dataclass(frozen=True)
class Sampling:
    """The user's wishes for a uniform round; ``None`` takes the default."""

    num_samples: int | None = None
    shots: int | None = None
    holdout: bool = False

    def size(self, depth: int) -> tuple[int, int]:
        """The number of powers and the shots of each circuit."""
        number = min(depth, self.num_samples or default_num_samples(depth))
        shots = self.shots or max(100, math.ceil(_DEFAULT_SHOTS_PER_QUADRATURE / number))
        return (max(2, min(2 * number, depth)) if self.holdout else number), shots

    def plan(self, depth: int, rng: np.random.Generator) -> Plan:
        """Both quadratures at random powers up to ``depth``."""
        number, shots = self.size(depth)
        return Plan(random_powers(depth, number, rng), np.full((number, 2), shots), depth)
