"""The cost of rounds that are only expected, at any size. No circuit is written out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit

from ..circuits.factory import CircuitFactory
from ..circuits.step_cost import StepCost, estimated_step_cost
from ..circuits.template import Block, CircuitTemplate
from ..common.limits import MAX_POWER
from ..data.batch import Batch
from ..data.run_state import JobRecord
from ..execution.compiler import Compiler, PlannedCircuits
from ..execution.costs.job_usage import JOB_SECONDS
from ..execution.costs.resources import Resources, tally_jobs
from ..execution.devices.targets import reports_gate_errors
from ..execution.jobs.caps import Caps
from ..execution.jobs.spending import Accountant, Spending
from ..execution.source import Source

# The rotations of a step that take about ten seconds to synthesise.
_MOST_SYNTHESISED = 10**4
_OWN_TRANSPILER = "Your transpiler is not run, so its gates may differ."
_FIRST_ROUND_ABOVE_CAPS = (
    "The first round is above max_shots or max_seconds, so the run would be refused. These figures "
    "are for that round, uncut."
)


def forecast_resources(
    batches: Sequence[Batch],
    compiler: Compiler,
    source: Source,
    assumptions: Sequence[str],
    caps: Caps,
) -> Resources:
    """Return the cost of running ``batches``, as far as the ``caps`` would let them run.

    What a run would refuse for its size is priced all the same, and noted among the assumptions.

    Args:
        batches: The rounds that are expected.
        compiler: The maker of the problem's circuits.
        source: Where they would run.
        assumptions: What the batches rest on, to which this adds how they were priced.
        caps: The user's limits on the cost.
    """
    factory = compiler.factory
    toolchain = compiler.toolchain
    # A user's transpiler takes whole circuits.
    compiler = Compiler(factory, replace(toolchain, transpiler=None, transpiler_options=None))
    steps = [factory.step(part.series) for batch in batches for part in batch.parts]
    scaled = toolchain.backend is None and max(len(s.body) for s in steps) > _MOST_SYNTHESISED
    templates = _Scaler(factory).templates if scaled else compiler.compile
    rounds = [_Unbuilt(factory, batch, templates(batch), compiler.toolchain) for batch in batches]
    accountant = Accountant(toolchain)
    priced, on_caps = _within_caps(rounds, accountant, caps)
    excesses = source.excesses(rounds)
    if (power := max(batch.max_power for batch in batches)) > MAX_POWER:
        excesses.append(f"power {power:,} is above the limit of {MAX_POWER:,}")
    notes = [
        *assumptions,
        _about_gates(toolchain.backend and toolchain.backend.name, scaled),
        *([_OWN_TRANSPILER] if toolchain.transpiler is not None else []),
        _about_time(accountant.usage.rep_delay if accountant.usage.has_durations else None),
        *on_caps,
        *(f"This call cannot run as it is: {reason}." for reason in excesses),
    ]
    return tally_jobs(
        priced, notes, reports_gate_errors(toolchain.backend and toolchain.backend.target)
    )


def _within_caps(
    rounds: Sequence[PlannedCircuits], accountant: Accountant, caps: Caps
) -> tuple[list[tuple[PlannedCircuits, list[JobRecord]]], list[str]]:
    """Return each round with the jobs that the caps allow, and a note if they cut any."""
    whole = [(each, accountant.jobs(each, each.shots)) for each in rounds]
    costs = [Spending.on(jobs) for _, jobs in whole]
    fitting = sum(caps.allow(sum(costs[: n + 1], Spending())) for n in range(len(costs)))
    if fitting == len(rounds):
        return whole, []
    if not fitting and not caps.first_shots(rounds[0], Spending()).any():
        return whole, [_FIRST_ROUND_ABOVE_CAPS]
    last = rounds[fitting]
    spent = sum(costs[:fitting], Spending())

    def total(shots: np.ndarray) -> Spending:
        return spent + Spending.on(accountant.jobs(last, shots))

    jobs = accountant.jobs(last, caps.within(last.batch, last.shots, total))
    uncapped = sum(costs, Spending())
    note = _about_caps(fitting + 1, uncapped.shots, uncapped.seconds)
    return [*whole[:fitting], (last, jobs)], [note]


def _about_gates(backend: str | None, scaled: bool) -> str:
    """Say how gates are counted."""
    if backend is not None:
        return f"Gates are counted as routed for {backend}."
    scaling = ", scaled up from stretches of one step" if scaled else ""
    return f"Gates are u and cx between any two qubits{scaling}."


def _about_time(rep_delay: float | None) -> str:
    """Say how device time is counted; ``rep_delay`` is ``None`` if it cannot be."""
    if rep_delay is None:
        return "Device time needs a primitive whose backend reports durations."
    return (
        f"Device time is {JOB_SECONDS:g} s for loading each job, the backend's durations, and "
        f"{rep_delay * 1e6:g} µs between shots. A Session is billed by wall time instead."
    )


def _about_caps(round_number: int, shots: int, seconds: float) -> str:
    """Say that a cap would stop a run that otherwise takes ``shots`` and ``seconds``."""
    time = f" and {math.ceil(seconds):,} seconds" if seconds else ""
    return (
        f"A cap stops the run in round {round_number}, short of its aim. With none it takes at "
        f"least {shots:,} shots{time}."
    )


class _Unbuilt(PlannedCircuits):
    """A forecast's circuits, which are never written out."""

    def depth(self, index: int) -> int:
        """The depth before twirling, which takes no circuit to count."""
        return self.templates[index].depth()


@dataclass(frozen=True, eq=False)
class _ScaledTemplate(CircuitTemplate):
    """Stands for a circuit of which only the cost of one repeat is known."""

    cost: StepCost
    repeats: int

    @property
    def size(self) -> int:
        return round(self.cost.gates * self.repeats)

    @property
    def two_qubit_gates(self) -> int:
        return round(self.cost.two_qubit_gates * self.repeats)

    @property
    def rotations(self) -> int:
        return round(self.cost.rotations * self.repeats)

    @property
    def active_qubits(self) -> frozenset[int]:
        return frozenset(range(self.parts[0][0].circuit.num_qubits))

    def depth(self) -> int:
        return round(self.cost.depth * self.repeats)


class _Scaler:
    """Prices circuits by their repeats alone; at this size their ends add little."""

    def __init__(self, factory: CircuitFactory) -> None:
        self._factory = factory
        self._frame = ((Block(QuantumCircuit(factory.problem.num_qubits + 1)), 1),)
        self._cost: StepCost | None = None

    def templates(self, batch: Batch) -> list[CircuitTemplate]:
        # All series have the same gates at other angles.
        self._cost = cost = self._cost or estimated_step_cost(
            self._factory.step(batch.parts[0].series)
        )
        return [
            _ScaledTemplate(self._frame, cost, power * self._factory.step(series).reps)
            for series, power, _ in batch.circuits
        ]
