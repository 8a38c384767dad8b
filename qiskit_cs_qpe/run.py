"""One call of the estimator: the stages, joined round by round."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from .common.exceptions import EstimationError
from .common.progress import Reporter
from .data.checkpoint import open_ledger
from .data.experiment import Experiment
from .data.ledger import Ledger, Round
from .data.measurements import Context, Measurements
from .data.resources import tally_rounds
from .data.signal import signal_of
from .evolution.energy import EnergyScale
from .evolution.formula import DEFAULT_ORDERING, Formula
from .execution.compiler import PlannedCircuits
from .execution.jobs.runner import JobFailure
from .execution.jobs.source import PrimitiveSource
from .execution.simulator.source import Simulator
from .execution.workbench import Workbench
from .identity import problem_digest, run_identity
from .planning.design import Design
from .planning.plan import Plan
from .planning.planner import plan_design, schedule_for
from .planning.series import Series
from .problem.problems import HamiltonianProblem, Problem
from .problem.request import Request
from .recovery.estimate import Estimate
from .recovery.levels import estimate_levels
from .recovery.options import RecoveryOptions
from .recovery.series_fit import SeriesFit
from .recovery.sparse.homotopy import HomotopySolver
from .recovery.sparse.shift_problem import check_matrix_size
from .results.assembly import Result, make_result
from .results.warnings import accuracy, depth, inputs, jobs
from .settings import Settings

logger = logging.getLogger(__name__)


def estimate(settings: Settings, problem: Problem, request: Request) -> Result:
    """Plan the problem or resume its checkpoint, and measure it."""
    checkpoint, simulated = settings.jobs.checkpoint, settings.primitive is None
    tag = "" if simulated and checkpoint is None else problem_digest(problem)
    identity = run_identity(tag, request, settings)
    with open_ledger(checkpoint, identity, _entropy(settings)) as ledger:
        return _Run(settings, problem, request, ledger, tag, simulated).estimate()


def prepare(settings: Settings, problem: Problem) -> Experiment:
    """Plan the problem, and hand its circuits over."""
    ledger = Ledger(_entropy(settings))
    return _Run(settings, problem, Request(), ledger, problem_digest(problem), False).experiment()


def _entropy(settings: Settings) -> int:
    return int(np.random.default_rng(settings.seed).integers(2**63))


class _Run:
    """Plans on construction, unless the ledger has a design: error rates change by the day."""

    def __init__(
        self,
        settings: Settings,
        problem: Problem,
        request: Request,
        ledger: Ledger,
        tag: str,
        simulated: bool,
    ) -> None:
        self._settings, self._request, self._ledger = settings, request, ledger
        self._reporter = Reporter(settings.callback)
        self._reporter.report("planning")
        formula = None
        if isinstance(problem, HamiltonianProblem):
            formula = Formula(problem, ledger.design and ledger.design.ordering or DEFAULT_ORDERING)
        self._bench = Workbench(problem, formula, tag)
        self._source: Simulator | PrimitiveSource = (
            Simulator(self._bench, settings.toolchain)
            if simulated
            else PrimitiveSource(self._bench, settings.primitive, settings.toolchain)
        )
        self._sampling = replace(
            settings.sampling, min_overlap=None if formula else request.min_overlap
        )
        self._design = ledger.design = ledger.design or self._plan()
        self._schedule = schedule_for(self._design, request, self._sampling, settings.rounds)

    def experiment(self) -> Experiment:
        """The first round's circuits."""
        assert isinstance(self._source, PrimitiveSource)
        circuits = self._prepare(self._schedule.first(self._ledger.rng(0)))
        return Experiment(self._source.compiled(circuits), self._context())

    def estimate(self) -> Result:
        """Measure round after round until the schedule is content."""
        rounds, options = self._ledger.rounds, self._settings.recovery
        if not rounds:
            rounds.append(Round(self._schedule.first(self._ledger.rng(0))))
        circuits = []
        for number, current in enumerate(rounds, start=1):
            self._reporter.round = number
            circuits.append(self._prepare(current.plan))
        # The paper's answer has no error bars to plan from.
        adaptive = self._settings.rounds > 1 or self._request.precision is not None
        planning_options = replace(options, refine=True) if adaptive else options
        fits: tuple[SeriesFit, ...] = ()
        while True:
            measurements = self._measure(circuits[-1])
            known = self._analyse(measurements, planning_options, fits)
            fits = known.fits
            following = self._following(known)
            if following is None:
                break
            circuits.append(following)
            rounds.append(Round(following.plan))
        if planning_options != options:
            known = self._analyse(measurements, options)
        short = accuracy.about_precision(
            known, self._request, self._design, self._ledger.plans, self._settings.max_power
        )
        measurements = replace(measurements, context=self._context(*short))
        result = make_result(measurements, known, tally_rounds(circuits))
        self._reporter.warn(result.warnings)
        self._reporter.report("done")
        return result

    def _plan(self) -> Design:
        problem, formula, settings = self._bench.problem, self._bench.formula, self._settings
        probe = Series(problem.safe_time_step if isinstance(problem, HamiltonianProblem) else 1.0)
        probe = self._source.choose_circuits(probe)
        capacity = self._source.capacity(probe)
        design = plan_design(
            problem, formula, self._request, settings.max_power, self._sampling, capacity, probe
        )
        # The planner keeps its own depths useful, so only the user's or the least can be too deep.
        chosen = (self._request.precision is None and settings.max_power) or 1
        too_deep = depth.about_depth(capacity, design.series[0].reps, chosen)
        self._ledger.warnings = (*inputs.about_input(problem), *too_deep)
        return design

    def _context(self, *more: str) -> Context:
        problem, design, scale = self._bench.problem, self._design, None
        if isinstance(problem, HamiltonianProblem):
            scale = EnergyScale(
                problem.constant,
                problem.centre,
                design.trotter_bound,
                design.bound_in_intervals,
                problem.step_may_alias or problem.bound_is_too_small,
            )
        return Context(
            scale,
            (*self._ledger.warnings, *more),
            design.noisy_device,
            self._request.min_overlap,
            guaranteed=design.min_overlap is not None,
            law=design.law,
        )

    def _prepare(self, plan: Plan) -> PlannedCircuits:
        """Everything that can refuse a round, and the warnings that are due before it runs."""
        self._reporter.report("circuits")
        if type(self._settings.solver).solve is not HomotopySolver.solve:
            for part in plan.parts:
                keys = (key for each in (*self._ledger.plans, plan) for key in each.circuits)
                powers = {key.power for key in keys if key.series == part.series}
                check_matrix_size(len(powers), part.max_power)
        circuits = self._source.prepare(plan)
        self._reporter.warn(self._ledger.warnings)
        return circuits

    def _measure(self, circuits: PlannedCircuits) -> Measurements:
        ledger = self._ledger
        if not ledger.rounds[-1].is_complete:
            try:
                ledger.save()
                logger.info("%d circuits, %d shots", len(circuits.shots), circuits.shots.sum())
                self._reporter.report("execution")
                self._source.measure(circuits, ledger, self._reporter)
            except JobFailure as failure:
                raise self._error(str(failure)) from failure.__cause__
            except OSError as error:
                if not any(each.jobs for each in ledger.rounds):
                    raise
                raise self._error(f"The run stopped with {error!r}") from error
        measurements = ledger.measurements(self._context())
        if measurements is None:
            raise self._error("No circuit gave a usable value: all are NaN or infinite")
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
            raise self._error(str(error)) from error

    def _following(self, known: Estimate) -> PlannedCircuits | None:
        plans = self._ledger.plans
        plan = self._schedule.following(plans, known, self._ledger.rng(len(plans)))
        if plan is None:
            return None
        self._reporter.round += 1
        try:
            return self._prepare(plan)
        except ValueError as refusal:
            # The rounds so far are paid for, so their answer is returned.
            logger.warning("No further round can run: %s", refusal)
            self._reporter.round -= 1
            return None

    def _error(self, reason: str) -> EstimationError:
        measurements = self._ledger.measurements(self._context())
        signal = None if measurements is None else signal_of(measurements)
        message = jobs.failure(reason, self._ledger)
        return EstimationError(message, signal, tuple(self._ledger.job_ids))
