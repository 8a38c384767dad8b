"""Runs of the real planner and the real fit on made-up data."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..data.batch import Batch
from ..data.measurements import Measurements, pool
from ..planning.assumed_signal import assumed_levels, assumed_readings
from ..recovery.recovery_options import RecoveryOptions
from ..recovery.sparse.homotopy import HomotopySolver
from .pipeline import Pipeline
from .rounds import run_rounds

# Made-up data hold so few levels that a coarse search finds them for the fit to start from.
_TRIAL_RECOVERY = RecoveryOptions(num_shifts=4)


class Trial(NamedTuple):
    """The rounds of one run, and the half-width that they gave."""

    batches: list[Batch]
    half_width: float


class Trials:
    """Trial runs of one pipeline, which all begin with the real first round."""

    def __init__(self, pipeline: Pipeline, rng: np.random.Generator) -> None:
        self._pipeline = pipeline
        self._first = pipeline.planner.next_batch(None, None, rng)
        self.levels = assumed_levels(pipeline.problem, pipeline.design, pipeline.context(1))

    def run(self, seed: int) -> Trial:
        """Return a run to its end, with no caps."""
        rng = np.random.default_rng(seed)
        batches: list[Batch] = []

        def measure(batch: Batch, data: Measurements | None) -> Measurements | None:
            batches.append(batch)
            return self._measure(batch, data, len(batches), rng)

        def plan(data: Measurements | None, known: Any) -> Batch | None:
            return self._pipeline.planner.next_batch(data, known, rng) if data else self._first

        _, known = run_rounds(plan, measure, self._analyse)
        return Trial(batches, known.half_width)

    def replay(self, batches: list[Batch], seed: int) -> Trial:
        """Return a run of just these rounds."""
        rng = np.random.default_rng(seed)
        data = None
        for number, batch in enumerate(batches, start=1):
            data = self._measure(batch, data, number, rng)
        assert data is not None
        return Trial(batches, self._analyse(data).half_width)

    def price(self, trial: Trial) -> float:
        """Return a run's cost, in the planner's units."""
        return sum(
            float(self._pipeline.planner.price(circuit.repeats) * shots)
            for batch in trial.batches
            for circuit, shots in zip(batch.circuits, batch.circuit_shots, strict=True)
        )

    def _measure(
        self, batch: Batch, data: Measurements | None, number: int, rng: np.random.Generator
    ) -> Measurements | None:
        context = self._pipeline.context(number)
        readings = assumed_readings(batch, self._pipeline.design, context, self.levels, rng)
        return pool([batch], readings, context, data.parts if data else ())

    def _analyse(self, data: Measurements) -> Any:
        return self._pipeline.target.analyse(data, _TRIAL_RECOVERY, HomotopySolver())
