"""Measuring a round on a Sampler or an Estimator."""

from __future__ import annotations

import logging
import math
import sys
from typing import Any

from ..common.progress import Reporter
from ..compilation.compiler import Compiler, PlannedCircuits, Toolchain
from ..costs.job_usage import JobUsage
from ..costs.resources import Resources
from ..data.batch import Batch
from ..data.run_state import JobRecord, RunState
from ..devices.twirling import partly_twirled_gates
from ..primitives.local_simulators import gates_without_noise, simulation_seconds
from ..primitives.options import is_runtime, option, service_of
from ..primitives.pubs import CompiledRound
from ..primitives.seeds import shares_noise
from . import messages
from .caps import Caps
from .runner import RoundRunner

logger = logging.getLogger(__name__)

# A simulation of an hour deserves a warning. Its time is known only within a factor of a few, so
# the warning comes from this many seconds on.
_LONG_SIMULATION = 1800


class PrimitiveSource:
    """The source of a run's readings if it has a Sampler or an Estimator."""

    def __init__(self, compiler: Compiler) -> None:
        toolchain, primitive = compiler.toolchain, compiler.toolchain.primitive
        _check_primitive(primitive, toolchain)
        self._compiler, self._primitive = compiler, primitive
        self._usage = JobUsage(toolchain.backend, primitive)

    @property
    def is_billed(self) -> bool:
        """Whether the jobs go to a service, and not to a simulator on this machine."""
        return service_of(self._primitive) is not None

    def announce(self, forecast: Resources) -> None:
        """Print what a run on a service is expected to cost to standard error."""
        if self.is_billed:
            backend = self._compiler.toolchain.backend
            text = messages.expected_cost(forecast, backend and backend.name, self._primitive)
            print(text, file=sys.stderr, flush=True)  # noqa: T201

    def notices(self, circuits: PlannedCircuits) -> list[str]:
        """Return the warnings that are due before these circuits run."""
        compiled, texts = self.compiled(circuits), []
        seconds = simulation_seconds(self._primitive, compiled)
        if seconds is not None and seconds > _LONG_SIMULATION:
            texts.append(messages.about_long_simulation(self._primitive, seconds))
        return texts + self.circuit_warnings(circuits)

    def circuit_warnings(self, circuits: PlannedCircuits) -> list[str]:
        """Return those of the :meth:`notices` that bear on the answer, so the result keeps them."""
        texts = []
        if gates := gates_without_noise(self._primitive, circuits.templates):
            texts.append(messages.about_noiseless_gates(gates[0]))
        twirled = any(part.series.twirled for part in circuits.batch.parts)
        if twirled and (names := partly_twirled_gates(circuits.templates)):
            own = self._compiler.toolchain.transpiler is not None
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
        """Fill the run's last round with readings, as far as the caps allow."""
        compiled = self.compiled(circuits)

        def missing_jobs() -> dict[JobRecord, int | None]:
            shots = caps.affordable(circuits, run_state)
            jobs = self._compiler.quotas.split(compiled, shots, self._usage)
            if not self.is_billed:
                return dict.fromkeys(jobs)
            return caps.time_limits(circuits, run_state, jobs)

        if len(run_state.rounds) == 1 and shares_noise(self._primitive):
            logger.warning(
                "With seed_simulator, a fake backend gives all circuits of a job the same shot "
                "noise. Leave the seed out where the error bars matter."
            )
        RoundRunner(self._primitive, compiled, run_state, reporter, caps.options).run(missing_jobs)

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
