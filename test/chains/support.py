"""Dense references for states of chains."""

from functools import reduce

import numpy as np
import scipy.sparse.linalg
from qiskit.quantum_info import Statevector


def vector_of(tensors):
    """The normalised state of tensors with the axes (left, site, right); site j is qubit j."""
    vector = reduce(lambda left, right: np.tensordot(left, right, 1), tensors).T.ravel()
    return vector / np.linalg.norm(vector)


def random_tensors(rng, width, bond, is_complex=False):
    bonds = [1, *[bond] * (width - 1), 1]
    shapes = [(bonds[site], 2, bonds[site + 1]) for site in range(width)]
    if is_complex:
        return [rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in shapes]
    return [rng.normal(size=shape) for shape in shapes]


def ground_state(hamiltonian, ones=None):
    """The lowest energy and its state, among the bit strings with so many ``ones`` if given."""
    vector = np.zeros(2**hamiltonian.num_qubits, dtype=complex)
    kept = [index for index in range(len(vector)) if ones in (None, index.bit_count())]
    matrix = hamiltonian.to_matrix(sparse=True)[kept][:, kept]
    start = np.random.default_rng(0).normal(size=len(kept))
    energies, vectors = scipy.sparse.linalg.eigsh(matrix, 1, which="SA", v0=start)
    vector[kept] = vectors[:, 0]
    return energies[0], vector


def fidelity(circuit, vector):
    return abs(np.vdot(vector, Statevector(circuit).data)) ** 2
