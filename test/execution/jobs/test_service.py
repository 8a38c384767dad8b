"""Paid jobs on the client's real service and job classes. Each test follows the error's advice."""

import json

from ddt import data, ddt, unpack
from qiskit_ibm_runtime import Batch, SamplerV2, Session
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

from qiskit_cs_qpe import (
    CompressedSensingPhaseEstimation,
    DeviceOptions,
    EstimationError,
    JobOptions,
)

from ...cloud import Cloud, UnroutedSampler, dropped_connection, server_side
from ...doubles import ScriptedSampler
from ...faults import Killed, new_process
from ...support import TestCase, one, phase_gate

SHOTS = 1200
SHOTS_OF_A_JOB = 400


@ddt
class ServiceTest(TestCase):
    def setUp(self):
        super().setUp()
        self.cloud, self.path = Cloud(), self.folder / "run.json"

    def sampler(self, instance="crn:home", **options):
        return UnroutedSampler(Session(self.cloud.backend(instance)), **options)

    def estimate(self, sampler=None, rounds=1, callback=None, **options):
        new_process()
        estimator = CompressedSensingPhaseEstimation(
            8,
            sampler or self.sampler(),
            num_samples=6,
            shots=100,
            rounds=rounds,
            jobs=JobOptions(self.path, 4, **options),
            seed=0,
            callback=callback,
            device=DeviceOptions("ancilla", twirling=False),
        )
        return estimator.estimate(phase_gate(0.3), one())

    def spoil(self, request, fault, times=1):
        """Pass the next ``times`` such requests to ``fault``."""
        left = iter(range(times))

        def hook(name, call):
            return fault(call) if name == request and next(left, None) is not None else call()

        self.cloud.hook = hook

    def raise_after(self, request, error):
        def fault(call):
            call()
            raise error

        self.spoil(request, fault)

    def assert_completes(self, shots=SHOTS, **options):
        result = self.estimate(**options)
        self.assert_level(result, 0, 0.3)
        self.assertEqual((self.cloud.shots, result.resources.total_shots), (shots, SHOTS))
        return result

    @data(("client", 200), ("server", 200), ("server", 0))
    @unpack
    def test_empty_or_cut_off_reply_is_fetched_again(self, side, cut):
        backend = self.cloud.backend()
        self.path = None
        sampler = SamplerV2(backend) if side == "client" else server_side("SamplerV2", backend)
        self.spoil("job_results", lambda call: call()[:cut])
        self.assert_completes(sampler=sampler)

    @data(False, True)
    def test_reply_that_stays_unreadable_for_a_call_keeps_its_job(self, rerun_lost):
        self.spoil("job_results", lambda call: "", times=4)
        with self.refused("job0", EstimationError):
            self.estimate(rerun_lost=rerun_lost)
        self.assert_completes(rerun_lost=rerun_lost)

    @data("program_run", "job_get")
    def test_other_account(self, request):
        self.raise_after(request, Killed())
        with self.assertRaises(Killed):
            self.estimate()
        submitted = len(self.cloud.jobs)
        for sampler in (self.sampler("crn:other"), ScriptedSampler()):
            with self.refused("Job (job0|with the tag).*account or instance", EstimationError):
                self.estimate(sampler)
        self.assertEqual(len(self.cloud.jobs), submitted)
        self.assertNotIn("crn:home", self.path.read_text())
        self.assert_completes()

    def test_deleted_job(self):
        self.raise_after("job_results", dropped_connection())
        with self.assertRaises(EstimationError):
            self.estimate()
        self.cloud.jobs["job0"].instance = None
        with self.refused(r"job0.*rerun_lost=True", EstimationError):
            self.estimate()
        self.assert_completes(SHOTS + SHOTS_OF_A_JOB, rerun_lost=True)

    def test_private_job_whose_one_reply_is_lost(self):
        self.raise_after("job_results", dropped_connection())
        with self.assertRaises(EstimationError):
            self.estimate(self.sampler(private=True))
        with self.refused(r"job0 has finished.*JobOptions\(rerun_lost=True\)", EstimationError):
            self.estimate()
        result = self.assert_completes(SHOTS + SHOTS_OF_A_JOB, rerun_lost=True)
        self.assertRegex(repr(result.resources), "no data took up to 400 more shots")

    @data(("job_get", None), ("job_results", None), ("job_results", 401), ("job_results", 503))
    @unpack
    def test_rerun_lost_does_not_take_an_outage_for_a_loss(self, request, status):
        def fault(_):
            raise RequestsApiError("later", status) if status else dropped_connection()

        self.spoil(request, fault, times=100)
        for _ in range(2):
            with self.assertRaises(EstimationError):
                self.estimate(rerun_lost=True)
        self.spoil(request, fault, times=0)
        self.assert_completes()

    def test_job_whose_id_never_arrives_is_found_by_its_tag(self):
        sampler = SamplerV2(self.cloud.backend(), {"environment": {"job_tags": ["mine"]}})
        self.raise_after("program_run", dropped_connection())
        with self.refused("same call again", EstimationError):
            self.estimate(sampler)
        self.assert_completes(sampler=sampler)
        self.assertEqual(sampler.options.environment.job_tags, ["mine"])
        self.assertEqual([job.tags[0] for job in self.cloud.jobs.values()], ["mine"] * 3)
        self.assertEqual(json.loads(self.path.read_text())["job_ids"], list(self.cloud.jobs))

    @data((Session, "time out"), (Batch, "close"))
    @unpack
    def test_session_that_ends_between_rounds(self, kind, end):
        session = kind(self.cloud.backend())

        def callback(progress):
            if progress.stage == "recovery":
                session.close() if end == "close" else self.cloud.time_out()

        with self.refused("closed or timed out.*new one", EstimationError) as caught:
            self.estimate(UnroutedSampler(session), 2, callback)
        self.assertEqual(caught.exception.signal.shots.sum(), self.cloud.shots)
        result = self.estimate(UnroutedSampler(kind(self.cloud.backend())), 2)
        self.assertGreater(result.resources.total_shots, caught.exception.signal.shots.sum())
        self.assertEqual(result.resources.total_shots, self.cloud.shots)

    def test_jobs_that_a_session_cancels_do_not_count_against_a_cap(self):
        self.spoil("job_get", lambda call: self.cloud.time_out() or call())
        with self.assertRaises(EstimationError):
            self.estimate(max_shots=SHOTS)
        self.assertEqual(self.assert_completes(max_shots=SHOTS).warnings, ())

    def test_reruns_count_against_a_cap(self):
        self.raise_after("job_results", dropped_connection())
        with self.assertRaises(EstimationError):
            self.estimate(self.sampler(private=True))
        result = self.estimate(rerun_lost=True, max_shots=SHOTS + 100)
        self.assertEqual(self.cloud.shots, SHOTS + 100)
        self.assert_doubt(result, "max_shots=1,300")
        self.assertEqual(self.assert_completes(SHOTS + SHOTS_OF_A_JOB).warnings, ())
