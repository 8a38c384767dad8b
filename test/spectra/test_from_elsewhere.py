"""Curves from signals that were not measured for them."""

from dataclasses import replace

import numpy as np
from ddt import data, ddt
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import EvolutionSynthesis, LieTrotter

from benchmarks.spectral_functions import Problem, counted, judged, two_spins
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Signal

from .support import CurveTestCase

LINES = Problem(
    None, None, None, 0.06, np.array([-0.75, -0.6, 0.1, 0.5]), np.array([0.45, 0.35, 0.1, 0.1])
)
POWERS = np.arange(1, 61)
IDEAL = np.exp(-1j * np.outer(POWERS, LINES.lines)) @ LINES.weights


def curve(signal, broadening=LINES.broadening, **statements):
    return Estimator().estimate_from_signal(signal, broadening=broadening, **statements)


@ddt
class FromElsewhereTest(CurveTestCase):
    def test_clean_counts_get_a_narrow_band_and_no_warning(self):
        result = curve(counted(IDEAL, 2000, 0))
        self.assert_holds(LINES, result, 0.04)
        self.assertEqual(result.warnings, ())

    @data(
        (np.exp(-0.04 * POWERS), "decay at a rate of 0.0[34]"),
        (0.7, "contrast of 0.(69|7[01])"),
        (np.exp(0.2j), "angle off by 0.(19|2)"),
        (np.exp(-((0.04 * POWERS) ** 2) / 2), "decays like a Gaussian"),
    )
    def test_noise_is_held_and_named(self, noise):
        factors, words = noise
        result = curve(counted(factors * IDEAL, 2000, 0))
        self.assert_holds(LINES, result)
        self.assert_doubt(result, words)

    def test_weak_dephasing_is_not_taken_for_pairs_of_lines(self):
        case = replace(LINES, lines=np.array([-1.0, 0.6]), weights=np.array([0.6, 0.4]))
        ideal = np.exp(-1j * np.outer(POWERS, case.lines)) @ case.weights
        result = curve(counted(ideal * np.exp(-((0.015 * POWERS) ** 2) / 2), 20_000, 0))
        self.assert_holds(case, result)
        self.assert_doubt(result, "decays like a Gaussian")

    @data(0.5, 1.5, 6.0, 1e9)
    def test_a_broadening_near_or_past_the_period(self, broadening):
        result = curve(counted(IDEAL, 200, 0), broadening)
        self.assert_holds(replace(LINES, broadening=broadening), result)
        self.assertLess(len(result.energies), 1000)

    def test_the_short_fit_of_a_long_signal_loses_no_accuracy(self):
        case = replace(LINES, broadening=1.6e-3)
        ideal = np.exp(-1j * np.outer(np.arange(1, 2501), case.lines)) @ case.weights
        result = curve(counted(ideal, 2000, 0), case.broadening)
        covered, widest, area, _ = judged(case, result, "gaussian")
        self.assertGreater(covered, 0.85)
        self.assertLess(widest, 0.003)
        self.assert_near(area, 1, 0.01)

    def test_values_with_a_time_step(self):
        result = curve(Signal(POWERS, IDEAL, 10**4, time_step=0.5), 0.12)
        self.assert_holds(replace(LINES, lines=2 * LINES.lines, broadening=0.12), result, 0.02)

    def test_two_angles_cure_the_warning_that_asks_for_them(self):
        (warning,) = curve(counted(IDEAL, 2000, 0, angles=[0])).warnings
        self.assertIn("two angles, such as 0 and −π/2", warning)
        self.assertEqual(curve(counted(IDEAL, 2000, 0, angles=[0, -np.pi / 2])).warnings, ())

    def test_an_energy_range_cures_the_warning_that_asks_for_it(self):
        case = replace(LINES, lines=LINES.lines + 3.87)
        signal = counted(IDEAL * np.exp(-3.87j * POWERS), 2000, 0)
        self.assert_doubt(curve(signal), "Pass an energy_range")
        result = curve(signal, energy_range=(2, 4))
        self.assert_holds(case, result, 0.04)
        self.assertEqual(result.warnings, ())

    def test_a_long_step_is_named_as_the_cause_of_a_wide_band(self):
        case = two_spins(0.3)
        call = Estimator(20, seed=0).estimate_hamiltonian
        result = curve(call(case.hamiltonian, "00", time_step=0.6).signal, 0.3)
        self.assert_holds(case, result)
        self.assert_doubt(result, "step of 0.6 is long")


class OwnSynthesis(EvolutionSynthesis):
    def synthesize(self, evolution):
        return LieTrotter().synthesize(evolution)


class FromLevelsTest(CurveTestCase):
    def test_a_range_for_the_wanted_level_does_not_rule_out_aliases(self):
        problem = np.diag([-3, -2, 2 * np.pi - 0.5, 0]), np.sqrt([0.5, 0.17, 0.33, 0])
        estimate = Estimator(24, num_samples=24, seed=1).estimate_hamiltonian
        signal = estimate(*problem, time_step=1.0, energy_range=(-3.3, -2.7)).signal
        self.assert_doubt(curve(signal, 0.3), "may alias")

    def test_trotter_error_with_no_bound_is_warned_of(self):
        hamiltonian = SparsePauliOp(["XX", "ZI", "IZ", "XI"], [1, 0.7, 0.5, 0.8])
        estimate = Estimator(24, num_samples=24, seed=1).estimate_hamiltonian
        signal = estimate(hamiltonian, "00", evolution=OwnSynthesis(), time_step=0.9).signal
        self.assert_doubt(curve(signal, 0.3), "no known bound")
