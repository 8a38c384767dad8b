"""The steps of a run for a spectral function, and the aliases that long ones bring."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.spectral_functions import Problem, chain, dimer_chain, on_sites, two_spins
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe.problem.lineshape import Lineshape
from qiskit_cs_qpe.spectra.window import Window

from .support import CurveTestCase


class StepTest(CurveTestCase):
    def test_the_spread_of_energies_allows_a_step_past_the_norms(self):
        fields = np.ones(30)
        hamiltonian = on_sites("Z", fields) + chain(30, "XY", 0.1)
        lines, vectors = np.linalg.eigh(0.2 * (np.eye(30, k=1) + np.eye(30, k=-1)))
        case = Problem(hamiltonian, "0" * 29 + "1", None, 0.2, 28 + lines, vectors[0] ** 2)
        result = case.estimate(Estimator(seed=0), "gaussian", 0.05)
        self.assert_holds(case, result, 0.05)
        self.assertGreater(result.signal.trotter_steps.max(), 4 * np.pi / fields.sum())

    def test_time_step_is_the_longest_and_the_band_holds_its_error(self):
        for case, step in (
            (two_spins(0.4), 0.2),
            (two_spins(0.2), 0.8),
            (dimer_chain(6, 0.5), 0.9),
        ):
            result = case.estimate(Estimator(seed=0), "gaussian", 0.04, time_step=step)
            self.assertAlmostEqual(result.signal.trotter_steps.max(), step)
            self.assert_holds(case, result)

    @given(st.floats(-40, 40), st.floats(0, 1), st.floats(0.05, 1))
    def test_the_window_bounds_the_images_of_a_level_outside(self, energy, weight, broadening):
        line = Lineshape(broadening)
        window = Window(0.0, 10.0, abs(energy) * weight**0.5)
        energies = window.energies(200)
        images = energy + 10.0 * np.delete(np.arange(-5, 6), 5)
        added = weight * line.relative(energies[:, None] - images).sum(axis=1)
        if abs(energy) >= 5:
            self.assertLessEqual(np.max(added - window.folded_in(energies, line)), 0.02 * weight)
