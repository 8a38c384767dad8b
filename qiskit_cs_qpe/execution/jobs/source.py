"""Measuring a round on a Sampler or an Estimator."""

from __future__ import annotations

from typing import Any

from ...common.progress import Reporter
from ...data.ledger import JobRecord, Ledger
from ...planning.capacity import Capacity
from ...planning.plan import Plan
from ...planning.series import Series
from ..compiler import Compiler, PlannedCircuits, Toolchain
from ..device.meter import Meter
from ..primitives import is_runtime, option
from ..pubs import CompiledRound
from ..workbench import Workbench
from .caps import Caps
from .runner import RoundRunner


class PrimitiveSource:
    """Runs compiled circuits on a primitive."""

    def __init__(self, bench: Workbench, primitive: Any, toolchain: Toolchain) -> None:
        _check_primitive(primitive, toolchain)
        self._compiler, self._primitive = Compiler(bench, toolchain), primitive
        self._meter = Meter(toolchain.backend, primitive)

    def choose_circuits(self, series: Series) -> Series:
        """``series`` with the kind of circuit and the protections that suit the backend."""
        return self._compiler.choose_circuits(series)

    def capacity(self, series: Series) -> Capacity:
        """What the primitive's backend can carry."""
        return self._compiler.capacity(series)

    def prepare(self, plan: Plan) -> PlannedCircuits:
        """Refuse a plan that is past a limit, and compile any other."""
        self._compiler.check(plan)
        circuits = self._compiler.planned(plan)
        self._check_client_twirling(self.compiled(circuits))
        return circuits

    def compiled(self, circuits: PlannedCircuits) -> CompiledRound:
        """The circuits, ready to become PUBs."""
        return self._compiler.ready(circuits)

    def measure(
        self, circuits: PlannedCircuits, ledger: Ledger, reporter: Reporter, caps: Caps
    ) -> None:
        """Fill the ledger's last round with readings, as far as the caps allow."""
        compiled = self.compiled(circuits)

        def missing_jobs() -> list[JobRecord]:
            shots = caps.affordable(circuits, ledger)
            return self._compiler.quotas.split(compiled, shots, self._meter)

        runner = RoundRunner(self._primitive, compiled, ledger, reporter, caps.options.rerun_lost)
        runner.run(missing_jobs)

    def _check_client_twirling(self, compiled: CompiledRound) -> None:
        """Refuse circuits that the primitive's own twirling of gates cannot take."""
        if not self._meter.overhead.twirls_gates:
            return
        off = "turn off the primitive's options.twirling.enable_gates and resilience_level=2"
        blocks = {block for recipe in compiled.recipes for block, _ in recipe.parts}
        fractional = any(name == "rzz" for block in blocks for name, _ in block.gates)
        if fractional and option(self._primitive, "twirling.group") != "local_pauli":
            raise ValueError(
                "The circuits hold the fractional gate rzz, which the primitive's twirling cannot "
                f"take. Transpile for a backend with use_fractional_gates=False, or {off}."
            )
        if reason := self._compiler.quotas.upload_excess(compiled, self._meter):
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
