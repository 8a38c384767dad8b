"""Splitting a round into jobs, failures, and progress."""

import contextlib
import io
from types import SimpleNamespace
from unittest import mock

from ddt import data, ddt, unpack
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_algorithms import AlgorithmError

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, DeviceOptions, JobOptions
from qiskit_cs_qpe.execution.costs import quotas

from ...doubles import QueuedSampler, ScriptedSampler, Service, on_device
from ...support import TestCase, one, phase_gate


def estimate(sampler, max_circuits=None, shots=100, **settings):
    jobs = JobOptions(max_circuits=max_circuits)
    estimator = CompressedSensingPhaseEstimation(
        16, sampler, num_samples=6, shots=shots, jobs=jobs, seed=0, **settings
    )
    return estimator.estimate(phase_gate(0.3), one())


@ddt
class SplittingTest(TestCase):
    @data((None, [12]), (5, [5, 5, 2]))
    @unpack
    def test_as_few_jobs_as_allowed(self, max_circuits, sizes):
        sampler = ScriptedSampler()
        self.assert_level(estimate(sampler, max_circuits), 0, 0.3)
        self.assertEqual([len(batch) for batch in sampler.batches], sizes)

    def test_queued_jobs_are_all_submitted_first(self):
        sampler = QueuedSampler(Service())
        estimate(sampler, 4)
        self.assertEqual(sampler.events, ["submit"] * 3 + ["await"] * 3)

    @data(250, 77)
    def test_executions_per_job(self, limit):
        sampler = ScriptedSampler()
        with mock.patch.object(quotas, "_EXECUTIONS_PER_JOB", limit):
            result = estimate(sampler, shots=101)
        self.assertEqual(set(result.signal.shots.ravel()), {101})
        for batch in sampler.batches:
            self.assertEqual(len({pub[2] for pub in batch}), 1)
            self.assertLessEqual(sum(pub[2] for pub in batch), limit)

    @data(("SECONDS_PER_JOB", 2.1), ("_INSTRUCTIONS_PER_QUBIT", 1000))
    @unpack
    def test_device_limits_per_job(self, name, limit):
        sampler = on_device()
        with mock.patch.object(quotas, name, limit):
            self.assert_level(estimate(sampler), 0, 0.3)
        self.assertGreater(len(sampler.batches), 2)
        self.assertEqual(sampler.circuits, 12)

    @data((True, 1), (False, 2))
    @unpack
    def test_stated_max_shots_binds_other_providers_only(self, from_ibm, pieces):
        sampler = on_device()
        if not from_ibm:
            sampler.backend = GenericBackendV2(2, seed=0)
        sampler.backend.configuration = lambda: SimpleNamespace(max_shots=60)
        estimate(sampler, device=DeviceOptions(twirling=False))
        self.assertEqual(sampler.circuits, 12 * pieces)


class FailureTest(TestCase):
    def test_error_carries_the_cause_the_data_and_the_ids(self):
        cause = RuntimeError("chip too warm")
        with self.refused("chip too warm", AlgorithmError) as caught:
            estimate(ScriptedSampler({2: cause}), 4)
        error = caught.exception
        self.assertIs(error.__cause__, cause)
        self.assertEqual((len(error.job_ids), error.signal.shots.sum()), (3, 800))
        partial = CompressedSensingPhaseEstimation().estimate_from_signal(error.signal)
        self.assert_level(partial, 0, 0.3)

    def test_queued_jobs_after_a_failed_one_are_collected(self):
        with self.assertRaises(AlgorithmError) as caught:
            estimate(QueuedSampler(Service(), {0: RuntimeError()}), 4)
        self.assertEqual(caught.exception.signal.shots.sum(), 800)

    def test_refused_submission(self):
        sampler = ScriptedSampler()
        sampler.run = mock.Mock(side_effect=ValueError("no credit"))
        with self.refused("no credit", AlgorithmError) as caught:
            estimate(sampler)
        self.assertEqual((caught.exception.signal, caught.exception.job_ids), (None, ()))


class ProgressTest(TestCase):
    def test_callback_hears_each_stage_and_job(self):
        events = []
        estimate(ScriptedSampler(), 6, callback=events.append)
        jobs = ["submitted", "finished"] * 2
        stages = ["planning", "circuits", "execution", *jobs, "recovery", "done"]
        self.assertEqual([event.stage for event in events], stages)
        finished = [(e.jobs_done, e.jobs_total) for e in events if e.stage == "finished"]
        self.assertEqual(finished, [(1, 2), (2, 2)])

    def test_bar_shows_in_a_terminal_only(self):
        for is_terminal in (True, False):
            output = io.StringIO()
            output.isatty = lambda answer=is_terminal: answer
            with contextlib.redirect_stderr(output), contextlib.redirect_stdout(output):
                estimate(QueuedSampler(Service()), 4)
            self.assertRegex(
                output.getvalue(), "Round 1.*0/3" if is_terminal else r"\A.*expected to take.*\n\Z"
            )
