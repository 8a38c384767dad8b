"""One fit of made-up series at several Trotter steps, which extrapolates to step zero."""

import numpy as np

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe.data.design import Design
from qiskit_cs_qpe.data.measurements import Context, Measurements, SeriesData
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.data.signal import signal_of
from qiskit_cs_qpe.evolution.trotter_models import TrotterExpansion
from qiskit_cs_qpe.problem.energy_scale import EnergyScale

from ..support import TestCase, sampled

EXPANSION = TrotterExpansion(order=2, step=1.0, shift=0.01, tolerance=0.03, lowest=-20, highest=20)
STEPS = np.array([1.0, 0.787, 0.571, 0.353])


def result_of(energies_at, weights, steps=STEPS, first_seed=0):
    parts = []
    for seed, step in enumerate(steps, first_seed):
        phases = -np.array(energies_at(step)) * step / (2 * np.pi)
        made = sampled(phases, weights, 400, shots=300, seed=seed)
        arrays = made.powers, made.values, made.shots, 1.0 * made.shots
        parts.append(SeriesData(Series(float(step)), *arrays, 400))
    context = Context(energy=EnergyScale(), design=Design(trotter=EXPANSION))
    return Estimator().estimate_from_signal(signal_of(Measurements(tuple(parts), context)))


class ExtrapolationTest(TestCase):
    def test_interval_holds_noise_and_the_higher_orders(self):
        rng = np.random.default_rng(0)
        sigmas = []
        for trial in range(60):
            orders = 0.01 * np.array([1, *(0.35 ** np.arange(1, 4) * rng.normal(size=3))])
            result = result_of(
                lambda d, c=orders: [d ** np.array([2, 4, 6, 8]) @ c], [1.0], STEPS, 4 * trial
            )
            sigmas.append(1.96 * result.minimum_eigenvalue / (np.ptp(result.intervals[0]) / 2))
        # The deviation of 60 unit normals has a standard error of 0.09.
        self.assert_near(np.std(sigmas), 1, 0.3)


class LevelsTest(TestCase):
    def test_every_level_is_extrapolated_on_its_own_branch(self):
        # At the longest step the period is 6.3, so the upper level shows below the lower.
        result = result_of(lambda d: [-7.0 + 0.01 * d**2, 4.5 - 0.02 * d**2], [0.7, 0.3])
        self.assert_level(result, 0, -7.0)
        self.assert_level(result, 1, 4.5)
        # Both are narrower than their level's shift at the longest step.
        np.testing.assert_array_less(np.ptp(result.intervals, axis=1), [0.004, 0.015])
        self.assertEqual(result.warnings, ())

    def test_levels_that_cross_stay_apart(self):
        result = result_of(lambda d: [0.05 * d**2, 0.025], [0.6, 0.4], STEPS * [1.1, 1.2, 0.7, 0.7])
        self.assert_level(result, 0, 0)
        self.assert_level(result, 1, 0.025)

    def test_levels_that_meet_at_step_zero_are_one(self):
        result = result_of(lambda d: [0.03 * d**2, -0.02 * d**2], [0.6, 0.4])
        self.assert_level(result, 0, 0)
        self.assert_near(result.weights, [1], 0.03)

    def test_longest_step_that_strays_widens_the_interval(self):
        clean = result_of(lambda d: [0.01 * d**2], [1.0])
        result = result_of(lambda d: [0.01 * d**2 - 0.03 * (d == 1)], [1.0])
        self.assert_level(result, 0, 0)
        self.assertGreater(np.ptp(result.intervals[0]), 3 * np.ptp(clean.intervals))

    def test_steps_that_break_the_expansion_widen_and_warn(self):
        kinks = dict(zip(STEPS, [0.0, 0.01, -0.01, 0.01], strict=True))
        clean, result = (result_of(f, [1.0]) for f in (lambda d: [0.0], lambda d: [kinks[d]]))
        self.assert_doubt(result, "does not follow the Trotter error expansion")
        self.assertGreater(np.ptp(result.intervals[0]), 3 * np.ptp(clean.intervals))

    def test_one_step_gives_a_wide_interval_and_a_warning(self):
        result = result_of(lambda d: [0.5 + 0.01 * d**2], [1.0], STEPS[3:])
        self.assert_doubt(result, "Too few Trotter steps")
        self.assertTrue(result.intervals[0, 0] < 0.5 < result.intervals[0, 1])
