"""Shallow states need no ancilla however they are written, and keep their exact signal."""

import numpy as np
from ddt import data, ddt
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate, XXPlusYYGate
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector, random_unitary
from scipy.linalg import block_diag

from qiskit_cs_qpe.circuits.reference import ReferenceTests
from qiskit_cs_qpe.data.storage.old_rules import rules_of
from qiskit_cs_qpe.problem.gates import unroll

from ..support import TestCase, dense_signal
from .test_lines import bonds, dimers, hubbard, neel, random_blocks, spin_chain, spin_ladder
from .test_reference import dense, outcomes, step_and_state


def conserving(rng):
    first, last = np.exp(1j * rng.normal(size=2))
    return block_diag(first, random_unitary(2, seed=rng).data, last)


def with_bricks(rng, state, layers=2):
    for layer in range(layers):
        for qubit in range(1 - layer % 2, state.num_qubits - 1, 2):
            state.unitary(conserving(rng), [qubit, qubit + 1])
    return state


def ramp(rng, width=6):
    state = dimers(rng, width)
    for qubit in [*range(1, width - 1, 2), *range(0, width, 2)]:
        angle = rng.normal()
        for rotate in (state.rxx, state.ryy, state.rzz):
            rotate(angle, qubit, qubit + 1)
    return state


def transpiled_bricks(rng):
    """The one-qubit gates of neighbouring blocks are fused, so no merged block conserves."""
    return unroll(with_bricks(rng, neel(rng), 3))


def excitations(rng):
    """A hop with its Jordan–Wigner string, and a double excitation, as ladders of CX."""
    state = neel(rng)
    pairs = SparsePauliOp(["XX", "YY"]) ^ SparsePauliOp(["XY", "YX"], [1, -1])
    state.append(PauliEvolutionGate(SparsePauliOp(["XZX", "YZY"]), 0.4), [0, 1, 2])
    state.append(PauliEvolutionGate(pairs, 0.3), [2, 3, 4, 5])
    return state


def along_legs(rng, stride):
    """Gates on the legs and rungs of three sites, whose spins are in blocks or interleaved."""
    state = neel(rng)
    offset = 1 if stride == 2 else 3
    for site in (0, 1, 0):
        first = stride * site
        string = [[first + 1, first + 2]] * (stride - 1)
        for pair in string:
            state.cz(*pair)
        for mode in (first + offset, first):
            state.unitary(conserving(rng), [mode, mode + stride])
        for pair in string:
            state.cz(*pair)
        state.cp(rng.normal(), first, first + offset)
    return state


def joined_pairs(tests):
    gates = [gate for block, _ in tests.template(2, 0).parts for gate in block.gates]
    return {frozenset(qubits) for _, qubits in gates if len(qubits) > 1}


def particle(rng, width=6, background=0, sites=None):
    sites = range(width) if sites is None else sites
    return {f"{background ^ 1 << site:0{width}b}": complex(*rng.normal(size=2)) for site in sites}


def vector_of(amplitudes):
    vector = sum(value * Statevector.from_label(bits).data for bits, value in amplitudes.items())
    return vector / np.linalg.norm(vector)


def synthesised_particle(rng):
    state = QuantumCircuit(6)
    state.prepare_state(vector_of(particle(rng)))
    return state


@ddt
class BranchesTest(TestCase):
    def checked(self, hamiltonian, state, on_chip=True):
        step, state = step_and_state(hamiltonian, state)
        tests = ReferenceTests.of(step, state, on_chip)
        self.assert_near(outcomes(tests, [2]), dense_signal(dense(step), state, [2]), 1e-6)
        return tests

    @data(dimers, ramp, transpiled_bricks, excitations, particle, synthesised_particle)
    def test_a_state_of_one_charge_needs_no_ancilla(self, state):
        rng = np.random.default_rng(0)
        self.assertFalse(self.checked(spin_chain(rng), state(rng), on_chip=False).has_ancilla)
        self.assertFalse(self.checked(hubbard(rng), state(rng)).has_ancilla)

    @settings(max_examples=6)
    @given(st.integers(0, 2**32), st.booleans())
    def test_bricks_under_a_hidden_conservation_law(self, seed, on_chip):
        rng = np.random.default_rng(seed)
        flips = Pauli("".join(rng.choice(["I", "X"], 4)))
        hamiltonian = spin_chain(rng, 4).dot(flips).compose(flips).simplify()
        state = with_bricks(rng, dimers(rng, 4))
        state.append(flips, range(4))
        self.assertFalse(self.checked(hamiltonian, unroll(state), on_chip).has_ancilla)

    @data((2, 2, 2), (1, 3, 2))
    def test_an_ancilla_controls_only_the_first_blocks(self, sizes):
        rng = np.random.default_rng(1)
        blocks = random_blocks(rng, sizes)
        hamiltonian = spin_chain(rng)
        layered = unroll(with_bricks(rng, blocks.copy(), 2))
        tests = self.checked(hamiltonian, layered)
        self.assertTrue(tests.has_ancilla)
        old = ReferenceTests.of(*step_and_state(hamiltonian, layered), True, rules_of(4))
        self.assertLess(*(each.template(1, 0).two_qubit_gates for each in (tests, old)))

    @data(1e-4, 0.3)
    def test_a_gate_that_breaks_the_charge_is_not_overlooked(self, angle):
        rng = np.random.default_rng(2)
        state = ramp(rng, 4)
        state.rxx(angle, 1, 2)
        self.assertTrue(self.checked(spin_chain(rng, 4), state, on_chip=False).has_ancilla)

    def test_the_reference_is_one_that_the_gates_keep(self):
        # The nearest reference has one spin full, and a gate that flips spins moves it.
        rng = np.random.default_rng(3)
        state = QuantumCircuit(6)
        state.x([0, 1, 2, 3])
        state.append(XXPlusYYGate(0.8), [3, 4])
        for pair in ([1, 4], [0, 5], [2, 5], [2, 3]):
            state.append(XXPlusYYGate(rng.normal()), pair)
        self.assertFalse(self.checked(hubbard(rng), state, on_chip=False).has_ancilla)

    @settings(max_examples=6)
    @given(st.integers(0, 2**32), st.sets(st.integers(0, 4), min_size=2), st.booleans())
    def test_a_particle_or_a_hole_follows_the_bonds_of_a_tree(self, seed, sites, is_hole):
        rng = np.random.default_rng(seed)
        pairs = [[0, 3], [3, 1], [3, 4], [4, 2]]
        state = particle(rng, 5, 31 * is_hole, sites)
        tests = self.checked(bonds(rng, pairs, 5), state)
        self.assertLessEqual(joined_pairs(tests), set(map(frozenset, pairs)))

    @settings(max_examples=2)
    @given(st.integers(0, 2**32))
    def test_a_ladders_state_stays_on_its_line(self, seed):
        rng = np.random.default_rng(seed)
        ladders = (hubbard(rng), 1), (hubbard(rng, interleaved=True), 2), (spin_ladder(rng), 2)
        for hamiltonian, stride in ladders:
            tests = self.checked(hamiltonian, along_legs(rng, stride))
            # Five pairs that join six qubits are the line alone.
            self.assertEqual((tests.readout.width, len(joined_pairs(tests))), (6, 5))

    def test_a_particle_beside_the_vacuum(self):
        rng = np.random.default_rng(4)
        self.checked(spin_chain(rng), particle(rng) | {"000000": 1j})

    def test_the_first_layer_takes_two_gates_a_block(self):
        rng = np.random.default_rng(5)
        state = QuantumCircuit(8)
        state.x(range(0, 8, 2))
        for qubit in range(0, 8, 2):
            state.unitary(conserving(rng), [qubit, qubit + 1])
        hamiltonian = spin_chain(rng, 8)
        sizes = []
        for each in (state, "1" * 7 + "0"):
            tests = ReferenceTests.of(*step_and_state(hamiltonian, each), on_chip=True)
            sizes.append(tests.template(1, 0).two_qubit_gates)
        # Each end also has seven CX that spread the pivot, which the other state does not need.
        self.assertEqual(sizes[0] - sizes[1], 2 * (7 + 2 * 4))
