"""Rewriting a preparation so that both branches of a reference test share nearly all its gates.

Write ψ = V·φ, where φ is the product of the small blocks with which the circuit begins. If V†|r⟩ is
a product over the same blocks, only those blocks have to tell the branches apart, and V needs no
control. That holds whenever V is made of pieces that conserve the charge, in whichever gates they
are written, since V†|r⟩ is found by following |r⟩ backwards through all of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from scipy.linalg import null_space

from ..problem.paulis import set_bits
from .blocks import LARGEST_BLOCK, Preparation, bits_within
from .factors import Factors

# The amplitude that a rewriting may drop in all. The signal changes by no more than a few times
# this, at any power, which 10¹⁰ shots could not show.
LEAK = 1e-6

_Placed = tuple[Gate, list[int]]


class Branches(NamedTuple):
    """The state ``shared·own``, for gates ``shared`` that together leave |r⟩ in place."""

    own: Preparation
    shared: QuantumCircuit


def with_shared_gates(preparation: Preparation, reference: int) -> Branches | None:
    """Return the same state, as a product of small blocks and then gates that keep ``reference``.

    The product is a basis state if each block is equal to the reference's, or else orthogonal to it
    and on one or two qubits. The test then needs no ancilla.

    Returns:
        ``None`` if no such form is found.
    """
    operations = (gate.operation for gate in preparation.rest.data)
    gates = list(zip(operations, preparation.gate_qubits(), strict=True))
    for size in range(2, LARGEST_BLOCK + 1, 2):
        cut = _Cut(gates, preparation.start, reference, preparation.rest.num_qubits, size)
        if branches := cut.follow() and (cut.from_basis_state() or cut.from_blocks()):
            return branches
    return None


class _Cut:
    """A preparation cut into its first blocks, of up to ``size`` qubits, and the later gates."""

    def __init__(
        self, gates: Sequence[_Placed], start: int, reference: int, width: int, size: int
    ) -> None:
        self._start = start
        self._reference = reference
        self._width = width
        self._first: list[_Placed] = []
        self._later: list[_Placed] = []
        block_of = {qubit: {qubit} for qubit in range(width)}
        closed: set[int] = set()
        for gate, qubits in gates:
            block = set().union(*(block_of[qubit] for qubit in qubits))
            if len(block) <= size and closed.isdisjoint(qubits):
                block_of.update(dict.fromkeys(block, block))
                self._first.append((gate, qubits))
            else:
                closed.update(qubits)
                self._later.append((gate, qubits))
        self._blocks = sorted({tuple(sorted(block)) for block in block_of.values()})
        self._state = Factors(start, width)
        self._image = Factors(reference, width)

    def follow(self) -> bool:
        """Take both branches to the cut, and return whether they stayed in small factors."""
        return all(
            self._image.apply(gate.to_matrix().conj().T, qubits)
            for gate, qubits in reversed(self._later)
        ) and all(self._state.apply(gate.to_matrix(), qubits) for gate, qubits in self._first)

    def from_basis_state(self) -> Branches | None:
        """Return the form in which the branches begin as two basis states, if there is one."""
        shared = QuantumCircuit(self._width)
        flipped = 0
        leak = 0.0
        for block in self._blocks:
            state = self._state.vector(block)
            image = self._image.vector(block)
            if state is None or image is None:
                return None
            overlap = np.vdot(image, state)
            rest = state - overlap * image
            distance = float(np.linalg.norm(rest))
            leak += min(distance, abs(overlap))
            if leak + self._leak > LEAK or (distance > LEAK and len(block) > 2):
                return None
            if distance > LEAK:
                kept = bits_within(self._reference, block)
                shared.unitary(_from_opposite_states(kept, image, rest / distance), block)
                flipped |= sum(1 << qubit for qubit in block)
        # The blocks in which the branches agree keep the user's gates.
        for qubit in set_bits((self._start ^ self._reference) & ~flipped):
            shared.x(qubit)
        _extend(shared, [gate for gate in self._first if not flipped >> gate[1][0] & 1])
        own = Preparation(self._reference ^ flipped, QuantumCircuit(self._width))
        return Branches(own, _extend(shared, self._later))

    def from_blocks(self) -> Branches | None:
        """Return the form in which an ancilla must control the first blocks, if there is one."""
        turns = QuantumCircuit(self._width)
        leak = 0.0
        for qubit in range(self._width):
            image = self._image.vector([qubit])
            if image is None:
                return None
            kept = self._reference >> qubit & 1
            if abs(image[1 - kept]) > LEAK / self._width:
                turns.unitary(_completed({kept: image}), [qubit])
            else:
                leak += abs(image[1 - kept])
        if leak + self._leak > LEAK:
            return None
        blocks = _extend(QuantumCircuit(self._width), self._first).compose(turns.inverse())
        return Branches(Preparation(self._start, blocks), _extend(turns, self._later))

    @property
    def _leak(self) -> float:
        return self._state.leak + self._image.leak


def _from_opposite_states(kept: int, image: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Return a gate that takes ``|kept⟩`` to ``image``, and the opposite bits to ``state``.

    Their phases are free. So a gate U on two qubits is multiplied by the exp(iθ·ZZ) that makes the
    trace of U·YY·Uᵀ·YY real, and then takes two CX (Shende, Markov and Bullock, quant-ph/0308033).
    """
    gate = _completed({kept: image, len(state) - 1 - kept: state})
    if len(state) == 2:
        return gate
    yy = np.fliplr(np.diag([-1, 1, 1, -1]))
    form = gate.T @ yy @ gate / np.sqrt(np.linalg.det(gate))
    angle = -np.angle(form[0, 3] + form[1, 2].conj()) / 2
    return gate * np.exp(1j * angle * np.array([1, -1, -1, 1]))


def _completed(columns: dict[int, np.ndarray]) -> np.ndarray:
    """Return a unitary that has these orthonormal columns."""
    known = np.column_stack(list(columns.values())).astype(complex)
    order = [*columns, *(index for index in range(len(known)) if index not in columns)]
    return np.hstack([known, null_space(known.conj().T)])[:, np.argsort(order)]


def _extend(circuit: QuantumCircuit, gates: Sequence[_Placed]) -> QuantumCircuit:
    for gate, qubits in gates:
        circuit.append(gate, qubits, copy=False)
    return circuit
