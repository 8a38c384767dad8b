"""Rearranged and synthesised rotations are the same unitary, at a cost that can be foreseen."""

from functools import partial
from unittest.mock import patch

import numpy as np
from ddt import data, ddt
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Operator
from qiskit.synthesis import LieTrotter

from benchmarks.lattices import hubbard
from benchmarks.spectra import ising_chain, load_problem
from qiskit_cs_qpe.circuits import pauli_network, synthesis
from qiskit_cs_qpe.circuits import step_cost as cost
from qiskit_cs_qpe.circuits.factory import CircuitFactory
from qiskit_cs_qpe.circuits.rotations import merged, split_central, split_front
from qiskit_cs_qpe.circuits.step_cost import estimated_step_cost
from qiskit_cs_qpe.circuits.synthesis import ladder_gates, ladders, synthesise
from qiskit_cs_qpe.data.series import ANCILLA, REFERENCE, Series
from qiskit_cs_qpe.evolution.formula import Formula, evolution_step
from qiskit_cs_qpe.problem import paulis
from qiskit_cs_qpe.problem.paulis import Span, Term, commute, to_operator
from qiskit_cs_qpe.problem.problems import HamiltonianProblem

from ..support import TestCase


def lists_of_rotations(width, most):
    masks = st.integers(0, 2**width - 1)
    terms = st.builds(Term, masks, masks, st.integers(1, 30).map(lambda tenths: tenths / 10))
    return st.lists(terms.filter(lambda term: term.support), min_size=1, max_size=most)


def unitary(terms, width):
    matrix = np.eye(2**width)
    for term in terms:
        pauli = to_operator([term._replace(value=1.0)], width).to_matrix()
        matrix = np.cos(term.value) * matrix - 1j * np.sin(term.value) * pauli @ matrix
    return Operator(matrix)


def step_of(hamiltonian, synthesis=None):
    problem = HamiltonianProblem(hamiltonian, None, synthesis, None, None)
    return evolution_step(Formula(problem), 0.3, 1)


@ddt
class RotationsTest(TestCase):
    def assert_builds(self, method, terms, width):
        circuit, signs = method(terms, width)
        bound = circuit.assign_parameters(2 * signs * [term.value for term in terms])
        self.assertTrue(Operator(bound).equiv(unitary(terms, width)))
        return circuit

    @given(lists_of_rotations(3, 5), lists_of_rotations(3, 1))
    def test_span_commutes_as_its_strings_do(self, terms, other):
        self.assertEqual(Span(terms).commutes(*other), commute(terms, other))

    @given(lists_of_rotations(4, 6), lists_of_rotations(4, 4))
    def test_an_indexed_span_commutes_as_its_strings_do_while_it_grows(self, terms, others):
        span = Span()
        with patch.object(paulis, "_FEW_GENERATORS", 1):
            for number, term in enumerate(terms, 1):
                span.add(term)
                for other in others:
                    self.assertEqual(span.commutes(other), commute(terms[:number], [other]))

    @given(lists_of_rotations(2, 12))
    def test_rearrangements_are_exact(self, terms):
        for parts in ([merged(terms)], split_front(terms), split_central(terms)):
            rearranged = [term for part in parts for term in part]
            self.assertEqual(unitary(rearranged, 2), unitary(terms, 2))

    @given(lists_of_rotations(4, 25))
    def test_both_methods_are_exact(self, terms):
        self.assert_builds(pauli_network.network, terms, 4)
        self.assert_builds(ladders, terms, 4)

    def test_network_longer_than_its_window_and_than_one_piece(self):
        masks = np.random.default_rng(0).integers(1, 16, (400, 2)).tolist()
        with patch.object(pauli_network, "_LONGEST", 300):
            self.assert_builds(pauli_network.network, [Term(x, z, 0.3) for x, z in masks], 4)

    def test_a_network_in_patches_is_exact(self):
        rng = np.random.default_rng(1)
        masks = rng.integers(1, 8, (30, 2)) << np.sort(rng.integers(0, 4, (30, 1)), axis=0)
        terms = [Term(x, z, rng.normal()) for x, z in masks.tolist()]
        with patch.object(pauli_network, "_WIDEST_PATCH", 4):
            self.assert_builds(partial(pauli_network.network, in_patches=True), terms, 6)

    @data(ANCILLA, REFERENCE)
    def test_no_frame_to_undo_grows_with_the_lattice(self, kind):
        factory = CircuitFactory(HamiltonianProblem(*hubbard(81, interleaved=True)))
        undo = pauli_network.synth_clifford_greedy
        with patch.object(pauli_network, "synth_clifford_greedy", wraps=undo) as undone:
            factory.tests(Series(0.1, circuits=kind)).template(1, 0)
        self.assertLessEqual(max(call.args[0].num_qubits for call in undone.mock_calls), 65)

    def test_every_commuting_bond_takes_a_gate_for_each_string(self):
        strings = [Term(x, z, 0.1 + x + z / 7) for x in range(4) for z in range(4) if x | z == 3]
        for a, b in ((a, b) for a in strings for b in strings if a != b and commute([a], [b])):
            for bond in ([a, b], [a, b, Term(a.x ^ b.x, a.z ^ b.z, 0.4)]):
                gates = self.assert_builds(ladders, bond, 2).num_nonlocal_gates()
                self.assertEqual((gates, ladder_gates(bond)), (len(bond), len(bond)))

    def test_local_gates_follow_the_strings(self):
        terms = [Term(5 << q, (2 | y) << q, 0.2) for q in range(4) for y in (0, 5)]
        circuit = synthesise(terms, 6, local=True)
        pairs = [[circuit.find_bit(q).index for q in gate.qubits] for gate in circuit.data]
        self.assertEqual({max(pair) - min(pair) for pair in pairs}, {0, 1})

    def test_other_angles_reuse_the_gates(self):
        terms = [Term(5, 3, 0.11), Term(6, 7, 0.2), Term(3, 4, -0.7), Term(7, 1, 0.5)]
        synthesise(terms, 3)
        longer = [term.scaled(3) for term in terms]
        with patch.object(synthesis, "network", side_effect=AssertionError):
            self.assertTrue(Operator(synthesise(longer, 3)).equiv(unitary(longer, 3)))

    def test_no_cliff_past_3000_rotations_or_32_qubits(self):
        terms = step_of(load_problem("h8_16q")[0]).body[:3100]
        wide = [Term(term.x << 20, term.z << 20, term.value) for term in terms]
        self.assertLess(synthesise(wide, 36).num_nonlocal_gates(), 1.6 * len(terms))

    def test_cost_of_a_chain_is_counted(self):
        gates, _, depth, rotations = estimated_step_cost(step_of(ising_chain(30)))
        # Two CX a bond, and a circuit runs half of each step. The depth is that of a short chain.
        self.assertEqual((gates, rotations), (29, (29 + 30) / 2))
        self.assertEqual(depth, estimated_step_cost(step_of(ising_chain(10))).depth)
        self.assertGreater(depth, 2)

    @data(None, LieTrotter())
    def test_cost_from_stretches_is_near_the_count(self, synthesis):
        step = step_of(load_problem("lih")[0], synthesis)
        counted = estimated_step_cost(step)
        with patch.multiple(cost, _MOST_COUNTED=0, _STRETCHES=3, _STRETCH=200, _LEAD_IN=50):
            np.testing.assert_allclose(estimated_step_cost(step), counted, rtol=0.25)
