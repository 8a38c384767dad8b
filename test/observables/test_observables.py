"""Each level's value of an observable."""

import pickle
import shutil
from functools import partial

import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_statevector
from qiskit.synthesis import LieTrotter, MatrixExponential, SuzukiTrotter

from benchmarks.dense_device import DenseSampler
from benchmarks.families import heisenberg, ring_bonds
from benchmarks.observables import observable
from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions, JobOptions, Signal
from qiskit_cs_qpe.circuits.factory import CircuitFactory
from qiskit_cs_qpe.circuits.measurement_basis import MeasurementBasis
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.data.signal import contents_of
from qiskit_cs_qpe.evolution.formula import Formula
from qiskit_cs_qpe.problem.observables import Observables
from qiskit_cs_qpe.problem.paulis import to_operator
from qiskit_cs_qpe.problem.problems import HamiltonianProblem
from qiskit_cs_qpe.simulation.joint_shots import Branches
from qiskit_cs_qpe.simulation.sweeps import StateSpace

from ..data.test_finished_runs import CALLS
from ..doubles import ScriptedSampler
from ..support import SAMPLES, TestCase, dense_step, random_hamiltonian

HAMILTONIAN = SparsePauliOp(["ZI", "IZ", "XX", "XI", "YZ"], [-1, -0.6, 0.4, 0.3, 0.2])
OBSERVABLES = {"z": SparsePauliOp("ZI"), "bond": SparsePauliOp(["XX", "YY", "II"], [1, 0.5, 2])}
VECTORS = np.linalg.eigh(HAMILTONIAN.to_matrix())[1]
STATE = VECTORS @ np.sqrt([0.7, 0.3, 0, 0])


def level_values(operator, vectors=VECTORS):
    return np.diag(vectors.conj().T @ operator.to_matrix() @ vectors).real


def one_body(matrix):
    """Σ matrix[p, q]·aₚ†·a_q under the Jordan–Wigner mapping."""
    width = len(matrix)
    lowering = [
        SparsePauliOp(["I" * (width - p - 1) + each + "Z" * p for each in "XY"], [0.5, 0.5j])
        for p in range(width)
    ]
    terms = [
        matrix[p, q] * lowering[p].adjoint() @ lowering[q] for p, q in np.ndindex(matrix.shape)
    ]
    return SparsePauliOp.sum(terms).simplify()


def estimate(estimator, precision_of_observables=0.05, **arguments):
    return estimator.estimate_hamiltonian(
        HAMILTONIAN,
        STATE,
        observables=OBSERVABLES,
        observable_precision=precision_of_observables,
        **arguments,
    )


class ObservableCase(TestCase):
    def assert_values(self, found, expected):
        """Within 2 half-widths, which is four standard errors."""
        errors = np.abs(found.values[: len(expected)] - expected)
        np.testing.assert_array_less(errors, np.ptp(found.intervals, axis=1)[: len(expected)])

    def assert_reached(self, problem, operator, expected, precisions, **arguments):
        """Run to these precisions of energy and value, check the lowest levels, and return all."""
        result = Estimator(seed=0).estimate_hamiltonian(
            *problem,
            precision=precisions[0],
            observables=[operator],
            observable_precision=precisions[1],
            **arguments,
        )
        self.assert_values(result.observables[0], expected)
        self.assertLessEqual(np.ptp(result.observables[0].intervals[0]) / 2, precisions[1])
        # Without a stated gap, no data can rule out a faint level that is close enough.
        expected_warnings = 0 if "min_gap" in arguments else 1
        self.assertEqual(len(result.warnings), expected_warnings)
        self.assertTrue(all("say so with min_gap" in text for text in result.warnings))
        return result

    def assert_both(self, result, precision=0.05):
        for name, operator in OBSERVABLES.items():
            self.assert_values(result.observables[name], level_values(operator)[:2])
            self.assertLessEqual(np.ptp(result.observables[name].intervals[0]) / 2, precision)


class CircuitTest(TestCase):
    @given(st.integers(0, 2**32))
    def test_each_group_commutes_and_is_made_diagonal(self, seed):
        rng = np.random.default_rng(seed)
        operators = [random_hamiltonian(rng, 3, 6) for _ in range(2)]
        totals = np.zeros((2, 8, 8), dtype=complex)
        for setting in Observables.of(operators, None, [], 3).settings:
            basis = MeasurementBasis(setting, 3)
            change = Operator(basis.circuit).data
            values = basis.outcomes(np.arange(8)[:, None] >> np.array(basis.qubits) & 1)
            for (number, terms), column in zip(setting.parts.items(), values.T, strict=True):
                part = change.conj().T @ np.diag(column) @ change
                self.assert_near(part, to_operator(terms, 3).to_matrix(), 1e-9)
                totals[number] += part
        self.assert_near(totals, [each.to_matrix() for each in operators], 1e-9)

    @settings(max_examples=12)
    @given(
        st.integers(0, 2**32),
        st.sampled_from([SuzukiTrotter(), LieTrotter(2), MatrixExponential()]),
    )
    def test_circuits_and_simulator_give_the_sandwiched_operator(self, seed, formula):
        rng = np.random.default_rng(seed)
        state = random_statevector(4, seed=seed)
        hamiltonian = random_hamiltonian(rng, 2, 5)
        operator = SparsePauliOp(["XY", "YX"], [1, 0.5])
        problem = HamiltonianProblem(hamiltonian, state, formula, None, 0.7, [operator])
        factory = CircuitFactory(problem)
        series = Series(0.7, Formula(problem).reps, setting=0)
        half = np.linalg.matrix_power(dense_step(hamiltonian, 0.7, formula), 2)
        expected = state.data.conj() @ half @ operator.to_matrix() @ half @ state.data
        tests = factory.tests(series)
        outcome = 1.5 * tests.readout.observables(QuantumCircuit(tests.readout.width))[1][0]
        means = [
            Statevector(tests.template(4, q).build()).expectation_value(outcome) for q in (0, 1)
        ]
        self.assert_near(means, [expected.real, expected.imag], 1e-7)
        circuits = np.array([4, 4]), np.array([0, 1]), np.array([10**9] * 2)
        readings = Branches(factory.step(series), 4, StateSpace(problem.state)).readings(
            factory.basis(0), *circuits, rng
        )
        self.assert_near([each.moments[0][0] for each in readings], means, 5 * 1.5 / 10**4.5)

    @settings(max_examples=10)
    @given(st.integers(0, 2**32))
    def test_one_body_operator_is_read_in_one_setting(self, seed):
        rng = np.random.default_rng(seed)
        width = 7
        matrix = rng.normal(size=(width, width, 2)) @ [1, 1j]
        matrix[:4, 4:] = matrix[4:, :4] = 0
        operator = one_body(matrix + matrix.conj().T)
        observables = Observables.of([operator], None, [], width)
        (setting,) = observables.settings
        basis = MeasurementBasis(setting, width)
        change = Operator(basis.circuit).data
        values = basis.outcomes(np.arange(2**width)[:, None] >> np.array(basis.qubits) & 1)
        read = change.conj().T * (values[:, 0] + observables.infos[0].constant) @ change
        self.assert_near(read, operator.to_matrix(), 1e-9)
        # The two blocks are rotated apart, in 6 and 3 Givens rotations.
        self.assertEqual(basis.circuit.size(), 9)
        pairing = SparsePauliOp(["IIIIIXX", "IIIIIYY"], [1, -1])
        others = Observables.of([operator + pairing], None, [], width).settings
        self.assertTrue(all(each.orbitals is None for each in others))

    def test_commuting_terms_share_circuits(self):
        together = [SparsePauliOp(label) for label in ("XX", "YY", "ZZ")]
        self.assertEqual(len(Observables.of(together, None, [], 2).settings), 1)


@ddt
class ValueTest(ObservableCase):
    @data({"precision": 0.01}, {"precision": 0.02, "trotter_error": "bound"})
    def test_values_are_the_levels_and_not_the_states(self, arguments):
        plain = Estimator(seed=0).estimate_hamiltonian(HAMILTONIAN, STATE, **arguments)
        result = estimate(Estimator(seed=0), **arguments)
        self.assert_both(result)
        self.assertEqual(
            (result.intervals.tolist(), plain.observables), (plain.intervals.tolist(), {})
        )
        self.assertLessEqual(
            result.resources.two_qubit_gates, 1.1 * plain.resources.two_qubit_gates
        )
        self.assertGreater(result.resources.total_shots, plain.resources.total_shots)
        self.assertRegex(str(result), r"weight +z +bond\n.* ± .* ± ")

    def test_trotter_error_of_the_state_is_taken_out(self):
        hamiltonian = SparsePauliOp(["Z", "X"], [-1, 0.3])
        operator = SparsePauliOp("X")
        exact = -0.3 / np.hypot(1, 0.3)
        result = self.assert_reached([hamiltonian], operator, [exact], (0.01, 0.004))
        step = max(part.series.trotter_step for part in contents_of(result.signal).parts)
        vectors = np.linalg.eig(dense_step(hamiltonian, step, SuzukiTrotter()))[1]
        self.assertGreater(abs(abs(level_values(operator, vectors)[0]) + exact), 0.01)

    def test_first_order_step_reaches_the_precision(self):
        exact = level_values(OBSERVABLES["z"])[:1]
        problem = (HAMILTONIAN, STATE)
        self.assert_reached(problem, OBSERVABLES["z"], exact, (0.02, 0.04), evolution=LieTrotter())

    def test_level_at_the_mean_of_two_others_is_told_only_if_the_operator_is_conserved(self):
        hamiltonian = np.diag([-1, 0.0, 1, 0.4])
        state = np.sqrt([0.4, 0.3, 0.3, 0])
        observables = {"flip": SparsePauliOp("XI"), "bit": SparsePauliOp("IZ"), "one": np.eye(4)}
        result = Estimator(64, seed=0).estimate_hamiltonian(
            hamiltonian, state, observables=observables, observable_precision=0.05
        )
        self.assertEqual(np.isnan(result.observables["flip"].values).tolist(), [False, True, False])
        self.assert_doubt(result, "'flip' is NaN at .* pair of levels")
        self.assert_values(result.observables["bit"], [1, -1, 1])
        self.assertEqual(result.observables["one"].values.tolist(), [1, 1, 1])
        # The advice: a state without the level's neighbour on one side has no such pair.
        closer = Estimator(64, seed=0).estimate_hamiltonian(
            hamiltonian,
            np.sqrt([0.3, 0.7, 0, 0]),
            observables=observables,
            observable_precision=0.05,
        )
        self.assertEqual(closer.warnings, ())

    def test_dipole_of_lithium_hydride(self):
        # Full CI. A level of weight 0.006, too faint to be found, adds −0.11 at short times.
        problem = load_problem("lih_12q")[:2]
        dipole = observable("lih_12q")
        stated = {"min_overlap": 0.8, "min_gap": 0.1}
        result = self.assert_reached(problem, dipole, [-1.8174], (1.6e-3, 0.02), **stated)
        # That is the median with no gap, and three times the median with one.
        self.assertLess(result.resources.total_two_qubit_gates, 7e9)
        copied = pickle.loads(pickle.dumps(result)).observables[0]
        self.assertEqual(copied.intervals.tolist(), result.observables[0].intervals.tolist())

    @data((12, 0.003, 0.0), (0.01, 0.003, 0.109))
    @unpack
    def test_faint_level_is_kept_out_unless_it_is_all_but_degenerate(self, gap, weight, expected):
        # Each level has ⟨X⟩ = 0, and the state's projection onto both has about 2·√weight.
        hamiltonian = SparsePauliOp(["IZ", "ZI", "XI"], [-3e-3 * gap / 2, -1, 0.3])
        problem = hamiltonian, np.kron([1, 0], np.sqrt([1 - weight, weight]))
        self.assert_reached(problem, SparsePauliOp("IX"), [expected], (3e-3, 0.02), min_overlap=0.8)

    @data(3, 8, 15)
    def test_faint_level_inside_twenty_precisions_is_warned_of_or_kept_out(self, gap):
        hamiltonian = SparsePauliOp(["IZ", "ZI", "XI"], [-3e-3 * gap / 2, -1, 0.3])
        problem = hamiltonian, np.kron([1, 0], np.sqrt([0.997, 0.003]))
        wishes = {"observables": [SparsePauliOp("IX")], "observable_precision": 0.02}
        result = Estimator(seed=0).estimate_hamiltonian(
            *problem, precision=3e-3, min_overlap=0.8, **wishes
        )
        # The level's own value is 0, and that of the state's projection onto both is 0.11.
        is_right = abs(result.observables[0].values[0]) < 2 * 0.02
        self.assertTrue(is_right or "no other level lies within 0.06" in " ".join(result.warnings))

    def test_a_stated_gap_ends_the_warning_of_close_levels(self):
        exact = level_values(OBSERVABLES["z"])[:1]
        problem = HAMILTONIAN, STATE
        self.assert_reached(problem, OBSERVABLES["z"], exact, (0.01, 0.04), min_gap=0.5)

    def test_a_conserved_observable_needs_no_stated_gap(self):
        result = Estimator(seed=0).estimate_hamiltonian(
            HAMILTONIAN, STATE, precision=0.01, observables=[HAMILTONIAN], observable_precision=0.05
        )
        self.assertEqual(result.warnings, ())

    def test_a_gap_that_trotter_error_can_close_is_warned_of(self):
        result = estimate(Estimator(seed=0), precision=0.02, min_gap=0.03)
        self.assert_doubt(result, "min_gap=0.03 is too small")

    def test_interval_allows_for_a_faint_level_that_the_depth_cannot_separate(self):
        hamiltonian = SparsePauliOp(["IZ", "ZI", "XI"], [-0.015, -1, 0.3])
        state = np.kron([1, 0], np.sqrt([0.99, 0.01]))
        wishes = {"observables": [SparsePauliOp("IX")], "observable_precision": 0.01}
        texts = []
        for seed in range(3):
            result = Estimator(64, seed=seed).estimate_hamiltonian(hamiltonian, state, **wishes)
            self.assert_values(result.observables[0], [0])
            texts += result.warnings
        # About one run in seven stops short before the level's term has shown.
        self.assertIn("couples the level to another one close by", " ".join(texts))

    def test_degenerate_level_has_the_value_of_the_states_projection(self):
        # The projection has the amplitudes (2, −1, −1)/√6, and the upper level (1, 1, 1)/√3.
        problem = heisenberg(3, ring_bonds(3)), "001"
        self.assert_reached(problem, SparsePauliOp("IIZ"), [-1 / 3, 1 / 3], (0.01, 0.03))

    def test_precision_holds_for_every_wanted_level(self):
        result = estimate(Estimator(seed=0), precision=0.01, num_levels=2)
        self.assert_both(result)
        for found in result.observables.values():
            self.assertLessEqual(np.ptp(found.intervals[1]) / 2, 0.05)

    def test_default_precision_is_a_hundredth_of_the_norm(self):
        result = Estimator(32, seed=0).estimate_hamiltonian(
            HAMILTONIAN, STATE, observables=[3 * OBSERVABLES["z"]]
        )
        self.assertTrue(0.01 < np.ptp(result.observables[0].intervals[0]) / 2 <= 0.03)

    @data(
        ({"observables": SparsePauliOp("ZZ")}, "dict or a list"),
        ({"observables": {1: SparsePauliOp("ZZ")}}, "strings"),
        ({"observables": {"a": SparsePauliOp("Z")}}, "widths differ.*'a'"),
        ({"observables": [SparsePauliOp("ZZ", 1j)]}, "observable 0.*Hermitian"),
        ({"observable_precision": 0.1}, "no observables"),
        (
            {"observables": [SparsePauliOp("ZZ")], "observable_precision": -1},
            "observable_precision",
        ),
    )
    def test_bad_input_runs_nothing(self, case):
        sampler = ScriptedSampler()
        with self.refused(case[1], (TypeError, ValueError)):
            Estimator(8, sampler).estimate_hamiltonian(HAMILTONIAN, **case[0])
        self.assertEqual(sampler.batches, [])


class SourceTest(ObservableCase):
    def test_estimator_primitive(self):
        estimator = Estimator(10, estimator=StatevectorEstimator(seed=0), seed=0)
        self.assert_both(estimate(estimator, 0.1, evolution=MatrixExponential()), 0.1)

    def test_sampler_with_a_cap_a_checkpoint_and_a_saved_signal(self):
        sampler = ScriptedSampler()
        path = self.folder / "run.json"

        def call(**caps):
            estimator = Estimator(10, sampler, jobs=JobOptions(path, **caps), seed=0)
            return estimate(estimator, 0.1, evolution=MatrixExponential())

        capped = call(max_shots=8000)
        self.assertTrue(np.isnan(capped.observables["z"].values).all())
        self.assert_doubt(capped, "ended before it was measured")
        result = call()
        self.assert_both(result, 0.1)
        paid = sum(pub[2] for batch in sampler.batches for pub in batch)
        self.assertEqual((result.resources.total_shots, result.signal.shots.sum()), (paid, paid))
        self.assertEqual(result.warnings, ())
        result.signal.save(self.folder / "signal.json")
        loaded = Estimator().estimate_from_signal(Signal.load(self.folder / "signal.json"))
        for other in (loaded, call()):
            self.assertEqual(
                other.observables["z"].intervals.tolist(),
                result.observables["z"].intervals.tolist(),
            )

    def test_prepared_rounds_go_on_from_the_joint_readings_of_a_released_run(self):
        problem, _, options, asked = CALLS["v2-finished-observable"]
        path = shutil.copy(SAMPLES / "checkpoint-v2-finished-observable.json", self.folder)
        sampler = ScriptedSampler()
        resumed = Estimator(sampler=sampler, jobs=JobOptions(path, 10), seed=3, **options)
        signal = stored = resumed.estimate_hamiltonian(*problem, **asked).signal
        prepare = partial(Estimator(seed=3).prepare_hamiltonian, *problem, **asked)
        while experiment := prepare(signal=signal, observable_precision=0.1):
            signal = experiment.to_signal(sampler.run(experiment.pubs).result())
        paid = sum(pub[2] for batch in sampler.batches for pub in batch)
        self.assertEqual(signal.shots.sum(), stored.shots.sum() + paid)
        found = Estimator().estimate_from_signal(signal).observables["z"]
        vectors = np.linalg.eigh(problem[0].to_matrix())[1]
        self.assert_values(found, level_values(asked["observables"]["z"], vectors)[:1])
        self.assertLessEqual(np.ptp(found.intervals[0]) / 2, 0.1)
        # A signal that the release itself saved lacks the run's design.
        with self.refused("does not say which Trotter steps"):
            prepare(signal=Signal.load(SAMPLES / "signal-v2.json"))

    def test_noisy_device(self):
        hamiltonian, state, _ = load_problem("h2_2q")
        operator = SparsePauliOp(["XX", "IZ"])
        vectors = np.linalg.eigh(hamiltonian.to_matrix())[1]
        estimator = Estimator(8, DenseSampler(drift=0.004, crosstalk=0.01, seed=0), seed=0)
        result = estimator.estimate_hamiltonian(
            hamiltonian, state, observables=[operator], observable_precision=0.1
        )
        self.assert_values(result.observables[0], level_values(operator, vectors)[:1])
        self.assert_doubt(result, "errors may add.*coarser observable_precision")

    def test_forecast_counts_observables(self):
        forecast = Estimator(16, seed=0).forecast_hamiltonian
        plain = forecast(HAMILTONIAN)
        observed = forecast(HAMILTONIAN, observables=OBSERVABLES)
        self.assertGreater(observed.total_shots, 10 * plain.total_shots)

    def test_reference_circuits_are_refused(self):
        estimator = Estimator(8, ScriptedSampler(), device=DeviceOptions("reference"))
        with self.refused("observables are read beside an ancilla"):
            estimator.estimate_hamiltonian(SparsePauliOp("ZZ"), observables=[SparsePauliOp("ZI")])


class MixtureTest(TestCase):
    def test_a_peak_that_is_not_resolved_warns_of_its_mixed_value(self):
        estimator = Estimator(2, shots=300, seed=1)
        result = estimator.estimate_hamiltonian(
            HAMILTONIAN, STATE, time_step=0.05, observables=OBSERVABLES
        )
        self.assert_doubt(result, "those of their mixture")
