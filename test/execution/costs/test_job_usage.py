"""What is counted, against what IBM's client really sends."""

import unittest
from collections import Counter
from unittest import mock

import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given
from hypothesis import strategies as st
from qiskit.primitives import StatevectorEstimator
from qiskit_ibm_runtime import EstimatorV2, SamplerV2

from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions, EstimationError, JobOptions
from qiskit_cs_qpe.circuits.template import Block, CircuitTemplate
from qiskit_cs_qpe.execution.compiler import Toolchain
from qiskit_cs_qpe.execution.costs import quotas
from qiskit_cs_qpe.execution.costs.job_usage import JobUsage
from qiskit_cs_qpe.execution.costs.overhead import Overhead
from qiskit_cs_qpe.execution.devices.calibration import Calibration
from qiskit_cs_qpe.execution.jobs.caps import Caps
from qiskit_cs_qpe.execution.primitives.pub_results import precision_for

from ...cloud import HAS_EXECUTOR_PRIMITIVES, Cloud, program_of, server_side
from ...support import TestCase, one, phase_gate
from ...uploads import estimated_and_sent

GATES = {"twirling": {"enable_gates": True}}


@ddt
@unittest.skipUnless(HAS_EXECUTOR_PRIMITIVES, "this client leaves twirling to the server")
class ClientSideTest(TestCase):
    @data(
        (SamplerV2, {}, True),
        (SamplerV2, {"twirling": {"enable_gates": True, "strategy": "all"}}, None),
        (SamplerV2, {"twirling": {"enable_measure": True, "num_randomizations": 7}}, False),
        (EstimatorV2, {"resilience_level": 0}, True),
        (EstimatorV2, {}, True),
        (EstimatorV2, {"resilience": {"measure_noise_learning": {"num_randomizations": 5}}}, False),
        (EstimatorV2, {"resilience_level": 2}, None),
    )
    @unpack
    def test_shots_are_exact_and_bytes_a_close_bound(self, kind, options, twirling):
        cloud = Cloud(simulates=False)
        primitive = kind(cloud.backend(), options)
        shots, upload = estimated_and_sent(cloud, primitive, "h2_2q", 1, 196, twirling)
        self.assertEqual(*shots)
        self.assertLess(upload[1], upload[0])
        self.assertLess(upload[0], (2 if twirling is None else 6) * upload[1])

    @data(
        ("h2_2q", GATES, None),
        ("h2", GATES, None),
        ("h2", {"twirling": {"enable_gates": True, "strategy": "all"}}, None),
        ("h2", {}, True),
        ("h2", {}, False),
    )
    @unpack
    def test_control_instructions_are_a_close_bound(self, problem, options, twirling):
        cloud = Cloud(simulates=False)
        counted = {}
        count = JobUsage.instructions

        def noted(usage, compiled, index):
            counted[index] = count(usage, compiled, index)
            return counted[index]

        with mock.patch.object(JobUsage, "instructions", noted):
            estimated_and_sent(cloud, SamplerV2(cloud.backend(), options), problem, 1, 64, twirling)
        sent = Counter()
        for item in program_of(cloud.requests[0]).items:
            template = CircuitTemplate(((Block(item.circuit), 1),))
            sent += Calibration(cloud.backend().target).instructions(template)
        ratio = max(sum(counted.values(), Counter()).values()) / max(sent.values())
        self.assertGreaterEqual(ratio, 1)
        self.assertLess(ratio, 2 if twirling else 1.1)

    def submit(self, sampler, max_power=3, **settings):
        """The client's twirls get no results here, so the call ends once all jobs are sent."""
        with self.refused("Job job0 failed", EstimationError):
            estimator = Estimator(max_power, sampler, shots=100, seed=0, **settings)
            estimator.estimate_hamiltonian(*load_problem("h2_2q")[:2], time_step=0.1)

    def test_jobs_stay_below_the_limit_on_bytes(self):
        cloud = Cloud()
        with mock.patch.object(quotas, "_BYTES_PER_JOB", 400_000):
            self.submit(SamplerV2(cloud.backend(), GATES), device=DeviceOptions("ancilla"))
        uploads = [job.upload for job in cloud.jobs.values()]
        self.assertLess(max(uploads), 400_000)
        self.assertGreater(sum(uploads), 400_000)

    def test_circuit_that_is_too_large_to_send_is_refused(self):
        cloud = Cloud()
        with mock.patch.object(quotas, "_BYTES_PER_JOB", 30_000):
            with self.refused("client's twirling.*MB.*enable_gates"):
                Estimator(3, SamplerV2(cloud.backend(), GATES)).estimate(phase_gate(0.3), one())
            self.assertEqual(cloud.jobs, {})
            sampler = SamplerV2(cloud.backend())
            device = DeviceOptions(twirling=True)
            Estimator(3, sampler, shots=100, device=device).estimate(phase_gate(0.3), one())

    def test_cap_counts_rounding_and_calibration(self):
        cloud = Cloud()

        def estimate(max_shots):
            Estimator(
                2,
                estimator=EstimatorV2(cloud.backend()),
                shots=100,
                jobs=JobOptions(max_circuits=2, max_shots=max_shots),
                device=DeviceOptions(twirling=False),
            ).estimate(phase_gate(0.3), one())

        with self.refused("takes 768 shots.*max_shots=768"):
            estimate(767)
        with self.refused("Job job0 failed", EstimationError):
            estimate(768)
        self.assertEqual(cloud.shots, 768)


class ServerSideTest(TestCase):
    def test_shots_that_cannot_be_counted_are_not_capped(self):
        backend = Cloud().backend()
        estimator = Estimator(
            estimator=server_side("EstimatorV2", backend), jobs=JobOptions(max_shots=10**6)
        )
        with self.refused("cannot be kept with noise learning.*resilience_level=0"):
            estimator.estimate(phase_gate(0.3), one())
        plain = server_side("EstimatorV2", backend, resilience_level=0)
        Caps(JobOptions(max_shots=10**6), Toolchain(False, backend, primitive=plain))
        self.assertEqual(Overhead.of(plain), Overhead.of(StatevectorEstimator()))

    @given(st.integers(1, 10**9))
    def test_precision_asks_for_just_the_shots(self, shots):
        self.assertEqual(np.ceil(1 / precision_for(shots) ** 2), shots)
