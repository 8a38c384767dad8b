"""Eigenphases and energies as targets of the loop."""

from __future__ import annotations

from dataclasses import dataclass, replace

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
from ..runs.target import Hardware, PlainTarget, Probe
from .energies import EnergyEstimate, analyse_energies
from .estimate import Estimate
from .phases import analyse_phases
from .planning.initial_design import GAP_TURN, Designer, trotter_forecast
from .planning.planner import LevelPlanner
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
        return _designer(self.request, settings, probe(None)).for_unitary()

    def trades_steps(self, design: Design) -> bool:
        return False

    def planner(self, context: Context, settings: Settings) -> LevelPlanner:
        """Return a planner whose first round shows every level of weight ``min_overlap``."""
        sampling = _sampling(settings, context.min_overlap, bool(self.problem.powers))
        survey = Survey(context.design, sampling, context.statements, settings.minimize)
        return LevelPlanner(survey, settings.rounds)

    def rehearsal(self, context: Context) -> LevelRehearsal:
        return LevelRehearsal(context)

    @staticmethod
    def report(data: Measurements, known: Estimate, resources: Resources) -> UnitaryResult:
        return UnitaryResult._of(data, known, resources, about_phases(known))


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
        precision = self.request.precision
        forecast = trotter_forecast(self.problem, self.request)
        hardware = probe(forecast.ordering if forecast else DEFAULT_ORDERING)
        designer = replace(_designer(self.request, settings, hardware), gap_turn=self.gap_turn)
        if forecast is None or precision is None:
            return designer.for_bound(self.problem, Formula(self.problem))
        return designer.for_extrapolation(self.problem, forecast, precision)

    def trades_steps(self, design: Design) -> bool:
        return design.is_adaptive and design.device.is_noisy and len(design.series) > 1

    def planner(self, context: Context, settings: Settings) -> LevelPlanner:
        sampling = _sampling(settings)
        survey = EnergySurvey(context.design, sampling, context.statements, settings.minimize)
        return LevelPlanner(survey, settings.rounds)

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


def _designer(request: Request, settings: Settings, hardware: Hardware) -> Designer:
    return Designer(request, settings.max_power, settings.minimize, _sampling(settings), *hardware)
