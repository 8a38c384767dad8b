"""The published algorithm as its readers meet it: the circuit, ν* and s, and their own solvers."""

import pickle
from unittest import mock

import numpy as np
from ddt import data, ddt
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import (
    Operator,
    SparsePauliOp,
    Statevector,
    random_statevector,
    random_unitary,
)

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import (
    EstimationError,
    HomotopySolver,
    RecoveryOptions,
    SparseSolver,
    plot_shift_search,
)
from qiskit_cs_qpe.compressed_sensing import homotopy, paper

from ..support import TestCase, phase_gate, recovered, sampled

SIGNAL = sampled([0.3013, 0.71], [0.8, 0.2], depth=64, number=16)


def chance_of_zero(circuit):
    [ancilla] = (gate.qubits[0] for gate in circuit.data if gate.name == "measure")
    state = Statevector(circuit.remove_final_measurements(inplace=False))
    return state.probabilities([circuit.find_bit(ancilla).index])[0]


class WrongSolve(SparseSolver):
    def solve(self, matrix, data, radius):
        return np.eye(matrix.shape[1])[3]


class OwnSearch(HomotopySolver):
    def __init__(self, change):
        self.change = change

    def search(self, problem):
        return self.change(*super().search(problem))


@ddt
class CircuitTest(TestCase):
    @given(st.integers(1, 2), st.integers(1, 7), st.floats(-4, 4), st.integers(0, 99))
    def test_ancilla_gives_the_signal(self, width, power, angle, seed):
        unitary = random_unitary(2**width, seed)
        state = random_statevector(2**width, seed)
        circuit = Estimator().construct_circuit(unitary, state, power=power, angle=angle)
        value = np.exp(1j * angle) * state.expectation_value(unitary.power(power))
        self.assert_near(chance_of_zero(circuit), (1 + value.real) / 2, 1e-7)

    def test_global_phase_survives_the_transpiler(self):
        unitary = QuantumCircuit(2, global_phase=0.4)
        unitary.h(0)
        unitary.cx(0, 1)
        circuit = Estimator().construct_circuit(unitary, {"01": 0.6, "10": 0.8}, power=3)
        value = Statevector([0, 0.6, 0.8, 0]).expectation_value(Operator(unitary).power(3))
        flat = transpile(circuit, basis_gates=["u", "cx"], optimization_level=1)
        self.assert_near(chance_of_zero(flat), (1 + value.real) / 2, 1e-9)

    def test_function_gives_its_own_power(self):
        circuit = Estimator().construct_circuit(lambda n: phase_gate(0.1 * n), "1", power=1000003)
        self.assert_near(chance_of_zero(circuit), np.cos(0.3 * np.pi) ** 2, 1e-9)

    def test_state_and_power_are_boxes(self):
        circuit = Estimator().construct_circuit(phase_gate(0.3), "1", power=50)
        self.assertEqual(len(circuit), 5)
        self.assertRegex(str(circuit.draw()), r"ψ.*U\^50")

    @data({"power": 0}, {"power": 1.5}, {"angle": np.nan})
    def test_bad_numbers_are_refused(self, arguments):
        with self.refused(next(iter(arguments))):
            Estimator().construct_circuit(phase_gate(0.3), **arguments)


@ddt
class GridSolutionTest(TestCase):
    def test_shift_and_weights_give_the_papers_answer(self):
        result = recovered(SIGNAL, refine=False)
        k = np.argmax(result.grid_weights)
        self.assertEqual(result.grid_weights.shape, (64,))
        self.assertEqual((k + result.shift) / 64, result.phase)
        self.assert_near(result.phase, 0.3013, 0.1 / 64)

    @data("homotopy", OwnSearch(lambda *found: found))
    def test_they_are_the_same_after_a_fit_and_after_pickling(self, solver):
        plain = recovered(SIGNAL, refine=False)
        refined = pickle.loads(pickle.dumps(recovered(SIGNAL, solver)))
        self.assertEqual(refined.shift, plain.shift)
        np.testing.assert_array_equal(refined.grid_weights, plain.grid_weights)

    def test_those_of_energies_stand_for_the_phase_of_the_longest_step(self):
        hamiltonian = SparsePauliOp(["Z", "X"], [-0.8, 0.3])
        result = Estimator(seed=1).estimate_hamiltonian(hamiltonian, "0", precision=0.01)
        size = len(result.grid_weights)
        phase = (np.argmax(result.grid_weights) + result.shift) / size
        self.assert_near(phase, result.phase, 0.5 / size)

    def test_they_are_none_without_a_solution(self):
        result = recovered(SIGNAL, holdout_tolerance=1e-6)
        self.assertEqual((result.shift, result.grid_weights), (None, None))

    def test_default_path_runs_the_papers_algorithms(self):
        with (
            mock.patch.object(homotopy, "algorithm_2", wraps=paper.algorithm_2) as search,
            mock.patch(
                "qiskit_cs_qpe.circuits.decoding.algorithm_1", wraps=paper.algorithm_1
            ) as mean,
        ):
            result = Estimator(8, StatevectorSampler(seed=1), seed=1).estimate(phase_gate(0.3), "1")
        self.assertEqual((search.call_count, mean.call_count), (1, result.resources.num_circuits))


@ddt
class FaultySolverTest(TestCase):
    @data(True, False)
    def test_solution_outside_the_radius(self, refine):
        with self.refused("WrongSolve.solve .* outside the radius"):
            recovered(SIGNAL, WrongSolve(), refine=refine)

    @data(
        (lambda index, s: (index, np.roll(s, 5)), "outside the radius"),
        (lambda index, s: ((index + 50) % 100, s), "outside the radius"),
        (lambda index, s: (index, s[1:]), "64 finite real numbers"),
        (lambda index, s: (100, s), "a shift's index"),
        (lambda index, s: s, "a shift's index"),
    )
    def test_answers_of_a_search(self, case):
        with self.refused(f"OwnSearch.search .*{case[1]}"):
            recovered(SIGNAL, OwnSearch(case[0]), refine=False)

    def test_solver_that_stops_a_little_early_is_accepted(self):
        result = recovered(SIGNAL, OwnSearch(lambda index, s: (index, 0.99 * s)), refine=False)
        self.assertEqual(result.phase, recovered(SIGNAL, refine=False).phase)

    def test_run_keeps_its_data(self):
        with self.refused("WrongSolve", EstimationError) as caught:
            Estimator(16, solver=WrongSolve(), seed=1).estimate(phase_gate(0.6), "1")
        self.assert_near(recovered(caught.exception.signal).phase, 0.6, 0.01)

    def test_plot_marks_the_shift_of_the_result(self):
        ax = mock.Mock()
        plot_shift_search(SIGNAL, ax=ax)
        self.assertEqual(ax.plot.call_args.args[0], recovered(SIGNAL).shift)

    def test_plot_refuses_a_response(self):
        asked = {"perturbation": "X", "observables": ["X"], "broadening": 0.5, "precision": 0.1}
        signal = Estimator(seed=0).estimate_response([("Z", 1)], "1", **asked).signal
        with self.refused("response function"):
            plot_shift_search(signal)

    def test_plot_checks_too(self):
        with self.refused("WrongSolve"):
            plot_shift_search(SIGNAL, RecoveryOptions(), solver=WrongSolve(), ax=mock.Mock())
