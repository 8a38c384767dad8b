"""A run on real data: ``estimate`` takes it to its end, and ``prepare`` hands out one round."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Generic

from ..common.limits import MAX_GATES_IN_MEMORY
from ..common.progress import Reporter
from ..compressed_sensing.recovery_options import RecoveryOptions
from ..compressed_sensing.search import require_solvable
from ..data.batch import Batch, SeriesBatch
from ..data.measurements import Measurements, SeriesData
from ..data.run_state import Round, RunState
from ..data.signal import signal_of
from ..data.storage.checkpoint import open_run_state
from ..evolution.steps import steps_of
from ..execution.compiler import PlannedCircuits
from ..execution.costs.resources import at_precision
from ..execution.experiment import Experiment
from ..execution.jobs import messages
from ..execution.jobs.runner import JobFailure
from ..execution.jobs.service import Setback
from ..execution.jobs.spending import planned_costs, tally_run
from ..execution.primitive_source import PrimitiveSource
from ..execution.source import Outlook, OutOfReach, Source
from .budget import pipeline_within_caps
from .continuation import (
    about_kept_ceiling,
    about_kept_circuits,
    continued_design,
    require_same_circuits,
    require_same_problem,
)
from .error import EstimationError
from .forecast import forecast_of
from .identity import run_identity
from .input_warnings import about_job_options
from .pipeline import Pipeline
from .rounds import entropy_of, run_rounds
from .settings import Settings
from .target import Known, Outcome, Target

logger = logging.getLogger(__name__)


def estimate(settings: Settings, target: Target[Known, Outcome]) -> Outcome:
    """Measure the problem on a primitive or the simulator, going on from its checkpoint if any."""
    checkpoint = settings.jobs.checkpoint
    reporter = Reporter(settings.callback)
    reporter.report("planning")
    settings.source.admit(target.problem)
    tag = steps_of(target.problem).problem_digest()
    identity = run_identity(tag, target.request, settings)
    with open_run_state(checkpoint, identity, entropy_of(settings)) as state:
        if state.design.series:
            pipeline = Pipeline(settings, target, tag, state.design)
            if settings.primitive is not None:
                reporter.warn(about_kept_circuits(state.design, settings.device))
        else:
            pipeline = pipeline_within_caps(settings, target, tag)
        state.design = pipeline.design
        return _Run(pipeline, state, reporter).result()


def prepare(
    settings: Settings, target: Target[Known, Outcome], data: Measurements | None
) -> Experiment | None:
    """Return the circuits of the round that follows ``data``; ``None`` if the run is done."""
    state = RunState(entropy_of(settings))
    reporter = Reporter(settings.callback)
    tag = steps_of(target.problem).problem_digest()
    reporter.report("planning")
    reporter.warn(about_job_options(settings.jobs))
    rounds = 0 if data is None else data.context.rounds
    begun = None
    if data is not None:
        require_same_problem(data, target.problem, tag)
        if design := continued_design(data, target.request):
            begun = replace(design, warnings=data.context.warnings)
            reporter.warn(about_kept_ceiling(design, settings.max_power))
    reporter.round = rounds + 1
    # Default twirls are dropped if they would put the PUBs past the limit on memory. The result
    # then warns that twirling was off.
    for twirling in (settings.device.twirling, False):
        settings = replace(settings, device=replace(settings.device, twirling=twirling))
        pipeline = Pipeline(settings, target, tag, begun)
        source = PrimitiveSource(pipeline.compiler)
        batch: Batch | None
        if data is None:
            batch = pipeline.planner.first_batch(state.rng(0))
        else:
            require_same_circuits(data, pipeline.design)
            data = replace(data, context=pipeline.context(rounds))
            known = target.analyse(data, replace(settings.recovery, refine=True), settings.solver)
            batch = pipeline.planner.next_batch(data, known, state.rng(rounds))
        if batch is None:
            return None
        circuits = _circuits(pipeline, source, batch, data, reporter)
        compiled = source.compiled(circuits)
        may_drop_twirls = not begun and twirling is None and compiled.protection
        if not may_drop_twirls or compiled.size <= MAX_GATES_IN_MEMORY:
            break
    warnings = list(target.problem.circuit_warnings())
    if not begun:
        warnings += source.circuit_warnings(circuits)
    return Experiment(
        compiled,
        pipeline.context(rounds + 1, *warnings),
        planned_costs(circuits),
        data.parts if data else (),
    )


def _circuits(
    pipeline: Pipeline[Known, Outcome],
    source: Source,
    batch: Batch,
    data: Measurements | None,
    reporter: Reporter,
) -> PlannedCircuits:
    """Return a round's circuits, and give the warnings that are due before it runs.

    Raises:
        ValueError: If the round is past a limit of the solver or of the source.
    """
    reporter.report("circuits")
    parts: list[SeriesBatch | SeriesData] = [*batch.parts, *(data.parts if data else ())]
    first = [part for part in parts if part.series == pipeline.design.series[0]]
    require_solvable(pipeline.settings.solver, first)
    circuits = source.prepare(batch)
    reporter.warn(pipeline.design.warnings)
    reporter.warn(pipeline.target.problem.circuit_warnings())
    return circuits


class _Run(Generic[Known, Outcome]):
    """The loop on a source of real data, with each round kept in the run's state."""

    def __init__(
        self, pipeline: Pipeline[Known, Outcome], state: RunState, reporter: Reporter
    ) -> None:
        self._pipeline = pipeline
        self._state = state
        self._reporter = reporter
        self._settings = pipeline.settings
        self._source = self._settings.source(pipeline.compiler)
        self._caps = self._settings.caps
        self._circuits: list[PlannedCircuits] = []
        self._refusals: list[str] = []

    def result(self) -> Outcome:
        """Finish the stored rounds, and then measure until the planner or a cap ends the run."""
        state = self._state
        planner = self._pipeline.planner
        options = self._settings.recovery
        if not state.rounds:
            state.rounds.append(Round(planner.first_batch(state.rng(0))))
        for batch in state.batches:
            self._add_circuits(batch, None)
        # With refine=False the answer has no error bars, so the planner gets a refined fit.
        planning = replace(options, refine=True) if planner.is_adaptive else options
        fit = partial(self._fit, options=planning)
        data, known = run_rounds(self._collect(), fit, self._plan, self._measure)
        if planning != options:
            known = self._fit(data, options)
        advice = state.end.advice(data.context, known.standing()) if state.end else []
        if not (state.end or data.context.is_capped or self._refusals):
            state.finish(known.standing())

        resources = tally_run(self._circuits, state, self._settings.toolchain)
        warnings = (
            *data.context.warnings,
            *self._pipeline.target.problem.circuit_warnings(),
            *self._source.circuit_warnings(self._circuits[0]),
            *messages.about_jobs(state, planner.is_adaptive),
            *self._refusals,
        )
        result = self._pipeline.target.report(
            data.with_context(warnings=warnings), known, at_precision(resources, data.context)
        )
        # The advice is for this call only, so the signal does not keep it.
        result = replace(result, warnings=(*result.warnings, *advice))
        self._reporter.warn(result.warnings)
        self._reporter.report("done")
        return result

    def _plan(self, data: Measurements, known: Known) -> Batch | None:
        state = self._state
        if state.end and state.end.holds(state, data.context, known.standing()):
            return None
        state.end = None
        return self._pipeline.planner.next_batch(data, known, state.rng(len(state.rounds)))

    def _add_circuits(self, batch: Batch, data: Measurements | None) -> None:
        self._reporter.round = len(self._circuits) + 1
        self._circuits.append(_circuits(self._pipeline, self._source, batch, data, self._reporter))

    def _measure(self, batch: Batch, data: Measurements) -> Measurements | None:
        try:
            self._add_circuits(batch, data)
        except ValueError as refusal:
            self._end_early(refusal)
            return None
        self._state.rounds.append(Round(batch))
        try:
            return self._collect()
        except OutOfReach as refusal:
            self._state.rounds.pop()
            self._circuits.pop()
            self._state.save()
            self._end_early(refusal)
            return None

    def _end_early(self, refusal: ValueError) -> None:
        """The rounds so far are paid for, so their answer is returned."""
        self._refusals.append(
            f"The run ended early, because its next round could not run. {refusal}"
        )
        self._reporter.round -= 1

    def _collect(self) -> Measurements:
        """Run what the last round lacks, and return all the data."""
        state = self._state
        circuits = self._circuits[-1]
        if not state.rounds[-1].is_complete:
            self._caps.admit(circuits, state)
            forecast = partial(forecast_of, self._pipeline, self._source, state)
            outlook = Outlook(forecast, self._pipeline.planner.is_adaptive)
            self._reporter.warn(self._source.notices(circuits, state, outlook))
            try:
                state.save()
                logger.info("%d circuits, %d shots", len(circuits.shots), circuits.shots.sum())
                self._reporter.report("execution")
                self._source.measure(circuits, state, self._reporter, self._caps)
            except JobFailure as failure:
                raise self._error(str(failure), failure.setbacks) from failure.__cause__
            except OSError as error:
                if not any(each.jobs for each in state.rounds):
                    raise
                raise self._error(f"The run stopped with {error!r}") from error
        data = self._data()
        if not data.parts:
            raise self._error("No circuit gave a usable value")
        return data.with_context(is_capped=not state.rounds[-1].is_complete)

    def _fit(self, data: Measurements, options: RecoveryOptions) -> Known:
        self._reporter.report("recovery")
        try:
            return self._pipeline.target.analyse(data, options, self._settings.solver)
        except Exception as error:
            raise self._error(str(error)) from error

    def _data(self) -> Measurements:
        return self._state.measurements(self._pipeline.context(len(self._state.rounds)))

    def _error(
        self, reason: str, setbacks: Sequence[tuple[Setback | None, str]] = ()
    ) -> EstimationError:
        """An error that hands over the data and the job ids, which are paid for."""
        data = self._data()
        message = messages.failure(reason, self._state, setbacks)
        signal = signal_of(data) if data.parts else None
        return EstimationError(message, signal, tuple(self._state.job_ids))
