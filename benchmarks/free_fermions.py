"""XX chains, whose levels and whose Trotter steps' signals are exact at any length."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp


def xx_chain(width, weak=1.0):
    """Σ J·(XX + YY)/4 with J = 1 and ``weak`` in turn, and its ground energy."""
    couplings = np.resize([1.0, weak], width - 1)
    terms = [(2 * axis, [q, q + 1], J / 4) for q, J in enumerate(couplings) for axis in "XY"]
    levels = np.linalg.eigvalsh(np.diag(couplings / 2, -1))
    return SparsePauliOp.from_sparse_list(terms, width), levels[levels < 0].sum()


def singlets(width, pairs=None):
    """A singlet on each pair of qubits; by default on 0 and 1, 2 and 3, and so on."""
    circuit = QuantumCircuit(width)
    for first, second in pairs or [(q, q + 1) for q in range(0, width, 2)]:
        circuit.x([first, second])
        circuit.h(first)
        circuit.cx(first, second)
    return circuit


def singlet_signal(step, powers):
    """⟨ψ|Uⁿ|ψ⟩ = det(Pᵀ·uⁿ·P), for the singlets' orbitals P and one particle's step u."""
    one_particle = np.eye(step.num_qubits, dtype=complex)
    for rotation in step.body:
        # XX and YY come together, and each makes half of the hop.
        cosine, sine = np.cos(rotation.value), -1j * np.sin(rotation.value)
        hop = np.array([[cosine, sine], [sine, cosine]])
        one_particle[rotation.qubits] = hop @ one_particle[rotation.qubits]
    orbitals = np.kron(np.eye(step.num_qubits // 2), [[1], [-1]]) / np.sqrt(2)
    matrices = (np.linalg.matrix_power(one_particle, step.reps * power) for power in powers)
    return np.array([np.linalg.det(orbitals.T @ matrix @ orbitals) for matrix in matrices])
