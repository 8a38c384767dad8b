"""Frozen samples of format 5: a response function at two levels of noise, and heralded tests."""

import json
import shutil

import numpy as np
from ddt import data, ddt, unpack
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Experiment, JobOptions, Signal

from ..doubles import ScriptedSampler
from ..response.test_curves import assert_curves
from ..support import SAMPLES, TestCase
from .test_format_3 import assert_resumes_with_its_circuits, stored

PROBLEM = SparsePauliOp(["ZI", "IZ", "XX"], [0.5, 0.5, 0.25]), "00"
RESPONSE = {
    "perturbation": SparsePauliOp(["IX", "YI"], [1, 0.5]),
    "observables": [SparsePauliOp("IX"), SparsePauliOp("IY")],
    "broadening": 2.0,
    "precision": 0.2,
}
BELL = QuantumCircuit(2)
BELL.h(0)
BELL.cx(0, 1)
# It takes the Bell state to half the weight of |10⟩, whose energy is −0.5.
REMOVAL = {
    "excitation": SparsePauliOp(["IX", "IY"], [0.5, 0.5j]),
    "broadening": 1,
    "precision": 0.1,
}
FIELDS = SparsePauliOp(["ZI", "IZ"], [1, 0.5])


def run(path, sampler, callback=None):
    estimator = Estimator(sampler=sampler, jobs=JobOptions(path, 16), seed=7, callback=callback)
    return estimator.estimate_response(*PROBLEM, **RESPONSE)


def measured(name):
    experiment = Experiment.load(SAMPLES / f"{name}.json")
    signal = experiment.to_signal(ScriptedSampler().run(experiment.pubs).result())
    return Estimator().estimate_from_signal(signal)


@ddt
class Format5Test(TestCase):
    @data(
        ("signal-v5", Signal), ("experiment-v5", Experiment), ("experiment-v5-heralded", Experiment)
    )
    @unpack
    def test_files_open_whole(self, name, kind):
        kind.load(SAMPLES / f"{name}.json").save(self.folder / name)
        self.assert_kept(stored(name), json.loads((self.folder / name).read_text()))

    def test_signal_gives_its_curves(self):
        result = Estimator().estimate_from_signal(Signal.load(SAMPLES / "signal-v5.json"))
        assert_curves(self, result, PROBLEM, RESPONSE)

    def test_experiment_gives_its_curves(self):
        assert_curves(self, measured("experiment-v5"), PROBLEM, RESPONSE)

    def test_heralded_experiment_gives_its_curve(self):
        result = measured("experiment-v5-heralded")
        height = 0.5 / np.sqrt(2 * np.pi)
        line = height * np.exp(-((result.energies + 0.5) ** 2) / 2)
        self.assert_near(result.values, line, 2 * 0.1 * height)

    def test_finished_checkpoint_runs_nothing(self):
        sampler = ScriptedSampler()
        result = run(shutil.copy(SAMPLES / "checkpoint-v5-finished.json", self.folder), sampler)
        self.assertEqual(sampler.batches, [])
        assert_curves(self, result, PROBLEM, RESPONSE)

    def test_unfinished_checkpoint_runs_the_circuits_that_it_began_with(self):
        assert_resumes_with_its_circuits(self, run, "checkpoint-v5")
