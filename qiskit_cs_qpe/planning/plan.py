"""Which circuits one round runs, and the non-adaptive choice of them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..common.limits import MAX_POWER, MAX_SHOTS
from ..common.validation import count, whole_numbers
from .crowded import least_first_round
from .powers import default_num_samples, random_powers
from .series import Series

# Enough to report a level of weight 0.08, whatever the depth.
_DEFAULT_SHOTS_PER_QUADRATURE = 4000


class CircuitKey(NamedTuple):
    """One circuit. Quadrature 0 is the real part of the signal, and 1 the imaginary part."""

    series: Series
    power: int
    quadrature: int


@dataclass(frozen=True, eq=False)
class SeriesPlan:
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

    def fields(self) -> dict[str, Any]:
        """The stored form."""
        return {
            "series": self.series.fields(),
            "max_power": self.max_power,
            "powers": self.powers.tolist(),
            "shots": self.shots.tolist(),
        }

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> SeriesPlan:
        """The inverse of :meth:`fields`."""
        powers = whole_numbers("powers", fields["powers"], MAX_POWER)
        shots = whole_numbers("shots", fields["shots"], MAX_SHOTS).reshape(len(powers), 2)
        depth = count("max_power", fields["max_power"], MAX_POWER)
        return cls(Series.from_fields(fields["series"]), powers, shots, depth)


@dataclass(frozen=True, eq=False)
class Plan:
    """One round: a part for each series that it measures."""

    parts: tuple[SeriesPlan, ...]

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
        """The largest grid of any part."""
        return max(part.max_power for part in self.parts)

    @property
    def total_power(self) -> int:
        """The paper's T_total."""
        return sum(total_power(part.powers, part.shots) for part in self.parts)

    def fields(self) -> dict[str, Any]:
        """The stored form."""
        return {"parts": [part.fields() for part in self.parts]}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Plan:
        """The inverse of :meth:`fields`."""
        return cls(tuple(map(SeriesPlan.from_fields, fields["parts"])))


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
    min_overlap: float | None = None
    """For a unitary, the lightest level that the powers and the default shots should show."""
    with_first_power: bool = False
    """Whether power 1 must be measured, because a function's circuit for it was asked for."""

    def size(self, depth: int) -> tuple[int, int]:
        """The number of powers and the shots of each circuit."""
        powers, total = (1, 0) if self.min_overlap is None else least_first_round(self.min_overlap)
        number = min(depth, self.num_samples or max(default_num_samples(depth), powers))
        shots = self.shots or max(
            100, math.ceil(max(_DEFAULT_SHOTS_PER_QUADRATURE, total) / number)
        )
        return (max(2, min(2 * number, depth)) if self.holdout else number), shots

    def plan(self, series: Series, depth: int, rng: np.random.Generator) -> SeriesPlan:
        """Both quadratures at random powers up to ``depth``."""
        number, shots = self.size(depth)
        powers = random_powers(depth, number, rng, self.min_overlap)
        return both_quadratures(series, powers, self.shots or series.round_shots(shots), depth)


def both_quadratures(series: Series, powers: np.ndarray, shots: int, depth: int) -> SeriesPlan:
    """``shots`` in each quadrature of each power."""
    return SeriesPlan(series, powers, np.full((len(powers), 2), shots), depth)


def one_quadrature(
    series: Series, powers: np.ndarray, quadratures: np.ndarray, shots: int, depth: int
) -> SeriesPlan:
    """``shots`` in the given quadrature of each power."""
    order = np.argsort(powers, kind="stable")
    table = shots * np.eye(2, dtype=np.int64)[quadratures[order]]
    return SeriesPlan(series, powers[order], table, depth)
