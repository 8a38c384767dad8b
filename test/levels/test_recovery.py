"""Refinement: its accuracy, its intervals and its doubts."""

import re

import numpy as np
from ddt import data, ddt
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.methods import Trial, ours
from benchmarks.spectra import random_case
from qiskit_cs_qpe import Signal

from ..support import TestCase, from_noisy_device, long_check, recovered, sampled


@ddt
class AccuracyTest(TestCase):
    @data((1, 1.04), (2, 0.8))
    @long_check
    def test_error_and_coverage_on_random_spectra(self, setting):
        rounds, expected_ratio = setting
        rng = np.random.default_rng(rounds)
        cases = [random_case(rng) for _ in range(200)]
        trials = Trial(*np.array([ours(c, c.budget, rng, rounds) for c in cases], dtype=float).T)
        # Three standard errors of 200 trials: 8.2% for a median error, 1.5 points for coverage.
        self.assertLess(np.median(trials.error / trials.limit), expected_ratio * (1 + 3 * 0.082))
        self.assert_near(trials.covered.mean(), 0.95, 0.046)
        self.assertLessEqual(trials.missed.sum(), 3)
        self.assertLess(trials.warned.mean(), 0.08)

    @given(st.integers(0, 2**32), st.integers(1, 4))
    def test_noiseless_signals_are_recovered_exactly(self, seed, size):
        rng = np.random.default_rng(seed)
        phases = np.sort((rng.random() + rng.choice(50, size, replace=False) / 50) % 1)
        weights = rng.dirichlet(np.full(size, 5))
        result = recovered(sampled(phases, weights, shots=None, seed=seed))
        self.assert_near(result.eigenphases, phases, 1e-9)
        self.assert_near(result.weights, weights, 1e-6)
        self.assertEqual(result.warnings, ())

    @given(st.integers(0, 2**32))
    def test_order_signs_and_repeats_of_powers_do_not_matter(self, seed):
        signal = sampled([0.2, 0.7], [0.6, 0.4])
        rng = np.random.default_rng(seed)
        rows = rng.permutation(np.tile(np.arange(40), 2))
        signs = rng.choice([-1, 1], 80)
        values = signal.values[rows].real + 1j * signs * signal.values[rows].imag
        scrambled = Signal(signs * signal.powers[rows], values, 50, max_power=256)
        self.assert_near(recovered(scrambled).intervals, recovered(signal).intervals, 1e-9)

    def test_unknown_shots_give_like_intervals(self):
        signal = sampled([0.2, 0.7], [0.6, 0.4])
        known = recovered(signal)
        unknown = recovered(Signal(signal.powers, signal.values))
        self.assert_level(unknown, 0, 0.2)
        self.assert_near(np.ptp(unknown.intervals, 1) / np.ptp(known.intervals, 1), 1, 0.4)

    def test_unmeasured_quadratures_are_ignored(self):
        signal = sampled([0.2, 0.7], [0.6, 0.4], number=60)
        measured = np.eye(2, dtype=int)[np.arange(60) % 2]
        values = np.where(measured, signal.values.view(float).reshape(-1, 2), 0.77) @ [1, 1j]
        result = recovered(Signal(signal.powers, values, 100 * measured))
        self.assert_level(result, 0, 0.2)
        self.assert_level(result, 1, 0.7)

    def test_levels_on_both_sides_of_zero(self):
        result = recovered(sampled([0.004, 0.996], [0.5, 0.5]))
        self.assert_near(result.eigenphases, [0.004, 0.996], 2e-4)

    def test_min_weight_hides_light_levels(self):
        result = recovered(sampled([0.2, 0.7], [0.8, 0.2]), min_weight=0.5)
        self.assert_near(result.eigenphases, [0.2], 1e-4)

    def test_a_million_powers_deep(self):
        self.assert_level(recovered(sampled([0.1234567], [1.0], 2**20), num_shifts=4), 0, 0.1234567)


@ddt
class DeviceNoiseTest(TestCase):
    @data(*range(5))
    def test_decay_and_readout_error_neither_bias_nor_split(self, seed):
        def device(powers, values):
            return 0.9 * np.exp(-0.03 * powers) * values + 0.04 * (1 + 1j)

        signal = sampled([0.31], [1.0], 64, shots=2000, seed=seed, distort=device)
        result = recovered(signal)
        self.assertEqual(len(result.eigenphases), 1)
        self.assert_level(result, 0, 0.31)
        rate = re.search(r"rate of (\S+) per power.*coherent", result.warnings[0])[1]
        # The Cramér–Rao deviation of the rate is 0.0004 here.
        self.assert_near(float(rate), 0.03, 0.002)

    @long_check
    def test_mild_decay_on_a_known_device_is_no_split_but_a_doublet_is(self):
        def device(powers, values):
            return 0.96 * np.exp(-0.2 * powers / 64) * values + 0.015 * (1 + 1j)

        def splits(phases, weights, runs):
            signals = (
                sampled(phases, weights, 64, number=30, shots=134, seed=seed, distort=device)
                for seed in range(runs)
            )
            return sum(len(recovered(from_noisy_device(each)).weights) > 1 for each in signals)

        # At a rate of 1%, six or more of 200 split with a chance of 1.6%.
        self.assertLessEqual(splits([0.3], [1.0], 200), 5)
        self.assertEqual(splits([0.3, 0.3 + 0.8 / 64], [0.6, 0.4], 10), 10)

    @data(0.1, 0.25)
    def test_few_powers_are_not_explained_by_a_comb_of_levels(self, rate):
        def device(powers, values):
            return 0.95 * np.exp(-rate * powers) * values + 0.02 * (1 + 1j)

        signals = (
            sampled([0.31], [1.0], 8, number=8, shots=2000, seed=seed, distort=device)
            for seed in range(60)
        )
        self.assertEqual({len(recovered(signal).weights) for signal in signals}, {1})


class DoubtTest(TestCase):
    def test_clean_runs_give_none(self):
        results = [recovered(sampled([0.2, 0.7], [0.7, 0.3], seed=seed)) for seed in range(30)]
        self.assertEqual([result.warnings for result in results], [()] * 30)
        self.assertEqual({len(result.eigenphases) for result in results}, {2})

    def test_no_level(self):
        result = recovered(sampled([0.3], [0.0]))
        self.assert_doubt(result, "no significant level")
        self.assert_near(np.ptp(result.intervals[0]), 1, 1e-12)

    def test_all_zeros(self):
        self.assert_doubt(recovered(Signal([1, 2, 5], [0, 0, 0], 100)), "no significant level")

    def test_misfit(self):
        def jitter(powers, values):
            return values * np.exp(0.3j * np.random.default_rng(0).normal(size=len(powers)))

        result = recovered(sampled([0.3], [1.0], shots=5000, distort=jitter))
        self.assert_doubt(result, "does not fit")
        self.assert_level(result, np.argmax(result.weights), 0.3)

    def test_even_powers_leave_an_alias(self):
        signal = sampled([0.6], [1.0], 64, number=20)
        self.assert_doubt(recovered(Signal(2 * signal.powers, signal.values, 100)), "Another phase")

    def test_real_parts_leave_the_mirror_image(self):
        signal = sampled([0.3], [1.0])
        half = Signal(signal.powers, signal.values.real, [[100, 0]] * 40)
        self.assert_doubt(recovered(half), "Another phase")

    def test_two_levels_in_one_peak(self):
        for seed in range(5):
            result = recovered(sampled([0.3, 0.3 + 0.25 / 256], [0.6, 0.4], seed=seed))
            self.assert_doubt(result, "unresolved levels.*max_power")
