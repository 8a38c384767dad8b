"""The service's limits on the rate, the time and the tags of jobs, and what it charges."""

from collections import Counter

import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit_ibm_runtime import Batch as RuntimeBatch
from qiskit_ibm_runtime import SamplerV2, Session
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions, EstimationError, JobOptions
from qiskit_cs_qpe.circuits.factory import CircuitFactory
from qiskit_cs_qpe.common.progress import Reporter
from qiskit_cs_qpe.data.batch import Batch, SeriesBatch
from qiskit_cs_qpe.data.run_state import Round, RunState
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.execution.compiler import Compiler, Toolchain
from qiskit_cs_qpe.execution.costs.shot_counts import Piece, regroupings
from qiskit_cs_qpe.execution.jobs.caps import Caps
from qiskit_cs_qpe.execution.jobs.messages import about_jobs
from qiskit_cs_qpe.execution.jobs.spending import Accountant, Spending
from qiskit_cs_qpe.execution.primitive_source import PrimitiveSource
from qiskit_cs_qpe.problem.problems import UnitaryProblem

from ...cloud import CLOCK, Cloud, dropped_connection, server_side
from ...faults import new_process
from ...support import TestCase, one, phase_gate

SAMPLERS = {
    "client": SamplerV2,
    "server": lambda mode, options=(): server_side("SamplerV2", mode, **dict(options)),
}


def estimator(sampler, shots=100, **options):
    """For one round of 12 circuits."""
    new_process()
    device = DeviceOptions("ancilla", twirling=False)
    jobs = JobOptions(**options)
    return Estimator(8, sampler, num_samples=6, shots=shots, jobs=jobs, seed=0, device=device)


def estimate(*arguments, **options):
    return estimator(*arguments, **options).estimate(phase_gate(0.3), one())


def planned(sampler, shots, twirled):
    """The source and the circuits for these shots in both quadratures of the powers 1, 2, …"""
    toolchain = Toolchain(backend=sampler.backend(), primitive=sampler)
    factory = CircuitFactory(UnitaryProblem(phase_gate(0.3), one()))
    powers = 1 + np.arange(len(shots))
    table = np.column_stack([shots, shots])
    source = PrimitiveSource(Compiler(factory, toolchain))
    part = SeriesBatch(Series(twirled=twirled), powers, table, len(shots))
    return source, source.prepare(Batch((part,)))


class CloudTest(TestCase):
    def setUp(self):
        super().setUp()
        self.cloud, self.path = Cloud(), self.folder / "run.json"

    def once(self, request, fault):
        faults = [fault]
        self.cloud.hook = lambda name, call: (
            faults.pop()(call) if name == request and faults else call()
        )

    def fail_after(self, request, error):
        def fault(call):
            call()
            raise error

        self.once(request, fault)


@ddt
class RateTest(CloudTest):
    @data(*SAMPLERS)
    def test_jobs_are_paced(self, side):
        start = CLOCK.now
        result = estimate(SAMPLERS[side](self.cloud.backend()), max_circuits=1)
        self.assert_level(result, 0, 0.3)
        self.assertEqual((len(self.cloud.jobs), self.cloud.refusals), (12, 0))
        self.assert_near(CLOCK.now - start, 120, 5)

    def test_a_refused_job_is_sent_once_there_is_room(self):
        for _ in range(2):
            estimate(SamplerV2(self.cloud.backend()), max_circuits=3)
        self.assertGreater(self.cloud.refusals, 0)
        self.assertEqual((len(self.cloud.jobs), self.cloud.shots), (8, 2400))

    def test_a_job_that_exists_despite_its_refusal_is_not_sent_again(self):
        self.fail_after("program_run", RequestsApiError("Too many requests.", 429))
        self.assert_level(estimate(SamplerV2(self.cloud.backend())), 0, 0.3)
        self.assertEqual(len(self.cloud.jobs), 1)

    @data("program_run", "jobs_get")
    def test_a_service_that_keeps_refusing_ends_the_call_and_not_the_run(self, request):
        def hook(name, call):
            if name == "program_run" and request == "jobs_get":
                call()
            if name in ("program_run", request):
                raise RequestsApiError("Too many requests.", 429)
            return call()

        self.cloud.hook = hook
        start = CLOCK.now
        with self.refused("Too many requests.*same call again", EstimationError):
            estimate(SamplerV2(self.cloud.backend()), checkpoint=self.path)
        self.assert_near(CLOCK.now - start, 600, 10)
        self.cloud.hook = lambda name, call: call()
        estimate(SamplerV2(self.cloud.backend()), checkpoint=self.path)
        self.assertEqual(len(self.cloud.jobs), 1)


@ddt
class FewJobsTest(CloudTest):
    @data(
        ([100, 200, 300, 400, 600, 1200], False, 1),
        ([400, 1600, 3200, 4000, 8000, 800], True, 1),
        ([37, 101, 250, 999, 64, 513, 17, 730], False, 2),
        ([1009, 404, 2500, 999, 640, 5130, 170, 733], True, 4),
    )
    @unpack
    def test_a_round_of_many_shot_counts(self, shots, twirled, most_jobs):
        source, circuits = planned(SamplerV2(self.cloud.backend()), shots, twirled)
        state = RunState(0, rounds=[Round(circuits.batch)])
        source.measure(circuits, state, Reporter(None), Caps(JobOptions(), circuits.toolchain))
        self.assertLessEqual(len(self.cloud.jobs), most_jobs)
        self.assertEqual((self.cloud.shots, about_jobs(state)), (2 * sum(shots), ()))
        quoted = Spending.on(Accountant(circuits.toolchain).jobs(circuits, circuits.shots))
        # The service here charges nothing for the gates, which add up to 5%.
        self.assert_near(quoted.seconds / self.cloud.seconds, 1.025, 0.025)
        ran = Counter()
        totals = Counter()
        for key, reading in state.rounds[0].readings():
            ran[key] += reading.shots
            totals[key] += reading.shots * reading.mean
        self.assertEqual([ran[key] for key in circuits.batch.circuits], circuits.shots.tolist())
        for key, number in ran.items():
            exact = np.cos(2 * np.pi * 0.3 * key.power - key.quadrature * np.pi / 2)
            self.assert_near(totals[key] / number, exact, 4.5 / number**0.5)

    def test_pubs_are_not_cut_where_the_client_would_round_them_up(self):
        options = {"twirling": {"enable_gates": True}}
        for shots, jobs in [([128, 192], 1), ([120, 180], 1), ([100, 125], 2)]:
            _, circuits = planned(SamplerV2(self.cloud.backend(), options), shots, True)
            split = Accountant(circuits.toolchain).jobs(circuits, circuits.shots)
            rounded = 2 * sum(-(-each // 64) * 64 for each in shots)
            self.assertEqual((len(split), sum(job.total_shots for job in split)), (jobs, rounded))

    @settings(max_examples=100)
    @given(st.lists(st.tuples(st.integers(1, 3000), st.sampled_from([1, 4])), max_size=30))
    def test_regrouping_keeps_every_total_and_enough_twirls(self, counts):
        pieces = [Piece(index, rows, shots) for index, (shots, rows) in enumerate(counts)]
        for regrouped in regroupings(pieces, {index: shots for index, _, shots in pieces}):
            totals = Counter()
            for index, rows, shots in regrouped:
                totals[index] += rows * shots
                self.assertLessEqual(shots, pieces[index].shots)
            self.assertEqual(totals, {index: rows * shots for index, rows, shots in pieces})


@ddt
class TimeTest(CloudTest):
    def setUp(self):
        super().setUp()
        self.cloud.shot_seconds = 256e-6

    @data(*SAMPLERS)
    def test_jobs_fit_the_primitives_own_limit(self, side):
        sampler = SAMPLERS[side](self.cloud.backend(), {"max_execution_time": 5})
        self.assert_level(estimate(sampler, 3000, max_seconds=1000), 0, 0.3)
        self.assertEqual([job.limit for job in self.cloud.jobs.values()], [5] * 6)
        self.assertEqual(self.cloud.shots, 36_000)

    def test_a_limit_that_no_job_can_keep_is_refused(self):
        with self.refused("max_execution_time=2 is too short.*Raise it to 3"):
            estimate(SamplerV2(self.cloud.backend(), {"max_execution_time": 2}))
        self.assertEqual(self.cloud.jobs, {})
        estimate(SamplerV2(self.cloud.backend(), {"max_execution_time": 3}))

    @data(*SAMPLERS)
    def test_forecast_and_cap_are_the_bill(self, side):
        sampler = SAMPLERS[side](RuntimeBatch(self.cloud.backend()))
        before = repr(sampler.options)
        forecast = estimator(sampler, 1000, max_circuits=3).forecast(phase_gate(0.3), one())
        with self.refused("first round.*max_seconds=16"):
            estimate(sampler, 1000, max_circuits=3, max_seconds=10)
        result = estimate(sampler, 1000, max_circuits=3, max_seconds=16)
        self.assert_near([forecast.seconds, result.resources.seconds], self.cloud.seconds, 0.05)
        self.assertEqual([job.limit for job in self.cloud.jobs.values()], [4] * 4)
        self.assertEqual(repr(sampler.options), before)

    def test_the_service_keeps_the_cap_on_a_device_that_is_slower_than_it_says(self):
        sampler = SamplerV2(self.cloud.backend())
        self.cloud.shot_seconds = 2e-3
        with self.refused("time limit.*Raise max_seconds", EstimationError):
            estimate(sampler, 1000, max_seconds=12, checkpoint=self.path)
        with self.refused("above the cap"):
            estimate(sampler, 1000, max_seconds=12, checkpoint=self.path)
        self.assertEqual(self.cloud.seconds, 12)
        result = estimate(sampler, 1000, max_seconds=50, checkpoint=self.path)
        self.assertEqual((self.cloud.jobs["job1"].limit, result.resources.seconds), (38, 26))

    def test_a_free_job_in_the_metrics_of_client_0_45(self):
        def hook(name, call):
            if name == "job_get" and len(self.cloud.jobs) == 1:
                self.cloud.time_out()
            return {"usage": {"quantum_seconds": 0}} if name == "job_metadata" else call()

        self.cloud.hook, options = hook, {"max_shots": 1200, "checkpoint": self.path}
        with self.assertRaises(EstimationError):
            estimate(SamplerV2(Session(self.cloud.backend())), **options)
        result = estimate(SamplerV2(self.cloud.backend()), **options)
        self.assertEqual(result.resources.total_shots, 1200)
        self.assertNotIn("no data", repr(result.resources))


@ddt
class FindingTest(CloudTest):
    @data("crn:second", "crn:home")
    def test_a_lost_reply_is_looked_for_where_the_job_went(self, resumed_on):
        def sampler(instance):
            service = self.cloud.service(others=["crn:second"])
            clients = service._api_clients
            service._account.instance = instance
            backend = service.backend("ibm_north")
            service._active_api_client = clients["crn:home"]
            return SamplerV2(backend)

        self.fail_after("program_run", dropped_connection())
        with self.assertRaises(EstimationError):
            estimate(sampler("crn:second"), checkpoint=self.path)
        self.assert_level(estimate(sampler(resumed_on), checkpoint=self.path), 0, 0.3)
        self.assertEqual(len(self.cloud.jobs), 1)

    def test_our_tag_is_never_the_ninth(self):
        for number in (7, 8):
            options = {"environment": {"job_tags": list("abcdefgh"[:number])}}
            with (self.assertLogs if number == 8 else self.assertNoLogs)(
                "qiskit_cs_qpe", "WARNING"
            ):
                estimate(SamplerV2(self.cloud.backend(), options))
        self.assertEqual([len(job.tags) for job in self.cloud.jobs.values()], [8, 8])
