"""Intervals hold for any spectrum, and what the user states is used and tested."""

import numpy as np
from ddt import data, ddt
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from benchmarks.observables import observable
from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Signal

from ..support import TestCase, diagonal_problem, long_check, sampled

PAIR = SparsePauliOp(["ZI", "XX", "IZ"], [0.5, 0.3, 0.2])
PAIR_GROUND = -np.hypot(0.7, 0.3)


def chain(size, axes, strength):
    bonds = [(2 * axis, [q, q + 1], strength) for q in range(size - 1) for axis in axes]
    return SparsePauliOp.from_sparse_list(bonds, size)


def covers(result, index, value):
    low, high = result.intervals[index]
    return low <= value <= high


@ddt
class AnySpectrumTest(TestCase):
    @data((0.307, 0.55), (0.3005, None))
    def test_a_neighbour_does_not_pull_the_dominant_phase(self, case):
        problem = diagonal_problem([0.3, case[0]], [0.6, 0.4])
        hits = 0
        for seed in range(20):
            result = Estimator(seed=seed).estimate(*problem, precision=1e-3, min_overlap=case[1])
            hits += covers(result, np.argmax(result.weights), 0.3)
            self.assert_near(result.phase, 0.3, 2e-3)
        # At a true 95%, fewer than 16 of 20 have a chance of 0.3%.
        self.assertGreaterEqual(hits, 16)

    @long_check
    def test_coverage_that_would_catch_eighty_percent(self):
        rng = np.random.default_rng(0)
        hits = 0
        for seed in range(150):
            gap = 2e-3 * np.exp(rng.uniform(np.log(0.3), np.log(30)))
            weight = rng.uniform(0.55, 0.9)
            problem = diagonal_problem([0.4, 0.4 + gap], [weight, 1 - weight])
            result = Estimator(seed=seed).estimate(*problem, precision=2e-3, min_overlap=0.5)
            hits += covers(result, np.argmax(result.weights), 0.4)
        # A true 95% fails this with a chance of 0.2%, and a true 80% passes with one of 0.2%.
        self.assertGreaterEqual(hits, 134)

    @data({"max_power": 1}, {"num_samples": 2}, {"num_samples": 3})
    def test_too_few_values_cover_or_warn(self, arguments):
        for seed in range(5):
            estimate = Estimator(seed=seed, **arguments).estimate_hamiltonian
            result = estimate(SparsePauliOp("Z"), np.sqrt([0.6, 0.4]), time_step=2.8)
            self.assertTrue(result.warnings or abs(result.minimum_eigenvalue + 1) < 0.02)

    def test_close_phases_are_not_resolved_beyond_the_precision(self):
        problem = diagonal_problem([0.3593, 0.36102, 0.36157, 0], [0.24, 0.49, 0.27, 0])
        result = Estimator(seed=1).estimate(*problem, precision=1.4e-3)
        self.assert_near(result.phase, 0.36102, 2 * 1.4e-3)
        self.assertGreater(np.ptp(result.intervals, axis=1).min(), 1.4e-3 / 30)

    @data(0.1, 0.9)
    def test_a_faint_phase_does_not_cut_the_allowance(self, faint):
        problem = diagonal_problem([faint, 0.5], [0.05, 0.95])
        self.assertEqual(Estimator(16, seed=1).estimate(*problem, precision=1e-3).warnings, ())

    def test_a_band_is_called_dense(self):
        state = "0" * 29 + "1" + "0" * 30
        result = Estimator(seed=1).estimate_hamiltonian(chain(60, "XY", 0.5), state, precision=0.1)
        self.assert_doubt(result, "dense.*estimate_spectrum")

    @long_check
    def test_merged_levels_are_called_dense(self):
        estimate = Estimator(seed=1).estimate_hamiltonian
        result = estimate(chain(16, "XYZ", 0.25), "01" * 8, precision=0.1, min_overlap=0.05)
        self.assert_doubt(result, "The spectrum is dense")

    def test_a_continuum_in_which_no_level_stands_out_is_called_dense(self):
        phases = np.random.default_rng(0).random(2000)
        band = sampled(phases, np.full(2000, 1 / 2000), shots=20_000)
        result = Estimator().estimate_from_signal(band)
        self.assert_doubt(result, "The spectrum is dense: the signal is more than noise")

    def test_noise_and_too_few_values_are_not_called_dense(self):
        for signal in (Signal(np.arange(1, 61), np.zeros(60), 40), Signal([1], [0.2j], 8000)):
            result = Estimator().estimate_from_signal(signal)
            self.assertTrue(result.warnings)
            self.assertNotIn("The spectrum is dense", " ".join(result.warnings))

    def test_sharp_levels_are_not_called_dense_for_their_many_shallow_shots(self):
        powers = np.arange(1, 41)
        values = np.exp(2j * np.pi * np.outer(powers, [0.1, 0.2, 0.3, 0.4, 0.5])).mean(axis=1)
        signal = Signal(powers, values, np.where(powers < 4, 10**6, 300))
        self.assertEqual(Estimator().estimate_from_signal(signal).warnings, ())

    def test_a_tie_for_the_dominant_phase_is_noted(self):
        powers = np.arange(1, 41)
        waves = np.exp(2j * np.pi * np.outer(powers, [0.1, 0.4]))
        tied, clear = (
            str(Estimator().estimate_from_signal(Signal(powers, waves @ weights, 100)))
            for weights in ([0.505, 0.495], [0.6, 0.4])
        )
        self.assertIn("2 levels have about the highest weight", tied)
        self.assertNotIn("highest weight", clear)

    def test_a_low_min_overlap_reaches_the_precision(self):
        """Its circuits are so deep that dozens of open places lie within the precision."""
        hamiltonian = chain(3, "Z", -1) + SparsePauliOp(["XII", "IXI", "IIX"], -0.7)
        estimate = Estimator(seed=2).estimate_hamiltonian
        result = estimate(hamiltonian, "000", precision=1e-2, min_overlap=0.01)
        self.assertEqual(result.warnings, ())
        self.assert_level(result, 0, np.linalg.eigvalsh(hamiltonian.to_matrix())[0])

    def test_an_observable_within_its_precision_needs_no_shots(self):
        wishes = {"observables": [SparsePauliOp("XI", 0.02)], "observable_precision": 0.05}
        result = Estimator(seed=1).estimate_hamiltonian(PAIR, "11", precision=0.02, **wishes)
        self.assertEqual((result.observables[0].values[0], result.warnings), (0, ()))

    def test_a_large_observable_overflows_nothing(self):
        with np.errstate(over="raise"):
            result = Estimator(seed=1).estimate_hamiltonian(
                PAIR, "11", precision=0.02, observables=[SparsePauliOp("ZI", 1e8)]
            )
        self.assert_near(result.observables[0].values[0] / 1e8, 0.7 / PAIR_GROUND, 0.02)

    def test_a_vanishing_min_overlap_is_refused(self):
        with self.refused("min_overlap=1e-300 would take more"):
            Estimator().estimate(
                *diagonal_problem([0.1, 0.3], [1, 0]), precision=0.1, min_overlap=1e-300
            )

    def test_an_unresolved_doublet_is_told_to_ask_for_a_finer_precision(self):
        problem = np.diag([-1, -0.9995, 0.3, 1]), np.sqrt([0.5, 0.5, 0, 0])
        result = Estimator(seed=1).estimate_hamiltonian(*problem, precision=1e-2, num_levels=2)
        self.assert_doubt(result, "finer precision")


class GapTest(TestCase):
    def test_a_stated_gap_makes_circuits_shallower(self):
        hamiltonian, state, exact = load_problem("h4")
        plain, isolated = (
            Estimator(seed=0).estimate_hamiltonian(
                hamiltonian, state, precision=1.6e-3, min_overlap=0.8, min_gap=gap
            )
            for gap in (None, 0.4)
        )
        self.assert_level(isolated, 0, exact)
        self.assertLess(6 * isolated.resources.two_qubit_gates, plain.resources.two_qubit_gates)
        self.assertIn("min_gap can make", str(plain))

    def test_a_false_gap_is_named_and_not_relied_on(self):
        problem = diagonal_problem([0.3, 0.33], [0.7, 0.3])
        result = Estimator(seed=0).estimate(*problem, precision=1e-3, min_gap=0.2)
        self.assert_doubt(result, "contradict min_gap=0.2")
        self.assert_level(result, 0, 0.3)

    def test_a_level_at_the_far_end_of_the_window_is_not_in_the_gap(self):
        problem = np.diag([-0.96, -0.9]), np.sqrt([0.12, 0.88])
        for seed in range(5):
            estimate = Estimator(seed=seed).estimate_hamiltonian
            result = estimate(*problem, precision=1e-3, min_overlap=0.1, min_gap=0.058)
            self.assertEqual(result.warnings, ())
            self.assert_near(result.minimum_eigenvalue, -0.96, 2e-3)

    def test_an_isolated_observable_reaches_its_precision(self):
        hamiltonian, state, _ = load_problem("n2_12q")
        result = Estimator(seed=0, minimize="gates").estimate_hamiltonian(
            hamiltonian,
            state,
            precision=0.025,
            min_overlap=0.8,
            min_gap=0.56,
            observables=[observable("n2_12q")],
            observable_precision=0.02,
        )
        self.assertEqual(result.warnings, ())
        self.assert_near(result.observables[0].values[0], 5.124, 2 * 0.02)


class RangeTest(TestCase):
    def test_aliases_are_resolved_into_the_range(self):
        dimers = QuantumCircuit(12)
        dimers.x(range(12))
        for qubit in range(0, 12, 2):
            dimers.h(qubit)
            dimers.cx(qubit, qubit + 1)
        result = Estimator(12, num_samples=12, shots=2000, seed=1).estimate_hamiltonian(
            chain(12, "XYZ", 0.25), dimers, time_step=0.7, energy_range=(-5.6, -4.5)
        )
        # So long a step shifts the level of −5.142 by 0.09.
        self.assert_near(result.minimum_eigenvalue, -5.142, 0.15)
        self.assertNotIn("alias", " ".join(result.warnings))

    @settings(max_examples=15)
    @given(st.floats(-50, 50), st.floats(0.2, 5))
    def test_counts_are_read_in_any_window(self, energy, below):
        powers = np.tile(np.arange(1, 13), 2)
        angles = np.repeat([0, -np.pi / 2], 12)
        zeros = np.round(5000 * (1 + np.cos(angles - energy * powers)))
        signal = Signal.from_counts(powers, zeros, 10_000, angles, time_step=1.0)
        stated = energy - below, energy + 0.5
        result = Estimator().estimate_from_signal(signal, energy_range=stated)
        self.assert_near(result.most_likely_eigenvalue, energy, 1e-3)

    def test_a_false_range_is_named(self):
        estimate = Estimator(seed=1).estimate_hamiltonian
        result = estimate(PAIR, "11", precision=1e-2, energy_range=(0, 1))
        self.assert_doubt(result, "contradict energy_range")
        self.assert_level(result, 0, PAIR_GROUND)


class OtherQuantitiesTest(TestCase):
    @long_check
    def test_weights_and_gaps_are_covered(self):
        problem = np.diag([-1, -0.4, 0.3, 1]), np.sqrt([0.5, 0.3, 0.2, 0])
        hits = np.zeros(2)
        for seed in range(40):
            estimate = Estimator(seed=seed).estimate_hamiltonian
            result = estimate(*problem, precision=0.01, num_levels=2, min_gap=0.5)
            low, high = result.weight_intervals[0]
            gap = result.gap()
            hits += [low <= 0.5 <= high, gap.low <= 0.6 <= gap.high]
            self.assertLess(max(high - low, 5 * (gap.high - gap.low)), 0.25)
        # At a true 95%, fewer than 33 of 40 have a chance of 0.1%.
        self.assertGreaterEqual(hits.min(), 33)

    def test_a_gap_needs_two_levels(self):
        result = Estimator(seed=0).estimate(*diagonal_problem([0.1, 0.3], [1, 0]))
        with self.refused("it reports 1", IndexError):
            result.gap()

    def test_a_weight_is_printed_to_its_known_digits(self):
        problem = diagonal_problem([0.1, 0.3], [0.7, 0.3])
        rough = Estimator(seed=0, shots=20).estimate(*problem, min_overlap=0.25)
        self.assertRegex(str(rough).splitlines()[1], r" 0\.\d$")
