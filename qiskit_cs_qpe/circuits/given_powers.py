"""Hadamard tests of circuits for Uⁿ that the user makes."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from qiskit import QuantumCircuit

from ..evolution.steps import Step
from ..problem.state import State
from .control import GateControl
from .hadamard import HadamardTests
from .template import CircuitTemplate


class GivenPowerTests(HadamardTests):
    """Each power's own circuit is controlled once, in place of n copies of U."""

    def __init__(
        self, step: Step, state: State, circuit_of: Callable[[int], QuantumCircuit]
    ) -> None:
        super().__init__(step, state)
        self._controlled = cache(lambda power: GateControl(circuit_of(power)))

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """The test of ``power``; quadrature 0 is the real part and 1 the imaginary part."""
        return self.around(self._controlled(power).parts(1), quadrature)
