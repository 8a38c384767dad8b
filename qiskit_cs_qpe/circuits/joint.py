"""Hadamard tests that also read the system, and so give ⟨ψ|U^(n/2)·O·U^(n/2)|ψ⟩ for even n."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..problem.gates import unroll
from .basis import MeasurementBasis
from .control import control
from .hadamard import HadamardTests
from .rotations import first_half
from .template import Block, CircuitTemplate, Parts


@dataclass(frozen=True, eq=False)
class JointReadout:
    """The ancilla as the first bit, and then the system's qubits that ``basis`` needs."""

    width: int
    basis: MeasurementBasis
    verified = False

    @property
    def measured(self) -> list[int]:
        """The qubit of each classical bit."""
        return [self.width - 1, *self.basis.qubits]

    def measurement(self) -> QuantumCircuit:
        """The measurements."""
        circuit = QuantumCircuit(self.width, len(self.measured))
        circuit.measure(self.measured, circuit.clbits)
        return circuit

    @property
    def norms(self) -> np.ndarray:
        """The 1-norm of each observable's part."""
        return np.array([np.abs(part.coeffs).sum() for part in self.basis.diagonals])

    def observables(self) -> list[SparsePauliOp]:
        """The ancilla's Z, and that times each part over its norm, so that all are of size 1."""
        parts = [part / norm for part, norm in zip(self.basis.diagonals, self.norms, strict=True)]
        return [
            SparsePauliOp("Z") ^ part for part in [SparsePauliOp("I" * (self.width - 1)), *parts]
        ]


class JointTests:
    """The circuits of ``tests``, with a change of basis on the system at their end."""

    def __init__(self, tests: HadamardTests, basis: MeasurementBasis) -> None:
        self._tests, self._step = tests, tests.step
        self.readout = JointReadout(tests.ancilla + 1, basis)

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """The test of ``power``; quadrature 0 is the real part and 1 the imaginary part."""
        body = self._step.body
        if isinstance(body, list) and first_half(body) is not None:
            # A symmetric step already runs half of the way forwards, and half backwards.
            parts = self._tests.template(power, quadrature).parts
        else:
            parts = self._tests.around(
                self._both_ways(power * self._step.reps // 2), quadrature
            ).parts
        return CircuitTemplate.of([*parts, (self._change, 1)])

    def _both_ways(self, repeats: int) -> Parts:
        forwards, backwards = (each.parts(repeats) for each in self._controls)
        return [*forwards, (self._flip, 1), *backwards, (self._flip, 1)]

    @cached_property
    def _controls(self) -> list:
        return [control(self._step), control(self._step.inverse())]

    @cached_property
    def _flip(self) -> Block:
        circuit = QuantumCircuit(self.readout.width)
        circuit.x(self._tests.ancilla)
        return Block(unroll(circuit))

    @cached_property
    def _change(self) -> Block:
        circuit, system = QuantumCircuit(self.readout.width), range(self._tests.ancilla)
        return Block(unroll(circuit.compose(self.readout.basis.circuit, system)))
