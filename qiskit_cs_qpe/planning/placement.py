"""Where further shots most reduce the variance of a level's phase."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..recovery.fit.model import Model
from ..recovery.samples import Samples

# Every power up to the paper's depths. Beyond them a random sample holds powers nearly as good.
_MOST_CANDIDATES = 600
# Neighbours too weak for the data so far to show: their distance in grid cells, and their weight.
# Guarding against them keeps the powers from crowding into one narrow band. These and the
# penalty below are not from theory: they suit two rounds on the paper's spectra and random ones.
_NEIGHBOUR_CELLS = np.array([-1.7, -1.1, -0.6, 0.6, 1.1, 1.7])
_NEIGHBOUR_WEIGHT = 0.01
# A circuit measured again repeats the same pull from unseen levels, so it counts for less.
_REUSE_PENALTY = 1.0


class Placement:
    """Greedy optimal design from the Fisher information of a fitted model."""

    def __init__(self, model: Model, samples: Samples, targets: Sequence[int]) -> None:
        self._model, self._samples, self._targets = model, samples, list(targets)

    def choose(
        self, depth: int, shots: int, budget: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Powers and quadratures of circuits that, at ``shots`` each, cost ``budget`` in all."""
        powers = _candidates(depth, rng)
        neighbours = np.add.outer(
            self._model.phases[self._targets], _NEIGHBOUR_CELLS / depth
        ).ravel()
        rows = self._rows(powers, neighbours) * np.sqrt(shots)
        covariance = np.linalg.inv(self._information(neighbours, depth))
        costs = np.repeat(powers, 2)
        uses = np.zeros(len(rows))
        spread = rows @ covariance
        chosen: list[int] = []
        while True:
            noise = 1 + _REUSE_PENALTY * uses + np.einsum("ij,ij->i", spread, rows)
            gains = (spread[:, self._targets] ** 2).sum(axis=1) / noise
            best = int(np.argmax(gains / costs))
            if chosen and shots * costs[best] / 2 > budget:
                return costs[chosen], np.array(chosen) % 2
            chosen.append(best)
            uses[best] += 1
            budget -= shots * costs[best]
            spread -= np.outer(spread @ rows[best], spread[best]) / noise[best]

    def variance(self, powers: np.ndarray, quadratures: np.ndarray, shots: float) -> float:
        """The first target's expected variance after these circuits have run too."""
        nothing = np.empty(0)
        rows = self._rows(powers, nothing)[2 * np.arange(len(powers)) + quadratures]
        information = self._information(nothing, self._samples.powers[-1]) + shots * rows.T @ rows
        return float(np.linalg.inv(information)[self._targets[0], self._targets[0]])

    def _rows(self, powers: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
        """Whitened derivatives of one shot; row ``2·i + q`` is power ``i``, quadrature ``q``."""
        columns = np.hstack(
            [self._model.derivatives(powers), self._model.waves(powers, neighbours)]
        )
        rows = np.stack([columns.real, columns.imag], axis=1).reshape(2 * len(powers), -1)
        if not self._samples.counted:
            return rows
        means = self._model.predict(powers).view(float)
        # The floor keeps a slightly wrong model from promising noiseless shots.
        return rows / np.sqrt(1.05 - np.minimum(means**2, 1))[:, None]

    def _information(self, neighbours: np.ndarray, depth: int) -> np.ndarray:
        rows = self._rows(self._samples.powers, neighbours)
        information = rows.T @ (rows * self._samples.precisions.reshape(-1, 1))
        # Weak priors keep the matrix invertible: a phase is known to a cell, the rest to 1.
        prior = np.ones(len(information))
        prior[: self._model.size] = float(depth) ** 2
        prior[len(prior) - len(neighbours) :] = _NEIGHBOUR_WEIGHT**-2
        return information + np.diag(prior)


def _candidates(depth: int, rng: np.random.Generator) -> np.ndarray:
    if depth <= _MOST_CANDIDATES:
        return np.arange(1, depth + 1)
    return np.unique(np.append(rng.integers(1, depth, _MOST_CANDIDATES), depth))
