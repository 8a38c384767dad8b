"""Hadamard tests of the powers of one step."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property

from qiskit import QuantumCircuit

from ..evolution.formula import Step
from ..problem.gates import unroll
from ..problem.state import State, preparation_circuit
from .control import GateControl, LocalControl, RotationControl, control
from .readout import Readout
from .template import Block, CircuitTemplate, Parts


class HadamardTests:
    """Circuits after which ⟨Z⟩ on the last qubit is the real or imaginary part of ⟨ψ|Uⁿ|ψ⟩.

    Nothing is synthesised until a circuit is asked for.

    Args:
        step: The unitary U.
        state: The state ψ.
        on_chip: Whether to spend more gates where that saves swaps on a sparse coupling map.
    """

    def __init__(self, step: Step, state: State, on_chip: bool = False) -> None:
        self.step, self.state, self._on_chip = step, state, on_chip
        self.ancilla = step.num_qubits
        self.readout = Readout(self.ancilla + 1, self.ancilla)

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """Return the test of ``power``: of the real part for quadrature 0, the imaginary for 1."""
        return self.around(self._control.parts(power * self.step.reps), quadrature)

    def around(self, evolution: Parts, quadrature: int) -> CircuitTemplate:
        """Return the test that has the controlled ``evolution`` as its middle."""
        return CircuitTemplate.of([(self._opening, 1), *evolution, (self._closings[quadrature], 1)])

    @cached_property
    def _control(self) -> GateControl | RotationControl | LocalControl:
        return (self._on_chip and LocalControl.of(self.step)) or control(self.step)

    @cached_property
    def _opening(self) -> Block:
        circuit = QuantumCircuit(self.ancilla + 1)
        circuit.compose(preparation_circuit(self.state), range(self.ancilla), inplace=True)
        circuit.h(self.ancilla)
        return Block(unroll(circuit))

    @cached_property
    def _closings(self) -> list[Block]:
        real, imaginary = QuantumCircuit(self.ancilla + 1), QuantumCircuit(self.ancilla + 1)
        imaginary.sdg(self.ancilla)
        for circuit in (real, imaginary):
            circuit.h(self.ancilla)
        return [Block(unroll(real)), Block(unroll(imaginary))]


class GivenPowerTests(HadamardTests):
    """Hadamard tests that control the user's own circuit for Uⁿ, in place of n copies of U."""

    def __init__(
        self, step: Step, state: State, circuit_of: Callable[[int], QuantumCircuit]
    ) -> None:
        super().__init__(step, state)
        self._controlled = cache(lambda power: GateControl(circuit_of(power)))

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """Return the test of ``power``: of the real part for quadrature 0, the imaginary for 1."""
        return self.around(self._controlled(power).parts(1), quadrature)
