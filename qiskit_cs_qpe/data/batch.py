"""Which circuits one round runs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..common.limits import MAX_SHOTS
from .series import Series


class CircuitKey(NamedTuple):
    """One circuit. Quadrature 0 is the real part of the signal, and 1 the imaginary part."""

    series: Series
    power: int
    quadrature: int

    @property
    def repeats(self) -> int:
        """The number of Trotter steps in the circuit, or of times that it applies U."""
        return self.power * self.series.reps


@dataclass(frozen=True, eq=False)
class SeriesBatch:
    """Powers of one series, and for each the shots in the real and the imaginary quadrature."""

    series: Series
    powers: np.ndarray
    shots: np.ndarray
    max_power: int

    @property
    def circuits(self) -> list[CircuitKey]:
        """The circuits to run: one for each entry of ``shots`` that is not 0."""
        return [
            CircuitKey(self.series, int(self.powers[row]), int(column))
            for row, column in np.argwhere(self.shots)
        ]

    def chosen(self, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the power, quadrature and shots of each circuit to which ``shots`` gives any."""
        rows, quadratures = np.argwhere(self.shots)[shots > 0].T
        return self.powers[rows], quadratures, shots[shots > 0]


@dataclass(frozen=True, eq=False)
class Batch:
    """One round: a part for each series that it measures."""

    parts: tuple[SeriesBatch, ...]

    @classmethod
    def of(cls, shots: Mapping[CircuitKey, int]) -> Batch:
        """Return the round that gives each circuit its ``shots``."""
        parts = []
        for series in dict.fromkeys(circuit.series for circuit in shots):
            powers = sorted({circuit.power for circuit in shots if circuit.series == series})
            table = [[shots.get(CircuitKey(series, n, axis), 0) for axis in (0, 1)] for n in powers]
            parts.append(SeriesBatch(series, np.array(powers), np.array(table), powers[-1]))
        return cls(tuple(parts))

    @cached_property
    def circuits(self) -> list[CircuitKey]:
        """The circuits of all parts, in the order in which jobs and files number them."""
        return [circuit for part in self.parts for circuit in part.circuits]

    @property
    def circuit_shots(self) -> np.ndarray:
        """The shots of each of :attr:`circuits`."""
        return np.concatenate([part.shots[part.shots > 0] for part in self.parts])

    @property
    def max_power(self) -> int:
        """The largest maximum power of any part."""
        return max(part.max_power for part in self.parts)

    @property
    def total_power(self) -> int:
        """The sum of power times shots over all circuits, which is the paper's T_total."""
        return sum(total_power(part.powers, part.shots) for part in self.parts)


def total_power(powers: np.ndarray, shots: np.ndarray) -> int:
    """Return Σ |power|·shots over both quadratures, for a table of ``shots`` of shape (k, 2)."""
    pairs = zip(powers.tolist(), shots.sum(axis=1).tolist(), strict=True)
    return sum(abs(power) * number for power, number in pairs)


def both_quadratures(
    series: Series, powers: np.ndarray, shots: float, max_power: int
) -> SeriesBatch:
    """Return the part of a round that gives ``shots``, rounded up, to each power and quadrature.

    Args:
        series: The step and the kind of circuit.
        powers: The powers to measure.
        shots: The shots of each circuit.
        max_power: The paper's N, up to which the powers were drawn.
    """
    whole = min(series.round_shots(math.ceil(shots)), MAX_SHOTS)
    return SeriesBatch(series, powers, np.full((len(powers), 2), whole), max_power)
