"""Pauli rotations as ladders of CX gates, which stay on each rotation's own qubits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

from ..problem.paulis import Term, commute
from .cliffords import X, Z, letter_of, onto_z, rotate, turn, turned


def ladders(strings: Sequence[Term], num_qubits: int) -> tuple[QuantumCircuit, np.ndarray]:
    """A circuit with one parameter for each string, and the sign that each angle takes in it."""
    circuit, signs = QuantumCircuit(num_qubits), np.ones(len(strings))
    angles = ParameterVector("angle", len(strings))
    for start, stop in _bonds(strings):
        first, qubits = strings[start], strings[start].qubits
        if stop - start > 1:
            axes = [(letter_of(first, q), letter_of(strings[start + 1], q)) for q in qubits]
        else:
            axes = [onto_z(letter_of(first, qubit)) for qubit in qubits]
        for qubit, pair in zip(qubits, axes, strict=True):
            turn(circuit, qubit, pair)
        for link in pairwise(qubits):
            circuit.cx(*link)
        if stop - start == 1:
            rotate(circuit, qubits[-1], Z, angles[start])
        else:
            # The CX has turned XX into XI, ZZ into IZ, and YY into -XZ.
            rotate(circuit, qubits[0], X, angles[start])
            rotate(circuit, qubits[1], Z, angles[start + 1])
        if stop - start == 3:
            signs[start + 2] = -np.prod([turned(pair[0] ^ pair[1], pair)[1] for pair in axes])
            circuit.cz(*qubits)
            rotate(circuit, qubits[0], X, angles[start + 2])
            # The CZ and the CX that are left to undo make one controlled -iY.
            circuit.cy(*qubits)
            circuit.sdg(qubits[0])
        else:
            for link in reversed(list(pairwise(qubits))):
                circuit.cx(*link)
        for qubit, pair in zip(qubits, axes, strict=True):
            turn(circuit, qubit, pair, back=True)
    return circuit, signs


def ladder_gates(strings: Sequence[Term]) -> int:
    """The two-qubit gates of :func:`ladders`, before any cancel."""
    return sum(
        stop - start if stop - start > 1 else 2 * (strings[start].support.bit_count() - 1)
        for start, stop in _bonds(strings)
    )


def _bonds(strings: Sequence[Term]) -> Iterator[tuple[int, int]]:
    """Slices of one string, or of up to three that differ and commute on the same two qubits."""
    start = 0
    for index in range(1, len(strings)):
        string, bond = strings[index], strings[start:index]
        same_pair = string.support == bond[0].support and string.support.bit_count() == 2
        if not same_pair or not commute(bond, [string]) or string[:2] in [s[:2] for s in bond]:
            yield start, index
            start = index
    yield start, len(strings)
