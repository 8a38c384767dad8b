"""Small inputs on which a fit is easily wrong or slow, each with its right value."""

import numpy as np
from ddt import data, ddt

from benchmarks import families, reliability
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator

from .support import TestCase, long_check


@ddt
class HardInputsTest(TestCase):
    def assert_ground(self, result, energy, precision):
        """The interval reaches the precision, and the error is at most 2.5 sigmas of that."""
        self.assertEqual(result.warnings, ())
        self.assertLessEqual(
            np.abs(result.intervals[0] - result.minimum_eigenvalue).max(), precision
        )
        self.assert_near(result.minimum_eigenvalue, energy, 1.3 * precision)

    @data(19, 28, 30, 61, 62, 73)
    def test_close_pair_that_the_trotter_step_mixes(self, number):
        self.assert_ground(families.close_pair(number).estimate(Estimator(seed=number)), -0.7, 1e-3)

    def test_degenerate_level_of_a_triangle_is_one_level(self):
        result = families.triangle().estimate(Estimator(seed=4), min_gap=1.0)
        self.assert_ground(result, -0.75, 1e-2)
        self.assert_near(result.eigenvalues, [-0.75, 0.75], 0.05)
        self.assert_near(result.weights, [2 / 3, 1 / 3], 0.05)
        self.assert_near(result.observables[0].values[0], -1 / 3, 0.025)

    @data(("010110", 0), ("010101", 2))
    def test_dimerised_ring(self, start):
        state, seed = start
        self.assert_ground(families.dimer_ring(state).estimate(Estimator(seed=seed)), -2.25, 1e-2)

    def test_upper_level_of_the_rabi_model(self):
        result = families.rabi().estimate(Estimator(seed=119))
        self.assertTrue(result.intervals[1, 0] <= 0.33379 <= result.intervals[1, 1])

    @long_check
    def test_knapsack_gets_no_level_that_does_not_exist(self):
        case = families.knapsack()
        result = case.estimate(Estimator(seed=1))
        self.assertTrue(result.warnings)
        for low, high in result.intervals:
            self.assertTrue(
                ((2 * low - high <= case.energies) & (case.energies <= 2 * high - low)).any()
            )

    def test_first_order_formula_on_complex_terms(self):
        case = families.first_order_chain()
        estimator = Estimator(seed=1)
        result = case.estimate(estimator)
        self.assert_ground(result, -3.03206, 2e-3)
        forecast = estimator.forecast_hamiltonian(
            case.hamiltonian, case.state, precision=2e-3, **case.options
        )
        self.assertLess(forecast.max_power, 10**5)

    @long_check
    def test_random_diagonal_spectra(self):
        outcomes = [reliability.run("diagonal", seed) for seed in range(10)]
        faults = [fault for each in outcomes for fault in each.faults]
        # At 95% coverage, three or more of ten fail with a chance of 1.2%.
        self.assertLessEqual(faults.count("ground"), 2)
        self.assertLessEqual(set(faults), {"ground", "upper"})

    @data(("frustrated", 1093), ("open_shells", 1102), ("dimer_ring", 1006))
    @long_check
    def test_degenerate_level_is_reported_once_with_its_whole_weight(self, case):
        self.assertLessEqual(set(reliability.run(*case).faults), {"ground", "upper"})

    @data(2029, 2034)
    def test_plaquette_with_a_light_ground_level_reports_only_true_levels_once(self, seed):
        outcome = reliability.run("plaquettes", seed)
        wrong = outcome.faults.keys() & {"twice", "no level", "silent", "failed"}
        self.assertTrue(outcome.warnings or not wrong)

    def test_overstated_overlap_does_not_hide_a_lower_level_of_high_weight(self):
        case = families.Case(np.diag([-1, 0, 0.3, 0]), np.sqrt([0.3, 0.6, 0.1, 0]), 0.01, 0.8)
        for seed in range(8):
            self.assertTrue(case.estimate(Estimator(seed=seed)).warnings)
