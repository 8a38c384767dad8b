"""Measuring a round on a Sampler or an Estimator."""

from __future__ import annotations

import logging
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..common.progress import Reporter
from ..data.batch import Batch
from ..data.run_state import JobRecord, RunState
from ..problem.problems import Problem
from .compiler import Compiler, PlannedCircuits, Toolchain
from .costs.job_usage import JobUsage
from .devices.twirling import partly_twirled_gates
from .jobs import account, charges, messages
from .jobs.caps import Caps
from .jobs.runner import JobFailure, RoundRunner
from .jobs.service import Setback
from .jobs.spending import Accountant, Spending
from .primitives.local_simulators import gates_without_noise, simulation_seconds
from .primitives.options import is_runtime, option, service_of
from .primitives.pubs import CompiledRound
from .primitives.seeds import shares_noise
from .source import Outlook

logger = logging.getLogger(__name__)

# A simulation of an hour deserves a warning. Its time is known only within a factor of a few, so
# the warning comes from this many seconds on.
_LONG_SIMULATION = 1800
# From this readout error on, half of the signal or more is lost, which by design gets a warning.
_UNREADABLE = 0.25


class _OutOfTime(ValueError):
    """The account has too little device time left."""


class PrimitiveSource:
    """The source of a run's readings if it has a Sampler or an Estimator."""

    def __init__(self, compiler: Compiler) -> None:
        self._compiler = compiler
        self._primitive = compiler.toolchain.primitive
        _check_primitive(self._primitive, compiler.toolchain)
        self._usage = JobUsage(compiler.toolchain.backend, self._primitive)

    @property
    def is_billed(self) -> bool:
        """Whether the jobs go to a service, and not to a simulator on this machine."""
        return service_of(self._primitive) is not None

    def _require_time(self, seconds: float, has_begun: bool) -> None:
        left = account.seconds_left(self._primitive)
        if left is not None and (not left or seconds > left):
            raise _OutOfTime(messages.about_account(seconds, left, has_begun))

    @staticmethod
    def admit(problem: Problem) -> None:
        """Admit any problem, since only its circuits show whether it fits."""

    def excesses(self, rounds: Sequence[PlannedCircuits]) -> list[str]:
        """Describe the limit that the largest circuit is past, if there is one."""
        largest = max((one for each in rounds for one in each.templates), key=lambda one: one.size)
        reason = self._compiler.quotas.excess(largest)
        return [f"a circuit has {reason}"] if reason else []

    def notices(
        self, circuits: PlannedCircuits, run_state: RunState, outlook: Outlook
    ) -> Iterator[str]:
        """Yield the warnings that are due, and print the cost before a service gets its first job.

        Raises:
            ValueError: If the account has less time left, so that a job would wait without end.
        """
        seconds = simulation_seconds(self._primitive, self.compiled(circuits))
        if seconds is not None and seconds > _LONG_SIMULATION:
            yield messages.about_long_simulation(self._primitive, seconds)
        yield from self.circuit_warnings(circuits)
        if not self.is_billed or any(each.jobs for each in run_state.rounds):
            return
        if account.is_diverted(self._primitive):
            yield messages.DIVERTED
        forecast = outlook.forecast()
        self._require_time(forecast.seconds or 0.0, has_begun=False)
        backend = self._compiler.toolchain.backend
        text = messages.expected_cost(forecast, backend and backend.name, self._primitive)
        print(text, file=sys.stderr, flush=True)  # noqa: T201
        if outlook.is_adaptive and account.in_short_batch(self._primitive):
            yield messages.SHORT_BATCH

    def circuit_warnings(self, circuits: PlannedCircuits) -> list[str]:
        """Return the warnings about a poor readout, and about gates that noise or twirls miss."""
        texts = []
        backend = self._compiler.toolchain.backend
        own = self._compiler.toolchain.transpiler is not None
        qubit, error = self._compiler.worst_readout(circuits) if backend else (0, 0.0)
        if error >= _UNREADABLE:
            texts.append(messages.about_unreadable_qubit(qubit, error, own))
        if gates := gates_without_noise(self._primitive, circuits.templates):
            texts.append(messages.about_noiseless_gates(gates[0]))
        twirled = any(part.series.twirled for part in circuits.batch.parts)
        if twirled and (names := partly_twirled_gates(circuits.templates)):
            texts.append(messages.about_partial_twirls(names, own))
        return texts

    def prepare(self, batch: Batch) -> PlannedCircuits:
        """Return the circuits of ``batch``, or raise ``ValueError`` if it is past a limit."""
        self._compiler.check(batch)
        circuits = self._compiler.planned(batch)
        self._compiler.require_native(circuits)
        compiled = self.compiled(circuits)
        self._check_client_twirling(compiled)
        self._check_time_limit(compiled)
        return circuits

    def compiled(self, circuits: PlannedCircuits) -> CompiledRound:
        """Return ``circuits`` with the readouts, labels and twirling that their PUBs need."""
        return self._compiler.ready(circuits)

    def measure(
        self, circuits: PlannedCircuits, run_state: RunState, reporter: Reporter, caps: Caps
    ) -> None:
        """Fill the run's last round with readings, as far as the caps and the account allow.

        Raises:
            JobFailure: If a job gave no data, unless only a lack of time kept it from adding to
                those that the run has.
        """
        if len(run_state.rounds) == 1 and shares_noise(self._primitive):
            logger.warning(
                "With seed_simulator, a fake backend gives all circuits of a job the same shot "
                "noise. Leave the seed out where the error bars matter."
            )
        compiled = self.compiled(circuits)
        runner = RoundRunner(self._primitive, compiled, run_state, reporter, caps.options)
        current = run_state.rounds[-1]
        harmless = {Setback.TIMED_OUT}
        try:
            runner.recover()
            jobs = self._next_jobs(circuits, run_state, caps, is_top_up=False)
            runner.run(jobs)
            # The user did not ask for the round to wait twice, so its Batch may close meanwhile.
            harmless.add(Setback.SESSION_CLOSED)
            while any(jobs.values()) and current.unsubmitted_shots().any():
                jobs = self._next_jobs(circuits, run_state, caps, is_top_up=True)
                runner.run(jobs)
        except JobFailure as failure:
            if not (_has_data(run_state) and failure.is_only(harmless)):
                raise
            current.stopped = " ".join(messages.advice(failure.setbacks))
        except _OutOfTime as refusal:
            runner.run({})  # The jobs of earlier calls are still collected.
            if not _has_data(run_state):
                raise
            current.stopped = str(refusal)

    def _next_jobs(
        self, circuits: PlannedCircuits, run_state: RunState, caps: Caps, is_top_up: bool
    ) -> Mapping[JobRecord, int | None]:
        """The jobs to submit now, each with its limit on device seconds if it needs one."""
        is_timed = self.is_billed and caps.options.max_seconds is not None
        if self.is_billed and caps.are_set and run_state.rounds[-1].unsubmitted_shots().any():
            charges.settle(
                self._primitive,
                run_state,
                lambda: is_timed and self._time_is_short(circuits, run_state, caps),
            )
        jobs: Mapping[JobRecord, int | None]
        if is_timed:
            jobs = caps.timed_jobs(circuits, run_state, is_top_up)
        else:
            shots = caps.affordable(circuits, run_state)
            split = self._compiler.quotas.split(self.compiled(circuits), shots, self._usage)
            jobs = dict.fromkeys(split)
        if jobs and self.is_billed:
            self._require_time(Spending.on(jobs).seconds, _has_data(run_state))
        return jobs

    def _time_is_short(self, circuits: PlannedCircuits, run_state: RunState, caps: Caps) -> bool:
        """Whether ``max_seconds`` may cut the round, with pending charges at their most."""
        shots = run_state.rounds[-1].unsubmitted_shots()
        jobs = self._compiler.quotas.split(self.compiled(circuits), shots, self._usage)
        needed = sum(map(charges.Slowdown.of(run_state).time_limit, jobs))
        spent = Accountant(self._compiler.toolchain).spent(circuits, run_state)
        return spent.seconds + needed > (caps.options.max_seconds or math.inf)

    def _check_time_limit(self, compiled: CompiledRound) -> None:
        """Refuse a ``max_execution_time`` that no job can keep, however the shots are split."""
        limit = self._usage.time_limit
        if limit is None or not self._usage.has_durations:
            return
        least = self._compiler.quotas.least_time_limit(compiled, self._usage)
        if limit < least:
            raise ValueError(
                f"The primitive's max_execution_time={limit} is too short: loading a job and "
                f"running one shot takes {least:.4g} seconds. Raise it to {math.ceil(least)} or, "
                "for fewer jobs, well beyond."
            )

    def _check_client_twirling(self, compiled: CompiledRound) -> None:
        """Refuse circuits that the primitive's own twirling of gates cannot take."""
        if not self._usage.overhead.twirls_gates:
            return
        off = "turn off the primitive's options.twirling.enable_gates and resilience_level=2"
        blocks = {block for template in compiled.templates for block, _ in template.parts}
        fractional = any(name == "rzz" for block in blocks for name, _ in block.gates)
        if fractional and option(self._primitive, "twirling.group") != "local_pauli":
            raise ValueError(
                "The circuits hold the fractional gate rzz, which the primitive's twirling cannot "
                f"take. Transpile for a backend with use_fractional_gates=False, or {off}."
            )
        if reason := self._compiler.quotas.twirling_excess(compiled, self._usage):
            raise ValueError(
                f"With the client's twirling, {reason}. Lower max_power, or {off}: "
                "DeviceOptions(twirling=True) sends far less."
            )


def _has_data(run_state: RunState) -> bool:
    return any(job.readings for each in run_state.rounds for job in each.jobs)


def _check_primitive(primitive: Any, toolchain: Toolchain) -> None:
    kind = option(primitive, "execution.meas_type", "classified")
    if kind != "classified":
        raise ValueError(
            f'The Sampler\'s options.execution.meas_type is "{kind}", which gives no bits. Set it '
            'to "classified".'
        )
    if is_runtime(primitive) and toolchain.backend is None and toolchain.transpiler is None:
        raise ValueError(
            f"This {type(primitive).__name__} of qiskit-ibm-runtime shows no backend to transpile "
            "for. Use the primitive that the package exports at its top level, or pass transpiler."
        )
