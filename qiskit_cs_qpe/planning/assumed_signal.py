"""The made-up data on which a forecast runs the real planner and the real fit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..data.batch import Batch, CircuitKey
from ..data.design import Design
from ..data.measurements import Context
from ..data.readings import Reading
from ..evolution.excitations import Excitations
from ..evolution.formula import Formula
from ..evolution.orderings import DEFAULT_ORDERING
from ..problem.problems import HamiltonianProblem, Problem

# Any phase will do that is far from a simple fraction, and from the ends of an energy window.
_PHASE = 0.0381966
# Levels of less weight change no plan: one circuit would need 10⁸ shots to show them.
_LEAST_WEIGHT = 1e-4


class AssumedLevels(NamedTuple):
    """The levels of a made-up signal, with the wanted ones first."""

    energies: np.ndarray
    """Without the identity term."""
    weights: np.ndarray

    @property
    def gap(self) -> float:
        """The distance from the first level to the nearest other one."""
        return float(np.abs(self.energies[1:] - self.energies[0]).min(initial=np.inf))


def assumed_levels(problem: Problem, design: Design, context: Context) -> AssumedLevels:
    """Return the levels that a forecast assumes.

    For the ground state from one determinant, perturbation theory guesses them. Where it leaves
    the lowest level under half of the weight it has failed, and √``min_overlap`` is taken. For
    other states there are only the wanted levels, each halfway from ``min_overlap`` to the most.
    """
    number = context.num_levels
    guess = None
    least = min(context.min_overlap, 1 / number)
    if isinstance(problem, HamiltonianProblem) and problem.terms and number == 1:
        sweep = Formula(problem, DEFAULT_ORDERING).sweep()
        guess = Excitations(sweep, problem.state).assumed_levels()
    places = np.arange(number) ** 1.3
    weights = np.full(number, (least + 1 / number) / 2)
    if guess is not None:
        places, weights = guess
        ground = max(weights[0], least) if weights[0] >= 1 / 2 else np.sqrt(least)
        weights = np.append(ground, (1 - ground) * weights[1:] / (weights[1:].sum() or 1))
        places = places[weights > _LEAST_WEIGHT]
        weights = weights[weights > _LEAST_WEIGHT]
    return AssumedLevels(_energies(places, weights, design, context), weights)


def assumed_readings(
    batch: Batch, design: Design, context: Context, levels: AssumedLevels, rng: np.random.Generator
) -> Iterator[tuple[CircuitKey, Reading]]:
    """Draw the readings that a round would give.

    Args:
        batch: The round's circuits and shots.
        design: Has the device, whose expected decay the readings show.
        context: Has the observables.
        levels: The made-up spectrum.
        rng: Draws the shot noise.
    """
    for circuit, shots in zip(batch.circuits, batch.circuit_shots.tolist(), strict=True):
        series, power, quadrature = circuit
        left = np.exp(-design.device.decay_exponent(power * series.reps))
        angles = levels.energies * series.time_step * power + quadrature * np.pi / 2
        ones = rng.binomial(shots, np.clip((1 + left * levels.weights @ np.cos(angles)) / 2, 0, 1))
        reading = Reading(2 * ones / shots - 1, shots, shots)
        if series.is_calibration and context.observables is not None:
            ideal = context.observables.ideal_readouts[series.setting or 0][power - 1]
            reading = Reading(1.0, shots, shots, 1.0, tuple((o, o, o**2) for o in ideal))
        elif series.setting is not None and context.observables is not None:
            # One shot deviates by half of the most that it could, the 1-norm of the terms read.
            sizes = [norm / 2 for norm in context.observables.norms[series.setting] if norm]
            moments = ((rng.normal(0, size / shots**0.5), 0.0, size**2) for size in sizes)
            reading = reading._replace(moments=tuple(moments))
        yield circuit, reading


def assumptions(
    design: Design, context: Context, weight: float, batches: list[Batch], is_adaptive: bool
) -> list[str]:
    """Return what a forecast rests on, in words.

    Args:
        design: The Trotter steps.
        context: What was asked.
        weight: The assumed weight of a wanted level.
        batches: The rounds of the trial that the forecast reports.
        is_adaptive: Whether the data can call for more rounds.
    """
    texts = ["There is one round, which does not depend on the data."]
    if is_adaptive:
        wanted = "The wanted level has" if context.num_levels == 1 else "Each wanted level has"
        texts = [
            f"{wanted} a weight of {weight:.2g}, and no other level of high weight is close to it. "
            f"A trial on such a signal took {len(batches)} round{'s' * (len(batches) > 1)}; "
            "fainter or crowded levels take more."
        ]
    if any(part.series.setting is not None for batch in batches for part in batch.parts):
        texts.append("Each shot of an observable's terms deviates by half of their 1-norm.")
    steps = ", ".join(f"{series.trotter_step:.3g}" for series in design.series)
    if design.expansion is not None:
        texts.append(f"Trotter error is measured at the steps {steps}.")
    elif design.is_for_energies:
        texts.append(f"The Trotter step is {steps}.")
    return texts


def _energies(
    places: np.ndarray, weights: np.ndarray, design: Design, context: Context
) -> np.ndarray:
    """``places`` as energies: with the state's mean and spread if known, or else in half a turn."""
    expansion = context.expansion
    scale = context.energy
    places = places - np.average(places, weights=weights)
    if expansion is not None and scale is not None and expansion.mean is not None:
        spread = np.sqrt(np.average(places**2, weights=weights)) or 1
        return expansion.mean - scale.constant + expansion.spread * places / spread
    turn = 2 * np.pi / max(series.time_step for series in design.series)
    if expansion is not None:
        turn = min(turn, expansion.highest - expansion.lowest)
    places = places / (3 * np.ptp(places) or 1)
    return (0.0 if scale is None else scale.centre) + turn * (places - _PHASE)
