"""Designing a run for what its caps can pay for.

A precision sets the Trotter steps. On a noisy device, steps that suit a fine precision are short,
so the signal decays before it has turned far. If a cap ends such a run, longer steps would have
given a narrower interval. So the steps are chosen for the precision that the cap can reach. Later
rounds still aim at the user's own, and use up what is left.

Only a spectral function needs this, since the other targets' designs allow for the caps.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..execution.costs.job_usage import JOB_SECONDS, TIME_MARGIN
from .pipeline import Pipeline
from .settings import Settings
from .target import Known, Outcome, Target
from .trials import Trials

# Shots go as one over the precision squared, but the steps change too. So the guess is repeated.
_MOST_GUESSES = 3
# Each guess aims at this share of the caps, by design, so that the next one is likely to fit.
_SHARE_OF_CAPS = 0.9


def pipeline_within_caps(
    settings: Settings, target: Target[Known, Outcome], tag: str
) -> Pipeline[Known, Outcome]:
    """Return the pipeline of a new run, whose design is the usual one if the caps allow that."""
    usual = Pipeline(settings, target, tag)
    aim = target.request.precision
    jobs = settings.jobs
    is_capped = jobs.max_shots is not None or jobs.max_seconds is not None
    if not (is_capped and aim and target.trades_steps) or settings.shots is not None:
        return usual
    pipeline = usual
    for _ in range(_MOST_GUESSES):
        excess = _share_of_caps(pipeline)
        if excess <= 1:
            break
        aim *= math.sqrt(excess / _SHARE_OF_CAPS)
        coarser = replace(target, request=replace(target.request, precision=aim))
        try:
            pipeline = Pipeline(settings, coarser, tag)
        except ValueError:
            break
    if pipeline is usual:
        return usual
    design = replace(pipeline.design, aim=pipeline.target.request.precision)
    return Pipeline(settings, target, tag, design)


def _share_of_caps(pipeline: Pipeline[Known, Outcome]) -> float:
    """A trial run's cost, as a share of what the tighter cap leaves for shots."""
    jobs = pipeline.settings.jobs
    trials = Trials(pipeline, np.random.default_rng(0))
    batches = trials.run(0).batches
    shots, seconds = trials.spending(batches)
    # A run that fits has few rounds, so at most half of the time is set aside for loading jobs.
    most_seconds = jobs.max_seconds or math.inf
    for_shots = max(most_seconds - JOB_SECONDS * len(batches), most_seconds / 2)
    return max(shots / (jobs.max_shots or math.inf), TIME_MARGIN * seconds / for_shots)
