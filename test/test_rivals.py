"""The benchmarks' rivals find a known energy within their budget."""

import numpy as np
from ddt import data, ddt

from benchmarks.methods import METHODS
from benchmarks.rivals import qmegs_one_shot
from benchmarks.spectra import Case

from .support import TestCase


@ddt
class RivalTest(TestCase):
    @data("Algorithm 2", "ML-QCELS", "MM-QCELS", "QMEGS", "QMEGS, one shot a time")
    def test_known_energy(self, name):
        rng = np.random.default_rng(0)
        case = Case(np.array([0.7, 1.1]), np.array([0.9, 0.1]), 274)
        trials = [METHODS[name](case.shifted(rng), case.budget, rng) for _ in range(20)]
        # A twentieth of a grid cell; the statistical limit is 150 times below a cell.
        self.assertLess(np.median([trial.error for trial in trials]), 2 * np.pi / 274 / 20)
        self.assert_near(np.mean([trial.total_power for trial in trials]) / case.budget, 1, 0.1)

    def test_one_shot_a_time_costs_a_circuit_for_every_shot(self):
        case = Case(np.array([0.7]), np.array([1.0]), 274)
        shots = []

        def measure(times, each):
            shots.extend([each] * 2 * len(times))
            return case.signal(times)

        energy = qmegs_one_shot(measure, 274, case.budget, np.random.default_rng(0))
        self.assert_near(energy, 0.7, 1e-7)
        self.assertEqual(set(shots), {1})
        trial = METHODS["QMEGS, one shot a time"](case, case.budget, np.random.default_rng(0))
        self.assertEqual(trial.circuits, len(shots))
