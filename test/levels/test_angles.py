"""Counts from elsewhere whose angles are too few, or wrong."""

import re

import numpy as np
from ddt import data, ddt
from hypothesis import example, given, settings
from hypothesis import strategies as st

from qiskit_cs_qpe import Signal

from ..support import TestCase, recovered
from .counts import counts


def covers(result, value):
    low, high = result.intervals[np.argmax(result.weights)]
    return low <= value <= high


@ddt
class OneAngleTest(TestCase):
    @data(0.0, 0.004, -0.0377, 0.0377, 1.0)
    def test_the_real_part_leaves_the_sign_open(self, energy):
        for angles in ((0,), (0, 3.14)):
            result = recovered(counts([energy], [1], 30, angles=angles))
            self.assertTrue(covers(result, energy) and covers(result, -energy))
            self.assertTrue(all("one ancilla angle" in text for text in result.warnings))
        self.assertTrue(recovered(counts([energy], [1], 30, angles=(0,))).warnings)
        cured = recovered(counts([energy], [1], 30))
        self.assertEqual(cured.warnings, ())
        self.assertLess(np.ptp(cured.intervals), 1e-3)

    def test_levels_that_cancel_in_the_imaginary_part(self):
        levels = [-0.5, 0.5], [0.3, 0.7]
        result = recovered(counts(*levels, 30, angles=(-np.pi / 2,)))
        self.assert_doubt(result, "may be missing.*one ancilla angle")
        self.assert_near(recovered(counts(*levels, 30)).eigenvalues, [-0.5, 0.5], 1e-3)

    def test_one_angle_that_shows_the_sign_is_enough_for_an_eigenstate(self):
        result = recovered(counts([0.8], [1], 30, angles=(0.7,)))
        self.assertEqual(result.warnings, ())
        self.assert_near(result.intervals, 0.8, 1e-3)

    def test_a_level_that_the_angle_hides_altogether(self):
        result = recovered(counts([0.0], [1], 30, angles=(-np.pi / 2,)))
        self.assert_doubt(result, "no significant level.*one ancilla angle")

    def test_a_common_factor_of_the_powers_is_named(self):
        powers = np.arange(3, 60, 3)
        before, after = (
            recovered(Signal(each, np.exp(0.8j * each), 1000))
            for each in (powers, np.append(powers, [1, 2]))
        )
        self.assert_doubt(before, "multiples of 3")
        self.assertEqual(after.warnings, ())


class RotationTest(TestCase):
    @settings(max_examples=15)
    @given(st.floats(-3, 3), st.floats(0.15, 3), st.sampled_from([-1, 1]))
    @example(0.0, 1.0, -1)  # A constant signal, which could pass for readout error.
    @example(0.8, 0.06, 1)
    def test_a_constant_error_is_fitted_and_named(self, energy, size, sign):
        result = recovered(counts([energy], [1], 30, error=sign * size))
        self.assertTrue(covers(result, energy))
        angle = re.search(r"angle seems to be off by (\S+)", " ".join(result.warnings))[1]
        self.assert_near(float(angle), sign * size, 0.01)

    def test_one_that_is_only_suspected_widens_the_interval(self):
        # The error is 2.5 of its own standard errors, and moves the level by over four of its.
        result = recovered(counts([0.8], [1], 60, shots=200, error=0.036))
        self.assertEqual(result.warnings, ())
        self.assertTrue(covers(result, 0.8))

    def test_the_note_gives_the_effect_of_one_too_small_to_see(self):
        result = recovered(counts([0.8], [1], 15, shots=1000, error=0.01))
        quoted = re.search(r"0\.01 rad in them would move the level at \S+ by (\S+)\.", str(result))
        # The note rounds to one digit.
        self.assert_near(0.8 - result.eigenvalues, float(quoted[1]), 1e-4)

    def test_the_advice_works_at_either_sign_of_the_powers(self):
        for powers in (np.arange(1, 31), -np.arange(1, 31)):
            values = np.exp(0.2j + 1j * np.outer(powers, [0.8, -1.5])) @ [0.7, 0.3]
            (warning,) = recovered(Signal(powers, values, 1000)).warnings
            error = float(re.search(r"off by (\S+) .* multiply the values by exp", warning)[1])
            cured = recovered(Signal(powers, values * np.exp(-1j * error), 1000))
            self.assertEqual(cured.warnings, ())
