"""The change of basis after which the terms of one setting are read as bits."""

from __future__ import annotations

import hashlib
from functools import cached_property, reduce
from operator import or_

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate
from qiskit.quantum_info import Clifford, SparsePauliOp
from qiskit.synthesis import synth_circuit_from_stabilizers

from ..problem.observables import Setting
from ..problem.paulis import Term, to_operator
from .cliffords import z_basis

# Enough for every state of four qubits, at a few seconds of device time: a design choice.
_CALIBRATION_STATES = 16


class MeasurementBasis:
    """The change of basis after which the terms of one setting are read as bits.

    It is an orbital rotation if the setting has orbitals, one-qubit gates if its strings agree on
    each qubit, and otherwise a Clifford circuit.
    """

    def __init__(self, setting: Setting, num_qubits: int) -> None:
        self._setting = setting
        self._num_qubits = num_qubits
        self.is_clifford = setting.orbitals is None

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The gates of the change of basis, on the system's qubits."""
        if self._setting.orbitals is not None:
            return _orbital_rotation(self._setting.orbitals, self._num_qubits)
        strings = self._setting.strings
        whole = Term(reduce(or_, (s.x for s in strings)), reduce(or_, (s.z for s in strings)), 1.0)
        if all((whole.x & (s.x | s.z), whole.z & (s.x | s.z)) == s[:2] for s in strings):
            return z_basis(whole, self._num_qubits)
        labels = to_operator(_independent(strings, self._num_qubits), self._num_qubits).paulis
        preparation = synth_circuit_from_stabilizers(
            labels.to_labels(), allow_underconstrained=True
        )
        return preparation.inverse()

    @cached_property
    def diagonals(self) -> list[SparsePauliOp]:
        """Each observable's part after :attr:`circuit`, in I and Z alone."""
        if not self.is_clifford:
            return [to_operator(terms, self._num_qubits) for terms in self._setting.parts.values()]
        clifford = Clifford(self.circuit)
        parts = []
        for terms in self._setting.parts.values():
            operator = to_operator(terms, self._num_qubits)
            parts.append(
                SparsePauliOp(operator.paulis.evolve(clifford, frame="s"), operator.coeffs)
            )
        return parts

    @cached_property
    def qubits(self) -> list[int]:
        """The qubits that must be read."""
        read = np.any([part.paulis.z.any(axis=0) for part in self.diagonals], axis=0)
        return np.flatnonzero(read).tolist()

    @cached_property
    def calibration_states(self) -> np.ndarray:
        """Rows of bits on :attr:`qubits` at which readout error is measured: all, if they are few.

        Otherwise they are fixed random ones with their opposites, so that each bit is 1 in half.
        """
        width = len(self.qubits)
        if 2**width <= _CALIBRATION_STATES:
            return np.arange(2**width)[:, None] >> np.arange(width) & 1
        # A checkpoint numbers these states, so they come from a hash and not from a generator.
        stream = hashlib.shake_128(b"readout").digest(_CALIBRATION_STATES // 2 * width)
        bits = np.frombuffer(stream, np.uint8).reshape(-1, width).astype(int) & 1
        return np.vstack([bits, 1 - bits])

    def outcomes(self, bits: np.ndarray) -> np.ndarray:
        """Return a column of values for each observable, given rows of bits on :attr:`qubits`."""
        columns = []
        for part in self.diagonals:
            parities = bits.astype(np.float32) @ part.paulis.z[:, self.qubits].T.astype(np.float32)
            columns.append((1 - 2 * (parities % 2)) @ part.coeffs.real)
        return np.column_stack(columns)


def _orbital_rotation(orbitals: np.ndarray, num_qubits: int) -> QuantumCircuit:
    """Return Givens rotations of neighbouring qubits that take column k of ``orbitals`` to qubit k.

    They are those of a QR decomposition, as in Kivlichan et al., Phys. Rev. Lett. 120, 110501.
    """
    matrix = orbitals.astype(complex)
    circuit = QuantumCircuit(num_qubits)
    for column in range(len(matrix)):
        for row in range(len(matrix) - 1, column, -1):
            upper, lower = matrix[row - 1 : row + 1, column]
            if abs(lower) > 1e-12:
                phase = np.angle(lower) - np.angle(upper) - np.pi / 2
                gate = XXPlusYYGate(2 * np.arctan2(abs(lower), abs(upper)), phase)
                matrix[row - 1 : row + 1] = gate.to_matrix()[1:3, 1:3] @ matrix[row - 1 : row + 1]
                circuit.append(gate, [row - 1, row])
    return circuit


def _independent(strings: list[Term], num_qubits: int) -> list[Term]:
    """Return strings of which all others are products, by elimination over GF(2)."""
    rows: dict[int, int] = {}
    kept = []
    for string in strings:
        row = string.x << num_qubits | string.z
        while row.bit_length() in rows:
            row ^= rows[row.bit_length()]
        if row:
            rows[row.bit_length()] = row
            kept.append(string)
    return kept
