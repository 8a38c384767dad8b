"""The round that finds a level of unknown phase."""

from types import SimpleNamespace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qiskit_cs_qpe.data.batch import CircuitKey
from qiskit_cs_qpe.data.design import Design
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.levels.planning.powers import offered_powers
from qiskit_cs_qpe.levels.planning.search_goals import Search
from qiskit_cs_qpe.levels.planning.survey import LEAST_SHOTS

from ...support import TestCase

STEP = Series()


def bought(offered, shots, num_powers, earlier=None):
    """The power and the shots of each circuit of the round."""
    top = int(offered[-1])
    history = SimpleNamespace(design=Design((STEP,), top, top), earlier=earlier or {})
    batch = Search({STEP: offered}, shots, num_powers).batch(history, np.random.default_rng(0))
    return np.array([circuit.power for circuit in batch.circuits]), batch.circuit_shots


class SearchTest(TestCase):
    @given(st.integers(0, 2**32), st.integers(1, 5000), st.integers(100, 10**6), st.integers(8, 60))
    def test_it_buys_about_the_shots_asked_however_few_powers_are_on_offer(
        self, seed, top, shots, num_powers
    ):
        offered = offered_powers(top, np.random.default_rng(seed))
        powers, bought_shots = bought(offered, shots, num_powers)
        self.assertLessEqual(set(powers), set(offered))
        self.assertGreaterEqual(bought_shots.sum(), shots)
        self.assertLess(bought_shots.sum(), 8 * max(shots, 2 * num_powers * LEAST_SHOTS))

    def test_every_other_place_is_told_apart_though_most_shots_are_shallow(self):
        powers, shots = bought(offered_powers(1000, np.random.default_rng(0)), 8000, 30)
        distances = np.linspace(1 / 2000, 1 / 2, 20_000)
        # These shots give a level of weight 0.1 a χ² of 40. The goals aim at 16 against some of its
        # other places, and it must keep two sigmas against all.
        chi_squared = 0.1**2 * (1 - np.cos(2 * np.pi * np.outer(distances, powers))) @ shots
        self.assertGreater(chi_squared.min(), 4)
        self.assertLess(np.average(powers, weights=shots), 1000 / 3)

    def test_depth_that_earlier_rounds_have_is_not_bought_again(self):
        offered = np.arange(1, 401)
        earlier = {CircuitKey(STEP, power, 0): 100 for power in range(5, 401, 5)}
        fresh, _ = bought(offered, 8000, 20)
        later, _ = bought(offered, 8000, 20, earlier)
        self.assertLess(later.max(), fresh.max() / 2)
