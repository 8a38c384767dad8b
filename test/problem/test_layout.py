"""Transpiled circuits as the unitary and as the state."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.transpiler import CouplingMap

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe.problem.problems import UnitaryProblem

from ..support import TestCase


def cycle():
    circuit = QuantumCircuit(4)
    for qubit in range(3):
        circuit.swap(qubit, qubit + 1)
    return circuit


def on_a_line(circuit, width, layout, level=1):
    line = CouplingMap.from_line(width)
    return transpile(
        circuit,
        basis_gates=["u", "cx"],
        coupling_map=line,
        initial_layout=layout,
        optimization_level=level,
        seed_transpiler=0,
    )


class LayoutTest(TestCase):
    def test_swaps_that_the_transpiler_moved_into_the_layout(self):
        unitary = transpile(cycle(), basis_gates=["u", "cx"])
        self.assertEqual(len(unitary), 0)
        result = Estimator(seed=0).estimate(unitary, "0001")
        self.assert_near(np.sort((result.eigenphases + 0.1) % 1), np.arange(4) / 4 + 0.1, 1e-3)
        self.assertEqual(result.warnings, ())

    @settings(max_examples=15)
    @given(st.integers(0, 2**31), st.permutations(range(4)), st.integers(0, 2))
    def test_a_unitary_means_what_from_circuit_says(self, seed, layout, level):
        circuit = on_a_line(random_circuit(4, 3, 2, seed=seed).compose(cycle()), 4, layout, level)
        self.assertEqual(
            Operator(UnitaryProblem(circuit, None).circuit), Operator.from_circuit(circuit)
        )

    def test_a_widened_unitary_is_refused_where_it_is_ambiguous(self):
        circuit = QuantumCircuit(2)
        circuit.cx(0, 1)
        for layout, state in (([2, 1], None), ([2, 1], "01"), ([2, 1], "001"), ([0, 1], "01")):
            with self.refused("layout"):
                UnitaryProblem(on_a_line(circuit, 3, layout), state)
        self.assertEqual(UnitaryProblem(on_a_line(circuit, 3, [0, 1]), "001").num_qubits, 3)

    def test_a_permuted_state_is_taken_as_it_stands_and_the_advice_works(self):
        original = QuantumCircuit(2)
        hamiltonian = SparsePauliOp(["IZ", "ZI"], [1, 0.5])
        original.x(0)
        state = on_a_line(original, 2, [1, 0])
        estimate = Estimator(seed=0).estimate_hamiltonian
        result = estimate(hamiltonian, state)
        self.assert_level(result, 0, 0.5)
        self.assert_doubt(result, "apply_layout")
        for result in (
            estimate(hamiltonian.apply_layout(state.layout), state.to_instruction()),
            estimate(hamiltonian, original),
            estimate(hamiltonian, on_a_line(original, 2, [0, 1])),
        ):
            self.assert_level(result, 0, -0.5)
            self.assertEqual(result.warnings, ())
        self.assert_doubt(Estimator(4, seed=0).estimate(np.eye(4), state), "apply_layout")
        with self.refused("widths differ.*apply_layout"):
            estimate(hamiltonian, on_a_line(original, 3, [2, 0]))
