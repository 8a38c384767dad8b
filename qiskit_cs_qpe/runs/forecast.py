"""The cost of a run before it starts, from the same loop on made-up data."""

from __future__ import annotations

import copy
import math
from dataclasses import replace

import numpy as np

from ..data.design import Design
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
# Fewer do where the cost hardly varies: for one round, and where a device's noise sets the design.
_FEW_TRIALS = 3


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
    jobs = pipeline.settings.jobs
    caps = jobs.max_shots or math.inf, jobs.max_seconds or math.inf
    seeds = range(_num_trials(pipeline.design, is_adaptive))
    runs = sorted((trials.run(seed, *caps) for seed in seeds), key=trials.price)
    batches = runs[len(runs) // 2].batches
    notes = [*trials.rehearsal.assumptions(batches, is_adaptive), *pipeline.design.warnings]
    resources = forecast_resources(
        batches, pipeline.compiler, source, notes, pipeline.settings.caps
    )
    half_widths = [run.half_width for run in runs if run.half_width is not None]
    is_cut = (resources.total_shots or 0) < sum(batch.circuit_shots.sum() for batch in batches)
    if is_cut:
        batches = batches_of(resources)
    if is_cut or len(half_widths) < len(runs):
        half_widths = [trials.replay(batches, seed) for seed in seeds]
    repeats = max(circuit.repeats for batch in batches for circuit in batch.circuits)
    resources = replace(
        resources,
        half_width=float(np.median(half_widths)),
        signal_left=float(np.exp(-pipeline.design.device.decay_exponent(repeats))),
    )
    return at_precision(resources, pipeline.context(1))


def _num_trials(design: Design, is_adaptive: bool) -> int:
    if design.is_out_of_reach:
        return 1  # Its made-up signal has no noise.
    return _TRIALS if is_adaptive and design.aim is None else _FEW_TRIALS
