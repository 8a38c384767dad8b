"""After any interruption, the same call runs only what is missing."""

import json
import shutil
import subprocess
import sys

import numpy as np
from ddt import data, ddt
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms import AlgorithmError

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, JobOptions

from ..doubles import QueuedSampler, ScriptedSampler, Service
from ..support import ROOT, SAMPLES, TestCase, one, phase_gate

HAMILTONIAN = SparsePauliOp(["I", "Z", "X"], [2.0, 0.8, 0.6])
CHILD = """
import os, signal, sys
from test.doubles import ScriptedSampler
from test.data.test_checkpoint import estimate

def die(progress):
    if progress.stage == "submitted" and progress.jobs_done == 2:
        os.kill(os.getpid(), signal.SIGKILL)

estimate(sys.argv[1], ScriptedSampler(), callback=die)
"""


def estimator(path, sampler, rerun_lost=False, **settings):
    settings = {"max_power": 16, "num_samples": 8, "shots": 100} | settings
    jobs = JobOptions(path, 4, rerun_lost=rerun_lost)
    return CompressedSensingPhaseEstimation(sampler=sampler, jobs=jobs, **settings)


def estimate(path, sampler, phase=0.3, precision=None, **settings):
    return estimator(path, sampler, **settings).estimate(
        phase_gate(phase), one(), precision=precision
    )


@ddt
class CheckpointTest(TestCase):
    def setUp(self):
        super().setUp()
        self.path = self.folder / "run.json"

    def interrupt(self, sampler, **settings):
        with self.assertRaises((AlgorithmError, KeyboardInterrupt)):
            estimate(self.path, sampler, **settings)

    def assert_resumes(self, sampler, circuits, **settings):
        result = estimate(self.path, sampler, **settings)
        self.assertEqual((sampler.circuits, result.resources.total_shots), (circuits, 1600))
        self.assert_level(result, np.argmax(result.weights), 0.3)
        self.assertEqual(list(self.folder.iterdir()), [self.path])

    @data(RuntimeError(), ConnectionError(), KeyboardInterrupt())
    def test_local_job_that_ends_badly(self, fault):
        for seed in (None, 3):
            self.path.unlink(missing_ok=True)
            self.interrupt(ScriptedSampler({2: fault}), seed=seed)
            self.assert_resumes(ScriptedSampler(seed=1), 8, seed=seed)

    def test_killed_process(self):
        child = subprocess.run([sys.executable, "-c", CHILD, self.path], cwd=ROOT)
        self.assertEqual(child.returncode, -9)
        self.assert_resumes(ScriptedSampler(seed=1), 8)

    @data(ConnectionError(), KeyboardInterrupt())
    def test_submitted_jobs_are_fetched_by_id(self, fault):
        service = Service()
        self.interrupt(QueuedSampler(service, {1: fault}))
        self.assert_resumes(QueuedSampler(service), 0)
        self.assertIn(list(service.jobs)[1], service.fetched)

    def test_failed_job_alone_runs_again(self):
        service = Service()
        self.interrupt(QueuedSampler(service, {1: RuntimeError()}))
        self.assert_resumes(QueuedSampler(service), 4)

    def test_job_that_the_service_has_forgotten_runs_again_only_on_request(self):
        self.interrupt(QueuedSampler(Service(), {1: ConnectionError()}))
        sampler = QueuedSampler(Service())
        self.interrupt(sampler)
        self.assertEqual(sampler.circuits, 0)
        self.assert_resumes(sampler, 4, rerun_lost=True)

    def test_nothing_is_paid_twice_while_the_service_is_out_of_reach(self):
        service = Service()
        self.interrupt(QueuedSampler(service, {1: ConnectionError()}))
        service.offline, sampler = True, QueuedSampler(service)
        self.interrupt(sampler)
        service.offline = False
        self.assert_resumes(sampler, 0)

    @data({"rounds": 2}, {"precision": 1e-4})
    def test_later_rounds(self, settings):
        whole = ScriptedSampler()
        events = []
        expected = estimate(None, whole, seed=0, callback=events.append, **settings)
        self.assertGreater(events[-1].round, 1)
        last = len(whole.batches) - 1
        self.interrupt(ScriptedSampler({last: RuntimeError()}), seed=0, **settings)
        sampler = ScriptedSampler(seed=1)
        result = estimate(self.path, sampler, seed=0, **settings)
        self.assertEqual(sampler.batches[0], whole.batches[last])
        self.assertGreaterEqual(result.resources.total_shots, expected.resources.total_shots)
        self.assert_level(result, 0, 0.3)

    def test_finished_run_gives_the_same_answer(self):
        first, again = (estimate(self.path, None, rounds=2) for _ in range(2))
        self.assertEqual((first.phase, first.resources), (again.phase, again.resources))

    def test_finished_run_measures_on_only_for_a_finer_observable_precision(self):
        def call(wanted):
            run = CompressedSensingPhaseEstimation(jobs=JobOptions(self.path), seed=1)
            aims = {"precision": 0.01, "observable_precision": wanted}
            return run.estimate_hamiltonian(HAMILTONIAN, observables=[SparsePauliOp("Z")], **aims)

        coarse, fine, again, coarse_again = map(call, (0.2, 0.05, 0.05, 0.2))
        self.assertLessEqual(np.ptp(fine.observables[0].intervals[0]) / 2, 0.05)
        self.assertLess(coarse.resources.total_shots, fine.resources.total_shots)
        for result in (again, coarse_again):
            self.assertEqual(result.resources.total_shots, fine.resources.total_shots)

    @data({"phase": 0.31}, {"shots": 50}, {"max_power": 17}, {"precision": 0.01})
    def test_other_problem_is_refused_and_left_untouched(self, change):
        self.interrupt(ScriptedSampler({1: RuntimeError()}))
        before = self.path.read_bytes()
        sampler = ScriptedSampler()
        with self.refused("different problem"):
            estimate(self.path, sampler, **change)
        self.assertEqual((self.path.read_bytes(), sampler.batches), (before, []))

    def test_other_identity_term_is_another_problem(self):
        call = estimator(self.path, None).estimate_hamiltonian
        call(HAMILTONIAN)
        with self.refused("different problem"):
            call(HAMILTONIAN + SparsePauliOp("I"))

    def test_other_file_is_left_untouched(self):
        self.path.write_text("my notes")
        with self.refused("foreign"):
            estimate(self.path, ScriptedSampler())
        self.assertEqual(self.path.read_text(), "my notes")

    def test_missing_folder_is_found_before_any_job(self):
        sampler = ScriptedSampler()
        with self.refused("does not exist", FileNotFoundError):
            estimate(self.folder / "absent" / "run.json", sampler)
        self.assertEqual(sampler.batches, [])

    def test_frozen_sample_resumes(self):
        shutil.copy(SAMPLES / "checkpoint-v1.json", self.path)
        stored = json.loads(self.path.read_text())["rounds"][0]
        sampler = ScriptedSampler(seed=1)
        result = estimator(self.path, sampler).estimate_hamiltonian(HAMILTONIAN, one())
        self.assertEqual(sampler.circuits, 8)
        self.assertEqual(result.signal.powers.tolist(), stored["powers"])
        self.assert_near(result.signal.values[0].real, stored["jobs"][0]["readings"][0][0], 1e-15)
        self.assert_level(result, 0, 1)
