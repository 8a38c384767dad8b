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
    SIGMAS_95,
    KnownLevels,
    LevelFit,
    LevelSignal,
    ObservableEstimate,
)
from .purchase import Goals

# One round cuts a variance by at most this factor, since each also learns where the pair terms lie.
_MOST_GAIN = 10.0
# Aim a little past the goal, since the variances are estimates themselves.
_AIM = 0.9
# A term at the offset ω must show if it is √(this/(ω·T)) precisions large, where T is the energy's
# longest time. Each octave of offsets then costs the same.
_SLOW_TERM_SCALE = 200.0
# The number of powers on offer at each step: up to where the slowest expected term has turned
# once, and beyond.
_SHORT_POWERS, _LONG_POWERS = 72, 12


class JointCircuits(NamedTuple):
    """Candidates for a round. Each is one circuit, whose shots are shared among settings."""

    circuits: list[CircuitKey]
    """Their series have no setting."""
    shares: np.ndarray
    """For each, the share of its shots that each setting gets."""

    def split(self, shots: np.ndarray) -> dict[CircuitKey, int]:
        """Return the shots of each circuit in each setting, given those of each candidate."""
        table: dict[CircuitKey, int] = {}
        for row, setting in np.argwhere(shots[:, None] * self.shares).tolist():
            series, power, quadrature = self.circuits[row]
            circuit = CircuitKey(replace(series, setting=setting), power, quadrature)
            number = math.ceil(shots[row] * self.shares[row, setting])
            table[circuit] = table.get(circuit, 0) + number
        return table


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
        rng: Draws the powers on offer.
    """
    offered = _steps(steps[0], levels, context)
    wanted = []
    for number, estimate in enumerate(estimates):
        settings, precision = context.settings_of(number), estimate.info.precision
        norms = np.array([context.norms[setting][number] for setting in settings])
        # Where a device's own margin takes most of the precision, shots cannot reach it.
        error = max(precision - estimate.margin, precision / 2) / SIGMAS_95
        for index in targets if settings else ():
            arguments = estimate.info.conserved, norms.sum(), context.order, offered[0]
            signal = LevelSignal(levels, levels.groups[index], *arguments)
            prior = LevelFit.prior(signal, (norms / 2) ** 2, signal.slowest_expected)
            wanted.append(
                _Target(estimate.fits[index] if estimate.fits else prior, settings, error)
            )
    circuits = _candidates([each.fit for each in wanted], offered, max_repeats, rng)
    found = [(each, _goals(each, circuits)) for each in wanted if circuits]
    return _shared([(each, goals) for each, goals in found if goals], circuits, len(context.norms))


def _steps(longest: Series, levels: KnownLevels, context: ObservableContext) -> list[Series]:
    """The steps on offer, longest first. They share one time step, and so one grid of times."""
    reps = longest.reps
    if context.order is None:
        return [longest]
    if levels.expansion is None and reps > 1:
        # A step whose error is bounded is a fine one, and a coarser one costs less than a finer.
        return [replace(longest, reps=reps // 2), longest]
    return [replace(longest, reps=factor * reps) for factor in STEPS]


STEPS = (1, 2, 3)
TURN = 1


def _candidates(
    fits: Sequence[LevelFit], steps: Sequence[Series], max_repeats: int, rng: np.random.Generator
) -> list[CircuitKey]:
    """Both quadratures of even powers: many short ones, and a ladder up to the deepest."""
    circuits = []
    for series in steps if fits else ():
        turn = TURN * math.pi / min(fit.edges[0] for fit in fits) / series.time_step
        most = max_repeats // series.reps // 2
        short = min(math.ceil(turn / 2), most)
        halves = 1 + rng.choice(short, min(short, _SHORT_POWERS), replace=False)
        if most > short:
            ladder = (np.arange(_LONG_POWERS) + rng.random(_LONG_POWERS)) / _LONG_POWERS
            halves = np.append(halves, np.ceil(short * (most / short) ** ladder))
        powers = 2 * np.unique(halves).astype(int)
        circuits += [CircuitKey(series, n, q) for n in powers.tolist() for q in (0, 1)]
    return circuits


def _goals(target: _Target, candidates: list[CircuitKey]) -> Goals | None:
    """The goals over the candidates' mean deviations; ``None`` if all are met or out of reach."""
    fit, signal, error = target.fit, target.fit.signal, target.error
    waves = signal.waves([*fit.circuits, *candidates])
    old, new = slice(len(fit.circuits)), slice(len(fit.circuits), None)
    weight, shot_variance = fit.weight or signal.weight, np.sqrt(fit.shot_variances).sum() ** 2
    # The value is one more Gaussian unknown, as wide as the operator's range.
    spread = signal.norm**2 * weight * waves.own
    covariance = fit.covariance(waves) + weight * np.outer(spread, waves.own)
    offsets = signal.slower_offsets(fit.edges[0])
    sizes = np.sqrt(_SLOW_TERM_SCALE / (np.abs(offsets) * signal.levels.longest_time))
    sizes = np.maximum(sizes, 2) * SIGMAS_95 * error * weight
    possible = sizes < signal.largest_unknown_term(math.sqrt(fit.shot_variances.sum()))
    columns = np.column_stack([spread, (waves.beside(offsets) * sizes)[:, possible]])

    # Each goal is advanced by cᵀ·K⁻¹·c: the fall in the value's variance, or a slow term's χ².
    inverse = np.linalg.inv(covariance[old, old] + np.eye(len(fit.circuits)) * fit.noise)
    gain = covariance[new, old] @ inverse
    advanced = np.einsum("ig,ig->g", columns[old], inverse @ columns[old])
    responses = columns[new] - gain @ columns[old]
    covariance = covariance[new, new] - gain @ covariance[old, new]
    # What all candidates would give, if each had as many shots as an eigenstate needs in all.
    ample = covariance + (weight * error) ** 2 * np.eye(len(covariance))
    reachable = np.einsum("ig,ig->g", responses, np.linalg.solve(ample, responses))

    variance = signal.norm**2 - advanced[0]
    goal = max(error**2, 2 * (variance - reachable[0]))
    # The first round takes the shots that would show an eigenstate's weight and a tenth of the
    # norm.
    stage = min(variance, (signal.norm / 4) ** 2) / _MOST_GAIN
    aim = max(_AIM * goal, stage)
    shortfalls = SEEN_CHI_SQUARED * _AIM * error**2 / aim / _AIM - advanced
    is_open = (advanced < SEEN_CHI_SQUARED * _AIM * error**2 / aim) & (reachable > 2 * shortfalls)
    shortfalls[0] = variance - aim
    is_open[0] = variance > goal or (fit.error**2 > goal and variance > aim)
    if not is_open.any():
        return None
    variances = np.full(len(candidates), shot_variance)
    return Goals(
        np.eye(len(candidates)), covariance, responses.T[is_open], shortfalls[is_open], variances
    )


def _shared(
    found: Sequence[tuple[_Target, Goals]], circuits: list[CircuitKey], num_settings: int
) -> tuple[JointCircuits, list[Goals]]:
    """Offer the circuits once for each set of settings, with shots shared by Neyman's rule."""
    needs: dict[tuple[int, ...], np.ndarray] = {}
    for (fit, settings, error), _ in found:
        need = needs.setdefault(tuple(settings), np.zeros(num_settings))
        need[settings] += fit.shot_variances / (error * fit.signal.weight) ** 2
    shares = np.sqrt(list(needs.values())).reshape(len(needs), num_settings)
    shares /= shares.sum(axis=1, keepdims=True)
    goals = []
    for (fit, settings, _), own in found:
        covers = np.asarray(shares[:, settings].all(axis=1))
        variances = (fit.shot_variances / np.where(covers[:, None], shares[:, settings], 1)).sum(1)
        goals.append(
            replace(
                own,
                gradients=np.kron(covers[:, None], own.gradients),
                responses=np.kron(covers, own.responses),
                shot_variances=np.repeat(variances, len(circuits)),
            )
        )
    return JointCircuits(circuits * len(needs), np.repeat(shares, len(circuits), axis=0)), goals
