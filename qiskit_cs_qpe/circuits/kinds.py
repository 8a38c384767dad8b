"""What a kind of test provides, and what it may ask of a simulator."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..data.batch import SeriesBatch
from ..data.readings import Reading
from .readout import Readout
from .template import CircuitTemplate


class Engine(Protocol):
    """A simulator's exact knowledge of the problem's state."""

    def signal(self, part: SeriesBatch, powers: np.ndarray) -> np.ndarray:
        """Return ⟨ψ|Uⁿ|ψ⟩ at these ``powers`` of the part's step."""

    def joint_readings(
        self, part: SeriesBatch, shots: np.ndarray, rng: np.random.Generator
    ) -> list[Reading]:
        """Draw ``shots`` of the ancilla and the system together for each of the part's circuits."""


class Tests(Protocol):
    """The circuits of one series. ``factory.py`` makes the kind that the series names."""

    @property
    def readout(self) -> Readout:
        """How the results are decoded."""

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """Return a circuit without its measurements, as blocks from which it can be priced."""

    def draw(
        self, engine: Engine, part: SeriesBatch, shots: np.ndarray, rng: np.random.Generator
    ) -> list[Reading]:
        """Draw a reading without noise for each of the part's circuits that gets any ``shots``."""
