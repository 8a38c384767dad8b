"""XX chains and layers of hops, whose levels, signals and spectra are exact at any length."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate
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


def singlet_orbitals(width):
    """One column for the particle of each singlet."""
    return np.kron(np.eye(width // 2), [[1], [-1]]) / np.sqrt(2)


def singlet_signal(step, powers):
    """⟨ψ|Uⁿ|ψ⟩ = det(Pᵀ·uⁿ·P), for the singlets' orbitals P and one particle's step u."""
    one_particle = np.eye(step.num_qubits, dtype=complex)
    for rotation in step.body:
        # XX and YY come together, and each makes half of the hop.
        cosine, sine = np.cos(rotation.value), -1j * np.sin(rotation.value)
        hop = np.array([[cosine, sine], [sine, cosine]])
        one_particle[rotation.qubits] = hop @ one_particle[rotation.qubits]
    orbitals = singlet_orbitals(step.num_qubits)
    matrices = (np.linalg.matrix_power(one_particle, step.reps * power) for power in powers)
    return np.array([np.linalg.det(orbitals.T @ matrix @ orbitals) for matrix in matrices])


def hop_layers(width, strong, weak):
    """Hops on even and then odd bonds, and the eigenphase of the level nearest the singlets."""
    circuit = QuantumCircuit(width)
    one_particle = np.eye(width, dtype=complex)
    for first, angle in (0, strong), (1, weak):
        hop = XXPlusYYGate(angle)
        for q in range(first, width - 1, 2):
            circuit.append(hop, [q, q + 1])
            one_particle[q : q + 2] = hop.to_matrix()[1:3, 1:3] @ one_particle[q : q + 2]
    angles = np.angle(np.linalg.eigvals(one_particle))
    return circuit, angles[angles > 0].sum() / (2 * np.pi) % 1


def triplet_spectrum(width, weak, qubit, broadening, energies):
    """The Gaussian spectrum in ``xx_chain`` of the singlets after a Z on ``qubit``."""
    hops = np.diag(np.resize([1.0, weak], width - 1) / 2, -1)
    levels, modes = np.linalg.eigh(hops)
    orbitals = singlet_orbitals(width)
    orbitals[qubit] *= -1
    orbitals = modes.T @ orbitals
    times = np.linspace(0, 6 / broadening, 2000)
    signal = [np.linalg.det(orbitals.T * np.exp(-1j * levels * t) @ orbitals) for t in times]
    waves = np.exp(1j * np.outer(energies, times) - (broadening * times) ** 2 / 2)
    return np.trapezoid(waves * signal, times).real / np.pi
