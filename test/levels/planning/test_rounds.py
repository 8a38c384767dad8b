"""A second round on the budget of one."""

import numpy as np
from ddt import data, ddt
from qiskit.primitives import StatevectorEstimator, StatevectorSampler

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator

from ...support import TestCase, diagonal_problem, one, phase_gate

PROBLEM = diagonal_problem([0.31, 0.5, 0.77], [0.7, 0.2, 0.1])


@ddt
class RoundsTest(TestCase):
    def test_same_cost_and_depth_with_a_narrower_interval(self):
        costs = []
        widths = []
        for rounds in (1, 2):
            results = [Estimator(200, rounds=rounds, seed=s).estimate(*PROBLEM) for s in range(20)]
            self.assertEqual({result.resources.max_power for result in results}, {200})
            costs.append(np.mean([result.resources.total_power for result in results]))
            widths.append(np.median([np.ptp(result.intervals[0]) for result in results]))
        self.assert_near(costs[1] / costs[0], 1, 0.02)
        self.assertLess(widths[1] / widths[0], 0.87)

    def test_hamiltonian_aims_at_its_lowest_level(self):
        hamiltonian = np.diag([-1.0, 1.0])
        state = diagonal_problem([0, 0], [0.3, 0.7])[1]
        single, double = (
            Estimator(200, rounds=rounds, seed=0).estimate_hamiltonian(hamiltonian, state)
            for rounds in (1, 2)
        )
        self.assert_level(double, 0, -1)
        self.assertLess(np.ptp(double.intervals[0]), 0.9 * np.ptp(single.intervals[0]))

    def test_one_round_does_not_adapt(self):
        signals = [Estimator(seed=0).estimate(phase_gate(p), one()).signal for p in (0.1, 0.7)]
        np.testing.assert_array_equal(signals[0].powers, signals[1].powers)
        np.testing.assert_array_equal(signals[0].shots, signals[1].shots)

    def test_doubt_about_the_peak_keeps_the_second_round_broad(self):
        phases = np.random.default_rng(0).random(256)
        problem = diagonal_problem(phases, np.full(256, 1 / 256))
        signal = Estimator(200, shots=10, rounds=2, seed=0).estimate(*problem).signal
        np.testing.assert_array_equal(signal.shots[:, 0], signal.shots[:, 1])

    @data({"sampler": StatevectorSampler(seed=0)}, {"estimator": StatevectorEstimator(seed=0)})
    def test_primitives(self, primitive):
        result = Estimator(24, rounds=2, seed=0, **primitive).estimate(phase_gate(0.3), one())
        self.assert_level(result, 0, 0.3)
        self.assertTrue((result.signal.shots[:, 0] != result.signal.shots[:, 1]).any())

    @data(1, 2, 5)
    def test_small_depths(self, depth):
        result = Estimator(depth, rounds=2, seed=0).estimate(phase_gate(0.3), one())
        self.assert_level(result, 0, 0.3)

    def test_rounds_that_a_precision_overrides_are_not_ignored_in_silence(self):
        result = Estimator(rounds=2, seed=0).estimate_hamiltonian(np.diag([-1.0, 1.0]))
        self.assert_doubt(result, "rounds=2 has no effect")
