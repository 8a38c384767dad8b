"""The step and the circuits that each series of one problem stands for."""

from __future__ import annotations

from functools import cache

from ..circuits.hadamard import HadamardTests
from ..circuits.reference import ReferenceTests
from ..evolution.formula import RELEASED_ORDERING, Formula
from ..evolution.steps import Step, evolution_step
from ..planning.series import ANCILLA, Series
from ..problem.identity import digest
from ..problem.problems import Problem, UnitaryProblem


class Workbench:
    """Makes each step and each series' circuits once, and only when asked.

    Args:
        problem: What to estimate.
        formula: The product formula of a Hamiltonian's steps.
        problem_tag: The problem's digest, which marks its circuits.
    """

    def __init__(self, problem: Problem, formula: Formula | None, problem_tag: str) -> None:
        self.problem, self.formula, self._problem_tag = problem, formula, problem_tag
        self._step = cache(self._make_step)
        self._hadamard_tests = cache(lambda step, fit: HadamardTests(step, problem.state, fit))
        self._reference_tests = cache(lambda step: ReferenceTests.of(step, problem.state))

    def step(self, series: Series) -> Step:
        """The unitary whose powers ``series`` measures."""
        return self._step(series.time_step, series.reps)

    def tests(self, series: Series, on_chip: bool = False) -> HadamardTests | ReferenceTests:
        """The circuits of ``series``; with ``on_chip``, those that need least routing."""
        if series.circuits == ANCILLA:
            fitted = on_chip and not self.is_as_released(series)
            return self._hadamard_tests(self.step(series), fitted)
        tests = self.reference_tests(series)
        if tests is None:
            raise ValueError(
                f"The step of time {series.time_step:g} has no basis state as an exact "
                'eigenstate. Pass DeviceOptions(circuits="ancilla").'
            )
        return tests

    def reference_tests(self, series: Series) -> ReferenceTests | None:
        """``None`` if the step of ``series`` has no reference state."""
        return self._reference_tests(self.step(series))

    def is_as_released(self, series: Series) -> bool:
        """Whether a file of version 0.1 may hold this series, whose circuits must then stay."""
        released_step = self.formula is None or self.formula.ordering == RELEASED_ORDERING
        return released_step and series.circuits == ANCILLA and not series.twirled

    def tag(self, series: Series) -> str:
        """What tells this series' results from others'. Stored jobs carry it, so it is fixed."""
        tag = self._problem_tag
        if self.formula is not None:
            tag = digest(tag, series.time_step, series.reps)
        if series.circuits == ANCILLA and not series.twirled:
            return tag
        return digest(tag, series.circuits, series.twirled)

    def _make_step(self, time_step: float, reps: int) -> Step:
        if isinstance(self.problem, UnitaryProblem):
            return Step(self.problem.num_qubits, self.problem.circuit)
        assert self.formula is not None
        return evolution_step(self.formula, time_step, reps)
