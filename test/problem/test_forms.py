"""Every accepted form of an input means the same, and a wrong one is named in plain words."""

import numpy as np
import scipy.sparse
from ddt import data, ddt, unpack
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp, Statevector

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Signal
from qiskit_cs_qpe.problem.hamiltonian import split_hamiltonian
from qiskit_cs_qpe.problem.paulis import to_operator
from qiskit_cs_qpe.problem.problems import UnitaryProblem
from qiskit_cs_qpe.problem.state import checked_state

from ..support import TestCase, random_hamiltonian

PAIRS = [("II", 0.5), ("ZI", -1.0), ("XY", 0.25)]
SUM = SparsePauliOp.from_list(PAIRS)


def rebuilt(hamiltonian):
    width, constant, terms = split_hamiltonian(hamiltonian)
    return to_operator(terms, width) + SparsePauliOp("I" * width, constant)


@ddt
class FormTest(TestCase):
    @data(
        PAIRS,
        tuple(PAIRS),
        [list(pair) for pair in PAIRS],
        [("II", 0.5), ("-ZI", 1), (Pauli("XY"), np.float32(0.25))],
        list(SUM),
        [SUM[:1], Operator(SUM[1:2]), PAIRS[2]],
        [term.to_matrix() for term in SUM],
        SparseObservable.from_list([("1I", 2.0), ("II", -0.5), ("XY", 0.25)]),
        SUM.to_matrix().tolist(),
        list(SUM.to_matrix()),
        SUM.to_matrix(sparse=True),
        scipy.sparse.dok_array(SUM.to_matrix()),
    )
    def test_hamiltonians(self, hamiltonian):
        self.assertTrue(rebuilt(hamiltonian).equiv(SUM))

    def test_two_pairs_are_not_a_matrix(self):
        result = Estimator(seed=0).estimate_hamiltonian([["Z", 3], ["X", 4]], "1")
        self.assert_level(result, 0, -5)

    @settings(max_examples=10)
    @given(st.integers(0, 2**32), st.integers(11, 13), st.sampled_from([1e-19, 1, 1e6]))
    def test_sparse_matrices_beyond_the_dense_limit(self, seed, width, unit):
        operator = random_hamiltonian(np.random.default_rng(seed), width, 6)
        again = rebuilt(unit * operator.to_matrix(sparse=True))
        self.assertTrue((again / unit).equiv(operator))

    @data(SparseObservable.zero(11), scipy.sparse.csr_array((2048, 2048)))
    def test_zero(self, hamiltonian):
        self.assertEqual(split_hamiltonian(hamiltonian), (11, 0, []))

    @given(st.text("01+-rl", min_size=1, max_size=4))
    def test_labels_and_arrays_are_states(self, label):
        expected = Statevector.from_label(label)
        for form in (label, expected.data, expected.data.tolist(), expected.data[:, None]):
            self.assertTrue(expected.equiv(Statevector(checked_state(form, len(label), "unitary"))))

    def test_a_wide_label_is_one_gate_a_qubit(self):
        self.assertEqual(len(checked_state("1+" * 50, 100, "unitary")), 100)

    @data(np.array, np.ndarray.tolist, scipy.sparse.csr_array)
    def test_unitaries(self, form):
        matrix = np.diag([1, 1j])
        self.assertEqual(Operator(UnitaryProblem(form(matrix), None).circuit), Operator(matrix))
        self.assert_level(Estimator(8, seed=0).estimate(form(matrix), "1"), 0, 0.25)


@ddt
class WrongFormTest(TestCase):
    @data(
        ([("ZZ", 1), ("Z", 1)], "widths differ"),
        ([Pauli("ZZ"), Pauli("Z")], "widths differ"),
        ([("ZQ", 1)], "labels must be.*ZQ"),
        ([("Z", "1")], "coefficients must be numbers"),
        ([("Z", Parameter("θ"))], "free parameters"),
        ([("Z", 1j)], "not Hermitian"),
        ([Pauli("Z"), 3], "not int"),
        ([], "shape"),
        ([[1, 0], [0]], "rows.*differ"),
        (["ZZ", "XX"], "numbers, not text"),
        ([[None, 0], [0, 1]], "numbers, not None"),
        (SparseObservable("0" * 60), "projectors.*limit"),
        (scipy.sparse.eye_array(2048, k=1), "not Hermitian"),
        (scipy.sparse.eye_array(3000), "shape"),
        (scipy.sparse.coo_array(([1.0], ([0], [0])), (2**18, 2**18)), "at least.*limit"),
        (scipy.sparse.coo_array(([1.0], ([0], [0])), (2**30, 2**30)), "too large"),
    )
    @unpack
    def test_operators_are_refused_by_name(self, operator, pattern):
        with self.refused(pattern, (ValueError, TypeError)) as caught:
            split_hamiltonian(operator, "observable 'spin'")
        self.assertIn("observable 'spin'", str(caught.exception))

    @data(
        ("2", "label may hold"),
        ("", "label may hold"),
        ("01", "widths differ"),
        ([1, 0, 0], "amplitudes"),
        (np.eye(2) / 2, "amplitudes"),
        ([1, 1], "normalised"),
        (["0", "1"], "numbers, not text"),
        (1, "not int"),
    )
    @unpack
    def test_states(self, state, pattern):
        with self.refused(pattern, (ValueError, TypeError)):
            Estimator(4).estimate(np.eye(2), state)

    @data((["1"], "text"), ([b"1"], "bytes"), ([True], "True and False"), ([{}], "type dict"))
    @unpack
    def test_signals_name_no_dtype(self, values, words):
        with self.refused(f"must hold numbers, not.* {words}.$", TypeError):
            Signal([1], values)
