"""Planning for the powers of one step, whose Trotter error is bounded."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..common.limits import MAX_POWER, MAX_SHOTS, MIN_PRECISION
from ..evolution.formula import Formula
from ..evolution.trotter_bound import TrotterError
from ..problem.problems import HamiltonianProblem
from ..problem.request import Request
from .capacity import Capacity
from .design import Design
from .plan import Sampling
from .series import Series

DEFAULT_DEPTH = 256
Z_95 = 1.96
# Evolution time × precision. Shallower circuits take two levels a few precisions apart for one,
# and confidently return their mean.
_RESOLVING_TIME = 0.3
# Trotter error's share of a precision. At the resolving time, shot noise needs little of it. Below,
# cost at second order ∝ 1 / (√share · (1 − share)), which is least at a third.
_DEEP_TROTTER_SHARE = 0.6
_SHALLOW_TROTTER_SHARE = 1 / 3
# Depth times goal in radians. The default shots then suffice for weights above about 0.75.
_FIRST_DEPTH = 0.07
_LEAST_DEPTH = 16


@dataclass(frozen=True)
class OneStepPlanner:
    """Turns the user's settings into a :class:`Design`."""

    max_power: int | None
    sampling: Sampling
    capacity: Capacity
    template: Series
    """The kind of circuits to use."""

    def for_unitary(self, precision: float | None) -> Design:
        """Plan for a half-width of ``precision`` in phase, or else for a fixed depth."""
        return self._fixed_depth(1) if precision is None else self._aiming(precision, 1, precision)

    def for_hamiltonian(
        self, problem: HamiltonianProblem, formula: Formula, request: Request
    ) -> Design:
        """Plan the step too. An ``implied`` precision gives way to what a device can carry."""
        error, precision, implied = TrotterError.of(formula), request.precision, request.implied
        time, reps = problem.time_step or problem.safe_time_step, formula.reps
        if precision is None:
            if not problem.step_is_fixed:
                reps = self._balanced_reps(error, time)
            design = self._fixed_depth(reps)
        else:
            _require_representable(precision * problem.safe_time_step / (2 * math.pi), precision)
            time, reps = _step_for(precision, _DEEP_TROTTER_SHARE, problem, error, reps)
            if self._ceiling(reps) < _resolving_depth(precision, time):
                time, reps = _step_for(
                    precision, _SHALLOW_TROTTER_SHARE, problem, error, formula.reps
                )
            goal = (precision - error.energy_bound(time / reps)) * time / (2 * math.pi)
            if implied and self.capacity.useful_depth(reps) < _first_depth(goal):
                return self.for_hamiltonian(problem, formula, Request())
            design = self._aiming(goal, reps, precision, _resolving_depth(precision, time))
            if implied:
                design = replace(design, allowance=design.allowance / 10)
        bound = error.energy_bound(time / reps)
        return replace(
            design,
            series=(replace(self.template, time_step=time, reps=reps),),
            trotter_bound=bound if math.isfinite(bound) else None,
            bound_in_intervals=precision is not None or not problem.step_is_fixed,
            ordering=formula.ordering,
        )

    def _depth(self, reps: int) -> int:
        return self.max_power or min(DEFAULT_DEPTH, self.capacity.useful_depth(reps))

    def _fixed_depth(self, reps: int) -> Design:
        depth = self._depth(reps)
        return Design((self.template,), depth, depth, noisy_device=self.capacity.noisy)

    def _balanced_reps(self, error: TrotterError, time: float) -> int:
        """Enough repetitions that Trotter error matches shot noise, or what the machine allows."""

        def noise(reps: int) -> float:
            depth = self._depth(reps)
            number, shots = self.sampling.size(depth)
            powers = np.linspace(depth / number, depth, number)
            left = np.exp(-self.capacity.overhead - self.capacity.decay * reps * powers)
            return Z_95 / math.sqrt(shots * np.sum((powers * left) ** 2) + 1e-30) / time

        wanted = math.ceil(time / error.longest_time(noise(1)))
        most = max(1, min(wanted, int(self.capacity.quick_repeats / self._depth(1))))
        choices = np.unique(np.geomspace(1, most, 40).round().astype(int)).tolist()
        carried = [
            reps
            for reps in choices
            if self.capacity.useful_depth(reps) >= (self.max_power or 4) or reps == 1
        ]
        if not self.capacity.noisy:
            return most
        return min(carried, key=lambda reps: noise(reps) + error.energy_bound(time / reps))

    def _ceiling(self, reps: int) -> int:
        return min(self.max_power or MAX_POWER, self.capacity.useful_depth(reps))

    def _aiming(self, goal: float, reps: int, precision: float, resolving: int = 1) -> Design:
        _require_representable(goal, precision)
        ceiling, wanted = self._ceiling(reps), max(_first_depth(goal), resolving)
        depth = min(ceiling, max(wanted, _LEAST_DEPTH))
        # What a pure state would need, with every shot at the best power.
        rate = self.capacity.decay * reps
        best = min(ceiling, max(1, 1 / rate)) if rate else ceiling
        slope = 2 * math.pi * best * math.exp(-self.capacity.overhead - rate * best)
        if goal * slope < Z_95 / math.sqrt(MAX_SHOTS):
            limit = "max_power" if ceiling == self.max_power else "the device's noise"
            raise ValueError(
                f"precision={precision:g} cannot be reached: {limit} keeps the power to {ceiling}, "
                f"which would take more than the limit of {MAX_SHOTS:,} shots. Ask for a coarser "
                "precision, or allow deeper circuits."
            )
        number, shots = self.sampling.size(depth)
        allowance = 400 * max(number * shots * depth, best * (Z_95 / (goal * slope)) ** 2)
        if self.sampling.shots is None and wanted < depth:
            shots = math.ceil(shots * max((wanted / depth) ** 2, 0.25))
        noisy = self.capacity.noisy
        return Design((self.template,), depth, ceiling, goal, shots, allowance, noisy_device=noisy)


def _first_depth(goal: float) -> int:
    return math.ceil(_FIRST_DEPTH / (2 * math.pi * goal))


def _resolving_depth(precision: float, time: float) -> int:
    return math.ceil(_RESOLVING_TIME / (precision * time))


def _require_representable(goal: float, precision: float) -> None:
    if goal < MIN_PRECISION:
        raise ValueError(
            f"precision={precision:g} is {goal:.2g} in phase, below the limit of "
            f"{MIN_PRECISION:g}. Ask for a coarser precision."
        )


def _step_for(
    precision: float, share: float, problem: HamiltonianProblem, error: TrotterError, reps: int
) -> tuple[float, int]:
    """Bring Trotter error within its share, by whichever of time and reps the user left free."""
    if not error.laws:
        raise ValueError(
            f"precision needs a bound on Trotter error, and {type(problem.evolution).__name__} has "
            "none. Use SuzukiTrotter, LieTrotter or MatrixExponential, or leave precision out."
        )
    time = problem.time_step or problem.safe_time_step
    longest = error.longest_time(share * precision)
    if problem.evolution is None:
        reps = max(1, math.ceil(time / longest))
    elif problem.time_step is None:
        time = min(time, reps * longest)
    bound = error.energy_bound(time / reps)
    if bound > 0.9 * precision:
        raise ValueError(
            f"precision={precision:g} cannot be reached: with this evolution and time_step, "
            f"Trotter error may be {bound:.3g}. Use reps={math.ceil(time / longest)}, or leave "
            "out evolution or time_step."
        )
    return time, reps
