"""Each named order is frozen, conserves what the Hamiltonian does, and keeps lattices shallow."""

import hashlib

import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import SuzukiTrotter

from benchmarks.spectra import ising_chain, load_problem
from qiskit_cs_qpe.circuits.rotations import merged
from qiskit_cs_qpe.circuits.synthesis import synthesise
from qiskit_cs_qpe.evolution.formula import Formula, evolution_step
from qiskit_cs_qpe.evolution.orderings import ORDERINGS, ORIGINAL_ORDERING
from qiskit_cs_qpe.evolution.trotter_bound import TrotterError
from qiskit_cs_qpe.problem.paulis import to_operator
from qiskit_cs_qpe.problem.problems import HamiltonianProblem
from qiskit_cs_qpe.simulation.sweeps import StateSpace

from ..support import TestCase, random_hamiltonian

# The first is from the release itself. Never change one: stored checkpoints rely on them.
# The corrected step is frozen in test_correction.py.
FROZEN = {
    "layers": "3f7df3e29e977281",
    "flips": "74d6e9d0b3acf38c",
    "split": "c09054a89d2e0dfa",
}


def problem_of(hamiltonian, state=None, synthesis=None):
    return HamiltonianProblem(hamiltonian, state, synthesis, None, None)


def heisenberg_chain(width):
    bonds = [(2 * axis, [q, q + 1], 0.5) for q in range(width - 1) for axis in "XYZ"]
    fields = [("Z", [q], 0.1 + q / 128) for q in range(width)]
    return SparsePauliOp.from_sparse_list(bonds + fields, width)


def hubbard_chain(width, interleaved=False):
    sites = np.arange(width).reshape(-1, 2).T if interleaved else np.arange(width).reshape(2, -1)
    terms = [("ZZ", pair, 1.0) for pair in sites.T] + [("Z", [q], -1.0) for q in range(width)]
    for low, high in zip(sites[:, :-1].flat, sites[:, 1:].flat, strict=True):
        string = "Z" * (high - low - 1)
        terms += [(end + string + end, range(low, high + 1), -0.5) for end in "XY"]
    return SparsePauliOp.from_sparse_list(terms, width)


def frozen_hamiltonians():
    molecules = [load_problem(name)[0] for name in ("h2_2q", "h2", "lih", "h6_12q", "hubbard4")]
    return [*molecules, ising_chain(7), heisenberg_chain(7), hubbard_chain(8, interleaved=True)]


def eight_steps(hamiltonian):
    """The two-qubit gates and their depth, with no control."""
    rotations = merged(8 * Formula(problem_of(hamiltonian)).rotations(0.2))
    circuit = synthesise(rotations, hamiltonian.num_qubits, local=True)
    return circuit.num_nonlocal_gates(), circuit.depth(lambda gate: len(gate.qubits) == 2)


@ddt
class OrderingTest(TestCase):
    @data(*FROZEN)
    def test_order_is_frozen(self, name):
        steps = [Formula(problem_of(h), name).rotations(0.3) for h in frozen_hamiltonians()]
        text = repr([[tuple(rotation) for rotation in step] for step in steps])
        self.assertEqual(hashlib.sha256(text.encode()).hexdigest()[:16], FROZEN[name])

    @given(st.integers(0, 2**32), st.integers(1, 40), st.sampled_from(list(FROZEN)))
    def test_step_is_qiskits_formula_of_the_same_sum(self, seed, size, name):
        hamiltonian = random_hamiltonian(np.random.default_rng(seed), 4, size)
        formula = Formula(problem_of(hamiltonian), name)
        self.assertTrue(to_operator(formula.terms, 4).equiv(hamiltonian))
        self.assertEqual(formula.terms, Formula(problem_of(hamiltonian[::-1]), name).terms)
        listed = SuzukiTrotter().expand(formula.gate(0.37))
        ours = [(term.label, term.qubits, 2 * term.value) for term in formula.rotations(0.37)]
        self.assertEqual(ours, [tuple(entry) for entry in listed])

    def test_unknown_order_is_refused(self):
        with self.refused("'newer' is not one of"):
            Formula(problem_of(ising_chain(2)), "newer")

    @data(*ORDERINGS)
    def test_number_of_ones_is_conserved(self, name):
        molecule, state, _ = load_problem("h4")
        for hamiltonian in (molecule, heisenberg_chain(8), hubbard_chain(8, interleaved=True)):
            problem = problem_of(hamiltonian, state)
            step = evolution_step(Formula(problem, name), 0.5, 1)
            self.assertEqual(
                set(np.bitwise_count(StateSpace(state).sweeps(step).initial.basis)), {4}
            )

    def test_split_diagonal_doubles_the_step_at_equal_bias(self):
        hamiltonian, state, exact = load_problem("water_12q")
        problem = problem_of(hamiltonian, state)
        biases = []
        for name in ("flips", "split"):
            formula = Formula(problem, name)
            time = 0.3 * formula.stride
            sweeps = StateSpace(problem.state).sweeps(evolution_step(formula, time, 1))
            values = np.linalg.eigvals(sweeps.matrix())
            shifts = -np.angle(values * np.exp(1j * time * (exact - problem.constant))) / time
            biases.append(min(shifts, key=abs))
        self.assertEqual(formula.stride, 2)
        self.assert_near(biases, 1.4e-3, 1e-4)

    def test_heisenberg_bond_costs_three_gates_a_step(self):
        self.assertEqual(eight_steps(heisenberg_chain(50)), (3 * (9 * 25 + 8 * 24), 3 * 17))

    @data((ising_chain, {}), (hubbard_chain, {}), (hubbard_chain, {"interleaved": True}))
    @unpack
    def test_depth_does_not_grow_with_a_chain(self, chain, options):
        self.assertEqual(*(eight_steps(chain(width, **options))[1] for width in (24, 48)))

    def test_bound_is_quick_for_commuting_terms_and_chains_but_not_large_molecules(self):
        molecule = load_problem("h8_16q")[0]
        diagonal = molecule[~molecule.paulis.x.any(axis=1)]
        for hamiltonian, quick in ((diagonal, 1), (heisenberg_chain(100), 1), (molecule, 0)):
            formula = Formula(problem_of(hamiltonian), ORIGINAL_ORDERING)
            self.assertEqual(TrotterError.is_quick(formula), quick)
