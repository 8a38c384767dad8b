"""Files that released versions stored open whole, and resume with the circuits they began with."""

import json
import shutil

import numpy as np
from ddt import data, ddt, unpack
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Experiment, JobOptions, Signal

from ..doubles import ScriptedSampler
from ..support import SAMPLES, TestCase

# The label, shots and exact mean outcome of each circuit that the release itself went on to run.
REMAINING = json.loads((SAMPLES / "checkpoint-v1-remaining.json").read_text())
# And the two-qubit gates that the release gave those circuits.
GATES = {"molecule": [973, 973], "precision": [213, 213, 327, 327], "device": [36, 36, 40, 40]}


def exact_mean(circuit):
    measured = next(gate.qubits[0] for gate in circuit.data if gate.name == "measure")
    state = Statevector(circuit.remove_final_measurements(inplace=False))
    return state.probabilities([circuit.find_bit(measured).index]) @ [1, -1]


@ddt
class ReleasedFilesTest(TestCase):
    @data(
        ("molecule", "h4", {"max_power": 3, "shots": 50}, {"time_step": 0.9}),
        ("precision", "h2", {"num_samples": 4}, {"precision": 0.03}),
        ("device", "h2_2q", {"max_power": 4, "shots": 500}, {}),
    )
    @unpack
    def test_half_finished_checkpoint(self, name, problem, settings, arguments):
        path = shutil.copy(SAMPLES / f"checkpoint-v1-{name}.json", self.folder)
        hamiltonian, state, exact = load_problem(problem)
        for remaining in (REMAINING[name], []):
            sampler = ScriptedSampler(seed=1)
            sampler.backend = FakeManilaV2() if name == "device" else None
            estimator = Estimator(sampler=sampler, jobs=JobOptions(path, 2), seed=7, **settings)
            result = estimator.estimate_hamiltonian(hamiltonian, state, **arguments)
            pubs = [pub for batch in sampler.batches for pub in batch]
            self.assertEqual(
                [[pub[0].metadata["qiskit_cs_qpe"], pub[2]] for pub in pubs],
                [entry[:2] for entry in remaining],
            )
            self.assert_near([exact_mean(p[0]) for p in pubs], [e[2] for e in remaining], 1e-8)
            gates = [pub[0].num_nonlocal_gates() for pub in pubs]
            self.assertEqual(gates, GATES[name][: len(remaining)])
            self.assert_level(result, 0, exact)

    def test_checkpoint_of_several_series_with_an_observable(self):
        path = shutil.copy(SAMPLES / "checkpoint-v2.json", self.folder)
        sampler = ScriptedSampler(seed=1)
        hamiltonian, state, exact = load_problem("h2")
        estimator = Estimator(sampler=sampler, num_samples=4, jobs=JobOptions(path, 12), seed=7)
        result = estimator.estimate_hamiltonian(
            hamiltonian,
            state,
            precision=0.2,
            min_overlap=0.9,
            observables={"o": SparsePauliOp(["XXYY", "IIIZ", "IIXI"])},
            observable_precision=0.5,
        )
        remaining = json.loads((SAMPLES / "checkpoint-v2-remaining.json").read_text())
        pubs = [pub for batch in sampler.batches for pub in batch]
        for (circuit, _, shots), (*stored, mean_index) in zip(pubs, remaining, strict=True):
            label = circuit.metadata["qiskit_cs_qpe"]
            self.assertEqual([label, shots, circuit.num_nonlocal_gates()], stored)
            chances = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities()
            self.assert_near(chances @ np.arange(len(chances)), mean_index, 1e-6)
        self.assert_level(result, 0, exact)

    def test_signal_of_several_series_with_an_observable(self):
        result = Estimator().estimate_from_signal(Signal.load(SAMPLES / "signal-v2.json"))
        # The release gave [−1.1736, −1.1070]. This interval also covers any unresolved level.
        low, high = result.intervals[0]
        exact = load_problem("h2")[2]
        self.assertTrue(low <= result.lower_bound + 1e-12 < exact < high)
        self.assertLess(max(exact - low, high - exact), 0.2)  # The run's precision.
        self.assert_near(result.minimum_eigenvalue, exact, 0.033)
        # The release gave −1.18 ± 0.31 from the same readings.
        self.assert_near(result.observables["o"].intervals, [[-1.495880, -0.871214]], 0.1)

    def test_experiment_of_twirled_reference_circuits(self):
        experiment = Experiment.load(SAMPLES / "experiment-v2.json")
        sampler = StatevectorSampler(seed=np.random.default_rng(0))
        signal = experiment.to_signal(sampler.run(experiment.pubs).result())
        self.assertEqual(signal.shots.sum(), experiment.resources.total_shots)
        # The step of 0.3 moves the exact level, −3.128, by up to 0.05.
        self.assert_near(Estimator().estimate_from_signal(signal).minimum_eigenvalue, -3.128, 0.1)

    def test_signal_of_a_precision_run(self):
        result = Estimator().estimate_from_signal(Signal.load(SAMPLES / "signal-v1-precision.json"))
        self.assert_near(result.intervals, [[-1.1382009773, -1.1359880495]], 1e-8)
        self.assertEqual(result.warnings, ())

    def test_signal_of_two_rounds(self):
        result = Estimator().estimate_from_signal(Signal.load(SAMPLES / "signal-v1-unitary.json"))
        self.assert_near(result.intervals, [[0.2994531840, 0.3003749362]], 1e-8)

    def test_experiment_for_a_device(self):
        experiment = Experiment.load(SAMPLES / "experiment-v1-device.json")
        sampler = StatevectorSampler(seed=np.random.default_rng(0))
        signal = experiment.to_signal(sampler.run(experiment.pubs).result())
        self.assertEqual(signal.powers.tolist(), [1, 2, 3, 4])
        self.assert_level(Estimator().estimate_from_signal(signal), 0, load_problem("h2_2q")[2])
