"""What a run is after. The loop asks its target how to start, go on, analyse and report."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from ..costs.resources import Resources
from ..data.batch import Batch
from ..data.design import Design
from ..data.measurements import Context, Measurements
from ..evolution.formula import Formula
from ..evolution.orderings import DEFAULT_ORDERING
from ..evolution.step_choice import TrotterForecast
from ..planning.assumed_signal import AssumedLevels, assumptions
from ..planning.initial_design import Designer, trotter_forecast
from ..planning.planner import Planner
from ..planning.survey import Sampling
from ..problem.problems import HamiltonianProblem, UnitaryProblem
from ..problem.request import Request
from ..recovery.analysis import analyse
from ..recovery.estimate import Estimate
from ..recovery.recovery_options import RecoveryOptions
from ..recovery.sparse.solver import SparseSolver
from ..results.assembly import Result, make_result
from ..results.notes import about_statements
from .settings import Settings

Outcome = TypeVar("Outcome", covariant=True)


class RoundPlanner(Protocol):
    """Chooses the circuits of each round."""

    @property
    def is_adaptive(self) -> bool:
        """Whether the data can call for a round after the first."""

    def next_batch(
        self, data: Measurements | None, estimate: Any, rng: np.random.Generator
    ) -> Batch | None:
        """Return the round that follows ``data`` and their ``estimate``, or ``None`` to stop."""

    def price(self, repeats: float | np.ndarray) -> float | np.ndarray:
        """Return the price of one shot with so many Trotter steps, in units of one step."""


class Target(Protocol[Outcome]):
    """The quantity that one call asks for, and the problem that it belongs to."""

    @property
    def problem(self) -> UnitaryProblem | HamiltonianProblem:
        """The operator and the state that the circuits are built from."""

    @property
    def request(self) -> Request:
        """The accuracy that is asked for, and what the user states."""

    def sampling(self, settings: Settings) -> Sampling:
        """Return the user's wishes for the first round."""

    def formula(self, begun: Design | None) -> Formula | None:
        """Return the product formula, which for a run that has ``begun`` is the one it has."""

    def design(self, designer: Designer, formula: Formula | None) -> Design:
        """Return the steps and depths of a new run."""

    def trades_steps(self, design: Design) -> bool:
        """Return whether a coarser precision would make better use of a tight cap."""

    def planner(self, design: Design, settings: Settings) -> RoundPlanner:
        """Return the planner of a run with this ``design``."""

    def context(self, common: Context) -> Context:
        """Return what the signal keeps: the ``common`` context, and anything of this target's."""

    def analyse(self, data: Measurements, options: RecoveryOptions, solver: SparseSolver) -> Any:
        """Return the estimate that the planner and :meth:`report` take."""

    def assumptions(
        self, context: Context, levels: AssumedLevels, batches: list[Batch], is_adaptive: bool
    ) -> list[str]:
        """Return what a forecast rests on, in words.

        Args:
            context: What was asked and stated.
            levels: The made-up spectrum of the trial run.
            batches: That run's rounds.
            is_adaptive: Whether other data could call for more rounds.
        """

    def report(
        self, data: Measurements, estimate: Any, resources: Resources, options: RecoveryOptions
    ) -> Outcome:
        """Return the result that the user gets."""


@dataclass
class _Levels:
    """What phases and energies have in common."""

    problem: Any
    request: Request

    def sampling(self, settings: Settings) -> Sampling:
        return settings.sampling

    def trades_steps(self, design: Design) -> bool:
        return design.is_adaptive and design.noise.limits_depth and design.expansion is not None

    def planner(self, design: Design, settings: Settings) -> Planner:
        sampling = self.sampling(settings)
        return Planner(design, self.request, sampling, settings.rounds, settings.minimize)

    def context(self, common: Context) -> Context:
        return common

    def analyse(
        self, data: Measurements, options: RecoveryOptions, solver: SparseSolver
    ) -> Estimate:
        return analyse(data, options, solver)

    def assumptions(
        self, context: Context, levels: AssumedLevels, batches: list[Batch], is_adaptive: bool
    ) -> list[str]:
        assert context.design is not None
        weight = levels.weights[0]
        texts = assumptions(context.design, context, weight, batches, is_adaptive)
        return texts + about_statements(context, weight, levels.gap)

    def report(
        self, data: Measurements, estimate: Estimate, resources: Resources, options: RecoveryOptions
    ) -> Result:
        return make_result(data, estimate, resources, options)


@dataclass
class Phases(_Levels):
    """The eigenphases of a unitary."""

    problem: UnitaryProblem

    def sampling(self, settings: Settings) -> Sampling:
        """Return a first round that shows every level of weight ``min_overlap``."""
        return replace(
            settings.sampling,
            min_overlap=self.request.min_overlap,
            with_first_power=bool(self.problem.powers),
        )

    def formula(self, begun: Design | None) -> None:
        """Return no formula, since a unitary is its own step."""

    def design(self, designer: Designer, formula: Formula | None) -> Design:
        """Return the depths of a new run."""
        return designer.for_unitary()


@dataclass
class Energies(_Levels):
    """The lowest energies of a Hamiltonian, and any observables on those levels."""

    problem: HamiltonianProblem
    _forecast: TrotterForecast | None = None

    def formula(self, begun: Design | None) -> Formula:
        """Return the formula of the run that has ``begun``, or else the one that is cheapest."""
        if begun is None:
            self._forecast = trotter_forecast(self.problem, self.request)
        chosen = begun or self._forecast
        return Formula(self.problem, (chosen and chosen.ordering) or DEFAULT_ORDERING)

    def design(self, designer: Designer, formula: Formula | None) -> Design:
        """Return several steps if Trotter error is to be measured, or else one that bounds it."""
        assert formula is not None
        is_conserved = all(info.conserved for info in self.problem.observables.infos)
        designer = replace(designer, has_pair_terms=not is_conserved)
        if self._forecast is None:
            return designer.for_bound(self.problem, formula)
        return designer.for_extrapolation(self.problem, self._forecast)
