"""States of a few determinants: their circuit, what is known of them, and what is refused."""

import math
from fractions import Fraction

import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe.circuits.factory import CircuitFactory
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.data.storage.old_rules import rules_of
from qiskit_cs_qpe.problem.digest import digest
from qiskit_cs_qpe.problem.gates import unroll
from qiskit_cs_qpe.problem.problems import UnitaryProblem
from qiskit_cs_qpe.problem.state import (
    bloch_vectors,
    checked_state,
    determinants_of,
    with_short_circuit,
)

from ..support import TestCase


def checked(state, width=None):
    return checked_state(state, width or len(next(iter(state))), "Hamiltonian")


def dense(state):
    vector = sum(value * Statevector.from_label(key).data for key, value in state.items())
    return Statevector(vector / np.linalg.norm(vector))


def random_state(width, size, seed):
    rng = np.random.default_rng(seed)
    keys = {"".join(rng.choice(["0", "1"], width)) for _ in range(size)}
    return {key: complex(*rng.normal(size=2)) for key in sorted(keys)}


@ddt
class DeterminantsTest(TestCase):
    @given(st.integers(1, 7), st.integers(1, 40), st.integers(0, 99), st.booleans())
    def test_circuit_and_bloch_vectors_are_those_of_the_state(self, width, size, seed, real):
        state = random_state(width, size, seed)
        if real:
            state = {key: value.real for key, value in state.items()}
        circuit = checked(state)
        exact = dense(state)
        self.assert_near(abs(Statevector(circuit).inner(exact)), 1, 1e-12)
        self.assert_near(bloch_vectors(circuit), bloch_vectors(exact), 1e-12)

    def test_state_whose_merges_need_many_controls(self):
        state = {f"{bits:08b}": 1 + bits for bits in range(256)}
        self.assert_near(abs(Statevector(checked(state)).inner(dense(state))), 1, 1e-10)

    @data((100, 2), (100, 16), (30, 100))
    @unpack
    def test_gates_grow_as_determinants_times_qubits(self, width, size):
        circuit = unroll(checked(random_state(width, size, 0)))
        self.assertEqual(circuit.num_qubits, width)
        self.assertLess(circuit.count_ops()["cx"], width * size * 0.7)

    def test_determinants_of_each_form(self):
        flips = QuantumCircuit(70)
        flips.x([0, 69])
        flips.cx(0, 2)
        flips.u(math.pi, 0.3, 0, 1)
        self.assertEqual(determinants_of(checked(flips, 70)), {2**69 + 7: 1})
        self.assertEqual(determinants_of(checked("0110", 4)), {6: 1})
        self.assertEqual(determinants_of(checked(None, 4)), {0: 1})
        pair = {"110": -4j, "001": 3, "111": 0}
        for form in (pair, dense(pair), dense(pair).to_dict()):
            found = determinants_of(checked(form, 3))
            self.assertEqual(list(found), [1, 6])
            self.assert_near(list(found.values()), [0.6, -0.8j], 1e-15)
        self.assertIsNone(determinants_of(checked("0+", 2)))
        self.assertIsNone(determinants_of(checked([0.5, 0.5, 0.5, -0.5], 2)))

    def test_sparse_statevector_gets_the_circuit_of_the_dict(self):
        state = random_state(17, 5, 0)
        vector = checked(dense(state), 17)
        self.assertIsInstance(vector, Statevector)
        self.assertEqual(with_short_circuit(vector), checked(state))
        crowded = checked(dense(random_state(4, 100, 0)), 4)
        self.assertIs(with_short_circuit(crowded), crowded)

    def test_only_new_runs_prepare_a_sparse_statevector_as_the_dict(self):
        state = {"000111": 1, "111000": -1}

        def gates(form, version):
            factory = CircuitFactory(UnitaryProblem(Pauli("IIIIIZ"), form), rules=rules_of(version))
            return factory.tests(Series()).template(1, 0).two_qubit_gates

        self.assertEqual(gates(dense(state), 3), gates(state, 3))
        self.assertGreater(gates(dense(state), 2), gates(state, 3))

    def test_amplitudes_of_any_numeric_type(self):
        state = {"00": np.float32(1), "01": np.int8(1), "10": Fraction(1), "11": np.complex64(1j)}
        self.assert_near(list(determinants_of(checked(state)).values()), [0.5, 0.5, 0.5, 0.5j], 0)

    def test_digest_ignores_order_and_scale_only(self):
        tag = digest(checked({"01": 3, "10": 4}))
        self.assertEqual(tag, digest(checked({"10": 8e200, "01": 6e200})))
        self.assertNotEqual(tag, digest(checked({"01": 3, "10": -4})))
        self.assertNotEqual(tag, digest(checked({"001": 3, "010": 4})))
        self.assertEqual(digest(checked({"01": -2})), digest(checked("01", 2)))

    def test_singlet_as_a_dict(self):
        exchange = SparsePauliOp(["XX", "YY", "ZZ"])
        for source in ({}, {"sampler": StatevectorSampler(seed=np.random.default_rng(0))}):
            estimator = Estimator(8, seed=0, **source)
            result = estimator.estimate_hamiltonian(exchange, {"01": 1, "10": -1})
            self.assert_near(result.eigenvalues, [-3], 0.02)

    @data(
        ({}, ValueError, "empty"),
        ({"01": 1, "1": 1}, ValueError, "differ in length"),
        ({"011": 1, "101": 1}, ValueError, "widths differ"),
        ({"0+": 1}, ValueError, "strings of 0 and 1"),
        ({3: 1}, TypeError, "strings of 0 and 1"),
        ({"01": math.nan}, ValueError, "'01'.*finite"),
        ({"01": 1, "10": complex(0, math.inf)}, ValueError, "'10'.*finite"),
        ({"01": 10**400}, ValueError, "finite"),
        ({"01": np.float32("inf")}, ValueError, "finite"),
        ({"01": "0.5"}, TypeError, "number"),
        ({"01": 0, "10": 0.0}, ValueError, "zero"),
    )
    @unpack
    def test_refusals(self, state, kind, words):
        with self.assertRaisesRegex(kind, words) as caught:
            Estimator().estimate_hamiltonian(SparsePauliOp("ZZ"), state)
        self.assertIn("state_preparation", str(caught.exception))
