"""The stages of one call, put together: the design, the circuits, their source and the planner."""

from __future__ import annotations

from dataclasses import replace

from ..compilation.circuit_factory import CircuitFactory
from ..compilation.compiler import Compiler, PlannedCircuits
from ..data.design import CIRCUIT_VERSION, Design
from ..data.device_model import DeviceModel
from ..data.measurements import Context, ObservableContext
from ..data.series import Series
from ..evolution.energy import EnergyScale
from ..evolution.formula import Formula
from ..evolution.orderings import DEFAULT_ORDERING
from ..evolution.step_choice import TrotterForecast
from ..jobs.primitive_source import PrimitiveSource
from ..planning.initial_design import Designer, trotter_forecast
from ..planning.planner import Planner
from ..problem.problems import HamiltonianProblem, Problem
from ..problem.request import Request
from ..results.warnings import inputs
from ..simulation.simulator import Simulator
from .settings import Settings


class Pipeline:
    """Everything that one call needs besides its data.

    Args:
        settings: The estimator's arguments.
        problem: The operator, the state and the observables.
        request: The precision, and the levels that it is for.
        tag: The problem's digest.
        simulated: Whether the built-in simulator stands in for a primitive.
        begun: The design and the warnings of a run that has already begun. They are not worked out
            again, because a device's error rates may have changed since.
    """

    def __init__(
        self,
        settings: Settings,
        problem: Problem,
        request: Request,
        tag: str,
        simulated: bool,
        begun: tuple[Design, tuple[str, ...]] | None = None,
    ) -> None:
        self.settings, self.request, self.problem, self._tag = settings, request, problem, tag
        self._sampling, formula, forecast = settings.sampling, None, None
        if isinstance(problem, HamiltonianProblem):
            forecast = None if begun else trotter_forecast(problem, request)
            chosen = begun[0] if begun else forecast
            formula = Formula(problem, (chosen and chosen.ordering) or DEFAULT_ORDERING)
        else:
            weight, is_function = request.min_overlap, bool(problem.powers)
            self._sampling = replace(
                self._sampling, min_overlap=weight, with_first_power=is_function
            )
        self.factory = CircuitFactory(
            problem, formula, tag, begun[0].circuit_version if begun else CIRCUIT_VERSION
        )
        self._compiler = Compiler(self.factory, settings.toolchain)
        self.source = (
            Simulator(self.factory, settings.toolchain)
            if simulated
            else PrimitiveSource(self._compiler)
        )
        self.design, self.warnings = begun or self._begin(forecast)
        if self.design.noisy_device and not self.design.device.noisy:
            # Formats 1 and 2 kept no noise or prices, which later rounds are planned from.
            first = self.design.series[0]
            step = replace(first, time_step=first.trotter_step, reps=1)
            self.design = replace(self.design, device=self._device(step))
        self.planner = Planner(
            self.design, request, self._sampling, settings.rounds, settings.minimize
        )
        self._observables = self._observable_context()

    @property
    def is_adaptive(self) -> bool:
        """Whether the data can call for further rounds."""
        return self.design.is_adaptive or self.planner.splits_a_budget or bool(self._observables)

    def context(self, rounds: int, *more_warnings: str) -> Context:
        """Return what the run's signal keeps besides its values, after so many ``rounds``."""
        problem, design, request, scale = self.problem, self.design, self.request, None
        if isinstance(problem, HamiltonianProblem):
            may_alias = problem.step_may_alias or problem.bound_is_too_small
            scale = EnergyScale(
                problem.constant,
                problem.centre,
                design.trotter_bound,
                design.bound_in_intervals,
                may_alias,
            )
        return Context(
            scale,
            (*self.warnings, *more_warnings),
            design.noisy_device,
            request.min_overlap,
            design.guaranteed,
            design.expansion,
            self._observables,
            request.num_levels,
            request.precision,
            request.implied,
            design,
            self._tag,
            rounds,
        )

    def circuit_warnings(self, circuits: PlannedCircuits) -> list[str]:
        """Return the result's warnings about the way in which a primitive runs ``circuits``."""
        source = self.source
        return source.circuit_warnings(circuits) if isinstance(source, PrimitiveSource) else []

    def _begin(self, forecast: TrotterForecast | None) -> tuple[Design, tuple[str, ...]]:
        """The design of a new run, and the warnings that are due before it starts."""
        problem, settings, formula = self.problem, self.settings, self.factory.formula
        circuits = self._compiler.choose_circuits(
            Series(problem.safe_time_step if isinstance(problem, HamiltonianProblem) else 1.0)
        )
        device = self._device(circuits)
        designer = Designer(
            self.request, settings.max_power, settings.minimize, self._sampling, device, circuits
        )
        if not isinstance(problem, HamiltonianProblem) or formula is None:
            design = designer.for_unitary()
        elif forecast is None:
            design = designer.for_bound(problem, formula)
        else:
            design = designer.for_extrapolation(problem, forecast)
        design = replace(design, device=device, noisy_device=device.noisy, end_loss=device.end_loss)
        # The planner never goes too deep for the device, so only a fixed max_power or power 1 can.
        power = (self.request.precision is None and settings.max_power) or 1
        unused = inputs.about_unused(design, self.request, settings.rounds, settings.minimize)
        return design, (
            *inputs.about_input(problem),
            *inputs.about_depth(device, design.series[0].reps, power),
            *unused,
        )

    def _device(self, series: Series) -> DeviceModel:
        return replace(self._compiler.noise(series), can_twirl=self._compiler.can_twirl)

    def _observable_context(self) -> ObservableContext | None:
        problem, formula, design = self.problem, self.factory.formula, self.design
        if not isinstance(problem, HamiltonianProblem) or not problem.observables.infos:
            return None
        assert formula is not None
        has_error = design.expansion is not None or (
            design.bound_in_intervals and design.trotter_bound
        )
        order = formula.synthesis.order if has_error else None
        observables = problem.observables
        norms = observables.norms(self.factory.settings)
        return ObservableContext(observables.infos, norms, order, design.end_loss)
