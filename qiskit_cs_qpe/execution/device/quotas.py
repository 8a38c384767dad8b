"""The limits on one circuit and on one job, and the split of a round that keeps within them."""

from __future__ import annotations

import bisect
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from qiskit.providers import BackendV2

from ...circuits.template import CircuitTemplate
from ...common.limits import MAX_GATES_IN_MEMORY
from ...data.run_state import JobRecord
from ..primitives import is_runtime
from .calibration import Calibration
from .job_usage import JobUsage

if TYPE_CHECKING:
    from ..pubs import CompiledRound

# IBM Quantum's documented limits.
_GATES_PER_CIRCUIT = {"two-qubit": 5 * 10**6, "rz": 3 * 10**7, "sx": 2 * 10**7}
_EXECUTIONS_PER_JOB = 10**7
_SECONDS_PER_JOB = 3 * 3600
_INSTRUCTIONS_PER_QUBIT = 26_800_000
_BYTES_PER_JOB = 50 * 10**6


@dataclass
class _Load:
    """What a job holds so far."""

    circuits: int = 0
    executions: int = 0
    gates: int = 0
    upload: float = 0.0
    seconds: float = 0.0
    instructions: Counter[int] = field(default_factory=Counter)

    def __add__(self, other: _Load) -> _Load:
        return _Load(*(getattr(self, name) + value for name, value in vars(other).items()))


class Quotas:
    """IBM's limits where there is a backend, and always the user's and those of memory."""

    def __init__(
        self, backend: BackendV2 | None, calibration: Calibration | None, max_circuits: int | None
    ) -> None:
        self._calibration = calibration
        # IBM's backends still state a max_shots, but its service does not enforce it.
        configuration = getattr(backend, "configuration", lambda: None)()
        stated = None if is_runtime(backend) else getattr(configuration, "max_shots", None)
        self._most_shots = stated or math.inf
        own_limit = getattr(backend, "max_circuits", None)
        self._most_circuits = min(max_circuits or math.inf, own_limit or math.inf)

    def excess(self, template: CircuitTemplate) -> str | None:
        """Why no job can take this circuit; ``None`` if one can."""
        amounts: list[tuple[str, float, float]] = []
        if self._calibration is not None:
            for kind, most in _GATES_PER_CIRCUIT.items():
                amounts.append((f"{kind} gates", _count(template, kind), most))
            busiest = max(self._calibration.instructions(template).values())
            amounts.append(("control instructions on one qubit", busiest, _INSTRUCTIONS_PER_QUBIT))
        amounts.append(("gates", template.size, MAX_GATES_IN_MEMORY))
        for name, amount, limit in amounts:
            if amount > limit:
                return f"{amount:,.0f} {name}, above the limit of {limit:,}"
        return None

    def upload_excess(self, compiled: CompiledRound, usage: JobUsage) -> str | None:
        """Why the client's own twirling makes a circuit too large to send; ``None`` if not."""
        if not usage.expands_on_client:
            return None
        index = max(
            range(len(compiled.templates)), key=lambda index: compiled.templates[index].size
        )
        upload = usage.job_bytes + usage.pub_bytes(compiled, index, 1)
        if upload <= _BYTES_PER_JOB:
            return None
        return (
            f"the circuit for power {compiled.batch.circuits[index].power} takes up to "
            f"{upload / 1e6:,.0f} MB, above the limit of {_BYTES_PER_JOB / 1e6:g} MB for a job"
        )

    def split(self, compiled: CompiledRound, shots: np.ndarray, usage: JobUsage) -> list[JobRecord]:
        """As few jobs as will run each circuit's ``shots``, with equal shots within each job."""
        groups: dict[tuple[int, int], list[int]] = {}
        for index in np.flatnonzero(shots).tolist():
            for piece in self._pieces(compiled, index, int(shots[index]), usage):
                groups.setdefault(piece, []).append(index)
        jobs = []
        for (copies, each), indices in groups.items():
            held = None
            for index in indices:
                load = self._load(compiled, index, copies, each, usage)
                if held is None or not self._fits(held + load):
                    jobs.append(JobRecord([], copies * each, copies=copies))
                    held = _empty_job(each, usage)
                jobs[-1].circuits.append(index)
                held += load
        for job in jobs:
            job.cost = usage.cost(compiled, job)
        return jobs

    def _pieces(
        self, compiled: CompiledRound, index: int, shots: int, usage: JobUsage
    ) -> Iterator[tuple[int, int]]:
        """A circuit's ``shots`` in parts that each fit a job: twirled copies, and their shots."""

        def fits(copies: int, each: int) -> bool:
            load = _empty_job(each, usage) + self._load(compiled, index, copies, each, usage)
            return each <= self._most_shots and self._fits(load)

        for piece in compiled.pieces(index, shots):
            copies = compiled.copies(index, piece)
            for each in _even_parts(piece // copies, partial(fits, 1)):
                yield from ((some, each) for some in _even_parts(copies, partial(fits, each=each)))

    def _load(
        self, compiled: CompiledRound, index: int, copies: int, each: int, usage: JobUsage
    ) -> _Load:
        template, gates = compiled.templates[index], compiled.gates(index)
        load = _Load(1, copies * usage.overhead.executions(each), gates)
        if self._calibration is not None:
            load.upload = usage.pub_bytes(compiled, index, copies)
            load.seconds = load.executions * usage.shot_seconds(
                template, compiled.batch.circuits[index].series.twirled
            )
            scale = sum(usage.overhead.folds) * gates / template.size
            for qubit, number in self._calibration.instructions(template).items():
                load.instructions[qubit] = math.ceil(scale * number)
        return load

    def _fits(self, load: _Load) -> bool:
        return (
            load.circuits <= self._most_circuits
            and load.executions <= _EXECUTIONS_PER_JOB
            and load.gates <= MAX_GATES_IN_MEMORY
            and load.upload <= _BYTES_PER_JOB
            and load.seconds <= _SECONDS_PER_JOB
            and max(load.instructions.values(), default=0) <= _INSTRUCTIONS_PER_QUBIT
        )


def _empty_job(each: int, usage: JobUsage) -> _Load:
    """What a job holds beside its PUBs, which ask for ``each`` shots."""
    calibration = usage.overhead.calibration(each)
    seconds = calibration * usage.calibration_seconds
    return _Load(executions=calibration, upload=usage.job_bytes, seconds=seconds)


def _even_parts(total: int, fits: Callable[[int], bool]) -> list[int]:
    """``total`` in as few, nearly equal parts as fit. It stays whole if not even 1 does."""
    if fits(total) or not fits(1):
        return [total]
    most = bisect.bisect(range(1, total), False, key=lambda size: not fits(size))
    number = math.ceil(total / most)
    size, larger = divmod(total, number)
    return [size + (part < larger) for part in range(number)]


def _count(template: CircuitTemplate, kind: str) -> float:
    if kind == "two-qubit":
        return template.two_qubit_gates
    return template.total(
        lambda block: sum(n for gate, n in block.gates.items() if gate[0] == kind)
    )
