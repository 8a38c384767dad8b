"""Response functions on Samplers and Estimators, with noise and without."""

import numpy as np
from ddt import data, ddt
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import primitives as aer
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_ibm_runtime import EstimatorV2, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks.exact_response import dimers, spin, xxz
from benchmarks.noisy_response import RememberingSampler
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import EstimationError, Experiment, JobOptions
from qiskit_cs_qpe.execution.primitives.options import is_client_side
from qiskit_cs_qpe.response.damping import Damping

from ..doubles import ScriptedSampler
from ..support import TestCase
from .test_curves import assert_curves

PAIR = xxz(2), dimers(2)
ASKED = {
    "perturbation": spin("Z", 0, 2),
    "observables": [spin("Z", 0, 2) - spin("Z", 1, 2)],
    "broadening": 0.9,
    "precision": 0.05,
}


def gates(pubs):
    return [pub[0].num_nonlocal_gates() for pub in pubs]


@ddt
class PrimitiveTest(TestCase):
    @data(
        lambda: {"sampler": StatevectorSampler(seed=np.random.default_rng(1))},
        lambda: {"estimator": StatevectorEstimator(seed=np.random.default_rng(1))},
        lambda: {"sampler": aer.SamplerV2(seed=1)},
    )
    def test_a_noiseless_primitive_runs_the_simulators_circuits(self, primitive):
        kick = spin("X", 0, 2) + 0.5 * spin("Y", 0, 2).dot(spin("Z", 1, 2))
        asked = ASKED | {"perturbation": kick, "observables": [spin("Y", 1, 2), spin("X", 0, 2)]}
        asked["precision"] = 0.1
        result = Estimator(seed=1, **primitive()).estimate_response(*PAIR, **asked)
        self.assertLessEqual(assert_curves(self, result, PAIR, asked)[1], 0.1)
        plain = Estimator(seed=1).estimate_response(*PAIR, **asked)
        self.assertEqual(result.resources.two_qubit_gates, plain.resources.two_qubit_gates)

    def test_an_eigenstate_that_reads_only_zeros_has_no_response(self):
        result = Estimator(sampler=aer.SamplerV2(seed=1)).estimate_response(xxz(2), **ASKED)
        self.assert_near(result.values, 0, 1e-12)

    def test_prepared_rounds_are_stored_and_read(self):
        estimator = Estimator(seed=1)
        signal = None
        sampler = ScriptedSampler()
        while experiment := estimator.prepare_response(*PAIR, **ASKED, signal=signal):
            experiment.save(self.folder / "experiment")
            experiment = Experiment.load(self.folder / "experiment")
            signal = experiment.to_signal(sampler.run(experiment.pubs).result())
        result = estimator.estimate_from_signal(signal)
        self.assertLessEqual(assert_curves(self, result, PAIR, ASKED)[1], 0.05)
        with self.refused("different problem"):
            estimator.prepare_response(
                *PAIR, **ASKED | {"perturbation": spin("Z", 1, 2)}, signal=signal
            )

    def test_a_checkpoint_pays_for_no_circuit_twice(self):
        def run(sampler, name):
            estimator = Estimator(sampler=sampler, seed=1, jobs=JobOptions(self.folder / name, 8))
            return estimator.estimate_response(*PAIR, **ASKED | {"precision": 0.3})

        failing = ScriptedSampler({2: RuntimeError()})
        resumed = ScriptedSampler()
        finished = ScriptedSampler()
        with self.assertRaises(EstimationError):
            run(failing, "checkpoint")
        result = run(resumed, "checkpoint")
        assert_curves(self, result, PAIR, ASKED)
        shots = [sum(pub[2] for pub in job) for job in failing.batches + resumed.batches]
        self.assertEqual(sum(shots) - shots[2], result.signal.shots.sum())
        self.assert_near(run(finished, "checkpoint").values, result.values, 1e-12)
        self.assertEqual(finished.batches, [])


class NoiseTest(TestCase):
    def test_noise_that_no_backend_reports_is_found_and_undone(self):
        noise = NoiseModel()
        noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), ["cx"])
        noise.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.12, 0.88]]))
        sampler = aer.SamplerV2(seed=1, options={"backend_options": {"noise_model": noise}})
        result = Estimator(sampler=sampler, seed=1).estimate_response(*PAIR, **ASKED)
        # As measured, the line would be a quarter too low.
        self.assertLess(assert_curves(self, result, PAIR, ASKED)[1], 0.1)

    def test_a_chip_with_coherent_errors_is_within_its_band_and_its_forecast(self):
        problem = xxz(3), dimers(3)
        asked = ASKED | {"perturbation": spin("Z", 1, 3), "observables": [spin("Z", 1, 3)]}
        estimator = Estimator(sampler=RememberingSampler(8e-3), seed=1)
        result = estimator.estimate_response(*problem, **asked)
        _, half_width, _ = assert_curves(self, result, problem, asked)
        forecast = estimator.forecast_response(*problem, **asked)
        self.assert_near(np.log2(forecast.half_width / half_width), 0, 1)

    def test_the_forecast_names_a_broadening_that_is_within_reach(self):
        estimator = Estimator(sampler=SamplerV2(FakeManilaV2()), shots=16)
        asked = ASKED | {"perturbation": spin("Z", 1, 4), "observables": [spin("Z", 1, 4)]}
        problem = xxz(4), dimers(4)
        notes = estimator.forecast_response(*problem, **asked | {"broadening": 0.1}).assumptions
        [note] = [text for text in notes if "within reach" in text]
        broadening = float(note.split("A broadening of ")[1].split()[0])
        followed = estimator.forecast_response(*problem, **asked | {"broadening": broadening})
        self.assertNotIn("within reach", " ".join(followed.assumptions))

    def test_a_transpiler_does_not_cancel_the_folds(self):
        backend = FakeManilaV2()
        transpiler = generate_preset_pass_manager(3, backend, seed_transpiler=1)
        estimator = Estimator(2, SamplerV2(backend), transpiler=transpiler)
        pubs = estimator.prepare_response(*PAIR, **ASKED).pubs
        plain, folded = np.reshape(gates(pubs[:-2]), (2, -1))
        self.assertTrue((folded >= 3 * plain).all())

    def test_an_estimators_own_extrapolation_is_not_repeated(self):
        deepest = []
        for level in (1, 2):
            primitive = EstimatorV2(FakeManilaV2(), options={"resilience_level": level})
            if not is_client_side(primitive):
                self.skipTest("This client mitigates on IBM's side, which a fake backend lacks.")
            estimator = Estimator(2, estimator=primitive)
            forecast = estimator.forecast_response(*PAIR, **ASKED, time_step=0.5)
            deepest.append(forecast.two_qubit_gates)
        self.assertEqual(deepest[0], 3 * deepest[1])
        self.assertIn("mitigates the errors of gates itself", " ".join(forecast.assumptions))

    def test_paths_of_unequal_damping_are_within_the_share_that_may_be_missed(self):
        typical = np.linspace(0.05, 1, 12)
        signs = np.random.default_rng(1).normal(size=(6, 12))
        paths = [np.exp(-np.outer([1, 3], factor * typical))[:, None] for factor in (0.8, 1.5)]
        values = signs * np.mean(paths, axis=0)
        damping = Damping.fitted(values, np.full(values.shape, 1e-6), np.zeros(12))
        factors, missed = damping.undoing(np.full((2, 12), 1e-6))
        errors = np.abs(np.einsum("ft,fst->st", factors, values) / signs - 1)
        self.assertTrue((errors <= missed).all())
        self.assertLess(missed[:4].max(), 0.05)

    def test_data_with_no_signal_leave_the_damping_open(self):
        values = np.random.default_rng(1).normal(size=(2, 50, 20))
        _, missed = Damping.fitted(values, np.ones_like(values), np.zeros(20)).undoing(
            np.ones((2, 20))
        )
        self.assertGreater(missed.min(), 0.99)
