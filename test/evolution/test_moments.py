"""The moments of a shallow circuit's state, and the Trotter step that is planned from them."""

import numpy as np
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector, random_unitary
from qiskit.synthesis import SuzukiTrotter

from benchmarks.trotter_steps import compare
from qiskit_cs_qpe.chains.chain_state import ChainState
from qiskit_cs_qpe.evolution.moments import energy_moments, second_order_error
from qiskit_cs_qpe.problem.paulis import from_operator, to_operator
from qiskit_cs_qpe.problem.problems import HamiltonianProblem

from ..support import TestCase, dense_step, random_hamiltonian


def singlets(spins):
    """A Heisenberg chain, and a singlet on every other bond."""
    bonds = [(2 * axis, [q, q + 1], 0.25) for q in range(spins - 1) for axis in "XYZ"]
    state = QuantumCircuit(spins)
    state.x(range(spins))
    for qubit in range(0, spins, 2):
        state.h(qubit)
        state.cx(qubit, qubit + 1)
    return SparsePauliOp.from_sparse_list(bonds, spins), state


class MomentsTest(TestCase):
    def assert_moments(self, hamiltonian, circuit):
        state = Statevector(circuit)
        mean = state.expectation_value(hamiltonian).real
        variance = state.expectation_value(hamiltonian @ hamiltonian).real - mean**2
        found, spread = energy_moments(HamiltonianProblem(hamiltonian, circuit))
        self.assert_near([found, spread**2], [mean, variance], 1e-9)

    @settings(max_examples=20)
    @given(st.integers(0, 2**32))
    def test_any_small_circuit(self, seed):
        hamiltonian = random_hamiltonian(np.random.default_rng(seed), 6, 1 + seed % 15)
        self.assert_moments(hamiltonian, random_circuit(6, 4, max_operands=3, seed=seed))

    def test_ansatz_has_its_own_moments_and_not_those_of_its_opening(self):
        hamiltonian = SparsePauliOp(["IZ", "ZI", "XX"], [1, -1, 0.1])
        ansatz = QuantumCircuit(2)
        ansatz.x(0)
        ansatz.rxx(0.8, 0, 1)
        self.assert_moments(hamiltonian, ansatz)

    def test_hundred_spins_in_any_numbering(self):
        hamiltonian, state = singlets(100)
        order = np.random.default_rng(0).permutation(100).tolist()
        moved = QuantumCircuit(100).compose(state, order)
        mean, spread = energy_moments(HamiltonianProblem(hamiltonian.apply_layout(order), moved))
        # Each singlet has the energy −3/4, and each bond between two has the variance 3/16.
        self.assert_near([mean, spread**2], [-50 * 3 / 4, 49 * 3 / 16], 1e-8)

    def test_too_much_entanglement_gives_no_moments(self):
        circuit = QuantumCircuit(16)
        for layer in range(24):
            for qubit in range(layer % 2, 15, 2):
                circuit.unitary(random_unitary(4, 16 * layer + qubit), [qubit, qubit + 1])
        self.assertIsNone(energy_moments(HamiltonianProblem(singlets(16)[0], circuit)))

    @settings(max_examples=10)
    @given(st.integers(0, 2**32))
    def test_error_operator_is_that_of_the_step(self, seed):
        hamiltonian = random_hamiltonian(np.random.default_rng(seed), 3, 8)
        step = 1e-3
        effective = 1j * scipy.linalg.logm(dense_step(hamiltonian, step, SuzukiTrotter())) / step
        error = to_operator(second_order_error(from_operator(hamiltonian)), 3).to_matrix()
        self.assert_near(error, (effective - hamiltonian.to_matrix()) / step**2, 1e-3)

    def test_step_suits_the_true_shift_of_a_state_near_the_ground_level(self):
        hamiltonian = singlets(8)[0]
        tensors = []
        rest = np.linalg.eigh(hamiltonian.to_matrix())[1][:, 0].reshape(1, -1)
        for _ in range(8):
            isometry, rest = np.linalg.qr(rest.reshape(2 * len(rest), -1))
            tensors.append(isometry.reshape(-1, 2, len(rest)))
        state = ChainState.from_mps(tensors, layers=3, seed=0).circuit
        forecast, rows, _ = compare(HamiltonianProblem(hamiltonian, state), 5e-3, 1)
        # The worst case over all determinants is 1.5 times the true shift.
        self.assert_near(abs(rows[0, 0]), 0.85, 0.15)
        self.assert_near(forecast.mean, Statevector(state).expectation_value(hamiltonian), 1e-9)
