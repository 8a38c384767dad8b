"""Chains of spins and of electrons, each with a basis state to start from."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import Molecule

from .spectra import ising_chain


def basis_state(width, ones):
    circuit = QuantumCircuit(width)
    for qubit in ones:
        circuit.x(qubit)
    return circuit


def heisenberg(width, seed=0):
    """½·Σ (XX + YY + ZZ) + Σ hZ, its middle spin flipped, and the lowest level of that state.

    The fields are uniform in ±0.3, but 1.5 on the middle spin, which binds the flip to it.
    """
    fields = np.random.default_rng(seed).uniform(-0.3, 0.3, width)
    fields[width // 2] = 1.5
    bonds = [(2 * axis, [q, q + 1], 0.5) for q in range(width - 1) for axis in "XYZ"]
    terms = bonds + [("Z", [qubit], field) for qubit, field in enumerate(fields)]
    hopping = np.eye(width, k=1) + np.eye(width, k=-1)
    diagonal = (width - 1) / 2 + fields.sum() - 2 * fields - hopping.sum(axis=0)
    lowest = np.linalg.eigvalsh(hopping + np.diag(diagonal))[0]
    return SparsePauliOp.from_sparse_list(terms, width), basis_state(width, [width // 2]), lowest


def hubbard(sites):
    """An open Hubbard chain with U = 4t, and two electrons on its middle site.

    The spin-up orbitals come first, in the Jordan–Wigner order.
    """
    links = [[q, q + 1] for q in range(2 * sites - 1) if q != sites - 1]
    terms = [(2 * axis, link, -0.5) for link in links for axis in "XY"]
    terms += [("ZZ", [site, site + sites], 1.0) for site in range(sites)]
    state = basis_state(2 * sites, [sites // 2, sites // 2 + sites])
    return SparsePauliOp.from_sparse_list(terms, 2 * sites), state


def hydrogen(atoms):
    """A chain of hydrogen atoms 1.4 bohr apart, in STO-6G, and its Hartree–Fock state."""
    import pyscf

    places = [("H", (0, 0, 1.4 * atom)) for atom in range(atoms)]
    chain = pyscf.M(atom=places, basis="sto-6g", unit="bohr", verbose=0)
    molecule = Molecule.from_pyscf(chain.RHF().run())
    return molecule.hamiltonian, molecule.state()


def ising(width):
    """A transverse-field Ising chain, with each spin along the field."""
    state = QuantumCircuit(width)
    state.h(state.qubits)
    return ising_chain(width), state


def star(width):
    """One spin with a Heisenberg bond to each of the others, which lies along no line."""
    bonds = [(2 * axis, [0, qubit], 0.5) for qubit in range(1, width) for axis in "XYZ"]
    return SparsePauliOp.from_sparse_list(bonds, width)
