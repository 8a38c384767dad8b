"""What a kind of test provides, and what it may ask of a simulator."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Protocol

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..data.batch import SeriesBatch
from ..data.readings import Reading
from ..evolution.formula import Step
from .readout import Readout
from .template import CircuitTemplate


class Engine(Hashable, Protocol):
    """A simulator's exact knowledge of the problem's state."""

    def signal(self, part: SeriesBatch, powers: np.ndarray) -> np.ndarray:
        """Return ⟨ψ|Uⁿ|ψ⟩ at these ``powers`` of the part's step."""

    def after(self, operator: SparsePauliOp) -> tuple[Engine, float]:
        """Return an engine for the state B·ψ/‖B·ψ‖, and ‖B·ψ‖². If that is 0, it keeps ψ."""

    def joint_readings(
        self, part: SeriesBatch, shots: np.ndarray, rng: np.random.Generator
    ) -> list[Reading]:
        """Draw ``shots`` of the ancilla and the system together for each of the part's circuits."""

    def bit_strings(
        self,
        step: Step,
        kick: QuantumCircuit,
        basis: QuantumCircuit,
        powers: np.ndarray,
        shots: np.ndarray,
        rng: np.random.Generator,
    ) -> list[np.ndarray]:
        """Draw whole shots of a kicked state, as an array (shots, qubits) for each power.

        Args:
            step: The unitary of one power.
            kick: The gates that follow the problem's state.
            basis: The one-qubit gates before the measurement.
            powers: In ascending order; they may begin with 0.
            shots: How many to draw at each power.
            rng: The source of shot noise.
        """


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
