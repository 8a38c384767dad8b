"""The ℓ1 solvers, and the paper's Algorithms 2 and 3."""

from unittest import mock

import cvxpy
import numpy as np
from ddt import data, ddt
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_cs_qpe import (
    CompressedSensingPhaseEstimation,
    CvxpySolver,
    EstimationError,
    HomotopySolver,
    RecoveryOptions,
    Signal,
    SparseSolver,
)
from qiskit_cs_qpe.compressed_sensing import homotopy
from qiskit_cs_qpe.compressed_sensing.bounds import path_bounds
from qiskit_cs_qpe.compressed_sensing.search import shift_problem
from qiskit_cs_qpe.data.measurements import SeriesData
from qiskit_cs_qpe.data.series import Series

from ..support import TestCase, one, phase_gate, recovered, sampled

PAPER = {"refine": False, "noise_tolerance": 0.2}


def problem_of(powers, values, shots, size, options):
    return shift_problem(SeriesData(Series(), powers, values, shots, shots, size), options)


class Exhaustive(SparseSolver):
    """A user's solver, with the default search over every shift."""

    calls = 0

    def solve(self, matrix, data, radius):
        self.calls += 1
        return HomotopySolver().solve(matrix, data, radius)


@ddt
class SolverTest(TestCase):
    @settings(max_examples=100)
    @given(st.integers(0, 2**32), st.integers(1, 14), st.integers(1, 30), st.floats(0.01, 1.1))
    def test_built_in_solvers_reach_the_same_optimum(self, seed, rows, columns, share):
        rng = np.random.default_rng(seed)
        # Entries from a small set give ties and dependent columns.
        shape = rows, columns
        matrix = rng.normal(size=shape) if seed % 2 else rng.integers(-1, 2, shape) * 1.0
        values = rng.normal(size=rows)
        radius = share * np.linalg.norm(values)
        ours = HomotopySolver().solve(matrix, values, radius)
        theirs = CvxpySolver().solve(matrix, values, radius)
        self.assertEqual(ours is None, theirs is None)
        if ours is not None:
            norm = np.abs(theirs).sum()
            self.assert_near(np.abs(ours).sum(), norm, 1e-6 * max(norm, 1))
            self.assertLess(np.linalg.norm(matrix @ ours - values), radius + 1e-8)

    @given(st.integers(0, 2**32), st.sampled_from([None, 0.35]), st.sampled_from([64, 2500]))
    def test_pruned_search_equals_the_full_one(self, seed, holdout, depth):
        phases = np.random.default_rng(seed).random(2)
        signal = sampled(phases, [0.85, 0.15], depth, number=28, seed=seed)
        options = PAPER | {"num_shifts": 20, "holdout_tolerance": holdout}
        answers = []
        for solver in ("homotopy", Exhaustive()):
            try:
                answers.append(recovered(signal, solver, **options).eigenphases.tolist())
            except EstimationError as error:
                answers.append(str(error))
        self.assertEqual(*answers)

    @given(
        st.integers(0, 2**32),
        st.sampled_from([16, 64, 300]),
        st.sampled_from([0.01, 0.2]),
        st.booleans(),
    )
    def test_pruning_keeps_the_least_norm_on_crowded_spectra(self, seed, depth, tolerance, gaps):
        rng = np.random.default_rng(seed)
        signal = sampled(rng.random(5), rng.dirichlet(np.ones(5)), depth, number=12, seed=seed)
        precisions = np.full((12, 2), 100.0)
        if gaps:
            precisions[np.arange(6), rng.integers(2, size=6)] = 0
        options = RecoveryOptions(noise_tolerance=tolerance, num_shifts=40)
        problem = problem_of(signal.powers, signal.values, precisions, depth, options)
        pruned, full = (solver.search(problem) for solver in (HomotopySolver(), Exhaustive()))
        self.assertEqual(pruned is None, full is None)
        if full is not None:
            self.assert_near(np.abs(pruned[1]).sum(), np.abs(full[1]).sum(), 1e-7)

    def test_dependent_columns_do_not_stall_the_path(self):
        # With most powers of a small grid, n and N − n meet, and the matrix loses rank.
        rng = np.random.default_rng(0)
        signal = sampled(rng.random(5), rng.dirichlet(np.ones(5)), 16, number=12)
        options = RecoveryOptions(noise_tolerance=0.01, num_shifts=40)
        problem = problem_of(signal.powers, signal.values, None, 16, options)
        for index in range(40):
            matrix, values = problem.system(index)
            nearest = matrix @ np.linalg.lstsq(matrix, values, rcond=1e-10)[0]
            solution = HomotopySolver().solve(matrix, values, problem.radius)
            self.assertEqual(solution is None, np.linalg.norm(nearest - values) > problem.radius)

    @settings(max_examples=60)
    @given(
        st.integers(0, 2**32),
        st.integers(2, 12),
        st.sampled_from([12, 24, 32, 64]),
        st.sampled_from([0, 0.1]),
        st.sampled_from([1e-3, 0.02, 0.4]),
    )
    def test_equally_spaced_levels_reach_cvxpys_optimum(self, seed, order, depth, noise, share):
        # Their signal is 0 or 1, so many columns tie, and on so small a grid many are dependent.
        rng = np.random.default_rng(seed)
        powers = np.union1d(1 + rng.choice(depth, rng.integers(3, min(depth, 30))), order)
        values = (powers % order == 0) + noise * rng.normal(size=2 * len(powers)).view(complex)
        problem = problem_of(powers, values, None, depth, RecoveryOptions(num_shifts=4))
        problem.radius = share * np.linalg.norm(values)
        index = rng.integers(4)
        matrix, target = problem.system(index)
        ours = HomotopySolver().solve(matrix, target, problem.radius)
        theirs = CvxpySolver().solve(matrix, target, problem.radius)
        self.assertEqual(ours is None, theirs is None)
        if ours is not None:
            self.assertIn(index, problem._grids.possible_shifts(problem.radius))
            self.assert_near(np.abs(ours).sum() / np.abs(theirs).sum(), 1, 1e-5)
            self.assertLess(np.linalg.norm(matrix @ ours - target), problem.radius + 1e-8)

    def test_data_that_no_column_meets_are_infeasible(self):
        # At the shift −1/2, power N is −1 for every phase, which an imaginary value cannot be.
        matrix = np.exp(2j * np.pi * (np.arange(12) - 0.5))[:, None].view(float).T
        self.assertIsNone(HomotopySolver().solve(matrix, np.array([0.0, 1.0]), 0.4))

    def test_infeasible_shifts_cost_no_steps(self):
        # Order 6 gives power 30 the value 1 and 256 − 30 the value 0, which no shift can match.
        powers = np.array([5, 30, 61, 90, 166, 203, 226])
        options = RecoveryOptions(noise_tolerance=0.2)
        problem = problem_of(powers, (powers % 6 == 0) + 0j, None, 256, options)
        with mock.patch.object(homotopy, "_direction") as steps:
            self.assertIsNone(HomotopySolver().search(problem))
        steps.assert_not_called()
        self.assertIsNone(CvxpySolver().solve(*problem.system(37), problem.radius))

    def test_path_bounds_are_valid_and_nearly_tight(self):
        signal = sampled([0.11, 0.37, 0.52, 0.8], [0.4, 0.3, 0.2, 0.1], 300, number=14)
        options = RecoveryOptions(noise_tolerance=0.2, num_shifts=150)
        problem = problem_of(signal.powers, signal.values, None, 300, options)
        shifts = np.arange(150)
        solutions = [HomotopySolver().solve(*problem.system(i), problem.radius) for i in shifts]
        shares = path_bounds(problem._grids, problem.radius, shifts, np.inf) / np.abs(
            solutions
        ).sum(axis=1)
        self.assertLess(shares.max(), 1 + 1e-9)
        self.assertGreater(np.median(shares), 0.99)

    def test_cvxpy_gives_the_same_answer(self):
        signal = sampled([0.3217, 0.61], [0.7, 0.3], 100, number=14)
        ours, theirs = (recovered(signal, name, **PAPER) for name in ("homotopy", "cvxpy"))
        np.testing.assert_array_equal(ours.eigenphases, theirs.eigenphases)
        self.assert_near(ours.weights, theirs.weights, 1e-4)

    def test_cvxpy_survives_failed_shifts(self):
        solve = cvxpy.Problem.solve
        calls = []

        def flaky(problem, **options):
            calls.append(problem)
            if len(calls) <= 5:
                raise cvxpy.SolverError("breakdown")
            return solve(problem, **options)

        signal = sampled([0.32], [1.0], 50, number=10)
        with mock.patch.object(cvxpy.Problem, "solve", flaky), self.assertLogs("qiskit_cs_qpe"):
            result = recovered(signal, "cvxpy", num_shifts=20, **PAPER)
        self.assertEqual(result.phase, recovered(signal, num_shifts=20, **PAPER).phase)
        self.assertEqual(len(set(map(id, calls))), 1)

    def test_breakdown_everywhere_is_not_called_infeasible(self):
        broken = mock.patch.object(cvxpy.Problem, "solve", side_effect=cvxpy.SolverError("no"))
        with broken, self.assertLogs("qiskit_cs_qpe"), self.refused("broke down", EstimationError):
            recovered(sampled([0.3], [1.0]), "cvxpy", num_shifts=2, **PAPER)

    def test_users_solver_runs_on_every_shift(self):
        solver = Exhaustive()
        estimator = CompressedSensingPhaseEstimation(32, solver=solver, seed=0)
        self.assert_level(estimator.estimate(phase_gate(0.3), one()), 0, 0.3)
        self.assertEqual(solver.calls, 100)

    def test_malformed_solution_is_refused_and_the_data_are_kept(self):
        solver = Exhaustive()
        solver.solve = lambda *_: np.ones(3)
        with self.refused("must return None or 32", EstimationError) as caught:
            CompressedSensingPhaseEstimation(32, solver=solver).estimate(phase_gate(0.3), one())
        self.assertEqual(caught.exception.signal.max_power, 32)


@ddt
class PaperAnswerTest(TestCase):
    def test_levels_lie_on_one_shifted_grid(self):
        phases = (np.array([20, 70]) + 0.23) / 100
        signal = sampled(phases, [0.6, 0.4], 100, number=30, shots=None)
        result = recovered(signal, refine=False, noise_tolerance=0.01, min_weight=0.1)
        self.assert_near(result.eigenphases, phases, 1e-12)
        self.assert_near(result.weights, [0.6, 0.4], 0.02)
        heavy = recovered(signal, refine=False, noise_tolerance=0.01, min_weight=0.5)
        self.assert_near(heavy.eigenphases, phases[:1], 1e-12)

    @data("homotopy", "cvxpy")
    def test_infeasible_data_give_no_phase(self, solver):
        # Powers n and N − n are tied by a real spectrum, and these values break the tie.
        signal = Signal(np.arange(1, 9), np.exp(1j * np.arange(8) ** 2), max_power=8)
        with self.refused("No grid shift is feasible", EstimationError):
            recovered(signal, solver, refine=False, noise_tolerance=1e-3, num_shifts=10)

    def test_tolerance_that_admits_an_empty_spectrum(self):
        with self.refused("no significant level", EstimationError):
            recovered(sampled([0.3], [1.0]), refine=False, noise_tolerance=2)

    def test_holdout_measures_a_second_sample(self):
        options = RecoveryOptions(holdout_tolerance=0.4, **PAPER)
        estimator = CompressedSensingPhaseEstimation(num_samples=12, recovery=options, seed=0)
        result = estimator.estimate(phase_gate(0.3), one())
        self.assertEqual(len(result.signal.powers), 24)
        self.assert_near(result.phase, 0.3, 0.1 / 256)

    def test_holdout_that_no_shift_passes(self):
        signal = sampled([0.3], [1.0])
        with self.refused("hold-out", EstimationError):
            recovered(signal, holdout_tolerance=0.01, **PAPER)
        self.assert_doubt(recovered(signal, holdout_tolerance=0.01), "hold-out")
