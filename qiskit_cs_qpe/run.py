"""One call of the estimator: the stages, joined round by round."""

from __future__ import annotations

import copy
import logging
from dataclasses import replace

import numpy as np

from .common.exceptions import EstimationError
from .common.limits import MAX_GATES_IN_MEMORY
from .common.progress import Reporter
from .data.checkpoint import open_ledger
from .data.experiment import Experiment
from .data.ledger import Ledger, Round
from .data.measurements import Measurements
from .data.resources import Resources
from .data.signal import signal_of
from .execution.compiler import PlannedCircuits
from .execution.costs import planned_bills, tally_run
from .execution.forecast import forecast_resources
from .execution.jobs.caps import Caps
from .execution.jobs.runner import JobFailure
from .execution.jobs.source import PrimitiveSource
from .execution.simulator.source import require_simulable
from .identity import problem_digest, run_identity
from .pipeline import Pipeline
from .planning.plan import Plan
from .planning.rehearsal import Rehearsal, assumed_weight
from .problem.problems import Problem
from .problem.request import Request
from .recovery.estimate import Estimate
from .recovery.levels import estimate_levels
from .recovery.options import RecoveryOptions
from .recovery.series_fit import SeriesFit
from .recovery.sparse.homotopy import HomotopySolver
from .recovery.sparse.shift_problem import check_matrix_size
from .results.assembly import Result, make_result
from .results.warnings import accuracy, jobs, rehearsal
from .settings import Settings

logger = logging.getLogger(__name__)


def estimate(settings: Settings, problem: Problem, request: Request) -> Result:
    """Plan the problem or resume its checkpoint, and measure it."""
    checkpoint, simulated = settings.jobs.checkpoint, settings.primitive is None
    reporter = Reporter(settings.callback)
    reporter.report("planning")
    if simulated:
        require_simulable(problem.num_qubits)
    tag = "" if simulated and checkpoint is None else problem_digest(problem)
    identity = run_identity(tag, request, settings)
    with open_ledger(checkpoint, identity, _entropy(settings)) as ledger:
        pipeline = Pipeline(settings, problem, request, ledger, tag, simulated)
        return _Run(pipeline, reporter).estimate()


def prepare(settings: Settings, problem: Problem) -> Experiment:
    """Plan the problem, and hand its circuits over."""
    entropy, reporter = _entropy(settings), Reporter(settings.callback)
    reporter.report("planning")
    for twirling in (settings.device.twirling, False):
        settings = replace(settings, device=replace(settings.device, twirling=twirling))
        ledger = Ledger(entropy)
        pipeline = Pipeline(settings, problem, Request(), ledger, problem_digest(problem), False)
        assert isinstance(pipeline.source, PrimitiveSource)
        circuits = _prepare_round(pipeline, pipeline.schedule.first(ledger.rng(0)), reporter)
        compiled = pipeline.source.compiled(circuits)
        # Twirls that nobody asked for must not put PUBs past the limit. The result says so.
        if twirling is not None or not compiled.protection or compiled.size <= MAX_GATES_IN_MEMORY:
            break
    return Experiment(compiled, pipeline.context(), planned_bills(circuits))


def forecast(settings: Settings, problem: Problem, request: Request) -> Resources:
    """Plan the problem, rehearse its later rounds, and price them."""
    # A copy of a generator gives the powers that the next call will draw, and leaves it as it is.
    ledger = Ledger(_entropy(replace(settings, seed=copy.deepcopy(settings.seed))))
    pipeline = Pipeline(settings, problem, request, ledger, "", settings.primitive is None)
    plans, weight = [pipeline.schedule.first(ledger.rng(0))], None
    if pipeline.is_adaptive:
        assert pipeline.capacity is not None
        rehearsed = Rehearsal(pipeline.schedule, pipeline.context(), pipeline.capacity)
        plans, weight = rehearsed.typical_rounds(plans[0]), assumed_weight(request.min_overlap)
    assumptions = [*rehearsal.about_rounds(pipeline.design, plans, weight), *ledger.warnings]
    return forecast_resources(plans, pipeline.bench, settings.toolchain, assumptions, settings.jobs)


def _entropy(settings: Settings) -> int:
    return int(np.random.default_rng(settings.seed).integers(2**63))


def _prepare_round(pipeline: Pipeline, plan: Plan, reporter: Reporter) -> PlannedCircuits:
    """Everything that can refuse a round, and the warnings that are due before it runs."""
    reporter.report("circuits")
    if type(pipeline.settings.solver).solve is not HomotopySolver.solve:
        for part in plan.parts:
            keys = (key for each in (*pipeline.ledger.plans, plan) for key in each.circuits)
            powers = {key.power for key in keys if key.series == part.series}
            check_matrix_size(len(powers), part.max_power)
    circuits = pipeline.source.prepare(plan)
    reporter.warn(pipeline.ledger.warnings)
    return circuits


class _Run:
    """The loop of measuring, fitting and planning the next round."""

    def __init__(self, pipeline: Pipeline, reporter: Reporter) -> None:
        self._pipeline, self._reporter = pipeline, reporter
        self._settings, self._ledger = pipeline.settings, pipeline.ledger
        self._caps = Caps(self._settings.jobs, self._settings.toolchain)
        self._refusals: list[str] = []

    def estimate(self) -> Result:
        """Measure round after round until the schedule is content, or a cap is reached."""
        pipeline, rounds, options = self._pipeline, self._ledger.rounds, self._settings.recovery
        if not rounds:
            rounds.append(Round(pipeline.schedule.first(self._ledger.rng(0))))
        circuits = []
        for number, current in enumerate(rounds, start=1):
            self._reporter.round = number
            circuits.append(_prepare_round(pipeline, current.plan, self._reporter))
        # The paper's answer has no error bars to plan from.
        planning_options = replace(options, refine=True) if pipeline.is_adaptive else options
        fits: tuple[SeriesFit, ...] = ()
        while True:
            measurements = self._measure(circuits[-1])
            known = self._analyse(measurements, planning_options, fits)
            following = self._following(known) if rounds[-1].is_complete else None
            if following is None:
                break
            fits = known.fits
            circuits.append(following)
            rounds.append(Round(following.plan))
        if planning_options != options:
            known = self._analyse(measurements, options)
        resources = tally_run(circuits, self._ledger, self._settings.toolchain)
        context = pipeline.context(*self._shortfalls(known))
        result = make_result(replace(measurements, context=context), known, resources)
        self._reporter.warn(result.warnings)
        self._reporter.report("done")
        return result

    def _measure(self, circuits: PlannedCircuits) -> Measurements:
        ledger = self._ledger
        if not ledger.rounds[-1].is_complete:
            self._caps.admit(circuits, ledger)
            try:
                ledger.save()
                logger.info("%d circuits, %d shots", len(circuits.shots), circuits.shots.sum())
                self._reporter.report("execution")
                self._pipeline.source.measure(circuits, ledger, self._reporter, self._caps)
            except JobFailure as failure:
                message = jobs.failure(str(failure), ledger, failure.setbacks)
                raise self._error(message) from failure.__cause__
            except OSError as error:
                if not any(each.jobs for each in ledger.rounds):
                    raise
                raise self._error(
                    jobs.failure(f"The run stopped with {error!r}", ledger)
                ) from error
        measurements = ledger.measurements(self._pipeline.context())
        if measurements is None:
            raise self._error(jobs.failure("No circuit gave a usable value", ledger))
        return measurements

    def _analyse(
        self,
        measurements: Measurements,
        options: RecoveryOptions,
        earlier: tuple[SeriesFit, ...] = (),
    ) -> Estimate:
        self._reporter.report("recovery")
        try:
            return estimate_levels(measurements, options, self._settings.solver, earlier)
        except Exception as error:
            raise self._error(jobs.failure(str(error), self._ledger)) from error

    def _following(self, known: Estimate) -> PlannedCircuits | None:
        plans = self._ledger.plans
        plan = self._pipeline.schedule.following(plans, known, self._ledger.rng(len(plans)))
        if plan is None:
            return None
        self._reporter.round += 1
        try:
            return _prepare_round(self._pipeline, plan, self._reporter)
        except ValueError as refusal:
            # The rounds so far are paid for, so their answer is returned.
            self._refusals.append(accuracy.about_refusal(str(refusal)))
            self._reporter.round -= 1
            return None

    def _shortfalls(self, known: Estimate) -> list[str]:
        pipeline, ledger = self._pipeline, self._ledger
        capped = not ledger.rounds[-1].is_complete
        max_power, min_weight = self._settings.max_power, self._settings.recovery.min_weight
        limits = accuracy.Limits(pipeline.design, ledger.plans, max_power, min_weight, capped)
        return [
            *jobs.about_jobs(ledger),
            *self._refusals,
            *accuracy.about_precision(known, pipeline.request, limits),
        ]

    def _error(self, message: str) -> EstimationError:
        measurements = self._ledger.measurements(self._pipeline.context())
        signal = None if measurements is None else signal_of(measurements)
        return EstimationError(message, signal, tuple(self._ledger.job_ids))
