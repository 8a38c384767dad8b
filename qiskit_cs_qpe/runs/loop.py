"""A run on real data: ``estimate`` takes it to its end, and ``prepare`` hands out one round."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any

from ..common.limits import MAX_GATES_IN_MEMORY
from ..common.progress import Reporter
from ..compat.ended_runs import about_ended_run, was_interrupted
from ..compilation.compiler import PlannedCircuits
from ..data.batch import Batch, SeriesBatch
from ..data.checkpoint import open_run_state
from ..data.measurements import Measurements, SeriesData
from ..data.run_state import Round, RunState
from ..data.signal import signal_of
from ..jobs import messages
from ..jobs.experiment import Experiment
from ..jobs.primitive_source import PrimitiveSource
from ..jobs.runner import JobFailure
from ..jobs.spending import planned_costs, tally_run
from ..recovery.estimate import Estimate
from ..recovery.recovery_options import RecoveryOptions
from ..recovery.sparse.homotopy import HomotopySolver
from ..recovery.sparse.shift_problem import check_matrix_size
from ..results.error import EstimationError
from ..results.warnings import accuracy, inputs
from ..simulation.simulator import require_simulable
from .budget import pipeline_within_caps
from .continuation import (
    about_kept_ceiling,
    continued_design,
    require_same_circuits,
    require_same_problem,
)
from .forecast import forecast_of, with_t_gates
from .identity import problem_digest, run_identity
from .pipeline import Pipeline
from .rounds import entropy_of, run_rounds
from .settings import Settings
from .target import Outcome, Target

logger = logging.getLogger(__name__)


def estimate(settings: Settings, target: Target[Outcome]) -> Outcome:
    """Measure the problem on a primitive or the simulator, going on from its checkpoint if any."""
    problem = target.problem
    checkpoint = settings.jobs.checkpoint
    simulated = settings.primitive is None
    reporter = Reporter(settings.callback)
    reporter.report("planning")
    if simulated:
        require_simulable(problem)
    tag = "" if simulated and checkpoint is None else problem_digest(problem)
    with open_run_state(
        checkpoint, run_identity(tag, target.request, settings), entropy_of(settings)
    ) as state:
        begun = (state.design, state.warnings) if state.design else None
        if begun is None:
            pipeline = pipeline_within_caps(settings, target, tag, simulated)
        else:
            pipeline = Pipeline(settings, target, tag, simulated, begun)
        state.design = pipeline.design
        state.warnings = pipeline.warnings
        return _Run(pipeline, state, reporter).result()


def prepare(
    settings: Settings, target: Target[Any], data: Measurements | None
) -> Experiment | None:
    """Return the circuits of the round that follows ``data``; ``None`` if the run is done."""
    state = RunState(entropy_of(settings))
    reporter = Reporter(settings.callback)
    tag = problem_digest(target.problem)
    reporter.report("planning")
    reporter.warn(inputs.about_job_options(settings.jobs))
    rounds = 0 if data is None else data.context.rounds
    begun = None
    if data is not None:
        require_same_problem(data, target.problem, tag)
        if design := continued_design(data, target.request):
            begun = design, data.context.warnings
            reporter.warn(about_kept_ceiling(design, settings.max_power))
    reporter.round = rounds + 1
    # Default twirls are dropped if they would put the PUBs past the limit on memory. The result
    # then warns that twirling was off.
    for twirling in (settings.device.twirling, False):
        settings = replace(settings, device=replace(settings.device, twirling=twirling))
        pipeline = Pipeline(settings, target, tag, False, begun)
        known = None
        if data is not None:
            require_same_circuits(data, pipeline.design)
            data = replace(data, context=pipeline.context(rounds))
            known = target.analyse(data, replace(settings.recovery, refine=True), settings.solver)
        batch = pipeline.planner.next_batch(data, known, state.rng(rounds))
        if batch is None:
            return None
        assert isinstance(pipeline.source, PrimitiveSource)
        circuits = _circuits(pipeline, batch, data, reporter)
        compiled = pipeline.source.compiled(circuits)
        may_drop_twirls = not begun and twirling is None and compiled.protection
        if not may_drop_twirls or compiled.size <= MAX_GATES_IN_MEMORY:
            break
    return Experiment(
        compiled,
        pipeline.context(rounds + 1, *([] if begun else pipeline.circuit_warnings(circuits))),
        planned_costs(circuits),
        data.parts if data else (),
    )


def _observable_precisions(estimate: Estimate) -> tuple[float, ...]:
    return tuple(each.info.precision for each in estimate.observables)


def _circuits(
    pipeline: Pipeline, batch: Batch, data: Measurements | None, reporter: Reporter
) -> PlannedCircuits:
    """Return a round's circuits, and give the warnings that are due before it runs.

    Raises:
        ValueError: If the round is past a limit of the solver or of the source.
    """
    reporter.report("circuits")
    if type(pipeline.settings.solver).solve is not HomotopySolver.solve:
        parts: list[SeriesBatch | SeriesData] = [*batch.parts, *(data.parts if data else ())]
        own = [part for part in parts if part.series == pipeline.design.series[0]]
        powers = {power for part in own for power in part.powers.tolist()}
        check_matrix_size(len(powers), max((part.max_power for part in own), default=0))
    circuits = pipeline.source.prepare(batch)
    reporter.warn(pipeline.warnings)
    return circuits


class _Run:
    """The loop on a source of real data, with each round kept in the run's state."""

    def __init__(self, pipeline: Pipeline, state: RunState, reporter: Reporter) -> None:
        self._pipeline = pipeline
        self._state = state
        self._reporter = reporter
        self._settings = pipeline.settings
        self._caps = self._settings.caps
        self._circuits: list[PlannedCircuits] = []
        self._refusals: list[str] = []

    def result(self) -> Any:
        """Finish the stored rounds, and then measure until the planner or a cap ends the run."""
        state = self._state
        options = self._settings.recovery
        for number, stored in enumerate(state.rounds, start=1):
            self._reporter.round = number
            self._circuits.append(_circuits(self._pipeline, stored.batch, None, self._reporter))
        # With refine=False the answer has no error bars, so the planner gets a refined fit.
        planning = replace(options, refine=True) if self._pipeline.is_adaptive else options
        stored_data = self._collect() if state.rounds else None
        data, known = run_rounds(
            self._plan, self._measure, lambda data: self._fit(data, planning), stored_data
        )
        if planning != options:
            known = self._fit(data, options)
        if state.finished is False and not (data.context.is_capped or self._refusals):
            state.finish(_observable_precisions(known))
        resources = tally_run(self._circuits, state, self._settings.toolchain)
        resources = with_t_gates(resources, self._pipeline)
        warnings = (
            *data.context.warnings,
            *self._pipeline.circuit_warnings(self._circuits[0]),
            *messages.about_jobs(state, self._pipeline.is_adaptive),
            *self._refusals,
        )
        result = self._pipeline.target.report(
            replace(data, context=replace(data.context, warnings=warnings)),
            known,
            resources,
            options,
        )
        if state.finished is None:
            # This advice is for this call only, so the signal does not keep it.
            result = replace(result, warnings=(*result.warnings, *about_ended_run(known)))
        self._reporter.warn(result.warnings)
        self._reporter.report("done")
        return result

    def _plan(self, data: Measurements | None, known: Estimate | None) -> Batch | None:
        state = self._state
        if state.finished and known is not None:
            # A finished run goes on only if a finer observable_precision is asked for.
            pairs = zip(_observable_precisions(known), state.observable_precisions, strict=False)
            state.finished = all(asked >= stored for asked, stored in pairs)
        if state.finished:
            return None
        # A checkpoint of an earlier release does not say whether its run had ended.
        if state.finished is None and known and not was_interrupted(state, known):
            return None
        return self._pipeline.planner.next_batch(data, known, state.rng(len(state.rounds)))

    def _measure(self, batch: Batch, data: Measurements | None) -> Measurements | None:
        self._reporter.round = len(self._state.rounds) + 1
        try:
            self._circuits.append(_circuits(self._pipeline, batch, data, self._reporter))
        except ValueError as refusal:
            if data is None:
                raise
            # The rounds so far are paid for, so their answer is returned.
            self._refusals.append(accuracy.about_refusal(str(refusal)))
            self._reporter.round -= 1
            return None
        self._state.rounds.append(Round(batch))
        self._state.finished = False
        return self._collect()

    def _collect(self) -> Measurements:
        """Run what the last round lacks, and return all the data."""
        state = self._state
        circuits = self._circuits[-1]
        source = self._pipeline.source
        if not state.rounds[-1].is_complete:
            self._caps.admit(circuits, state)
            if isinstance(source, PrimitiveSource):
                self._reporter.warn(source.notices(circuits))
                if source.is_billed and not any(each.jobs for each in state.rounds):
                    expected = forecast_of(self._pipeline, state)
                    self._reporter.warn(source.announce(expected, self._pipeline.is_adaptive))
            try:
                state.save()
                logger.info("%d circuits, %d shots", len(circuits.shots), circuits.shots.sum())
                self._reporter.report("execution")
                source.measure(circuits, state, self._reporter, self._caps)
            except JobFailure as failure:
                raise self._error(
                    messages.failure(str(failure), state, failure.setbacks)
                ) from failure.__cause__
            except OSError as error:
                if not any(each.jobs for each in state.rounds):
                    raise
                raise self._error(
                    messages.failure(f"The run stopped with {error!r}", state)
                ) from error
        data = self._data()
        if data is None:
            raise self._error(messages.failure("No circuit gave a usable value", state))
        return replace(
            data, context=replace(data.context, is_capped=not state.rounds[-1].is_complete)
        )

    def _fit(self, data: Measurements, options: RecoveryOptions) -> Estimate:
        self._reporter.report("recovery")
        try:
            return self._pipeline.target.analyse(data, options, self._settings.solver)
        except Exception as error:
            raise self._error(messages.failure(str(error), self._state)) from error

    def _data(self) -> Measurements | None:
        return self._state.measurements(self._pipeline.context(len(self._state.rounds)))

    def _error(self, message: str) -> EstimationError:
        """An error that hands over the data and the job ids, which are paid for."""
        data = self._data()
        return EstimationError(
            message, signal_of(data) if data else None, tuple(self._state.job_ids)
        )
