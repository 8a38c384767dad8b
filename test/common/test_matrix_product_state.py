"""Matrix product states agree with statevectors, and say what truncation took."""

import numpy as np
from ddt import data, ddt
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector, random_pauli_list
from scipy.stats import chi2

from qiskit_cs_qpe.common.line_gates import circuit_gates, fused_blocks
from qiskit_cs_qpe.common.matrix_product_state import MatrixProductState

from ..support import TestCase


def all_bits(width):
    return np.arange(2**width)[:, None] >> np.arange(width) & 1


def hops(width, layers, seed=0):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(width)
    circuit.x(range(0, width, 2))
    for layer in range(layers):
        for qubit in range(layer % 2, width - 1, 2):
            circuit.append(XXPlusYYGate(*rng.uniform(0.5, 1, 2)), [qubit, qubit + 1])
            circuit.rzz(rng.uniform(), qubit, qubit + 1)
    return circuit


@ddt
class MatrixProductStateTest(TestCase):
    @given(st.integers(0, 2**32))
    @settings(max_examples=15)
    def test_any_circuit_on_any_line(self, seed):
        rng = np.random.default_rng(seed)
        circuits = [random_circuit(8, 4, max_operands=3, seed=seed + k) for k in (0, 1)]
        circuits[0].global_phase = 0.7
        flips = QuantumCircuit(8)
        flips.x([0, 2, 3])
        start = MatrixProductState(rng.permutation(8).tolist(), 16).evolve(flips)
        first, second = (start.evolve(circuit) for circuit in circuits)
        bra, ket = (Statevector.from_int(0b1101, 256).evolve(each) for each in circuits)
        self.assert_near(first.amplitudes(all_bits(8)), bra.data, 1e-6)
        self.assert_near(first.overlap(second), bra.inner(ket), 1e-6)
        paulis = random_pauli_list(8, 6, seed=seed) + ["I" * 8, "IIIIXIII", "IIIZXIII"]
        expected = [bra.inner(ket.evolve(pauli)) for pauli in paulis]
        self.assert_near(first.elements(paulis, second), expected, 1e-6)
        operator = SparsePauliOp(paulis, rng.normal(size=9))
        self.assert_near(first.expectation(operator), bra.expectation_value(operator), 1e-6)
        operator.coeffs *= np.exp(1j * rng.normal(size=9))
        image, weight = first.applied(operator)
        self.assert_near(image.overlap(image), 1, 1e-6)
        expected = operator.to_matrix() @ bra.data
        self.assert_near(weight**0.5 * image.amplitudes(all_bits(8)), expected, 1e-5)

    def test_discarded_weight_is_the_loss_of_norm_and_of_fidelity(self):
        state = MatrixProductState(range(12), 8).evolve(hops(12, 10))
        overlap = np.vdot(Statevector(hops(12, 10)).data, state.amplitudes(all_bits(12)))
        self.assertEqual(max(map(len, state.tensors)), 8)
        self.assertGreater(state.discarded, 1e-3)
        self.assert_near((1 - state.overlap(state).real) / state.discarded, 1, 0.1)
        self.assert_near((1 - overlap.real) / state.discarded, 1, 0.5)

    def test_a_conserved_charge_leaves_exact_zeros(self):
        state = MatrixProductState(range(10), 8).evolve(hops(10, 8))
        self.assertFalse(state.amplitudes(all_bits(10))[all_bits(10).sum(axis=1) != 5].any())

    @data(0.0, 1.0)
    def test_shots_follow_the_amplitudes_of_a_truncated_state(self, angle):
        circuit = hops(6, 8)
        circuit.ry(angle, range(3, 6))
        state = MatrixProductState([1, 0, 2, 3, 5, 4], 3).evolve(circuit)
        chances = np.abs(state.amplitudes(all_bits(6))) ** 2
        expected = 200_000 * chances / chances.sum()
        drawn = state.draw(200_000, np.random.default_rng(1)) @ 2 ** np.arange(6)
        counts = np.bincount(drawn, minlength=64)
        possible = expected > 0
        self.assertFalse(counts[~possible].any())
        misfit = np.sum((counts - expected)[possible] ** 2 / expected[possible])
        self.assertLess(misfit, chi2.isf(1e-4, possible.sum() - 1))

    def test_gates_on_one_bond_become_one_block(self):
        blocks = fused_blocks(circuit_gates(hops(10, 3)), range(10))
        self.assertEqual([block.width for block in blocks], [2] * 14)
