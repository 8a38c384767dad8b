"""The gates that a simulated run stands for, counted from the circuits of one series."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ..circuits.template import CircuitTemplate
from ..data.batch import Batch, both_quadratures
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
        counted: list[CircuitTemplate] = []
        for circuit in batch.circuits:
            series = replace(circuit.series, time_step=self._first.trotter_step, reps=1)
            template = partial(self._template, quadrature=circuit.quadrature, series=series)
            counted.append(_Counted((), template, circuit.repeats))
        return counted

    def _compile(self, repeats: int, quadrature: int, series: Series) -> CircuitTemplate:
        part = both_quadratures(series, np.array([repeats]), 1, repeats)
        return self._compiler.compile(Batch((part,)))[quadrature]


@dataclass(frozen=True, eq=False)
class _Counted(CircuitTemplate):
    """Stands for a circuit of so many ``repeats``, given its ``template`` for any number."""

    template: Callable[[int], CircuitTemplate]
    repeats: int

    @property
    def size(self) -> int:
        return self._scaled(lambda template: template.size)

    @property
    def two_qubit_gates(self) -> int:
        return self._scaled(lambda template: template.two_qubit_gates)

    @property
    def rotations(self) -> int:
        # An angle that grows with the repeats may be a Clifford one, so this is not scaled.
        return self.template(self.repeats).rotations

    @property
    def eighth_turns(self) -> int:
        return self.template(self.repeats).eighth_turns

    @property
    def active_qubits(self) -> frozenset[int]:
        return self.template(self.repeats).active_qubits

    def depth(self) -> int:
        return self.template(self.repeats).depth()

    def _scaled(self, count: Callable[[CircuitTemplate], int]) -> int:
        if not self.repeats:
            return count(self.template(0))
        periods, first = divmod(self.repeats - 1, 2)
        short, longer = (count(self.template(first + n)) for n in (1, 3))
        return short + periods * (longer - short)
