"""The gates that a simulated run stands for, counted from the circuits of one series."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..circuits.template import CircuitTemplate
from ..data.batch import Batch, CircuitKey, both_quadratures
from ..data.series import Series
from ..execution.compiler import Compiler


class GateCounter:
    """Counts the gates of all of a run's circuits from four short ones.

    All Trotter steps have the same gates at other angles, and two more repeats add one block.
    Nothing is synthesised until a count is asked for.
    """

    def __init__(self, compiler: Compiler) -> None:
        self._compiler = compiler
        self._first: Series | None = None
        self._template = cache(self._compile)

    def templates(self, batch: Batch) -> list[CircuitTemplate] | None:
        """Return stand-ins that count gates; ``None`` where the circuits themselves are needed."""
        is_twirled = any(part.series.twirled for part in batch.parts)
        has_trotter_steps = self._compiler.factory.problem.energy_scale is not None
        if is_twirled or self._compiler.toolchain.transpiler is not None or not has_trotter_steps:
            return None
        self._first = self._first or batch.parts[0].series
        return [_Counted((), self._template, circuit) for circuit in batch.circuits]

    def _compile(
        self, repeats: int, quadrature: int, kind: str, setting: int | None
    ) -> CircuitTemplate:
        assert self._first is not None
        time_step = self._first.trotter_step
        series = replace(self._first, time_step=time_step, reps=1, circuits=kind, setting=setting)
        part = both_quadratures(series, np.array([repeats]), 1, repeats)
        return self._compiler.compile(Batch((part,)))[quadrature]


@dataclass(frozen=True, eq=False)
class _Counted(CircuitTemplate):
    """Stands for ``circuit``, given the template for any number of repeats."""

    template: Callable[[int, int, str, int | None], CircuitTemplate]
    circuit: CircuitKey

    @property
    def size(self) -> int:
        return self._scaled(lambda template: template.size)

    @property
    def two_qubit_gates(self) -> int:
        return self._scaled(lambda template: template.two_qubit_gates)

    @property
    def rotations(self) -> int:
        # An angle that grows with the repeats may be a Clifford one, so this is not scaled.
        return self._with(self._repeats).rotations

    @property
    def eighth_turns(self) -> int:
        return self._with(self._repeats).eighth_turns

    @property
    def active_qubits(self) -> set[int]:
        return self._with(self._repeats).active_qubits

    def depth(self) -> int:
        return self._with(self._repeats).depth()

    @property
    def _repeats(self) -> int:
        return self.circuit.power * self.circuit.series.reps

    def _with(self, repeats: int) -> CircuitTemplate:
        series, _, quadrature = self.circuit
        return self.template(repeats, quadrature, series.circuits, series.setting)

    def _scaled(self, count: Callable[[CircuitTemplate], int]) -> int:
        periods, first = divmod(self._repeats - 1, 2)
        short, longer = (count(self._with(first + n)) for n in (1, 3))
        return short + periods * (longer - short)
