"""What the observables still need: a variance to reach, and slow pair terms to rule out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data.batch import CircuitKey
from ..data.measurements import ObservableContext
from ..data.series import Series
from ..recovery.expectation_values import (
    SEEN_CHI_SQUARED,
    KnownLevels,
    LevelFit,
    LevelSignal,
    ObservableEstimate,
)
from ..recovery.fit.spectrum import SIGMAS_95
from .purchase import Goals

# One round cuts a variance by at most this factor, since each also learns where the pair terms lie.
_MOST_GAIN = 16.0
# A round aims at this share of the wanted variance, since the variances are estimates themselves.
_AIM = 0.9
# The pair term of a level that lies this many energy precisions away must show if it is as large as
# the observable's precision. The size grows as 1/√gap, so each octave of gaps costs the same, and
# all cost less than the energy. Levels within four precisions count as one.
_SLOW_TERM_GAP, _LEAST_GAP = 200.0, 4.0
# A run goes on while shots could still remove this share of a variance.
_LEAST_CURABLE = 0.2
# The powers on offer at each step. The short ones are enough to leave no gap in a molecule's.
_SHORT_POWERS, _LONG_POWERS = 72, 12


class JointCircuits(NamedTuple):
    """Candidates for a round. The shots of each are shared among the settings."""

    circuits: list[CircuitKey]
    """Their series have no setting."""
    shares: np.ndarray
    """The share of the shots that each setting gets."""

    def split(self, shots: np.ndarray) -> dict[CircuitKey, int]:
        """Return the shots of each circuit in each setting, given those of each candidate."""
        table = np.ceil(np.outer(shots, self.shares)).astype(np.int64)
        return {
            circuit._replace(series=replace(circuit.series, setting=setting)): number
            for circuit, row in zip(self.circuits, table.tolist(), strict=True)
            for setting, number in enumerate(row)
            if number
        }


class _Target(NamedTuple):
    """One observable on one level."""

    fit: LevelFit
    settings: list[int]
    error: float
    """The standard error to reach."""


def observable_goals(
    levels: KnownLevels,
    context: ObservableContext,
    estimates: Sequence[ObservableEstimate],
    targets: Sequence[int],
    steps: Sequence[Series],
    max_repeats: int,
    precision: float | None,
    rng: np.random.Generator,
) -> tuple[JointCircuits, list[Goals]]:
    """Return candidate joint circuits, and the goals over them that are open and within reach.

    Args:
        levels: What the fit of the energies gave.
        context: The observables.
        estimates: What the joint readings so far gave.
        targets: The reported levels for which the observables' precisions must hold.
        steps: The series of the energy's circuits, with the longest Trotter step first.
        max_repeats: The most repetitions of the product formula that a circuit may have.
        precision: That of the energies, if they have one.
        rng: Draws the powers on offer.
    """
    offered, wanted = _steps(steps[0], levels, context, targets[0]), []
    for number, estimate in enumerate(estimates):
        info, settings = estimate.info, context.settings_of(number)
        norms = np.array([context.norms[setting][number] for setting in settings])
        # Where a device's own margin takes most of the precision, shots cannot reach it.
        error = max(info.precision - estimate.margin, info.precision / 2) / SIGMAS_95
        for index in targets if settings else ():
            facts = info.conserved, norms.sum(), context.order, offered[0], levels.noisy_device
            signal = LevelSignal(levels, index, *facts)
            prior = LevelFit.prior(signal, (norms / 2) ** 2, signal.slowest_expected)
            fit = estimate.fit(index) if estimate.fit else prior
            wanted.append(_Target(fit, settings, error))
    precision = precision or 1 / levels.longest_time
    slowest = min((each.fit.edges[0] for each in wanted), default=1.0)
    circuits = [key for series in offered for key in _powers(series, slowest, max_repeats, rng)]
    found = [
        (each, goals)
        for each in wanted
        if circuits and (goals := _goals(each, circuits, precision))
    ]

    # By Neyman's rule a value takes shots in proportion to each setting's deviation. A setting gets
    # the most that any value asks of it.
    shares = np.zeros(len(context.norms))
    for (fit, settings, error), _ in found:
        deviations = np.sqrt(fit.shot_variances) / (error * fit.signal.weight)
        shares[settings] = np.maximum(shares[settings], deviations * deviations.sum())
    shares /= shares.sum() or 1
    variances = [(_next_variances(each) / shares[each.settings]).sum() for each, _ in found]
    return JointCircuits(circuits, shares), [
        replace(goals, shot_variances=np.full(len(circuits), variance))
        for (_, goals), variance in zip(found, variances, strict=True)
    ]


def _next_variances(target: _Target) -> np.ndarray:
    """Return each setting's variance for one shot, as it should be after the next round."""
    fit = target.fit
    growth = np.clip(fit.error / target.error, 1, math.sqrt(_MOST_GAIN))
    return fit.shot_variances - fit.unseen_variances * (1 - 1 / growth)


def _steps(
    longest: Series, levels: KnownLevels, context: ObservableContext, target: int
) -> list[Series]:
    """Return the steps on offer, longest first. They share a time step, and so a grid of times."""
    reps = longest.reps
    if context.order is None:
        return [longest]
    if levels.expansion is None:
        # A step whose error is bounded is a fine one, and a coarser one costs less than a finer.
        return [replace(longest, reps=each) for each in ((reps // 2, reps) if reps > 1 else (1, 2))]
    # If two powers turn the level by whole right angles, one quadrature always has all its signal.
    energy = levels.energies_at(replace(longest, reps=2 * reps))[levels.groups[target][0]]
    turns = abs(float(energy)) * longest.time_step * 4 / math.pi
    time_step = longest.time_step * (math.floor(turns) / turns if turns > 1 else 1)
    factors = (1, 2, 4, 8) if context.order == 1 else (1, 2, 3)
    return [replace(longest, time_step=time_step, reps=factor * reps) for factor in factors]


def _powers(
    series: Series, slowest: float, max_repeats: int, rng: np.random.Generator
) -> list[CircuitKey]:
    """Return even powers: many until the ``slowest`` term has changed sign, and then a ladder."""
    most = int(max_repeats) // series.reps // 2
    short = min(math.ceil(math.pi / slowest / series.time_step / 2), most)
    # A filter counts low powers most, so gaps are left among the higher ones.
    halves = np.arange(1, short + 1)
    halves = halves[np.argsort(halves * rng.random(short))[:_SHORT_POWERS]]
    if most > short:
        ladder = (np.arange(_LONG_POWERS) + rng.random(_LONG_POWERS)) / _LONG_POWERS
        halves = np.append(halves, np.ceil(short * (most / short) ** ladder).astype(np.int64))
    return [CircuitKey(series, 2 * n, q) for n in np.unique(halves).tolist() for q in (0, 1)]


def _goals(target: _Target, candidates: list[CircuitKey], precision: float) -> Goals | None:
    """Return the open goals for unit shot variance, or ``None`` if all are met or out of reach.

    The parameters are the candidates' mean deviations. Data of covariance K advance a goal by
    cᵀ·K⁻¹·c. With their covariance with the value as c, that is the fall in the value's variance.
    With a slow term as c, it is the χ² by which that term would show.
    """
    fit, signal, error = target.fit, target.fit.signal, target.error
    waves, weight = signal.waves([*fit.circuits, *candidates]), fit.weight or signal.weight
    old, new = slice(len(fit.circuits)), slice(len(fit.circuits), None)
    # The value is one more Gaussian unknown, as wide as the operator's range.
    with_value = signal.norm**2 * weight * waves.own
    covariance = fit.covariance(waves) + weight * np.outer(with_value, waves.own)
    offsets = signal.slower_offsets(fit.edges[0])
    gaps = 2 * np.abs(offsets) / precision
    # A smaller term than two precisions would take more shots to see than the value does.
    sizes = np.maximum(np.sqrt(_SLOW_TERM_GAP / gaps), 2) * SIGMAS_95 * error * weight
    slow_terms = (waves.beside(offsets) * sizes)[:, gaps >= _LEAST_GAP]
    columns = np.column_stack([with_value, slow_terms])

    inverse = np.linalg.inv(covariance[old, old] + np.eye(len(fit.circuits)) * fit.noise)
    gain = covariance[new, old] @ inverse
    advanced = np.einsum("ig,ig->g", columns[old], inverse @ columns[old])
    responses = columns[new] - gain @ columns[old]
    covariance = covariance[new, new] - gain @ covariance[old, new]
    # What the candidates would add, if each had the shots that an eigenstate needs in all.
    ample = covariance + (weight * error) ** 2 * np.eye(len(covariance))
    reachable = np.einsum("ig,ig->g", responses, np.linalg.solve(ample, responses))

    variance = signal.norm**2 - advanced[0]
    # A round leaves a share of what shots can remove. The first should show the level's weight.
    left = min(reachable[0], (signal.norm / 4) ** 2) / _MOST_GAIN
    aim = max(_AIM * error**2, variance - reachable[0] + left)
    # The tests for slow terms keep pace with the value's error.
    chi_squared = SEEN_CHI_SQUARED * error**2 / aim
    shortfalls = np.append(variance - aim, chi_squared - advanced[1:])
    is_open = (advanced < _AIM**2 * chi_squared) & (reachable > 2 * shortfalls)
    is_open[0] = fit.error > error and variance > aim and reachable[0] > _LEAST_CURABLE * variance
    if not is_open.any():
        return None
    identity = np.eye(len(candidates))
    open_goals = responses.T[is_open], shortfalls[is_open]
    return Goals(identity, covariance, *open_goals, identity.diagonal(), is_gradual=True)
