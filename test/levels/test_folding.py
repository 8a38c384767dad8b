"""True statements about a line of energies do no harm, though the data live on a circle."""

import re
from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

from benchmarks.families import case
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe.data.signal import contents_of, signal_of

from ..support import TestCase
from .counts import counts

DIMER = SparsePauliOp(["XX", "YY", "ZZ"])
"""From 01, it has the levels −3 and 1. At a step of 1.4, the upper one shows at −3.488."""


def dimer(state="01", time_step=1.4, **arguments):
    estimate = Estimator(seed=1).estimate_hamiltonian
    return estimate(DIMER, state, time_step=time_step, **arguments)


def exact_result(energies, weights, depth, share_of_shots=1.0, **statements):
    """The result for these levels with no shot noise, from the circuits of a run on Z."""
    run = Estimator(depth, seed=1).estimate_hamiltonian(SparsePauliOp("Z"), "0", **statements)
    (part,) = contents_of(run.signal).parts
    values = np.exp(-1j * np.outer(run.signal.times, energies)) @ weights
    part = replace(part, values=values, inverse_variances=share_of_shots * part.inverse_variances)
    signal = signal_of(replace(contents_of(run.signal), parts=(part,)))
    return Estimator().estimate_from_signal(signal)


def holds(result, index, value):
    """Within the interval, or as far again for the one draw in twenty that misses."""
    low, high = result.intervals[index]
    slack = min(result.eigenvalues[index] - low, high - result.eigenvalues[index])
    return low - slack <= value <= high + slack


class RangeTest(TestCase):
    def test_a_level_from_above_the_range_is_not_passed_off_as_the_lowest(self):
        for precision in (None, 1e-2):
            result = dimer(precision=precision, energy_range=(-4, -2), bound=3)
            self.assertEqual(len(result.warnings), 1)
            self.assert_doubt(result, r"at -3\.4\d* may be an alias of a level near (1\.0|0\.9)")
            self.assertTrue(holds(result, 0, -3))

    def test_the_advice_works(self):
        arguments = {"precision": 1e-2, "energy_range": (-4, -2)}
        step = float(re.search(r"time_step of (\S+) or less", dimer(**arguments).warnings[0])[1])
        narrow = dimer(precision=1e-2, energy_range=(-3.3, -2))
        for result in (dimer(time_step=step, **arguments), narrow):
            self.assertEqual(result.warnings, ())
            self.assert_near(result.minimum_eigenvalue, -3, 2e-2)

    def test_a_stated_overlap_rules_out_a_light_stand_in(self):
        singlet, triplet = np.array([[0, 1, -1, 0], [0, 1, 1, 0]]) / np.sqrt(2)
        state = np.sqrt(0.8) * singlet + np.sqrt(0.2) * triplet
        # At this step the triplet shows at −2.49.
        arguments = {"time_step": 1.8, "energy_range": (-3.5, -2)}
        self.assert_doubt(dimer(state, **arguments), "With min_overlap")
        self.assertEqual(dimer(state, min_overlap=0.5, **arguments).warnings, ())

    def test_a_light_alias_does_not_contradict_a_stated_overlap(self):
        singlet, triplet = np.array([[0, 1, -1, 0], [0, 1, 1, 0]]) / np.sqrt(2)
        state = np.sqrt(0.8) * singlet + np.sqrt(0.2) * triplet
        result = dimer(state, energy_range=(-4, -2), min_overlap=0.5)
        self.assertNotIn("contradict", " ".join(result.warnings))
        self.assert_doubt(result, "may be an alias")
        self.assertTrue(holds(result, 0, -3))

    def test_an_upper_interval_holds_the_aliases(self):
        result = dimer(time_step=2.0, energy_range=(-3.3, -2.7))
        self.assertEqual(result.warnings, ())
        self.assertLess(np.ptp(result.intervals[0]), 1e-3)
        self.assertTrue(holds(result, 1, 1))
        self.assertIn("too low by a multiple of 3.14159", str(result))

    def test_an_alias_does_not_contradict_a_gap(self):
        result = dimer(time_step=1.6, energy_range=(-3.02, -2.98), min_gap=3.9)
        self.assertEqual(result.warnings, ())

    @settings(max_examples=15)
    @given(st.floats(-20, 20), st.floats(0.5, 30), st.floats(0, 2), st.floats(0.01, 3))
    def test_any_true_range_holds_the_lowest_level(self, ground, gap, below, above):
        signal = counts([ground, ground + gap], [0.6, 0.4], 40)
        stated = ground - below, ground + above
        result = Estimator().estimate_from_signal(signal, energy_range=stated)
        # Peaks that the depth cannot tell apart are one, as they are with no alias.
        is_merged = abs((gap + np.pi) % (2 * np.pi) - np.pi) < 0.02
        self.assertTrue(holds(result, 0, ground) or is_merged)

    def test_noise_does_not_send_a_level_at_the_low_end_round_the_circle(self):
        signal = counts([-1.0002, 0.5], [0.6, 0.4])
        result = Estimator().estimate_from_signal(signal, energy_range=(-1, 0))
        self.assertEqual(result.warnings, ())
        self.assert_near(result.eigenvalues, [-1, 0.5], 1e-3)

    def test_a_range_of_more_than_a_period_is_named(self):
        result = Estimator().estimate_from_signal(counts([7], [1]), energy_range=(0, 8))
        self.assert_doubt(result, r"alias of a level near (7\b|6\.999)")


class WrapTest(TestCase):
    """At the default step, the levels ∓1 of Z are a tenth of a turn apart."""

    def test_a_true_gap_is_neither_blamed_nor_relied_on_across_the_wrap(self):
        for depth in (2, 3, 4, 8, 10, 16):
            for weight in (0.03, 0.1, 0.14, 0.87):
                result = Estimator(depth, seed=1).estimate_hamiltonian(
                    SparsePauliOp("Z", -1), np.sqrt([1 - weight, weight]), min_gap=1.9
                )
                with self.subTest(depth=depth, weight=weight):
                    self.assertNotIn("contradict min_gap", " ".join(result.warnings))
                    self.assertTrue(holds(result, 0, -1) or result.warnings)

    def test_a_peak_at_the_top_may_hide_the_lowest_level(self):
        result = exact_result([-1, 1], [0.13, 0.87], 3, share_of_shots=1 / 3)
        self.assert_doubt(result, "may be an alias")
        self.assertTrue(holds(result, 0, -1))
        self.assertEqual(exact_result([1], [1], 3).warnings, ())

    def test_a_peak_below_the_spectrum_merges_both_ends(self):
        # The middle levels cancel the beat of the outer ones, so one level fits all six values.
        result = exact_result([-1, -0.4, 0.4, 1], [0.621, 0.064, 0.078, 0.237], 3, 1 / 3)
        self.assertLess(result.minimum_eigenvalue, -1.04)
        self.assert_doubt(result, "may be an alias")
        self.assertTrue(holds(result, 0, -1))

    def test_a_gap_is_not_blamed_for_the_levels_above_a_missed_one(self):
        levels = [-1, -0.184, 0.184, 1], [0.108, 0.383, 0.251, 0.258]
        result = exact_result(*levels, 6, min_gap=0.8)
        self.assert_doubt(result, "A lower level is missing, or else min_gap")
        cured = exact_result(*levels, 24, min_gap=0.8, min_overlap=0.1)
        self.assertEqual(cured.warnings, ())
        self.assertTrue(holds(cured, 0, -1))

    def test_a_gap_is_not_blamed_for_an_alias_at_one_of_several_steps(self):
        # The longest step puts the highest level 0.43 from the lowest, inside a true gap of 0.73.
        result = case("shallow_gaps", 1098).run(1)
        self.assertGreater(len(set(result.signal.trotter_steps)), 1)
        self.assertNotIn("min_gap=", " ".join(result.warnings))

    def test_own_counts_at_the_edge_of_the_window(self):
        result = Estimator().estimate_from_signal(counts([np.pi - 1e-4], [1]))
        self.assert_doubt(result, "may be an alias")


class LightLevelsTest(TestCase):
    def test_a_light_peak_may_be_several_levels(self):
        signal = counts([-1, 0.99, 1, 1.01], [0.91, 0.03, 0.03, 0.03])
        result = Estimator().estimate_from_signal(signal)
        self.assert_near(result.weights, [0.91, 0.09], 0.01)
        low, high = result.weight_intervals[1]
        self.assertTrue(low <= 0.03 and 0.09 <= high < 0.12)

    def test_a_cluster_in_a_wanted_place_is_not_promised_min_overlap(self):
        result = exact_result([-1, 0.195, 0.205], [0.88, 0.06, 0.06], 12, num_levels=2)
        self.assert_near(result.weights, [0.88, 0.12], 0.01)
        self.assertLess(result.weight_intervals[1, 0], 0.06)

    def test_a_peak_of_two_light_levels_takes_no_wanted_place(self):
        energies = [-1, -0.605, -0.595, 0.2, 0.5, 0.6, 0.8, 0.9]
        weights = [0.42, 0.08, 0.08, 0.12, 0.075, 0.075, 0.075, 0.075]
        for seed in range(3):
            result = Estimator(seed=seed).estimate_hamiltonian(
                np.diag(energies), np.sqrt(weights), precision=0.04, num_levels=2
            )
            wanted = np.abs(result.eigenvalues - 0.2).argmin()
            # That is 2.5 standard errors of an interval that reaches the precision.
            self.assert_near(result.eigenvalues[wanted], 0.2, 1.3 * 0.04)
            self.assertLessEqual(np.ptp(result.intervals[wanted]), 2 * 0.04)

    def test_observables_are_not_measured_on_a_level_past_the_wanted_ones(self):
        problem = np.diag([-1, -0.4, 0.1, 0.9]), np.sqrt([0.55, 0.17, 0.16, 0.12])
        asked = {"observables": [np.diag([1, -1, 1, -1])], "observable_precision": 0.2}

        def run(**stated):
            return Estimator(seed=0).estimate_hamiltonian(
                *problem, precision=0.02, **asked, **stated
            )

        two, four = run(num_levels=2), run(num_levels=4)
        self.assertLess(two.resources.total_shots, four.resources.total_shots)
        # The second peak could be two light levels, so the next energy is precise all the same.
        self.assertLessEqual(np.abs(two.intervals[2] - two.eigenvalues[2]).max(), 0.02)

    def test_a_level_past_the_wanted_ones_holds_its_aliases(self):
        problem = np.diag([-3, -2, 2 * np.pi - 0.5, 0]), np.sqrt([0.5, 0.17, 0.33, 0])
        stated = {"energy_range": (-3.3, -1.7), "num_levels": 2, "min_overlap": 0.1}
        result = Estimator(64, seed=1).estimate_hamiltonian(*problem, time_step=1.0, **stated)
        self.assert_level(result, 1, -2)
        self.assertGreater(result.intervals[2, 1], 2 * np.pi - 0.51)

    def test_a_level_just_under_min_overlap_takes_no_wanted_place(self):
        problem = np.diag([-1, -0.4, 0.2, 0.9]), np.sqrt([0.5, 0.095, 0.2, 0.205])
        for seed in range(3):
            estimate = Estimator(seed=seed).estimate_hamiltonian
            result = estimate(*problem, precision=0.02, num_levels=2)
            wanted = np.abs(result.eigenvalues - 0.2).argmin()
            arms = np.abs(result.intervals[wanted] - result.eigenvalues[wanted])
            self.assertTrue(arms.max() <= 0.02 or result.warnings)
