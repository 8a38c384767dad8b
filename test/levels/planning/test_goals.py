"""The purchase of shots, and the goals that `minimize` and `num_levels` set."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ortho_group

from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import JobOptions
from qiskit_cs_qpe.levels.planning.purchase import Goals, purchase, share_jobs

from ...support import TestCase


def variance_goals(gradients, covariance, quantities, wanted, *noise):
    """The goals that each row c of ``quantities`` has c·Σ·c at most ``wanted``."""
    spread = quantities @ covariance
    shortfalls = (spread * quantities).sum(axis=1) - wanted
    return Goals(gradients, covariance, spread @ gradients.T, shortfalls, *noise)


def spectrum(energies, weights, seed=0):
    """A Hamiltonian whose terms do not commute, and a state with these levels."""
    basis = ortho_group.rvs(len(energies), random_state=seed)
    matrix = basis @ np.diag(energies) @ basis.T
    return (matrix + matrix.T) / 2, basis @ np.sqrt(weights)


class PurchaseTest(TestCase):
    @given(st.integers(0, 2**32), st.sampled_from([0.0, 1e-4]))
    def test_the_shots_bought_reach_the_variance_by_an_exact_count(self, seed, scatter):
        rng = np.random.default_rng(seed)
        gradients = rng.normal(size=(40, 4))
        prices = rng.uniform(1, 9, 40)
        noise = rng.uniform(0.2, 1, 40)
        goals = variance_goals(
            gradients, np.eye(4), np.eye(4)[:2], np.full(2, 1e-3), noise, scatter
        )
        bought = purchase([goals], prices, np.zeros(40), 1e9, 1, 100.0)
        worth = bought.shots / (noise + scatter * bought.shots)
        variances = np.linalg.inv(np.eye(4) + gradients.T * worth @ gradients).diagonal()[:2]
        self.assertTrue(bought.is_enough and 0.7e-3 < variances.max() <= 1e-3)
        self.assert_near(bought.price, bought.shots @ prices, 1e-6)

    def test_it_comes_close_to_the_optimal_design(self):
        # For the slope of a line through t = 0 to 10, half of the shots at each end are optimal.
        gradients = np.column_stack([np.ones(11), np.arange(11.0)])
        goals = variance_goals(
            gradients, 100 * np.eye(2), np.array([[0.0, 1]]), np.array([1e-5]), np.ones(11)
        )
        bought = purchase([goals], np.ones(11), np.zeros(11), 1e9, 1, 10.0)
        self.assertEqual(np.flatnonzero(bought.shots).tolist(), [0, 10])
        self.assertLess(bought.price, 1.1 * 4 / (100 * 1e-5))

    @given(st.lists(st.integers(0, 10**4), min_size=1, max_size=30).filter(any), st.floats(0, 1e6))
    def test_sharing_jobs_only_adds_shots_and_never_costs_more(self, shots, job_price):
        shots, prices = np.array(shots), np.linspace(1, 5, len(shots))
        rounded = share_jobs(shots, prices, job_price)
        each = max(job_price, shots @ prices / 100)
        self.assertTrue((rounded >= shots).all() and not rounded[shots == 0].any())
        before, after = (n @ prices + each * len(set(n) - {0}) for n in (shots, rounded))
        self.assertLessEqual(after, before * (1 + 1e-12))


class MinimizeTest(TestCase):
    def test_gates_trades_depth_for_fewer_gates_in_all(self):
        hamiltonian, state, exact = load_problem("h4")
        medians = {}
        for way in ("depth", "gates"):
            costs = []
            for seed in range(5):
                estimate = Estimator(seed=seed, minimize=way).estimate_hamiltonian
                result = estimate(hamiltonian, state, precision=1.6e-3, min_overlap=0.8)
                self.assert_level(result, 0, exact)
                paid = result.resources
                costs.append([paid.two_qubit_gates, paid.total_two_qubit_gates, paid.num_circuits])
            medians[way] = np.median(costs, axis=0)
        self.assertLess(2 * medians["depth"][0], medians["gates"][0])
        self.assertLess(1.5 * medians["gates"][1], medians["depth"][1])
        self.assertLess(max(medians["gates"][2], medians["depth"][2]), 160)

    def test_max_power_caps_it(self):
        result = Estimator(40, seed=0, minimize="gates").estimate_hamiltonian(
            np.diag([-1.0, 1]), "1", precision=1e-3, min_overlap=0.9
        )
        self.assertLessEqual(result.resources.max_power, 40)
        self.assert_level(result, 0, 1)


class SeveralLevelsTest(TestCase):
    ENERGIES = np.array([-0.8, -0.79, 0.1, 0.6])

    def test_each_wanted_level_reaches_the_precision(self):
        problem = spectrum(self.ENERGIES, [0.3, 0.3, 0.3, 0.1])
        result = Estimator(seed=0).estimate_hamiltonian(
            *problem, precision=2e-3, min_overlap=0.2, num_levels=3
        )
        self.assertLessEqual(
            np.abs(result.intervals[:3] - result.eigenvalues[:3, None]).max(), 2e-3
        )
        self.assert_near(result.eigenvalues[:3], self.ENERGIES[:3], 2.6e-3)
        self.assertEqual(result.warnings, ())

    def test_a_level_of_low_weight_is_not_counted(self):
        problem = np.diag(self.ENERGIES), np.sqrt([0.5, 0, 0.08, 0.42])
        result = Estimator(seed=0).estimate_hamiltonian(
            *problem, precision=2e-3, min_overlap=0.3, num_levels=2
        )
        self.assert_near(result.eigenvalues[[0, -1]], [-0.8, 0.6], 2.6e-3)
        self.assertLessEqual(np.ptp(result.intervals[-1]), 4e-3)

    def test_too_few_levels_are_warned_about(self):
        problem = np.diag(self.ENERGIES), np.sqrt([0.6, 0, 0.4, 0])
        result = Estimator(seed=0).estimate_hamiltonian(*problem, precision=0.01, num_levels=3)
        self.assert_doubt(result, "num_levels=3, but only 2 levels")

    def test_forecast_and_checkpoint_know_the_number(self):
        problem = (np.diag(self.ENERGIES * [1, 0.5, 1, 1]), np.sqrt([0.3, 0.3, 0.3, 0.1]))
        asked = {"precision": 0.01, "min_overlap": 0.25}
        estimator = Estimator(seed=0, jobs=JobOptions(self.folder / "run.json"))
        one, three = (
            estimator.forecast_hamiltonian(*problem, num_levels=k, **asked) for k in (1, 3)
        )
        self.assertIn("The wanted level has a weight of 0.62", one.assumptions[0])
        self.assertIn("Each wanted level has a weight of 0.29", three.assumptions[0])
        estimator.estimate_hamiltonian(*problem, **asked)
        with self.refused("differs in: num_levels"):
            estimator.estimate_hamiltonian(*problem, num_levels=3, **asked)
