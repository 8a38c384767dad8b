"""Seeded families of small problems that are hard to get right, each with its exact levels.

``case(family, seed)`` rebuilds one input. ``FIXED`` holds single inputs that once failed.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property, reduce
from itertools import combinations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import LieTrotter
from scipy.sparse.csgraph import connected_components
from scipy.stats import ortho_group, unitary_group

from .report import rng_for

DEFAULT_OVERLAP = 0.1
# Eigenvalues closer than this are one level, and a level of less weight is not in the state.
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Case:
    """The arguments of one ``estimate_hamiltonian`` call, and the levels that its state holds."""

    hamiltonian: SparsePauliOp | np.ndarray
    state: str | np.ndarray | QuantumCircuit
    precision: float
    min_overlap: float = DEFAULT_OVERLAP
    options: dict = field(default_factory=dict)

    def estimate(self, estimator, **options):
        """Run ``estimator`` on this input. ``options`` add to its arguments, or replace them."""
        arguments = {"precision": self.precision, "min_overlap": self.min_overlap}
        return estimator.estimate_hamiltonian(
            self.hamiltonian, self.state, **(arguments | self.options | options)
        )

    @property
    def energies(self):
        """The distinct eigenvalues that the state holds, lowest first."""
        return self._levels[0]

    @property
    def weights(self):
        """The state's weight on each level's whole eigenspace."""
        return self._levels[1]

    @property
    def multiplicities(self):
        """Each level's degeneracy among the basis states that the evolution reaches."""
        return self._levels[2]

    @property
    def overlap_holds(self):
        """Whether the lowest level has the weight ``min_overlap``."""
        return bool(self.weights[0] >= self.min_overlap - ROUNDING)

    @cached_property
    def _levels(self):
        state, matrix = self.state, self.hamiltonian
        vector = (Statevector.from_label if isinstance(state, str) else Statevector)(state).data
        if isinstance(matrix, SparsePauliOp):
            matrix = matrix.to_matrix(sparse=True)
            blocks = connected_components(abs(matrix) > 1e-12)[1]
            reached = np.flatnonzero(np.isin(blocks, blocks[vector != 0]))
            matrix, vector = matrix[reached][:, reached].toarray(), vector[reached]
        values, vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
        level = np.r_[0, np.cumsum(np.diff(values) > ROUNDING)]
        sizes = np.bincount(level)
        weights = np.bincount(level, np.abs(vectors.conj().T @ vector) ** 2)
        held = weights > ROUNDING
        return (np.bincount(level, values) / sizes)[held], weights[held], sizes[held]


# Hamiltonians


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
    modes, lower, parity = 2 * orbitals, np.diag([1.0], 1), np.diag([1.0, -1.0])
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
    one_body, two_body = np.zeros((size, size)), np.zeros((size,) * 4)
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


# Random choices


def _log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _bits(rng, size, ones):
    return "".join(rng.permutation(list("1" * ones + "0" * (size - ones))))


def _overlap_and_ground_weight(rng):
    """Half of the runs take the default ``min_overlap``, and a third have just that weight."""
    overlap = DEFAULT_OVERLAP if rng.random() < 0.5 else float(rng.choice([0.2, 0.3, 0.5, 0.8]))
    return overlap, overlap if rng.random() < 1 / 3 else rng.uniform(overlap, 1)


def _with_overlap(rng, hamiltonian, state, precision, **options):
    """Half of the runs take the default ``min_overlap``, and the others the highest that holds."""
    default = Case(hamiltonian, state, precision, options=options)
    held = [each for each in (0.05, 0.1, 0.2, 0.3, 0.5, 0.8) if each <= default.weights[0]]
    if rng.random() < 0.5 or not held:
        return default
    return Case(hamiltonian, state, precision, held[-1], options)


def _in_basis(basis, energies, weights, precision, min_overlap=DEFAULT_OVERLAP):
    matrix = basis * energies @ basis.conj().T
    return Case((matrix + matrix.conj().T) / 2, basis @ np.sqrt(weights), precision, min_overlap)


def _cluster(rng, members, group):
    """The lowest ``members`` levels lie 0.3 to 300 precisions apart, in a random basis."""
    precision, size = 1e-3, int(rng.choice([4, 8]))
    gaps = precision * _log_uniform(rng, 0.3, 300, members - 1)
    close = rng.uniform(-1, -0.7) + np.r_[0, np.cumsum(gaps)]
    energies = np.r_[close, rng.uniform(close[-1], 1, size - members)]
    overlap, ground = _overlap_and_ground_weight(rng)
    # The neighbours take any share of the rest, since heavy ones hide the ground level best.
    near = rng.random()
    rest = np.r_[
        near * rng.dirichlet(np.ones(members - 1)),
        (1 - near) * rng.dirichlet(np.ones(size - members)),
    ]
    weights = np.r_[ground, (1 - ground) * rest]
    return _in_basis(group.rvs(size, random_state=rng), energies, weights, precision, overlap)


# Families


def pairs(rng):
    """Two close lowest levels in a random real basis, where the Trotter error mixes them."""
    return _cluster(rng, 2, ortho_group)


def triples(rng):
    """Three close lowest levels in a random real basis."""
    return _cluster(rng, 3, ortho_group)


def complex_clusters(rng):
    """Two or three close lowest levels in a random complex basis."""
    return _cluster(rng, int(rng.integers(2, 4)), unitary_group)


def frustrated(rng):
    """Odd rings, Majumdar–Ghosh rings and complete graphs of spins, from a basis state."""
    coupling = rng.uniform(0.1, 0.9)
    size, bonds = [
        (3, ring_bonds(3)),
        (5, ring_bonds(5)),
        (5, ring_bonds(5) + ring_bonds(5, 2, coupling)),
        (6, ring_bonds(6) + ring_bonds(6, 2, 0.5)),
        (4, [(i, j, 1.0) for i, j in combinations(range(4), 2)]),
        (4, ring_bonds(3) + [(site, 3, coupling) for site in range(3)]),
        (5, ring_bonds(3) + [(2, 3, 1.0), (3, 4, 1.0), (4, 2, 1.0)]),
    ][rng.integers(7)]
    state = _bits(rng, size, size // 2)
    return _with_overlap(rng, heisenberg(size, bonds), state, _log_uniform(rng, 3e-3, 2e-2))


def plaquettes(rng):
    """Hubbard triangles and squares near half filling, from electrons on random sites."""
    size = 3 if rng.random() < 0.75 else 4
    bonds = ring_bonds(size, coupling=rng.choice([-1.0, 1.0]))
    up, down = [(1, 1), (2, 1), (2, 1), (2, 2)][rng.integers(4)]
    state = _bits(rng, size, down) + _bits(rng, size, up)
    hamiltonian = hubbard(size, bonds, rng.uniform(1, 8))
    return _with_overlap(rng, hamiltonian, state, _log_uniform(rng, 5e-3, 3e-2))


def open_shells(rng):
    """Equilateral H₃ and its ions, from determinants that mix its two degenerate orbitals."""
    corners = 2 * np.pi * np.arange(3) / 3
    radius = rng.uniform(0.8, 2.0) / np.sqrt(3)
    positions = radius * np.c_[np.cos(corners), np.sin(corners), np.zeros(3)]
    turned = corners + rng.choice([0, rng.uniform(0, np.pi)])
    hamiltonian = hydrogens(positions, np.c_[np.ones(3), np.cos(turned), np.sin(turned)])
    state = str(rng.choice(["001011", "001101", "011011", "011101", "001010"]))
    return _with_overlap(rng, hamiltonian, state, 1.6e-3)


def singlet_triplet(rng):
    """Stretched H₂ or H₃ from a spin on each atom, which mixes nearly degenerate spin states."""
    atoms = 2 if rng.random() < 0.7 else 3
    along = np.r_[0, np.cumsum(rng.uniform(1.6, 3.4, atoms - 1))]
    hamiltonian = hydrogens(np.outer(along, [0, 0, 1]), np.eye(atoms))
    return _with_overlap(rng, hamiltonian, "1001" if atoms == 2 else "010101", 1.6e-3)


def bosons(rng):
    """A Rabi model, a quartic oscillator or a Bose–Hubbard dimer, from a number state."""
    kind, cutoff = rng.integers(3), int(rng.choice([4, 8]))
    if kind == 0:
        matrix, start = rabi_model(cutoff, rng.uniform(0.5, 1.5), rng.uniform(0.3, 1.0)), 0
    elif kind == 1:
        position = (lowering(8) + lowering(8).T) / np.sqrt(2)
        matrix = np.diag(np.arange(8.0)) + rng.uniform(0, 1.2) * position
        matrix, start = matrix + rng.uniform(0.02, 0.3) * np.linalg.matrix_power(position, 4), 0
    else:
        left = np.arange(cutoff)
        hops = np.diag(np.sqrt(left[1:] * left[:0:-1]), 1)
        matrix = rng.uniform(0.1, 1.5) * np.diag((left - left.mean()) ** 2) - (hops + hops.T) / 2
        start = cutoff // 2
    state = f"{start:0{len(matrix).bit_length() - 1}b}"
    return _with_overlap(rng, matrix, state, _log_uniform(rng, 1e-3, 1e-2))


def qubos(rng):
    """Knapsacks, cuts and spin glasses from |+⟩: many levels, most of them below 0.1 in weight."""
    kind, size = rng.integers(3), int(rng.integers(3, 7))
    if kind == 0:
        values, sizes = rng.integers(1, 8, size), rng.integers(1, 6, size)
        hamiltonian, precision = knapsack_costs(values, sizes, sizes.sum() // 2, 10), 0.4
    else:
        edges = list(combinations(range(size), 2))
        couplings = rng.integers(1, 4, len(edges)) if kind == 1 else rng.normal(size=len(edges))
        terms = [("ZZ", edge, each) for edge, each in zip(edges, couplings, strict=True)]
        hamiltonian, precision = SparsePauliOp.from_sparse_list(terms, size), 0.03
    return _with_overlap(rng, hamiltonian, "+" * size, precision)


def diagonal(rng):
    """Diagonal spectra of 2 to 60 levels, whose lowest gap is 0.3 to 300 precisions."""
    precision, size = 1e-3, round(_log_uniform(rng, 2, 60))
    overlap, ground = _overlap_and_ground_weight(rng)
    lowest = rng.uniform(-1, -0.5) + np.r_[0, precision * _log_uniform(rng, 0.3, 300)]
    energies = np.r_[lowest, rng.uniform(lowest[1], 1, size - 2)]
    near = rng.random() if size > 2 else 1.0
    far = (1 - near) * rng.dirichlet(np.ones(size - 2)) if size > 2 else []
    weights = np.r_[ground, (1 - ground) * np.r_[near, far]]
    padding = (0, 2 ** (size - 1).bit_length() - size)
    matrix, state = np.diag(np.pad(energies, padding)), np.sqrt(np.pad(weights, padding))
    return Case(matrix, state, precision, overlap, {"bound": 1.5})


def _twisted_chain(rng):
    """An Ising chain in a field with Dzyaloshinskii–Moriya terms, which make it complex."""
    size = int(rng.integers(2, 5))
    terms = [("X", [site], -rng.uniform(0.3, 1.2)) for site in range(size)]
    for site in range(size - 1):
        twist, bond = rng.uniform(0.1, 0.6), [site, site + 1]
        axes = str(rng.choice(["XY", "ZY"]))
        terms += [("ZZ", bond, -1.0), (axes, bond, twist), (axes[::-1], bond, -twist)]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, size)
    return hamiltonian, str(rng.choice(["0", "+"])) * size, _log_uniform(rng, 2e-3, 2e-2)


def complex_chains(rng):
    """Spin chains with complex terms, from a product state."""
    return _with_overlap(rng, *_twisted_chain(rng))


def first_order(rng):
    """The same chains by ``LieTrotter``, whose energies are then not even in the step."""
    return _with_overlap(rng, *_twisted_chain(rng), evolution=LieTrotter())


def random_paulis(rng):
    """Held out: a few random Pauli strings, often with hidden symmetries, from a rough guess."""
    size = int(rng.integers(2, 6))
    labels = ["".join(rng.choice(list("IXYZ"), size)) for _ in range(rng.integers(3, 3 * size + 1))]
    scale = _log_uniform(rng, 0.01, 100)
    hamiltonian = SparsePauliOp(labels, scale * rng.normal(size=len(labels)))
    noise = rng.normal(size=(2**size, 2)) @ [1, 1j]
    state = np.linalg.eigh(hamiltonian.to_matrix())[1][:, 0]
    state = state + rng.uniform(0.2, 2) * noise / np.linalg.norm(noise)
    precision = scale * _log_uniform(rng, 1e-3, 3e-2)
    return _with_overlap(rng, hamiltonian, state / np.linalg.norm(state), precision)


def rydberg(rng):
    """Held out: ordered Rydberg rings, whose ground levels tunnel, from a tilted crystal."""
    size = int(rng.integers(3, 7))
    drive, detuning, blockade = rng.uniform(0.2, 1), rng.uniform(0.5, 2), rng.uniform(3, 10)
    terms = [("X", [site], drive / 2) for site in range(size)]
    terms += [("Z", [site], (detuning - blockade) / 2) for site in range(size)]
    terms += [("ZZ", [i, j], blockade / 4) for i, j, _ in ring_bonds(size)]
    state = QuantumCircuit(size)
    for site in range(size):
        state.ry(np.pi * (site % 2) + rng.normal(0, 0.4), site)
    hamiltonian = SparsePauliOp.from_sparse_list(terms, size)
    return _with_overlap(rng, hamiltonian, state, _log_uniform(rng, 2e-3, 2e-2))


FAMILIES = {
    family.__name__: family
    for family in (
        *(pairs, triples, complex_clusters, frustrated, plaquettes, open_shells, singlet_triplet),
        *(bosons, qubos, diagonal, complex_chains, first_order),
    )
}
HELD_OUT = {family.__name__: family for family in (random_paulis, rydberg)}
"""Families that no constant is tuned on."""


def case(family, seed):
    """Return the input that ``family`` has for ``seed``. The estimator gets the same seed."""
    if family in FIXED:
        return FIXED[family]()
    return (FAMILIES | HELD_OUT)[family](rng_for("reliability", family, seed))


# Single inputs


def close_pair(number=61):
    """A ground level at −0.7 under a close neighbour, which the Trotter error mixes it with.

    Version 0.1 returned the neighbour with no warning where ``number`` and the estimator's seed
    were both 19, 28, 30, 61, 62 or 73.
    """
    rng, precision = np.random.default_rng(5), 1e-3
    for _ in range(number + 1):
        gap, others = precision * rng.uniform(2.5, 12), rng.uniform(-0.5, 1, 6)
        ground = rng.uniform(0.12, 0.5)
        neighbour = rng.uniform(0.2, 0.95 - ground)
        rest = (1 - ground - neighbour) * rng.dirichlet(np.ones(6))
        basis = ortho_group.rvs(8, random_state=rng)
    energies, weights = np.r_[-0.7, gap - 0.7, others], np.r_[ground, neighbour, rest]
    return _in_basis(basis, energies, weights, precision)


def triangle():
    """Three spins: a twofold level at −0.75 of weight 2/3, on which ⟨Z₀⟩ is −1/3."""
    options = {"observables": [SparsePauliOp("IIZ")]}
    return Case(heisenberg(3, ring_bonds(3)), "001", 1e-2, options=options)


def dimer_ring(state="010110"):
    """The Majumdar–Ghosh ring of six spins: a twofold level at −2.25 of weight 0.133."""
    return Case(heisenberg(6, ring_bonds(6) + ring_bonds(6, 2, 0.5)), state, 1e-2)


def dimer_ring_from_neel():
    """The same ring from the Néel state, in which the level weighs 0.2."""
    return dimer_ring("010101")


def rabi():
    """A Rabi model whose second level, at 0.33379, weighs 0.12."""
    return Case(rabi_model(8, 1.0, 0.7), "0000", 1e-3)


def knapsack():
    """Six items from |+⟩: no level lies below −12, and none weighs 0.1."""
    return Case(knapsack_costs([3, 2, 7, 7, 1, 2], [3, 2, 5, 3, 3, 3], 9, 10), "+" * 6, 0.4)


def first_order_chain():
    """Three spins with complex terms by ``LieTrotter``. The ground energy is −3.03206."""
    terms = [("ZZ", [1, 2], -1), ("ZZ", [0, 1], -1), *[("X", [site], -0.8) for site in (2, 1, 0)]]
    terms += [("XY", [0, 1], 0.3), ("YX", [0, 1], -0.3)]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, 3)
    return Case(hamiltonian, "000", 2e-3, options={"evolution": LieTrotter()})


def lattice():
    """The 3 × 4 Heisenberg lattice from the Néel state."""
    return Case(heisenberg(12, grid_bonds(3, 4)), "010110100101", 5e-3, 0.08)


FIXED = {
    each.__name__: each
    for each in (
        *(close_pair, triangle, dimer_ring, dimer_ring_from_neel),
        *(rabi, knapsack, first_order_chain, lattice),
    )
}
