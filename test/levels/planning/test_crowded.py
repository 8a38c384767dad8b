"""Powers that crowded spectra cannot hide between, and the rounds that go on to find them."""

import tracemalloc

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Signal
from qiskit_cs_qpe.levels.hidden_levels import silent_share
from qiskit_cs_qpe.levels.planning.powers import (
    default_num_samples,
    expose_combs,
    graded_powers,
    random_powers,
)
from qiskit_cs_qpe.levels.planning.survey import Sampling

from ...support import TestCase, diagonal_problem


class PowersTest(TestCase):
    @given(st.integers(0, 2**32), st.integers(64, 3000))
    def test_the_multiples_of_each_order_fix_its_phases(self, seed, depth):
        number = default_num_samples(depth)
        powers = random_powers(depth, number, np.random.default_rng(seed), min_overlap=0.1)
        self.assertEqual((len(set(powers)), powers.max()), (number, depth))
        for order in range(1, 11):
            self.assertEqual(np.gcd.reduce(powers[powers % order == 0]), order)

    def test_the_deepest_plan_takes_less_memory_than_its_recovery(self):
        tracemalloc.start()
        self.addCleanup(tracemalloc.stop)
        random_powers(2**22, 12, np.random.default_rng(0), min_overlap=0.1)
        self.assertLess(tracemalloc.get_traced_memory()[1], 6 * 8 * 2**22)

    def test_powers_that_hide_nothing_stay(self):
        powers = np.append(np.arange(1, 31), 40)
        np.testing.assert_array_equal(expose_combs(powers, 0.1), powers)

    @given(st.integers(0, 2**32), st.integers(2, 12))
    def test_a_comb_that_cancels_is_within_the_silent_share(self, seed, order):
        powers = np.unique(np.random.default_rng(seed).integers(1, 200, 60))
        # The grid finds the kernel's dip to about 10%.
        self.assertGreater(silent_share(powers[powers % order != 0]), 0.9 / order)
        self.assertLessEqual(silent_share(np.arange(1, order)), 1 / order)

    @given(st.integers(0, 2**32), st.integers(1, 10**6), st.integers(1, 60), st.booleans())
    def test_graded_powers_are_distinct_and_end_at_the_top(self, seed, top, number, geometric):
        powers = graded_powers(top, min(number, top), np.random.default_rng(seed), geometric)
        self.assertEqual((len(set(powers)), powers.max()), (min(number, top), top))


class RoundsTest(TestCase):
    def following(self, phases, weights, powers, ceiling=1000):
        signal = Signal(powers, np.exp(2j * np.pi * np.outer(powers, phases)) @ weights, 100)
        problem = diagonal_problem(phases, weights)
        return Estimator(ceiling, seed=0).prepare(*problem, precision=2e-3, signal=signal)

    def test_the_default_round_suits_the_overlap(self):
        self.assertEqual(Sampling(min_overlap=0.1).size(16), (16, 250))
        self.assertEqual(Sampling(min_overlap=0.05).size(256), (40, 400))

    def test_none_follows_when_all_are_found(self):
        self.assertIsNone(self.following([0.1, 0.6], [0.7, 0.3], np.arange(1, 161)))

    def test_a_hidden_comb_gets_new_powers_within_the_ceiling(self):
        for ceiling in (79, 1000):
            experiment = self.following(
                [0.1, 0.25, 0.75], [0.2, 0.4, 0.4], np.arange(1, 80, 2), ceiling
            )
            powers = {
                int(pub[0].metadata["qiskit_cs_qpe"].split(":")[1][2:]) for pub in experiment.pubs
            }
            self.assertLessEqual({2, 4, 6, 8, 10}, powers)
            self.assertLessEqual(max(powers), ceiling)
            # The round doubles the signal's 8,000 shots, and a repeated circuit counts for less.
            self.assertTrue(8000 <= experiment.resources.total_shots <= 2 * 8000)
