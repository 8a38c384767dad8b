"""Vectors and annotated powers, which Qiskit does not always synthesise as what they stand for."""

import numpy as np
from ddt import data, ddt
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, ControlModifier, InverseModifier, PowerModifier
from qiskit.circuit.library import HGate, Isometry, RZGate, StatePreparation, SwapGate
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_statevector
from qiskit_aer.primitives import SamplerV2

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe.problem.digest import digest
from qiskit_cs_qpe.problem.gates import as_circuit, flatten, unroll
from qiskit_cs_qpe.problem.problems import unitary_circuit
from qiskit_cs_qpe.problem.state import checked_state, preparation_circuit
from qiskit_cs_qpe.problem.vectors import multiplexed_preparation

from ..support import TestCase

MODIFIERS = [PowerModifier(power) for power in (-0.5, 0.5, 1.5, 2, -1 / 3)]
MODIFIERS += [InverseModifier(), ControlModifier(1, 0)]


def ising(field):
    """A chain's Hamiltonian and ground state. Qiskit 2.6 misses that at 0.1, and fails at 5."""
    terms = [("ZZ", [i, i + 1], -1) for i in range(5)]
    terms += [("X", [i], -field) for i in range(6)] + [("Z", [0], -0.3)]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, 6)
    return hamiltonian, np.linalg.eigh(hamiltonian.to_matrix().real)[1][:, 0]


@ddt
class VectorTest(TestCase):
    @data(0.02, 0.1, 5)
    def test_every_form_prepares_the_vector(self, field):
        vector = ising(field)[1]
        prepared, initialised = QuantumCircuit(6), QuantumCircuit(6)
        prepared.prepare_state(vector)
        initialised.initialize(vector)
        for state in (vector, prepared, initialised, as_circuit(prepared.to_gate())):
            circuit = unroll(preparation_circuit(checked_state(state, 6, "unitary")))
            self.assert_near(Statevector(circuit).data, vector, 1e-5)

    @data(0.1, 5)
    def test_inverted_and_controlled(self, field):
        vector = ising(field)[1]
        gate = StatePreparation(vector)
        forward = Operator(unitary_circuit(gate))
        self.assertEqual(Operator(unitary_circuit(gate.inverse())), forward.adjoint())
        controlled = as_circuit(gate).to_gate().control(1, ctrl_state=0, annotated=True)
        made = Statevector(unitary_circuit(controlled)).data
        self.assert_near(made[::2], vector, 1e-5)

    def test_a_control_that_qiskit_has_synthesised_already(self):
        vector = ising(0.1)[1]
        controlled = StatePreparation(vector).control(1, ctrl_state=0, annotated=False)
        self.assert_near(Statevector(unitary_circuit(controlled)).data[::2], vector, 1e-5)

    @given(st.integers(1, 5), st.integers(0, 1000), st.booleans(), st.floats(0, 1))
    def test_the_fallback_prepares_any_vector(self, width, seed, is_real, share_of_zeros):
        vector = random_statevector(2**width, seed).data
        vector = 1j * vector.real if is_real else vector
        vector[1:] *= np.random.default_rng(seed).random(2**width - 1) >= share_of_zeros
        vector /= np.linalg.norm(vector)
        circuit = flatten("state", multiplexed_preparation(vector))
        self.assert_near(Statevector(circuit).data, vector, 1e-9)
        self.assertLessEqual(circuit.num_nonlocal_gates(), (2**width - 2) * (2 - is_real))

    def test_a_sound_synthesis_keeps_its_gates(self):
        vector = random_statevector(16, 0)
        circuit = as_circuit(StatePreparation(vector))
        qiskits = flatten("state", circuit.data[0].operation.definition)
        self.assertEqual(digest(checked_state(circuit, 4, "unitary")), digest(qiskits))
        self.assertEqual(unroll(preparation_circuit(vector)), unroll(circuit))

    def test_a_ground_state_on_a_sampler(self):
        hamiltonian, vector = ising(5)
        estimator = Estimator(4, SamplerV2(seed=1), seed=1)
        result = estimator.estimate_hamiltonian(hamiltonian, vector, time_step=0.02)
        self.assert_level(result, 0, Statevector(vector).expectation_value(hamiltonian).real)

    @data(0.1, 1, 5)
    def test_an_isometry_is_right_or_refused(self, field):
        vector = ising(field)[1]
        try:
            circuit = checked_state(Isometry(vector, 0, 0), 6, "unitary")
        except ValueError as error:
            self.assertRegex(str(error), "Isometry.*prepare_state")
            self.assertNotEqual(field, 1)
        else:
            self.assert_near(Statevector(circuit).data, vector, 1e-5)


class AnnotatedTest(TestCase):
    @given(
        st.sampled_from([HGate(), SwapGate(), RZGate(5.0)]),
        st.lists(st.sampled_from(MODIFIERS), min_size=1, max_size=2),
        st.lists(st.sampled_from(MODIFIERS), max_size=1),
        st.booleans(),
    )
    def test_modifiers_mean_what_operator_takes_them_for(self, base, inner, outer, is_boxed):
        operation = AnnotatedOperation(base, inner)
        if is_boxed:
            operation = as_circuit(operation).to_gate()
        operation = AnnotatedOperation(operation, outer)
        self.assert_near(Operator(unitary_circuit(operation)).data, Operator(operation).data, 1e-5)

    def test_an_exponent_that_is_no_number(self):
        with self.refused("exponents must be finite"):
            unitary_circuit(HGate().power(np.nan, annotated=True))

    def test_a_negative_root(self):
        result = Estimator(32, seed=1).estimate(HGate().power(-0.5, annotated=True), "1")
        self.assert_level(result, int(np.argmax(result.weights)), 0.75)

    def test_a_sound_synthesis_keeps_its_gates(self):
        operation = AnnotatedOperation(RZGate(0.4), PowerModifier(-0.5))
        self.assertEqual(unitary_circuit(operation), unroll(as_circuit(operation)))
