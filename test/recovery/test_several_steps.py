"""Following levels through made-up series of several steps, and extrapolating them."""

import numpy as np

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe.data.measurements import Context, Measurements, SeriesData
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.data.signal import signal_of
from qiskit_cs_qpe.evolution.energy import EnergyScale
from qiskit_cs_qpe.evolution.expansion import TrotterExpansion
from qiskit_cs_qpe.recovery.fit.extrapolation import Extrapolation

from ..support import TestCase, sampled

LAW = TrotterExpansion(order=2, step=1.0, shift=0.01, tolerance=0.03, lowest=-20, highest=20)
STEPS = np.array([1.0, 0.787, 0.571, 0.353])


def result_of(energies_at, weights, steps=STEPS):
    parts = []
    for seed, step in enumerate(steps):
        phases = -np.array(energies_at(step)) * step / (2 * np.pi)
        made = sampled(phases, weights, 400, shots=300, seed=seed)
        arrays = made.powers, made.values, made.shots, 1.0 * made.shots
        parts.append(SeriesData(Series(float(step)), *arrays, 400))
    context = Context(EnergyScale(0.0, 0.0, None, False), law=LAW)
    return Estimator().estimate_from_signal(signal_of(Measurements(tuple(parts), context)))


class ExtrapolationTest(TestCase):
    def test_interval_holds_noise_and_the_higher_orders(self):
        rng, errors, sigmas = np.random.default_rng(0), 2e-4 / STEPS, []
        for _ in range(400):
            orders = 0.01 * np.array([1, *(0.35 ** np.arange(1, 4) * rng.normal(size=3))])
            energies = STEPS[:, None] ** [2, 4, 6, 8] @ orders + errors * rng.normal(size=4)
            curve = Extrapolation.fit(LAW, STEPS, energies, errors)
            sigmas.append(curve.energy / curve.error)
        # The deviation of 400 unit normals has a standard error of 0.035.
        self.assert_near(np.std(sigmas), 1, 0.12)


class TracksTest(TestCase):
    def test_every_level_is_extrapolated_on_its_own_branch(self):
        # At the longest step the period is 6.3, so the upper level shows below the lower.
        result = result_of(lambda d: [-7.0 + 0.01 * d**2, 4.5 - 0.03 * d**2], [0.7, 0.3])
        self.assert_level(result, 0, -7.0)
        self.assert_level(result, 1, 4.5)
        self.assertLess(np.ptp(result.intervals, axis=1).max(), 4e-3)
        self.assertEqual(result.warnings, ())

    def test_levels_that_cross_keep_their_tracks(self):
        result = result_of(lambda d: [0.05 * d**2, 0.025], [0.6, 0.4], STEPS * [1.1, 1.2, 0.7, 0.7])
        self.assert_level(result, 0, 0)
        self.assert_level(result, 1, 0.025)

    def test_step_that_breaks_the_law_is_left_out(self):
        result = result_of(lambda d: [0.01 * d**2 - 0.03 * (d == 1)], [1.0])
        self.assert_level(result, 0, 0)
        self.assertLess(np.ptp(result.intervals), 2e-3)
        self.assertEqual(result.warnings, ())

    def test_law_that_holds_nowhere_widens_and_warns(self):
        kinks = dict(zip(STEPS, [0.0, 0.01, -0.01, 0.01], strict=True))
        result = result_of(lambda d: [kinks[d]], [1.0])
        self.assert_doubt(result, "does not follow the expected law")
        self.assertGreater(np.ptp(result.intervals), 5e-3)

    def test_too_few_steps_give_a_wide_interval_and_no_bound(self):
        result = result_of(lambda d: [0.5 + 0.01 * d**2], [1.0], STEPS[2:])
        self.assert_doubt(result, "No level could be followed")
        self.assertTrue(result.intervals[0, 0] < 0.5 < result.intervals[0, 1])
        self.assertEqual(result.lower_bound, -np.inf)
