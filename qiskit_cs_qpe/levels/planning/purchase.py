"""The cheapest shots that meet a set of goals: greedy c-optimal design with sequential tests.

Near the current fit, the mean outcome of candidate circuit i is linear in the parameters, with the
gradient Jᵢ. If the parameters have the covariance Σ, then n shots of variance v on that circuit
advance goal g by

    R²gᵢ / (v/n + JᵢᵀΣJᵢ).

For a variance to reach, Rgᵢ = JᵢᵀΣc is the circuit's covariance with the wanted quantity c·θ, and
the advance is the fall in its variance. For an alternative fit to reject, Rgᵢ is how far its
prediction lies from the fit's, and the advance is the expected rise in χ², twice the
Kullback–Leibler divergence. The same rank-one update keeps R and Σ current in both cases.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.limits import MAX_SHOTS

# Each purchase adds this share to the batch's price, so the last one overshoots by 4% on average.
_INCREMENT = 0.08
# A circuit that is not yet in the batch must be this much better to be chosen, since it has to be
# compiled and uploaded. It is a choice, meant to keep a run under 120 distinct circuits.
_NEW_CIRCUIT_SURCHARGE = 0.2
# After about this many purchases, the limit on one circuit's shots grows quickly, so that a round
# with very many shots still has few circuits. A third of the 120 that a run should stay under.
_MANY_PURCHASES = 40
# A job counts as at least this share of its round's price, so that no primitive gets dozens.
_LEAST_JOB_SHARE = 0.01
# However small the scatter, a circuit's shots count as ample from this many on: a design choice.
_MOST_AMPLE_SHOTS = MAX_SHOTS / 100
# So many rank-one updates are applied as one matrix product, which is far faster than one by one.
_UPDATES_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class Goals:
    """Goals that share one linearised model. C counts candidates, P parameters and G goals."""

    gradients: np.ndarray
    """J, shape (C, P). A circuit that says nothing of this model has a row of zeros."""
    covariance: np.ndarray
    """Σ, shape (P, P), from the data so far."""
    responses: np.ndarray
    """R, shape (G, C)."""
    shortfalls: np.ndarray
    """How far each goal must advance, shape (G,). One that is 0 or less is met."""
    shot_variances: np.ndarray
    """v, shape (C,)."""
    scatter: float = 0.0
    """The variance of each circuit's mean outcome that no number of shots removes."""
    is_gradual: bool = False
    """Whether a purchase may at most triple a circuit's shots. Goals that only many circuits
    together can meet need that, or the first few would take the whole budget."""

    @classmethod
    def without_parameters(
        cls,
        responses: np.ndarray,
        shortfalls: np.ndarray,
        shot_variances: np.ndarray,
        scatter: float,
    ) -> Goals:
        """Return goals for which nothing is refitted. The arguments are the fields of that name."""
        gradients = np.empty((len(shot_variances), 0))
        return cls(gradients, np.empty((0, 0)), responses, shortfalls, shot_variances, scatter)

    def within_reach(self, prices: np.ndarray, budget: float) -> Goals:
        """Return these goals, less those that ``budget`` cannot meet even on their best circuit."""
        most = (self.responses**2 / (self.shot_variances * prices)).max(axis=1) * max(budget, 0)
        return replace(self, shortfalls=np.where(most > 2 * self.shortfalls, self.shortfalls, 0))


@dataclass(frozen=True, eq=False)
class Purchase:
    """Shots for each candidate circuit."""

    shots: np.ndarray
    price: float
    is_enough: bool
    """Whether they are expected to meet every goal."""


def purchase(
    goals: Sequence[Goals],
    prices: np.ndarray,
    earlier: np.ndarray,
    budget: float,
    least_shots: int,
    spent_before: float | None,
) -> Purchase:
    """Buy the shots that advance the goals most for their price, until all goals are met.

    Args:
        goals: What to reach.
        prices: The price of one shot of each candidate.
        earlier: The shots that each candidate has had in earlier rounds.
        budget: The price at which to stop, even if goals are left.
        least_shots: The fewest shots of one purchase.
        spent_before: The price of earlier rounds, which sets the size of the purchases. With
            ``None``, each has ``least_shots``.
    """
    trackers = [_Tracker(each, earlier) for each in goals if (each.shortfalls > 0).any()]
    shots = np.zeros(len(prices), dtype=np.int64)
    spent = 0.0
    purchases = 0
    while (trackers := [each for each in trackers if len(each.left)]) and spent < budget:
        offer = np.full(len(prices), float(least_shots))
        surcharge = 0.0
        if spent_before is not None:
            amount = min(_INCREMENT * max(spent, spent_before / 2), budget - spent)
            # Shots beyond those that match the scatter are better spent on another circuit.
            ample = np.min([each.ample_shots for each in trackers], axis=0)
            ample *= 1 + (purchases / _MANY_PURCHASES) ** 3
            if any(each.is_gradual for each in goals):
                ample = 2 * shots
            offer = np.maximum(np.minimum(amount / prices, ample).round(), offer)
            surcharge = _NEW_CIRCUIT_SURCHARGE
        advances = sum(each.advance(offer) for each in trackers)
        value = advances / (offer * prices * (1 + surcharge * (shots == 0)))
        best = int(np.argmax(value))
        if not value[best] > 0:
            break
        for each in trackers:
            each.buy(best, offer)
        shots[best] += int(offer[best])
        purchases += 1
        spent += offer[best] * prices[best]
    return Purchase(shots, spent, not trackers)


def share_jobs(shots: np.ndarray, prices: np.ndarray, job_price: float) -> np.ndarray:
    """Round shots up to few distinct numbers, since all circuits of one job have equal shots.

    The numbers are those with the least price of shots and jobs together, by dynamic programming.

    Args:
        shots: The shots that each circuit needs.
        prices: The price of one shot of each circuit.
        job_price: The overhead of one job, in the same unit.
    """
    counts, position = np.unique(shots[shots > 0], return_inverse=True)
    weights = np.append(0, np.cumsum(np.bincount(position, prices[shots > 0])))
    job_price = max(job_price, _LEAST_JOB_SHARE * (shots @ prices))
    least = [0.0]
    starts = []
    for end, count in enumerate(counts, start=1):
        totals = np.array(least) + job_price + count * (weights[end] - weights[:end])
        starts.append(int(np.argmin(totals)))
        least.append(totals.min())
    end = len(counts)
    while end:
        counts[starts[end - 1] : end] = counts[end - 1]
        end = starts[end - 1]
    rounded = shots.copy()
    rounded[shots > 0] = counts[position]
    return rounded


class _Tracker:
    """How one model's open goals stand, each scaled so that it is met after an advance of 1."""

    def __init__(self, goals: Goals, earlier: np.ndarray) -> None:
        is_open = goals.shortfalls > 0
        self.left = np.ones(np.count_nonzero(is_open))
        self._responses = goals.responses[is_open] / np.sqrt(goals.shortfalls[is_open, None])
        self._goals = goals
        self._shots = earlier.astype(float)
        least_scatter = goals.shot_variances / (2 * _MOST_AMPLE_SHOTS)
        self.ample_shots = goals.shot_variances / np.maximum(goals.scatter, least_scatter) / 2
        self._spread = goals.gradients @ goals.covariance
        self._uncertainty = np.einsum("cp,cp->c", self._spread, goals.gradients)
        # JΣ is ``_spread`` less the outer products of the first ``_num_pending`` of these rows.
        self._pending_couplings = np.empty((_UPDATES_AT_ONCE, len(earlier)))
        self._pending_rows = np.empty((_UPDATES_AT_ONCE, len(goals.covariance)))
        self._num_pending = 0

    def advance(self, offer: np.ndarray) -> np.ndarray:
        """Return, for each candidate, the share of what is left that its ``offer`` would gain."""
        gains = self._responses**2 / self._noise(offer)
        # Gains count against what is left, since a variance's last tenth takes most of the shots.
        return np.minimum(gains / self.left[:, None], 1).sum(axis=0) / np.sqrt(len(self.left))

    def buy(self, index: int, offer: np.ndarray) -> None:
        """Update everything for the shots that ``offer`` has for candidate ``index``."""
        noise = float(self._noise(offer, index))
        own = self._responses[:, index]
        coupling = self._update_covariance(index, noise)
        self.left -= own**2 / noise
        self._responses = (self._responses - np.outer(own, coupling / noise))[self.left > 0]
        self.left = self.left[self.left > 0]
        self._uncertainty -= coupling**2 / noise
        self._shots[index] += offer[index]

    def _update_covariance(self, index: int, noise: float) -> np.ndarray:
        """Condition Σ on one circuit's mean, and return the covariances JΣJᵢ that it had before."""
        couplings = self._pending_couplings[: self._num_pending]
        rows = self._pending_rows[: self._num_pending]
        row = self._spread[index] - couplings[:, index] @ rows
        # An observable's J is the identity, so only its one entry is worth multiplying.
        used = np.flatnonzero(self._goals.gradients[index])
        gradient = self._goals.gradients[index, used]
        coupling = self._spread[:, used] @ gradient - (rows[:, used] @ gradient) @ couplings
        self._pending_couplings[self._num_pending] = coupling
        self._pending_rows[self._num_pending] = row / noise
        self._num_pending += 1
        if self._num_pending == _UPDATES_AT_ONCE:
            self._spread -= self._pending_couplings.T @ self._pending_rows
            self._num_pending = 0
        return coupling

    def _noise(self, offer: np.ndarray, index: int | slice = slice(None)) -> np.ndarray:
        """The variance of what further shots add, if n shots are worth 1/(v/n + scatter)."""
        variance = self._goals.shot_variances[index]
        scatter = self._goals.scatter
        old = self._shots[index]
        new = offer[index]
        own = (variance + scatter * old) * (variance + scatter * (old + new)) / (variance * new)
        return own + np.maximum(self._uncertainty[index], 0)
