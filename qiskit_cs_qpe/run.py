"""One call of the estimator: the stages, joined round by round."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from .circuits.hadamard import HadamardTests
from .common.exceptions import EstimationError
from .common.progress import Reporter
from .data.experiment import Experiment
from .data.ledger import Ledger, Round, assemble
from .data.resources import tally
from .data.signal import Origin, Signal
from .evolution.energy import EnergyMap
from .evolution.formula import Formula
from .evolution.steps import Step, evolution_step
from .execution.compiler import PlannedCircuits
from .execution.jobs.runner import JobFailure
from .execution.sources import PrimitiveSource, Simulator, Source
from .planning.design import Design, Planner
from .planning.plan import Plan
from .planning.rounds import Knowledge, Schedule
from .problem.identity import digest
from .problem.problems import HamiltonianProblem, Problem
from .recovery.options import RecoveryOptions
from .recovery.sparse.homotopy import HomotopySolver
from .recovery.sparse.shift_problem import check_matrix_size
from .results.analysis import Result, analyse, make_result
from .settings import Settings

logger = logging.getLogger(__name__)


class Run:
    """Plans a problem on construction, and then measures it or hands its circuits over.

    Args:
        settings: The estimator's arguments.
        problem: What to estimate.
        precision: The wanted half-width, in the problem's units.
        implied: Whether the user did not ask for that precision.
        measuring: Whether :meth:`estimate` will be called, and not :meth:`experiment`.
    """

    def __init__(
        self,
        settings: Settings,
        problem: Problem,
        precision: float | None = None,
        implied: bool = False,
        measuring: bool = True,
    ) -> None:
        self._settings, self._problem, self._precision = settings, problem, precision
        self._simulated = measuring and settings.primitive is None
        self._reporter = Reporter(settings.callback)
        self._reporter.report("planning")
        self._formula = Formula(problem) if isinstance(problem, HamiltonianProblem) else None
        checkpoint = settings.jobs.checkpoint if measuring else None
        self._tag = "" if self._simulated and checkpoint is None else self._problem_digest()
        entropy = int(np.random.default_rng(settings.seed).integers(2**63))
        self._ledger = Ledger(checkpoint, self._identity(), entropy)
        design, self._source = self._design(implied)
        self._ledger.design = design
        self._schedule = Schedule(design, settings.sampling, settings.rounds)
        energy_map = None
        if isinstance(problem, HamiltonianProblem):
            energy_map = EnergyMap(
                design.time_step,
                problem.constant,
                problem.centre,
                design.trotter_bound,
                design.widen,
            )
        self._origin = Origin(energy_map, design.notes, design.noisy_device)

    def experiment(self) -> Experiment:
        """The first round's circuits."""
        assert isinstance(self._source, PrimitiveSource)
        circuits = self._prepare(self._schedule.first(self._ledger.rng(0)))
        return Experiment(self._source.compiled(circuits), self._origin)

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
        adaptive = self._settings.rounds > 1 or self._schedule.design.goal is not None
        planning_options = replace(options, refine=True) if adaptive else options
        while True:
            signal = self._measure(circuits[-1])
            known = self._analyse(signal, planning_options)
            following = self._following(known)
            if following is None:
                break
            circuits.append(following)
            rounds.append(Round(following.plan))
        if planning_options != options:
            known = self._analyse(signal, options)
        resources = tally(signal.powers, signal.shots, circuits)
        resources = replace(resources, num_circuits=sum(len(each.shots) for each in circuits))
        result = make_result(signal, known, resources, self._shortfall(known))
        self._reporter.warn(result.warnings)
        self._reporter.report("done")
        return result

    def _design(self, implied: bool) -> tuple[Design, Source]:
        """The stored design if there is one, since a device's error rates change by the day."""
        problem, settings, design = self._problem, self._settings, self._ledger.design
        if not isinstance(problem, HamiltonianProblem):
            source = self._source_for(Step(problem.num_qubits, problem.circuit))
            planner = Planner(settings.max_power, settings.sampling, source.capacity())
            return design or planner.for_unitary(self._precision), source
        assert self._formula is not None
        if design is None:
            probe = self._source_for(evolution_step(self._formula, problem.safe_time_step, 1))
            planner = Planner(settings.max_power, settings.sampling, probe.capacity())
            design = planner.for_hamiltonian(problem, self._formula, self._precision, implied)
        self._tag = digest(self._tag, design.time_step, design.reps)
        return design, self._source_for(
            evolution_step(self._formula, design.time_step, design.reps)
        )

    def _source_for(self, step: Step) -> Source:
        tests = HadamardTests(step, self._problem.state)
        if self._simulated:
            return Simulator(tests)
        return PrimitiveSource(tests, self._settings.primitive, self._settings.toolchain, self._tag)

    def _prepare(self, plan: Plan) -> PlannedCircuits:
        """Everything that can refuse a round, and the warnings that are due before it runs."""
        self._reporter.report("circuits")
        if type(self._settings.solver).solve is not HomotopySolver.solve:
            powers = [each.plan.powers for each in self._ledger.rounds]
            check_matrix_size(
                len(np.unique(np.concatenate([plan.powers, *powers]))), plan.max_power
            )
        circuits = self._source.prepare(plan)
        self._reporter.warn(self._origin.notes)
        return circuits

    def _measure(self, circuits: PlannedCircuits) -> Signal:
        ledger = self._ledger
        if not ledger.rounds[-1].is_complete:
            try:
                ledger.save()
                logger.info("%d circuits, %d shots", len(circuits.shots), circuits.shots.sum())
                self._reporter.report("execution")
                self._source.measure(circuits, ledger.rounds[-1], ledger, self._reporter)
            except JobFailure as failure:
                raise self._error(str(failure)) from failure.__cause__
            except OSError as error:
                if not any(each.jobs for each in ledger.rounds):
                    raise
                raise self._error(f"The run stopped with {error!r}") from error
        signal = assemble(ledger.rounds, self._origin)
        assert signal is not None
        return signal

    def _analyse(self, signal: Signal, options: RecoveryOptions) -> Knowledge:
        self._reporter.report("recovery")
        try:
            return analyse(signal, options, self._settings.solver)
        except Exception as error:
            raise self._error(str(error)) from error

    def _following(self, known: Knowledge) -> PlannedCircuits | None:
        plans = [each.plan for each in self._ledger.rounds]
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
        ledger = self._ledger
        advice = "The data that arrived are in this error's signal."
        if ledger.path is not None:
            advice = "The checkpoint is up to date: the same call again runs only what is missing."
        signal = assemble(ledger.rounds, self._origin)
        return EstimationError(f"{reason.rstrip('.')}. {advice}", signal, tuple(ledger.job_ids))

    def _shortfall(self, known: Knowledge) -> list[str]:
        energy_map, reached = self._origin.energy_map, known.half_width
        if energy_map is not None:
            reached = reached * energy_map.period + energy_map.margin
        if self._precision is None or reached <= self._precision * (1 + 1e-9):
            return []
        advice = "Prepare a state closer to the wanted level"
        if known.spectrum.model.decay is not None:
            advice = "Raise shots, or use a device with less noise"
        elif self._schedule.design.ceiling == self._settings.max_power:
            advice = "Raise max_power, or prepare a state closer to the wanted level"
        return [
            f"The precision of {self._precision:.3g} was not reached within the limits on depth "
            f"and cost: the interval's half-width is {reached:.3g}. {advice}."
        ]

    def _problem_digest(self) -> str:
        problem = self._problem
        if not isinstance(problem, HamiltonianProblem):
            return digest(problem.circuit, problem.state)
        assert self._formula is not None
        step = evolution_step(self._formula, 1 / problem.norm, 1)
        window = problem.constant, problem.centre, problem.reach, problem.time_step
        formula = problem.evolution is None, self._formula.reps, step.body
        return digest(
            sorted(problem.terms), problem.state, *map(float, window[:3]), window[3], *formula
        )

    def _identity(self) -> dict[str, Any]:
        settings, backend = self._settings, self._settings.toolchain.backend
        source = "simulator" if self._simulated else "sampler"
        return {
            "problem": self._tag,
            "precision": None if self._precision is None else f"{self._precision:.9e}",
            "max_power": settings.max_power,
            "num_samples": settings.num_samples,
            "shots": settings.shots,
            "rounds": settings.rounds,
            "holdout": settings.sampling.holdout,
            "seed": str(settings.seed) if isinstance(settings.seed, int | np.integer) else None,
            "source": source if settings.estimator is None else "estimator",
            "backend": None if backend is None else backend.name,
        }
