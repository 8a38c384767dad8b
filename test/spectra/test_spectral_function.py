"""Spectral functions against exact curves, on every path that a run can take."""

import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from ddt import data, ddt
from matplotlib.figure import Figure
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparsePauliOp

from benchmarks.dense_device import DenseSampler
from benchmarks.spectral_functions import Problem, four_spins, hubbard, judged, line, two_spins
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Experiment, JobOptions, Signal, SpectrumResult
from qiskit_cs_qpe.spectra import design

from .support import CurveTestCase

PAIR = two_spins()
CALL = {"broadening": PAIR.broadening, "precision": 0.05}


@ddt
class CurveTest(CurveTestCase):
    @data("gaussian", "lorentzian")
    def test_band_area_and_width(self, lineshape):
        case = hubbard()
        results = [case.estimate(Estimator(seed=seed), lineshape, 0.02) for seed in range(8)]
        covered, widest, area, _ = np.array([judged(case, r, lineshape) for r in results]).T
        # Eight runs have about 100 independent energies, so 95% is known to 2.2 points.
        self.assertGreater(covered.mean(), 0.88)
        self.assertLessEqual(widest.max(), 0.02)
        self.assert_near(area, 1, 0.006)
        self.assertGreaterEqual(min(result.values.min() for result in results), 0)

    @data("sampler", "estimator")
    def test_any_primitive(self, kind):
        rng = np.random.default_rng(0)
        primitive = (StatevectorSampler if kind == "sampler" else StatevectorEstimator)(seed=rng)
        estimate = Estimator(seed=0, **{kind: primitive}).estimate_spectrum
        result = estimate(PAIR.hamiltonian, "00", **CALL)
        self.assert_holds(PAIR, result)
        self.assertEqual(result.warnings, ())

    def test_decay_is_undone(self):
        sampler = DenseSampler(cz_error=6e-3, seed=0)
        result = Estimator(sampler=sampler, seed=0).estimate_spectrum(
            PAIR.hamiltonian, "00", **CALL
        )
        self.assert_holds(PAIR, result)

    def test_the_calibration_keeps_the_gates_whose_loss_it_measures(self):
        # With its step's gates dropped by the transpiler, the curve was 20% too low.
        case = four_spins()
        estimator = Estimator(sampler=DenseSampler(cz_error=0.01, seed=0), seed=0)
        self.assert_holds(case, case.estimate(estimator, "gaussian", 0.05), 0.05)

    def test_the_forecast_names_a_broadening_that_noise_allows(self):
        forecast = Estimator(sampler=DenseSampler(cz_error=0.02), seed=0).forecast_spectrum
        expected = forecast(PAIR.hamiltonian, "00", broadening=0.02, precision=0.05)
        self.assertRegex(" ".join(expected.assumptions), r"A broadening of [\d.]+ is within reach")

    def test_the_forecast_is_the_run(self):
        expected = Estimator(seed=0).forecast_spectrum(PAIR.hamiltonian, "00", **CALL)
        result = Estimator(seed=0).estimate_spectrum(PAIR.hamiltonian, "00", **CALL)
        self.assertEqual(expected.total_shots, result.resources.total_shots)
        self.assertLessEqual(expected.half_width, 0.05)

    def test_a_cap_gives_a_wider_band_and_a_checkpoint_goes_on(self):
        with tempfile.TemporaryDirectory() as folder:
            capped, whole, again = (
                Estimator(
                    seed=0, jobs=JobOptions(Path(folder, "run"), max_shots=cap)
                ).estimate_spectrum(PAIR.hamiltonian, "00", broadening=0.3)
                for cap in (10_000, None, None)
            )
        self.assertLessEqual(capped.resources.total_shots, 10_000)
        self.assert_doubt(capped, "Raise the cap")
        self.assert_holds(two_spins(0.3), capped)
        self.assertEqual(whole.warnings, ())
        np.testing.assert_array_equal(whole.values, again.values)

    def test_own_jobs_and_stored_files(self):
        estimator = Estimator(seed=0)
        sampler = StatevectorSampler(seed=np.random.default_rng(0))
        signal = None
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "file")
            while experiment := estimator.prepare_spectrum(
                PAIR.hamiltonian, "00", signal=signal, **CALL
            ):
                experiment.save(path)
                Experiment.load(path).to_signal(sampler.run(experiment.pubs).result()).save(path)
                signal = Signal.load(path)
        self.assert_holds(PAIR, estimator.estimate_from_signal(signal))
        self.assert_holds(two_spins(1.2), estimator.estimate_from_signal(signal, broadening=1.2))
        finer = estimator.estimate_from_signal(signal, broadening=0.2)
        self.assert_holds(two_spins(0.2), finer)
        self.assert_doubt(finer, "lacks .* of the window")
        levels = estimator.estimate_from_signal(signal, min_overlap=0.3)
        self.assert_near(levels.minimum_eigenvalue, PAIR.lines[0], 0.1)

    def test_the_signal_of_a_run_for_levels(self):
        signal = Estimator(seed=0).estimate_hamiltonian(PAIR.hamiltonian, "00").signal
        self.assert_holds(PAIR, Estimator().estimate_from_signal(signal, broadening=0.7))

    def test_counts_from_elsewhere(self):
        rng = np.random.default_rng(0)
        powers = np.repeat(np.arange(1, 13), 5)
        angles = rng.uniform(0, 2 * np.pi, 60)
        means = np.cos(angles[:, None] - 0.5 * np.outer(powers, PAIR.lines)) @ PAIR.weights
        zeros = rng.binomial(500, (1 + means) / 2)
        signal = Signal.from_counts(powers, zeros, 500, angles, time_step=0.5)
        result = Estimator().estimate_from_signal(signal, broadening=0.7)
        self.assertIsInstance(result, SpectrumResult)
        self.assert_holds(PAIR, result)

    def test_a_step_that_was_too_long_is_shortened(self):
        case = Problem.of(SparsePauliOp(["X", "Z"], [1.0, 1.3]), np.eye(2)[0], None, 0.1)
        real = design.choose_step

        def too_bold(*arguments, **keywords):
            forecast = real(*arguments, **keywords)
            return replace(forecast, step=4 * forecast.step)

        with mock.patch.object(design, "choose_step", too_bold):
            result = case.estimate(Estimator(seed=0), "gaussian")
        self.assertGreater(len(set(result.signal.trotter_steps)), 2)
        self.assert_holds(case, result)

    def test_the_plot_is_on_the_users_energies(self):
        energies = [2.0, -1.0, 300.0]
        call = Estimator(seed=0).estimate_spectrum
        result = call(PAIR.hamiltonian, "00", energies=energies, **CALL)
        axes = Figure().subplots()
        result.plot(axes)
        self.assertEqual(axes.lines[0].get_xdata().tolist(), sorted(energies))
        self.assert_near(
            result.values,
            PAIR.exact(np.array(energies), "gaussian"),
            0.1 * line(0, 0.7, "gaussian"),
        )
