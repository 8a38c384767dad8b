"""Reference circuits and the ancilla's ladder give the dense ⟨ψ|Uⁿ|ψ⟩."""

import numpy as np
from ddt import data, ddt
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate
from qiskit.circuit.random import random_circuit
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp, Statevector, random_statevector
from qiskit.synthesis import LieTrotter, SuzukiTrotter

from benchmarks.chains import basis_state, heisenberg, hubbard, ising
from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions
from qiskit_cs_qpe.circuits.control import Controller, LocalControl
from qiskit_cs_qpe.circuits.eigenstate import eigenstates, proven_angle
from qiskit_cs_qpe.circuits.hadamard import HadamardTests
from qiskit_cs_qpe.circuits.reference import ReferenceTests
from qiskit_cs_qpe.evolution.formula import Formula, Step, evolution_step
from qiskit_cs_qpe.problem.paulis import Term, to_operator
from qiskit_cs_qpe.problem.problems import HamiltonianProblem

from ..support import TestCase, dense_signal

REFERENCE = DeviceOptions(circuits="reference")


def step_and_state(hamiltonian, state=None, evolution=None, reps=1):
    problem = HamiltonianProblem(hamiltonian, state, evolution, None, None)
    return evolution_step(Formula(problem), 0.7, reps), problem.state


def dense(step):
    matrix = one = np.eye(2**step.num_qubits)
    for term in step.body:
        string = to_operator([term._replace(value=1)], step.num_qubits).to_matrix()
        matrix = (np.cos(term.value) * one - 1j * np.sin(term.value) * string) @ matrix
    return np.linalg.matrix_power(matrix, step.reps)


def outcomes(tests, powers):
    observable = tests.readout.observables(QuantumCircuit(tests.readout.width))
    states = [Statevector(tests.template(n, part).build()) for n in powers for part in (0, 1)]
    return np.array([state.expectation_value(observable).real for state in states]).view(complex)


def givens_state():
    state = basis_state(4, [0, 1])
    state.append(XXPlusYYGate(0.7, 0.3), [1, 2])
    state.cp(0.4, 0, 2)
    return state


@ddt
class ReferenceTest(TestCase):
    def assert_exact(self, step, state, powers=(1, 2, 3)):
        tests = ReferenceTests.of(step, state)
        self.assert_near(outcomes(tests, powers), dense_signal(dense(step), state, powers), 1e-7)
        return tests

    @settings(max_examples=8)
    @given(st.integers(0, 2**32), st.integers(2, 5), st.sampled_from([None, 1, 2]))
    def test_basis_states_under_a_hidden_conservation_law(self, seed, width, order):
        # Flipping some spins of a chain hides its reference from a guess of all zeros or ones.
        rng = np.random.default_rng(seed)
        flips = Pauli("".join(rng.choice(["I", "X"], width)))
        hamiltonian = heisenberg(width, seed)[0].dot(flips).compose(flips).simplify()
        state = basis_state(width, np.flatnonzero(rng.integers(2, size=width)).tolist())
        formula = {None: None, 1: LieTrotter(), 2: SuzukiTrotter()}[order]
        tests = self.assert_exact(*step_and_state(hamiltonian, state, formula, reps=1 + seed % 2))
        self.assertEqual(tests.readout.width, width)

    @settings(max_examples=2)
    @given(st.integers(0, 2**32))
    def test_any_preparation(self, seed):
        for state in (random_circuit(3, 3, seed=seed), random_statevector(8, seed=seed)):
            self.assert_exact(*step_and_state(heisenberg(3, seed)[0], state), powers=[2])

    def test_a_preparation_that_conserves_particles_needs_no_ancilla(self):
        tests = self.assert_exact(*step_and_state(load_problem("h2")[0], givens_state()))
        self.assertEqual(tests.readout.width, 4)

    def test_each_spin_of_a_hubbard_chain_may_be_full_or_empty(self):
        step, state = step_and_state(hubbard(3)[0], basis_state(6, [0, 1, 5]))
        self.assertEqual(self.assert_exact(step, state, [3]).reference.bits, 0b000111)

    def test_a_circuit_as_the_step(self):
        unitary = givens_state().compose(basis_state(4, [0, 1]), front=True)
        unitary.global_phase = 0.4
        unitary.rz(0.9, 3)
        state = basis_state(4, [1, 3])
        expected = dense_signal(Operator(unitary).data, state, [1, 4])
        self.assert_near(
            outcomes(ReferenceTests.of(Step(4, unitary), state), [1, 4]), expected, 1e-7
        )

    def test_conservation_by_the_hamiltonian_is_not_enough(self):
        # This order puts a bond's XX and YY on either side of a term that commutes with neither.
        labels = ["IXX", "XXI", "YYI", "IZI", "IYY"]
        hamiltonian = SparsePauliOp(labels, [1, 1, 1, 0.5, 1])
        self.assertFalse(list(eigenstates(step_and_state(hamiltonian, None, LieTrotter())[0], 1)))
        self.assertTrue(list(eigenstates(step_and_state(hamiltonian)[0], 1)))

    @data(1e-6, 0.3)
    def test_a_small_leak_is_seen_at_any_size_of_step(self, angle):
        self.assertEqual(proven_angle([Term(3, 0, angle), Term(3, 3, angle)], 0), 0)
        self.assertIsNone(proven_angle([Term(3, 0, angle), Term(3, 3, angle * 1.0001)], 0))

    def test_impossible_choices_are_refused_by_name(self):
        for source in ({}, {"sampler": StatevectorSampler()}):
            with self.refused('circuits="reference".*no basis state'):
                Estimator(2, device=REFERENCE, **source).estimate_hamiltonian(*ising(3))
        with self.refused('circuits="reference".*Estimator.*sampler'):
            estimator = Estimator(2, estimator=StatevectorEstimator(), device=REFERENCE)
            estimator.estimate_hamiltonian(*heisenberg(12)[:2])

    def test_every_source_measures_the_same_signal(self):
        hamiltonian, state, _ = heisenberg(3)

        def signal(shots, **options):
            estimator = Estimator(3, shots=shots, seed=0, **options)
            return estimator.estimate_hamiltonian(hamiltonian, state, time_step=0.4).signal

        exact = signal(10**9).values
        self.assert_signal(signal(10**6, device=REFERENCE), exact)
        for twirling in (False, True):
            device = DeviceOptions("reference", twirling)
            self.assert_signal(
                signal(1000, device=device, sampler=StatevectorSampler(seed=1)), exact
            )
            estimator = StatevectorEstimator(seed=1)
            self.assert_signal(signal(1000, device=device, estimator=estimator), exact)


class LadderTest(TestCase):
    def test_ising_chain(self):
        step, state = step_and_state(ising(5)[0], random_circuit(5, 2, seed=1))
        self.assertIsNotNone(LocalControl.of(step, Controller()))
        expected = dense_signal(dense(step), state, [1, 2, 5])
        self.assert_near(
            outcomes(HadamardTests(step, state, Controller(True)), [1, 2, 5]), expected, 1e-7
        )

    def test_qubits_outside_the_string_are_passed_through(self):
        half = [Term(0, 3 << q, 0.3 + q / 9) for q in range(4)]
        string = Term(0b01010, 0, 0.0)
        self.assertTrue(all(map(string.anticommutes, half)))
        (flip, _), *_ = LocalControl(half, string, 5, Controller()).parts(1)
        expected = QuantumCircuit(6)
        expected.cx(5, [1, 3], ctrl_state=0)
        self.assertTrue(Operator(flip.circuit).equiv(Operator(expected)))
