"""The goals of finding a level that no fit predicts: an unseen one, or any at a new Trotter step.

The level has the weight w and an unknown phase. On average over that phase, one shot at the power n
adds w²/2 to the χ² against there being no level. It adds w²·(1 − cos 2πΔn) to the χ² against the
same level at a distance Δ. The first goal takes many shots at any power, so the purchase puts them
in shallow circuits. The others take a few shots on every scale of depth.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..data.batch import Batch, CircuitKey
from ..data.series import Series
from ..recovery.fit.aliases import SURE
from .purchase import Goals, purchase
from .survey import FINDING_CHI_SQUARED, LEAST_SHOTS

# The distances Δ that are told apart at each step: so many on every scale, and as many evenly. They
# are several times the powers that a step usually gets, so that few sidelobes fall between them.
_NUM_DISTANCES = 64


class Search(NamedTuple):
    """What one round must add, for a level of unknown phase to stand out."""

    offered: Mapping[Series, np.ndarray]
    """The ascending powers on offer at each Trotter step. The last sets the finest distance."""
    shots: float
    """The shots that bring the level's χ² to what is wanted."""
    num_powers: int
    """Over how many powers they must be spread, since unfitted levels pull on each circuit."""

    def batch(
        self, prices: np.ndarray, earlier: Mapping[CircuitKey, int], rng: np.random.Generator
    ) -> Batch:
        """Return the cheapest round that meets these goals.

        Args:
            prices: The price of one shot at each offered power, step after step.
            earlier: The shots that circuits have had in earlier rounds.
            rng: Draws the distances.
        """
        num_circuits = 2 * min(self.num_powers, len(prices))
        each = max(LEAST_SHOTS, int(np.ceil(self.shots / num_circuits)))
        goals = self._goals(each, earlier, rng)
        bought = purchase([goals], prices, np.zeros(len(prices)), np.inf, each, None)
        powers = [(series, n) for series, own in self.offered.items() for n in own.tolist()]
        return Batch.of(
            {
                CircuitKey(series, power, quadrature): series.round_shots(shots)
                for (series, power), shots in zip(powers, bought.shots.tolist(), strict=True)
                for quadrature in (0, 1)
                if shots
            }
        )

    def _goals(
        self, each: int, earlier: Mapping[CircuitKey, int], rng: np.random.Generator
    ) -> Goals:
        """The goals in units of w²/2, for candidates that are both quadratures of a power.

        Each candidate's first ``each`` shots count in full, and all later ones for as much again.
        """
        known = {key: shots for key, shots in earlier.items() if key.series in self.offered}
        # When the level just stands out, the steps together are to be sure of its place.
        share = SURE / FINDING_CHI_SQUARED / len(self.offered)
        wanted = share * (sum(known.values()) + self.shots)
        sizes = [len(powers) for powers in self.offered.values()]
        steps = np.repeat(np.arange(len(sizes)), sizes)
        gains = [np.ones((1, len(steps)))]
        shortfalls = [np.array([self.shots])]
        for step, (series, powers) in enumerate(self.offered.items()):
            distances = _distances(int(powers[-1]), rng)
            own = np.zeros((len(distances), len(steps)))
            own[:, steps == step] = _contrasts(distances, powers)
            measured = [key for key in known if key.series == series]
            contrasts = _contrasts(distances, np.array([key.power for key in measured]))
            reached = contrasts @ [known[key] for key in measured]
            # Half of what all the candidates can give is sure to be within reach.
            reachable = 2 * each * own.sum(axis=1)
            gains.append(own)
            shortfalls.append(np.minimum(wanted - reached, reachable))
        return Goals.without_parameters(
            responses=np.sqrt(2 * np.vstack(gains)),
            shortfalls=np.concatenate(shortfalls),
            shot_variances=np.full(len(steps), 1 / 2),
            scatter=1 / (2 * each),
        )


def _distances(max_power: int, rng: np.random.Generator) -> np.ndarray:
    """Return distances in turns, from the one that ``max_power`` turns by half a turn, up to ½."""
    least = 1 / (2 * max_power)
    evenly = rng.uniform(least, 1 / 2, _NUM_DISTANCES)
    return np.append(np.geomspace(least, 1 / 2, _NUM_DISTANCES), evenly)


def _contrasts(distances: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Return 2·(1 − cos 2πΔn), with a row for each distance Δ and a column for each power n."""
    return 2 * (1 - np.cos(2 * np.pi * np.outer(distances, powers)))
