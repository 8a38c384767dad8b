"""Tests against a reference state, which need no control on the evolution.

If ``U|r⟩ = exp(iφ)|r⟩``, then preparing ``(|r⟩ + |ψ⟩)/√2``, evolving, and undoing the preparation
leaves ``(exp(inφ)|0⟩ + ⟨ψ|Uⁿ|ψ⟩|1⟩)/√2`` on one qubit wherever all others are back at 0. Most
errors leave another qubit at 1, so they shrink the signal and do not turn it. See O'Brien et al.,
PRX Quantum 2, 020317, and Yoshioka et al., arXiv:2407.14431.
"""

from __future__ import annotations

import math
from functools import cached_property
from itertools import pairwise

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.quantum_info import Operator

from ..data.batch import SeriesBatch
from ..data.readings import Reading
from ..evolution.formula import Step
from ..problem.gates import unroll
from ..problem.paulis import set_bits
from ..problem.state import State, preparation_circuit
from .blocks import Preparation, between_neighbours, bits_within, keeping_reference, stretches
from .control import GateControl
from .decoding import counted_reading
from .eigenstate import Eigenstate, applied, nearest_eigenstate
from .kinds import Engine
from .line import line_of_step
from .readout import QubitReadout
from .rotations import spanning_tree
from .template import Block, CircuitTemplate
from .uncontrolled import Repeats, SymmetricRepeats, uncontrolled


class ReferenceTests:
    """Circuits whose verified outcome averages to the real or imaginary part of ⟨ψ|Uⁿ|ψ⟩.

    The preparation is taken as a basis state ``|b⟩`` and then gates V. If those leave ``|r⟩`` in
    place, a qubit on which b and r differ tells the branches apart. Otherwise an ancilla does,
    and controls the preparation only.

    Args:
        step: The unitary U.
        preparation: The state ψ.
        reference: The state r.
        on_chip: Whether to lay a chain or a ladder along a line, on which no gate needs a swap.
    """

    def __init__(
        self, step: Step, preparation: Preparation, reference: Eigenstate, on_chip: bool = False
    ) -> None:
        self.step = step
        self.reference = reference
        width = step.num_qubits
        self._chain = line_of_step(step) if on_chip else None
        if self._chain is not None:
            preparation = preparation.with_exchanges(self._chain.exchanged)
        if on_chip and any(_moves(preparation.rest, reference.bits)):
            preparation = keeping_reference(preparation, reference.bits) or preparation
        self._preparation = preparation
        differing = set_bits(preparation.start ^ reference.bits)
        self.has_ancilla = not differing or any(_moves(preparation.rest, reference.bits))
        if self.has_ancilla:
            self.readout = QubitReadout(width + 1, width, verified=True)
        else:
            bonds = [] if isinstance(step.body, QuantumCircuit) else step.body
            bonds = self._chain.bonds if self._chain else bonds
            pivot, self._edges = spanning_tree(bonds, differing, width)
            self.readout = QubitReadout(width, pivot, verified=True)
        self._closings: dict[tuple[int, int], Block] = {}

    @classmethod
    def of(cls, step: Step, state: State, on_chip: bool = False) -> ReferenceTests | None:
        """Return the tests, or ``None`` if no basis state is found to be an eigenstate.

        Args:
            step: One step of the evolution.
            state: The state whose signal is wanted.
            on_chip: Whether the gates should follow a line of the chip's qubits.
        """
        if isinstance(state, QuantumCircuit):
            start, rest = _split_preparation(state)
            reference = nearest_eigenstate(step, start)
        elif reference := nearest_eigenstate(step, 0):
            start = 0
            rest = unroll(preparation_circuit(state))
        return (
            None if reference is None else cls(step, Preparation(start, rest), reference, on_chip)
        )

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """Return the test of ``power``: of the real part for quadrature 0, the imaginary for 1."""
        repeats = power * self.step.reps
        if (power, quadrature) not in self._closings:
            closing = QuantumCircuit(self.readout.width)
            angle = math.remainder(repeats * self.reference.angle, math.tau)
            # A phase gate and then H.
            closing.u(
                math.pi / 2, 0, math.pi + angle - quadrature * math.pi / 2, self.readout.qubit
            )
            self._closings[power, quadrature] = Block(closing)
        opening, undoing = self._ends
        evolution = self._evolution.parts(repeats)
        return CircuitTemplate.of(
            [(opening, 1), *evolution, (undoing, 1), (self._closings[power, quadrature], 1)]
        )

    def draw(
        self, engine: Engine, part: SeriesBatch, shots: np.ndarray, rng: np.random.Generator
    ) -> list[Reading]:
        """Draw three outcomes, for the signal s and its measured quadrature m.

        The outcomes ±1 have the chances (1 + |s|² ± 2m)/4. In all other shots the system does not
        return, and the outcome is 0.
        """
        powers, quadratures, shots = part.chosen(shots)
        values = engine.signal(part, powers)
        means = np.where(quadratures, values.imag, values.real)
        returning = np.minimum((1 + np.abs(values) ** 2) / 2, 1)
        returned = rng.binomial(shots, returning)
        plus = rng.binomial(returned, np.clip((1 + means / returning) / 2, 0, 1))
        return list(map(counted_reading, plus.tolist(), (returned - plus).tolist(), shots.tolist()))

    @cached_property
    def _evolution(self) -> Repeats | SymmetricRepeats:
        step = self.step
        width = self.readout.width
        body = step.body
        if isinstance(body, QuantumCircuit):
            body = QuantumCircuit(width).compose(body)
        elif self._chain is not None:
            return uncontrolled(Step(width, body), self._chain.circuit)
        return uncontrolled(Step(width, body))

    @cached_property
    def _ends(self) -> tuple[Block, Block]:
        pieces = self._chain and stretches(self._preparation, self._chain.line)
        if not self.has_ancilla:
            branching = self._with_pivot()
        elif pieces:
            branching = self._with_moving_ancilla(pieces)
        else:
            branching = _controlled(self._preparation, self.reference.bits)
        branching = unroll(branching)
        opening = QuantumCircuit(self.readout.width)
        opening.h(self.readout.qubit)
        return Block(unroll(opening.compose(branching))), Block(unroll(branching.inverse()))

    def _with_pivot(self) -> QuantumCircuit:
        """Takes zeros to ``|r⟩``, and a 1 on the pivot to ``|ψ⟩``."""
        circuit = QuantumCircuit(self.readout.width)
        for parent, child in self._edges:
            circuit.cx(parent, child)
        # A qubit that was only passed through is cleared by one of its children.
        differing = self._preparation.start ^ self.reference.bits
        for parent, child in dict(self._edges).items():
            if not differing >> parent & 1:
                circuit.cx(child, parent)
        for qubit in set_bits(self.reference.bits):
            circuit.x(qubit)
        return circuit.compose(self._preparation.rest)

    def _with_moving_ancilla(self, pieces: list[list[int]]) -> QuantumCircuit:
        """Takes zeros to ``|0⟩|r⟩``, and a 1 on the ancilla to ``|1⟩|ψ⟩``, along the line.

        The ancilla lies before the line's first qubit. Its value is copied to the far end, and the
        copies are then taken back one stretch at a time, each controlling the stretch behind it.
        """
        circuit = QuantumCircuit(self.readout.width)
        wires = [self.readout.qubit, *(qubit for piece in pieces for qubit in piece)]
        for link in pairwise(wires):
            circuit.cx(*link)
        end = len(wires)
        for piece in reversed(pieces):
            # From the stretch's far end to the copy that controls it.
            own = wires[end - len(piece) - 1 : end][::-1]
            end -= len(piece)
            for target, control in pairwise(own):
                circuit.cx(control, target)
            block = own[:-1]
            kept = bits_within(self.reference.bits, block)
            controlled = _controlled(self._preparation.within(block), kept)
            circuit.compose(between_neighbours(controlled), own, inplace=True)
        return circuit


def _controlled(preparation: Preparation, reference: int) -> QuantumCircuit:
    """Takes zeros to ``|0⟩|r⟩``, and a 1 on a further qubit to ``|1⟩|ψ⟩``."""
    rest = preparation.rest
    ancilla = rest.num_qubits
    circuit = QuantumCircuit(ancilla + 1)
    for qubit in set_bits(reference):
        circuit.x(qubit)
    for qubit in set_bits(preparation.start ^ reference):
        circuit.cx(ancilla, qubit)
    gates = zip(rest.data, preparation.gate_qubits(), _moves(rest, reference), strict=True)
    for gate, qubits, moves in gates:
        if moves:
            alone = QuantumCircuit(len(qubits))
            alone.append(gate.operation, alone.qubits)
            [(block, _)] = GateControl(alone).parts(1)
            circuit.compose(block.circuit, [*qubits, ancilla], inplace=True)
        else:
            circuit.append(gate.operation, qubits)
    return circuit


def _moves(circuit: QuantumCircuit, bits: int) -> list[bool]:
    """Whether each gate would take the basis state ``bits`` to another state."""
    return [_image(circuit, gate, bits) != bits for gate in circuit.data]


def _split_preparation(circuit: QuantumCircuit) -> tuple[int, QuantumCircuit]:
    """The basis state that the leading gates make, and the other gates."""
    bits = 0
    rest = QuantumCircuit(circuit.num_qubits)
    spread = set[int]()
    for gate in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        image = _image(circuit, gate, bits) if spread.isdisjoint(qubits) else None
        if image is None:
            rest.append(gate.operation, qubits)
            spread.update(qubits)
        else:
            bits = image
    return bits, rest


def _image(circuit: QuantumCircuit, gate: CircuitInstruction, bits: int) -> int | None:
    """The basis state to which ``gate`` takes ``bits``, if it is one."""
    qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
    states = applied({bits: 1}, Operator(gate.operation).data, qubits)
    return next(iter(states)) if len(states) == 1 else None
