"""What the observables still need: a variance to reach, and slow pair terms to rule out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common.statistics import SIGMAS_95
from ..data.batch import CircuitKey
from ..data.design import Design
from ..data.measurements import ObservableContext
from ..data.series import READOUT, Series
from ..levels.fit.covariances import inverse_covariance
from ..levels.planning.history import History
from ..levels.planning.purchase import Goals
from .expectation_values import LevelFit, ObservedLevels
from .pair_terms import KnownLevels, LevelSignal

# One round cuts a variance by at most this factor, since each also learns where the pair terms lie.
_MOST_GAIN = 8.0
# A round aims at this share of the wanted variance, since the variances are estimates themselves.
_AIM = 0.95
# The largest of a few tests for slow terms comes to about this many sigmas by noise alone.
_USUAL_SIGMAS = 1.5
# A run goes on while shots could still remove this share of a variance.
_LEAST_CURABLE = 0.2
# The powers drawn for each step, which are enough to leave few gaps among a molecule's.
_NUM_DRAWS = 96
# A filter gets this many even powers within a period of the slowest term. It is a choice, meant to
# be enough to reject the many faster terms of a molecule.
_LEAST_EVEN_POWERS = 48
# With so many shots for a setting, a readout error of 1% is known to a sixth of its size.
_CALIBRATION_SHOTS = 16_000
# With a stated gap, circuits may turn the slowest term by this many radians, even if the energy's
# were shallower. A filter needs about one period to reject it.
_ISOLATING_TURN = 2 * math.pi
# The time steps that are tried against aliases, as shares of the usual one. A tenth shorter moves
# an alias by a tenth of the period, and costs at most that share of the gates.
_TIME_STEP_SHARES = np.linspace(1, 0.9, 11)
# Two levels whose weights have this product give a term of 2% of the observable's deviation.
_HARMLESS_LEAK = 1e-4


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
    history: History,
    known: ObservedLevels,
    context: ObservableContext,
    measured: Sequence[Series],
    rng: np.random.Generator,
) -> tuple[JointCircuits, list[Goals]]:
    """Return candidate joint circuits, and the goals over them that are open and within reach.

    Args:
        history: The rounds so far.
        known: What they gave.
        context: The observables.
        measured: The series that have read observables so far.
        rng: Draws the powers on offer.
    """
    levels = KnownLevels.of(known.levels)
    design = history.design
    offered = _steps(history.steps[0], levels, context.order, design)
    if levels.expansion is not None and not all(info.conserved for info in context.infos):
        offered = _clear_of_aliases(offered, levels, measured)
    wanted = []
    for number, estimate in enumerate(known.observables):
        info = estimate.info
        settings = context.settings_of(number)
        norms = np.array([context.norms[setting][number] for setting in settings])
        # Shots cannot shrink a device's own margin, so they are bought only to a third of it.
        margin = estimate.margin or context.gate_loss * norms.sum()
        error = max(info.precision - margin, info.precision / 2, margin / 3) / SIGMAS_95
        for index in levels.wanted if norms.sum() > info.precision else ():
            facts = (info.conserved, norms.sum(), context.order, offered[0], levels.is_noisy)
            signal = LevelSignal(levels, index, *facts)
            prior = LevelFit.prior(signal, (norms / 2) ** 2, signal.slowest_expected)
            fit = estimate.fit(index) if estimate.fit else prior
            wanted.append(_Target(fit, settings, error))
    if not wanted:
        return JointCircuits([], np.empty(0)), []
    fits = [each.fit for each in wanted]
    circuits = [
        key for each in offered for key in _circuits(each, fits, design, history.repeats, rng)
    ]
    found = [(each, goals) for each in wanted if circuits and (goals := _goals(each, circuits))]

    # By Neyman's rule a value takes shots in proportion to each setting's deviation. A setting gets
    # the most that any value asks of it.
    shares = np.zeros(len(context.norms))
    for (fit, settings, error), _ in found:
        deviations = np.sqrt(fit.shot_variances) / (error * fit.signal.weight)
        shares[settings] = np.maximum(shares[settings], deviations * deviations.sum())
    shares /= shares.sum() or 1
    variances = [(each.fit.shot_variances / shares[each.settings]).sum() for each, _ in found]
    return JointCircuits(circuits, shares), [
        replace(goals, shot_variances=np.full(len(circuits), variance))
        for (_, goals), variance in zip(found, variances, strict=True)
    ]


def readout_calibration(context: ObservableContext, series: Series) -> dict[CircuitKey, int]:
    """Return the circuits that measure each setting's readout error, with their shots."""
    return {
        CircuitKey(replace(series, reps=1, circuits=READOUT, setting=setting), state + 1, 0): (
            series.round_shots(_CALIBRATION_SHOTS // len(states))
        )
        for setting, states in enumerate(context.ideal_readouts)
        for state in range(len(states))
    }


def _steps(longest: Series, levels: KnownLevels, order: int | None, design: Design) -> list[Series]:
    """Return the steps on offer, longest first. They share a time step, and so a grid of times."""
    reps = longest.reps
    time_step = longest.time_step
    if order is None:
        return [longest]
    if levels.expansion is None:
        # A step whose error is bounded is a fine one, and a coarser one costs less than a finer.
        return [replace(longest, reps=each) for each in ((reps // 2, reps) if reps > 1 else (1, 2))]
    # A coarse precision leaves too few even powers to reject many terms, so the grid is made finer.
    is_free = design.longest_time is None and not levels.is_noisy
    if is_free and math.pi / levels.resolution < _LEAST_EVEN_POWERS * time_step:
        reps = math.ceil(reps / 2)
        time_step /= 2
    factors = (1, 2, 4, 8) if order == 1 else (1, 2, 3)
    return [replace(longest, time_step=time_step, reps=factor * reps) for factor in factors]


def _clear_of_aliases(
    offered: list[Series], levels: KnownLevels, measured: Sequence[Series]
) -> list[Series]:
    """Return ``offered`` at a time step τ at which no known pair's term hides a wanted level.

    Even powers give a term at the offset ω the same values as one at ω − π/τ. If that is near 0, no
    number of shots separates it from the level, but a slightly shorter τ does. A run keeps the τ
    that it began with.
    """
    usual = offered[0].time_step
    choices = usual * _TIME_STEP_SHARES
    begun = [series.time_step for series in measured if series.time_step in choices]
    energies = levels.energies_at(offered[-1])
    first, second = np.triu_indices(len(energies))
    own = energies[[levels.groups[index][0] for index in levels.wanted]]
    offsets = (energies[first] + energies[second]) / 2 - own[:, None]
    strengths = levels.weights[first] * levels.weights[second]

    def leak(time_step: float) -> float:
        period = math.pi / time_step
        turns = np.round(offsets / period)
        distances = (offsets - turns * period) / levels.resolution
        return float(np.sum(strengths * (turns != 0) / (1 + distances**2) ** 2))

    time_step = begun[0] if begun else usual
    if not measured and leak(usual) > _HARMLESS_LEAK:
        time_step = float(min(choices, key=leak))
    return [replace(series, time_step=time_step) for series in offered]


def _circuits(
    series: Series,
    fits: Sequence[LevelFit],
    design: Design,
    max_repeats: int,
    rng: np.random.Generator,
) -> list[CircuitKey]:
    """Return circuits of even powers, up to a period of the slowest term that must be rejected."""
    levels = fits[0].signal.levels
    seen = min(fit.slowest_seen for fit in fits)
    time = min(max_repeats * series.trotter_step, levels.longest_time)
    if levels.precision and not levels.is_noisy:
        # Circuits go deeper than the energy's only until a term that has shown changes sign, and
        # only as far as the energy's precision gives the level's own phase.
        time = max(time, min(math.pi / seen, math.pi / 2 / levels.precision))
        if all(fit.signal.is_isolated for fit in fits):
            time = max(time, _ISOLATING_TURN / levels.resolution)
    slowest = min(
        seen,
        levels.resolution * (1 if fits[0].signal.is_isolated else 2),
        *(fit.edges[0] for fit in fits),
    )
    time = min(time, 2 * math.pi / slowest)
    most = design.power_for(series, round(time / series.trotter_step)) // 2
    # A filter counts low powers most, so gaps are left among the higher ones.
    draws = (np.arange(_NUM_DRAWS) + rng.random(_NUM_DRAWS)) / _NUM_DRAWS
    halves = np.unique(np.ceil(most * draws**2).astype(np.int64))
    return [CircuitKey(series, 2 * n, q) for n in halves[halves > 0].tolist() for q in (0, 1)]


def _goals(target: _Target, candidates: list[CircuitKey]) -> Goals | None:
    """Return the open goals for unit shot variance, or ``None`` if all are met or out of reach.

    The parameters are the candidates' mean deviations. Data of covariance K advance a goal by
    cᵀ·K⁻¹·c. With their covariance with the value as c, that is the fall in the value's variance.
    With a slow term as c, it is the rise in the inverse variance of that term's size.
    """
    fit = target.fit
    signal = target.fit.signal
    error = target.error
    if fit.error <= error:
        return None
    waves = signal.waves([*fit.circuits, *candidates])
    weight = fit.weight or signal.weight
    old = slice(len(fit.circuits))
    new = slice(len(fit.circuits), None)
    # The value is one more Gaussian unknown, as wide as the operator's range.
    with_value = signal.norm**2 * weight * waves.own
    covariance = fit.covariance(waves) + weight * np.outer(with_value, waves.own)
    slow_terms = waves.slow_terms(fit.open_bands[0])
    columns = np.column_stack([with_value, slow_terms])

    inverse = inverse_covariance(covariance[old, old] + np.eye(len(fit.circuits)) * fit.noise)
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
    # A slow term, with one standard error more, must fit into the half-width that is aimed at.
    sigmas = 1 + np.maximum(fit.slow_sigmas, _USUAL_SIGMAS)
    wanted = (fit.slow_leaks * sigmas / (SIGMAS_95 * weight)) ** 2 / aim
    wanted *= signal.largest_unknown_term(fit.deviation) > SIGMAS_95 * error * weight
    shortfalls = np.append(variance - aim, np.minimum(wanted - advanced[1:], reachable[1:] / 2))
    is_open = (shortfalls > 0) & (reachable > _LEAST_CURABLE * np.append(variance, advanced[1:]))
    if not is_open.any():
        return None
    identity = np.eye(len(candidates))
    open_goals = responses.T[is_open], shortfalls[is_open]
    return Goals(identity, covariance, *open_goals, identity.diagonal(), is_gradual=True)
