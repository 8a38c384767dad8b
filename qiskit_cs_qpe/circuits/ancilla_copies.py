"""Hadamard tests of a chain, with a copy of the ancilla beside every spin.

One ancilla must visit every spin in each step, so a step's depth grows with the chain. Here the
line reads spin, copy, spin, spin, copy, spin, …, and the copies are in (|0…0⟩ + |1…1⟩)/√2. Each
rotation runs forwards or backwards by its nearest copy. The outcome is the product of their X.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

from qiskit import QuantumCircuit

from ..evolution.formula import Step
from ..problem.gates import unroll
from ..problem.paulis import Term
from .blocks import between_neighbours
from .hadamard import HadamardTests
from .layers import in_parallel
from .line import FoldedLadder, along, line_of_step
from .readout import QubitReadout
from .rotations import first_half, merged
from .template import Block, CircuitTemplate
from .uncontrolled import SymmetricRepeats

# On a shorter chain one ancilla reaches every spin in about as few gates: a design choice.
_SHORTEST_CHAIN = 8
# A line through a heavy-hex chip reaches about three quarters of its qubits. This share leaves room
# for some that do not work.
SHARE_ON_A_LINE = 0.65
# Every two spins share one copy of the ancilla.
_QUBITS_PER_SPIN = 1.5


class CopiedAncillaTests(HadamardTests):
    """Circuits after which ⟨Z⟩ on one copy is the real or imaginary part of ⟨ψ|Uⁿ|ψ⟩.

    The closing gates overwrite the system's qubits, so none of those may be measured.

    Args:
        step: The symmetric step U, without its global phase.
        line: The chain's qubits in order.
        preparation: The circuit of ψ.
        angle: Each repeat of the step has the global phase exp(−i·angle).
    """

    def __init__(
        self, step: Step, line: Sequence[int], preparation: QuantumCircuit, angle: float
    ) -> None:
        super().__init__(step, preparation)
        self.angle = angle
        self._copy_of = {qubit: step.num_qubits + place // 2 for place, qubit in enumerate(line)}
        self._copies = sorted(set(self._copy_of.values()))
        self._wires: list[int] = []
        for place, qubit in enumerate(line):
            self._wires += [qubit] if place % 2 else [qubit, self._copy_of[qubit]]
        self.readout = QubitReadout(len(self._wires), self._copies[len(self._copies) // 2])
        self._turns: dict[tuple[int, int], Block] = {}

    @classmethod
    def of(
        cls, step: Step, preparation: QuantumCircuit, angle: float, chip_qubits: int
    ) -> CopiedAncillaTests | None:
        """Return the tests of a symmetric step on a long chain that fits, and else ``None``.

        Args:
            step: One step of the evolution.
            preparation: Prepares the state.
            angle: Each repeat of the step also has the global phase exp(−i·angle).
            chip_qubits: The size of the chip, which must hold the chain and the copies.
        """
        width = step.num_qubits
        if not _SHORTEST_CHAIN <= width <= SHARE_ON_A_LINE * chip_qubits / _QUBITS_PER_SPIN:
            return None
        if isinstance(step.body, QuantumCircuit) or not first_half(step.body):
            return None
        chain = line_of_step(step)
        if chain is None or isinstance(chain, FoldedLadder):
            return None
        return cls(step, chain.line, preparation, angle)

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """Return the test of ``power``: of the real part for quadrature 0, the imaginary for 1."""
        repeats = power * self.step.reps
        if (power, quadrature) not in self._turns:
            phase = QuantumCircuit(self.readout.width)
            angle = math.remainder(repeats * self.angle, math.tau) + quadrature * math.pi / 2
            phase.u(0, 0, -angle, self.readout.qubit)
            self._turns[power, quadrature] = Block(phase)
        closing = [(self._turns[power, quadrature], 1), (self._parity, 1)]
        return CircuitTemplate.of([(self._opening, 1), *self._halves.halves(repeats), *closing])

    @cached_property
    def _halves(self) -> SymmetricRepeats:
        assert isinstance(self.step.body, list)
        half = merged(first_half(self.step.body) or [])
        return SymmetricRepeats(half, self.readout.width, self._both_ways)

    def _both_ways(self, rotations: Sequence[Term], num_qubits: int) -> QuantumCircuit:
        """The rotations, forwards where the copies are 1 and backwards where they are 0."""
        opposed = [
            Term(each.x, each.z | 1 << self._copy_of[each.qubits[0]], -each.value)
            for each in in_parallel(merged(rotations))
            if each.support
        ]
        return along(self._wires, opposed, num_qubits)

    @property
    def _arms(self) -> list[list[int]]:
        """The line from the measured copy to the first copy, and to the last."""
        first, middle, last = (
            self._wires.index(copy)
            for copy in (self._copies[0], self.readout.qubit, self._copies[-1])
        )
        return [self._wires[first : middle + 1][::-1], self._wires[middle : last + 1]]

    @cached_property
    def _opening(self) -> Block:
        circuit = QuantumCircuit(self.readout.width)
        circuit.h(self.readout.qubit)
        for arm in self._arms:
            for near, far in pairwise(arm):
                circuit.cx(near, far)
            for near, far in pairwise(arm):
                if near not in self._copies:
                    circuit.cx(far, near)
        places = [self._wires.index(qubit) for qubit in range(self.step.num_qubits)]
        on_line = QuantumCircuit(self.readout.width).compose(self.state, places)
        return Block(unroll(circuit.compose(between_neighbours(on_line), self._wires)))

    @cached_property
    def _parity(self) -> Block:
        circuit = QuantumCircuit(self.readout.width)
        circuit.h(self._copies)
        for arm in self._arms:
            for far, near in pairwise(arm[::-1]):
                # A spin is no longer needed, so two CX may overwrite it with the parity so far.
                if near not in self._copies:
                    circuit.cx(near, far)
                circuit.cx(far, near)
        return Block(unroll(circuit))
