"""No level of weight ``min_overlap`` hides below the lowest energy, or there is a warning."""

import re

import numpy as np
from ddt import data, ddt, unpack
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import QDrift, SuzukiTrotter
from qiskit_nature.second_q.drivers import PySCFDriver

from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import RecoveryOptions

from ...nature import RepeatableMapper
from ...support import TestCase


def levels(energies, weights):
    """A Hamiltonian and a state with these three levels."""
    return np.diag([*energies, 1.0]), np.sqrt([*weights, 0])


@ddt
class GuaranteeTest(TestCase):
    @data((0.2, 2, None), (0.1, 3, None), (0.5, 3, 0.5), (0.03, 100, 0.03))
    @unpack
    def test_ground_level_beside_a_heavy_one(self, weight, gap, min_overlap):
        problem = levels([-1, -1 + gap * 1e-3, 0.3], [weight, 0.95 - weight, 0.05])
        for seed in range(3):
            result = Estimator(seed=seed).estimate_hamiltonian(
                *problem, precision=1e-3, min_overlap=min_overlap
            )
            self.assert_near(result.minimum_eigenvalue, -1, 1.3e-3)  # 2.5 sigmas at the most.
            self.assertEqual(result.intervals[0, 0], result.lower_bound)
            self.assertLessEqual(result.minimum_eigenvalue - result.lower_bound, 1e-3)

    def test_singlet_of_stretched_hydrogen(self):
        molecule = PySCFDriver(atom="H 0 0 0; H 0 0 2.7").run()
        hamiltonian = RepeatableMapper().map(molecule.second_q_ops()[0])
        # Spin up on one atom and spin down on the other, in the two molecular orbitals.
        state = np.kron([0, 1, -1, 0], [0, 1, 1, 0]) / 2
        singlet = np.linalg.eigvalsh(hamiltonian.to_matrix())[0]
        for seed in range(2):
            result = Estimator(seed=seed).estimate_hamiltonian(hamiltonian, state, precision=1.6e-3)
            self.assertTrue(result.intervals[0, 0] <= singlet <= result.intervals[0, 1])

    def test_fixed_depth_keeps_its_interval_and_prints_the_bound(self):
        problem = levels([-1, -0.99, 0.3], [0.15, 0.8, 0.05])
        result = Estimator(16, seed=0).estimate_hamiltonian(*problem)
        self.assertTrue(result.lower_bound < -1 < result.intervals[0, 0])
        printed = re.search(r"lower_bound (\S+) for min_overlap=0.1\b", str(result))[1]
        self.assert_near(float(printed), result.lower_bound, 1e-4)
        heavy = Estimator().estimate_from_signal(result.signal, min_overlap=0.9)
        self.assertTrue(result.lower_bound < heavy.lower_bound <= heavy.intervals[0, 0])

    def test_bound_is_minus_infinity_where_the_data_cannot_say(self):
        hamiltonian, state, _ = load_problem("h2_2q")
        for settings, arguments in [
            ({"shots": 2}, {"min_overlap": 0.01}),
            ({}, {"time_step": 4}),
            ({}, {"evolution": QDrift(reps=20, seed=0)}),
        ]:
            estimator = Estimator(16, seed=0, **settings)
            result = estimator.estimate_hamiltonian(hamiltonian, state, **arguments)
            self.assertEqual(result.lower_bound, -np.inf)
            self.assertIn("lower_bound -inf", str(result))


class AdviceTest(TestCase):
    """Each warning goes when its advice is followed."""

    def test_depth_limit(self):
        problem = levels([-1, 0, 0.3], [0.95, 0.03, 0.02])
        asked = {"precision": 1e-3}
        result = Estimator(30, seed=0).estimate_hamiltonian(*problem, **asked)
        self.assert_doubt(result, "weight 0.1 could lie.*leave it out.*pass min_overlap or min_gap")
        self.assertEqual(result.intervals[0, 0], result.lower_bound)
        self.assertEqual(Estimator(seed=0).estimate_hamiltonian(*problem, **asked).warnings, ())
        heavy = Estimator(30, seed=0).estimate_hamiltonian(*problem, min_overlap=0.9, **asked)
        self.assertEqual(heavy.warnings, ())

    def test_contradicted_overlap(self):
        problem = levels([-1, 0, 0.3], [0.3, 0.6, 0.1])
        call = Estimator(seed=0).estimate_hamiltonian
        result = call(*problem, precision=0.01, min_overlap=0.8)
        advised = float(
            re.search(r"contradicts.*Lower min_overlap to ([\d.]+),", result.warnings[0])[1]
        )
        better = call(*problem, precision=0.01, min_overlap=advised)
        self.assertEqual(better.warnings, ())
        self.assert_level(better, 0, -1)

    def test_level_that_min_weight_filters_out(self):
        problem = levels([-1, 0, 0.3], [0.3, 0.7, 0])
        filtered, whole = (
            Estimator(recovery=RecoveryOptions(min_weight=weight), seed=0).estimate_hamiltonian(
                *problem, precision=0.01
            )
            for weight in (0.5, 0.1)
        )
        self.assert_doubt(filtered, "Lower min_weight to min_overlap")
        self.assertLess(filtered.lower_bound, -1)
        self.assertEqual(whole.warnings, ())

    def test_faint_level(self):
        problem = levels([-1, 0, 0.3], [0.045, 0.955, 0])
        results = (Estimator(64, seed=seed).estimate_hamiltonian(*problem) for seed in range(20))
        self.assertTrue(any("too faint" in "".join(result.warnings) for result in results))
        better = Estimator(64, shots=1000, seed=0).estimate_hamiltonian(*problem, min_overlap=0.04)
        self.assertEqual(better.warnings, ())
        self.assert_level(better, 0, -1)

    def test_fixed_steps(self):
        problem = load_problem("h2_2q")[:2]
        call = Estimator(seed=0).estimate_hamiltonian
        self.assert_doubt(call(*problem, QDrift(seed=0)), "Leave evolution and time_step out")
        self.assertEqual(call(*problem).warnings, ())
        self.assert_doubt(call(*problem, SuzukiTrotter()), "Pass precision.*more reps")
        self.assertEqual(call(*problem, SuzukiTrotter(), precision=0.01).warnings, ())
        self.assertEqual(call(*problem, SuzukiTrotter(reps=200)).warnings, ())

    def test_plain_call_never_complains_of_a_precision(self):
        hamiltonian = SparsePauliOp("Z")
        result = Estimator(shots=10**5, seed=0).estimate_hamiltonian(
            hamiltonian, np.sqrt([0.997, 0.003])
        )
        self.assertNotIn("precision", "".join(result.warnings))
