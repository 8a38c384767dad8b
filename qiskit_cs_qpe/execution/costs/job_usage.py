"""The shots, device time and upload that a job really takes."""

from __future__ import annotations

import math
from collections import Counter
from functools import cache
from typing import TYPE_CHECKING, Any

from qiskit.primitives import BaseEstimatorV2
from qiskit.providers import BackendV2

from ...circuits.template import Block, CircuitTemplate
from ...data.run_state import JobCost, JobRecord
from ..devices.calibration import Calibration
from ..primitives.options import is_client_side, is_queued, option, service_of, time_limit
from ..primitives.seeds import shares_noise
from .overhead import Overhead
from .resources import Circuits

if TYPE_CHECKING:
    from ..primitives.pubs import CompiledRound

# IBM's default wait between two shots, for a backend that states none.
_REP_DELAY = 250e-6
JOB_SECONDS = 2.0
"""What IBM charges for loading a job, by its guide "estimate-job-run-time"."""

TIME_MARGIN = 1.1
"""A job that passes its time limit is cancelled and still charged, so its shots are planned to fit
even if they take this many times the estimate. The figure is a design choice."""

UNTRIED_MARGIN = 1.4
"""The margin on a service's device whose speed is not known yet. IBM's quick formula, in the same
guide, has 350 µs a shot, and the estimate for a short circuit is little over 250."""
_PULSES = "sx", "r", "rx", "ry"

# Upper bounds on the request that client 0.52 sends, measured by `make benchmark-uploads`. A plain
# gate takes 1 to 5 bytes, and more if its angle occurs only once.
_BYTES_PER_GATE = 10
_BYTES_PER_ANGLE = 2
_BYTES_PER_PUB = 4000
# Where the client rewrites circuits, it adds rules for each PUB, parameter and qubit of the device.
# If it twirls gates, also for each gate, and for each qubit in each layer of two-qubit gates.
_BYTES_PER_REWRITTEN_PUB = 4000
_BYTES_PER_REWRITTEN_PARAMETER = 200
_BYTES_PER_REWRITTEN_QUBIT = 350
_BYTES_PER_TWIRLED_GATE = 1250
_BYTES_PER_TWIRLED_SITE = 200


class JobUsage:
    """Estimates what jobs take on one primitive and one backend. Either may be ``None``."""

    def __init__(self, backend: BackendV2 | None, primitive: Any) -> None:
        self.overhead = Overhead.of(primitive)
        self.time_limit = time_limit(primitive)
        self.margin = TIME_MARGIN if service_of(primitive) is None else UNTRIED_MARGIN
        """How many times their estimate a job's shots may take within that limit."""
        self.merges_jobs = is_queued(primitive)
        """Whether fewer jobs are worth more rows. A local simulator pays by the row."""
        self.repeats_pubs = not shares_noise(primitive)
        """Whether a repeated PUB gives new outcomes."""
        self._decouples = bool(option(primitive, "dynamical_decoupling.enable"))
        self._width = 0 if backend is None else backend.num_qubits or 0
        self._calibration = None if backend is None else Calibration(backend.target)
        self.expands_on_client = self.overhead.twirls_gates and is_client_side(primitive)
        self._rewrites = is_client_side(primitive) and (
            self.overhead.changes_shots or isinstance(primitive, BaseEstimatorV2)
        )
        rules = _BYTES_PER_REWRITTEN_PUB + _BYTES_PER_REWRITTEN_QUBIT * self._width
        self.job_bytes = _BYTES_PER_PUB + self._rewrites * rules
        """An upper estimate of the upload of a short circuit, such as a job's calibration."""
        self._layers = cache(_layers)
        self._twirls_idle_qubits = option(primitive, "twirling.strategy") == "all"
        configuration = getattr(backend, "configuration", lambda: None)()
        default = getattr(configuration, "default_rep_delay", None) or _REP_DELAY
        self.rep_delay: float = option(primitive, "execution.rep_delay", default)
        durations = _longest_durations(backend)
        self.has_durations = any(durations.values())
        self._readout = durations.get("measure", 0.0)
        # A twirl is compiled as a general one-qubit gate, which has two pulses.
        self._twirl = 2 * next((durations[name] for name in _PULSES if name in durations), 0.0)
        self.calibration_seconds = self._twirl + self._readout + self.rep_delay

    def cost(self, circuits: Circuits, job: JobRecord) -> JobCost:
        """Return the shots and device time of ``job``, with what the primitive adds to it.

        The time is that of its shots and ``JOB_SECONDS``. Without the backend's durations there is
        no time, and no circuit is synthesised.
        """
        overhead = self.overhead
        shots_per_copy = job.shots // job.copies
        executions = job.copies * overhead.executions(shots_per_copy)
        calibration = overhead.calibration(shots_per_copy)
        keys = circuits.batch.circuits
        seconds = None
        if self.has_durations:
            seconds = executions * sum(
                number * self.shot_seconds(circuits.templates[index], keys[index].series.twirled)
                for index, number in Counter(job.circuits).items()
            )
            seconds += JOB_SECONDS + calibration * self.calibration_seconds
        return JobCost(executions, calibration, overhead.stretch, seconds, overhead.uncounted)

    def shot_seconds(self, template: CircuitTemplate, twirled: bool) -> float:
        """Return the time of one shot: its gates, its measurement and the wait before the next."""
        assert self._calibration is not None
        seconds = template.total(self._calibration.seconds)
        if self.overhead.twirls_gates or twirled:
            seconds += self._twirl * template.total(self._layers)
        if self.overhead.twirls_measurements:
            seconds += self._twirl
        # An Estimator adds the measurement itself.
        readout = 0.0 if template.parts[0][0].circuit.num_clbits else self._readout
        return self.overhead.stretch * seconds + readout + self.rep_delay

    def instructions(self, compiled: CompiledRound, index: int) -> Counter[int]:
        """Return an upper bound on the control instructions of a circuit's PUB on each qubit."""
        assert self._calibration is not None
        template = compiled.templates[index]
        calibration = self._calibration
        if self.overhead.twirls_gates:
            layers = int(template.total(self._layers))
            each = calibration.twirled_instructions(template, layers, self._decouples)
        elif compiled.is_copied(index) and compiled.protection is not None:
            echoes = self._decouples or compiled.protection.timing is not None
            each = calibration.twirled_instructions(template, None, echoes)
        else:
            each = calibration.instructions(template)
        folds = sum(self.overhead.folds)
        return Counter({qubit: math.ceil(folds * number) for qubit, number in each.items()})

    def pub_bytes(self, compiled: CompiledRound, index: int, copies: int) -> float:
        """Return an upper estimate of the bytes of a PUB with ``copies`` rows of angles.

        Args:
            compiled: The round's circuits.
            index: The circuit that the PUB runs.
            copies: Its rows of angles, one for each twirl.
        """
        template = compiled.templates[index]
        gates = compiled.gates(index)
        per_angle = _BYTES_PER_ANGLE * copies + self._rewrites * _BYTES_PER_REWRITTEN_PARAMETER
        each: float = _BYTES_PER_GATE * gates + per_angle * compiled.parameters(index)
        if self.expands_on_client:
            width = self._width if self._twirls_idle_qubits else len(template.active_qubits)
            layers = template.total(self._layers)
            each = _BYTES_PER_TWIRLED_GATE * gates + _BYTES_PER_TWIRLED_SITE * width * layers
        return sum(self.job_bytes + fold * each for fold in self.overhead.folds)


def _layers(block: Block) -> int:
    """The depth in two-qubit gates."""
    levels = [0] * block.circuit.num_qubits
    for _, qubits in block.sequence:
        if len(qubits) > 1:
            level = 1 + max(levels[qubit] for qubit in qubits)
            for qubit in qubits:
                levels[qubit] = level
    return max(levels)


def _longest_durations(backend: BackendV2 | None) -> dict[str, float]:
    target = {} if backend is None else backend.target
    return {
        name: max((each.duration or 0.0 for each in target[name].values() if each), default=0.0)
        for name in target
    }
