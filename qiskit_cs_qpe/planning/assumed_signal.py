"""The made-up data on which a forecast runs the real planner and the real fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..data.batch import Batch, CircuitKey
from ..data.design import Design
from ..data.measurements import Context
from ..data.readings import Reading
from ..evolution.excitations import Excitations
from ..evolution.formula import Formula
from ..evolution.orderings import DEFAULT_ORDERING
from ..problem.problems import HamiltonianProblem, Problem
from ..problem.request import Request

# Any phase will do that is far from a simple fraction, and from the ends of an energy window.
_PHASE = 0.0381966
# The made-up signal has no faint levels, which make real runs cost more. A guessed weight is raised
# to this power to make up for that. Calibrated by `make benchmark-precision`.
_CAUTION = 1.3


def assumed_weight(problem: Problem, request: Request) -> float:
    """Return the weight to assume for each wanted level.

    Perturbation theory guesses it for the ground state of one determinant. Otherwise it is halfway
    from ``min_overlap`` to the most that is possible.
    """
    most = 1 / request.num_levels
    least = min(request.min_overlap, most)
    if isinstance(problem, HamiltonianProblem) and problem.terms and request.num_levels == 1:
        guess = Excitations(Formula(problem, DEFAULT_ORDERING).sweep(), problem.state).ground_weight
        if guess is not None:
            return max(guess**_CAUTION, least)
    return (least + most) / 2


def assumed_readings(
    batch: Batch, design: Design, context: Context, weight: float, rng: np.random.Generator
) -> Iterator[tuple[CircuitKey, Reading]]:
    """Draw readings of ``num_levels`` well-separated levels, with the device's expected decay."""
    energies = _energies(design, context)
    for circuit, shots in zip(batch.circuits, batch.circuit_shots.tolist(), strict=True):
        series, power, quadrature = circuit
        left = np.exp(-design.device.decay_exponent(power * series.reps))
        angles = energies * series.time_step * power + quadrature * np.pi / 2
        ones = rng.binomial(shots, np.clip((1 + weight * left * np.cos(angles).sum()) / 2, 0, 1))
        reading = Reading(2 * ones / shots - 1, shots, shots)
        if series.setting is not None and context.observables is not None:
            # One shot deviates by half of the most that it could, the 1-norm of the terms read.
            sizes = [norm / 2 for norm in context.observables.norms[series.setting] if norm]
            moments = ((rng.normal(0, size / shots**0.5), 0.0, size**2) for size in sizes)
            reading = reading._replace(moments=tuple(moments))
        yield circuit, reading


def assumptions(
    design: Design, context: Context, weight: float, batches: list[Batch], is_adaptive: bool
) -> list[str]:
    """Return what a forecast with these rounds rests on, in words."""
    texts = ["There is one round, which does not depend on the data."]
    if is_adaptive:
        wanted = "The wanted level has" if context.num_levels == 1 else "Each wanted level has"
        texts = [
            f"{wanted} a weight of {weight:.2g}, and no other level of high "
            f"weight is close to it. A trial on such a signal took {len(batches)} "
            f"round{'s' * (len(batches) > 1)}; fainter or crowded levels take more."
        ]
    if any(part.series.setting is not None for batch in batches for part in batch.parts):
        texts.append("Each shot of an observable's terms deviates by half of their 1-norm.")
    steps = ", ".join(f"{series.trotter_step:.3g}" for series in design.series)
    if design.expansion is not None:
        texts.append(f"Trotter error is measured at the steps {steps}.")
    elif design.ordering is not None:
        texts.append(f"The Trotter step is {steps}.")
    return texts


def _energies(design: Design, context: Context) -> np.ndarray:
    """The levels without the identity term. They lie about the state's mean energy, if known."""
    expansion, scale = context.expansion, context.energy
    places = np.arange(context.num_levels) ** 1.3 / context.num_levels**1.3
    places -= places.mean()
    if expansion is not None and scale is not None and expansion.mean is not None:
        return expansion.mean - scale.constant + expansion.spread * places
    turn = 2 * np.pi / max(series.time_step for series in design.series)
    if expansion is not None:
        turn = min(turn, expansion.highest - expansion.lowest)
    return (0.0 if scale is None else scale.centre) + turn * (places / 2 - _PHASE)
