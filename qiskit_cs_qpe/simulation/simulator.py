"""Measuring a round on the built-in simulator."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..common.limits import MAX_STATEVECTOR_QUBITS
from ..common.progress import Reporter
from ..data.batch import Batch, SeriesBatch
from ..data.readings import Reading
from ..data.run_state import JobRecord, RunState
from ..data.series import ANCILLA, REFERENCE
from ..execution.compiler import Compiler, PlannedCircuits
from ..execution.jobs.caps import Caps
from ..execution.source import Outlook
from ..problem.problems import Problem
from .amplitudes import TooManyAmplitudes
from .chain import Chain
from .gate_counts import GateCounter
from .mps_engine import MpsEngine
from .statevector_engine import StatevectorEngine, require_simulable

_Result = TypeVar("_Result")


class Simulator:
    """The source of a run's readings if it has no primitive: the signal, with shot noise.

    It follows the state's amplitudes while they fit, and then a chain's matrix product state.
    """

    def __init__(self, compiler: Compiler) -> None:
        self._factory = compiler.factory
        self._toolchain = compiler.toolchain
        self._counter = GateCounter(compiler)

    @staticmethod
    def admit(problem: Problem) -> None:
        """Refuse a problem whose state spreads too far, unless it lies along a line."""
        if problem.num_qubits > MAX_STATEVECTOR_QUBITS and Chain.of(problem) is None:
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
        self._served(lambda engine: engine.check(batch))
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
        key = len(run_state.rounds), 1, *([len(current.jobs)] if current.jobs else [])
        ends = np.cumsum([len(part.circuits) for part in current.batch.parts])
        pairs = zip(current.batch.parts, np.split(shots, ends[:-1]), strict=True)
        parts = [(part, own) for part, own in pairs if own.any()]
        readings = self._served(
            lambda engine: self._readings(engine, parts, run_state.rng(*key), reporter)
        )
        jobs: dict[int, JobRecord] = {}
        for index, reading in zip(np.flatnonzero(shots).tolist(), readings, strict=True):
            job = jobs.setdefault(int(shots[index]), JobRecord([], int(shots[index])))
            job.circuits.append(index)
            job.readings = job.readings or []
            job.readings.append(reading)
        current.jobs += jobs.values()
        run_state.save()

    def _readings(
        self,
        engine: StatevectorEngine | MpsEngine,
        parts: Sequence[tuple[SeriesBatch, np.ndarray]],
        rng: np.random.Generator,
        reporter: Reporter,
    ) -> list[Reading]:
        # These need the signal, whose walks share a progress bar and may run side by side.
        walked = [
            (part, shots)
            for part, shots in parts
            if part.series.circuits in (ANCILLA, REFERENCE) and part.series.setting is None
        ]
        series = [part.series for part, _ in walked]
        shares = dict(zip(series, engine.evolve(walked, reporter), strict=True))
        readings = []
        for part, shots in parts:
            share = shares.get(part.series, 1)
            for reading in self._factory.tests(part.series).draw(engine, part, shots, rng):
                readings.append(reading._replace(effective_shots=share * reading.effective_shots))
        return readings

    @cached_property
    def _chain(self) -> Chain | None:
        return Chain.of(self._factory.problem)

    @cached_property
    def _engine(self) -> StatevectorEngine | MpsEngine:
        return StatevectorEngine(self._factory)

    def _served(self, task: Callable[[StatevectorEngine | MpsEngine], _Result]) -> _Result:
        """Do ``task`` on amplitudes; or, from the time that they do not fit, on a chain."""
        try:
            return task(self._engine)
        except TooManyAmplitudes:
            if self._chain is None:
                raise
        self._engine = MpsEngine.of(self._factory, self._chain)
        return task(self._engine)
