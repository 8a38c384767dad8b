"""The difference of the levels of two runs."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator

from ..support import TestCase, diagonal_problem
from .counts import counts


def from_counts(energies, weights, seed):
    signal = counts(energies, weights, shots=400, rng=np.random.default_rng(seed))
    return Estimator().estimate_from_signal(signal)


def arms(value, low, high):
    return np.array([value - low, high - value])


def arms_of(result):
    return arms(result.eigenvalues[0], *result.intervals[0])


class DifferenceTest(TestCase):
    def test_shot_noise_adds_in_quadrature_and_is_covered(self):
        firsts = [from_counts([0.4], [1.0], seed) for seed in range(30)]
        seconds = [from_counts([-0.9], [1.0], seed) for seed in range(30, 60)]
        found = [first.difference(second) for first, second in zip(firsts, seconds, strict=True)]
        # At a true 95%, fewer than 24 of 30 have a chance of 0.06%.
        self.assertGreaterEqual(sum(each.low <= 1.3 <= each.high for each in found), 24)
        width = np.median([arms(*each) for each in found])
        single = np.median([arms_of(each) for each in firsts + seconds])
        self.assert_near(width / single, np.sqrt(2), 0.1)

    def test_room_for_a_hidden_level_is_on_its_own_side(self):
        state = np.sqrt([0.9, 0.1])
        wide = Estimator(seed=1).estimate_hamiltonian(SparsePauliOp("Z", -1), state, precision=0.1)
        sharp = from_counts([0.4], [1.0], 0)
        below, above = arms_of(wide)
        self.assertGreater(below, 2 * above)
        for found, expected in (
            (wide.difference(sharp), [below, above]),
            (sharp.difference(wide), [above, below]),
        ):
            self.assertTrue((arms(*found) >= expected).all())
            self.assertTrue((arms(*found) <= expected + arms_of(sharp).max()).all())

    def test_bounds_on_trotter_error_add_in_full(self):
        def run(sign, seed):
            hamiltonian = SparsePauliOp(["Z", "X"], [0.6 * sign, 0.8 * sign])
            estimate = Estimator(seed=seed).estimate_hamiltonian
            return estimate(hamiltonian, "+", precision=0.05, min_gap=1.5, trotter_error="bound")

        first, second = run(1, 0), run(-1, 1)
        in_quadrature = np.hypot(arms_of(first), arms_of(second)[::-1])
        self.assertTrue((arms(*first.difference(second)) > 1.1 * in_quadrature).all())

    def test_levels_are_chosen_by_index(self):
        pair = from_counts([-1.0, 0.7], [0.5, 0.5], 0)
        single = from_counts([0.4], [1.0], 1)
        self.assert_near(pair.difference(single, 1).value, 0.3, 0.02)
        self.assert_near(single.difference(pair, other_level=-2).value, 1.4, 0.02)
        self.assertEqual(pair.difference(pair, 1, 0), pair.gap())
        self.assertEqual(pair.difference(pair), (0, 0, 0))
        with self.refused("other_level=1 .* the other result .* reports 1", IndexError):
            pair.difference(single, other_level=1)
        with self.refused("not UnitaryResult", TypeError):
            pair.difference(Estimator(8, seed=0).estimate(*diagonal_problem([0.1], [1])))
