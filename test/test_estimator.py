"""The estimator as a replacement for qiskit-algorithms' own."""

import dataclasses
import pickle
import warnings

import numpy as np
from ddt import data, ddt, unpack
from qiskit import QuantumCircuit
from qiskit.circuit.library import PhaseGate
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp, Statevector
from qiskit.synthesis import MatrixExponential, SuzukiTrotter
from qiskit_algorithms import HamiltonianPhaseEstimation, IterativePhaseEstimation
from qiskit_algorithms.phase_estimators.phase_estimator import PhaseEstimator, PhaseEstimatorResult

from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import PhaseEstimationWarning

from .support import TestCase, diagonal_problem, one, phase_gate


@ddt
class UnitaryTest(TestCase):
    def test_replaces_iterative_phase_estimation(self):
        state = QuantumCircuit(1)
        state.x(0)
        sampler = StatevectorSampler(seed=np.random.default_rng(0))
        theirs = IterativePhaseEstimation(4, sampler).estimate(phase_gate(5 / 16), state)
        estimator = Estimator(2**4, sampler, seed=0)
        ours = estimator.estimate(unitary=phase_gate(5 / 16), state_preparation=state)
        self.assertIsInstance(estimator, PhaseEstimator)
        self.assertIsInstance(ours, PhaseEstimatorResult)
        self.assert_level(ours, 0, theirs.phase)
        self.assertEqual(ours.num_iterations, theirs.num_iterations)
        self.assertEqual(list(ours.filter_phases(0.5, as_float=False)), ["0101"])

    @data(phase_gate(0.3), PhaseGate(0.6 * np.pi), Operator(phase_gate(0.3)))
    def test_forms_of_unitary(self, unitary):
        result = Estimator(seed=0).estimate(unitary, one())
        self.assert_level(result, 0, 0.3)
        self.assertEqual((result.resources.max_power, result.warnings), (256, ()))

    @data(1, 2, 3, 4, 5, 7, 16, 101)
    def test_every_depth(self, depth):
        for phase in (0.07, 0.5, 0.83):
            result = Estimator(depth, seed=depth).estimate(phase_gate(phase), one())
            # Five standard errors of 4,000 shots at a mean power of about half the depth.
            self.assert_near(result.phase, phase, 5 / (np.pi * depth * np.sqrt(4000)))
            self.assertEqual(result.resources.max_power, depth)

    def test_phase_zero_is_not_reported_as_one(self):
        results = [Estimator(seed=seed).estimate(phase_gate(0.3)) for seed in range(20)]
        covering = [result for result in results if np.prod(result.intervals[0]) <= 0]
        self.assertGreaterEqual(len(covering), 16)
        self.assertLess(max(result.phase for result in covering), 1e-4)
        self.assertIn(0.0, [result.phase for result in covering])

    def test_levels_ascend_with_their_weights(self):
        result = Estimator(seed=0).estimate(*diagonal_problem([0.8, 0.1, 0.4], [0.3, 0.25, 0.45]))
        self.assert_near(result.eigenphases, [0.1, 0.4, 0.8], 3e-4)
        self.assert_near(result.weights, [0.25, 0.45, 0.3], 0.07)
        self.assertEqual(result.phase, result.eigenphases[1])
        self.assertEqual(list(result.filter_phases(0.38)), [result.phase])

    def test_seed_fixes_the_run(self):
        first, again, other = (
            Estimator(seed=seed).estimate(phase_gate(0.3), one()) for seed in (1, 1, 2)
        )
        np.testing.assert_array_equal(first.signal.values, again.signal.values)
        self.assertEqual(first.phase, again.phase)
        self.assertNotEqual(first.signal.powers.tolist(), other.signal.powers.tolist())

    @data(("sampler", StatevectorSampler), ("estimator", StatevectorEstimator))
    @unpack
    def test_three_steps(self, name, kind):
        primitive = kind(seed=np.random.default_rng(0))
        estimator = Estimator(20, num_samples=8, shots=200, seed=0, **{name: primitive})
        experiment = estimator.prepare(phase_gate(0.3), one())
        signal = experiment.to_signal(primitive.run(experiment.pubs).result())
        result = estimator.estimate_from_signal(signal)
        self.assert_level(result, 0, 0.3)
        self.assertEqual(result.resources.total_shots, 2 * 8 * 200)
        self.assertEqual(result.resources.total_power, 400 * signal.powers.sum())
        direct = estimator.estimate(phase_gate(0.3), one())
        np.testing.assert_array_equal(direct.signal.powers, signal.powers)

    def test_call_from_code_that_is_in_no_module(self):
        names = {"estimator": Estimator(8, seed=0), "gate": phase_gate(0.3), "state": one()}
        self.assert_level(eval("estimator.estimate(gate, state)", names), 0, 0.3)

    def test_result_is_immutable(self):
        result = Estimator(8, seed=0).estimate(phase_gate(0.3), one())
        with self.assertRaises(dataclasses.FrozenInstanceError):
            result.phase = 0
        for array in (result.weights, result.intervals, result.eigenphases, result.signal.values):
            with self.refused("read-only"):
                array[0] = 0


@ddt
class HamiltonianTest(TestCase):
    def test_replaces_hamiltonian_phase_estimation(self):
        hamiltonian = SparsePauliOp(["X", "Z", "I"], [0.5, 1.0, 3.0])
        arguments = hamiltonian, Statevector.from_label("0"), MatrixExponential(), 4.5
        theirs = HamiltonianPhaseEstimation(6, StatevectorSampler(seed=0)).estimate(*arguments)
        ours = Estimator(2**6, seed=0).estimate_hamiltonian(*arguments)
        self.assert_near(ours.most_likely_eigenvalue, theirs.most_likely_eigenvalue, 4.5 / 64)
        self.assert_level(ours, -1, 3 + np.sqrt(1.25))
        self.assertEqual(list(ours.filter_phases(0.5)), [ours.most_likely_eigenvalue])

    @data(Pauli("Z"), SparsePauliOp("Z"), Operator(Pauli("Z")), np.diag([1.0, -1.0]))
    def test_ends_of_the_spectrum_stay_apart(self, hamiltonian):
        result = Estimator(seed=0).estimate_hamiltonian(hamiltonian, Statevector.from_label("+"))
        self.assert_near(result.eigenvalues, [-1, 1], 2.5e-3)

    @data(1e-19, 1.0, 1e9)
    def test_units_and_identity_term(self, unit):
        hamiltonian = SparsePauliOp(["I", "Z", "X"], np.array([-500, 0.6, 0.8]) * unit)
        result = Estimator(seed=0).estimate_hamiltonian(hamiltonian, one())
        self.assert_near(result.eigenvalues / unit, [-501, -499], 0.01)

    def test_result_can_be_pickled(self):
        hamiltonian, state, _ = load_problem("h2_2q")
        for arguments in ({"time_step": 0.3}, {"precision": 0.01, "observables": [Pauli("ZI")]}):
            result = Estimator(seed=0).estimate_hamiltonian(hamiltonian, state, **arguments)
            copied = pickle.loads(pickle.dumps(result))
            self.assertEqual(
                (str(copied), repr(copied.resources)), (str(result), repr(result.resources))
            )

    def test_ground_state_need_not_be_heaviest(self):
        hamiltonian, state, exact = load_problem("hubbard4")
        result = Estimator(seed=0).estimate_hamiltonian(hamiltonian, state, precision=1.6e-3)
        self.assert_near(result.minimum_eigenvalue, exact, 1.6e-3)
        self.assertGreater(result.most_likely_eigenvalue, exact + 0.05)
        self.assert_near([result.weights[0], result.weights.max()], [0.28, 0.40], 0.06)

    def test_step_that_may_alias_warns_once_at_the_callers_line(self):
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = Estimator(32, seed=0).estimate_hamiltonian(Pauli("Z"), time_step=4)
        self.assert_doubt(result, "may alias")
        self.assertEqual([str(each.message) for each in caught], list(result.warnings))
        self.assertEqual(
            (caught[0].category, caught[0].filename), (PhaseEstimationWarning, __file__)
        )

    def test_bound_that_is_surely_too_small_warns(self):
        self.assert_doubt(
            Estimator(32, seed=0).estimate_hamiltonian(Pauli("Z"), bound=0.5), "bound"
        )

    def test_fixed_step_warns_only_when_trotter_error_matters(self):
        hamiltonian, state, exact = load_problem("h2")
        coarse, fine = (
            Estimator(seed=0).estimate_hamiltonian(hamiltonian, state, SuzukiTrotter(reps=reps))
            for reps in (1, 200)
        )
        self.assert_doubt(coarse, "Trotter error")
        self.assertGreater(abs(coarse.minimum_eigenvalue - exact), 10 * np.ptp(coarse.intervals[0]))
        self.assertEqual(fine.warnings, ())
        self.assert_level(fine, 0, exact)
