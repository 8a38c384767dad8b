"""Frozen samples of format 3. Nothing here depends on what the planner would choose today.

The samples come from the call in :func:`run`, and from ``prepare_hamiltonian`` with its arguments.
"""

import json
import shutil

import numpy as np
from qiskit.quantum_info import SparsePauliOp, Statevector

from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Experiment, JobOptions, Signal
from qiskit_cs_qpe.data.storage.files import VERSIONS

from ..doubles import ScriptedSampler
from ..support import SAMPLES, TestCase

HAMILTONIAN, STATE, ENERGY = load_problem("h2")
OBSERVABLE = SparsePauliOp(["XXYY", "IIIZ"])
ARGUMENTS = {
    "precision": 0.03,
    "min_overlap": 0.8,
    "trotter_error": "measured",
    "observables": {"o": OBSERVABLE},
    "observable_precision": 0.3,
}


def run(path, sampler, callback=None):
    jobs = JobOptions(path, 8)
    estimator = Estimator(sampler=sampler, num_samples=4, jobs=jobs, seed=7, callback=callback)
    return estimator.estimate_hamiltonian(HAMILTONIAN, STATE, **ARGUMENTS)


def described(pub):
    """A PUB's label, shots and two-qubit gates, and the exact mean of the bit strings' index."""
    circuit, _, shots = pub
    chances = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities()
    mean = float(chances @ np.arange(len(chances)))
    return [circuit.metadata["qiskit_cs_qpe"], shots, circuit.num_nonlocal_gates(), mean]


def stored(name):
    return json.loads((SAMPLES / f"{name}.json").read_text())


class NextRound(BaseException):
    """Stops a run once its stored rounds are complete."""


def assert_resumes_with_its_circuits(test, run, name):
    """The checkpoint ``name`` sends what its release would have sent to end its stored rounds."""

    def stop(progress):
        if progress.stage == "recovery":
            raise NextRound

    sampler = ScriptedSampler()
    with test.assertRaises(NextRound):
        run(shutil.copy(SAMPLES / f"{name}.json", test.folder), sampler, stop)
    sent = [described(pub) for pubs in sampler.batches for pub in pubs]
    remaining = stored(f"{name}-remaining")
    test.assertEqual([each[:3] for each in sent], [each[:3] for each in remaining])
    test.assert_near([each[3] for each in sent], [each[3] for each in remaining], 1e-6)


class Format3Test(TestCase):
    def assert_exact(self, result):
        self.assert_level(result, 0, ENERGY)
        ground = Statevector(np.linalg.eigh(HAMILTONIAN.to_matrix())[1][:, 0].copy())
        low, high = result.observables["o"].intervals[0]
        self.assertLess(high - low, 1)
        self.assert_near((low + high) / 2, ground.expectation_value(OBSERVABLE).real, high - low)

    def test_each_format_has_a_sample_of_each_version(self):
        for kind, newest in VERSIONS.items():
            for version in range(1, newest + 1):
                self.assertEqual(stored(f"{kind}-v{version}")["version"], version)

    def test_files_open_whole(self):
        path = self.folder / "again.json"
        samples = dict.fromkeys(["signal-v3", "signal-v3-counts"], Signal)
        samples |= dict.fromkeys(["experiment-v3", "experiment-v3-observables"], Experiment)
        for name, kind in samples.items():
            kind.load(SAMPLES / f"{name}.json").save(path)
            self.assert_kept(stored(name), json.loads(path.read_text()))

    def test_signal(self):
        self.assert_exact(Estimator().estimate_from_signal(Signal.load(SAMPLES / "signal-v3.json")))

    def test_signal_from_counts(self):
        # The counts are of a level at −0.7, at random angles, with time_step=0.5.
        result = Estimator().estimate_from_signal(Signal.load(SAMPLES / "signal-v3-counts.json"))
        self.assert_level(result, 0, -0.7)
        self.assertLess(np.ptp(result.intervals[0]), 0.02)

    def test_experiment_with_earlier_rounds(self):
        experiment = Experiment.load(SAMPLES / "experiment-v3.json")
        signal = experiment.to_signal(ScriptedSampler().run(experiment.pubs).result())
        earlier = sum(np.sum(part["shots"]) for part in stored("experiment-v3")["earlier"])
        self.assertGreater(earlier, 0)
        self.assertEqual(signal.shots.sum(), earlier + experiment.resources.total_shots)
        self.assert_level(Estimator().estimate_from_signal(signal), 0, ENERGY)

    def test_finished_checkpoint_runs_nothing(self):
        sample = SAMPLES / "checkpoint-v3-finished.json"
        sampler = ScriptedSampler()
        path = self.folder / shutil.copy(sample, self.folder)
        result = run(path, sampler)
        self.assertEqual((sampler.batches, path.read_bytes()), ([], sample.read_bytes()))
        self.assert_near(
            result.signal.values, Signal.load(SAMPLES / "signal-v3.json").values, 1e-12
        )
        self.assert_exact(result)

    def test_unfinished_checkpoint_runs_the_circuits_that_it_began_with(self):
        assert_resumes_with_its_circuits(self, run, "checkpoint-v3")
