"""Runs of the real planner and the real fit on made-up data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Generic, NamedTuple

import numpy as np

from ..compressed_sensing.homotopy import HomotopySolver
from ..compressed_sensing.recovery_options import RecoveryOptions
from ..data.batch import Batch
from ..data.measurements import Measurements, SeriesData, pool
from ..execution.costs.job_usage import JOB_SECONDS
from .pipeline import Pipeline
from .rounds import run_rounds
from .target import Known, Outcome

# Made-up data hold so few levels that a coarse search finds them for the fit to start from.
TRIAL_RECOVERY = RecoveryOptions(num_shifts=4)


class Trial(NamedTuple):
    """The rounds of one run, and the half-width that they gave."""

    batches: list[Batch]
    half_width: float | None
    """``None`` if the last round passed a cap, and so was not measured."""


class Trials(Generic[Known, Outcome]):
    """Trial runs of one pipeline, which all begin with the real first round."""

    def __init__(self, pipeline: Pipeline[Known, Outcome], rng: np.random.Generator) -> None:
        self._pipeline = pipeline
        self._first = pipeline.planner.first_batch(rng)
        self.rehearsal = pipeline.target.rehearsal(pipeline.context(1))

    def run(self, seed: int, most_shots: float = math.inf, most_seconds: float = math.inf) -> Trial:
        """Return a run to its end, or to the round whose shots take it past one of two caps."""
        rng = np.random.default_rng(seed)
        batches = [self._first]

        def fits() -> bool:
            shots, seconds = self.spending(batches)
            return shots <= most_shots and seconds <= most_seconds

        def measure(batch: Batch, data: Measurements) -> Measurements | None:
            batches.append(batch)
            return self._measure([batch], len(batches), rng, data.parts) if fits() else None

        if not fits():
            return Trial(batches, None)
        plan = partial(self._pipeline.planner.next_batch, rng=rng)
        _, known = run_rounds(self._measure(batches, 1, rng), self._analyse, plan, measure)
        return Trial(batches, known.half_width if fits() else None)

    def replay(self, batches: list[Batch], seed: int) -> float:
        """Return the half-width of a run of just these rounds."""
        data = self._measure(batches, len(batches), np.random.default_rng(seed))
        return self._analyse(data).half_width

    def spending(self, batches: list[Batch]) -> tuple[float, float]:
        """Return the shots of these rounds, and about their seconds without loading any job."""
        shots = np.concatenate([batch.circuit_shots for batch in batches])
        repeats = np.array([circuit.repeats for batch in batches for circuit in batch.circuits])
        seconds = shots * self._pipeline.design.device.seconds(repeats, JOB_SECONDS)
        return float(shots.sum()), float(seconds.sum())

    def price(self, trial: Trial) -> float:
        """Return a run's cost, in the planner's units."""
        return sum(
            float(self._pipeline.planner.price(circuit.repeats) * shots)
            for batch in trial.batches
            for circuit, shots in zip(batch.circuits, batch.circuit_shots, strict=True)
        )

    def _measure(
        self,
        batches: list[Batch],
        rounds: int,
        rng: np.random.Generator,
        earlier: Sequence[SeriesData] = (),
    ) -> Measurements:
        readings = (
            (circuit, self.rehearsal.reading(circuit, shots, rng))
            for batch in batches
            for circuit, shots in zip(batch.circuits, batch.circuit_shots.tolist(), strict=True)
        )
        return pool(batches, readings, self._pipeline.context(rounds), earlier)

    def _analyse(self, data: Measurements) -> Known:
        return self._pipeline.target.analyse(data, TRIAL_RECOVERY, HomotopySolver())
