"""Results as text, HTML and pictures."""

import dataclasses
import re
import sys
from unittest import mock

import matplotlib
import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure
from qiskit.quantum_info import Pauli

from qiskit_cs_qpe import (
    CompressedSensingPhaseEstimation,
    RecoveryOptions,
    Signal,
    plot_shift_search,
)

from ..support import TestCase, recovered, sampled


class DisplayTest(TestCase):
    def setUp(self):
        super().setUp()
        matplotlib.use("agg")
        self.addCleanup(pyplot.close, "all")
        self.enterContext(mock.patch.object(pyplot, "show", side_effect=AssertionError))
        self.result = recovered(sampled([0.2, 0.7], [0.6, 0.4], 64, shots=None))

    def test_text_is_a_short_table(self):
        result = CompressedSensingPhaseEstimation(seed=0).estimate_hamiltonian(Pauli("Z"))
        head, row, cost = str(result).splitlines()
        self.assertEqual(head.split(), ["eigenvalue", "95%", "interval", "weight"])
        self.assert_near(float(row.split()[0]), result.minimum_eigenvalue, 1e-5)
        self.assertIn(f"{result.resources.total_shots:,} shots", cost)

    def test_tiny_and_huge_energies_keep_their_digits(self):
        for unit in (1e-19, 1e20):
            estimator = CompressedSensingPhaseEstimation(64, seed=0)
            result = estimator.estimate_hamiltonian(np.diag([1.2345, 3]) * unit)
            printed = re.findall(r"[\d.]+e[+-]\d+", str(result).splitlines()[1])
            expected = [result.minimum_eigenvalue, *result.intervals[0]]
            self.assert_near(np.array(printed, float) / unit, np.array(expected) / unit, 1e-5)

    def test_plot_shows_energy_against_the_squared_step(self):
        estimator = CompressedSensingPhaseEstimation(seed=0)
        hamiltonian = np.array([[-1, 0.3], [0.3, 1]])
        result = estimator.estimate_hamiltonian(hamiltonian, precision=1e-3)
        measured, at_zero = result.plot().axes[2].containers
        self.assertEqual(len(measured.lines[0].get_xdata()), 3)
        self.assert_near(at_zero.lines[0].get_xydata(), [[0, result.minimum_eigenvalue]], 1e-12)
        self.assertEqual(len(result.plot(Figure().subplots(2)).axes), 2)

    def test_html_escapes_text(self):
        page = dataclasses.replace(self.result, warnings=("<script>&",))._repr_html_()
        self.assertIn("&lt;script&gt;&amp;", page)
        self.assertEqual(page.count("<tr>"), 3)

    def test_plot_on_given_axes(self):
        figure = Figure()
        signal_axes, spectrum_axes = figure.subplots(2)
        self.assertIs(self.result.plot([signal_axes, spectrum_axes]), figure)
        self.assertEqual(pyplot.get_fignums(), [])
        self.assertEqual(signal_axes.get_xlabel(), "power")
        self.assert_near(spectrum_axes.containers[0].lines[0].get_xdata(), [0.2, 0.7], 1e-9)

    def test_plot_leads_with_the_spectrum_of_the_data(self):
        spectrum_axes = recovered(sampled([0.2, 0.7], [0.6, 0.4], 64, number=60)).plot().axes[0]
        for curve in spectrum_axes.lines[:2]:
            self.assert_near(np.interp([0.2, 0.45, 0.7], *curve.get_data()), [0.6, 0, 0.4], 0.12)
        self.assertTrue(spectrum_axes.containers[0].has_xerr)

    def test_peak_has_the_levels_weight_if_circuits_measure_one_quadrature(self):
        signal = sampled([0.2], [0.8], 64, number=60, shots=10**4)
        parts = np.abs(signal.values.view(float).reshape(-1, 2))
        shots = 10**4 * (parts == parts.max(axis=1, keepdims=True))
        transform = recovered(Signal(signal.powers, signal.values, shots)).plot().axes[0].lines[0]
        self.assert_near(transform.get_ydata().max(), 0.8, 0.03)

    def test_plot_shades_what_the_lower_bound_excludes(self):
        result = CompressedSensingPhaseEstimation(seed=0).estimate_hamiltonian(Pauli("Z"), "+")
        (shade,) = result.plot().axes[0].patches
        self.assert_near(shade.get_x() + shade.get_width(), result.lower_bound, 1e-12)

    def test_one_level_is_flat_once_its_rotation_is_taken_out(self):
        along, across = recovered(sampled([0.2], [0.8])).plot().axes[1].containers
        # Five standard errors of 100 shots, on an axis that is up to 45° off.
        self.assert_near(along.lines[0].get_ydata(), 0.8, 0.7)
        self.assert_near(
            [np.mean(each.lines[0].get_ydata()) for each in (along, across)], [0.8, 0], 0.06
        )
        self.assertTrue(along.has_yerr)

    def test_shift_search_marks_the_winner(self):
        signal = sampled([20.25 / 64], [1.0], 64, shots=None)
        figure = plot_shift_search(signal, RecoveryOptions(noise_tolerance=0.05))
        curve, best = figure.axes[0].lines
        self.assertEqual(len(curve.get_xdata()), 100)
        self.assert_near(best.get_xydata(), [[0.25, 0.95]], 1e-6)

    def test_missing_matplotlib_gives_the_install_command(self):
        with mock.patch.dict(sys.modules, {"matplotlib": None}):
            with self.refused(r"pip install.*", ImportError):
                self.result.plot()
            with self.refused(r"pip install.*", ImportError):
                plot_shift_search(self.result.signal)
