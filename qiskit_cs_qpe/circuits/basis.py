"""The change of basis after which a setting's terms are read as bits."""

from __future__ import annotations

from functools import cached_property, reduce
from operator import or_

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate
from qiskit.quantum_info import Clifford, SparsePauliOp
from qiskit.synthesis import synth_circuit_from_stabilizers

from ..problem.observables import Setting
from ..problem.paulis import Term, to_operator


class MeasurementBasis:
    """An orbital rotation, one-qubit gates if the strings agree on each qubit, or a Clifford."""

    def __init__(self, setting: Setting, num_qubits: int) -> None:
        self._setting, self._num_qubits = setting, num_qubits
        self.is_clifford = setting.orbitals is None

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """On the system's qubits."""
        strings, circuit = self._setting.strings, QuantumCircuit(self._num_qubits)
        if self._setting.orbitals is not None:
            return _orbital_rotation(self._setting.orbitals, self._num_qubits)
        whole = Term(reduce(or_, (s.x for s in strings)), reduce(or_, (s.z for s in strings)), 1.0)
        if all((whole.x & (s.x | s.z), whole.z & (s.x | s.z)) == s[:2] for s in strings):
            for letter, qubit in zip(whole.label, whole.qubits, strict=True):
                if letter != "Z":
                    (circuit.h if letter == "X" else circuit.sx)(qubit)
            return circuit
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
        clifford, parts = Clifford(self.circuit), []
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

    def outcomes(self, bits: np.ndarray) -> np.ndarray:
        """Each part's value, a column each, for rows of the bits of :attr:`qubits`."""
        columns = []
        for part in self.diagonals:
            parities = bits.astype(np.float32) @ part.paulis.z[:, self.qubits].T.astype(np.float32)
            columns.append((1 - 2 * (parities % 2)) @ part.coeffs.real)
        return np.column_stack(columns)


def _orbital_rotation(orbitals: np.ndarray, num_qubits: int) -> QuantumCircuit:
    """Return Givens rotations of neighbouring qubits that take column k of ``orbitals`` to qubit k.

    They are those of a QR decomposition, as in Kivlichan et al., Phys. Rev. Lett. 120, 110501.
    """
    matrix, circuit = orbitals.astype(complex), QuantumCircuit(num_qubits)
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
    """Strings of which all others are products, by elimination over GF(2)."""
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
