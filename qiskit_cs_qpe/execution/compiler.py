"""Choosing a problem's circuits for a backend, and compiling them into what a primitive accepts."""

from __future__ import annotations

import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from ..circuits.ancilla_copies import SHARE_ON_A_LINE
from ..circuits.factory import CircuitFactory
from ..circuits.kinds import Tests
from ..circuits.line import line_of_step
from ..circuits.readout import Readout
from ..circuits.template import Block, CircuitTemplate
from ..common.limits import MAX_GATES_IN_MEMORY, MAX_TOTAL_GATES
from ..data.batch import Batch, CircuitKey
from ..data.device_model import DeviceModel
from ..data.series import ANCILLA, REFERENCE, Series
from ..problem.response import KICKED
from .costs.job_usage import JOB_SECONDS, JobUsage
from .costs.quotas import Quotas
from .devices.calibration import Calibration, measured_qubits
from .devices.device_options import DeviceOptions
from .devices.mps_layout import line_router
from .devices.plain_gates import plain_basis
from .devices.readable_layout import readable_router
from .devices.routing import Router, TooWide
from .devices.targets import instruction_fault, reports_gate_errors, usable_target
from .devices.twirling import (
    Protection,
    can_twirl,
    number_of_copies,
    primitive_decouples,
    primitive_twirls,
    should_twirl,
)
from .primitives.local_simulators import noisy_basis, simulates_mps
from .primitives.options import is_runtime
from .primitives.pubs import CompiledRound

# A layout is chosen for this power, at which the repeated gates outweigh those of the two ends. It
# is a design choice that the layouts of stored runs have fixed.
_TYPICAL_POWER = 9
# A step of Z rotations alone takes no time on IBM's devices, yet prices need a unit.
_SHORTEST_REPEAT = 1e-9
# An Estimator needs a Pauli term for each pattern of the verified bits: 512 on this many qubits.
_MOST_ESTIMATOR_QUBITS = 10
# Past this width a simulator with no noise model is likely a tensor network, which an ancilla
# that touches every qubit slows down.
_MOST_DENSE_QUBITS = 24
# Below this width no bond of a matrix product state passes 16, whatever the gates join.
_FEWEST_MPS_QUBITS = 8
# The two kinds of circuit are compared at their best power among these. The range is a design
# choice.
_POWERS = np.arange(1, 257)
# A shot's Fisher information is the signal squared over its variance. With an ancilla the variance
# is 1, so the information decays with twice the signal's exponent. With a reference state the
# variance shrinks with the share of shots that return, which puts the factor between 1 and 2. The
# 1.4 is a design choice within that range.
_ANCILLA_LOSS = 2.0
_REFERENCE_LOSS = 1.4


@dataclass(frozen=True)
class Toolchain:
    """The primitive and backend that run the circuits, and the way they are transpiled for them.

    Attributes:
        measure: Whether circuits end in measurements, as a Sampler's do and an Estimator's do not.
        backend: The backend to transpile for, if any.
        transpiler: The user's transpiler, which replaces the block-by-block routing.
        transpiler_options: The keyword arguments of its ``run``.
        max_circuits: The user's limit on the PUBs of one job.
        device: The user's choice of circuits and twirling.
        primitive: The Sampler or Estimator; ``None`` for the built-in simulator.
    """

    measure: bool = True
    backend: BackendV2 | None = None
    transpiler: Any = None
    transpiler_options: Mapping[str, Any] | None = None
    max_circuits: int | None = None
    device: DeviceOptions = DeviceOptions()
    primitive: Any = None

    def makes_copies(self, series: Series) -> bool:
        """Whether the twirls of ``series`` are ours to make, and not the primitive's."""
        return series.twirled and not primitive_twirls(self.primitive)


class Compiler:
    """Compiles and prices the circuits of one problem."""

    def __init__(self, factory: CircuitFactory, toolchain: Toolchain) -> None:
        self.factory = factory
        self.toolchain = toolchain
        backend = toolchain.backend
        self._target = None if backend is None else backend.target
        self._basis = None
        if factory.rules.reads_noise_model:
            self._basis = noisy_basis(toolchain.primitive, self._target)
        if self._basis is None and self._target and factory.rules.keeps_to_common_gates:
            self._basis = plain_basis(self._target)
        if self._target is None and self._basis is not None:
            self._target = Target.from_configuration([*self._basis, "measure"])
        self._calibration = None if self._target is None else Calibration(self._target)
        self.quotas = Quotas(backend, backend and self._calibration, toolchain.max_circuits)
        self._routers: dict[tuple[str, bool], Router] = {}
        self._usable = cache(
            lambda twirled: usable_target(self._target, twirled, self._basis, is_runtime(backend))
        )
        self._couplers = cache(
            lambda twirled: tuple(self._usable(twirled).build_coupling_map() or ())
        )
        self._frames = cache(_frames)
        self._on_mps = cache(self._is_chain_on_mps)

    def choose_circuits(self, series: Series) -> Series:
        """Return ``series`` with the kind of circuit and the twirling that suit the backend.

        Raises:
            ValueError: If ``DeviceOptions`` ask for what the problem or the backend cannot give.
        """
        device = self.toolchain.device
        primitive = self.toolchain.primitive
        twirled = should_twirl(device.twirling, self._target, primitive)
        if own := self.factory.problem.circuits:
            if device.circuits != "auto":
                raise ValueError(
                    f"DeviceOptions(circuits={device.circuits!r}) does not apply here: this call "
                    "has circuits of its own. Leave it out."
                )
            return replace(series, circuits=own, twirled=twirled)
        ancilla, reference = (
            replace(series, circuits=kind, twirled=twirled) for kind in (ANCILLA, REFERENCE)
        )
        if device.circuits == REFERENCE:
            if obstacle := self._obstacle(reference):
                raise ValueError(
                    f'DeviceOptions(circuits="reference") is impossible here: {obstacle}. Use '
                    '"auto" or "ancilla".'
                )
            return reference
        # A user's transpiler may have a layout for the ancilla circuits' width.
        free = device.circuits == "auto" and self.toolchain.transpiler is None
        if free and self._prefers(reference, ancilla):
            return reference
        return ancilla

    def device_model(self, series: Series) -> DeviceModel:
        """Return the backend's decay and prices for the circuits of ``series``, per power.

        Both are taken as linear in the power, from the routed circuits for the powers 1 and 5.
        """
        if self._calibration is None:
            return DeviceModel()
        twirls = can_twirl(self._target)
        # The user's circuit for a power need not grow with it, and is made only if it is measured.
        powers = (1, 1) if self.factory.problem.powers else (1, 5)
        templates = [self._routed(CircuitKey(series, power, 0), True) for power in powers]
        one, five = (self._calibration.decay_exponent(each, series.twirled) for each in templates)
        decay = max(five - one, 0.0) / 4
        misread = self._calibration.readout_exponent(measured_qubits(templates[0])[0])
        overhead = max(one - decay, 0.0)
        is_noisy = decay > 0 or overhead > 0
        model = DeviceModel(decay, overhead, can_twirl=twirls, readout=misread, is_noisy=is_noisy)
        usage = JobUsage(self.toolchain.backend, self.toolchain.primitive)
        if not usage.has_durations:
            return model
        one, five = (usage.shot_seconds(each, series.twirled) for each in templates)
        repeat = one - usage.rep_delay if self.factory.problem.powers else (five - one) / 4
        repeat = max(repeat, _SHORTEST_REPEAT)
        return replace(
            model, shot_price=max(one - repeat, 0.0) / repeat, job_price=JOB_SECONDS / repeat
        )

    def depth(self, series: Series, power: int) -> int:
        """Return the depth of a routed circuit, without its twirls."""
        return self._routed(CircuitKey(series, power, 0), True).depth()

    def check(self, batch: Batch) -> None:
        """Raise ``ValueError`` if ``batch`` is past a limit, without building its circuits."""
        if self.factory.problem.powers:
            for circuit in batch.circuits:
                if reason := self.quotas.excess(self._routed(circuit, True)):
                    raise ValueError(
                        f"unitary({circuit.power}) gives a circuit of {reason}. Lower max_power."
                    )
            return
        deepest = max(circuit.power for circuit in batch.circuits)
        reason = self._excess(1.0, batch)
        if reason is not None:
            fits = bisect.bisect(
                range(1, deepest), False, key=lambda n: self._excess(n / deepest, batch) is not None
            )
            advice = f"max_power={fits} would fit." if fits else "Not even max_power=1 would fit."
            raise ValueError(
                f"At power {deepest}, {reason}. {advice} A coarser precision or fewer Trotter "
                "repetitions also shorten the circuits."
            )

    def compile(self, batch: Batch) -> list[CircuitTemplate]:
        """Return a template for each of the batch's circuits, transpiled if need be."""
        toolchain = self.toolchain
        if toolchain.transpiler is None:
            return [self._routed(circuit, toolchain.measure) for circuit in batch.circuits]
        logical = [self._logical(circuit, toolchain.measure) for circuit in batch.circuits]
        options = toolchain.transpiler_options or {}
        circuits = toolchain.transpiler.run([template.build() for template in logical], **options)
        templates = [CircuitTemplate(((Block(circuit), 1),)) for circuit in circuits]
        for template, (_, power, _) in zip(templates, batch.circuits, strict=True):
            if reason := self.quotas.excess(template):
                raise ValueError(
                    f"The transpiler's circuit for power {power} has {reason}. Choose a "
                    f"max_power below {power}, or leave transpiler out."
                )
        return templates

    def require_native(self, circuits: PlannedCircuits) -> None:
        """Refuse circuits that the backend's own target does not allow."""
        backend = self.toolchain.backend
        if backend is None:
            return
        for block in dict.fromkeys(block for each in circuits.templates for block, _ in each.parts):
            if fault := instruction_fault(block, backend.target, is_runtime(backend)):
                advice = "Pass a transpiler that suits this backend."
                if self.toolchain.transpiler is not None:
                    advice = "Make the transpiler for this very backend, or leave it out."
                raise ValueError(f"{backend.name} cannot run the circuits: {fault}. {advice}")

    def worst_readout(self, circuits: PlannedCircuits) -> tuple[int, float]:
        """Return the most misread qubit that holds the signal or an observable, and its error."""
        assert self._calibration is not None
        series = circuits.batch.circuits[0].series
        read = [self._tests(series).readout.measured[0], *self._observed]
        if self.toolchain.transpiler is None:
            layout = self._router(series).layout
            read = [layout[qubit] for qubit in read]
        elif (moves := circuits.templates[0].parts[0][0].circuit.layout) is not None:
            layout = moves.final_index_layout()
            read = [layout[qubit] for qubit in read]
        worst = max(read, key=self._calibration.readout_error)
        return worst, self._calibration.readout_error(worst)

    def planned(self, batch: Batch) -> PlannedCircuits:
        """Return ``batch`` together with its compiled templates."""
        return PlannedCircuits(self.factory, batch, self.compile(batch), self.toolchain)

    def ready(self, circuits: PlannedCircuits) -> CompiledRound:
        """Return ``circuits`` with the readouts, labels and twirling that their PUBs need."""
        every = [part.series for part in circuits.batch.parts]
        protection = None
        if any(map(self.toolchain.makes_copies, every)):
            # A user's transpiler need not keep to the gates that were chosen for a noise model.
            own = self.toolchain.transpiler is None and self._target is not None
            target = self._usable(True) if own or self.toolchain.backend is not None else None
            echoes = primitive_decouples(self.toolchain.primitive) is None
            protection = Protection.of(circuits.templates, target, echoes, self.factory.rules)
        readouts = [self._tests(series).readout for series in every]
        tags = [self.factory.tag(series) for series in every]
        return CompiledRound(circuits.batch, circuits.templates, readouts, tags, protection)

    def _obstacle(self, reference: Series) -> str | None:
        """Say why there can be no reference circuits, or return ``None`` if there can."""
        if self.factory.settings:
            return "observables are read beside an ancilla"
        if self.factory.problem.powers:
            return "no state can be proved an eigenstate of every circuit that a function returns"
        on_line = self._chip_qubits > 0 or self._on_mps(reference)
        tests = self.factory.reference_tests(reference, on_line)
        if tests is None:
            return (
                "no basis state is an exact eigenstate of the step, as the vacuum is where each "
                "step conserves particle number or magnetisation"
            )
        if not self.toolchain.measure and tests.readout.width > _MOST_ESTIMATOR_QUBITS:
            return (
                f"an Estimator would need 2^{tests.readout.width - 1} Pauli terms to verify the "
                f"return, so past {_MOST_ESTIMATOR_QUBITS} qubits it takes a sampler"
            )
        return None

    def _prefers(self, reference: Series, ancilla: Series) -> bool:
        """Whether reference circuits suit the backend better than those with an ancilla."""
        width = self.factory.problem.num_qubits
        noisy = reports_gate_errors(self._target)
        body = self.factory.step(reference).body
        if isinstance(body, QuantumCircuit) and not body.num_nonlocal_gates():
            return False  # With no gate to twirl, its errors would go straight into the phase.
        if self._on_mps(reference) and not noisy:
            return not self._obstacle(reference)
        crowded = self._target is not None and self._target.num_qubits == width
        if not (noisy or crowded or width > _MOST_DENSE_QUBITS) or self._obstacle(reference):
            return False
        if not noisy:
            return self._tests(reference).readout.width == width
        try:
            noise = self.device_model(reference)
        except TooWide:
            return False
        try:
            with_ancilla = self.device_model(ancilla)
        except TooWide:
            return True
        return _reference_is_better(noise, with_ancilla, self.toolchain.measure)

    def _excess(self, scale: float, batch: Batch) -> str | None:
        """Say which limit ``batch`` passes with its powers multiplied by ``scale``, if any."""
        total = 0.0
        for part in batch.parts:
            deepest = int(part.powers.max())
            template = self._routed(
                CircuitKey(part.series, max(1, round(scale * deepest)), 0), True
            )
            if reason := self.quotas.excess(template):
                return f"a circuit has {reason}"
            total += sum(circuit.power for circuit in part.circuits) / deepest * template.size
        # A user's transpiler takes all circuits at once.
        limit = MAX_TOTAL_GATES if self.toolchain.transpiler is None else MAX_GATES_IN_MEMORY
        if total > limit:
            return (
                f"the circuits have about {total:,.0f} gates in all, above the limit of {limit:,}"
            )
        return None

    def _tests(self, series: Series) -> Tests:
        if self._on_mps(series):
            width = self.factory.problem.num_qubits
            backend = self.toolchain.backend
            most = 2 * width if backend is None else backend.num_qubits
            # All of a simulator's qubits lie on its line, and only a share of a chip's.
            as_chip = int(most / SHARE_ON_A_LINE)
            return self.factory.tests(series, as_chip, tuple(pairwise(range(width + 1))))
        couplers = self._couplers(series.twirled) if self._chip_qubits else ()
        return self.factory.tests(series, self._chip_qubits, couplers)

    def _is_chain_on_mps(self, series: Series) -> bool:
        """Whether the circuits are ours to lay along the line of a matrix product state."""
        if not (self.factory.rules.lays_out_for_mps and simulates_mps(self.toolchain.primitive)):
            return False
        if self.toolchain.transpiler is not None or self._chip_qubits:
            return False
        width = self.factory.problem.num_qubits
        if self.factory.problem.powers or width < _FEWEST_MPS_QUBITS:
            return False
        if self.toolchain.backend is not None and width >= self.toolchain.backend.num_qubits:
            return False  # Only some circuits fit, which the backend's own router finds out.
        return line_of_step(self.factory.step(series)) is not None

    @cached_property
    def _chip_qubits(self) -> int:
        """The chip's size, if the circuits are ours to route on a sparse coupling map; else 0."""
        if self._target is None or self.toolchain.transpiler is not None:
            return 0
        return 0 if self._target.build_coupling_map() is None else self._target.num_qubits

    @cached_property
    def _observed(self) -> set[int]:
        """The circuits' qubits on which observables are read."""
        if self.factory.problem.circuits == KICKED:
            return set(range(self.factory.problem.num_qubits))
        bases = map(self.factory.basis, range(len(self.factory.settings)))
        return {qubit for basis in bases for qubit in basis.qubits}

    def _logical(self, circuit: CircuitKey, measure: bool) -> CircuitTemplate:
        """Return a circuit's template before any routing or translation."""
        tests = self._tests(circuit.series)
        parts = tests.template(circuit.power, circuit.quadrature).parts
        bare, frame, measurement = self._frames(tests.readout)
        return CircuitTemplate.of(
            [(frame, 1), *parts, (measurement, 1)] if measure else [(bare, 1), *parts]
        )

    def _routed(self, circuit: CircuitKey, measure: bool) -> CircuitTemplate:
        """Return a circuit's template on the qubits and gates of the backend, if any."""
        template = self._logical(circuit, measure)
        if self._calibration is None and not self._on_mps(circuit.series):
            return template
        return self._router(circuit.series).map(template)

    def _router(self, series: Series) -> Router:
        # All series of a kind have the same gates at other angles, so one layout serves them all.
        kind = series.without_setting.circuits, series.twirled
        if kind not in self._routers:
            typical = self._logical(
                CircuitKey(
                    series.without_setting, 1 if self.factory.problem.powers else _TYPICAL_POWER, 0
                ),
                True,
            )
            self._routers[kind] = self._best_router(series, typical)
        return self._routers[kind]

    def _best_router(self, series: Series, typical: CircuitTemplate) -> Router:
        if self._on_mps(series):
            return line_router(typical, self._target and self._usable(series.twirled))
        assert self._calibration is not None
        search = not self.factory.keeps_original_gates(series)
        best = partial(Router.best, typical=typical, calibration=self._calibration, search=search)
        target = self._usable(series.twirled)
        if self.factory.rules.avoids_poor_readout:
            return readable_router(best, target, typical, self._calibration, self._observed)
        return best(target)


def _reference_is_better(reference: DeviceModel, ancilla: DeviceModel, verified_bits: bool) -> bool:
    """Compare a shot's information n²·exp(−loss·exponent(n)), at each kind's best power n."""

    def information(noise: DeviceModel, loss: float) -> float:
        return float(np.max(2 * np.log(_POWERS) - loss * noise.decay_exponent(_POWERS)))

    loss = _REFERENCE_LOSS if verified_bits else _ANCILLA_LOSS
    return information(reference, loss) > information(ancilla, _ANCILLA_LOSS)


def _frames(readout: Readout) -> tuple[Block, Block, Block]:
    """Return an empty block without classical bits, one with them, and the measurements."""
    measurement = readout.measurement()
    bare = QuantumCircuit(readout.width)
    return Block(bare), Block(measurement.copy_empty_like()), Block(measurement)


@dataclass(frozen=True, eq=False)
class PlannedCircuits:
    """A round's batch and its circuit templates, which are compiled when first needed."""

    factory: CircuitFactory
    batch: Batch
    compiled: Sequence[CircuitTemplate] | None = None
    toolchain: Toolchain = Toolchain()

    @cached_property
    def templates(self) -> Sequence[CircuitTemplate]:
        """The template of each of the batch's circuits."""
        return self.compiled or Compiler(self.factory, self.toolchain).compile(self.batch)

    @property
    def shots(self) -> np.ndarray:
        """The planned shots of each circuit."""
        return self.batch.circuit_shots

    def copies(self, index: int, shots: int) -> int:
        """Return how many twirled copies share a circuit's ``shots``. Compiles nothing."""
        copied = self.toolchain.makes_copies(self.batch.circuits[index].series)
        return number_of_copies(int(shots)) if copied else 1

    def depth(self, index: int) -> int:
        """Return the depth of circuit ``index`` as it is submitted, with any twirls."""
        return Compiler(self.factory, self.toolchain).ready(self).depth(index)
