"""The limits on one circuit and on one job, and the split of a round that keeps within them."""

from __future__ import annotations

import bisect
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
from qiskit.providers import BackendV2

from ...circuits.template import CircuitTemplate
from ...common.limits import MAX_GATES_IN_MEMORY
from ...data.run_state import JobRecord
from ...data.series import FEWEST_TWIRLS, wanted_twirls
from ..devices.calibration import Calibration
from ..primitives.options import is_runtime
from .job_usage import JOB_SECONDS, JobUsage
from .shot_counts import Piece, regroupings

if TYPE_CHECKING:
    from ..primitives.pubs import CompiledRound

# IBM Quantum's documented limits.
_GATES_PER_CIRCUIT = {"two-qubit": 5 * 10**6, "rz": 3 * 10**7, "sx": 2 * 10**7}
_EXECUTIONS_PER_JOB = 10**7
SECONDS_PER_JOB = 3 * 3600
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
    """The limits on circuits and jobs: the user's, those of memory, and with a backend IBM's."""

    def __init__(
        self, backend: BackendV2 | None, calibration: Calibration | None, max_circuits: int | None
    ) -> None:
        self._calibration = calibration
        self.has_backend = calibration is not None
        # IBM's backends still state a max_shots, but its service does not enforce it.
        configuration = getattr(backend, "configuration", lambda: None)()
        stated = None if is_runtime(backend) else getattr(configuration, "max_shots", None)
        self.most_shots = stated or math.inf
        own_limit = getattr(backend, "max_circuits", None)
        self.most_circuits = min(max_circuits or math.inf, own_limit or math.inf)

    def excess(self, template: CircuitTemplate) -> str | None:
        """Say which limit on one circuit ``template`` passes, or return ``None``."""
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

    def twirling_excess(self, compiled: CompiledRound, usage: JobUsage) -> str | None:
        """Say which limit a circuit passes once the primitive twirls it, or return ``None``."""
        if self._calibration is None:
            return None
        templates = compiled.templates
        index = max(range(len(templates)), key=lambda index: templates[index].size)
        name = f"the circuit for power {compiled.batch.circuits[index].power}"
        upload = usage.job_bytes + usage.pub_bytes(compiled, index, 1)
        if usage.expands_on_client and upload > _BYTES_PER_JOB:
            return (
                f"{name} takes up to {upload / 1e6:,.0f} MB, above the limit of "
                f"{_BYTES_PER_JOB / 1e6:g} MB for a job"
            )
        busiest = max(usage.instructions(compiled, index).values())
        if busiest > _INSTRUCTIONS_PER_QUBIT:
            return (
                f"{name} takes up to {busiest:,} control instructions on one qubit, above the "
                f"limit of {_INSTRUCTIONS_PER_QUBIT:,}"
            )
        return None

    def least_time_limit(self, compiled: CompiledRound, usage: JobUsage) -> float:
        """Return the shortest ``max_execution_time`` that has room for a shot of each circuit."""
        packer = _Packer(self, compiled, usage)
        loads = (packer.alone(index, 1, 1) for index in range(len(compiled.templates)))
        return JOB_SECONDS + usage.margin * max(load.seconds for load in loads)

    def split(self, compiled: CompiledRound, shots: np.ndarray, usage: JobUsage) -> list[JobRecord]:
        """Return few jobs that run exactly each circuit's ``shots`` within all limits.

        The PUBs of a job have equal shots. For a queue, circuits with other counts are cut into
        rows of a common count where that saves jobs, unless the primitive would round them up.

        Args:
            compiled: The round's circuits.
            shots: The shots of each.
            usage: Says what a job would take, in time and in bytes.
        """
        packer = _Packer(self, compiled, usage)
        pieces = []
        most_shots = {}
        for index in np.flatnonzero(shots).tolist():
            total = most_shots[index] = int(shots[index])
            for part in compiled.pieces(index, total):
                copies = compiled.copies(index, part)
                pieces.append(Piece(index, copies, part // copies))
            if compiled.is_copied(index):
                fewest = max(FEWEST_TWIRLS, wanted_twirls(total) // 2)
                most_shots[index] = max(total // fewest, 1)
        jobs = packer.jobs(pieces)
        if usage.merges_jobs and (usage.repeats_pubs or all(map(compiled.is_copied, most_shots))):
            for regrouped in regroupings(pieces, most_shots, usage.overhead.least_shots):
                fewer = packer.jobs(regrouped)
                if len(fewer) < len(jobs) and _total_shots(fewer) <= _total_shots(jobs):
                    return fewer
        return jobs


class _Packer:
    """Fills jobs with the pieces of one round, one job after another."""

    def __init__(self, quotas: Quotas, compiled: CompiledRound, usage: JobUsage) -> None:
        self._quotas = quotas
        self._compiled = compiled
        self._usage = usage
        limit = min(usage.time_limit or math.inf, SECONDS_PER_JOB)
        self._most_seconds = (limit - JOB_SECONDS) / usage.margin
        self._load = cache(self._pub_load)
        self._shot_load = cache(self._load_of_a_shot)

    def jobs(self, pieces: Sequence[Piece]) -> list[JobRecord]:
        """Return the jobs for ``pieces``, each with its cost."""
        groups: dict[tuple[int, bool], list[Piece]] = {}
        for piece in pieces:
            for pub in self._pubs(piece):
                kind = pub.shots, self._compiled.is_copied(pub.circuit)
                groups.setdefault(kind, []).append(pub)
        filled: list[list[Piece]] = []
        for pubs in groups.values():
            held = None
            for pub in pubs:
                load = self._load(*pub)
                if held is None or not self._fits(held := held + load):
                    filled.append([])
                    held = self.alone(*pub)
                filled[-1].append(pub)
        return [self._record(pubs) for pubs in filled]

    def alone(self, index: int, rows: int, shots: int) -> _Load:
        """Return the load of a job with just this PUB, and what the primitive adds to any job."""
        usage = self._usage
        calibration = usage.overhead.calibration(shots)
        seconds = calibration * usage.calibration_seconds
        empty = _Load(executions=calibration, upload=usage.job_bytes, seconds=seconds)
        return empty + self._load(index, rows, shots)

    def _pubs(self, piece: Piece) -> Iterator[Piece]:
        """Cut a piece into PUBs that each fit a job. Only a twirled PUB has several rows."""
        index = piece.circuit

        def fits(rows: int, shots: int) -> bool:
            return shots <= self._quotas.most_shots and self._fits(self.alone(index, rows, shots))

        for shots in _even_parts(piece.shots, partial(fits, 1)):
            parts = [1] * piece.rows
            if self._compiled.is_copied(index):
                parts = _even_parts(piece.rows, partial(fits, shots=shots))
            yield from (Piece(index, rows, shots) for rows in parts)

    def _record(self, pubs: Sequence[Piece]) -> JobRecord:
        copies = math.gcd(*(pub.rows for pub in pubs))
        circuits = [pub.circuit for pub in pubs for _ in range(pub.rows // copies)]
        job = JobRecord(circuits, copies * pubs[0].shots, copies=copies)
        job.cost = self._usage.cost(self._compiled, job)
        return job

    def _pub_load(self, index: int, rows: int, shots: int) -> _Load:
        one = self._shot_load(index, rows)
        executions = rows * self._usage.overhead.executions(shots)
        return replace(one, executions=executions, seconds=executions * one.seconds)

    def _load_of_a_shot(self, index: int, rows: int) -> _Load:
        """The load of one execution. It is slow to work out, and serves any number of shots."""
        compiled = self._compiled
        usage = self._usage
        load = _Load(1, 1, compiled.gates(index))
        if self._quotas.has_backend:
            twirled = compiled.batch.circuits[index].series.twirled
            load.upload = usage.pub_bytes(compiled, index, rows)
            load.seconds = usage.shot_seconds(compiled.templates[index], twirled)
            load.instructions = usage.instructions(compiled, index)
        return load

    def _fits(self, load: _Load) -> bool:
        return (
            load.circuits <= self._quotas.most_circuits
            and load.executions <= _EXECUTIONS_PER_JOB
            and load.gates <= MAX_GATES_IN_MEMORY
            and load.upload <= _BYTES_PER_JOB
            and load.seconds <= max(self._most_seconds, 0)
            and max(load.instructions.values(), default=0) <= _INSTRUCTIONS_PER_QUBIT
        )


def _total_shots(jobs: Sequence[JobRecord]) -> int:
    return sum(job.total_shots for job in jobs)


def _even_parts(total: int, fits: Callable[[int], bool]) -> list[int]:
    """Split ``total`` into as few, nearly equal parts as fit. It stays whole if not even 1 does."""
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
