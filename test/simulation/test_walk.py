"""The walk on the reachable amplitudes gives the signal of the full walk and of dense matrices."""

import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import LieTrotter, SuzukiTrotter

from benchmarks.spectra import load_problem
from qiskit_cs_qpe.evolution.formula import Formula, evolution_step
from qiskit_cs_qpe.problem.problems import HamiltonianProblem
from qiskit_cs_qpe.simulation.sweeps import StateSpace
from qiskit_cs_qpe.simulation.walk import Walk

from ..support import TestCase, dense_signal, dense_step, random_hamiltonian


def full_walk(step, state):
    """A walk that follows every amplitude."""
    space = StateSpace(state)
    walk = Walk(step, space)
    walk.sweeps = space.full_sweeps(step)
    return walk


def walks(hamiltonian, state, time, synthesis=None, reps=1):
    """The quick walk and its slow twin."""
    problem = HamiltonianProblem(hamiltonian, state, synthesis, None, None)
    step = evolution_step(Formula(problem), time, reps)
    return Walk(step, StateSpace(problem.state)), full_walk(step, problem.state)


def signal(walk, powers):
    return walk.signal(np.array(powers), lambda _: None)


def hopping(rng, width, real):
    """Terms that conserve the number of ones, though no single string does."""
    terms = [("Z", [qubit], rng.normal()) for qubit in range(width)]
    for _ in range(width):
        pair = rng.choice(width, 2, replace=False)
        even, odd = rng.normal(size=2)
        terms += [("XX", pair, even), ("YY", pair, even), ("ZZ", pair, odd)]
        terms += [] if real else [("XY", pair, odd), ("YX", pair, -odd)]
    return SparsePauliOp.from_sparse_list(terms, width)


@ddt
class WalkTest(TestCase):
    @given(
        st.integers(0, 2**32),
        st.sampled_from(["any", "real hopping", "complex hopping"]),
        st.sampled_from([None, None, LieTrotter(), SuzukiTrotter(order=4)]),
        st.sampled_from([1, 1j]),
        st.integers(1, 3),
    )
    def test_agrees_with_the_full_walk(self, seed, kind, synthesis, phase, reps):
        rng = np.random.default_rng(seed)
        hamiltonian = random_hamiltonian(rng, 6, 4)
        if kind != "any":
            hamiltonian = hopping(rng, 6, kind == "real hopping")
        vector = np.zeros(64, dtype=complex)
        vector[rng.choice(64, 2, replace=False)] = np.exp(0.4j) * np.array([0.6, 0.8 * phase])
        quick, full = walks(hamiltonian, Statevector(vector), 0.6, synthesis, reps)
        for powers in ([1], [2, 0, 1], [3, 4, 300], [7, 301, 2000]):
            self.assert_near(signal(quick, powers), signal(full, powers), 1e-9)

    @data([1, 2], [5, 1000, 1001])
    def test_agrees_with_qiskits_matrix(self, powers):
        hamiltonian = hopping(np.random.default_rng(0), 4, real=False).simplify()
        state = Statevector.from_label("0100")
        synthesis = SuzukiTrotter()
        expected = dense_signal(dense_step(hamiltonian, 0.4, synthesis), state, powers)
        for walk in walks(hamiltonian, state, 0.4, synthesis):
            self.assert_near(signal(walk, powers), expected, 1e-9)

    @data(("water_12q", 65), ("n2_16q", 396))
    @unpack
    def test_rounded_coefficients_still_cancel(self, name, amplitudes):
        quick, _ = walks(*load_problem(name)[:2], 0.3)
        self.assertEqual(len(quick.sweeps.initial.basis), amplitudes)
        self.assertGreater(quick.sweeps.exact_repeats, 10**5)

    def test_coefficients_of_nine_digits_still_cancel(self):
        hamiltonian, state, _ = load_problem("n2_16q")
        rounded = SparsePauliOp(hamiltonian.paulis, hamiltonian.coeffs.round(9))
        quick, _ = walks(rounded, state, 0.5)
        quick.prepare(5000)
        self.assertEqual(quick.sweeps.size, 396)

    def test_molecule_in_several_passes(self):
        quick, full = walks(*load_problem("h6_12q")[:2], 0.5)
        self.assertGreater(len(quick.sweeps.passes), 1)
        self.assertLess(100 * quick.updates_per_repeat, full.updates_per_repeat)
        self.assert_near(signal(quick, [1, 2, 3]), signal(full, [1, 2, 3]), 1e-10)
        self.assert_near(signal(quick, [4, 9, 3000])[:2], signal(full, [4, 9]), 1e-10)

    def test_coupling_as_small_as_rounding_counts_once_it_can_show(self):
        hamiltonian = SparsePauliOp(["IX", "ZI"], [5e-12, 1.0])
        quick, _ = walks(hamiltonian, Statevector.from_label("00"), 1e5)
        self.assertEqual(len(quick.sweeps.initial.basis), 1)
        for power in (10, 10**6):
            self.assert_near(abs(signal(quick, [power])), np.cos(5e-7 * power), 1e-8)

    def test_later_rounds_go_on_from_the_last(self):
        quick, _ = walks(*load_problem("h6_12q")[:2], 0.5)
        for depth, expected in ((3, [0, 1, 1, 1]), (2, [2]), (5, [3, 1, 1])):
            stretches = []
            quick.signal(np.array([depth]), stretches.append)
            self.assertEqual(stretches, expected)

    def test_interrupted_walk_gives_the_same_signal(self):
        def interrupt(powers):
            if powers == 1:
                raise KeyboardInterrupt

        quick, full = walks(*load_problem("h6_12q")[:2], 0.5)
        signal(quick, [2])
        with self.assertRaises(KeyboardInterrupt):
            quick.signal(np.array([4]), interrupt)
        self.assert_near(signal(quick, [1, 4]), signal(full, [1, 4]), 1e-10)
