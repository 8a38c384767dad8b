"""Spectra of many like levels: all are found, or a warning says what may be missing."""

import numpy as np
from ddt import data, ddt, unpack

from benchmarks.orders import trial
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Signal

from ..support import TestCase, diagonal_problem, sampled


def doubling(modulus):
    """Multiplication by 2, and the state |1⟩."""
    size = 1 << modulus.bit_length()
    images = [2 * x % modulus if x < modulus else x for x in range(size)]
    return np.eye(size)[:, images], np.eye(size)[1]


def comb(order, powers, shots=100, seed=0):
    """The signal of the phases k/order, which is 1 at multiples of the order and else 0."""
    chances = (1 + (np.asarray(powers) % order == 0).astype(complex).view(float)) / 2
    counts = np.random.default_rng(seed).binomial(shots, chances)
    return Signal(powers, (2 * counts / shots - 1).view(complex), shots)


def without_multiples(order, number=36):
    powers = np.arange(1, 257)
    return np.random.default_rng(0).choice(powers[powers % order != 0], number, replace=False)


@ddt
class CrowdedTest(TestCase):
    def assert_order(self, result, order):
        phases = np.sort((result.eigenphases + 0.5 / order) % 1)
        self.assert_near(phases, (np.arange(order) + 0.5) / order, 1e-3)
        self.assertEqual(result.warnings, ())

    @data((17, 0, 8), (21, 5, 6))
    @unpack
    def test_small_orders_with_no_arguments(self, modulus, seed, order):
        self.assert_order(Estimator(seed=seed).estimate(*doubling(modulus)), order)

    @data((35, 12), (77, 30))
    @unpack
    def test_large_orders_with_precision(self, modulus, order):
        estimate = Estimator(seed=0).estimate
        self.assert_order(
            estimate(*doubling(modulus), precision=1e-3, min_overlap=0.5 / order), order
        )

    def test_later_rounds_find_what_too_few_first_powers_miss(self):
        estimate = Estimator(num_samples=8, shots=50, seed=0).estimate
        self.assert_order(estimate(*doubling(35), precision=1e-3, min_overlap=0.05), 12)

    @data(8, 16, 27)
    def test_no_false_phase_goes_unwarned(self, order):
        for seed in range(3):
            outcome = trial(order, seed)
            self.assertTrue(outcome.warned or (outcome.complete and not outcome.false))

    def test_sixty_four_levels(self):
        phases = (np.arange(64) + np.random.default_rng(0).uniform(0.2, 0.8, 64)) / 64
        signal = sampled(phases, np.full(64, 1 / 64), 512, number=160, shots=5000)
        result = Estimator().estimate_from_signal(signal, min_overlap=0.01)
        # Five standard errors, each 1/(2π·weight·√(Σ shots·power²)) and a third more for the crowd.
        self.assert_near(result.eigenphases, phases, 2.6e-4)

    def test_levels_a_few_precisions_apart_are_not_averaged(self):
        problem = diagonal_problem([0.3, 0.303], [0.2, 0.8])
        for seed in range(3):
            result = Estimator(seed=seed).estimate(*problem, precision=1e-3)
            self.assert_near(result.eigenphases, [0.3, 0.303], 1e-3)

    def test_a_set_with_an_alias_until_an_odd_multiple_is_measured(self):
        powers = [*without_multiples(8), 16, 48, 112, 160, 256]
        for seed in range(3):
            result = Estimator().estimate_from_signal(comb(8, powers, 200, seed))
            self.assert_doubt(result, "whole set of levels.*more distinct powers")
        self.assert_order(Estimator().estimate_from_signal(comb(8, [*powers, 8, 72], 200)), 8)

    def test_levels_that_cancel_at_every_power_are_missed_aloud(self):
        powers = without_multiples(4)
        signal = Signal(powers, 0.5 * np.exp(2j * np.pi * 0.1 * powers), 10_000)
        self.assert_doubt(Estimator().estimate_from_signal(signal), "may be missing.*50%")

    @data(*range(4))
    def test_weight_spread_over_faint_levels_is_no_doubt(self, seed):
        problem = diagonal_problem(np.random.default_rng(seed).random(31), [0.7, *[0.01] * 30])
        self.assertEqual(Estimator(seed=seed).estimate(*problem).warnings, ())

    def test_a_level_at_phase_zero_is_not_taken_for_an_offset(self):
        for seed in range(6):
            signal = sampled([0, 0.4], [0.12, 0.88], seed=seed)
            self.assertEqual(len(Estimator().estimate_from_signal(signal).weights), 2)
