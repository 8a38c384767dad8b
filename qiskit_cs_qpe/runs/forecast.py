"""The cost of a run before it starts, from the same loop on made-up data."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..costs.resources import Resources, at_precision, batches_of
from ..data.run_state import RunState
from .budget import pipeline_within_caps
from .expected_cost import forecast_resources
from .pipeline import Pipeline
from .rewrites import about_rewrites
from .rounds import entropy_of
from .settings import Settings
from .target import Target
from .trials import Trials

# Shot noise decides whether a run needs one more round, so a forecast is the median of a few.
_TRIALS = 5
# One round has a fixed cost, and only its half-width varies.
_ONE_ROUND_TRIALS = 3


def forecast(settings: Settings, target: Target[Any]) -> Resources:
    """Return the expected cost of :func:`estimate`, from trial runs on made-up data."""
    # A copy of a generator gives the powers that the next call will draw, and leaves it as it is.
    state = RunState(entropy_of(replace(settings, seed=copy.deepcopy(settings.seed))))
    pipeline = pipeline_within_caps(settings, target, "", settings.primitive is None)
    resources = forecast_of(pipeline, state)
    return replace(resources, assumptions=(*resources.assumptions, *about_rewrites(pipeline)))


def forecast_of(pipeline: Pipeline, state: RunState) -> Resources:
    """Return the cost of the run's real first round, and of the later ones in the median trial."""
    trials = Trials(pipeline, state.rng(0))
    seeds = range(_TRIALS if pipeline.is_adaptive else _ONE_ROUND_TRIALS)
    runs = sorted(map(trials.run, seeds), key=trials.price)
    batches = runs[len(runs) // 2].batches
    context = pipeline.context(1)
    notes = [
        *pipeline.target.assumptions(context, trials.levels, batches, pipeline.is_adaptive),
        *pipeline.warnings,
    ]
    settings = pipeline.settings
    resources = forecast_resources(
        batches, pipeline.factory, settings.toolchain, notes, settings.caps
    )
    if (resources.total_shots or 0) < sum(batch.circuit_shots.sum() for batch in batches):
        batches = batches_of(resources)
        runs = [trials.replay(batches, seed) for seed in seeds]
    repeats = max(circuit.repeats for batch in batches for circuit in batch.circuits)
    resources = replace(
        resources,
        half_width=float(np.median([run.half_width for run in runs])),
        signal_left=float(np.exp(-pipeline.design.device.decay_exponent(repeats))),
    )
    return with_t_gates(resources, pipeline)


def with_t_gates(resources: Resources, pipeline: Pipeline) -> Resources:
    """Return ``resources`` with the T gates that the run's precision would take."""
    return at_precision(
        resources, pipeline.design.is_for_energies, pipeline.request.tolerated_shift
    )
