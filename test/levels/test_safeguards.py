"""The safeguards that no other test needs, each on a signal without noise.

``benchmarks/safeguards.py`` measures what they buy.
"""

import numpy as np

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Signal
from qiskit_cs_qpe.common.statistics import SIGMAS_95
from qiskit_cs_qpe.levels.planning.goals import Candidates, hidden_paths

from ..support import TestCase, diagonal_problem


def estimate_of(phases, weights, powers, shots):
    values = np.exp(2j * np.pi * np.outer(powers, phases)) @ weights
    return Estimator().estimate_from_signal(Signal(powers, values, shots))._estimate


class IntervalTest(TestCase):
    def test_crowded_powers_allow_for_neighbours_too_weak_to_see(self):
        powers = np.array([1, 2, 5, 11, 23, *range(90, 101)])
        estimate = estimate_of([0.3], [0.8], powers, 100)
        spectrum = estimate.spectrum
        fisher = SIGMAS_95 * spectrum.likelihood.covariance(spectrum.fit)[0, 0] ** 0.5
        self.assertGreater(estimate.half_width, 1.05 * fisher)

    def test_faint_levels_keep_one_circuit_of_many_shots_from_setting_the_phase(self):
        powers = np.arange(1, 41)
        faint = np.random.default_rng(0).random(60)
        shots = np.where(powers == 40, 10**7, 100)
        estimate = estimate_of([0.3, *faint], [0.7, *[0.005] * 60], powers, shots)
        self.assertGreater(estimate.spectrum.scatter, 100 / shots.max())

    def test_an_interval_with_room_allows_for_stopping_early(self):
        result = Estimator(seed=0, shots=10**4).estimate(
            *diagonal_problem([0.3], [1.0]), precision=0.01, min_gap=0.5
        )
        fitted = np.ptp(result._estimate.widenings.fitted)
        self.assert_near(np.ptp(result.intervals) / fitted, 2.41 / 1.96, 0.01)

    def test_a_level_that_the_circuits_were_not_chosen_for_allows_for_sidelobes(self):
        problem = np.diag([-1, 0.3]), np.sqrt([0.7, 0.3])
        estimate = Estimator(seed=0).estimate_hamiltonian(*problem, precision=1e-2)._estimate
        fitted = estimate.axis.unit * estimate.reported[1].margins.sum()
        self.assertGreater(np.ptp(estimate.widenings.fitted[1]), 1.2 * fitted)

    def test_so_does_a_phase_below_min_overlap(self):
        problem = diagonal_problem([0.3, 0.6], [0.8, 0.2])
        result = Estimator(seed=0, shots=200).estimate(*problem, precision=1e-3, min_overlap=0.7)
        estimate = result._estimate
        self.assertGreater(
            np.ptp(estimate.widenings.fitted[1]), 1.2 * estimate.reported[1].margins.sum()
        )


class PlanTest(TestCase):
    def setUp(self):
        super().setUp()
        self.estimate = estimate_of([0.3, 0.6], [0.6, 0.4], np.arange(1, 41), 100)

    def test_other_levels_are_not_trusted_to_be_sharp(self):
        candidates = Candidates.of(self.estimate, [np.arange(1, 41)])
        self.assertGreater(candidates.scatter, (0.1 * 0.4) ** 2 / 2)

    def test_a_hidden_level_is_to_be_rejected_with_some_margin(self):
        paths = hidden_paths(self.estimate, allowed=1e-5)
        # Beside the peak χ² is nearly 0, and four sigmas are needed.
        self.assertGreater(paths.shortfalls.max(), 4**2 + 1)

    def test_a_peak_may_answer_new_data_with_faint_levels(self):
        paths = hidden_paths(self.estimate, allowed=1e-5)
        points = Candidates.of(self.estimate, [np.arange(1, 41)]).points
        gradients = self.estimate.hidden.linear_tests(points, paths)[0].gradients
        self.assertGreater(
            np.count_nonzero(gradients.any(axis=0)), self.estimate.hidden.model.num_free
        )
