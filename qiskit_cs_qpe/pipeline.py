"""The stages of one call, put together and planned."""

from __future__ import annotations

from dataclasses import replace

from .data.design import CIRCUIT_VERSION, Design
from .data.device_model import DeviceModel
from .data.measurements import Context, ObservableContext
from .data.run_state import RunState
from .data.series import Series
from .evolution.energy import EnergyScale
from .evolution.formula import Formula
from .execution.circuit_factory import CircuitFactory
from .execution.compiler import Compiler
from .execution.jobs.primitive_source import PrimitiveSource
from .execution.simulator.simulator import Simulator
from .planning.observable_rounds import ObservableSchedule
from .planning.planner import ordering_for, plan_design, schedule_for
from .problem.problems import HamiltonianProblem, Problem
from .problem.request import Request
from .results.warnings import depth, inputs
from .settings import Settings


class Pipeline:
    """Plans on construction, unless the ledger has a design: error rates change by the day.

    Args:
        settings: The estimator's arguments.
        problem: What to estimate.
        request: How well.
        ledger: The run's record, which receives the design.
        tag: The problem's digest.
        simulated: Whether the built-in simulator stands in for a primitive.
    """

    def __init__(
        self,
        settings: Settings,
        problem: Problem,
        request: Request,
        run_state: RunState,
        tag: str,
        simulated: bool,
    ) -> None:
        self.settings, self.request, self.run_state = settings, request, run_state
        formula, self._sampling = None, settings.sampling
        if isinstance(problem, HamiltonianProblem):
            stored = run_state.design and run_state.design.ordering
            formula = Formula(problem, stored or ordering_for(problem, request))
        else:
            self._sampling = replace(
                self._sampling,
                min_overlap=request.min_overlap,
                with_first_power=bool(problem.powers),
            )
        version = run_state.design.circuit_version if run_state.design else CIRCUIT_VERSION
        self.factory = CircuitFactory(problem, formula, tag, version)
        self.compiler = Compiler(self.factory, settings.toolchain)
        self.source: Simulator | PrimitiveSource = (
            Simulator(self.factory, settings.toolchain)
            if simulated
            else PrimitiveSource(self.compiler)
        )
        self.noise: DeviceModel | None = None
        self.design = run_state.design = run_state.design or self._plan()
        self._observables = self._observable_context()
        energy = schedule_for(self.design, request, self._sampling, settings.rounds)
        self.schedule = (
            ObservableSchedule(energy, self._observables) if self._observables else energy
        )

    @property
    def is_adaptive(self) -> bool:
        """Whether the data can call for further rounds."""
        aims = self.design.goal is not None or self.design.min_overlap is not None
        return (
            aims
            or bool(self._observables)
            or (self.settings.rounds > 1 and self.design.law is None)
        )

    def context(self, *more_warnings: str) -> Context:
        """What the run's signal keeps besides its values."""
        problem, design, scale = self.factory.problem, self.design, None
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
            (*self.run_state.warnings, *more_warnings),
            design.noisy_device,
            self.request.min_overlap,
            guaranteed=design.min_overlap is not None,
            law=design.law,
            observables=self._observables,
        )

    def _plan(self) -> Design:
        problem, max_power = self.factory.problem, self.settings.max_power
        probe = Series(problem.safe_time_step if isinstance(problem, HamiltonianProblem) else 1.0)
        probe = self.compiler.choose_circuits(probe)
        noise = self.noise = self.compiler.noise(probe)
        design = plan_design(
            problem, self.factory.formula, self.request, max_power, self._sampling, noise, probe
        )
        # The planner keeps its own depths useful, so only the user's or the least can be too deep.
        chosen = (self.request.precision is None and max_power) or 1
        too_deep = depth.about_depth(noise, design.series[0].reps, chosen)
        self.run_state.warnings = (*inputs.about_input(problem), *too_deep)
        return replace(design, end_loss=noise.end_loss)

    def _observable_context(self) -> ObservableContext | None:
        problem, formula, design = self.factory.problem, self.factory.formula, self.design
        if not isinstance(problem, HamiltonianProblem) or not problem.observables.infos:
            return None
        assert formula is not None
        has_error = design.law is not None or (design.bound_in_intervals and design.trotter_bound)
        order = formula.synthesis.order if has_error else None
        observables = problem.observables
        return ObservableContext(observables.infos, observables.norms, order, design.end_loss)
