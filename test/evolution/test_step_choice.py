"""The chosen step and its forecasts, against exact eigenvalues of that step."""

import numpy as np
from ddt import data, ddt
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter, MatrixExponential, SuzukiTrotter

from benchmarks import families
from benchmarks.exact_steps import ExactSteps
from benchmarks.spectra import ising_chain
from benchmarks.trotter_steps import compare, molecule, problem_of
from qiskit_cs_qpe.evolution.formula import Formula
from qiskit_cs_qpe.evolution.step_choice import choose_step
from qiskit_cs_qpe.problem.problems import HamiltonianProblem

from ..support import TestCase, random_hamiltonian

PRECISION = 1.6e-3


@ddt
class ChooseStepTest(TestCase):
    @data("h2", "h4", "water_12q", "n2_12q", "lih_12q")
    def test_ground_level_follows_the_forecast(self, name):
        forecast, rows, _ = compare(problem_of(*molecule(name)), PRECISION, 1)
        self.assertEqual(forecast.ordering, "ladders" if name == "h2" else "corrected")
        self.assertLessEqual(forecast.shift, 6.001 * PRECISION)
        self.assertGreater(abs(rows[0, 0]), 0.2)
        np.testing.assert_array_less(np.abs(rows[0]), [1.5, 0.2, 0.1, 0.05])

    def test_correction_needs_one_level_that_one_low_determinant_dominates(self):
        hamiltonian, ground = molecule("h4")
        calls = [
            (problem_of(hamiltonian, ground), PRECISION, 2),
            (problem_of(hamiltonian, "01010101"), PRECISION),
            (problem_of(hamiltonian, {"01010101": 0.8, ground: 0.6}), PRECISION),
            (problem_of(*molecule("n2_stretched_12q")), PRECISION),
        ]
        for call in calls:
            forecast = choose_step(*call)
            self.assertEqual((forecast.ordering, forecast.ground_shift), ("split", forecast.shift))

    def test_no_correction_where_the_third_order_cancels_the_shift(self):
        # The correction would double this ion's shift.
        ion = problem_of(molecule("He2, 6-31G")[0], "00010011")
        self.assertEqual(choose_step(ion, PRECISION).ordering, "split")

    def test_several_levels_get_a_shorter_step(self):
        problem = problem_of(*molecule("h4"))
        one, three = (choose_step(problem, PRECISION, levels) for levels in (1, 3))
        self.assert_near(three.shift, 3 * PRECISION, 1e-12)
        self.assert_near(one.shifts_at(three.step)[1], three.shift, 1e-12)

    @data(
        {"time_step": 0.1}, {"evolution": SuzukiTrotter(reps=8)}, {"evolution": MatrixExponential()}
    )
    def test_users_step_is_neither_split_nor_corrected(self, options):
        options = {"evolution": None, "bound": None, "time_step": None} | options
        problem = HamiltonianProblem(*molecule("h4"), **options)
        forecast = choose_step(problem, PRECISION)
        self.assertEqual(forecast.ordering, "ladders")
        if (reps := Formula(problem).reps) > 1:
            self.assertLessEqual(forecast.step, problem.safe_time_step / reps)

    @data(["ZZ", "IZ"], ["XX", "YY", "ZZ"], ["II"])
    def test_commuting_terms_have_no_shift(self, labels):
        problem = problem_of(SparsePauliOp(labels), "+0")
        forecast = choose_step(problem, PRECISION)
        self.assertEqual((forecast.step, forecast.shift), (problem.safe_time_step, 0))

    def test_first_order_formula_of_two_layers_is_even(self):
        forecast, rows, _ = compare(problem_of(ising_chain(3), "+++", LieTrotter()), PRECISION, 1)
        self.assertEqual((forecast.order, forecast.is_even), (2, True))
        self.assert_near(rows[0, 0], 1, 0.2)

    def test_first_order_formula_splits_a_degenerate_level_of_real_terms(self):
        problem = problem_of(families.triangle().hamiltonian, "001", LieTrotter())
        forecast = choose_step(problem, PRECISION)
        formula = Formula(problem)
        self.assertEqual((forecast.order, forecast.is_even), (1, False))
        exact = ExactSteps(problem, formula.sweep())
        steps = forecast.step * np.array([1, 0.5])
        shifts = [abs(exact.shifts(formula.rotations(step), step, [0])[0]) for step in steps]
        self.assert_near(shifts[0] / shifts[1], 2, 0.1)
        self.assertLess(shifts[0], 2 * forecast.shift)

    def test_first_order_formula_shifts_a_level_of_complex_terms(self):
        chain = families.first_order_chain()
        problem = problem_of(chain.hamiltonian, chain.state, LieTrotter())
        forecast, rows, _ = compare(problem, chain.precision, 1)
        self.assertEqual((forecast.order, forecast.is_even), (1, False))
        np.testing.assert_array_less(np.abs(rows).max(axis=0), [1.5, 1, 0.1, 0.05])

    @given(st.integers(0, 2**32), st.sampled_from(["0110", "+-r0", "entangled"]), st.booleans())
    def test_forecast_does_not_depend_on_the_unit_of_energy(self, seed, state, first_order):
        hamiltonian = random_hamiltonian(np.random.default_rng(seed), 4, 1 + seed % 80)
        if state == "entangled":
            state = QuantumCircuit(4)
            state.h(0)
            state.cx(0, 1)
        evolution = LieTrotter() if first_order else None
        small, large = (
            choose_step(problem_of(unit * hamiltonian, state, evolution), unit * 0.01)
            for unit in (1, 1024)
        )
        self.assertTrue(0 < small.step < np.inf)
        np.testing.assert_allclose(
            [large.step * 1024, large.shift / 1024, large.ground_shift / 1024],
            [small.step, small.shift, small.ground_shift],
        )
