"""Kicked tests on a folded ladder give the outcomes of the plain ones."""

import numpy as np
from ddt import data, ddt
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector

from qiskit_cs_qpe.circuits.factory import CircuitFactory
from qiskit_cs_qpe.data.series import KICKED, Series
from qiskit_cs_qpe.problem.response import ResponseProblem

from ..support import TestCase
from .test_branches import along_legs, joined_pairs, particle, vector_of
from .test_lines import hubbard, neel, spin_ladder

STRINGS = st.text("IXYZ", min_size=6, max_size=6).filter(lambda label: label != "I" * 6)


def with_spin_flips(rng):
    """Spins in blocks, whose Jordan–Wigner strings then cross the whole chain."""
    flips = [(a + "ZZ" + a, range(site, site + 4), 0.4 + site) for site in range(3) for a in "XY"]
    return hubbard(rng) + SparsePauliOp.from_sparse_list(flips, 6)


def tilted(rng):
    state = QuantumCircuit(6)
    for qubit in range(6):
        state.ry(rng.normal(), qubit)
    return state


@ddt
class FoldedKicksTest(TestCase):
    def checked(self, hamiltonian, state, kick, observable, folds=1):
        factory = CircuitFactory(ResponseProblem(hamiltonian, state, kick, [observable], None))
        series = Series(0.3, circuits=KICKED, setting=0, kick=0, folds=folds)
        both = [factory.tests(series, chip_qubits) for chip_qubits in (0, 6)]
        for power, quadrature in ((0, 1), (2, 0)):
            circuits = (tests.template(power, quadrature).build() for tests in both)
            self.assert_near(*(Statevector(each).probabilities() for each in circuits), 1e-9)
        return both[1]

    @settings(max_examples=6)
    @given(st.integers(0, 2**32), STRINGS, STRINGS, st.sampled_from([1, 3]))
    def test_interleaved_spins_fold_for_any_kick_and_basis(self, seed, kick, observable, folds):
        rng = np.random.default_rng(seed)
        hamiltonian = hubbard(rng, interleaved=True)
        tests = self.checked(hamiltonian, along_legs(rng, 2), kick, observable, folds)
        # Five pairs that join six qubits are the line alone.
        self.assertEqual(len(joined_pairs(tests)), 5)

    @settings(max_examples=6)
    @given(st.integers(0, 2**32), STRINGS)
    def test_spins_in_blocks_fold_for_any_kick_if_densities_are_read(self, seed, kick):
        rng = np.random.default_rng(seed)
        tests = self.checked(with_spin_flips(rng), along_legs(rng, 1), kick, "ZIZIIZ")
        self.assertEqual(len(joined_pairs(tests)), 5)

    @data(neel, tilted, particle, lambda rng: Statevector(vector_of(particle(rng, background=5))))
    def test_any_other_state_and_basis_is_exact(self, state):
        rng = np.random.default_rng(0)
        self.checked(with_spin_flips(rng), state(rng), "IXZZYI", "IIIIXY")
        self.checked(with_spin_flips(rng), state(rng), "IXZZYI", "IIIIZI")
        self.checked(hubbard(rng, interleaved=True), state(rng), "IIIYZX", "IXXIYI")
        self.checked(spin_ladder(rng), state(rng), "IIXIII", "IXIIYI")

    def test_spins_in_blocks_with_no_strings_fold_for_any_basis(self):
        rng = np.random.default_rng(2)
        tests = self.checked(hubbard(rng), along_legs(rng, 1), "IIIIXY", "XYXXZY")
        self.assertEqual(len(joined_pairs(tests)), 5)

    def test_the_gates_that_unfold_are_tripled_with_the_rest(self):
        rng = np.random.default_rng(1)
        case = hubbard(rng, interleaved=True), neel(rng), "IIIIXX", "XXXXXX"
        plain, tripled = (self.checked(*case, folds).template(1, 0) for folds in (1, 3))
        self.assertEqual(tripled.two_qubit_gates, 3 * plain.two_qubit_gates)
