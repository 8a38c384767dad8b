"""Where a run gets its steps: a unitary is its own, and a Hamiltonian has a product formula."""

from __future__ import annotations

from functools import cache
from typing import Protocol

from ..problem.digest import digest
from ..problem.problems import HamiltonianProblem, Problem, UnitaryProblem
from .formula import Formula, Step, evolution_step
from .orderings import DEFAULT_ORDERING, ORIGINAL_ORDERING


class Steps(Protocol):
    """The maker of a problem's steps. Checkpoints store its digests, so those never change."""

    is_original: bool
    """Whether the steps have the original order of terms, as a unitary always has."""
    state_order: int
    """The power of the Trotter step in the error of an evolved state."""

    def step(self, time_step: float, reps: int) -> Step:
        """Return the unitary that covers ``time_step`` in ``reps`` repeats."""

    def tag(self, problem_tag: str, time_step: float, reps: int) -> str:
        """Return the digest that marks the circuits of that step."""

    def problem_digest(self) -> str:
        """Return a short hash of the operator, the state, the given step and the observables."""


class UnitarySteps:
    """The one step of a unitary."""

    is_original = True
    state_order = 0

    def __init__(self, problem: UnitaryProblem) -> None:
        self._problem = problem

    def step(self, time_step: float, reps: int) -> Step:
        return Step(self._problem.num_qubits, self._problem.circuit)

    def tag(self, problem_tag: str, time_step: float, reps: int) -> str:
        return problem_tag

    def problem_digest(self) -> str:
        problem = self._problem
        return digest(problem.circuit, problem.state, *(["powers"] if problem.powers else []))


class TrotterSteps:
    """The steps of a Hamiltonian's product formula, which differ only in their angles."""

    def __init__(self, problem: HamiltonianProblem, ordering: str) -> None:
        self._problem = problem
        self._formula = cache(lambda: Formula(problem, ordering))
        self.is_original = ordering == ORIGINAL_ORDERING
        self.state_order = getattr(problem.evolution, "order", 2)

    def step(self, time_step: float, reps: int) -> Step:
        return evolution_step(self._formula(), time_step, reps)

    def tag(self, problem_tag: str, time_step: float, reps: int) -> str:
        return digest(problem_tag, time_step, reps)

    def problem_digest(self) -> str:
        problem = self._problem
        # The step is hashed in one fixed order of terms, whichever order its run uses.
        formula = Formula(problem, ORIGINAL_ORDERING)
        window = map(float, (problem.constant, problem.centre, problem.reach))
        body = evolution_step(formula, 1 / problem.norm, 1).body
        step = problem.time_step, problem.evolution is None, formula.reps, body
        observed = [(info.name, f"{info.constant:.9e}") for info in problem.observables.infos]
        settings = problem.observables.original_settings
        parts = [part for each in settings for pair in each.parts.items() for part in pair]
        further = *observed, *parts, *problem.further_digested()
        return digest(sorted(problem.terms), problem.state, *window, *step, *further)


def steps_of(problem: Problem, ordering: str | None = None) -> Steps:
    """Return the maker of the steps of ``problem``, with the order of terms that is named."""
    match problem:
        case HamiltonianProblem():
            return TrotterSteps(problem, ordering or DEFAULT_ORDERING)
        case UnitaryProblem():
            return UnitarySteps(problem)
    raise TypeError(f"{type(problem).__name__} has no steps.")
