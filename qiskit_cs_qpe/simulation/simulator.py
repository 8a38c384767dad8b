"""Measuring a round on the built-in simulator."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from ..common.progress import Reporter
from ..data.batch import Batch
from ..data.run_state import JobRecord, RunState
from ..execution.compiler import Compiler, PlannedCircuits
from ..execution.jobs.caps import Caps
from ..execution.source import Outlook
from ..problem.problems import Problem
from .amplitudes import TooManyAmplitudes
from .gate_counts import GateCounter
from .statevector_engine import StatevectorEngine, require_simulable


class Simulator:
    """The source of a run's readings if it has no primitive: the exact signal, with shot noise."""

    labels_circuits: ClassVar[bool] = False

    def __init__(self, compiler: Compiler) -> None:
        self._factory = compiler.factory
        self._toolchain = compiler.toolchain
        self._engine = StatevectorEngine(compiler.factory)
        self._counter = GateCounter(compiler)

    @staticmethod
    def admit(problem: Problem) -> None:
        """Refuse a problem whose state spreads too far."""
        require_simulable(problem)

    def excesses(self, rounds: Sequence[PlannedCircuits]) -> list[str]:
        """Say if the state spreads too far to be simulated."""
        try:
            self.admit(self._factory.problem)
        except TooManyAmplitudes as refusal:
            return [refusal.reason]
        return []

    def prepare(self, batch: Batch) -> PlannedCircuits:
        """Return the circuits of ``batch``, or raise ``ValueError`` if it is past a limit."""
        self._engine.check(batch)
        return PlannedCircuits(
            self._factory, batch, self._counter.templates(batch), self._toolchain
        )

    def notices(
        self, circuits: PlannedCircuits, run_state: RunState, outlook: Outlook
    ) -> Iterator[str]:
        """Yield no warning, since a simulation costs no quantum time."""
        yield from ()

    def circuit_warnings(self, circuits: PlannedCircuits) -> list[str]:
        """Return no warning, since no circuit runs."""
        return []

    def measure(
        self, circuits: PlannedCircuits, run_state: RunState, reporter: Reporter, caps: Caps
    ) -> None:
        """Fill the run's last round with readings, as far as the caps allow."""
        current = run_state.rounds[-1]
        shots = caps.affordable(circuits, run_state)
        # A round that a cap left unfinished goes on with fresh noise.
        rng = run_state.rng(
            len(run_state.rounds), 1, *([len(current.jobs)] if current.jobs else [])
        )
        ends = np.cumsum([len(part.circuits) for part in current.batch.parts])
        pairs = zip(current.batch.parts, np.split(shots, ends[:-1]), strict=True)
        parts = [(part, own) for part, own in pairs if own.any()]
        self._engine.evolve(parts, reporter)
        readings = []
        for part, own in parts:
            readings += self._factory.tests(part.series).draw(self._engine, part, own, rng)
        jobs: dict[int, JobRecord] = {}
        for index, reading in zip(np.flatnonzero(shots).tolist(), readings, strict=True):
            job = jobs.setdefault(int(shots[index]), JobRecord([], int(shots[index])))
            job.circuits.append(index)
            job.readings = job.readings or []
            job.readings.append(reading)
        current.jobs += jobs.values()
        run_state.save()
