"""One plan for everyone: the simulator, a Sampler, and a user who submits the jobs."""

import warnings
from dataclasses import replace

import numpy as np
from ddt import data, ddt, unpack
from qiskit.quantum_info import SparsePauliOp

from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions, Experiment, JobOptions, Signal
from qiskit_cs_qpe.data.signal import contents_of, signal_of
from qiskit_cs_qpe.data.storage.checkpoint import open_run_state
from qiskit_cs_qpe.data.storage.schemas import StoredBatch

from ...doubles import ScriptedSampler
from ...support import TestCase, one, phase_gate

H2 = load_problem("h2_2q")
COARSE = {"precision": 0.02, "min_overlap": 0.8}


def labelled(pubs):
    return sorted((pub[0].metadata["qiskit_cs_qpe"], pub[2]) for pub in pubs)


class RepeatingSampler(ScriptedSampler):
    """Gives each circuit the same shots whenever it runs, however a round is split into jobs."""

    def run(self, pubs, **options):
        self.batches.append(pubs)
        seeds = [sum(map(ord, label)) + shots for label, shots in (labelled([p])[0] for p in pubs)]
        jobs = [
            ScriptedSampler(seed=seed).run([pub]) for seed, pub in zip(seeds, pubs, strict=True)
        ]
        results = [job.result()[0] for job in jobs]
        jobs[0].result = lambda: results
        return jobs[0]


@ddt
class PreparedRoundsTest(TestCase):
    def own_queue(self, prepare):
        """Run round after round, with files in between; return the signal and all PUBs."""
        signal = None
        sampler = RepeatingSampler()
        while (experiment := prepare(signal)) is not None:
            experiment.save(self.folder / "experiment.json")
            loaded = Experiment.load(self.folder / "experiment.json")
            loaded.to_signal(sampler.run(loaded.pubs).result()).save(self.folder / "signal.json")
            signal = Signal.load(self.folder / "signal.json")
        return signal, sampler

    def assert_same_run(self, direct, sampler, signal, own):
        self.assertGreater(len(own.batches), 1)
        self.assertEqual(*(labelled(p for pubs in s.batches for p in pubs) for s in (sampler, own)))
        result = Estimator().estimate_from_signal(signal)
        self.assert_near(result.intervals, direct.intervals, 1e-9)
        self.assertEqual(result.warnings, direct.warnings)

    def test_energy_to_a_precision(self):
        sampler = RepeatingSampler()
        asked = {"precision": 0.01, "min_overlap": 0.7}
        direct = Estimator(sampler=sampler, seed=3).estimate_hamiltonian(*H2[:2], **asked)
        signal, own = self.own_queue(
            lambda signal: Estimator(seed=3).prepare_hamiltonian(*H2[:2], signal=signal, **asked)
        )
        self.assert_same_run(direct, sampler, signal, own)
        self.assert_level(direct, 0, H2[2])

    def test_observables(self):
        # The first is read after a Clifford circuit, and shares that setting with the second.
        observables = [SparsePauliOp(["XX", "YY"], [1, -0.5]), SparsePauliOp(["ZZ", "IX"])]
        asked = {**COARSE, "observables": observables, "observable_precision": 0.3}
        sampler = RepeatingSampler()
        direct = Estimator(sampler=sampler, seed=3).estimate_hamiltonian(*H2[:2], **asked)
        signal, own = self.own_queue(
            lambda signal: Estimator(seed=3).prepare_hamiltonian(*H2[:2], signal=signal, **asked)
        )
        self.assert_same_run(direct, sampler, signal, own)
        found = Estimator().estimate_from_signal(signal).observables
        for ours, theirs in zip(found, direct.observables, strict=True):
            self.assert_near(ours.intervals[0], theirs.intervals[0], 1e-6)
            self.assertLessEqual(np.ptp(ours.intervals[0]), 0.6)

    @data(({"rounds": 2}, {}), ({}, {"precision": 2e-4}))
    @unpack
    def test_phase(self, settings, asked):
        sampler = RepeatingSampler()
        problem = (phase_gate(0.3), one())
        direct = Estimator(12, sampler, seed=1, **settings).estimate(*problem, **asked)
        prepare = Estimator(12, seed=1, **settings).prepare
        self.assert_same_run(
            direct,
            sampler,
            *self.own_queue(lambda signal: prepare(*problem, signal=signal, **asked)),
        )

    def test_with_no_precision_there_is_one_round_at_a_fixed_depth(self):
        prepare = Estimator(8, seed=0).prepare_hamiltonian
        signal, sampler = self.own_queue(lambda signal: prepare(*H2[:2], signal=signal))
        self.assertEqual((len(sampler.batches), signal.max_power), (1, 8))
        self.assertEqual(Estimator(seed=0).prepare_hamiltonian(*H2[:2]).resources.max_power, 256)

    def test_signal_of_another_problem_is_refused(self):
        estimator = Estimator(seed=0)
        experiment = estimator.prepare_hamiltonian(*H2[:2], **COARSE)
        signal = experiment.to_signal(ScriptedSampler().run(experiment.pubs).result())
        with self.refused("different problem"):
            estimator.prepare_hamiltonian(2 * H2[0], H2[1], signal=signal, **COARSE)
        with self.refused("different problem"):
            estimator.prepare(phase_gate(0.3), signal=signal)
        with self.refused("which Trotter steps"):
            estimator.prepare_hamiltonian(*H2[:2], signal=Signal([1, 2], [1, 1], 10))
        with self.refused("must be a Signal", TypeError):
            estimator.prepare(phase_gate(0.3), signal="signal.json")

    @data(("h4", 256, {}), ("h4", None, {"precision": 0.05}), ("n2_12q", None, {"precision": 0.05}))
    @unpack
    def test_simulator_and_sampler_get_the_same_first_round(self, name, max_power, asked):
        problem = load_problem(name)[:2]
        result = Estimator(max_power, seed=0).estimate_hamiltonian(*problem, **asked)
        experiment = Estimator(max_power, ScriptedSampler(), seed=0).prepare_hamiltonian(
            *problem, **asked
        )
        simulated = {
            key: reading.shots
            for part in contents_of(result.signal).parts
            for key, reading in part.readings()
        }
        batch = experiment._compiled.batch
        for key, shots in zip(batch.circuits, batch.circuit_shots, strict=True):
            (self.assertGreaterEqual if asked else self.assertEqual)(simulated[key], shots)

    @data({}, {"observables": [SparsePauliOp(["ZI", "XX"])], "observable_precision": 0.1})
    def test_simulator_and_sampler_get_the_same_round_from_the_same_data(self, more):
        path = self.folder / "run.json"
        asked = {"precision": 0.005, "min_overlap": 0.5, **more}
        result = Estimator(seed=4, jobs=JobOptions(path)).estimate_hamiltonian(*H2[:2], **asked)
        prepare = Estimator(sampler=ScriptedSampler(), seed=4).prepare_hamiltonian
        with open_run_state(path, {}, 0) as state:
            self.assertGreater(len(state.rounds), 1)
        for done, batch in enumerate([*state.batches, None]):
            context = replace(contents_of(result.signal).context, rounds=done)
            data = replace(state, rounds=state.rounds[:done]).measurements(context)
            experiment = prepare(*H2[:2], signal=signal_of(data) if done else None, **asked)
            self.assertEqual(
                experiment and StoredBatch.model_validate(experiment._compiled.batch),
                batch and StoredBatch.model_validate(batch),
            )

    def test_signal_of_another_request_is_refused(self):
        estimator = Estimator(seed=0)
        problem = H2[:2]
        bounded = estimator.estimate_hamiltonian(*problem, trotter_error="bound", **COARSE).signal
        fixed = Estimator(8, seed=0).estimate_hamiltonian(*problem).signal
        with self.refused("precision=0.02, but this call has no precision"):
            estimator.prepare_hamiltonian(*problem, signal=bounded)
        for signal in (bounded, fixed):
            with self.refused("not chosen for precision=1e-06"):
                estimator.prepare_hamiltonian(*problem, precision=1e-6, signal=signal)
        with self.refused("different problem"):
            estimator.prepare_hamiltonian(2 * H2[0], H2[1], signal=bounded, **COARSE)
        twirling = Estimator(device=DeviceOptions(twirling=True))
        with self.refused("without twirling"):
            twirling.prepare(phase_gate(0.3), precision=0.01, signal=Signal([1, 2], [1, 1], 10))
        with self.assertWarnsRegex(Warning, "max_power=4 has no effect"):
            Estimator(4).prepare_hamiltonian(*problem, signal=bounded, **COARSE)

    def test_phase_at_a_fixed_depth_can_be_taken_on_to_a_precision(self):
        problem = (phase_gate(0.3), one())
        prepare = Estimator(seed=0).prepare
        first = Estimator(4, shots=20, seed=0).estimate(*problem).signal
        signal, _ = self.own_queue(
            lambda signal: prepare(*problem, precision=2e-3, signal=signal or first)
        )
        result = Estimator().estimate_from_signal(signal)
        self.assertLessEqual(np.ptp(result.intervals[0]), 4e-3)
        self.assert_level(result, 0, 0.3)

    @data(True, False)
    def test_experiment_counts_t_gates_as_its_run_does(self, is_energy):
        # With a precision this loose, the run ends after the experiment's round.
        estimator = Estimator(4, shots=2000, seed=0)
        asked = {"precision": 0.05, "min_overlap": 0.9}
        if is_energy:
            problem = SparsePauliOp(["ZI", "XX"], [1, 0.1]), "01"
            calls = estimator.estimate_hamiltonian, estimator.prepare_hamiltonian
        else:
            problem = (phase_gate(0.3), one())
            calls = (estimator.estimate, estimator.prepare)
        result, experiment = (call(*problem, **asked) for call in calls)
        experiment.save(self.folder / "experiment.json")
        for each in (experiment, Experiment.load(self.folder / "experiment.json")):
            self.assertEqual(each.resources, result.resources)
            self.assertEqual(each.resources.t_gates, result.resources.t_gates)
            self.assertEqual(each.resources.assumptions, result.resources.assumptions)


class UnusedArgumentsTest(TestCase):
    def test_each_is_named(self):
        z = SparsePauliOp("Z")
        self.assert_doubt(
            Estimator(8, minimize="gates").estimate_hamiltonian(z), 'minimize="gates" has no effect'
        )
        fixed = Estimator(8).estimate_hamiltonian(z, time_step=0.1, trotter_error="bound")
        self.assert_doubt(fixed, 'trotter_error="bound" has no effect')
        self.assert_doubt(
            Estimator(rounds=2).estimate(phase_gate(0.3), precision=0.01), "rounds=2 has no effect"
        )
        with warnings.catch_warnings(record=True, action="always") as caught:
            Estimator(8, jobs=JobOptions(max_shots=10)).prepare(phase_gate(0.3))
        self.assertRegex(str(caught[0].message), r"JobOptions\(max_shots\) has no effect")

    def test_bad_values(self):
        with self.refused("minimize must be"):
            Estimator(minimize="shots")
        for bad in (0, 1.5, 1000):
            with self.refused("num_levels"):
                Estimator().estimate_hamiltonian(np.eye(2), num_levels=bad)
