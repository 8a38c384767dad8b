"""Preparing a product of small blocks on one branch of a reference test, with no long-range gate.

The test needs |r⟩ on one branch and |ψ⟩ on the other. Controlling the whole preparation from one
ancilla would take a swap across the chip for every gate.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from scipy.linalg import null_space

from ..problem.gates import unroll
from ..problem.paulis import set_bits

# Blocks of up to this many neighbours are controlled from beside them: a design choice.
LARGEST_BLOCK = 6
# An overlap below this is rounding.
_ORTHOGONAL = 1e-12


class Preparation(NamedTuple):
    """A state as a basis state, and then gates."""

    start: int
    rest: QuantumCircuit

    def blocks(self) -> list[list[int]]:
        """Return the sets of qubits that the gates join, and each other qubit that has a gate."""
        graph = rx.PyGraph(multigraph=False)
        graph.add_nodes_from(range(self.rest.num_qubits))
        used = set()
        for qubits in self.gate_qubits():
            graph.add_edges_from_no_data(list(pairwise(qubits)))
            used.update(qubits)
        return sorted(sorted(each) for each in rx.connected_components(graph) if each & used)

    def gate_qubits(self) -> list[list[int]]:
        """Return the qubits of each gate."""
        rest = self.rest
        return [[rest.find_bit(qubit).index for qubit in gate.qubits] for gate in rest.data]

    def within(self, block: Sequence[int]) -> Preparation:
        """Return the part on the qubits ``block``, which are numbered from 0 in that order."""
        circuit = QuantumCircuit(len(block))
        for gate, qubits in zip(self.rest.data, self.gate_qubits(), strict=True):
            if qubits and qubits[0] in block:
                circuit.append(gate.operation, [block.index(qubit) for qubit in qubits])
        return Preparation(bits_within(self.start, block), circuit)

    def vector(self) -> np.ndarray:
        """Return the amplitudes of a state on a few qubits."""
        return Statevector.from_int(self.start, 2**self.rest.num_qubits).evolve(self.rest).data

    def with_exchanges(self, pairs: Sequence[tuple[int, int]]) -> Preparation:
        """Return the state after a CZ on each of ``pairs``, up to a global phase."""
        uncertain = {qubit for qubits in self.gate_qubits() for qubit in qubits}
        rest = self.rest.copy()
        flipped = 0
        for pair in pairs:
            if uncertain.issuperset(pair):
                rest.cz(*pair)
            for one, other in (pair, pair[::-1]):
                if one in uncertain and other not in uncertain and self.start >> other & 1:
                    flipped ^= 1 << one
        for qubit in set_bits(flipped):
            rest.z(qubit)
        return Preparation(self.start, rest)


def bits_within(bits: int, block: Sequence[int]) -> int:
    """Return the part of a basis state on the qubits ``block``."""
    return sum((bits >> qubit & 1) << place for place, qubit in enumerate(block))


def keeping_reference(preparation: Preparation, reference: int) -> Preparation | None:
    """Return the same state, made by gates that leave the basis state ``reference`` in place.

    That is possible if each block has one or two qubits, and is orthogonal to the reference. The
    gate then takes the block's opposite basis state to the block.
    """
    start = preparation.start
    rest = QuantumCircuit(preparation.rest.num_qubits)
    for block in preparation.blocks():
        if len(block) > 2:
            return None
        vector = preparation.within(block).vector()
        kept = bits_within(reference, block)
        mask = sum(1 << qubit for qubit in block)
        start = start & ~mask | reference & mask
        if np.linalg.norm(np.delete(vector, kept)) < _ORTHOGONAL:
            continue
        if abs(vector[kept]) > _ORTHOGONAL:
            return None
        start ^= mask
        if len(block) == 2:
            known = np.column_stack([np.eye(4)[kept], vector])
            columns = np.hstack([known, null_space(known.conj().T)])
            order = [kept, 3 - kept, kept ^ 1, kept ^ 2]
            rest.unitary(columns[:, np.argsort(order)], block)
    return Preparation(start, rest)


def stretches(preparation: Preparation, line: Sequence[int]) -> list[list[int]] | None:
    """Cut ``line`` into short stretches that hold whole blocks; ``None`` if it cannot be."""
    places = {qubit: place for place, qubit in enumerate(line)}
    is_inside = np.zeros(len(line), dtype=bool)
    for block in preparation.blocks():
        own = [places[qubit] for qubit in block]
        is_inside[min(own) + 1 : max(own) + 1] = True
    cuts = [*np.flatnonzero(~is_inside).tolist(), len(line)]
    pieces = [list(line[first:end]) for first, end in pairwise(cuts)]
    return pieces if max(map(len, pieces)) <= LARGEST_BLOCK else None


def between_neighbours(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the same circuit, with each CX as a ladder of CX between successive qubits."""
    flat = unroll(circuit)
    result = flat.copy_empty_like()
    for gate in flat.data:
        if len(gate.qubits) == 1:
            result.append(gate)
            continue
        control, target = (flat.find_bit(qubit).index for qubit in gate.qubits)
        direction = 1 if target > control else -1
        links = list(pairwise(range(control, target + direction, direction)))
        # The first ladder adds every qubit of the path to the target. The second takes the inner
        # ones out again.
        for path in (links, links[1:]):
            for link in [*path, *path[-2::-1]]:
                result.cx(*link)
    return result
