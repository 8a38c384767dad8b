"""A unitary given as a function from n to Uⁿ."""

import numpy as np
from ddt import data, ddt
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorEstimator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Experiment

from ..doubles import ScriptedSampler
from ..support import TestCase, phase_gate

PHASE = 0.123456789


class Powers(list):
    """Notes each power that it is asked for."""

    def __call__(self, power):
        self.append(power)
        return phase_gate(PHASE * power % 1)


def on_device():
    sampler = ScriptedSampler()
    sampler.backend = FakeManilaV2()
    return {"sampler": sampler}


@ddt
class GivenPowersTest(TestCase):
    def test_a_million_powers_at_the_depth_of_one(self):
        deep, shallow = (Estimator(n, seed=0).estimate(Powers(), "1") for n in (2**20, 4))
        self.assert_near(deep.phase, PHASE, 1e-7)
        self.assertEqual(deep.resources.depth, shallow.resources.depth)

    @data(dict, on_device, lambda: {"estimator": StatevectorEstimator(seed=0)})
    def test_called_once_for_each_power_that_is_measured(self, source):
        powers = Powers()
        result = Estimator(1000, num_samples=12, rounds=2, seed=0, **source()).estimate(powers, "1")
        self.assertEqual(sorted(powers), result.signal.powers.tolist())
        self.assert_level(result, 0, PHASE)

    def test_prepared_saved_and_forecast(self):
        estimator = Estimator(500, num_samples=10, seed=0)
        path = self.folder / "experiment.json"
        estimator.prepare(Powers(), "1").save(path)
        experiment = Experiment.load(path)
        signal = experiment.to_signal(ScriptedSampler().run(experiment.pubs).result())
        self.assert_level(estimator.estimate_from_signal(signal), 0, PHASE)
        cost = estimator.forecast(Powers(), "1")
        self.assertEqual(cost.total_two_qubit_gates, experiment.resources.total_two_qubit_gates)

    @data(
        (QuantumCircuit(2), "widths differ: unitary\\(8\\)"),
        ("U", "unitary\\(8\\) is refused"),
        (np.ones((2, 2)), "unitary\\(8\\).*not unitary"),
    )
    def test_each_circuit_is_checked_before_any_job(self, case):
        for sampler in (None, ScriptedSampler()):
            with self.refused(case[1], (TypeError, ValueError)):
                Estimator(8, sampler).estimate(lambda n: case[0] if n == 8 else phase_gate(0.1 * n))
        self.assertEqual(sampler.batches, [])
