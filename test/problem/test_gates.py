"""Unitaries that were rounded, or written with loops and boxes."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, random_unitary

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe.problem.problems import unitary_circuit

from ..support import TestCase


class RoundedTest(TestCase):
    @given(st.integers(1, 4), st.integers(6, 12), st.integers(0, 1000))
    def test_a_rounded_unitary_is_accepted(self, width, decimals, seed):
        exact = random_unitary(2**width, seed=seed).data
        accepted = Operator(unitary_circuit(exact.round(decimals)))
        self.assertTrue(accepted.is_unitary())
        self.assert_near(accepted.data, exact, 3 * 10.0**-decimals)

    def test_its_phase(self):
        matrix = np.diag(np.exp(2j * np.pi * np.array([0.1, 0.3]))) @ np.eye(2)
        self.assert_level(Estimator(32, seed=0).estimate(matrix.astype(np.complex64), "1"), 0, 0.3)

    def test_other_matrices_are_told_the_cause(self):
        for matrix, advice in [
            (np.array([[0.707, 0.707], [0.707, -0.707]]), "0.00015 from.*more digits"),
            (np.diag([0.5, 2]), "Hermitian.*estimate_hamiltonian"),
            (np.array([[1, 1], [0, 1]]), r"accepted up to 1e-05\.$"),
        ]:
            with self.refused(f"not unitary.*{advice}"):
                Estimator().estimate(matrix)


class ControlFlowTest(TestCase):
    def test_loops_and_boxes_are_written_out(self):
        nested = QuantumCircuit(3)
        plain = QuantumCircuit(3)
        with nested.for_loop(range(1, 6, 2)) as outer:
            nested.rx(0.1 * outer, 2)
            with nested.box(), nested.for_loop((2, 5)) as inner:
                nested.crz(0.2 * inner * outer, 2, 0)
        for outer in range(1, 6, 2):
            plain.rx(0.1 * outer, 2)
            for inner in (2, 5):
                plain.crz(0.2 * inner * outer, 2, 0)
        body = QuantumCircuit(2, global_phase=0.3)
        index = Parameter("i")
        body.cry(index, 0, 1)
        nested.for_loop(range(2), index, body, [1, 0], [])
        for value in range(2):
            plain.compose(body.assign_parameters([value]), [1, 0], inplace=True)
        self.assertEqual(Operator(unitary_circuit(nested)), Operator(plain))
        signals = [Estimator(4, seed=0).estimate(each, each).signal for each in (nested, plain)]
        np.testing.assert_array_equal(*(each.values for each in signals))

    def test_what_cannot_be_written_out_is_named(self):
        branching, breaking, endless, free = (QuantumCircuit(1, 1) for _ in range(4))
        with branching.if_test((0, 1)):
            branching.x(0)
        with breaking.for_loop(range(2)):
            breaking.x(0)
            breaking.break_loop()
        with endless.for_loop(range(10**6)), endless.for_loop(range(10**6)):
            endless.x(0)
        with free.for_loop(range(2)):
            free.rx(Parameter("a"), 0)
        for circuit, cause in [
            (branching, "if_else.*classical control"),
            (breaking, "break_loop.*classical control"),
            (endless, "more than the limit"),
            (free, r"free parameters \['a'\]"),
        ]:
            with self.refused(cause):
                Estimator().estimate(circuit)
