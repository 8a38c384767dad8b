"""The forecast of Trotter error, from Pauli algebra alone."""

from itertools import combinations, permutations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector, random_statevector
from qiskit.synthesis import SuzukiTrotter

from benchmarks.chains import heisenberg
from benchmarks.spectra import load_problem
from qiskit_cs_qpe.evolution.excitations import Excitations
from qiskit_cs_qpe.evolution.flips import FlipSets, bit_rows
from qiskit_cs_qpe.problem.paulis import to_operator
from qiskit_cs_qpe.problem.problems import HamiltonianProblem
from qiskit_cs_qpe.problem.state import bloch_vectors

from ..support import TestCase, dense_step, random_hamiltonian


def excitations(hamiltonian, state):
    problem = HamiltonianProblem(hamiltonian, state, None, None, None)
    return Excitations(problem.terms, problem.state)


class ExcitationsTest(TestCase):
    @given(st.integers(0, 2**32), st.text("01+-rl", min_size=3, max_size=3))
    def test_moments_of_a_product_of_pauli_eigenstates_are_exact(self, seed, label):
        hamiltonian = random_hamiltonian(np.random.default_rng(seed), 3, 1 + seed % 12)
        state = Statevector.from_label(label)
        found = excitations(hamiltonian, label)
        mean = state.expectation_value(hamiltonian).real
        variance = state.expectation_value(hamiltonian @ hamiltonian).real - mean**2
        self.assert_near([found.mean, found.spread**2], [mean, variance], 1e-9)

    @given(st.integers(0, 2**32), st.text("01", min_size=3, max_size=3))
    def test_commutator_strength_is_that_of_the_matrices(self, seed, label):
        hamiltonian = random_hamiltonian(np.random.default_rng(seed), 3, 1 + seed % 20)
        problem = HamiltonianProblem(hamiltonian, label, None, None, None)
        parts = {}
        for term in (term for term in problem.terms if term.x):
            parts[term.x] = parts.get(term.x, 0) + to_operator([term], 3).to_matrix()
        total = sum((a @ b - b @ a for a, b in combinations(parts.values(), 2)), np.zeros((8, 8)))
        found = excitations(hamiltonian, label).commutator_strength
        self.assert_near(found, np.linalg.norm(total[:, int(label, 2)]) ** 2, 1e-9)

    @given(st.integers(0, 2**32), st.text("01", min_size=3, max_size=3))
    def test_third_order_is_that_of_the_matrices(self, seed, label):
        hamiltonian = random_hamiltonian(np.random.default_rng(seed), 3, 1 + seed % 30)
        terms = HamiltonianProblem(hamiltonian, label, None, None, None).terms
        parts = {}
        for term in (term for term in terms if term.x):
            parts[term.x] = parts.get(term.x, 0) + to_operator([term], 3).to_matrix()
        total = np.zeros((8, 8))
        for (i, a), (j, b), (k, c) in permutations(enumerate(parts.values()), 3):
            total += (-4 if (i < j) == (j < k) else 2) * (c @ b @ a).real
        bits = int(label, 2)
        found = FlipSets(terms, np.full(3, 2)).order_errors(bit_rows([bits], 3)[0])[1]
        self.assert_near(found, total[bits, bits], 1e-9)

    @given(st.integers(0, 2**32), st.integers(3, 32), st.booleans())
    def test_moments_of_determinants_are_exact(self, seed, size, as_dict):
        rng = np.random.default_rng(seed)
        hamiltonian = random_hamiltonian(rng, 5, 1 + seed % 40)
        vector = np.zeros(32, complex)
        vector[rng.choice(32, size, replace=False)] = rng.normal(size=(size, 2)) @ [1, 1j]
        state = Statevector(vector / np.linalg.norm(vector))
        found = excitations(hamiltonian, state.to_dict() if as_dict else state)
        mean = state.expectation_value(hamiltonian).real
        variance = state.expectation_value(hamiltonian @ hamiltonian).real - mean**2
        self.assert_near([found.mean, found.spread**2], [mean, variance], 1e-9)

    def test_superposition_has_the_excitations_of_its_determinants(self):
        hamiltonian = load_problem("h4")[0]
        weights = {"00110011": 0.36, "01010101": 0.64}
        mixed = excitations(hamiltonian, {bits: np.sqrt(each) for bits, each in weights.items()})
        parts = [
            each * excitations(hamiltonian, bits).strengths.sum() for bits, each in weights.items()
        ]
        self.assert_near(mixed.strengths.sum(), sum(parts), 1e-12)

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
        hamiltonian = SparsePauliOp(["Z", "X"], [-1, 0.02])
        step = 0.3
        phases = np.angle(np.linalg.eigvals(dense_step(hamiltonian, step, SuzukiTrotter())))
        true_shift = np.hypot(1, 0.02) - phases.max() / step
        # The next order adds about 1%.
        self.assert_near(excitations(hamiltonian, "0").typical_shift(step) / true_shift, 1, 0.02)

    def test_core_electrons_shorten_the_convergent_step(self):
        frozen, whole = (excitations(*load_problem(f"water_{n}q")[:2]) for n in (12, 14))
        # With its core, water's energy has a kink at a step of 0.3.
        self.assertLess(whole.longest_convergent_step(1.6e-4), 0.2)
        self.assertGreater(frozen.longest_convergent_step(1.6e-4), 0.7)

    def test_step_does_not_shrink_as_a_chain_grows(self):
        short, long = (excitations(*heisenberg(spins, 0)[:2]) for spins in (8, 60))
        self.assert_near(long.typical_shift(1) / short.typical_shift(1), 1, 0.2)
        self.assert_near(
            long.longest_convergent_step(1e-3) / short.longest_convergent_step(1e-3), 1, 0.2
        )
