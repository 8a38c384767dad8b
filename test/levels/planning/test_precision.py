"""Asking for a precision, and the Trotter error that its interval includes."""

import numpy as np
from ddt import data, ddt
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import LieTrotter, QDrift, SuzukiTrotter
from scipy.linalg import expm

from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import RecoveryOptions
from qiskit_cs_qpe.evolution.formula import Formula
from qiskit_cs_qpe.evolution.trotter_bound import TrotterError
from qiskit_cs_qpe.problem.problems import HamiltonianProblem

from ...doubles import ScriptedSampler
from ...support import (
    TestCase,
    dense_step,
    diagonal_problem,
    long_check,
    one,
    phase_gate,
    random_hamiltonian,
)


def half_width(result, index=0):
    return np.ptp(result.intervals[index]) / 2


def longer_arm(result):
    return np.abs(result.intervals[0] - result.minimum_eigenvalue).max()


@ddt
class PrecisionTest(TestCase):
    @data(0.05, 1e-3, 1e-6)
    def test_phase(self, precision):
        problem = diagonal_problem([0.2345678, 0.6], [0.6, 0.4])
        result = Estimator(seed=0).estimate(*problem, precision=precision)
        self.assertLessEqual(half_width(result), precision)
        self.assert_near(result.phase, 0.2345678, 2.5 * precision)

    @data("h2_2q", "h2", "ising8", "h4")
    def test_chemical_accuracy(self, name):
        hamiltonian, state, exact = load_problem(name)
        result = Estimator(seed=0).estimate_hamiltonian(hamiltonian, state, precision=1.6e-3)
        self.assertTrue(1.6e-3 / 3 < longer_arm(result) <= 1.6e-3)
        self.assert_level(result, 0, exact)
        self.assertEqual(result.warnings, ())

    @long_check
    def test_plain_call_on_random_hamiltonians(self):
        rng = np.random.default_rng(0)
        good = 0
        for seed in range(6):
            hamiltonian = random_hamiltonian(rng, 3, 8)
            energies, vectors = np.linalg.eigh(hamiltonian.to_matrix())
            state = Statevector(vectors @ np.sqrt([0.5, *rng.dirichlet(np.ones(7)) / 2]))
            result = Estimator(seed=seed).estimate_hamiltonian(hamiltonian, state)
            self.assertLessEqual(half_width(result), np.abs(hamiltonian.coeffs).sum() / 1000)
            good += result.intervals[0, 0] <= energies[0] <= result.intervals[0, 1]
        # At 95% coverage, two or more of six fail with a chance of 3%.
        self.assertGreaterEqual(good, 5)

    @data(6, 10, 30)
    def test_ground_doublet_is_not_taken_for_one_level(self, gap_in_precisions):
        hamiltonian = np.diag([-1, -1 + gap_in_precisions * 1e-3, 0.3, 1])
        state = Statevector(np.sqrt([0.45, 0.45, 0.1, 0]))
        for seed in range(3):
            result = Estimator(seed=seed).estimate_hamiltonian(hamiltonian, state, precision=1e-3)
            self.assert_level(result, 0, -1)

    def test_max_power_is_a_ceiling_and_shots_make_up_for_it(self):
        result = Estimator(8, seed=0).estimate(phase_gate(0.3), one(), precision=3e-5, min_gap=0.2)
        self.assertEqual((result.resources.max_power, result.warnings), (8, ()))
        self.assertLessEqual(half_width(result), 3e-5)
        self.assert_level(result, 0, 0.3)

    @data({"evolution": LieTrotter()}, {"evolution": SuzukiTrotter(4)}, {"time_step": 0.5})
    def test_part_of_the_step_is_the_users(self, step):
        hamiltonian, state, exact = load_problem("h2_2q")
        result = Estimator(seed=0).estimate_hamiltonian(hamiltonian, state, precision=5e-3, **step)
        self.assertLessEqual(half_width(result), 5e-3)
        self.assert_near(result.minimum_eigenvalue, exact, half_width(result))

    def test_foreseen_failures_run_nothing(self):
        hamiltonian, state, _ = load_problem("h2_2q")
        sampler = ScriptedSampler()
        with self.refused("cannot be reached: max_power"):
            Estimator(2, sampler).estimate(phase_gate(0.3), one(), precision=1e-8)
        call = Estimator(sampler=sampler).estimate_hamiltonian
        with self.refused("cannot be reached.*Trotter"):
            call(hamiltonian, state, SuzukiTrotter(), precision=1e-4, time_step=2)
        with self.refused("QDrift"):
            call(hamiltonian, state, QDrift(), precision=1e-2)
        with self.refused("refine=True"):
            Estimator(recovery=RecoveryOptions(refine=False)).estimate(phase_gate(0), precision=0.1)
        self.assertEqual(sampler.batches, [])

    def test_unforeseen_failure_returns_what_was_reached(self):
        state = Statevector(np.sqrt([0.997, 0.003]))
        estimator = Estimator(8, shots=10**6, seed=0)
        result = estimator.estimate_hamiltonian(SparsePauliOp("Z"), state, precision=1e-5)
        self.assert_doubt(result, "not reached")
        self.assertGreater(half_width(result), 1e-5)
        self.assert_level(result, 0, -1)


class TrotterBoundTest(TestCase):
    @settings(max_examples=100)
    @given(st.integers(0, 2**32), st.sampled_from([1, 2, 4]), st.floats(0.01, 0.6), st.booleans())
    def test_bound_holds_for_the_whole_operator(self, seed, order, time, keep_order):
        hamiltonian = random_hamiltonian(np.random.default_rng(seed), 3, 2 + seed % 9)
        synthesis = SuzukiTrotter(order, preserve_order=keep_order)
        formula = Formula(HamiltonianProblem(hamiltonian, None, synthesis, None, None))
        step = dense_step(hamiltonian, time, synthesis)
        exact = expm(-1j * time * hamiltonian.to_matrix())
        shift = np.abs(np.angle(np.linalg.eigvals(step @ exact.conj().T))).max() / time
        self.assertLessEqual(shift, TrotterError.of(formula).energy_bound(time) + 1e-11)
