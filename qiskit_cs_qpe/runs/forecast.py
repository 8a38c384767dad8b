"""The cost of a run before it starts, from the same loop on made-up data."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from ..data.run_state import RunState
from ..execution.costs.resources import Resources, at_precision, batches_of
from ..execution.source import Source
from .budget import pipeline_within_caps
from .expected_cost import forecast_resources
from .pipeline import Pipeline
from .rewrites import about_rewrites
from .rounds import entropy_of
from .settings import Settings
from .target import Known, Outcome, Target
from .trials import Trials

# Shot noise decides whether a run needs one more round, so a forecast is the median of a few.
_TRIALS = 5
# One round has a fixed cost, and only its half-width varies.
_ONE_ROUND_TRIALS = 3


def forecast(settings: Settings, target: Target[Known, Outcome]) -> Resources:
    """Return the expected cost of :func:`estimate`, from trial runs on made-up data."""
    # A copy of a generator gives the powers that the next call will draw, and leaves it as it is.
    state = RunState(entropy_of(replace(settings, seed=copy.deepcopy(settings.seed))))
    pipeline = pipeline_within_caps(settings, target, "")
    resources = forecast_of(pipeline, settings.source(pipeline.compiler), state)
    rewrites = about_rewrites(pipeline.compiler, pipeline.design)
    return replace(resources, assumptions=(*resources.assumptions, *rewrites))


def forecast_of(pipeline: Pipeline[Known, Outcome], source: Source, state: RunState) -> Resources:
    """Return the cost of the run's real first round, and of the later ones in the median trial."""
    trials = Trials(pipeline, state.rng(0))
    is_adaptive = pipeline.planner.is_adaptive
    seeds = range(_TRIALS if is_adaptive else _ONE_ROUND_TRIALS)
    runs = sorted(map(trials.run, seeds), key=trials.price)
    batches = runs[len(runs) // 2].batches
    notes = [*trials.rehearsal.assumptions(batches, is_adaptive), *pipeline.design.warnings]
    resources = forecast_resources(
        batches, pipeline.compiler, source, notes, pipeline.settings.caps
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
    return at_precision(resources, pipeline.context(1))
