"""The corrected step lowers the ground level's shift, keeps its limit, and costs no gate."""

import numpy as np
from ddt import data, ddt
from hypothesis import assume, given
from hypothesis import strategies as st
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit.synthesis import SuzukiTrotter
from scipy.linalg import expm

from benchmarks.exact_steps import ExactSteps
from benchmarks.spectra import ising_chain
from benchmarks.trotter_steps import molecule, problem_of
from qiskit_cs_qpe.circuits.hadamard import HadamardTests
from qiskit_cs_qpe.circuits.rotations import merged
from qiskit_cs_qpe.circuits.synthesis import synthesise
from qiskit_cs_qpe.evolution.formula import Formula, evolution_step
from qiskit_cs_qpe.evolution.trotter_bound import TrotterError

from ..support import TestCase, dense_step, random_hamiltonian


def formulas(hamiltonian, state):
    problem = problem_of(hamiltonian, state)
    return Formula(problem, "split"), Formula(problem, "corrected")


def angles(formula, step):
    return np.array([rotation.value for rotation in formula.rotations(step)])


@ddt
class CorrectionTest(TestCase):
    def test_angles_are_frozen(self):
        """Never change these: stored checkpoints rely on them."""
        sums = []
        for name, step in (("h4", 1.9), ("h4", 0.4), ("lih_12q", 1.0)):
            split, corrected = formulas(*molecule(name))
            self.assertEqual(corrected.terms, split.terms)
            factors = angles(corrected, step) / angles(split, step)
            sums.append(np.log(factors) @ np.arange(len(factors)))
        np.testing.assert_allclose(sums, [1839.911375747, 69.874750874, 23150.59077104], rtol=1e-10)

    @data("h4", "water_12q", "n2_12q", "lih_12q")
    def test_ground_level_shifts_less_than_a_third(self, name):
        problem = problem_of(*molecule(name))
        split, corrected = formulas(*molecule(name))
        exact = ExactSteps(problem, split.terms)
        for step in (0.3, 0.9):
            before, after = (exact.shifts(f.rotations(step), step, [0]) for f in (split, corrected))
            self.assertLess(abs(after[0]), abs(before[0]) / 3)

    @given(st.integers(0, 2**32), st.text("01", min_size=5, max_size=5))
    def test_step_is_even_and_of_second_order(self, seed, state):
        hamiltonian = random_hamiltonian(np.random.default_rng(seed), 5, 80)
        hamiltonian /= np.linalg.norm(hamiltonian.coeffs)
        formula = formulas(hamiltonian, state)[1]
        assume(formula.is_corrected)  # A draw with no diagonal term has nothing to correct.
        exact = ExactSteps(problem_of(hamiltonian, "+++++"), formula.terms)
        errors = [
            np.linalg.norm(
                exact.matrix(formula.rotations(t)) - expm(-1j * t * hamiltonian.to_matrix())
            )
            for t in (0.02, 0.01)
        ]
        self.assert_near(errors[0] / errors[1], 8, 0.05)
        self.assert_near(angles(formula, -3.0), -angles(formula, 3.0), 0)

    def test_correction_costs_no_gate(self):
        circuits = [synthesise(merged(f.rotations(1.5)), 8) for f in formulas(*molecule("h4"))]
        self.assertEqual(*(circuit.num_nonlocal_gates() for circuit in circuits))

    def test_circuits_measure_the_powers_of_the_corrected_step(self):
        problem = problem_of(*molecule("lih"))
        formula = Formula(problem, "corrected")
        exact = ExactSteps(problem, formula.terms)
        tests = HadamardTests(evolution_step(formula, 3.0, 1), problem.state)
        for power in (1, 2, 3):
            states = [Statevector(tests.template(power, part).build()) for part in (0, 1)]
            real, imaginary = (each.probabilities([tests.ancilla]) @ [1, -1] for each in states)
            matrix = np.linalg.matrix_power(exact.matrix(formula.rotations(3.0)), power)
            self.assert_near(
                real + 1j * imaginary, np.vdot(exact.state, matrix @ exact.state), 1e-8
            )

    def test_angles_do_not_jump_with_the_last_digits(self):
        hamiltonian, state = molecule("water_12q")
        noise = 1e-11 * np.random.default_rng(0).normal(size=len(hamiltonian))
        nearby = SparsePauliOp(hamiltonian.paulis, hamiltonian.coeffs + noise)
        self.assert_near(*(angles(formulas(h, state)[1], 1.2) for h in (hamiltonian, nearby)), 1e-9)

    def test_heaviest_determinant_decides_in_any_form_of_the_state(self):
        hamiltonian, bits = molecule("h4")
        mixture = {"01010101": 0.6, bits: -0.8}
        vector = 0.6 * Statevector.from_label("01010101") - 0.8 * Statevector.from_label(bits)
        expected = angles(formulas(hamiltonian, bits)[1], 1.0)
        for state in (mixture, vector, Statevector.from_label(bits)):
            self.assert_near(angles(formulas(hamiltonian, state)[1], 1.0), expected, 0)

    def test_lattices_other_states_and_a_users_formula_are_left_alone(self):
        hamiltonian, state = molecule("h4")
        for case in ((ising_chain(4), "0000"), (hamiltonian, "+" * 8)):
            self.assertEqual(*(formula.rotations(1.0) for formula in formulas(*case)))
        problem = problem_of(hamiltonian, state, SuzukiTrotter())
        self.assertEqual(
            Formula(problem, "corrected").rotations(1.0), Formula(problem).rotations(1.0)
        )

    def test_no_bound_is_claimed_for_a_corrected_step(self):
        corrected = formulas(*molecule("lih"))[1]
        self.assertFalse(TrotterError.is_quick(corrected))
        self.assertEqual(TrotterError.of(corrected).energy_bound(0.1), np.inf)

    def test_exact_step_of_the_benchmark_is_qiskits(self):
        hamiltonian = random_hamiltonian(np.random.default_rng(0), 3, 20)
        problem = problem_of(hamiltonian, "+++", SuzukiTrotter())
        matrix = ExactSteps(problem, problem.terms).matrix(Formula(problem).rotations(0.4))
        self.assertEqual(Operator(matrix), Operator(dense_step(hamiltonian, 0.4, SuzukiTrotter())))
