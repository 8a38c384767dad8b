"""The step and the circuits that each series of one problem stands for."""

from __future__ import annotations

from functools import cache

from ..circuits.hadamard import HadamardTests
from ..evolution.formula import Formula
from ..evolution.steps import Step, evolution_step
from ..planning.series import Series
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
        self.tests = cache(self._make_tests)

    def step(self, series: Series) -> Step:
        """The unitary whose powers ``series`` measures."""
        return self._step(series.time_step, series.reps)

    def tag(self, series: Series) -> str:
        """What tells this series' results from others'. Stored jobs carry it, so it is fixed."""
        if self.formula is None:
            return self._problem_tag
        return digest(self._problem_tag, series.time_step, series.reps)

    def _make_step(self, time_step: float, reps: int) -> Step:
        if isinstance(self.problem, UnitaryProblem):
            return Step(self.problem.num_qubits, self.problem.circuit)
        assert self.formula is not None
        return evolution_step(self.formula, time_step, reps)

    def _make_tests(self, series: Series) -> HadamardTests:
        return HadamardTests(self.step(series), self.problem.state)
