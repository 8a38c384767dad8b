"""Formats 1 and 2 do not say whether a run ended. A finished one must still run nothing more.

Each sample is the checkpoint that its release left of the call in ``CALLS``.
"""

import json
import shutil

import numpy as np
from ddt import data, ddt
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import LieTrotter

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import JobOptions

from ..doubles import ScriptedSampler, recording
from ..support import SAMPLES, TestCase

PHASES = QuantumCircuit(2)
PHASES.p(2 * np.pi * 0.3, 0)
PHASES.p(2 * np.pi * 0.31, 1)
PAIR = PHASES, Statevector(np.sqrt([0, 0.6, 0.4, 0]))
H2 = (
    SparsePauliOp(["II", "ZI", "IZ", "ZZ", "XX"], [-1.05, 0.39, -0.39, -0.01, 0.18]),
    Statevector.from_label("10"),
)
SPINS = SparsePauliOp(["ZI", "IZ", "XX", "XI"], [0.7, -0.4, 0.5, 0.3]), Statevector([0.5] * 4)
OBSERVABLE = {"observables": {"z": SparsePauliOp(["ZI", "XX"])}, "observable_precision": 0.2}
# For each sample: the problem, the primitive, the estimator's settings and the call's arguments.
CALLS = {
    "v1-finished-alias": (PAIR, "sampler", {"shots": 5}, {"precision": 5e-4}),
    "v1-finished-phase": (PAIR, "sampler", {"max_power": 8}, {"precision": 6e-4}),
    "v2-finished-short": (PAIR, None, {"max_power": 4}, {"precision": 3e-5}),
    "v2-finished-energy": (H2, "sampler", {}, {"precision": 0.02}),
    "v2-between-rounds": (SPINS, None, {}, {"precision": 0.002}),
    "v2-finished-rounds": (
        H2,
        "estimator",
        {"max_power": 8, "rounds": 2},
        {"evolution": LieTrotter(reps=2)},
    ),
    "v2-finished-observable": (
        H2,
        "sampler",
        {"num_samples": 4},
        {"precision": 0.1, "min_overlap": 0.8, **OBSERVABLE},
    ),
    "v2-capped": (PAIR, "sampler", {"shots": 20}, {"precision": 5e-4}),
}


class FurtherRound(BaseException):
    """Stops a run that has stored a further round, before it runs that round."""


@ddt
class FinishedRunsTest(TestCase):
    def resume(self, name, path):
        """Return the result, and the PUBs of each job that the call sent."""

        def stop(progress):
            if progress.stage == "execution" and name != "v2-capped":
                raise FurtherRound(progress.round)

        problem, source, settings, arguments = CALLS[name]
        primitive = StatevectorEstimator() if source == "estimator" else ScriptedSampler()
        sent = recording(primitive)
        given = {source: primitive} if source else {}
        jobs = JobOptions(path, 10, max_shots=3000 if name == "v2-capped" else None)
        estimator = Estimator(seed=3, jobs=jobs, callback=stop, **given, **settings)
        call = estimator.estimate if problem is PAIR else estimator.estimate_hamiltonian
        return call(*problem, **arguments), sent

    def copy(self, name):
        return self.folder / shutil.copy(SAMPLES / f"checkpoint-{name}.json", self.folder)

    @data(*(name for name in CALLS if "between" not in name))
    def test_nothing_more_runs(self, name):
        path = self.copy(name)
        jobs = [job for each in json.loads(path.read_text())["rounds"] for job in each["jobs"]]
        shots = sum(job["shots"] * len(job["circuits"]) for job in jobs)
        for _ in range(2):
            result, sent = self.resume(name, path)
            self.assertEqual((sent, result.resources.total_shots), ([], shots))

    @data("v1-finished-phase", "v2-between-rounds", "v2-finished-rounds", "v2-finished-observable")
    def test_run_that_was_interrupted_after_its_first_round_goes_on(self, name):
        path = self.copy(name)
        stored = json.loads(path.read_text())
        path.write_text(json.dumps(stored | {"rounds": stored["rounds"][:1]}))

        with self.refused("^2$", FurtherRound):
            self.resume(name, path)
        rewritten = json.loads(path.read_text())
        self.assertEqual((len(rewritten["rounds"]), rewritten["finished"]), (2, False))
        self.assertEqual(rewritten["design"]["circuit_version"], 2)

    def test_run_that_is_short_of_its_precision_says_how_to_go_on(self):
        result, _ = self.resume("v1-finished-alias", self.copy("v1-finished-alias"))
        self.assert_doubt(result, r"nothing more was run.*prepare\(signal=")
        estimator = Estimator(shots=5, seed=3)
        self.assertTrue(estimator.prepare(*PAIR, precision=5e-4, signal=result.signal).pubs)
        again = estimator.estimate_from_signal(result.signal)
        self.assertNotRegex("\n".join(again.warnings), "nothing more was run")
