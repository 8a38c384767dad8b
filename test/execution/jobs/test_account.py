"""What a real account does to a run: short Batches, late charges, slow devices and no time left."""

import re
import warnings

from ddt import data, ddt
from qiskit_ibm_runtime import Batch, SamplerV2, Session

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions, EstimationError, JobOptions, PhaseEstimationWarning

from ...cloud import CLOCK, dropped_connection
from ...faults import new_process
from ...support import one, phase_gate
from .test_billing import CloudTest

# By IBM's quick formula. The backend's own durations give 256 µs.
SLOW_SHOT = 350e-6


class AccountTest(CloudTest):
    def estimate(self, shots=None, mode=None, rounds=2, **options):
        """With ``shots``, the first of two rounds takes 2.5 times that, and the second 5.5."""
        new_process()
        estimator = Estimator(
            8,
            SamplerV2(mode or self.cloud.backend()),
            num_samples=4,
            shots=shots,
            rounds=rounds,
            jobs=JobOptions(self.path, **options),
            seed=0,
            device=DeviceOptions("ancilla", twirling=False),
        )
        with warnings.catch_warnings(record=True) as self.warned:
            warnings.simplefilter("always", PhaseEstimationWarning)
            return estimator.estimate(phase_gate(0.3), one())

    def was_warned(self, pattern):
        return any(re.search(pattern, str(each.message)) for each in self.warned)


@ddt
class ShortBatchTest(AccountTest):
    def test_a_queue_that_outlasts_the_batch(self):
        self.cloud.plan = "open"
        self.cloud.batch_seconds = 600
        self.cloud.queue_seconds = 900
        with self.refused("Batch has closed.*10 minutes.*mode=backend", EstimationError) as caught:
            self.estimate(200, Batch(self.cloud.backend()))
        self.assertTrue(self.was_warned("Batch closes 10 minutes.*job mode"))
        self.assertEqual(caught.exception.signal.shots.sum(), self.cloud.shots)
        result = self.estimate(200)
        self.assert_level(result, 0, 0.3)
        self.assertEqual(result.resources.total_shots, self.cloud.shots)

    @data(("open", 600, 1), ("premium", 8 * 3600, 2))
    def test_no_warning_where_the_batch_is_safe(self, case):
        self.cloud.plan, self.cloud.batch_seconds, rounds = case
        self.estimate(200, Batch(self.cloud.backend()), rounds)
        self.assertFalse(self.was_warned("Batch"))


@ddt
class ChargeTest(AccountTest):
    @data((20, False), (10**6, False), (10**6, True))
    def test_pending_charges_do_not_break_the_cap(self, case):
        self.cloud.pending_seconds, self.cloud.has_timestamps = case
        self.cloud.shot_seconds = SLOW_SHOT
        for _ in range(3):
            result = self.estimate(15_000, max_seconds=30)
            self.assertLessEqual(self.cloud.seconds, 30)
        self.assert_level(result, 0, 0.3)

    def test_no_wait_for_charges_while_the_cap_is_far_off(self):
        self.cloud.pending_seconds = 3600
        start = CLOCK.now
        result = self.estimate(200, Session(self.cloud.backend()), max_seconds=600)
        self.assertEqual((len(self.cloud.jobs), CLOCK.now), (2, start))
        self.assertEqual(result.resources.total_shots, self.cloud.shots)

    def test_a_later_call_asks_for_the_charge_again(self):
        self.cloud.pending_seconds = 3600
        self.cloud.shot_seconds = SLOW_SHOT
        self.assert_doubt(self.estimate(15_000, max_seconds=30), "still pending")
        before = self.cloud.seconds
        CLOCK.now += 3600
        self.cloud.pending_seconds = 0
        result = self.estimate(15_000, max_seconds=30)
        self.assertGreater(self.cloud.seconds, before)
        self.assertLessEqual(self.cloud.seconds, 30)
        self.assert_near(result.resources.seconds, self.cloud.seconds, 1e-6)

    @data(256e-6, SLOW_SHOT, 600e-6)
    def test_the_cap_is_used_and_no_job_is_lost(self, shot_seconds):
        self.cloud.shot_seconds = shot_seconds
        result = self.estimate(40_000, max_seconds=80)
        self.assertEqual({job.status for job in self.cloud.jobs.values()}, {"Completed"})
        self.assert_near(self.cloud.seconds, 74, 6)
        self.assert_level(result, 0, 0.3)

    def test_a_cancelled_round_leaves_the_answer_of_those_before(self):
        def slow_down(name, call):
            if len(self.cloud.jobs) > 1:
                self.cloud.shot_seconds = 0.1
            return call()

        self.cloud.hook = slow_down
        result = self.estimate(2000, max_seconds=20)
        self.assert_level(result, 0, 0.3)
        self.assert_doubt(result, "ended in round 2.*cancelled it at its time limit")
        self.assertLessEqual(self.cloud.seconds, 20)


class AllowanceTest(AccountTest):
    def test_a_run_that_the_account_cannot_pay_for_is_refused_with_a_cap_that_it_can(self):
        self.cloud.allowance = 3.9
        with self.refused("About 4 seconds.*account has 3 left") as caught:
            self.estimate(rounds=1)
        self.assertEqual((self.cloud.jobs, self.path.exists()), ({}, False))
        advised = int(re.search(r"max_seconds=(\d+)", str(caught.exception))[1])
        result = self.estimate(rounds=1, max_seconds=advised)
        self.assert_level(result, 0, 0.3)
        self.assertLessEqual(self.cloud.seconds, advised)

    def test_an_allocation_is_no_limit(self):
        self.cloud.allocation = 1
        self.assert_level(self.estimate(200), 0, 0.3)
        self.assertEqual(len(self.cloud.jobs), 2)

    def test_time_that_another_user_takes_meanwhile(self):
        def use_up(name, call):
            if name == "job_results":
                self.cloud.allowance = self.cloud.seconds
            return call()

        self.cloud.allowance = 600
        self.cloud.hook = use_up
        result = self.estimate(200)
        self.assert_level(result, 0, 0.3)
        self.assert_doubt(result, "ended in round 2.*account has 0 left")
        self.cloud.allowance = 600
        self.cloud.hook = lambda name, call: call()
        result = self.estimate(200)
        self.assertEqual(result.resources.total_shots, self.cloud.shots)


@ddt
class InstanceTest(AccountTest):
    """The service's default instance is "home", and the backend is from "other"."""

    def backend(self, active):
        service = self.cloud.service(others=["crn:other", "crn:third"])
        backend = service.backend("ibm_north", instance="crn:other")
        service.backend("ibm_north", instance=active)
        return backend

    @data(lambda backend: backend, Batch)
    def test_the_instance_that_gets_the_jobs_is_checked(self, mode):
        self.estimate(200, mode(self.backend("crn:third")), rounds=1)
        [paying] = {job.instance for job in self.cloud.jobs.values()}
        self.assertEqual(self.was_warned("send these jobs to another"), paying != "crn:other")
        self.path.unlink()
        self.cloud.limits = {paying: 1}
        backend = self.backend("crn:third")
        with self.refused("account has 0 left"):
            self.estimate(200, mode(backend), rounds=1)
        self.assertEqual(backend.service.active_instance(), "crn:third")
        self.cloud.allowance, self.cloud.limits = 1, {paying: 600}
        self.assert_level(self.estimate(200, mode(backend), rounds=1), 0, 0.3)

    def test_a_job_whose_id_never_arrived_is_found_where_the_client_sent_it(self):
        self.fail_after("program_run", dropped_connection())
        with self.assertRaises(EstimationError):
            self.estimate(200, self.backend("crn:other"), rounds=1)
        self.estimate(200, self.backend("crn:other"), rounds=1)
        self.assertEqual(len(self.cloud.jobs), 1)
