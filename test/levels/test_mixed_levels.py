"""A light ground level is found and placed, though the Trotter steps mix it with a neighbour."""

import numpy as np
from ddt import data, ddt, unpack

from benchmarks.families import case, mixed_pairs
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator

from ..support import TestCase


@ddt
class MixedLevelsTest(TestCase):
    def assert_finds_the_ground(self, problem, result):
        self.assert_near(result.minimum_eigenvalue, problem.levels[0], 2 * problem.precision)

    # At 166 the fit takes it for a part of its neighbour.
    @data((166, "gates"), (200, "depth"), (226, "gates"))
    @unpack
    def test_a_step_that_takes_its_weight_does_not_hide_it(self, seed, minimize):
        problem = mixed_pairs(np.random.default_rng(seed))
        self.assert_finds_the_ground(problem, problem.run(seed, minimize=minimize))

    # These stay drained at every step of an extrapolation, which misses them in some of its runs.
    @data(142, 252)
    def test_a_bounded_trotter_error_leaves_it_its_weight(self, seed):
        problem = mixed_pairs(np.random.default_rng(seed))
        result = problem.estimate(problem.estimator(seed), trotter_error="bound")
        self.assert_finds_the_ground(problem, result)

    @data(("complex_clusters", 20094, "depth"), ("triples", 20045, "gates"))
    @unpack
    def test_it_does_not_trade_weight_for_distance(self, family, seed, minimize):
        problem = case(family, seed)
        self.assert_finds_the_ground(problem, problem.run(seed, minimize=minimize))

    def test_a_lowest_level_that_is_too_light_to_be_the_wanted_one_is_warned_of(self):
        # These weights pass from clearly below min_overlap to within an error or two of it.
        relations = set()
        for seed, weight in enumerate(np.linspace(0.06, 0.085, 12)):
            problem = np.diag([-1, 0.3]), np.sqrt([weight, 1 - weight])
            estimate = Estimator(seed=seed).estimate_hamiltonian
            result = estimate(*problem, precision=0.01, min_overlap=0.1)
            said = [text for text in result.warnings if "min_overlap=0.1," in text]
            if result.weight_intervals[0, 1] < 0.095:
                self.assertEqual(len(said), 1)
            relations |= {text.split("which ")[1].split(" min_overlap")[0] for text in said}
        self.assertEqual(relations, {"contradicts", "is probably below"})
