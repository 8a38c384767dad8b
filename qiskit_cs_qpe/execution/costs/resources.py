"""The cost of a run: its shots, gates, T gates and device time."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ...circuits.non_clifford import t_gates_per_rotation
from ...circuits.template import CircuitTemplate
from ...data.batch import Batch, CircuitKey, total_power
from ...data.measurements import Context
from ...data.run_state import JobCost, JobRecord

# Synthesis may move a level by this share of the precision. It is a design choice: halving it costs
# 3 more T gates for each rotation.
_SYNTHESIS_SHARE = 0.1
# With no precision, a circuit's synthesis error is a third of the noise of 8,000 shots in all.
_DEFAULT_SYNTHESIS_ERROR = 0.004
# However coarse the precision, a circuit stays this close to its unitary, by design.
_MOST_SYNTHESIS_ERROR = 0.1
# The figures that take circuits to count, and so are found when first asked for.
_COUNTED = ("num_qubits", "depth", "two_qubit_gates", "total_two_qubit_gates")
_FAULT_TOLERANT = ("rotations", "total_rotations", "t_gates", "total_t_gates")


class Circuits(Protocol):
    """One round's circuits, which need not have been synthesised yet."""

    @property
    def batch(self) -> Batch: ...

    @property
    def templates(self) -> Sequence[CircuitTemplate]: ...

    @property
    def shots(self) -> np.ndarray: ...

    def copies(self, index: int, shots: int) -> int: ...

    def depth(self, index: int) -> int: ...


Rounds = Sequence[tuple[Circuits, Sequence[JobRecord]]]


@dataclass(frozen=True, repr=False)
class Resources:
    """The cost of a run, of a planned experiment, or of a forecast. It prints as a table.

    Gates are counted as submitted: after transpiling if there is a device or a transpiler, and
    otherwise in the gates ``u`` and ``cx``. What a bare :class:`Signal` cannot tell is ``None``.
    A run's totals include what IBM Runtime's primitives add for twirling and error mitigation.
    On a device, the table leaves out T gates.

    Attributes:
        max_power: The largest power of U.
        num_circuits: The number of circuits: one per power and quadrature in each round.
        total_shots: The shots of all circuits.
        total_power: The sum of power times shots over all circuits, the paper's T_total.
        seconds: The device time by IBM's formula: 2 s for each job, and for each shot the backend's
            durations and its wait between shots. ``None`` without such a backend.
        assumptions: What a forecast rests on, and what the figures leave out.
        half_width: Of a forecast: the expected 95% half-width of the wanted quantity, in the units
            of ``precision``. Otherwise ``None``.
        signal_left: Of a forecast: the share of the signal that the backend's error rates leave in
            the deepest circuit. Otherwise ``None``.
    """

    max_power: int
    num_circuits: int
    total_shots: int | None
    total_power: int | None
    seconds: float | None = None
    assumptions: tuple[str, ...] = field(default=(), compare=False)
    half_width: float | None = field(default=None, compare=False, kw_only=True)
    signal_left: float | None = field(default=None, compare=False, kw_only=True)
    _rounds: Rounds = field(default=(), compare=False)
    _is_on_device: bool = field(default=False, compare=False)
    _synthesis_error: float = field(default=_DEFAULT_SYNTHESIS_ERROR, compare=False)

    @cached_property
    def num_qubits(self) -> int | None:
        """The qubits that the deepest circuit uses, with the ancilla."""
        return None if self._deepest is None else len(_template(*self._deepest).active_qubits)

    @cached_property
    def depth(self) -> int | None:
        """The depth of the deepest circuit."""
        return None if self._deepest is None else self._deepest[0].depth(self._deepest[1])

    @cached_property
    def two_qubit_gates(self) -> int | None:
        """The two-qubit gates of the deepest circuit."""
        return None if self._deepest is None else _template(*self._deepest).two_qubit_gates

    @cached_property
    def total_two_qubit_gates(self) -> int | None:
        """The two-qubit gates run, summed over every shot of every circuit."""
        if not self._rounds:
            return None
        return sum(
            circuits.templates[index].two_qubit_gates * round(cost.executions * cost.stretch)
            for circuits, jobs in self._rounds
            for job in jobs
            for cost in [_cost(job)]
            for index in job.circuits
        )

    @cached_property
    def rotations(self) -> int | None:
        """The non-Clifford rotations of the deepest circuit.

        These are the rotations by an angle that is not a multiple of π/2. A general one-qubit gate
        counts as up to three, by its Euler angles.
        """
        return None if self._deepest is None else _template(*self._deepest).rotations

    @cached_property
    def total_rotations(self) -> int | None:
        """The non-Clifford rotations run, summed over every shot of every circuit."""
        if not self._rounds:
            return None
        return sum(
            _cost(job).executions * sum(circuits.templates[i].rotations for i in job.circuits)
            for circuits, jobs in self._rounds
            for job in jobs
        )

    @cached_property
    def t_gates(self) -> int | None:
        """The T gates that the :attr:`rotations` of the deepest circuit would take.

        A rotation by an odd multiple of π/4 takes one. Any other takes 3·log₂(1/ε) + 2, as in
        Qiskit's ``gridsynth_rz``, where ε is its share of the synthesis error that ``assumptions``
        gives.
        """
        return None if self._deepest is None else self._t_gates(_template(*self._deepest))

    @cached_property
    def total_t_gates(self) -> int | None:
        """The T gates of every shot of every circuit, with each rotation as in :attr:`t_gates`."""
        if not self._rounds:
            return None
        return sum(
            _cost(job).executions * self._t_gates(circuits.templates[index])
            for circuits, jobs in self._rounds
            for job in jobs
            for index in job.circuits
        )

    def _t_gates(self, template: CircuitTemplate) -> int:
        each = t_gates_per_rotation(self._synthesis_error / (self.rotations or 1))
        return template.eighth_turns + round((template.rotations - template.eighth_turns) * each)

    @cached_property
    def _deepest(self) -> tuple[Circuits, int] | None:
        ran = (
            (circuits, index)
            for circuits, jobs in self._rounds
            for index in sorted({index for job in jobs for index in job.circuits})
        )
        return max(ran, key=lambda each: _rank(*each), default=None)

    def __getstate__(self) -> dict[str, Any]:
        """A copy keeps the figures, since the circuits' makers cannot be pickled."""
        figures = {name: getattr(self, name) for name in (*_COUNTED, *_FAULT_TOLERANT)}
        return vars(self) | figures | {"_rounds": (), "_deepest": None}

    def __repr__(self) -> str:
        rows: dict[str, float | None] = {
            "Circuits": self.num_circuits,
            "Shots": self.total_shots,
            "Largest power": self.max_power,
            "Qubits": self.num_qubits,
            "Deepest circuit: depth": self.depth,
            "Deepest circuit: two-qubit gates": self.two_qubit_gates,
            "Deepest circuit: rotations": self.rotations,
            "Deepest circuit: T gates": self.t_gates,
            "Two-qubit gates in all": self.total_two_qubit_gates,
            "Rotations in all": self.total_rotations,
            "T gates in all": self.total_t_gates,
            "Device seconds": self.seconds,
        }
        if self._is_on_device:
            del rows["Deepest circuit: T gates"], rows["T gates in all"]
        title = "Resources"
        if self.half_width is not None:
            title = "Forecast"
            rows["Signal left in deepest circuit"] = self.signal_left
            rows["Half-width of the 95% interval"] = self.half_width
        lines = [title, *(f"  {name:<33}{_figure(value):>12}" for name, value in rows.items())]
        if self.assumptions:
            lines += ["Assumptions", *(f"  - {text}" for text in self.assumptions)]
        return "\n".join(lines)


def _figure(value: float | None) -> str:
    if value is None:
        return "unknown"
    return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"


def _template(circuits: Circuits, index: int) -> CircuitTemplate:
    return circuits.templates[index]


def _rank(circuits: Circuits, index: int) -> tuple[int, int, int]:
    """The deepest circuit has the most two-qubit gates, then gates, and then Trotter steps."""
    template = circuits.templates[index]
    return template.two_qubit_gates, template.size, circuits.batch.circuits[index].repeats


def _cost(job: JobRecord) -> JobCost:
    return job.cost or JobCost(job.shots)


def tally_jobs(rounds: Rounds, assumptions: Sequence[str] = (), noisy: bool = False) -> Resources:
    """Add up the cost of some jobs.

    Args:
        rounds: Each round's circuits, with the jobs that run them.
        assumptions: What the figures rest on.
        noisy: Whether the backend reports errors. Like durations, they mark a device, which has no
            use for T gates.
    """
    deepest = num_circuits = power = 0
    for circuits, jobs in rounds:
        for job in jobs:
            powers = [circuits.batch.circuits[index].power for index in job.circuits]
            power += sum(powers) * _cost(job).executions
            deepest = max([deepest, *powers])
        num_circuits += len({index for job in jobs for index in job.circuits})
    everything = [job for _, jobs in rounds for job in jobs]
    times = [_cost(job).seconds for job in everything]
    seconds = None if None in times else sum(filter(None, times))
    on_device = noisy or bool(seconds)
    return Resources(
        deepest,
        num_circuits,
        sum(job.total_shots for job in everything),
        power,
        seconds,
        (*assumptions, *_about_overhead(everything), *([] if on_device else [_DEFAULT_SYNTHESIS])),
        _rounds=tuple(rounds),
        _is_on_device=on_device,
    )


def batches_of(resources: Resources) -> list[Batch]:
    """Return the rounds that ``resources`` count, with the shots that their jobs really have."""
    batches = []
    for circuits, jobs in resources._rounds:
        shots: Counter[CircuitKey] = Counter()
        for job in jobs:
            for index in job.circuits:
                shots[circuits.batch.circuits[index]] += job.shots
        if shots:
            batches.append(Batch.of(shots))
    return batches


def at_precision(resources: Resources, context: Context) -> Resources:
    """Return ``resources`` with their T gates counted for the precision that the user asked for.

    An error e in each Trotter step δ moves an energy by at most e/δ, and a phase by e/2π. The
    shortest step is held to a tenth of the precision, and all rotations are made equally well.
    """
    precision = context.tolerated_shift
    ran = [
        circuits.batch.circuits[index]
        for circuits, jobs in resources._rounds
        for job in jobs
        for index in job.circuits
    ]
    if precision is None or not ran:
        return resources
    frequency = precision if context.energy else math.tau * precision
    step = min(circuit.series.trotter_step for circuit in ran)
    repeats = max(circuit.repeats for circuit in ran)
    error = min(_SYNTHESIS_SHARE * frequency * step * repeats, _MOST_SYNTHESIS_ERROR)
    note = _about_synthesis(error, has_precision=True)
    notes = (note if text == _DEFAULT_SYNTHESIS else text for text in resources.assumptions)
    return replace(resources, assumptions=tuple(notes), _synthesis_error=error)


def _about_synthesis(error: float, has_precision: bool) -> str:
    """Say how closely T gates approximate the rotations; ``error`` is that of a whole circuit."""
    effect = "a level by a tenth of the precision" if has_precision else "its signal by that much"
    return (
        f"T gates are for a synthesis error of {error:.2g} in the deepest circuit, shared evenly "
        f"among its rotations. That moves {effect} at most."
    )


def _about_overhead(jobs: Sequence[JobRecord]) -> list[str]:
    asked = sum(len(job.circuits) * job.shots for job in jobs)
    ran = sum(job.total_shots for job in jobs)
    texts = [
        f"The primitive's {what} cannot be counted, so the true cost is higher."
        for what in dict.fromkeys(_cost(job).uncounted for job in jobs)
        if what
    ]
    if ran != asked:
        texts.append(f"Twirling and error mitigation turn {asked:,} shots into {ran:,}.")
    return texts


_DEFAULT_SYNTHESIS = _about_synthesis(_DEFAULT_SYNTHESIS_ERROR, has_precision=False)


def tally_rounds(rounds: Sequence[Circuits], costs: Sequence[JobCost] = ()) -> Resources:
    """Add up the cost of running ``rounds`` whole. ``costs`` are those of their unsplit jobs."""
    planned = [(each, unsplit_jobs(each, each.shots)) for each in rounds]
    for job, cost in zip((job for _, jobs in planned for job in jobs), costs, strict=False):
        job.cost = cost
    return tally_jobs(planned)


def unsplit_jobs(circuits: Circuits, shots: np.ndarray) -> list[JobRecord]:
    """Return the jobs that would run each circuit's ``shots`` if a job's size had no limit."""
    groups: dict[tuple[int, int], JobRecord] = {}
    for index in np.flatnonzero(shots).tolist():
        number = int(shots[index])
        copies = circuits.copies(index, number)
        job = groups.setdefault((number, copies), JobRecord([], number, copies=copies))
        job.circuits.append(index)
    return list(groups.values())


def tally_rows(powers: np.ndarray, shots: np.ndarray | None) -> Resources:
    """Add up the cost of ``powers``, given a row of two quadratures' ``shots`` for each."""
    if shots is None:
        return Resources(int(np.abs(powers).max()), 2 * len(powers), None, None)
    deepest = int(np.abs(powers[shots.any(axis=1)]).max())
    circuits = int(np.count_nonzero(shots))
    return Resources(deepest, circuits, int(shots.sum()), total_power(powers, shots))
