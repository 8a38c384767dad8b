"""Each warning about the input or the recovery goes when its advice is followed."""

import re
from unittest import mock

import numpy as np
from ddt import data, ddt, unpack
from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import HomotopySolver, JobOptions, Signal
from qiskit_cs_qpe.compressed_sensing.paper import SolverFailure

from ..support import TestCase, diagonal_problem, recovered, sampled


def estimate(phases, weights, arguments=(), seed=0, **settings):
    problem = diagonal_problem(phases, weights)
    return Estimator(seed=seed, **settings).estimate(*problem, **dict(arguments))


@ddt
class AdviceTest(TestCase):
    def assert_cured(self, pattern, before, *afters):
        self.assert_doubt(before, pattern)
        self.assertEqual([after.warnings for after in afters], [()] * len(afters))

    def test_time_step_and_bound(self):
        def run(**arguments):
            # The norm is 5 and the 1-norm 7.
            hamiltonian = SparsePauliOp(["Z", "X"], [3, 4])
            return Estimator(seed=0).estimate_hamiltonian(hamiltonian, precision=0.1, **arguments)

        aliased = run(time_step=0.5)
        limit = float(re.search(r"time_step below (\S+),", aliased.warnings[0])[1])
        shorter = run(time_step=0.95 * limit)
        bounded = run(time_step=0.5, bound=5.5)
        self.assert_cured("may alias", aliased, shorter, bounded)
        self.assert_cured("too small.*Raise bound", run(bound=4), run(bound=5.5), run())

    @data(
        ("noise_tolerance", 1e-3, 0.3, "Raise noise_tolerance"),
        ("noise_tolerance", 2, 0.3, "Lower noise_tolerance"),
        ("holdout_tolerance", 0.01, 0.6, "Raise holdout_tolerance"),
        ("min_weight", 0.9, 0.5, "Lower min_weight"),
    )
    @unpack
    def test_options(self, name, bad, good, pattern):
        signal = sampled([0.3, 0.7], [0.8, 0.2], 32, number=30)
        self.assert_cured(
            pattern, *(recovered(signal, **{name: each}) for each in (bad, good, None))
        )

    def test_another_solver(self):
        signal = sampled([0.3], [1.0], 16, number=10)
        with mock.patch.object(HomotopySolver, "search", side_effect=SolverFailure("stuck")):
            results = [recovered(signal, name, num_shifts=4) for name in ("homotopy", "cvxpy")]
        self.assert_cured("another solver", *results)

    def test_no_level(self):
        levels = [0.1, 0.35, 0.8], [0.4, 0.3, 0.3]
        before, after = (estimate(*levels, num_samples=n, shots=s) for n, s in ((6, 4), (40, 200)))
        self.assert_cured("is a guess. Raise shots and num_samples", before, after)

    @data((2, "no significant level.*raise max_power"), (4, "does not fit.*raise max_power"))
    @unpack
    def test_more_samples_are_not_advised_where_every_power_is_measured(self, depth, pattern):
        def run(depth):
            powers = np.arange(1, depth + 1)
            values = np.exp(2j * np.pi * np.outer(powers, [0.1, 0.35, 0.8])) @ [0.4, 0.35, 0.25]
            return recovered(Signal(powers, values, 2000))

        self.assert_cured(pattern, run(depth), run(4 * depth))
        self.assertNotIn("num_samples", " ".join(run(depth).warnings))

    def test_many_weak_levels(self):
        levels = (np.arange(13) ** 2 / 173, [0.7, *[0.025] * 12])
        few, enough = (estimate(*levels, num_samples=n, shots=20_000) for n in (16, 60))
        self.assert_cured("does not fit.*raise num_samples", few, enough)
        # One draw of 12 powers in seven is matched by false levels, so 40 nearly always hold one.
        fewest = (estimate(*levels, seed=seed, num_samples=12, shots=20_000) for seed in range(40))
        self.assertTrue(any("24 values are too few" in " ".join(each.warnings) for each in fewest))

    def test_errors_that_grow_with_depth(self):
        def jitter(powers, values):
            return values * np.exp(1j * np.random.default_rng(0).normal(0, powers / 400))

        signals = (
            sampled([0.3], [1.0], n, number=16, shots=500, distort=jitter) for n in (256, 16)
        )
        self.assert_cured("does not fit.*lower max_power", *map(recovered, signals))

    def test_normalisation(self):
        signal = sampled([0.3], [1.0], shots=None)
        scaled = Signal(signal.powers, 2 * signal.values)
        self.assert_cured("add up to 2.00.*normalised", recovered(scaled), recovered(signal))

    def test_rival(self):
        before, after = (estimate([0.3], [1.0], num_samples=n, shots=2000) for n in (1, 20))
        self.assert_cured("Another phase.*num_samples", before, after)

    @data((0.27, "probably two"), (0.5, "share one peak"))
    @unpack
    def test_unresolved_levels(self, cells, pattern):
        problem = diagonal_problem([0.3, 0.3 + cells / 64, 0.7], [0.3, 0.2, 0.5])
        # Only a narrow band of evidence gives the first warning, so noise decides who gets it.
        runs = (Estimator(64, seed=seed).estimate(*problem) for seed in range(20))
        before = next(run for run in runs if pattern in str(run.warnings))
        self.assert_cured("Raise max_power", before, Estimator(512, seed=0).estimate(*problem))

    def test_with_a_precision(self):
        def run(energies, weights, precision=1e-2, seed=0, **arguments):
            hamiltonian = np.diag(energies)
            state = np.sqrt(weights)
            estimate = Estimator(seed=seed).estimate_hamiltonian
            return estimate(hamiltonian, state, bound=1.5, precision=precision, **arguments)

        # A close pair far above the wanted level needs no advice: its intervals show the doubt.
        # One run in six takes it for decay and warns, so under 4 of 10 pass with a chance of 0.1%.
        pairs = (run([-1, 1, 1.01, 0], [0.2, 0.4, 0.4, 0], seed=seed) for seed in range(10))
        passed = sum(
            all(
                any(low <= energy <= high for low, high in pair.intervals)
                for energy in (-1, 1, 1.01)
            )
            for pair in pairs
            if not pair.warnings
        )
        self.assertGreaterEqual(passed, 4)
        flat = np.linspace(-1, 1, 32), np.full(32, 1 / 32)
        self.assert_cured("guess. Lower min_overlap", run(*flat), run(*flat, min_overlap=0.02))

    def test_missing_levels(self):
        levels = np.append(0.01, np.arange(8, 48) ** 2 / 2400), [0.4, *[0.015] * 40]
        self.assert_cured(
            "may be missing.*precision.*num_samples and shots",
            estimate(*levels),
            estimate(*levels, arguments={"precision": 1e-3}),
            estimate(*levels, num_samples=80, shots=120),
        )

    def test_missing_levels_under_a_cap(self):
        levels = np.append(0.01, np.arange(8, 48) ** 2 / 2400), [0.4, *[0.015] * 40]
        before, after = (
            estimate(*levels, {"precision": 1e-3}, jobs=JobOptions(max_shots=shots))
            for shots in (8100, 100_000)
        )
        self.assert_cured("may be missing.*caps", before, after)

    def test_min_overlap_that_no_level_reaches(self):
        levels = [0.1, 0.35, 0.8], [0.4, 0.3, 0.3]
        before = estimate(*levels, arguments={"min_overlap": 0.6})
        lower = float(re.search(r"Lower min_overlap to (\S+),", before.warnings[0])[1])
        self.assert_cured("contradict", before, estimate(*levels, arguments={"min_overlap": lower}))
