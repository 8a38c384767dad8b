"""The stages of one call, put together: the design, the circuits, their source and the planner."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache
from typing import Generic

from ..circuits.factory import CircuitFactory
from ..data.circuit_rules import NEW_RULES
from ..data.design import Design
from ..data.measurements import Context
from ..data.series import Series
from ..execution.compiler import Compiler
from ..execution.costs.job_usage import JOB_SECONDS
from .input_warnings import about_depth, about_unused
from .settings import Settings
from .target import Hardware, Known, Outcome, Target


class Pipeline(Generic[Known, Outcome]):
    """Everything that one call needs besides its data.

    Args:
        settings: The estimator's arguments.
        target: The problem, and what is asked of it.
        tag: The problem's digest.
        begun: The design of a run that has already begun. It is not worked out again, because a
            device's error rates may have changed since.
    """

    def __init__(
        self,
        settings: Settings,
        target: Target[Known, Outcome],
        tag: str,
        begun: Design | None = None,
    ) -> None:
        self.settings = settings
        self.target = target
        problem = target.problem
        rules = begun.rules if begun else NEW_RULES
        self._compiler = cache(
            lambda order: Compiler(CircuitFactory(problem, order, tag, rules), settings.toolchain)
        )
        design = begun or self._begin()
        self.compiler = self._compiler(design.ordering)
        if design.device.is_noisy and not design.device.decay_exponent(1):
            # A stored design may lack the rates and prices that later rounds are planned from.
            first = design.series[0]
            device = self.compiler.device_model(
                replace(first, time_step=first.trotter_step, reps=1)
            )
            design = replace(design, device=replace(device, is_noisy=True))
        self.design = design
        common = Context(**vars(target.request), energy=problem.energy_scale, design=design)
        self._context = target.context(replace(common, problem=tag), self.compiler.factory)
        self.planner = target.planner(self._context, settings)

    def context(self, rounds: int, *more_warnings: str) -> Context:
        """Return what the run's signal keeps besides its values, after so many ``rounds``."""
        warnings = tuple(dict.fromkeys((*self.design.warnings, *more_warnings)))
        return replace(self._context, rounds=rounds, warnings=warnings)

    def _begin(self) -> Design:
        """The design of a new run, with the warnings that are due before it starts."""
        settings = self.settings
        request = self.target.request
        probe = cache(self._probe)
        design = self.target.design(settings, probe)
        device = probe(design.ordering).device
        # The planner never goes too deep for the device, so only a fixed max_power or power 1 can.
        power = (request.precision is None and settings.max_power) or 1
        warnings = (
            *self.target.problem.warnings(request.statements),
            *about_depth(device, design.series[0].reps, power),
            *design.warnings,
            *about_unused(design, request, settings.rounds, settings.minimize),
        )
        return replace(design, device=device, end_loss=device.end_loss, warnings=warnings)

    def _probe(self, ordering: str | None) -> Hardware:
        compiler = self._compiler(ordering)
        circuits = compiler.choose_circuits(Series(self.target.problem.safe_time_step))
        device = compiler.device_model(circuits).scaled(self.target.problem.exposure)
        jobs = self.settings.jobs
        shots = jobs.max_shots or math.inf
        if jobs.max_seconds and (each := float(device.seconds(1, JOB_SECONDS))):
            shots = min(shots, (jobs.max_seconds - JOB_SECONDS) / each)
        return Hardware(device, circuits, max(shots, 1))
