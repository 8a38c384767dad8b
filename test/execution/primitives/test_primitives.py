"""Primitives that hide their backend, cannot give bits, or return unusable values."""

import unittest
from types import SimpleNamespace

import numpy as np
from ddt import data, ddt, unpack
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate
from qiskit.primitives import (
    BackendEstimatorV2,
    BackendSamplerV2,
    BaseSamplerV2,
    DataBin,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer import primitives as aer
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks.chains import heisenberg
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions, EstimationError, JobOptions

from ...cloud import HAS_EXECUTOR_PRIMITIVES, Cloud, server_side
from ...doubles import recording
from ...support import TestCase, one, phase_gate


def estimate(twirling=False, **settings):
    estimator = Estimator(3, shots=400, seed=0, device=DeviceOptions(twirling=twirling), **settings)
    return estimator.estimate(phase_gate(0.3), one())


class EarlyExecutorSampler(BaseSamplerV2):
    """Has the shape of the clients 0.47 to 0.49: no ``backend()`` and no ``mode``."""

    __module__ = "qiskit_ibm_runtime.executor_sampler.sampler"

    def __init__(self, backend):
        self.run = SamplerV2(backend).run

    def run(self, pubs, *, shots=None):
        """Replaced on each instance."""


def spoiled(field, value, positions):
    """An Estimator that returns ``value`` as the ``field`` of some PUBs."""
    estimator = StatevectorEstimator(seed=np.random.default_rng(0))
    run = estimator.run

    def spoiling(pubs):
        job = run(pubs)
        for position in positions:
            entry = job.result()[position]
            entry._data = DataBin(**{**entry.data, field: np.array(value)})
        return job

    estimator.run = spoiling
    return estimator


class OwnSampler(StatevectorSampler):
    """A user's subclass."""


SEED = {"seed_simulator": 5}
SEEDED = {
    "Statevector": lambda: StatevectorSampler(seed=5),
    "subclass": lambda: OwnSampler(seed=5),
    "Aer Sampler": lambda: aer.SamplerV2(seed=5),
    "Aer's backend": lambda: aer.SamplerV2(options={"backend_options": dict(SEED)}),
    "Aer Estimator": lambda: aer.EstimatorV2(options={"run_options": dict(SEED)}),
    "backend Sampler": lambda: BackendSamplerV2(backend=AerSimulator(**SEED)),
    "backend Estimator": lambda: BackendEstimatorV2(backend=AerSimulator(), options=dict(SEED)),
    "runtime": lambda: SamplerV2(AerSimulator(), {"simulator": dict(SEED)}),
    "server side": lambda: server_side("SamplerV2", AerSimulator(), simulator=dict(SEED)),
}


@ddt
class SeedTest(TestCase):
    @data(*SEEDED)
    def test_each_circuit_and_job_has_its_own_noise_and_a_run_repeats(self, name):
        primitive = SEEDED[name]()
        kind = "sampler" if isinstance(primitive, BaseSamplerV2) else "estimator"

        def state():
            return repr([getattr(primitive, each, None) for each in ("options", "seed")])

        def noise():
            jobs = JobOptions(max_circuits=4)
            given = {kind: primitive}
            estimator = Estimator(4, num_samples=4, shots=10**4, jobs=jobs, seed=0, **given)
            return estimator.estimate(phase_gate(0), one()).signal.values.imag.tolist()

        # The four imaginary parts are 0, in two jobs. Two agree by chance once in 180 times.
        before = state()
        first = noise()
        self.assertEqual(len(set(first)), 4)
        self.assertEqual((noise(), state()), (first, before))

    def test_a_seeded_aer_estimator_shows_no_level_at_zero(self):
        for seed in (32, 37):
            noisy = aer.EstimatorV2(options={"run_options": {"seed_simulator": seed}})
            estimator = Estimator(32, estimator=noisy, shots=100, seed=seed)
            result = estimator.estimate_hamiltonian(SparsePauliOp("Z", 0.8), "0")
            self.assert_near(result.minimum_eigenvalue, 0.8, 0.01)


class ForeignBackend(BasicSimulator):
    """Gives its outcomes as another provider might."""

    def __init__(self, memory, text):
        super().__init__()
        self.form = memory, text

    def run(self, circuits, **options):
        memory, text = self.form
        result = super().run(circuits, **options).result()
        for each in result.results:
            counts = each.data.counts
            shots = each.data.memory
            each.data.counts = text and {text(int(key, 16)): n for key, n in counts.items()}
            each.data.memory = [text(int(shot, 16)) for shot in shots] if memory else None
        return SimpleNamespace(result=lambda: result)


@ddt
class MemoryTest(TestCase):
    def run_on(self, sampler, width):
        estimator = Estimator(3, sampler, shots=200, device=DeviceOptions("reference"), seed=0)
        return estimator.estimate_hamiltonian(*heisenberg(width)[:2], time_step=0.2)

    @data((False, hex, 2), (False, "{:03b}".format, 3), (True, "{:03b}".format, 3), (True, bin, 2))
    @unpack
    def test_counts_and_bit_strings_are_read(self, memory, text, width):
        exact = Estimator(3, shots=10**9, seed=0).estimate_hamiltonian(
            *heisenberg(width)[:2], time_step=0.2
        )
        backend = ForeignBackend(memory, text)
        sampler = BackendSamplerV2(backend=backend, options={"seed_simulator": 0})
        if memory:
            recording(sampler)
        self.assert_signal(self.run_on(sampler, width).signal, exact.signal.values)
        self.assertNotIn("run", vars(backend))

    def test_a_result_without_outcomes_names_the_cause(self):
        with self.refused("neither counts nor per-shot memory", EstimationError):
            self.run_on(BackendSamplerV2(backend=ForeignBackend(False, None)), 2)
        sampler = BackendSamplerV2(backend=ForeignBackend(False, hex))
        experiment = Estimator(3, sampler, shots=100).prepare(phase_gate(0.3), one())
        with self.refused("no per-shot memory"):
            experiment.to_signal(sampler.run(experiment.pubs).result())


@ddt
class PrimitivesTest(TestCase):
    @data(("sampler", aer.SamplerV2), ("estimator", aer.EstimatorV2))
    @unpack
    def test_aer_from_backend(self, name, kind):
        result = estimate(**{name: kind.from_backend(FakeManilaV2())})
        self.assert_near(result.phase, 0.3, 0.01)
        self.assertGreater(result.resources.seconds, 0)

    def test_early_executor_primitive(self):
        cloud = Cloud()
        backend = cloud.backend()
        sampler = EarlyExecutorSampler(backend)
        with self.refused("EarlyExecutorSampler.*no backend.*pass transpiler"):
            estimate(sampler=sampler)
        self.assertEqual(cloud.jobs, {})
        transpiler = generate_preset_pass_manager(1, backend)
        self.assert_level(estimate(sampler=sampler, transpiler=transpiler), 0, 0.3)
        sampler._backend, batches = backend, recording(sampler)
        self.assert_level(estimate(sampler=sampler), 0, 0.3)
        self.assertLessEqual(set(batches[0][0][0].count_ops()), set(backend.operation_names))

    @data("kerneled", "avg_kerneled")
    def test_kerneled_measurements_are_refused(self, kind):
        cloud = Cloud()
        sampler = SamplerV2(cloud.backend(), {"execution": {"meas_type": kind}})
        with self.refused(f'meas_type is "{kind}".*"classified"'):
            estimate(sampler=sampler)
        self.assertEqual(cloud.jobs, {})
        sampler.options.execution.meas_type = "classified"
        self.assert_level(estimate(sampler=sampler), 0, 0.3)

    @unittest.skipUnless(HAS_EXECUTOR_PRIMITIVES, "this client leaves twirling to the server")
    def test_fractional_gates_with_twirling(self):
        backend = GenericBackendV2(2, ["cz", "rz", "sx", "x"], seed=0, noise_info=False)
        plain = generate_preset_pass_manager(1, backend)
        backend.target.add_instruction(RZZGate(Parameter("a")), {(0, 1): None, (1, 0): None})
        fractional = generate_preset_pass_manager(1, basis_gates=["rzz", "rz", "sx", "x"])
        sampler = SamplerV2(backend, {"twirling": {"enable_gates": True}})
        with self.refused("fractional gate rzz.*use_fractional_gates=False"):
            estimate(None, sampler=sampler, transpiler=fractional)
        for transpiler in (plain, None):
            estimator = Estimator(1, sampler, transpiler=transpiler)
            pubs = estimator.prepare(phase_gate(0.3), one()).pubs
            self.assertEqual(len(sampler.run(pubs, shots=None).result()), 2)

    @data(("stds", np.inf), ("stds", np.nan), ("stds", 1e200), ("evs", np.nan), ("evs", np.inf))
    @unpack
    def test_unusable_reading_is_left_out(self, field, value):
        jobs = JobOptions(self.folder / "run.json")
        for estimator in (spoiled(field, value, [2]), spoiled(field, value, range(6))):
            result = estimate(estimator=estimator, jobs=jobs)
            self.assert_doubt(result, "1 of 6 readings were left out")
            self.assertEqual(
                (result.signal.shots.sum(), result.resources.total_shots), (2000, 2400)
            )
            self.assert_level(result, 0, 0.3)
        self.assertEqual(Estimator().estimate_from_signal(result.signal).warnings, result.warnings)

    def test_no_usable_reading(self):
        jobs = JobOptions(self.folder / "run.json")
        with self.refused("resilience_level=1.*new checkpoint", EstimationError):
            estimate(estimator=spoiled("stds", np.inf, range(6)), jobs=jobs)
        jobs = JobOptions(self.folder / "new.json")
        self.assertEqual(estimate(estimator=spoiled("stds", 0, []), jobs=jobs).warnings, ())
