"""The cost of a run before it starts, from the same loop on made-up data."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..costs.resources import Resources, at_precision
from ..data.batch import Batch
from ..data.measurements import Measurements, pool
from ..data.run_state import RunState
from ..planning.assumed_signal import assumed_levels, assumed_readings
from ..recovery.recovery_options import RecoveryOptions
from ..recovery.sparse.homotopy import HomotopySolver
from .expected_cost import forecast_resources
from .pipeline import Pipeline
from .rounds import entropy_of, run_rounds
from .settings import Settings
from .target import Target

# Shot noise decides whether a run needs one more round, so a forecast is the median of a few.
_TRIALS = 5
# Made-up data hold so few levels that a coarse search finds them for the fit to start from.
_TRIAL_RECOVERY = RecoveryOptions(num_shifts=4)


def forecast(settings: Settings, target: Target[Any]) -> Resources:
    """Return the expected cost of :func:`estimate`, from trial runs on made-up data."""
    # A copy of a generator gives the powers that the next call will draw, and leaves it as it is.
    state = RunState(entropy_of(replace(settings, seed=copy.deepcopy(settings.seed))))
    return forecast_of(Pipeline(settings, target, "", settings.primitive is None), state)


def forecast_of(pipeline: Pipeline, state: RunState) -> Resources:
    """Return the cost of the run's real first round, and of the later ones in the median trial."""
    planner, design = pipeline.planner, pipeline.design
    first = planner.next_batch(None, None, state.rng(0))
    assert first is not None
    levels = assumed_levels(pipeline.problem, design, pipeline.context(1))

    half_widths = []

    def trial(seed: int) -> list[Batch]:
        rng, batches = np.random.default_rng(seed), list[Batch]()

        def measure(batch: Batch, data: Measurements | None) -> Measurements | None:
            batches.append(batch)
            context = pipeline.context(len(batches))
            return pool(
                [batch],
                assumed_readings(batch, design, context, levels, rng),
                context,
                data.parts if data else (),
            )

        def plan(data: Measurements | None, known: Any) -> Batch | None:
            return planner.next_batch(data, known, rng) if data else first

        _, known = run_rounds(
            plan,
            measure,
            lambda data: pipeline.target.analyse(data, _TRIAL_RECOVERY, HomotopySolver()),
        )
        half_widths.append(known.half_width)
        return batches

    def price(batches: list[Batch]) -> float:
        pairs = (
            pair for each in batches for pair in zip(each.circuits, each.circuit_shots, strict=True)
        )
        return sum(float(planner.price(key.repeats) * shots) for key, shots in pairs)

    batches = sorted(map(trial, range(_TRIALS)), key=price)[_TRIALS // 2]
    notes = [
        *pipeline.target.assumptions(pipeline.context(1), levels, batches, pipeline.is_adaptive),
        *pipeline.warnings,
    ]
    resources = forecast_resources(
        batches, pipeline.factory, pipeline.settings.toolchain, notes, pipeline.settings.jobs
    )
    repeats = max(circuit.repeats for batch in batches for circuit in batch.circuits)
    resources = replace(
        resources,
        half_width=float(np.median(half_widths)),
        signal_left=float(np.exp(-design.device.decay_exponent(repeats))),
    )
    return with_t_gates(resources, pipeline)


def with_t_gates(resources: Resources, pipeline: Pipeline) -> Resources:
    """Return ``resources`` with the T gates that the run's precision would take."""
    is_energy = pipeline.design.ordering is not None
    return at_precision(resources, is_energy, pipeline.request.tolerated_shift)
