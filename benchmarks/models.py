"""The Hamiltonians that the families of hard problems are made from."""

from functools import cache, reduce

import numpy as np
from qiskit.quantum_info import SparsePauliOp


def heisenberg(size, bonds):
    """Σ J·Sᵢ·Sⱼ over ``bonds``, which are triples (i, j, J)."""
    terms = [(2 * axis, [i, j], coupling / 4) for i, j, coupling in bonds for axis in "XYZ"]
    return SparsePauliOp.from_sparse_list(terms, size)


def ring_bonds(size, reach=1, coupling=1.0):
    """The bonds between each site of a ring and the one ``reach`` sites on."""
    return [(site, (site + reach) % size, coupling) for site in range(size)]


def grid_bonds(rows, columns):
    """The bonds of an open square lattice, numbered row by row."""
    sites = range(rows * columns)
    across = [(site, site + 1, 1.0) for site in sites if (site + 1) % columns]
    return across + [(site, site + columns, 1.0) for site in sites[:-columns]]


@cache
def _spin_summed_hops(orbitals):
    """The matrices Σₛ a†(p, s)·a(q, s) by Jordan–Wigner, with the α orbitals on the low qubits."""
    modes = 2 * orbitals
    lower = np.diag([1.0], 1)
    parity = np.diag([1.0, -1.0])
    annihilators = np.array(
        [
            reduce(np.kron, [np.eye(2 ** (modes - mode - 1)), lower, *[parity] * mode])
            for mode in range(modes)
        ]
    ).reshape(2, orbitals, 2**modes, 2**modes)
    return np.einsum("spji,sqjk->pqik", annihilators, annihilators, optimize=True)


def electronic(one_body, two_body):
    """The Hamiltonian of these integrals, the two-body ones in chemists' order."""
    hops = _spin_summed_hops(len(one_body))
    matrix = np.tensordot(one_body - np.einsum("prrq->pq", two_body) / 2, hops)
    matrix += np.einsum("pqij,pqjk->ik", hops, np.tensordot(two_body, hops), optimize=True) / 2
    return SparsePauliOp.from_operator(matrix).simplify(1e-12)


def hubbard(size, bonds, repulsion):
    """The Hubbard model with the hopping −t on each bond (i, j, t)."""
    one_body = np.zeros((size, size))
    two_body = np.zeros((size,) * 4)
    for i, j, hopping in bonds:
        one_body[i, j] = one_body[j, i] = -hopping
    two_body[np.diag_indices(size, 4)] = repulsion
    return electronic(one_body, two_body)


def hydrogens(positions, orbitals):
    """Hydrogen atoms at ``positions`` (Å) in STO-3G, in these mixtures of Löwdin's orbitals."""
    from pyscf import gto  # Slow to import, and the other families do without it.

    molecule = gto.M(atom=[("H", each) for each in positions], basis="sto-3g", spin=None)
    values, vectors = np.linalg.eigh(molecule.intor("int1e_ovlp"))
    basis = vectors / np.sqrt(values) @ vectors.T @ (orbitals / np.linalg.norm(orbitals, axis=0))
    core = molecule.intor("int1e_kin") + molecule.intor("int1e_nuc")
    two_body = np.einsum("abcd,ap,bq,cr,ds->pqrs", molecule.intor("int2e"), *[basis] * 4)
    return electronic(basis.T @ core @ basis, two_body)


def lowering(cutoff):
    """A boson's annihilation operator on its lowest ``cutoff`` states."""
    return np.diag(np.sqrt(np.arange(1, cutoff)), 1)


def rabi_model(cutoff, splitting, coupling):
    """A mode of unit frequency coupled to a spin, which is qubit 0."""
    mode = lowering(cutoff)
    free = np.add.outer(np.arange(cutoff), [-splitting / 2, splitting / 2]).ravel()
    return np.diag(free) + coupling * np.kron(mode + mode.T, [[0, 1], [1, 0]])


def knapsack_costs(values, sizes, capacity, penalty):
    """The diagonal Hamiltonian of a knapsack that must be filled exactly."""
    taken = np.arange(2 ** len(values))[:, None] >> np.arange(len(values)) & 1
    costs = penalty * (taken @ sizes - capacity) ** 2 - taken @ values
    return SparsePauliOp.from_operator(np.diag(costs.astype(float)))
