"""What one run has stored is not taken for another's, and is read as it was measured."""

from types import SimpleNamespace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import (
    DeviceOptions,
    EstimationError,
    JobOptions,
    PhaseEstimationWarning,
    Signal,
)

from ..support import TestCase, phase_gate

PROBLEM = SparsePauliOp(["ZI", "XX", "IZ"], [1, 0.3, 0.5]), "11"
DIAGONAL = QuantumCircuit(2)
DIAGONAL.rzz(0.9, 0, 1)
DIAGONAL.cp(0.4, 0, 1)


class FlakySampler(BaseSamplerV2):
    """Its jobs run, but give no result while the connection ``is_down``."""

    mode = None

    def __init__(self):
        self.options = SimpleNamespace(twirling=SimpleNamespace(enable_gates=None))
        self.is_down = True

    def run(self, pubs, shots=None):
        return FlakyJob(self, StatevectorSampler(seed=np.random.default_rng(1)).run(pubs).result())


class FlakyJob:
    def __init__(self, sampler, result):
        self._sampler = sampler
        self._result = result

    def job_id(self):
        return str(id(self))

    def status(self):
        return "RUNNING"

    def result(self):
        if self._sampler.is_down:
            raise ConnectionError
        return self._result


class OtherRunsTest(TestCase):
    def estimator(self, sampler=None, name="run.json", **settings):
        jobs = JobOptions(checkpoint=self.folder / name)
        return Estimator(sampler=sampler, jobs=jobs, seed=1, **settings)

    def test_a_rehearsal_and_a_run_on_a_backend_do_not_resume_each_other(self):
        samplers = [StatevectorSampler(), BackendSamplerV2(backend=GenericBackendV2(2, seed=1))]
        for name, (first, second) in {"there": samplers, "back": samplers[::-1]}.items():
            self.estimator(first, name, max_power=2, shots=8).estimate(phase_gate(0.3), "1")
            with self.refused("differs in: backend"):
                self.estimator(second, name, max_power=2, shots=8).estimate(phase_gate(0.3), "1")

    def test_levels_and_curves_do_not_resume_each_other(self):
        def levels(name):
            return self.estimator(name=name).estimate_hamiltonian(*PROBLEM, precision=0.05)

        def curve(name):
            spectrum = self.estimator(name=name).estimate_spectrum
            return spectrum(*PROBLEM, broadening=0.5, precision=0.05)

        for name, (first, second) in {"there": (levels, curve), "back": (curve, levels)}.items():
            first(name)
            with self.refused("levels or a curve"):
                second(name)

    def test_a_simulated_signal_of_another_problem_is_refused(self):
        signal = Estimator(seed=1).estimate(phase_gate(0.3), "1", precision=0.01).signal
        with self.refused("different problem"):
            Estimator().prepare(phase_gate(0.6), "1", precision=0.005, signal=signal)

    def test_a_paid_job_is_read_with_the_twirls_that_it_ran(self):
        sampler = FlakySampler()
        device = DeviceOptions("reference", twirling=True)
        estimator = self.estimator(sampler, max_power=6, shots=400, device=device)
        with self.assertRaises(EstimationError):
            estimator.estimate(DIAGONAL, "01")
        sampler.is_down = False
        sampler.options.twirling.enable_gates = True
        self.assert_level(estimator.estimate(DIAGONAL, "01"), 0, 0.45 / (2 * np.pi))

    def test_other_device_options_are_said_to_have_no_effect(self):
        settings = {"max_power": 4, "shots": 50}
        self.estimator(StatevectorSampler(), **settings).estimate(phase_gate(0.3), "1")
        again = self.estimator(StatevectorSampler(), device=DeviceOptions("auto", True), **settings)
        with self.assertWarnsRegex(PhaseEstimationWarning, "DeviceOptions has no effect"):
            again.estimate(phase_gate(0.3), "1")

    def test_a_refusal_names_the_circuits_that_the_signal_has(self):
        signal = Signal([1, 2, 3], np.exp(1j * np.arange(1, 4)), 100)
        estimator = Estimator(device=DeviceOptions("reference", twirling=False))
        with self.refused('circuits="ancilla", twirling=False'):
            estimator.prepare(DIAGONAL, "01", precision=0.01, signal=signal)
