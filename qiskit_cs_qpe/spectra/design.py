"""The time step and the Trotter steps of a run for a spectral function.

The Trotter step is short enough that its error is a small share of the precision. It can be no
longer than the time step, which by default cannot alias at all. Where the state's spread of
energies is known, the time step may be longer, and the band holds the aliases. A noisy device gets
the step at which the band is expected to be narrowest, since a longer one loses less signal.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

from ..common.limits import MAX_DISTINCT_POWERS, MAX_SHOTS, MAX_TOTAL_GATES
from ..data.design import Design
from ..data.device_model import DeviceModel
from ..data.series import Series
from ..evolution.step_choice import TrotterForecast, choose_step
from ..evolution.trotter_models import BoundedError
from ..problem.excitation import SpectrumProblem
from ..problem.lineshape import Lineshape
from ..runs.target import Probe
from .estimate import require_tabulable
from .planner import CHECK_RATIO, CUT_OFF_SHARE, SpectralPlanner, ideal_shots
from .state_energy import ExcitedState
from .window import BROADENINGS_PER_PERIOD, period_for

# The shares of the precision that are planned for Trotter error and for aliases: design choices.
_TROTTER_SHARE = 0.15
_ALIAS_SHARE = 0.1
# Aliases then take a quarter more shots, so they are allowed only for a step this much longer.
_WORTH_ALIASES = 1.3
# The check's step is only this many times the curve's where that is long: on a device, and where
# the user has fixed the longest.
_NEAR_RATIO = 2
# The steps and the broadenings that are tried on a device differ by this factor.
_FINENESS = 1.1
# An expected half-width within this factor of the precision is not called out of reach: a choice,
# since it takes the Trotter error at its largest.
_NEAR_ENOUGH = 1.1
# Past this many times the spectrum's whole reach, a broadening shows nothing.
_WIDEST_LINE = 2


@dataclass(frozen=True)
class StepChoice:
    """The choice of steps for one curve.

    Attributes:
        problem: The Hamiltonian, and the user's longest step.
        state: What is known of the excited state.
        line: The line shape.
        precision: The band's half-width, as a share of a line's height.
    """

    problem: SpectrumProblem
    state: ExcitedState
    line: Lineshape
    precision: float

    @cached_property
    def forecast(self) -> TrotterForecast:
        """The longest step for a check, and the shift of a level there."""
        # A curve is about all levels, so the step must not be tailored to the lowest.
        return choose_step(self.problem, self.precision / self.line.steepest_slope, num_levels=2)

    def design(self, max_power: int | None, probe: Probe) -> Design:
        """Return the steps of the check and the curve, for the user's ceiling on the power.

        Raises:
            ValueError: If the curve would take more times or shots than the limits allow.
        """
        hardware = probe(self.forecast.ordering)
        ceiling = max_power or MAX_DISTINCT_POWERS
        design = self._best(self.forecast, hardware.circuits, hardware.device, ceiling)[1]
        time_step = design.series[-1].time_step
        require_tabulable(self.line, time_step)
        top = math.ceil(self.line.longest_time(CUT_OFF_SHARE * self.precision) / time_step)
        top = min(top, max_power or top)
        shots = ideal_shots(self.precision) / self.state.share
        if top > MAX_DISTINCT_POWERS or shots > MAX_SHOTS / 2:
            raise ValueError(
                f"broadening={self.line.broadening:g} and precision={self.precision:g} need "
                f"{top:,} times and {shots:.2g} shots, but the limits are "
                f"{MAX_DISTINCT_POWERS:,} and {MAX_SHOTS // 2:,}. Ask for a coarser one."
            )
        return replace(design, max_power=top)

    def broadening_within_reach(self, design: Design) -> float | None:
        """Return the finest broadening from this one on at which the device gives the precision.

        It is ``None`` if there is none.
        """
        given = design.series[-1], design.device, MAX_DISTINCT_POWERS
        if self._best(self.forecast, *given)[0] <= _NEAR_ENOUGH * self.precision:
            return self.line.broadening
        found = None
        forecast = self.forecast
        # A wider line tolerates a longer step, which in turn brings a finer line within reach.
        for _ in range(2):
            choice = self
            while choice._best(forecast, *given)[0] > self.precision:
                wider = _FINENESS * choice.line.broadening
                if wider > _WIDEST_LINE * self.problem.reach:
                    return found
                choice = replace(self, line=replace(self.line, broadening=wider))
            found = choice.line.broadening
            forecast = choice.forecast
        return found

    def _best(
        self, forecast: TrotterForecast, circuits: Series, device: DeviceModel, ceiling: int
    ) -> tuple[float, Design]:
        """The design of the narrowest expected band, with its half-width."""
        is_checked = bool(forecast.shift) or device.is_noisy
        options = []
        for step, ratio in self._steps(forecast, is_checked, bool(device.decay)):
            series = self._series(circuits, step, ratio)
            may_alias = series[-1].time_step > self._safe_time_step * (1 + 1e-9)
            design = Design(
                series,
                ceiling=ceiling,
                is_adaptive=True,
                trotter=BoundedError(),
                ordering=forecast.ordering,
                device=device,
                moments=self.state.moments if may_alias else None,
            )
            planner = SpectralPlanner(design, self.line, self.precision, self.state)
            trotter = forecast.shifts_at(step)[1] * self._expected_slope
            options.append((planner.expected_half_width() + trotter, design))
        return min(options, key=lambda option: option[0])

    def _steps(
        self, forecast: TrotterForecast, is_checked: bool, decays: bool
    ) -> list[tuple[float, int]]:
        """The curve's Trotter steps that come into question, each with its check's ratio."""
        longest = self._safe_time_step
        if self.state.moments is not None:
            longest = math.tau / (BROADENINGS_PER_PERIOD * self.line.broadening)
        if fixed := self.problem.longest_step:
            if fixed < (shortest := self._safe_time_step / MAX_TOTAL_GATES):
                raise ValueError(
                    f"time_step={fixed:g} is below {shortest:.2g}, so each circuit would pass the "
                    f"limit of {MAX_TOTAL_GATES:,} gates. Raise it, or leave it out."
                )
            ratio = _NEAR_RATIO if fixed <= _NEAR_RATIO * longest else CHECK_RATIO
            ratio = ratio if is_checked else 1
            return [(min(fixed / ratio, longest), ratio)]
        step = self._usual_step(forecast)
        steps = [(step, CHECK_RATIO if is_checked else 1)]
        if forecast.shift:
            longest = min(longest, forecast.step / _NEAR_RATIO)
        while decays and step <= longest:
            steps.append((step, _NEAR_RATIO))
            step *= _FINENESS
        return steps

    def _usual_step(self, forecast: TrotterForecast) -> float:
        """The longest Trotter step that keeps its error and its aliases within their shares."""
        safe = self._safe_time_step
        step = math.inf
        if forecast.shift:
            allowed = _TROTTER_SHARE * self.precision / self.line.steepest_slope / forecast.shift
            step = forecast.step * min(math.sqrt(allowed), 1 / CHECK_RATIO)
        if self.state.moments is not None:
            width = period_for(self.state.moments[1], self.line, _ALIAS_SHARE * self.precision)
            if (longer := min(step, math.tau / width)) > _WORTH_ALIASES * safe:
                return longer
        reps = max(math.ceil(safe / step), 1)
        return safe / (reps if reps <= 2 else CHECK_RATIO * math.ceil(reps / CHECK_RATIO))

    def _series(self, circuits: Series, step: float, ratio: int) -> tuple[Series, ...]:
        """The check, if any, and the curve's series, which share as many times as can be."""
        reps = max(int(self._safe_time_step / step * (1 + 1e-9)), 1)
        reps = reps // ratio * ratio or min(reps, 2)
        main = replace(circuits, time_step=reps * step, reps=reps)
        if ratio == 1:
            return (main,)
        stride = max(ratio // reps, 1)
        return replace(main, time_step=stride * main.time_step, reps=max(reps // ratio, 1)), main

    @property
    def _expected_slope(self) -> float:
        """The curve's steepest slope, if the state's spread makes it lower and wider alike."""
        spread = self.state.moments[1] if self.state.moments else 0.0
        return self.line.steepest_slope / (1 + (spread / self.line.broadening) ** 2)

    @property
    def _safe_time_step(self) -> float:
        """The longest that cannot alias, even with the lines' tails."""
        reach = self.problem.reach + BROADENINGS_PER_PERIOD / 2 * self.line.broadening
        return min(self.problem.safe_time_step, math.pi / reach)
