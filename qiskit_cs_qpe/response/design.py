"""The step, the times and the levels of noise of a response's run."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common.limits import MAX_SHOTS
from ..data.design import Design
from ..data.measurements import ResponseContext
from ..evolution.orderings import DEFAULT_ORDERING
from ..evolution.trotter_models import BoundedError
from ..execution.costs.overhead import Overhead
from ..execution.primitives.noiseless import is_noiseless
from ..problem.lineshape import Lineshape
from ..runs.settings import Settings
from ..runs.target import Hardware
from .allocation import WORTH_NARROWING, Allocation
from .damping import FOLDS, Damping
from .scales import expected_height
from .transform import CORRECTED_TIMES, LINE_REACH, alias_share, trotter_share, weights

# Times are so close that only frequencies above this multiple of the top one can fold onto a curve.
_ALIAS_MARGIN = 2
# The window falls by at most this much, as broadening·τ, from one time to the next: by design, and
# at the very most.
_WINDOW_STEP = 0.5
LONGEST_WINDOW_STEP = 1.5
# For a fine precision the times move closer by this factor, at most so many times.
_SHORTENING = 0.9
_MOST_SHORTENINGS = 20
# The shares of the precision for aliases, for Trotter error and for the part of the window that is
# left out. These are design choices. A fixed step or noise makes depth dear, so more is left out.
_ALIAS_SHARE = 0.3
_TROTTER_SHARE = 0.4
_CUT_OFF_SHARE = 1 / 32
_CUT_OFF_SHARE_IF_DEAR = 1 / 8
# Past these, the analysis or the list of circuits would take gigabytes.
_MOST_TIMES = 2000
_MOST_CIRCUITS = 200_000
# On a device, so many Trotter steps are compared. No circuit runs that is damped beyond this
# exponent, which leaves 5% of its signal.
_STEPS_COMPARED = 12
_MOST_DAMPING = 3.0
# The broadenings that are tried for one within reach, as multiples of the user's.
_BROADER = 1.25 ** np.arange(1, 30)
# Lines broader than this share of the top frequency would resolve nothing.
_BROADEST_SHARE = 0.25


@dataclass(frozen=True)
class Designer:
    """Chooses the design of one call.

    Attributes:
        response: The operators.
        line: The line shape.
        precision: The wanted half-width.
        given_step: The user's Trotter step, if any.
        settings: The estimator's arguments.
        hardware: What the source of the data offers.
    """

    response: ResponseContext
    line: Lineshape
    precision: float
    given_step: float | None
    settings: Settings
    hardware: Hardware

    def design(self) -> Design:
        """Return the design, with its warnings.

        Raises:
            ValueError: If the user's step is too long for what is asked, or a limit is passed.
        """
        self._require_short_step()
        plan = self._best_plan()
        self._require_within_limits(plan)
        series = [plan.series]
        if self._amplifies_noise:
            series.append(replace(plan.series, folds=FOLDS[1]))
        if self._may_be_noisy:
            series.append(replace(plan.series, kick=None))
        return Design(
            tuple(series),
            plan.size - 1,
            self.settings.max_power or _MOST_TIMES,
            is_adaptive=True,
            trotter=BoundedError(),
            ordering=DEFAULT_ORDERING,
            warnings=(*self._about_reach(plan), *self._about_mitigation()),
        )

    @property
    def _may_be_noisy(self) -> bool:
        return self.hardware.device.is_noisy or not is_noiseless(self.settings.primitive)

    @property
    def _amplifies_noise(self) -> bool:
        return self._may_be_noisy and not Overhead.of(self.settings.primitive).mitigates_gates

    @property
    def _highest_asked(self) -> float:
        return max(map(abs, self.response.frequencies or [0.0]))

    @cached_property
    def _longest_spacing(self) -> float:
        """The longest time between samples at which no alias matters."""
        top = self.response.top_frequency
        highest = max(top + LINE_REACH * self.line.broadening, self._highest_asked)
        period = highest + max(_ALIAS_MARGIN * top, highest)
        spacing = min(2 * math.pi / period, _WINDOW_STEP / self.line.broadening)
        frequencies = np.linspace(0, highest, 9)
        for _ in range(_MOST_SHORTENINGS):
            _, at_start = weights(self.response, self.line, spacing, CORRECTED_TIMES, frequencies)
            aliases = alias_share(self.response, self.line, spacing, frequencies)
            error = 2 * (expected_height(self.response) * at_start + aliases)
            if error.max() <= _ALIAS_SHARE * self.precision:
                break
            spacing *= _SHORTENING
        return spacing

    def _best_plan(self) -> Allocation:
        """Return the plan for the user's step, or for the one that suits precision and noise."""
        spacing = self._longest_spacing
        if self.given_step is not None:
            return self._plan(self.given_step, max(int(spacing / self.given_step), 1))
        # The window's mean time is about 1/broadening.
        times = np.array([1 / self.line.broadening])
        error = float(trotter_share(self.response, times, 1e-3 * spacing)[0]) * 1e6
        error *= expected_height(self.response)
        reps = max(math.ceil(math.sqrt(error / (_TROTTER_SHARE * self.precision))), 1)
        if not (self.hardware.device.decay and error):
            return self._plan(spacing / reps, reps)
        divisors = np.geomspace(1, reps, _STEPS_COMPARED)
        plans = [self._plan(spacing / each, int(each + 1e-9)) for each in divisors.tolist()]
        return min(plans, key=self._narrowest)

    def _plan(self, step: float, reps: int) -> Allocation:
        series = replace(self.hardware.circuits, time_step=step * reps, reps=reps)
        series = replace(series, setting=0, kick=0)
        device = self.hardware.device
        is_dear = device.is_noisy or self.given_step is not None
        tail = self.precision * (_CUT_OFF_SHARE_IF_DEAR if is_dear else _CUT_OFF_SHARE)
        # Each time stands for half a step on either side.
        last = self.line.longest_time(tail) / series.time_step - 1 / 2
        last = min(last, self.settings.max_power or math.inf)
        if device.decay:
            last = min(last, (_MOST_DAMPING - device.overhead) / (device.decay * reps))
        if last > _MOST_TIMES:
            raise ValueError(
                f"broadening={self.line.broadening:g} needs {last:.3g} times, above the limit of "
                f"{_MOST_TIMES:,}. Ask for a larger one."
            )
        size = max(math.ceil(last), 1) + 1
        damping = Damping.expected(device, reps * np.arange(size))
        is_damped = self._amplifies_noise or device.is_noisy
        return Allocation(self.response, self.line, series, size, damping if is_damped else None)

    def _narrowest(self, plan: Allocation) -> float:
        return plan.half_width(min(plan.most_shots(self.precision), self.hardware.most_shots))

    def _require_short_step(self) -> None:
        step = self.given_step
        if step is None:
            return
        if self._highest_asked * step > math.pi * (1 + 1e-9):
            raise ValueError(
                f"time_step={step:g} aliases frequencies above {math.pi / step:.6g}, and "
                f"{self._highest_asked:g} is asked for. Ask for lower ones, or shorten the step."
            )
        if step * self.line.broadening > LONGEST_WINDOW_STEP:
            raise ValueError(
                f"time_step={step:g} is too long for broadening={self.line.broadening:g}, whose "
                "lines would overlap their own aliases. Shorten the step, or leave it out."
            )

    def _require_within_limits(self, plan: Allocation) -> None:
        shots = plan.ideal_shots(self.precision)
        if shots > MAX_SHOTS / 2:
            raise ValueError(
                f"precision={self.precision:g} needs {shots:.2g} shots, above the limit of "
                f"{MAX_SHOTS // 2:,}. Ask for a coarser one."
            )
        kicks, bases = plan.channels.shape
        circuits = 2 * kicks * bases * plan.size * (1 + self._amplifies_noise)
        if circuits > _MOST_CIRCUITS:
            raise ValueError(
                f"The perturbation's {kicks:,} terms, read in {bases:,} bases at {plan.size:,} "
                f"times, take {circuits:,} circuits, above the limit of {_MOST_CIRCUITS:,}. Use "
                "fewer terms or a larger broadening."
            )

    def _about_reach(self, plan: Allocation) -> list[str]:
        """Return the warning that noise puts the precision out of reach, with what is within it."""
        if not self.hardware.device.decay:
            return []
        unlimited = replace(self, hardware=self.hardware._replace(most_shots=math.inf))
        narrowest = unlimited._narrowest(plan)
        if narrowest <= WORTH_NARROWING * self.precision:
            return []
        return [
            f"By the backend's error rates, the band at broadening={self.line.broadening:g} will "
            f"be about ±{narrowest:.2g} at best, and not precision={self.precision:g}. "
            f"{unlimited._broadening_within_reach(narrowest)}"
        ]

    def _broadening_within_reach(self, narrowest: float) -> str:
        """Name the least broadening that reaches the precision, or else the best one."""
        reached = {}
        for broadening in (self.line.broadening * _BROADER).tolist():
            if broadening > _BROADEST_SHARE * self.response.top_frequency:
                break
            broader = replace(self, line=replace(self.line, broadening=broadening))
            if broadening * (self.given_step or 0) > LONGEST_WINDOW_STEP:
                break
            reached[broadening] = broader._narrowest(broader._best_plan())
            if reached[broadening] <= self.precision:
                return f"A broadening of {broadening:.2g} is within reach at that precision."
        best = min(reached, key=reached.__getitem__, default=None)
        if best is None or WORTH_NARROWING * reached[best] > narrowest:
            return "A larger broadening would not help: use a state with fewer gates."
        return f"A broadening of {best:.2g} is within reach at ±{reached[best]:.2g}."

    def _about_mitigation(self) -> list[str]:
        if self._may_be_noisy and not self._amplifies_noise:
            return [
                "The Estimator mitigates the errors of gates itself, so none are undone here. The "
                "band holds the noise that it reports, but not any bias that it leaves. For a band "
                "that does, turn its zne_mitigation and pec_mitigation off."
            ]
        if self.hardware.device.is_noisy and not self.hardware.circuits.twirled:
            return [
                "The gates are not twirled, so their coherent errors can move the curves beyond "
                "the band. Pass DeviceOptions(twirling=True) if the backend allows it."
            ]
        return []
