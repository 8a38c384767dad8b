"""Signals from counts at arbitrary angles of the ancilla."""

import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.counts import counts, trial
from qiskit_cs_qpe import RecoveryOptions, Signal, plot_shift_search

from ..support import TestCase, long_check, recovered, sampled


@ddt
class CountsTest(TestCase):
    @long_check
    def test_coverage_with_few_shots_and_decay(self):
        covered = [trial("an eigenstate", seed)[2] for seed in range(100)]
        # At 95% coverage, twelve or more of 100 fail with a chance of 0.4%.
        self.assertGreaterEqual(sum(covered), 89)

    @settings(max_examples=10)
    @given(st.integers(0, 2**32))
    def test_the_two_quadratures_as_counts_give_the_same_answer(self, seed):
        signal = sampled([0.2, 0.7], [0.6, 0.4], 64, seed=seed)
        zeros = np.rint(50 * (1 + np.concatenate([signal.values.real, signal.values.imag])))
        angles = np.repeat([0, -np.pi / 2], 40)
        signs = np.random.default_rng(seed).choice([-1, 1], 80)
        same = Signal.from_counts(signs * np.tile(signal.powers, 2), zeros, 100, signs * angles)
        self.assert_near(recovered(same).intervals, recovered(signal).intervals, 2e-6)

    def test_time_step_gives_energies_and_a_file_keeps_all(self):
        columns = counts([1.1 * 0.7 / (2 * np.pi)], [1.0], np.random.default_rng(0))
        signal = Signal.from_counts(*columns, time_step=0.7)
        signal.save(self.folder / "signal.json")
        loaded = Signal.load(self.folder / "signal.json")
        result = recovered(loaded)
        self.assert_level(result, 0, -1.1)
        self.assertEqual(result.intervals.tolist(), recovered(signal).intervals.tolist())
        self.assertEqual(result.resources.total_shots, columns[2].sum())
        self.assert_doubt(result, "decays at a rate of 0.1")
        self.assertNotIn("DeviceOptions", result.warnings[0])

    def test_the_papers_search_takes_them_too(self):
        signal = Signal.from_counts(*counts([0.3], [1.0], np.random.default_rng(0)))
        self.assert_near(recovered(signal, refine=False).phase, 0.3, 0.5 / 12)
        figure = plot_shift_search(signal, RecoveryOptions(num_shifts=8))
        self.assertEqual(len(figure.axes[0].lines), 2)

    def test_one_angle_leaves_the_mirror_image(self):
        powers = np.arange(1, 13)
        zeros = np.rint(50 * (1 + np.cos(0.6 * np.pi * powers)))
        self.assert_doubt(recovered(Signal.from_counts(powers, zeros, 100)), "Another phase")

    @data(
        ("zeros", 11, "at most the row's shots"),
        ("zeros", -1, "0 or more"),
        ("zeros", 0.4, "whole numbers"),
        ("shots", np.nan, "finite"),
        ("powers", 1.5, "whole numbers"),
        ("powers", 1e9, "at most"),
        ("angles", np.inf, "finite"),
        ("angles", "x", "real numbers"),
        ("shots", None, "real numbers"),
    )
    @unpack
    def test_bad_rows_are_refused_by_number(self, name, value, reason):
        columns = {"powers": [1, 2, 3], "zeros": [5, 5, 5], "shots": [10] * 3, "angles": [0, 1, 2]}
        columns[name][2] = value
        with self.refused(f"Row 2 .*{name}.*{reason}", (ValueError, TypeError)):
            Signal.from_counts(**columns)

    def test_bad_columns(self):
        for pattern, arguments in [
            ("zeros must have one entry for each of the 2 rows", ([1, 2], [1], 10)),
            ("empty", ([], [], 10)),
            ("empty", ([1], [0], 0)),
        ]:
            with self.refused(pattern):
                Signal.from_counts(*arguments)
