"""One call of the estimator: the stages, joined round by round."""

from __future__ import annotations

import copy
import logging
from dataclasses import replace

import numpy as np

from .common.limits import MAX_GATES_IN_MEMORY
from .common.progress import Reporter
from .data.batch import Batch
from .data.checkpoint import open_run_state
from .data.measurements import Measurements
from .data.run_state import Round, RunState
from .data.signal import signal_of
from .execution.compiler import PlannedCircuits
from .execution.experiment import Experiment
from .execution.forecast import forecast_resources
from .execution.jobs import messages as jobs
from .execution.jobs.caps import Caps
from .execution.jobs.primitive_source import PrimitiveSource
from .execution.jobs.runner import JobFailure
from .execution.resources import Resources
from .execution.simulator.simulator import require_simulable
from .execution.spending import planned_costs, tally_run
from .identity import problem_digest, run_identity
from .pipeline import Pipeline
from .planning.rehearsal import Rehearsal, assumed_weight
from .problem.problems import Problem
from .problem.request import Request
from .recovery.estimate import Estimate
from .recovery.levels import estimate_levels
from .recovery.recovery_options import RecoveryOptions
from .recovery.series_fit import SeriesFit
from .recovery.sparse.homotopy import HomotopySolver
from .recovery.sparse.shift_problem import check_matrix_size
from .results.assembly import Result, make_result
from .results.error import EstimationError
from .results.warnings import accuracy, rehearsal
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
    with open_run_state(checkpoint, identity, _entropy(settings)) as run_state:
        pipeline = Pipeline(settings, problem, request, run_state, tag, simulated)
        return _Run(pipeline, reporter).estimate()


def prepare(settings: Settings, problem: Problem) -> Experiment:
    """Plan the problem, and hand its circuits over."""
    entropy, reporter = _entropy(settings), Reporter(settings.callback)
    reporter.report("planning")
    for twirling in (settings.device.twirling, False):
        settings = replace(settings, device=replace(settings.device, twirling=twirling))
        run_state = RunState(entropy)
        pipeline = Pipeline(settings, problem, Request(), run_state, problem_digest(problem), False)
        assert isinstance(pipeline.source, PrimitiveSource)
        circuits = _prepare_round(pipeline, pipeline.schedule.first(run_state.rng(0)), reporter)
        compiled = pipeline.source.compiled(circuits)
        # Twirls that nobody asked for must not put PUBs past the limit. The result says so.
        if twirling is not None or not compiled.protection or compiled.size <= MAX_GATES_IN_MEMORY:
            break
    return Experiment(compiled, pipeline.context(), planned_costs(circuits))


def forecast(settings: Settings, problem: Problem, request: Request) -> Resources:
    """Plan the problem, rehearse its later rounds, and price them."""
    # A copy of a generator gives the powers that the next call will draw, and leaves it as it is.
    run_state = RunState(_entropy(replace(settings, seed=copy.deepcopy(settings.seed))))
    pipeline = Pipeline(settings, problem, request, run_state, "", settings.primitive is None)
    batches, weight = [pipeline.schedule.first(run_state.rng(0))], None
    if pipeline.is_adaptive:
        assert pipeline.noise is not None
        rehearsed = Rehearsal(pipeline.schedule, pipeline.context(), pipeline.noise)
        batches, weight = rehearsed.typical_rounds(batches[0]), assumed_weight(request.min_overlap)
    assumptions = [*rehearsal.about_rounds(pipeline.design, batches, weight), *run_state.warnings]
    return forecast_resources(
        batches, pipeline.factory, settings.toolchain, assumptions, settings.jobs
    )


def _entropy(settings: Settings) -> int:
    return int(np.random.default_rng(settings.seed).integers(2**63))


def _prepare_round(pipeline: Pipeline, batch: Batch, reporter: Reporter) -> PlannedCircuits:
    """Everything that can refuse a round, and the warnings that are due before it runs."""
    reporter.report("circuits")
    if type(pipeline.settings.solver).solve is not HomotopySolver.solve:
        for part in batch.parts:
            keys = (key for each in (*pipeline.run_state.batches, batch) for key in each.circuits)
            powers = {key.power for key in keys if key.series == part.series}
            check_matrix_size(len(powers), part.max_power)
    circuits = pipeline.source.prepare(batch)
    reporter.warn(pipeline.run_state.warnings)
    return circuits


class _Run:
    """The loop of measuring, fitting and planning the next round."""

    def __init__(self, pipeline: Pipeline, reporter: Reporter) -> None:
        self._pipeline, self._reporter = pipeline, reporter
        self._settings, self._run_state = pipeline.settings, pipeline.run_state
        self._caps = Caps(self._settings.jobs, self._settings.toolchain)
        self._refusals: list[str] = []

    def estimate(self) -> Result:
        """Measure round after round until the schedule is content, or a cap is reached."""
        pipeline, rounds, options = self._pipeline, self._run_state.rounds, self._settings.recovery
        if not rounds:
            rounds.append(Round(pipeline.schedule.first(self._run_state.rng(0))))
        circuits = []
        for number, current in enumerate(rounds, start=1):
            self._reporter.round = number
            circuits.append(_prepare_round(pipeline, current.batch, self._reporter))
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
            rounds.append(Round(following.batch))
        if planning_options != options:
            known = self._analyse(measurements, options)
        resources = tally_run(circuits, self._run_state, self._settings.toolchain)
        context = pipeline.context(*self._shortfalls(known))
        result = make_result(replace(measurements, context=context), known, resources)
        self._reporter.warn(result.warnings)
        self._reporter.report("done")
        return result

    def _measure(self, circuits: PlannedCircuits) -> Measurements:
        run_state = self._run_state
        if not run_state.rounds[-1].is_complete:
            self._caps.admit(circuits, run_state)
            try:
                run_state.save()
                logger.info("%d circuits, %d shots", len(circuits.shots), circuits.shots.sum())
                self._reporter.report("execution")
                self._pipeline.source.measure(circuits, run_state, self._reporter, self._caps)
            except JobFailure as failure:
                message = jobs.failure(str(failure), run_state, failure.setbacks)
                raise self._error(message) from failure.__cause__
            except OSError as error:
                if not any(each.jobs for each in run_state.rounds):
                    raise
                raise self._error(
                    jobs.failure(f"The run stopped with {error!r}", run_state)
                ) from error
        measurements = run_state.measurements(self._pipeline.context())
        if measurements is None:
            raise self._error(jobs.failure("No circuit gave a usable value", run_state))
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
            raise self._error(jobs.failure(str(error), self._run_state)) from error

    def _following(self, known: Estimate) -> PlannedCircuits | None:
        batches = self._run_state.batches
        batch = self._pipeline.schedule.following(batches, known, self._run_state.rng(len(batches)))
        if batch is None:
            return None
        self._reporter.round += 1
        try:
            return _prepare_round(self._pipeline, batch, self._reporter)
        except ValueError as refusal:
            # The rounds so far are paid for, so their answer is returned.
            self._refusals.append(accuracy.about_refusal(str(refusal)))
            self._reporter.round -= 1
            return None

    def _shortfalls(self, known: Estimate) -> list[str]:
        pipeline, run_state = self._pipeline, self._run_state
        capped = not run_state.rounds[-1].is_complete
        max_power, min_weight = self._settings.max_power, self._settings.recovery.min_weight
        limits = accuracy.Limits(pipeline.design, run_state.batches, max_power, min_weight, capped)
        return [
            *jobs.about_jobs(run_state),
            *self._refusals,
            *accuracy.about_precision(known, pipeline.request, limits),
        ]

    def _error(self, message: str) -> EstimationError:
        measurements = self._run_state.measurements(self._pipeline.context())
        signal = None if measurements is None else signal_of(measurements)
        return EstimationError(message, signal, tuple(self._run_state.job_ids))
