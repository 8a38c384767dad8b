"""A unitary given as a function from n to Uⁿ."""

import numpy as np
from ddt import data, ddt
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import C3XGate, PauliEvolutionGate
from qiskit.circuit.random import random_circuit
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit.synthesis import LieTrotter
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Experiment
from qiskit_cs_qpe.problem.gates import as_circuit
from qiskit_cs_qpe.problem.problems import UnitaryProblem

from ..doubles import ScriptedSampler
from ..support import TestCase, phase_gate, random_hamiltonian

PHASE = 0.123456789


class Powers(list):
    """Notes each power that it is asked for."""

    def __call__(self, power):
        self.append(power)
        return phase_gate(PHASE * power % 1)


def on_device():
    sampler = ScriptedSampler()
    sampler.backend = FakeManilaV2()
    return {"sampler": sampler}


@ddt
class GivenPowersTest(TestCase):
    def test_a_million_powers_at_the_depth_of_one(self):
        deep, shallow = (Estimator(n, seed=0).estimate(Powers(), "1") for n in (2**20, 4))
        self.assert_near(deep.phase, PHASE, 1e-7)
        self.assertEqual(deep.resources.depth, shallow.resources.depth)

    @data(dict, on_device, lambda: {"estimator": StatevectorEstimator(seed=0)})
    def test_called_once_for_each_power_that_is_measured(self, source):
        powers = Powers()
        result = Estimator(1000, num_samples=12, rounds=2, seed=0, **source()).estimate(powers, "1")
        self.assertEqual(sorted(powers), result.signal.powers.tolist())
        self.assert_level(result, 0, PHASE)

    def test_prepared_saved_and_forecast(self):
        estimator = Estimator(500, num_samples=10, seed=0)
        path = self.folder / "experiment.json"
        estimator.prepare(Powers(), "1").save(path)
        experiment = Experiment.load(path)
        signal = experiment.to_signal(ScriptedSampler().run(experiment.pubs).result())
        self.assert_level(estimator.estimate_from_signal(signal), 0, PHASE)
        cost = estimator.forecast(Powers(), "1")
        self.assertEqual(cost.total_two_qubit_gates, experiment.resources.total_two_qubit_gates)

    @data(
        (QuantumCircuit(2), "widths differ: unitary\\(8\\)"),
        ("U", "unitary\\(8\\) is refused"),
        (np.ones((2, 2)), "unitary\\(8\\).*not unitary"),
    )
    def test_each_circuit_is_checked_before_any_job(self, case):
        for sampler in (None, ScriptedSampler()):
            with self.refused(case[1], (TypeError, ValueError)):
                Estimator(8, sampler).estimate(lambda n: case[0] if n == 8 else phase_gate(0.1 * n))
        self.assertEqual(sampler.batches, [])


def chain(width, field="X"):
    terms = [("ZZ", [i, i + 1], 0.5) for i in range(width - 1)]
    return SparsePauliOp.from_sparse_list([*terms, (field, [0], 0.4)], width)


def warnings_of(function, state=None):
    problem = UnitaryProblem(function, state)
    for power in (2, 3, 7):
        problem.powers.circuit(power)
    return "".join(problem.circuit_warnings())


@ddt
class PowerCheckTest(TestCase):
    @data(2, 30)
    def test_a_stretched_trotter_step_is_named(self, width):
        operator = chain(width)
        for function in (
            PauliEvolutionGate(operator, 1).power,
            lambda n: PauliEvolutionGate(n * operator),
            lambda n: PauliEvolutionGate(SparseObservable(operator), n),
            lambda n: as_circuit(as_circuit(PauliEvolutionGate(list(operator), n)).to_gate()),
        ):
            self.assertRegex(warnings_of(function), r"unitary\(2\).*stretches.*PauliEvolutionGate")

    @data(3, 30)
    def test_a_step_that_was_stretched_by_hand_is_named(self, width):
        def layers(power):
            circuit = QuantumCircuit(width)
            circuit.cp(0.4 * power, range(width - 1), range(1, width))
            circuit.rx(0.3 * power, width - 1)
            return circuit

        def synthesised(power):
            gate = PauliEvolutionGate(SparsePauliOp(["X" * width, "Y" + "X" * (width - 1)]), power)
            return gate.definition

        for function in layers, synthesised:
            self.assertRegex(warnings_of(function, "+" * width), r"unitary\(2\).*stretches")

    @given(st.integers(0, 10**6))
    def test_past_the_dense_check_the_terms_decide(self, seed):
        operator = random_hamiltonian(np.random.default_rng(seed), 10, 2)
        commutes = operator.paulis.commutes(operator.paulis[0]).all()
        self.assertEqual(warnings_of(PauliEvolutionGate(operator, 0.3).power) == "", commutes)

    def test_scaled_angles_in_another_basis_pass(self):
        basis = random_circuit(10, 4, max_operands=3, seed=0)
        basis.append(C3XGate(), range(4))

        def function(power):
            turns = QuantumCircuit(10)
            turns.rz(0.3 * power, turns.qubits)
            block = basis.compose(turns).compose(basis.inverse())
            return block.compose(block)

        self.assertEqual(warnings_of(function), "")

    def test_the_warning_reaches_a_run_and_a_prepared_round(self):
        function = PauliEvolutionGate(chain(2), 1).power
        estimator = Estimator(4, seed=0)
        self.assert_doubt(estimator.estimate(function), "stretches")
        experiment = estimator.prepare(function)
        signal = experiment.to_signal(ScriptedSampler().run(experiment.pubs).result())
        self.assert_doubt(estimator.estimate_from_signal(signal), "stretches")

    @data(2, 30)
    def test_true_powers_of_an_evolution_pass(self, width):
        for function in (
            PauliEvolutionGate(chain(width, "Z"), 1).power,
            as_circuit(PauliEvolutionGate(chain(width), 1)).power,
            lambda n: PauliEvolutionGate(chain(width), n, synthesis=LieTrotter(reps=n)),
        ):
            self.assertEqual(warnings_of(function), "")

    @data(
        lambda n: phase_gate(0.1 * 2**n),
        lambda n: phase_gate(0.1 * (n + 1)),
        lambda n: phase_gate(0.1),
        lambda n: np.exp(0.2j) * np.diag([1, np.exp(1j * n)]),
    )
    def test_other_slips_are_found_on_few_qubits(self, function):
        self.assertRegex(warnings_of(function, "1"), r"unitary\([23]\) is not.*signals differ")

    def test_powers_need_to_agree_on_the_state_alone(self):
        def function(power):
            return np.diag([(-1) ** (power > 1), np.exp(1j * power)]).round(6)

        self.assertEqual(warnings_of(function, "1"), "")
        self.assertNotEqual(warnings_of(function, "+"), "")
