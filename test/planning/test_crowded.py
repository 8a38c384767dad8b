"""Powers that crowded spectra cannot hide between, and the rounds that go on to find them."""

import tracemalloc

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qiskit_cs_qpe import HomotopySolver, RecoveryOptions
from qiskit_cs_qpe.planning.crowded import least_first_round, next_round
from qiskit_cs_qpe.planning.powers import default_num_samples, expose_combs, random_powers
from qiskit_cs_qpe.recovery.fit.completeness import silent_share
from qiskit_cs_qpe.recovery.recover import recover
from qiskit_cs_qpe.recovery.samples import Samples

from ..support import TestCase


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


class RoundsTest(TestCase):
    def following(self, phases, weights, powers, ceiling=1000):
        values = np.exp(2j * np.pi * np.outer(powers, phases)) @ weights
        arrays, depth = (powers, values, np.full((len(powers), 2), 100.0)), powers.max()
        spectrum = recover(*arrays, depth, RecoveryOptions(), HomotopySolver(), False, 0.1)
        rng = np.random.default_rng(0)
        return next_round(Samples.merge(*arrays), spectrum, depth, ceiling, 0.1, rng)

    def test_the_default_round_suits_the_default_overlap(self):
        self.assertEqual(least_first_round(0.1), (20, 4000))
        self.assertEqual(least_first_round(0.05), (40, 16_000))

    def test_none_follows_when_all_are_found(self):
        self.assertIsNone(self.following([0.1, 0.6], [0.7, 0.3], np.arange(1, 41)))

    def test_a_hidden_comb_gets_new_powers_within_the_ceiling(self):
        odd = np.arange(1, 80, 2)
        for ceiling in (79, 1000):
            powers, shots, depth = self.following([0.1, 0.25, 0.75], [0.2, 0.4, 0.4], odd, ceiling)
            self.assertLessEqual({2, 4, 6, 8, 10}, set(powers))
            self.assertTrue(powers.max() <= depth <= ceiling)
            self.assert_near(shots.sum(), 8000, shots.size)
