"""The exact levels of a Trotter step, on the basis states that the initial state reaches."""

from itertools import groupby

import numpy as np
from qiskit.quantum_info import Statevector

# Amplitudes below this are what rounding leaves of terms that cancel.
ROUNDING = 1e-9


class ExactSteps:
    """Dense eigenvalues of a problem's Hamiltonian, and of any product of its Pauli rotations.

    Args:
        problem: A ``HamiltonianProblem``. Energies leave its identity term out.
        sweep: Its terms in the order of the steps to come, which decides what they reach.
    """

    def __init__(self, problem, sweep):
        vector = Statevector(problem.state).data
        self.basis = np.flatnonzero(np.abs(vector) > ROUNDING)
        size = 0
        while len(self.basis) > size:
            size = len(self.basis)
            reached = [self.basis[moved] ^ x for x, moved, _ in self._runs(sweep)]
            self.basis = np.unique(np.concatenate([self.basis, *reached]))
        self.state = vector[self.basis]
        matrix = np.zeros((size, size), complex)
        for x, moved, amplitudes in self._runs(sweep):
            matrix[np.searchsorted(self.basis, self.basis[moved] ^ x), moved] += amplitudes
        values, vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
        starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > ROUNDING * np.ptp(values))
        self.energies = values[starts]
        self.multiplicities = np.diff(starts, append=size)
        # A level's vector is the state's projection on its eigenspace.
        self.vectors = np.add.reduceat(vectors * (self.state @ vectors.conj()), starts, axis=1)
        self.weights = np.sum(np.abs(self.vectors) ** 2, axis=0)

    def _runs(self, terms):
        """For each run of commuting terms with the same flips: those, and its action."""
        for (x, _), run in groupby(terms, key=lambda term: term.kind):
            _, z, values = map(np.array, zip(*run, strict=True))
            signs = 1 - 2.0 * (np.bitwise_count(self.basis[:, None] & z) & 1)
            amplitudes = signs @ (values * 1j ** (np.bitwise_count(x & z) % 4))
            moved = np.flatnonzero(np.abs(amplitudes) > ROUNDING * np.abs(values).max())
            yield x, moved, amplitudes[moved]

    def matrix(self, rotations):
        """Return the product of ``rotations``, of which the first acts first."""
        matrix = np.eye(len(self.basis), dtype=complex)
        for x, moved, amplitudes in self._runs(rotations):
            if not x:
                matrix[moved] *= np.exp(-1j * amplitudes)[:, None]
                continue
            targets = np.searchsorted(self.basis, self.basis[moved] ^ x)
            angles = np.abs(amplitudes)
            across = (-1j * np.sin(angles) * amplitudes / angles)[:, None] * matrix[moved]
            matrix[targets] = np.cos(angles)[:, None] * matrix[targets] + across
        return matrix

    def shifts(self, rotations, time, levels):
        """Return how far a step moves each of ``levels``, which are indices into ``energies``.

        A level is followed to the step's eigenvector that overlaps it most.
        """
        step = self.matrix(rotations)
        # A Hermitian function of the step has its eigenvectors, and is quicker to diagonalise.
        turned = step * np.exp(1j * (time * self.energies[levels[0]] + 1))
        hermitian = turned + turned.conj().T
        is_real = np.abs(hermitian.imag).max() < 1e-12
        vectors = np.linalg.eigh(hermitian.real if is_real else hermitian)[1]
        nearest = vectors[:, np.abs(vectors.conj().T @ self.vectors[:, levels]).argmax(axis=0)]
        values = np.einsum("ik,ik->k", nearest.conj(), step @ nearest)
        return -np.angle(values * np.exp(1j * time * self.energies[levels])) / time
