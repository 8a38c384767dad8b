"""Hadamard tests of a state that a linear combination of unitaries has excited."""

from __future__ import annotations

from functools import cache

import numpy as np

from ..data.batch import SeriesBatch
from ..data.readings import Reading
from ..problem.excitation import SpectrumProblem
from ..problem.state import preparation_circuit
from .decoding import counted_reading
from .kinds import Engine, Tests
from .linear_combination import LinearCombination
from .readout import HeraldedReadout, QubitReadout
from .template import CircuitTemplate


class Heralding:
    """What the heralded tests of all of a problem's series share.

    Attributes:
        widened: The plain problem of the state after the linear combination, on all its qubits.
        heralds: The qubits that must read 0.
    """

    def __init__(self, problem: SpectrumProblem) -> None:
        combination = LinearCombination(problem.excitations)
        own = range(problem.num_qubits)
        state = combination.circuit().compose(preparation_circuit(problem.state), own, front=True)
        self.widened = problem.with_state(state, combination.num_qubits)
        self.heralds = combination.heralds
        self._excited = cache(lambda engine: list(map(engine.after, problem.excitations)))

    def signal(
        self, engine: Engine, part: SeriesBatch, powers: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Return Σ ⟨Bψ|Uⁿ|Bψ⟩ and Σ ‖Bψ‖², from a simulator that needs no further qubits."""
        values = np.zeros(len(powers), dtype=complex)
        for excited, weight in self._excited(engine):
            if weight:
                values += weight * excited.signal(part, powers)
        return values, sum(weight for _, weight in self._excited(engine))


class HeraldedTests:
    """Circuits whose outcome averages to the real or imaginary part of Σ ⟨Bψ|Uⁿ|Bψ⟩.

    The outcome is 0 unless the heralds read 0, which they do with the chance Σ ‖Bψ‖².

    Args:
        heralding: The excitations.
        tests: The plain Hadamard tests of its widened problem.
    """

    def __init__(self, heralding: Heralding, tests: Tests) -> None:
        assert isinstance(tests.readout, QubitReadout)
        self._heralding = heralding
        self._tests = tests
        own = tests.readout
        self.readout = HeraldedReadout(own.width, own.qubit, heralds=heralding.heralds)

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """Return the test of ``power``: of the real part for quadrature 0, the imaginary for 1."""
        return self._tests.template(power, quadrature)

    def draw(
        self, engine: Engine, part: SeriesBatch, shots: np.ndarray, rng: np.random.Generator
    ) -> list[Reading]:
        """Draw the heralds, and then the outcomes ±1 of the shots that they let through."""
        powers, quadratures, shots = part.chosen(shots)
        values, chance = self._heralding.signal(engine, part, powers)
        means = np.where(quadratures, values.imag, values.real)
        heralded = rng.binomial(shots, min(chance, 1))
        plus = rng.binomial(heralded, np.clip((1 + means / (chance or 1)) / 2, 0, 1))
        return list(map(counted_reading, plus.tolist(), (heralded - plus).tolist(), shots.tolist()))
