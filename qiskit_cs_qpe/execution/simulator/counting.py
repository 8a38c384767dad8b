"""The gates that a simulated run stands for, counted from the circuits of one series."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...circuits.template import CircuitTemplate
from ...data.batch import Batch, CircuitKey, both_quadratures
from ...data.series import Series
from ..compiler import Compiler


class GateCounter:
    """All Trotter steps have the same gates at other angles, and two more repeats add one block.

    So four short circuits count them all, and nothing is synthesised until a count is asked for.
    """

    def __init__(self, compiler: Compiler, series: Series) -> None:
        self._compiler = compiler
        self._single = replace(series, time_step=series.trotter_step, reps=1)
        self._template = cache(self._compile)

    def templates(self, batch: Batch) -> list[CircuitTemplate]:
        """One for each of the plan's circuits. They can be counted but not built."""
        return [_Counted((), self._template, circuit) for circuit in batch.circuits]

    def _compile(self, repeats: int, quadrature: int, setting: int | None) -> CircuitTemplate:
        series = replace(self._single, setting=setting)
        part = both_quadratures(series, np.array([repeats]), 1, repeats)
        return self._compiler.compile(Batch((part,)))[quadrature]


@dataclass(frozen=True, eq=False)
class _Counted(CircuitTemplate):
    """Stands for ``circuit``, given the recipe for any number of repeats."""

    template: Callable[[int, int, int | None], CircuitTemplate]
    circuit: CircuitKey

    @property
    def size(self) -> int:
        return self._scaled(lambda template: template.size)

    @property
    def two_qubit_gates(self) -> int:
        return self._scaled(lambda template: template.two_qubit_gates)

    @property
    def active_qubits(self) -> set[int]:
        return self._with(self._repeats).active_qubits

    def depth(self) -> int:
        return self._with(self._repeats).depth()

    @property
    def _repeats(self) -> int:
        return self.circuit.power * self.circuit.series.reps

    def _with(self, repeats: int) -> CircuitTemplate:
        return self.template(repeats, self.circuit.quadrature, self.circuit.series.setting)

    def _scaled(self, count: Callable[[CircuitTemplate], int]) -> int:
        periods, first = divmod(self._repeats - 1, 2)
        short, longer = (count(self._with(first + n)) for n in (1, 3))
        return short + periods * (longer - short)
