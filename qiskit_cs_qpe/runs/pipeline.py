"""The stages of one call, put together: the design, the circuits, their source and the planner."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from ..compilation.circuit_factory import CircuitFactory
from ..compilation.compiler import Compiler, PlannedCircuits
from ..costs.job_usage import JOB_SECONDS
from ..data.design import CIRCUIT_VERSION, Design
from ..data.device_model import DeviceModel
from ..data.measurements import Context, ObservableContext
from ..data.series import Series
from ..evolution.energy import EnergyScale
from ..jobs.primitive_source import PrimitiveSource
from ..planning.initial_design import Designer
from ..problem.problems import HamiltonianProblem
from ..results.warnings import inputs
from ..simulation.simulator import Simulator
from .settings import Settings
from .target import Target


class Pipeline:
    """Everything that one call needs besides its data.

    Args:
        settings: The estimator's arguments.
        target: The problem, and what is asked of it.
        tag: The problem's digest.
        simulated: Whether the built-in simulator stands in for a primitive.
        begun: The design and the warnings of a run that has already begun. They are not worked out
            again, because a device's error rates may have changed since.
    """

    def __init__(
        self,
        settings: Settings,
        target: Target[Any],
        tag: str,
        simulated: bool,
        begun: tuple[Design, tuple[str, ...]] | None = None,
    ) -> None:
        self.settings = settings
        self.target = target
        self.request = target.request
        self.problem = problem = target.problem
        self._tag = tag
        formula = target.formula(begun[0] if begun else None)
        self.factory = CircuitFactory(
            problem, formula, tag, begun[0].circuit_version if begun else CIRCUIT_VERSION
        )
        self._compiler = Compiler(self.factory, settings.toolchain)
        self.source = (
            Simulator(self.factory, settings.toolchain)
            if simulated
            else PrimitiveSource(self._compiler)
        )
        self.design, self.warnings = begun or self._begin()
        if self.design.noise.is_reported and not self.design.device.noise.is_reported:
            # Formats 1 and 2 kept no noise or prices, which later rounds are planned from.
            first = self.design.series[0]
            step = replace(first, time_step=first.trotter_step, reps=1)
            self.design = replace(self.design, device=self._device(step))
        self.planner = target.planner(self.design, settings)
        self._observables = self._observable_context()

    @property
    def is_adaptive(self) -> bool:
        """Whether the data can call for further rounds."""
        return self.planner.is_adaptive or bool(self._observables)

    def context(self, rounds: int, *more_warnings: str) -> Context:
        """Return what the run's signal keeps besides its values, after so many ``rounds``."""
        problem = self.problem
        design = self.design
        request = self.request
        scale = None
        if isinstance(problem, HamiltonianProblem):
            may_alias = problem.step_may_alias or problem.bound_is_too_small
            scale = EnergyScale(
                problem.constant,
                problem.centre,
                design.trotter_bound,
                design.bound_in_intervals,
                may_alias,
            )
        common = Context(
            energy=scale,
            warnings=(*self.warnings, *more_warnings),
            noise=design.noise,
            statements=request.statements,
            guaranteed=design.guaranteed,
            expansion=design.expansion,
            observables=self._observables,
            num_levels=request.num_levels,
            precision=request.precision,
            is_implied=request.implied,
            design=design,
            problem=self._tag,
            rounds=rounds,
        )
        return self.target.context(common)

    def circuit_warnings(self, circuits: PlannedCircuits) -> list[str]:
        """Return the result's warnings about the way in which a primitive runs ``circuits``."""
        source = self.source
        return source.circuit_warnings(circuits) if isinstance(source, PrimitiveSource) else []

    def _begin(self) -> tuple[Design, tuple[str, ...]]:
        """The design of a new run, and the warnings that are due before it starts."""
        problem = self.problem
        settings = self.settings
        formula = self.factory.formula
        circuits = self._compiler.choose_circuits(
            Series(problem.safe_time_step if isinstance(problem, HamiltonianProblem) else 1.0)
        )
        device = self._device(circuits)
        sampling = self.target.sampling(settings)
        designer = Designer(
            self.request,
            settings.max_power,
            settings.minimize,
            sampling,
            device,
            circuits,
            self._most_shots(device),
        )
        design = self.target.design(designer, formula)
        design = replace(design, device=device, noise=device.noise, end_loss=device.end_loss)
        # The planner never goes too deep for the device, so only a fixed max_power or power 1 can.
        power = (self.request.precision is None and settings.max_power) or 1
        unused = inputs.about_unused(design, self.request, settings.rounds, settings.minimize)
        return design, (
            *inputs.about_input(problem, self.request),
            *inputs.about_depth(device, design.series[0].reps, power),
            *inputs.about_floors(problem, device),
            *unused,
        )

    def _most_shots(self, device: DeviceModel) -> float:
        """About how many shots the caps allow in one round."""
        jobs = self.settings.jobs
        seconds = (jobs.max_seconds or math.inf) - JOB_SECONDS
        each = float(device.seconds(1, JOB_SECONDS))
        return max(min(jobs.max_shots or math.inf, seconds / each if each else math.inf), 1)

    def _device(self, series: Series) -> DeviceModel:
        return replace(self._compiler.device_model(series), can_twirl=self._compiler.can_twirl)

    def _observable_context(self) -> ObservableContext | None:
        problem = self.problem
        formula = self.factory.formula
        design = self.design
        if not isinstance(problem, HamiltonianProblem) or not problem.observables.infos:
            return None
        assert formula is not None
        has_error = design.expansion is not None or (
            design.bound_in_intervals and design.trotter_bound
        )
        order = formula.synthesis.order if has_error else None
        observables = problem.observables
        norms = observables.norms(self.factory.settings)
        ideal = []
        if design.device.readout:
            bases = map(self.factory.basis, range(len(norms)))
            ideal = [basis.outcomes(basis.calibration_states).tolist() for basis in bases]
        return ObservableContext(
            observables.infos,
            norms,
            order,
            design.end_loss,
            design.device.gate_loss,
            tuple(tuple(map(tuple, table)) for table in ideal),
        )
