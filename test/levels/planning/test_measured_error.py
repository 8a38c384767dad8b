"""Trotter error measured at several steps."""

from dataclasses import replace
from unittest import mock

import numpy as np
from ddt import data, ddt
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter, MatrixExponential
from qiskit_nature.second_q.drivers import PySCFDriver
from qiskit_nature.second_q.transformers import ActiveSpaceTransformer

from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import EstimationError, JobOptions, Signal
from qiskit_cs_qpe.circuits import control
from qiskit_cs_qpe.data.signal import contents_of
from qiskit_cs_qpe.evolution.trotter_bound import TrotterError
from qiskit_cs_qpe.levels.planning import initial_design

from ...doubles import ScriptedSampler
from ...nature import RepeatableMapper
from ...support import TestCase, long_check

COARSE = {"precision": 0.02, "min_overlap": 0.8}


def steps(result):
    return [part.series.trotter_step for part in contents_of(result.signal).parts]


def too_bold(step):
    """Makes the forecast of Trotter error promise almost none at this step."""
    choose = initial_design.choose_step

    def bold(*arguments):
        return replace(
            choose(*arguments), step=step, ground_shift=1e-3, shift=1e-3, ordering="flips"
        )

    return mock.patch.object(initial_design, "choose_step", bold)


def molecule(atoms):
    """Six electrons in six orbitals: the Hamiltonian, Hartree–Fock and the ground energy."""
    problem = ActiveSpaceTransformer(6, 6).transform(PySCFDriver(atom=atoms).run())
    hamiltonian = RepeatableMapper().map(problem.hamiltonian.second_q_op())
    basis = np.flatnonzero(np.bitwise_count(np.arange(2**12)) == 6)
    block = hamiltonian.to_matrix(sparse=True)[basis][:, basis].toarray()
    return hamiltonian, "000111" * 2, np.linalg.eigvalsh(block.real)[0]


@ddt
class MeasuredErrorTest(TestCase):
    def test_water_with_no_bound_and_no_synthesis(self):
        hamiltonian, state, exact = load_problem("water_12q")
        with (
            mock.patch.object(TrotterError, "of", side_effect=AssertionError),
            mock.patch.object(control, "synthesise", side_effect=AssertionError),
        ):
            result = Estimator(seed=0).estimate_hamiltonian(hamiltonian, state, precision=1.6e-3)
        self.assert_level(result, 0, exact)
        self.assertLessEqual(result.minimum_eigenvalue - result.lower_bound, 1.6e-3)
        self.assertEqual(result.warnings, ())
        self.assertGreater(min(steps(result)), np.pi / 27.8)  # Past π/‖H‖₁, so all of them alias.

    def test_steps_of_a_polar_molecule_follow_the_expansion(self):
        hamiltonian, state, exact = molecule("C 0 0 0; O 0 0 1.13")
        results = [
            Estimator(seed=seed).estimate_hamiltonian(hamiltonian, state, precision=1.6e-3)
            for seed in range(4)
        ]
        # One run's standard error is at most 0.4 mHa. Steps past a pole are off by 0.85 mHa.
        self.assert_near(np.mean([each.minimum_eigenvalue for each in results]), exact, 5e-4)
        self.assertLess(max(steps(results[0])), 1.1)  # The first pole of a split step is at 1.25.

    def test_step_that_splits_the_ground_level_does_no_harm(self):
        hamiltonian, state, exact = molecule("; ".join(f"H 0 0 {1.25 * n}" for n in range(6)))
        result = Estimator(seed=0).estimate_hamiltonian(hamiltonian, state, precision=1.6e-3)
        self.assertEqual(result.warnings, ())
        self.assert_level(result, 0, exact)

    def test_every_step_is_measured_until_it_shows_a_light_ground_level(self):
        hamiltonian, state, exact = load_problem("n2_stretched_12q")
        result = Estimator(seed=4).estimate_hamiltonian(hamiltonian, state, precision=1.6e-3)
        self.assertEqual(result.warnings, ())
        self.assert_level(result, 0, exact)

    def test_high_level_that_aliases_is_not_the_ground_state(self):
        # The first qubit's upper state is so high that every step folds it back.
        hamiltonian = SparsePauliOp(["ZI", "IZ", "IX"], [-20, -0.5, 0.1])
        state = np.kron(np.sqrt([0.7, 0.3]), [1, 0])
        for seed in range(3):
            result = Estimator(seed=seed).estimate_hamiltonian(
                hamiltonian, state, precision=1e-3, trotter_error="measured"
            )
            self.assertGreater(max(steps(result)), 2 * np.pi / 40)
            self.assert_level(result, 0, -20 - np.hypot(0.5, 0.1))
            self.assert_level(result, -1, 20 - np.hypot(0.5, 0.1))

    @long_check
    def test_steps_are_shortened_when_the_plan_was_too_bold(self):
        hamiltonian, state, exact = load_problem("h2_2q")
        with too_bold(3.2):
            result = Estimator(seed=0).estimate_hamiltonian(hamiltonian, state, precision=1.6e-3)
        self.assertGreater(len(steps(result)), 3)
        self.assert_level(result, 0, exact)

    def test_steps_are_shortened_when_no_level_shows_at_all(self):
        hamiltonian, state, exact = load_problem("h2_2q")
        for seed in range(2):
            call = Estimator(seed=seed).estimate_hamiltonian
            with too_bold(3.2):
                result = call(hamiltonian, state, precision=1e-3, min_overlap=0.5)
            self.assertGreater(len(steps(result)), 3)
            self.assertTrue(result.warnings or abs(result.minimum_eigenvalue - exact) < 2e-3)

    def test_bound_serves_commuting_terms_and_whoever_asks(self):
        call = Estimator(seed=0).estimate_hamiltonian
        hamiltonian, state, exact = load_problem("h2")
        self.assertEqual(len(steps(call(SparsePauliOp(["ZZ", "XX"]), **COARSE))), 1)
        forced = call(SparsePauliOp(["ZZ", "ZI"]), trotter_error="measured", **COARSE)
        self.assertEqual(len(steps(forced)), 3)
        self.assert_level(forced, 0, 2)
        bounded, measured = (
            call(hamiltonian, state, trotter_error=way, **COARSE) for way in ("bound", None)
        )
        self.assertEqual((len(steps(bounded)), len(steps(measured))), (1, 3))
        self.assert_level(bounded, 0, exact)
        self.assertLess(measured.resources.two_qubit_gates, bounded.resources.two_qubit_gates)

    def test_gates_and_depth_follow_min_overlap(self):
        problem = load_problem("h2")[:2]
        call = Estimator(seed=0).estimate_hamiltonian
        light, heavy = (
            call(*problem, precision=1.6e-3, min_overlap=w).resources for w in (0.05, 0.8)
        )
        self.assertLess(2 * heavy.max_power, light.max_power)
        self.assertLess(3 * heavy.total_two_qubit_gates, light.total_two_qubit_gates)

    def test_max_power_caps_the_evolution_time(self):
        hamiltonian, state, exact = load_problem("h2")
        result = Estimator(40, seed=0).estimate_hamiltonian(
            hamiltonian, state, precision=3e-3, min_overlap=0.9
        )
        times = [
            part.powers.max() * part.series.time_step for part in contents_of(result.signal).parts
        ]
        norm = np.abs(hamiltonian.coeffs[1:]).sum()
        self.assertLessEqual(max(times), 40 * 0.9 * np.pi / norm * (1 + 1e-9))
        self.assertLessEqual(result.resources.max_power, 40)
        self.assert_level(result, 0, exact)

    @data(
        {"time_step": 0.1, "precision": 0.1},
        {"evolution": MatrixExponential(), "precision": 0.1},
        {"evolution": LieTrotter()},
    )
    def test_measuring_is_refused_where_the_steps_are_not_free(self, arguments):
        with self.refused('trotter_error="measured" needs'):
            Estimator().estimate_hamiltonian(
                SparsePauliOp(["Z", "Y"]), trotter_error="measured", **arguments
            )

    def test_bad_arguments(self):
        for name, value in [
            ("trotter_error", "exact"),
            ("min_overlap", 0),
            ("min_overlap", 1e-6),
            ("min_overlap", 1.1),
        ]:
            with self.refused(name):
                Estimator().estimate_hamiltonian(SparsePauliOp("Z"), **{name: value})


class PrimitivesAndFilesTest(TestCase):
    def test_gates_reported_are_those_that_a_sampler_receives(self):
        hamiltonian, state, exact = load_problem("h2_2q")
        sampler = ScriptedSampler()
        result = Estimator(sampler=sampler, seed=0).estimate_hamiltonian(
            hamiltonian, state, **COARSE
        )
        gates, shots = np.array(
            [(p[0].count_ops()["cx"], p[2]) for b in sampler.batches for p in b]
        ).T
        cost = result.resources
        self.assertEqual(
            (cost.two_qubit_gates, cost.total_two_qubit_gates), (gates.max(), gates @ shots)
        )
        self.assertEqual((cost.num_circuits, cost.total_shots), (len(gates), shots.sum()))
        self.assert_level(result, 0, exact)

    def test_simulator_counts_the_gates_of_the_real_circuits(self):
        result = Estimator(seed=0).estimate_hamiltonian(*load_problem("h2")[:2], **COARSE)
        with mock.patch(
            "qiskit_cs_qpe.simulation.gate_counts.GateCounter.templates", return_value=None
        ):
            built = Estimator(seed=0).estimate_hamiltonian(*load_problem("h2")[:2], **COARSE)
        self.assertEqual(repr(result.resources), repr(built.resources))

    def test_estimator_primitive_and_a_saved_signal(self):
        hamiltonian, state, exact = load_problem("h2_2q")
        estimator = Estimator(estimator=StatevectorEstimator(seed=0), seed=0)
        result = estimator.estimate_hamiltonian(
            hamiltonian, state, trotter_error="measured", **COARSE
        )
        self.assert_level(result, 0, exact)
        result.signal.save(self.folder / "signal.json")
        signal = Signal.load(self.folder / "signal.json")
        self.assertEqual(signal.shots.shape, (len(signal.powers), 2))
        again = Estimator().estimate_from_signal(signal)
        self.assertEqual(again.intervals.tolist(), result.intervals.tolist())
        self.assertEqual((again.lower_bound, again.warnings), (result.lower_bound, result.warnings))

    def test_checkpoint_resumes_between_series(self):
        hamiltonian, state, exact = load_problem("h2_2q")
        jobs = JobOptions(self.folder / "run.json", 20)
        labels = []
        for sampler in (ScriptedSampler({3: RuntimeError()}), ScriptedSampler(seed=1)):
            call = Estimator(sampler=sampler, jobs=jobs, seed=0).estimate_hamiltonian
            try:
                result = call(hamiltonian, state, trotter_error="measured", **COARSE)
            except EstimationError as error:
                labels = [pub[0].metadata for pub in sampler.batches[3]]
                paid = error.signal.shots.sum()
        self.assertEqual([pub[0].metadata for pub in sampler.batches[0]], labels)
        resumed = sum(pub[2] for batch in sampler.batches for pub in batch)
        self.assertEqual(paid + resumed, result.resources.total_shots)
        self.assert_level(result, 0, exact)
