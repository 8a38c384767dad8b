"""Eigenphases and energies as targets of the loop."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..data.batch import Batch
from ..data.design import Design
from ..data.measurements import Context, Measurements
from ..evolution.formula import Formula
from ..evolution.orderings import DEFAULT_ORDERING
from ..execution.costs.resources import Resources
from ..problem.problems import HamiltonianProblem, UnitaryProblem
from ..problem.request import Request
from ..runs.assumed_signal import AssumedSignal
from ..runs.settings import Settings
from ..runs.target import Hardware, PlainTarget, Planner, Probe
from .energies import EnergyEstimate, analyse_energies
from .estimate import Estimate
from .phases import analyse_phases
from .planning.device_steps import (
    bounded_designs,
    extrapolated_designs,
    plain_design,
    unitary_designs,
)
from .planning.initial_design import GAP_TURN, Designer, trotter_forecast
from .planning.noise_limited import EvenSurvey, NoiseLimitedPlanner
from .planning.planner import LevelPlanner
from .planning.reach import Reach
from .planning.survey import EnergySurvey, Sampling, Survey
from .result import HamiltonianResult, UnitaryResult
from .warnings.accuracy import about_energies
from .warnings.notes import about_phases, about_statements


class LevelRehearsal(AssumedSignal):
    """The made-up levels of a forecast."""

    def assumptions(self, batches: list[Batch], is_adaptive: bool) -> list[str]:
        """Return what the forecast of these rounds rests on, and what would make it cheaper."""
        context = self.context
        weight = self.weights[0]
        texts = ["There is one round, which does not depend on the data."]
        if is_adaptive:
            which = "The" if context.num_levels == 1 else "Each"
            rounds = f"{len(batches)} round{'s' * (len(batches) > 1)}"
            texts = [
                f"{which} wanted level has a weight of {weight:.2g}, and no other level of high "
                f"weight is close to it. A trial on such a signal took {rounds}; fainter or "
                "crowded levels take more."
            ]
        steps = ", ".join(f"{series.trotter_step:.3g}" for series in context.design.series)
        gap = np.abs(self.energies[1:] - self.energies[0]).min(initial=np.inf)
        texts += context.design.trotter.assumptions(steps)
        return texts + about_statements(context, weight, gap)


@dataclass(frozen=True)
class Phases(PlainTarget):
    """The eigenphases of a unitary."""

    problem: UnitaryProblem
    request: Request

    analyse = staticmethod(analyse_phases)

    def design(self, settings: Settings, probe: Probe) -> Design:
        sampling = self._sampling(settings)
        designer = _designer(self.request, settings, sampling, probe(None))
        reach = Reach(self.problem, designer, settings.jobs, probe, self.rehearsal, self.analyse)
        return reach.design(designer.for_unitary(), unitary_designs)

    def planner(self, context: Context, settings: Settings) -> Planner[Estimate]:
        return _planner(Survey, self._sampling(settings), context, settings)

    def rehearsal(self, context: Context) -> LevelRehearsal:
        return LevelRehearsal(context)

    @staticmethod
    def report(data: Measurements, known: Estimate, resources: Resources) -> UnitaryResult:
        return UnitaryResult._of(data, known, resources, about_phases(known))

    def _sampling(self, settings: Settings) -> Sampling:
        """The wishes for a first round that shows every level of weight ``min_overlap``."""
        return _sampling(settings, self.request.min_overlap, bool(self.problem.powers))


@dataclass(frozen=True)
class Energies(PlainTarget):
    """The lowest energies of a Hamiltonian."""

    problem: HamiltonianProblem
    request: Request
    gap_turn: float = GAP_TURN
    """With a stated gap, the longest evolution time times that gap."""

    analyse = staticmethod(analyse_energies)

    def design(self, settings: Settings, probe: Probe) -> Design:
        """Return several steps if Trotter error is to be measured, or else one that bounds it."""
        problem = self.problem
        precision = self.request.precision
        forecast = trotter_forecast(problem, self.request)
        hardware = probe(forecast.ordering if forecast else DEFAULT_ORDERING)
        designer = _designer(self.request, settings, _sampling(settings), hardware)
        designer = replace(designer, gap_turn=self.gap_turn)
        reach = Reach(problem, designer, settings.jobs, probe, self.rehearsal, self.analyse)
        if forecast is None or precision is None:
            usual = designer.for_bound(problem, Formula(problem))
            return reach.design(usual, partial(bounded_designs, problem))
        if self.request.is_implied and hardware.device.is_noisy:
            return plain_design(problem, designer, precision)
        usual = designer.for_extrapolation(problem, forecast, precision)
        return reach.design(usual, partial(extrapolated_designs, problem))

    def planner(self, context: Context, settings: Settings) -> Planner[Estimate]:
        return _planner(EnergySurvey, _sampling(settings), context, settings)

    def rehearsal(self, context: Context) -> LevelRehearsal:
        return LevelRehearsal(context, self.problem)

    @staticmethod
    def report(
        data: Measurements, known: EnergyEstimate, resources: Resources
    ) -> HamiltonianResult:
        result = HamiltonianResult._of(data, known, resources)
        return replace(result, warnings=(*result.warnings, *about_energies(known)))


def _sampling(
    settings: Settings, min_overlap: float | None = None, with_first_power: bool = False
) -> Sampling:
    holdout = settings.recovery.holdout_tolerance is not None
    return Sampling(settings.num_samples, settings.shots, holdout, min_overlap, with_first_power)


def _designer(
    request: Request, settings: Settings, sampling: Sampling, hardware: Hardware
) -> Designer:
    return Designer(request, settings.max_power, settings.minimize, sampling, *hardware)


def _planner(
    survey: type[Survey], sampling: Sampling, context: Context, settings: Settings
) -> Planner[Estimate]:
    """The planner of a run that begins with ``survey``, unless a device's noise set its design."""
    design = context.design
    wishes = design, sampling, context.statements, settings.minimize
    if design.is_out_of_reach:
        return NoiseLimitedPlanner(EvenSurvey(*wishes))
    if design.aim is None or design.shots is None:
        return LevelPlanner(survey(*wishes), settings.rounds)
    return LevelPlanner(EvenSurvey(*wishes), settings.rounds)
