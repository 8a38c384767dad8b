"""The forecast of Trotter error, from Pauli algebra alone."""

from itertools import combinations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector, random_statevector
from qiskit.synthesis import SuzukiTrotter

from benchmarks.chains import heisenberg
from benchmarks.spectra import load_problem
from qiskit_cs_qpe.evolution.commutators import commutator_strength
from qiskit_cs_qpe.evolution.excitations import Excitations
from qiskit_cs_qpe.problem.bloch import bloch_vectors
from qiskit_cs_qpe.problem.paulis import to_operator
from qiskit_cs_qpe.problem.problems import HamiltonianProblem

from ..support import TestCase, dense_step, random_hamiltonian


def excitations(hamiltonian, state):
    problem = HamiltonianProblem(hamiltonian, state, None, None, None)
    return Excitations.of(problem.terms, bloch_vectors(problem.state))


class ExcitationsTest(TestCase):
    @given(st.integers(0, 2**32), st.text("01+-rl", min_size=3, max_size=3))
    def test_moments_of_a_product_of_pauli_eigenstates_are_exact(self, seed, label):
        hamiltonian = random_hamiltonian(np.random.default_rng(seed), 3, 1 + seed % 12)
        state, found = Statevector.from_label(label), excitations(hamiltonian, label)
        mean = state.expectation_value(hamiltonian).real
        variance = state.expectation_value(hamiltonian @ hamiltonian).real - mean**2
        self.assert_near([found.mean, found.spread**2], [mean, variance], 1e-9)

    @given(st.integers(0, 2**32), st.text("01", min_size=3, max_size=3))
    def test_commutator_strength_is_that_of_the_matrices(self, seed, label):
        hamiltonian = random_hamiltonian(np.random.default_rng(seed), 3, 1 + seed % 20)
        problem, parts = HamiltonianProblem(hamiltonian, label, None, None, None), {}
        for term in (term for term in problem.terms if term.x):
            parts[term.x] = parts.get(term.x, 0) + to_operator([term], 3).to_matrix()
        total = sum((a @ b - b @ a for a, b in combinations(parts.values(), 2)), np.zeros((8, 8)))
        found = commutator_strength(problem.terms, bloch_vectors(problem.state))
        self.assert_near(found, np.linalg.norm(total[:, int(label, 2)]) ** 2, 1e-9)

    def test_entangled_state_has_no_known_mean(self):
        bell = QuantumCircuit(2)
        bell.h(0)
        bell.cx(0, 1)
        self.assertIsNone(excitations(SparsePauliOp(["XI", "ZZ"]), bell).mean)

    def test_bloch_vectors_of_a_statevector(self):
        state = random_statevector(8, seed=0)
        expected = [[state.expectation_value(Pauli(p), [q]).real for p in "XYZ"] for q in range(3)]
        self.assert_near(bloch_vectors(state), expected, 1e-12)

    def test_shift_of_a_weakly_coupled_level(self):
        hamiltonian, step = SparsePauliOp(["Z", "X"], [-1, 0.02]), 0.3
        phases = np.angle(np.linalg.eigvals(dense_step(hamiltonian, step, SuzukiTrotter())))
        true_shift = np.hypot(1, 0.02) - phases.max() / step
        # The width of the excitation and the next order each add about 2%.
        self.assert_near(excitations(hamiltonian, "0").shift(step) / true_shift, 1, 0.05)

    def test_core_electrons_shorten_the_lawful_step(self):
        frozen, whole = (excitations(*load_problem(f"water_{n}q")[:2]) for n in (12, 14))
        # With its core, water's energy has a kink at a step of 0.3.
        self.assertLess(whole.longest_lawful_step(1.6e-4), 0.2)
        self.assertGreater(frozen.longest_lawful_step(1.6e-4), 0.7)

    def test_step_does_not_shrink_as_a_chain_grows(self):
        short, long = (excitations(*heisenberg(spins, 0)[:2]) for spins in (8, 60))
        self.assert_near(long.shift(1) / short.shift(1), 1, 0.2)
        self.assert_near(long.longest_lawful_step(1e-3) / short.longest_lawful_step(1e-3), 1, 0.2)
