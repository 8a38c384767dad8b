"""Each qubit's Bloch vector in the initial state, at a cost linear in its circuit."""

from __future__ import annotations

from functools import reduce

import numpy as np
from qiskit import QuantumCircuit

from .determinants import DeterminantCircuit
from .state import State

_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# A gate's density matrix has 4ⁿ entries, so the qubits of a wider gate count as unknown.
_WIDEST_GATE = 4


def bloch_vectors(state: State) -> np.ndarray:
    """Return (⟨X⟩, ⟨Y⟩, ⟨Z⟩) of each qubit, in shape (n, 3).

    They are exact for a dict or a ``Statevector``. A circuit is followed in the mean field:
    correlations are dropped after each gate. Vectors that all end with length 1 are exact, since no
    gate has then entangled anything.
    """
    if isinstance(state, DeterminantCircuit):
        densities = [_density(state.determinants, qubit) for qubit in range(state.num_qubits)]
    elif isinstance(state, QuantumCircuit):
        densities = _mean_field(state)
    else:
        halves = (state.data.reshape(-1, 2, 2**qubit) for qubit in range(state.num_qubits))
        densities = [np.einsum("iaj,ibj->ab", half, half.conj()) for half in halves]
    return np.einsum("qab,pba->qp", np.array(densities), _PAULIS).real


def _density(determinants: dict[int, complex], qubit: int) -> np.ndarray:
    """Return the reduced density matrix of one qubit in a superposition of basis states."""
    flag = 1 << qubit
    rests = dict.fromkeys(bits & ~flag for bits in determinants)
    pairs = np.array([[determinants.get(rest | bit, 0) for bit in (0, flag)] for rest in rests])
    return pairs.T @ pairs.conj()


def _mean_field(circuit: QuantumCircuit) -> list[np.ndarray]:
    densities = [np.diag([1.0 + 0j, 0]) for _ in circuit.qubits]
    for gate in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        if len(qubits) > _WIDEST_GATE:
            for qubit in qubits:
                densities[qubit] = np.eye(2) / 2
            continue
        matrix = gate.operation.to_matrix()
        joint = matrix @ reduce(np.kron, [densities[q] for q in qubits[::-1]]) @ matrix.conj().T
        for place, qubit in enumerate(qubits):
            shape = 2 ** (len(qubits) - 1 - place), 2, 2**place
            densities[qubit] = np.einsum("iajibj->ab", joint.reshape(*shape, *shape))
    return densities
