"""Frozen samples of format 4: a run for a spectral function, and one with stated bounds."""

import json
import shutil

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Experiment, JobOptions, Signal

from ..doubles import ScriptedSampler
from ..support import SAMPLES, TestCase
from .test_format_3 import assert_resumes_with_its_circuits, stored

HAMILTONIAN = SparsePauliOp(["Z", "X"], [-0.8, 0.6])
LEVELS = {"precision": 0.02, "min_overlap": 0.8, "min_gap": 1.5, "energy_range": (-2, 0)}
CURVE = {"broadening": 0.5, "precision": 0.05, "excitation": SparsePauliOp("X", 2)}


def run(path, sampler, callback=None):
    estimator = Estimator(sampler=sampler, jobs=JobOptions(path, 8), seed=7, callback=callback)
    return estimator.estimate_hamiltonian(HAMILTONIAN, "0", **LEVELS)


class Format4Test(TestCase):
    def assert_curve(self, result):
        # The state 2·|1⟩ has the weights 0.4 and 3.6 on the levels −1 and +1.
        lines = np.exp(-2 * (result.energies[:, None] - [-1, 1]) ** 2) * np.sqrt(2 / np.pi)
        self.assert_near(result.values, lines @ [0.4, 3.6], 2 * 0.05 * 4 * np.sqrt(2 / np.pi))

    def test_files_open_whole(self):
        for name, kind in (("signal-v4", Signal), ("experiment-v4", Experiment)):
            kind.load(SAMPLES / f"{name}.json").save(self.folder / name)
            self.assert_kept(stored(name), json.loads((self.folder / name).read_text()))

    def test_signal_gives_its_curve(self):
        self.assert_curve(Estimator().estimate_from_signal(Signal.load(SAMPLES / "signal-v4.json")))

    def test_experiment_gives_its_curve(self):
        experiment = Experiment.load(SAMPLES / "experiment-v4.json")
        signal = experiment.to_signal(ScriptedSampler().run(experiment.pubs).result())
        self.assert_curve(Estimator().estimate_from_signal(signal))

    def test_finished_checkpoint_runs_nothing(self):
        sampler = ScriptedSampler()
        result = run(shutil.copy(SAMPLES / "checkpoint-v4-finished.json", self.folder), sampler)
        self.assertEqual(sampler.batches, [])
        self.assert_level(result, 0, -1)

    def test_unfinished_checkpoint_runs_the_circuits_that_it_began_with(self):
        assert_resumes_with_its_circuits(self, run, "checkpoint-v4")
