"""Another provider's jobs under Qiskit's backend primitives: kept where they can be, and read."""

import numpy as np
from ddt import data, ddt, unpack
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2
from qiskit.providers import JobTimeoutError

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions, EstimationError, JobOptions

from ...faults import Killed, new_process
from ...provider import ForgetfulBackend, RemoteBackend, Server
from ...support import TestCase, one, phase_gate

SHOTS = 1600
ALL_SHOTS = 3 * 2 * SHOTS


class OwnSampler(BackendSamplerV2):
    """As a provider may derive it."""


class ProviderTest(TestCase):
    def setUp(self):
        super().setUp()
        self.server = Server()
        self.path = self.folder / "run.json"
        new_process()

    def estimate(self, backend=RemoteBackend, kind=BackendSamplerV2, parts=False, **options):
        """With ``parts``, each twirled circuit takes two of the backend's jobs."""
        primitive = kind(backend=backend(self.server, 2 if parts else None))
        source = {"estimator" if kind is BackendEstimatorV2 else "sampler": primitive}
        jobs = JobOptions(self.path, **options)
        device = DeviceOptions(twirling=parts)
        estimator = Estimator(3, **source, shots=SHOTS, jobs=jobs, device=device, seed=0)
        return estimator.estimate(phase_gate(0.3), one())

    def go_offline(self, request="result", job="remote-0", error=ConnectionError):
        """Fail all requests from this one on."""
        struck = []

        def hook(*asked):
            if struck or asked == (request, job):
                struck.append(asked)
                raise error

        self.server.hook = hook

    def come_back(self, is_new_process=True):
        self.server.hook = lambda *_: None
        if is_new_process:
            new_process()

    def assert_right(self, result, shots=ALL_SHOTS):
        self.assert_signal(result.signal, np.exp(0.6j * np.pi * result.signal.powers))
        self.assertEqual(self.server.shots, shots)


@ddt
class KeptJobTest(ProviderTest):
    @data(BackendSamplerV2, BackendEstimatorV2)
    def test_a_job_is_fetched_by_the_providers_id(self, kind):
        self.go_offline()
        with self.refused("remote-0.*checkpoint keeps what was paid", EstimationError) as caught:
            self.estimate(kind=kind)
        self.assertEqual(caught.exception.job_ids, ("remote-0",))
        new_process()
        with self.refused("Fetching job remote-0", EstimationError):
            self.estimate(kind=kind, rerun_lost=True)
        self.come_back()
        self.assert_right(self.estimate(kind=kind))

    @data(*[(r, f"remote-{n}") for r in ("submit", "result") for n in (2, 3)])
    @unpack
    def test_no_part_is_paid_for_twice(self, request, job):
        for error, seen in (Killed, Killed), (ConnectionError, EstimationError):
            self.setUp()
            self.go_offline(request, job, error)
            with self.assertRaises(seen):
                self.estimate(parts=True)
            self.come_back()
            self.assert_right(self.estimate(parts=True))
            self.assertEqual(len(self.server.jobs), 12)

    def test_a_short_drop_costs_nothing(self):
        drops = [ConnectionError(), TimeoutError()]

        def hook(request, _):
            if request == "result" and drops:
                raise drops.pop()

        self.server.hook = hook
        self.assert_right(self.estimate(ForgetfulBackend))

    @data(*[(new, error) for new in (False, True) for error in (ConnectionError, JobTimeoutError)])
    @unpack
    def test_a_backend_that_cannot_retrieve_jobs(self, is_new_process, error):
        self.go_offline(error=error)
        with self.refused("this process waits.*new process.*paid for, again", EstimationError) as e:
            self.estimate(ForgetfulBackend)
        self.assertNotIn("keeps what was paid", str(e.exception))
        self.come_back(is_new_process)
        self.assert_right(self.estimate(ForgetfulBackend), ALL_SHOTS * (1 + is_new_process))

    def test_an_interrupted_wait_goes_on_in_the_same_process(self):
        self.go_offline(error=KeyboardInterrupt)
        with self.assertRaises(KeyboardInterrupt):
            self.estimate(ForgetfulBackend)
        self.come_back(is_new_process=False)
        self.assert_right(self.estimate(ForgetfulBackend))

    @data(ConnectionError, JobTimeoutError)
    def test_a_subclass_is_told_that_it_pays_again(self, error):
        self.go_offline(error=error)
        with self.refused("no way to fetch it.*pays for them again", EstimationError) as caught:
            self.estimate(kind=OwnSampler)
        self.assertNotIn("keeps what was paid", str(caught.exception))

    def test_a_failed_job_runs_again_and_counts_against_the_cap(self):
        self.server.failed.add("remote-0")
        with self.refused("The job has failed", EstimationError):
            self.estimate()
        with self.refused("jobs that gave no data took 9,600 shots"):
            self.estimate(max_shots=ALL_SHOTS + 100)
        self.assert_right(self.estimate(), 2 * ALL_SHOTS)

    def test_a_job_that_the_provider_has_lost_is_paid_for_again_only_on_request(self):
        self.go_offline()
        with self.assertRaises(EstimationError):
            self.estimate()
        self.come_back()
        self.server.jobs = {"another account's": []}
        for kind in BackendSamplerV2, OwnSampler:
            with self.refused("not found here.*rerun_lost=True", EstimationError):
                self.estimate(kind=kind)
        self.assert_right(self.estimate(rerun_lost=True), 2 * ALL_SHOTS)


@ddt
class CountsTest(ProviderTest):
    @data(*[(kind, parts) for kind in (BackendSamplerV2, OwnSampler) for parts in (False, True)])
    @unpack
    def test_counts_that_were_rounded(self, kind, parts):
        rng = np.random.default_rng(0)
        self.server.report = lambda counts: {
            outcome: number + int(rng.integers(-1, 2)) for outcome, number in counts.items()
        }
        self.assert_right(self.estimate(kind=kind, parts=parts))

    def test_shots_that_did_not_arrive_are_not_counted(self):
        self.server.report = lambda counts: {key: number // 4 for key, number in counts.items()}
        result = self.estimate()
        self.assert_near(result.signal.shots, SHOTS / 4, 1)
        self.assert_right(result)
        self.path.unlink()
        with self.refused(r"only \d+ of 1,600 shots", EstimationError):
            self.estimate(kind=OwnSampler)

    def test_an_estimators_interval_widens_for_shots_that_did_not_arrive(self):
        whole = np.ptp(self.estimate(kind=BackendEstimatorV2).intervals[0])
        self.path.unlink()
        self.server.report = lambda counts: {key: number // 16 for key, number in counts.items()}
        # A factor of 4 in the standard errors, less what the values near ±1 do not vary.
        self.assertGreater(np.ptp(self.estimate(kind=BackendEstimatorV2).intervals[0]), 2 * whole)

    @data(RemoteBackend, ForgetfulBackend)
    def test_a_job_whose_counts_cannot_be_read_is_kept(self, backend):
        self.server.report = lambda counts: {key: n / SHOTS for key, n in counts.items()}
        for _ in range(2):
            with self.refused("not whole numbers.*rerun_lost=True", EstimationError) as caught:
                self.estimate(backend)
        self.assertEqual(self.server.shots, ALL_SHOTS)
        self.assertEqual("keeps what was paid" in str(caught.exception), backend is RemoteBackend)
        self.server.report = dict
        self.assert_right(self.estimate(backend, rerun_lost=True), 2 * ALL_SHOTS)
