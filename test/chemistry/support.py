"""Mean fields, and exact answers among the states with a molecule's electrons."""

import warnings
from contextlib import contextmanager
from functools import cache

import numpy as np
from pyscf import gto, scf

from qiskit_cs_qpe import PhaseEstimationWarning

WATER = "O 0 0 0; H 0.757 0.586 0; H -0.757 0.586 0"


@cache
def mean_field(atom, **options):
    return scf.RHF(gto.M(atom=atom, verbose=0, **options)).run()


def as_vector(state):
    vector = np.zeros(2 ** len(next(iter(state))), dtype=complex)
    vector[[int(label, 2) for label in state]] = list(state.values())
    return vector


def expectation(operator, state):
    vector = as_vector(state)
    return (vector.conj() @ (operator.to_matrix(sparse=True) @ vector)).real


@contextmanager
def no_warning():
    with warnings.catch_warnings(action="error", category=PhaseEstimationWarning):
        yield


def levels(molecule, state):
    """The energies within the state's numbers of α and β electrons, and its weight on each."""
    size = molecule.hamiltonian.num_qubits // 2
    numbers = np.arange(4**size)
    sectors = np.bitwise_count(numbers % 2**size) * 64.0 + np.bitwise_count(numbers >> size)
    vector = as_vector(state)
    basis = np.flatnonzero(sectors == sectors[np.argmax(np.abs(vector))])
    matrix = molecule.hamiltonian.to_matrix(sparse=True)[basis][:, basis].toarray()
    energies, vectors = np.linalg.eigh(matrix)
    return energies, np.abs(vectors.conj().T @ vector[basis]) ** 2


class Sector:
    """The basis states with as many α and β electrons as the Hartree–Fock state has."""

    def __init__(self, molecule):
        [label] = molecule.state()
        size = len(label) // 2
        self.electrons = label[size:].count("1"), label[:size].count("1")
        beta, alpha = np.bitwise_count(np.divmod(np.arange(4**size), 2**size))
        self.basis = np.flatnonzero((alpha == self.electrons[0]) & (beta == self.electrons[1]))
        self.hamiltonian = self.matrix(molecule.hamiltonian)
        self.spin = self.matrix(molecule.observables["S²"])
        least = abs(self.electrons[0] - self.electrons[1]) / 2
        self.least_spin = least * (least + 1)

    def matrix(self, operator):
        return operator.to_matrix(sparse=True)[self.basis][:, self.basis].toarray().real

    def vector(self, state):
        vector = np.zeros(len(self.basis))
        vector[np.searchsorted(self.basis, [int(key, 2) for key in state])] = list(state.values())
        return vector

    def levels(self):
        """The energies and eigenvectors, with those of the molecule's spin first."""
        excess = self.spin - self.least_spin * np.eye(len(self.basis))
        return np.linalg.eigh(self.hamiltonian + 100 * excess)
