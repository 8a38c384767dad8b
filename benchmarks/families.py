"""Seeded families of small problems that are hard to get right, each with its exact levels.

``case(family, seed)`` rebuilds one input. A family's name may end in ``+gap`` or ``+false_gap``,
which gives the same problem with a true or a false ``min_gap``, or in ``+no_overlap``, which leaves
out ``min_overlap``. ``FIXED`` holds single inputs that once failed.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter
from scipy.stats import ortho_group, unitary_group

from .cases import DEFAULT_OVERLAP, ROUNDING, Case, HoppingCase, PhaseCase
from .models import (
    grid_bonds,
    heisenberg,
    hubbard,
    hydrogens,
    knapsack_costs,
    lowering,
    rabi_model,
    ring_bonds,
)
from .report import rng_for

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
    precision = 1e-3
    size = int(rng.choice([4, 8]))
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


def mixed_pairs(rng):
    """A ground level that barely has ``min_overlap``, a few precisions below a heavier one.

    The Trotter steps mix the two, and can take the ground level's weight away.
    """
    ground = rng.uniform(-1, -0.7)
    energies = [ground, ground + rng.uniform(2.2e-3, 4e-3), *rng.uniform(ground + 0.01, 1, 2)]
    pair = [rng.uniform(0.1, 0.12), rng.uniform(0.15, 0.6)]
    weights = [*pair, *(1 - pair[0] - pair[1]) * rng.dirichlet([1, 1])]
    return _in_basis(ortho_group.rvs(4, random_state=rng), np.array(energies), weights, 1e-3)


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
    kind = rng.integers(3)
    cutoff = int(rng.choice([4, 8]))
    if kind == 0:
        matrix = rabi_model(cutoff, rng.uniform(0.5, 1.5), rng.uniform(0.3, 1.0))
        start = 0
    elif kind == 1:
        position = (lowering(8) + lowering(8).T) / np.sqrt(2)
        matrix = np.diag(np.arange(8.0)) + rng.uniform(0, 1.2) * position
        matrix = matrix + rng.uniform(0.02, 0.3) * np.linalg.matrix_power(position, 4)
        start = 0
    else:
        left = np.arange(cutoff)
        hops = np.diag(np.sqrt(left[1:] * left[:0:-1]), 1)
        matrix = rng.uniform(0.1, 1.5) * np.diag((left - left.mean()) ** 2) - (hops + hops.T) / 2
        start = cutoff // 2
    state = f"{start:0{len(matrix).bit_length() - 1}b}"
    return _with_overlap(rng, matrix, state, _log_uniform(rng, 1e-3, 1e-2))


def qubos(rng):
    """Knapsacks, cuts and spin glasses from |+⟩: many levels, most of them below 0.1 in weight."""
    kind = rng.integers(3)
    size = int(rng.integers(3, 7))
    if kind == 0:
        values = rng.integers(1, 8, size)
        sizes = rng.integers(1, 6, size)
        hamiltonian = knapsack_costs(values, sizes, sizes.sum() // 2, 10)
        precision = 0.4
    else:
        edges = list(combinations(range(size), 2))
        couplings = rng.integers(1, 4, len(edges)) if kind == 1 else rng.normal(size=len(edges))
        terms = [("ZZ", edge, each) for edge, each in zip(edges, couplings, strict=True)]
        hamiltonian = SparsePauliOp.from_sparse_list(terms, size)
        precision = 0.03
    return _with_overlap(rng, hamiltonian, "+" * size, precision)


def diagonal(rng):
    """Diagonal spectra of 2 to 60 levels, whose lowest gap is 0.3 to 300 precisions."""
    precision = 1e-3
    size = round(_log_uniform(rng, 2, 60))
    overlap, ground = _overlap_and_ground_weight(rng)
    lowest = rng.uniform(-1, -0.5) + np.r_[0, precision * _log_uniform(rng, 0.3, 300)]
    energies = np.r_[lowest, rng.uniform(lowest[1], 1, size - 2)]
    near = rng.random() if size > 2 else 1.0
    far = (1 - near) * rng.dirichlet(np.ones(size - 2)) if size > 2 else []
    weights = np.r_[ground, (1 - ground) * np.r_[near, far]]
    padding = (0, 2 ** (size - 1).bit_length() - size)
    matrix = np.diag(np.pad(energies, padding))
    state = np.sqrt(np.pad(weights, padding))
    return Case(matrix, state, precision, overlap, {"bound": 1.5})


def _twisted_chain(rng):
    """An Ising chain in a field with Dzyaloshinskii–Moriya terms, which make it complex."""
    size = int(rng.integers(2, 5))
    terms = [("X", [site], -rng.uniform(0.3, 1.2)) for site in range(size)]
    for site in range(size - 1):
        twist = rng.uniform(0.1, 0.6)
        bond = [site, site + 1]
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
    drive = rng.uniform(0.2, 1)
    detuning = rng.uniform(0.5, 2)
    blockade = rng.uniform(3, 10)
    terms = [("X", [site], drive / 2) for site in range(size)]
    terms += [("Z", [site], (detuning - blockade) / 2) for site in range(size)]
    terms += [("ZZ", [i, j], blockade / 4) for i, j, _ in ring_bonds(size)]
    state = QuantumCircuit(size)
    for site in range(size):
        state.ry(np.pi * (site % 2) + rng.normal(0, 0.4), site)
    hamiltonian = SparsePauliOp.from_sparse_list(terms, size)
    return _with_overlap(rng, hamiltonian, state, _log_uniform(rng, 2e-3, 2e-2))


# Unitaries with close neighbours


def phases(rng):
    """A dominant phase with a lighter one 0.3 to 30 precisions away, on one side or on both."""
    precision = _log_uniform(rng, 3e-4, 3e-3)
    heaviest = rng.uniform(0.35, 0.95)
    sides = rng.permutation([-1, 1])[: 1 if rng.random() < 2 / 3 else 2]
    offsets = sides * precision * _log_uniform(rng, 0.3, 30, len(sides))
    # Half of the states lie wholly on the close levels, as far as their weights allow.
    share = 1.0 if rng.random() < 0.5 else rng.uniform(0.05, 1)
    near = (1 - heaviest) * share * rng.dirichlet(np.ones(len(sides)))
    # The margin leaves no doubt about which level is the dominant one.
    near = np.minimum(near, heaviest - 0.12)
    rest = 1 - heaviest - near.sum()
    number = int(rng.integers(int(2 * rest / heaviest) + 1, 6))
    far = rng.choice(np.linspace(0.2, 0.8, 7), number, replace=False)
    far += rng.uniform(-0.03, 0.03, number)
    levels = (rng.random() + np.r_[0, offsets, far]) % 1
    weights = np.r_[heaviest, near, np.full(number, rest / number)]
    held = weights > ROUNDING
    return PhaseCase(levels[held], weights[held], precision)


def phases_tight(rng):
    """The same, with ``min_overlap`` just under the dominant level's weight."""
    default = phases(rng)
    return replace(default, min_overlap=default.weights.max() * rng.uniform(0.9, 0.99))


def fixed_depth_phases(rng):
    """The same with no precision, so that the depth is 256 and the closest neighbours merge."""
    return replace(phases(rng), precision=None)


def many_weak_phases(rng):
    """A dominant phase and 6 to 13 light ones, at 8 to 14 powers with very many shots."""
    others = int(rng.integers(6, 14))
    heaviest = rng.uniform(0.3, 0.8)
    weights = np.r_[heaviest, (1 - heaviest) * rng.dirichlet(np.full(others, 5))]
    settings = {"num_samples": int(rng.integers(8, 15)), "shots": 20_000}
    return PhaseCase(rng.random(others + 1), weights, None, settings=settings)


# Signals of one to four powers


def _low_powers(rng):
    return {"max_power": int(rng.integers(1, 5))}


def _few_samples(rng):
    return {"max_power": int(rng.choice([16, 64, 256])), "num_samples": int(rng.integers(1, 5))}


def _scattered_phases(rng, settings):
    """Two to four phases anywhere, one of which has over half of the weight."""
    others = int(rng.integers(1, 4))
    heaviest = rng.uniform(0.55, 0.95)
    weights = np.r_[heaviest, (1 - heaviest) * rng.dirichlet(np.ones(others))]
    return PhaseCase(rng.random(others + 1), weights, None, settings=settings)


def _scattered_energies(rng, settings):
    """Two or four energies anywhere. Half of the matrices are diagonal, with no Trotter error."""
    size = int(rng.choice([2, 4]))
    energies = np.sort(rng.uniform(-1, 1, size))
    ground = rng.uniform(0.15, 0.95)
    weights = np.r_[ground, (1 - ground) * rng.dirichlet(np.ones(size - 1))]
    basis = np.eye(size) if rng.random() < 0.5 else ortho_group.rvs(size, random_state=rng)
    return replace(_in_basis(basis, energies, weights, None), settings=settings)


def low_power_phases(rng):
    """A unitary with a ``max_power`` of 1 to 4."""
    return _scattered_phases(rng, _low_powers(rng))


def few_sample_phases(rng):
    """A unitary with a ``num_samples`` of 1 to 4."""
    return _scattered_phases(rng, _few_samples(rng))


def low_power_energies(rng):
    """A Hamiltonian with a ``max_power`` of 1 to 4."""
    return _scattered_energies(rng, _low_powers(rng))


def few_sample_energies(rng):
    """A Hamiltonian with a ``num_samples`` of 1 to 4, at a fixed depth."""
    return _scattered_energies(rng, _few_samples(rng))


# Spectra in which no level has the weight min_overlap


def _light_levels(rng, draw):
    """Call ``draw`` until no level has the default ``min_overlap``.

    A third of the runs state a lower one, which is still above every weight.
    """
    while (light := draw(rng)).weights.max() >= 0.9 * DEFAULT_OVERLAP:
        pass
    if rng.random() < 2 / 3:
        return light
    lowest = max(light.weights.max() / 0.9, DEFAULT_OVERLAP / 2)
    return replace(light, min_overlap=rng.uniform(lowest, DEFAULT_OVERLAP))


def _hopping_chain(rng):
    size = int(rng.integers(24, 61))
    dimerisation = rng.choice([0, rng.uniform(0, 0.4)])
    hoppings = 1 + dimerisation * (-1) ** np.arange(size - 1)
    site = int(rng.integers(size))
    return HoppingCase.of(hoppings, site, _log_uniform(rng, 0.05, 0.3))


def _smooth_band(rng):
    size = int(rng.choice([32, 64]))
    places = np.sort(rng.random(size))
    # The density of a beta distribution: its edges are soft, sharp or singular.
    lower, upper = rng.uniform(0.6, 3, 2)
    weights = places ** (lower - 1) * (1 - places) ** (upper - 1)
    width = rng.uniform(0.3, 1.5)
    energies = rng.uniform(-1, -0.5) + width * places
    state = np.sqrt(weights / weights.sum())
    precision = width * _log_uniform(rng, 0.02, 0.1)
    return Case(np.diag(energies), state, precision, options={"bound": 1.0})


def bands(rng):
    """One particle on a chain of 24 to 60 sites, or a diagonal band of 32 or 64 levels."""
    return _light_levels(rng, _hopping_chain if rng.random() < 0.5 else _smooth_band)


def _spin_lattice(rng):
    size = int(rng.integers(6, 9))
    bonds = [ring_bonds(size), ring_bonds(size)[:-1], grid_bonds(2, size // 2)][rng.integers(3)]
    if rng.random() < 0.5:
        couplings = {"XX": 0.25, "YY": 0.25, "ZZ": rng.uniform(0.1, 0.5)}
        terms = [("Z", [site], rng.normal(0, 0.2)) for site in range(size)]
    else:
        couplings = {"ZZ": 0.5}
        fields = {"X": rng.uniform(0.3, 0.7), "Z": rng.uniform(0, 0.4)}
        terms = [(axis, [site], fields[axis]) for axis in fields for site in range(size)]
    terms += [(axes, [i, j], couplings[axes]) for axes in couplings for i, j, _ in bonds]
    state = QuantumCircuit(size)
    tilt = rng.choice([0, 0.5])
    for site, bit in enumerate(_bits(rng, size, size // 2)):
        state.ry(np.pi * int(bit) + tilt * rng.normal(), site)
    return Case(SparsePauliOp.from_sparse_list(terms, size), state, _log_uniform(rng, 0.03, 0.2))


def lattices(rng):
    """XXZ and Ising chains, rings and ladders of 6 to 8 spins in fields, from a product state."""
    return _light_levels(rng, _spin_lattice)


# True statements at the edges of their use


def _with_ground_weight(rng, draw):
    """Call ``draw`` until the lowest level has the default ``min_overlap``, and is not alone."""
    while not (drawn := draw(rng)).overlap_holds or len(drawn.levels) == 1:
        pass
    return drawn


def _three_spins(rng):
    """A chain or a ring with random couplings and fields, from a tilted product state."""
    axes = [["ZZ"], ["XX", "YY"], ["XX", "YY", "ZZ"]][rng.integers(3)]
    bonds = ring_bonds(3)[: rng.integers(2, 4)]
    terms = [(axis, [i, j], rng.uniform(0.3, 1)) for axis in axes for i, j, _ in bonds]
    terms += [(str(rng.choice(["X", "Z"])), [site], rng.normal(0, 0.5)) for site in range(3)]
    state = QuantumCircuit(3)
    for site in range(3):
        state.ry(np.pi * (site % 2) + rng.normal(0, 0.7), site)
    return Case(SparsePauliOp.from_sparse_list(terms, 3), state, None)


def long_steps(rng):
    """Three spins at a step whose period is 0.3 to 1.2 of their spectrum, with a true range.

    The range fills up to 0.9 of the period, and in a third of the runs it starts at the level.
    """
    spins = _with_ground_weight(rng, _three_spins)
    period = rng.uniform(0.3, 1.2) * np.ptp(spins.levels)
    width = rng.uniform(0.1, 0.9) * period
    low = spins.levels[0] - width * (1e-4 if rng.random() < 1 / 3 else rng.random())
    options = {"time_step": 2 * np.pi / period, "energy_range": (low, low + width)}
    gap = _true_gap(rng, spins) if rng.random() < 1 / 3 else None
    return replace(spins, precision=_log_uniform(rng, 0.01, 0.05), options=options, min_gap=gap)


def _full_window(rng):
    """Levels that reach both ends of the 1-norm, or nearly, and so are neighbours in phase."""
    size = int(rng.integers(1, 3))
    terms = [("Z", [site], rng.uniform(0.3, 1)) for site in range(size)]
    if rng.random() < 0.5:
        terms += [("X" * size, range(size), rng.uniform(0, 0.2))]
    weights = rng.dirichlet(np.full(2**size, 0.7))
    return Case(SparsePauliOp.from_sparse_list(terms, size), np.sqrt(weights), None)


def shallow_gaps(rng):
    """Such levels with a true ``min_gap``, at a ``max_power`` of 2 to 16, some with a precision."""
    ends = _with_ground_weight(rng, _full_window)
    precision = _log_uniform(rng, 0.02, 0.1) if rng.random() < 1 / 3 else None
    settings = {"max_power": round(_log_uniform(rng, 2, 16))}
    return replace(ends, precision=precision, min_gap=_true_gap(rng, ends), settings=settings)


def _clustered(rng):
    """Two to four levels of weight 0.08 or more, among clusters of light ones."""
    heavy = rng.choice([rng.uniform(0.08, 0.12), *rng.uniform(0.12, 0.22, 2)], rng.integers(2, 5))
    number = 16 - len(heavy)
    light = (1 - heavy.sum()) * rng.dirichlet(np.full(number, 2))
    centres = rng.choice(rng.uniform(-0.6, 1, 5), number)
    scattered = centres + rng.normal(0, _log_uniform(rng, 3e-3, 0.05), number)
    energies = np.r_[rng.uniform(-1, -0.7), rng.uniform(-0.7, 1, len(heavy) - 1), scattered]
    state = np.sqrt(np.r_[heavy, light])
    return Case(np.diag(energies), state, None, options={"bound": 1.3})


def every_weight(rng):
    """Clusters of light levels, or three spins, with a ``num_levels`` of 1 to 3."""
    drawn = _with_ground_weight(rng, _clustered if rng.random() < 2 / 3 else _three_spins)
    most = np.count_nonzero(drawn.weights >= DEFAULT_OVERLAP)
    options = drawn.options | {"num_levels": int(min(rng.integers(1, 4), most))}
    return replace(drawn, precision=_log_uniform(rng, 0.02, 0.05), options=options)


def _two_qubits(rng):
    """A few random Pauli strings at any scale, from a random vector."""
    labels = ["".join(rng.choice(list("IXYZ"), 2)) for _ in range(rng.integers(2, 6))]
    coefficients = _log_uniform(rng, 0.01, 100) * rng.normal(size=len(labels))
    state = rng.normal(size=(4, 2)) @ [1, 1j]
    return Case(SparsePauliOp(labels, coefficients), state / np.linalg.norm(state), None)


def nothing_stated(rng):
    """Spins, random Pauli strings or a full window, with no argument but the operator and state."""
    drawn = _with_ground_weight(rng, [_three_spins, _two_qubits, _full_window][rng.integers(3)])
    return Case(drawn.hamiltonian, drawn.state, None, options={"min_overlap": None})


# Spectra that are as a forecast assumes them


def _isolated_level(rng, size):
    """A ``min_overlap``, and weights whose first is halfway from that to 1."""
    overlap = float(rng.choice([DEFAULT_OVERLAP, DEFAULT_OVERLAP, 0.3, 0.5, 0.8]))
    wanted = (1 + overlap) / 2
    return overlap, np.r_[wanted, (1 - wanted) * rng.dirichlet(np.ones(size - 1))]


def isolated_phase(rng):
    """A dominant phase, with one to five others a tenth of a turn or more away."""
    overlap, weights = _isolated_level(rng, int(rng.integers(2, 7)))
    levels = (rng.random() + np.r_[0, rng.uniform(0.1, 0.9, len(weights) - 1)]) % 1
    return PhaseCase(levels, weights, _log_uniform(rng, 2e-4, 2e-3), overlap)


def isolated_energy(rng):
    """A heavy ground level, 100 precisions or more below the others. A third are diagonal."""
    size = int(rng.choice([4, 8]))
    overlap, weights = _isolated_level(rng, size)
    energies = np.r_[-1, rng.uniform(-0.7, 1, size - 1)]
    basis = np.eye(size) if rng.random() < 1 / 3 else ortho_group.rvs(size, random_state=rng)
    return _in_basis(basis, energies, weights, _log_uniform(rng, 5e-4, 3e-3), overlap)


def paramagnet(rng):
    """Three to six randomly coupled spins in strong fields, from the fields' ground state."""
    size = int(rng.integers(3, 7))
    terms = [("Z", [site], -rng.uniform(0.7, 1.5)) for site in range(size)]
    for i, j, _ in ring_bonds(size):
        terms += [(axes, [i, j], rng.normal(0, 0.25)) for axes in ("XX", "YY", "ZZ")]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, size)
    return _with_overlap(rng, hamiltonian, "0" * size, _log_uniform(rng, 1e-3, 1e-2))


def _by_name(*functions):
    return {function.__name__: function for function in functions}


FAMILIES = _by_name(
    pairs,
    triples,
    complex_clusters,
    frustrated,
    plaquettes,
    open_shells,
    singlet_triplet,
    bosons,
    qubos,
    diagonal,
    complex_chains,
    first_order,
)
"""Hamiltonians with a precision."""
HELD_OUT = _by_name(random_paulis, rydberg)
"""More of those, which no constant is tuned on."""
MIXED = _by_name(mixed_pairs)
"""The worst case of ``pairs``."""
PHASES = _by_name(phases, phases_tight)
FIXED_DEPTH = _by_name(fixed_depth_phases, many_weak_phases)
FEW_VALUES = _by_name(low_power_phases, few_sample_phases, low_power_energies, few_sample_energies)
DENSE = _by_name(bands, lattices)
EDGES = _by_name(long_steps, shallow_gaps, every_weight, nothing_stated)
AS_ASSUMED = _by_name(isolated_phase, isolated_energy, paramagnet)


def case(family, seed):
    """Return the input that ``family`` has for ``seed``. The estimator gets the same seed."""
    name, _, statement = family.partition("+")
    rng = rng_for("reliability", name, seed)
    if name in FIXED:
        problem = FIXED[name]()
    else:
        drawn = FAMILIES | HELD_OUT | MIXED | PHASES | FIXED_DEPTH | FEW_VALUES | DENSE | EDGES
        problem = (drawn | AS_ASSUMED)[name](rng)
    if not statement:
        return problem
    if statement == "no_overlap":
        unstated = problem.options | {"min_overlap": None}
        return replace(problem, min_overlap=DEFAULT_OVERLAP, options=unstated)
    return replace(
        problem, min_gap={"gap": _true_gap, "false_gap": _false_gap}[statement](rng, problem)
    )


def _true_gap(rng, problem):
    """Half to all of the true gap. A state of one level has none, so any statement is true."""
    gap = problem.gap if np.isfinite(problem.gap) else 100 * problem.precision
    return rng.uniform(0.5, 1) * gap


def _false_gap(rng, problem):
    """1.5 to 30 times the true gap, within what makes sense for the problem."""
    return min(_log_uniform(rng, 1.5, 30) * problem.gap, problem.widest_gap)


# Single inputs


def close_pair(number=61):
    """A ground level at −0.7 under a close neighbour, which the Trotter error mixes it with.

    Version 0.1 returned the neighbour with no warning where ``number`` and the estimator's seed
    were both 19, 28, 30, 61, 62 or 73.
    """
    rng = np.random.default_rng(5)
    precision = 1e-3
    for _ in range(number + 1):
        gap = precision * rng.uniform(2.5, 12)
        others = rng.uniform(-0.5, 1, 6)
        ground = rng.uniform(0.12, 0.5)
        neighbour = rng.uniform(0.2, 0.95 - ground)
        rest = (1 - ground - neighbour) * rng.dirichlet(np.ones(6))
        basis = ortho_group.rvs(8, random_state=rng)
    energies = np.r_[-0.7, gap - 0.7, others]
    weights = np.r_[ground, neighbour, rest]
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


FIXED = _by_name(
    close_pair,
    triangle,
    dimer_ring,
    dimer_ring_from_neel,
    rabi,
    knapsack,
    first_order_chain,
    lattice,
)
