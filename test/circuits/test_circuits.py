"""Cheap control gives exactly the powers of one fixed step, and its cost is known beforehand."""

import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, SparsePauliOp, random_statevector, random_unitary
from qiskit.synthesis import LieTrotter, MatrixExponential, QDrift, SuzukiTrotter

from benchmarks.spectra import ising_chain, load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator

from ..support import TestCase, dense_signal, dense_step, exact_outcomes, random_hamiltonian

POWERS = [1, 2, 3, 4, 5]
FORMULAS = [
    SuzukiTrotter(order=2),
    SuzukiTrotter(order=2, reps=2),
    SuzukiTrotter(order=2, reps=3, preserve_order=False),
    SuzukiTrotter(order=4),
    LieTrotter(reps=2),
    MatrixExponential(),
]


@ddt
class ControlTest(TestCase):
    @settings(max_examples=60)
    @given(st.integers(0, 2**32), st.integers(1, 3), st.integers(1, 7), st.sampled_from(FORMULAS))
    def test_odd_and_even_powers_of_random_hamiltonians(self, seed, width, size, formula):
        hamiltonian = random_hamiltonian(np.random.default_rng(seed), width, size)
        state = random_statevector(2**width, seed=seed)
        experiment = Estimator(5).prepare_hamiltonian(hamiltonian, state, formula, time_step=0.7)
        expected = dense_signal(dense_step(hamiltonian, 0.7, formula), state, POWERS)
        self.assert_near(exact_outcomes(experiment), expected, 1e-8)

    @settings(max_examples=15)
    @given(st.integers(0, 2**32))
    def test_default_order_gives_the_simulators_signal(self, seed):
        hamiltonian = random_hamiltonian(np.random.default_rng(seed), 3, 8)
        problem = hamiltonian, random_statevector(8, seed=seed)
        estimator = Estimator(5, shots=10**9, seed=0)
        signal = estimator.estimate_hamiltonian(*problem, time_step=0.7).signal
        experiment = estimator.prepare_hamiltonian(*problem, time_step=0.7)
        self.assert_signal(signal, exact_outcomes(experiment))

    def test_chain_that_one_string_reverses(self):
        hamiltonian = ising_chain(4)
        state = random_statevector(16, seed=0)
        formula = SuzukiTrotter()
        experiment = Estimator(5).prepare_hamiltonian(hamiltonian, state, formula, time_step=0.1)
        expected = dense_signal(dense_step(hamiltonian, 0.1, formula), state, POWERS)
        self.assert_near(exact_outcomes(experiment), expected, 1e-8)

    def test_random_formula_is_drawn_once(self):
        hamiltonian = SparsePauliOp(["XI", "ZZ", "IY"], [0.5, 0.7, -0.3])
        state = random_statevector(4, seed=0)
        experiment = Estimator(5).prepare_hamiltonian(
            hamiltonian, state, QDrift(reps=2, seed=3), time_step=0.9
        )
        expected = dense_signal(dense_step(hamiltonian, 0.9, QDrift(reps=2, seed=3)), state, POWERS)
        self.assert_near(exact_outcomes(experiment), expected, 1e-8)

    @settings(max_examples=20)
    @given(st.integers(0, 2**32), st.integers(1, 3), st.booleans())
    def test_random_unitaries(self, seed, width, dense):
        unitary = random_unitary(2**width, seed) if dense else random_circuit(width, 3, seed=seed)
        state = random_statevector(2**width, seed=seed)
        expected = dense_signal(Operator(unitary).data, state, POWERS[:3])
        self.assert_near(exact_outcomes(Estimator(3).prepare(unitary, state)), expected, 1e-7)

    def test_tiny_rotations_are_not_rounded_away(self):
        hamiltonian = SparsePauliOp(["XI", "ZZ", "YX"], [1.0, 1.0, 1e-4])
        state = random_statevector(4, seed=1)
        formula = SuzukiTrotter(reps=40)
        experiment = Estimator(2).prepare_hamiltonian(hamiltonian, state, formula, time_step=1)
        expected = dense_signal(dense_step(hamiltonian, 1, formula), state, [1, 2])
        self.assert_near(exact_outcomes(experiment), expected, 1e-9)


@ddt
class CostTest(TestCase):
    @data(("ising8", 5), ("hubbard4", 4), ("h2", 4))
    @unpack
    def test_fewer_gates_than_qiskits_control(self, name, factor):
        hamiltonian, state, _ = load_problem(name)
        gate = PauliEvolutionGate(hamiltonian, 0.05, synthesis=SuzukiTrotter()).control()
        plain = QuantumCircuit(gate.num_qubits)
        for _ in range(16):
            plain.append(gate, plain.qubits)
        plain = transpile(plain, basis_gates=["u", "cx"], optimization_level=2, seed_transpiler=0)
        experiment = Estimator(16).prepare_hamiltonian(hamiltonian, state, time_step=0.05)
        self.assertLess(factor * experiment.resources.two_qubit_gates, plain.count_ops()["cx"])

    def test_resources_describe_the_pubs(self):
        hamiltonian, state, _ = load_problem("h2")
        estimator = Estimator(30, num_samples=5, shots=70, seed=0)
        experiment = estimator.prepare_hamiltonian(hamiltonian, state, SuzukiTrotter(reps=3))
        cost = experiment.resources
        circuits = [pub[0] for pub in experiment.pubs]
        counts = [circuit.count_ops()["cx"] for circuit in circuits]
        self.assertEqual((cost.num_circuits, cost.total_shots, cost.num_qubits), (10, 700, 5))
        self.assertEqual(cost.two_qubit_gates, max(counts))
        self.assertEqual(cost.total_two_qubit_gates, 70 * sum(counts))
        self.assertEqual(cost.depth, max(circuit.depth() for circuit in circuits))
