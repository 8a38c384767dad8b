"""Which qubits of a test are measured, and what their bits mean."""

from __future__ import annotations

from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp


class Readout(NamedTuple):
    """Which qubits of a test are measured, and how a shot's outcome follows from their bits.

    Attributes:
        width: The number of qubits of the circuit.
        qubit: The qubit whose Z, +1 or −1, is the outcome.
        verified: Whether all other qubits are measured too. The outcome is then 0 unless they read
            0.
    """

    width: int
    qubit: int
    verified: bool = False

    @property
    def measured(self) -> list[int]:
        """The qubit of each classical bit."""
        others = range(self.width) if self.verified else ()
        return [self.qubit, *(qubit for qubit in others if qubit != self.qubit)]

    def measurement(self) -> QuantumCircuit:
        """Return a circuit of the measurements alone."""
        circuit = QuantumCircuit(self.width, len(self.measured))
        circuit.measure(self.measured, circuit.clbits)
        return circuit

    def observable(self) -> SparsePauliOp:
        """Return the outcome as an Estimator's observable, with 2ⁿ terms for n verified qubits."""
        operator = SparsePauliOp.from_sparse_list([("Z", [self.qubit], 1)], self.width)
        for qubit in self.measured[1:]:
            zero = [("", [], 0.5), ("Z", [qubit], 0.5)]
            operator = operator.dot(SparsePauliOp.from_sparse_list(zero, self.width))
        return operator
