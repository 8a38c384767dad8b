"""Planning for a few Trotter steps, whose energies are extrapolated to step zero."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..common.limits import MAX_POWER
from ..data.design import Design
from ..data.device_model import DeviceModel
from ..data.series import Series
from ..evolution.excitations import Excitations
from ..evolution.expansion import TrotterExpansion
from ..evolution.formula import Formula
from ..evolution.step_limit import StepLimit
from ..problem.problems import HamiltonianProblem
from ..problem.request import Request
from ..recovery.fit.extrapolation import Extrapolation
from ..recovery.series_fit import SIGMAS_95
from .demands import evolution_time
from .reach import LEAST_DEPTH, require_reachable

# The steps over the longest. At a given depth, shot noise at step zero is least when the shortest
# is near 0.35. No ratio is near a simple fraction, which would let aliases coincide.
_RATIOS = (1.0, 0.787, 0.571, 0.353)
# On a device each circuit costs a twirl's worth of uploads, so the spare fourth step is left out.
_DEVICE_RATIOS = (1.0, 0.683, 0.353)
# How a device's shots are shared: as each step's weight in the fit, over its evolution time.
DEVICE_SHARES = (0.2, 0.25, 0.55)
# Excited levels shift more than the state's forecast; three times it is one standard deviation.
_TOLERANCE = 3.0
# The plain call on a device takes about a minute of its time at most, and no fewer shots than
# a fixed depth does.
_MOST_DEVICE_SHOTS = 200_000
_FEWEST_DEVICE_SHOTS = 8_000
# Four powers give eight values, for a level's two parameters, the decay and the offset.
_LEAST_DEVICE_DEPTH = 4


@dataclass(frozen=True)
class SeveralStepsPlanner:
    """Chooses the steps from the state's excitations, and the depth from the request."""

    problem: HamiltonianProblem
    formula: Formula
    request: Request
    max_power: int | None
    noise: DeviceModel
    template: Series
    """The kind of circuits to use."""

    def design(self) -> Design:
        """The plan. An implied precision gives way to what a device can carry."""
        precision, safe = self.request.precision, self.problem.safe_time_step
        assert precision is not None
        limit = StepLimit(self.problem, self.formula)
        if self.request.implied and self.noise.noisy:
            return self._for_device(limit, precision)
        time = evolution_time(self.request.min_overlap, precision)
        longest_time = None if self.max_power is None else self.max_power * safe
        step = min(
            limit.longest(precision),
            max(safe, (longest_time or math.inf) / LEAST_DEPTH),
            time / LEAST_DEPTH,
        )
        ratios = _DEVICE_RATIOS if self.noise.noisy else _RATIOS
        design = Design(
            tuple(self._series(ratio * step) for ratio in ratios),
            depth=1,
            ceiling=self.max_power or MAX_POWER,
            noisy_device=self.noise.noisy,
            ordering=self.formula.ordering,
            min_overlap=self.request.min_overlap,
            law=self._law(limit.excitations, step, precision),
            longest_time=longest_time,
            most_repeats=self.noise.useful_depth(1) if self.noise.noisy else None,
        )
        series, shortest = design.series[0], design.series[-1]
        goal = precision * shortest.time_step / (2 * math.pi)
        ceiling = design.ceiling_of(shortest)
        least = require_reachable(goal, precision, self.noise, shortest, ceiling, self.max_power)
        depth = min(math.ceil(time / series.time_step), design.ceiling_of(series))
        return replace(design, depth=depth, least_cost=least)

    def _series(self, step: float) -> Series:
        """Steps far below the longest one that cannot alias are bundled, to keep powers small."""
        most = self.noise.useful_depth(1) // (2 * LEAST_DEPTH)
        reps = max(1, min(int(self.problem.safe_time_step / step), most))
        return replace(self.template, time_step=reps * step, reps=reps)

    def _law(self, excitations: Excitations, step: float, precision: float) -> TrotterExpansion:
        problem, shift = self.problem, excitations.shift(step / self.formula.stride)
        middle, mean = problem.constant + problem.centre, excitations.mean
        return TrotterExpansion(
            max(self.formula.synthesis.order, 2),
            step,
            shift,
            _TOLERANCE * max(shift, 2 * precision),
            middle - problem.reach,
            middle + problem.reach,
            None if mean is None else problem.constant + mean,
            excitations.spread,
        )

    def _for_device(self, limit: StepLimit, precision: float) -> Design:
        """One round, with the step, depth and shots that give the least error in all."""
        # The lawful step grows with the error that is tolerable, which is at most the spread.
        loosest = limit.longest(max(precision, limit.excitations.spread / 30))
        loosest = min(loosest, evolution_time(1.0, precision) / _LEAST_DEVICE_DEPTH)
        useful = max(self.noise.useful_depth(1), _LEAST_DEVICE_DEPTH)
        options = []
        for step in loosest * np.geomspace(1, 0.1, 15):
            law = self._law(limit.excitations, float(step), precision)
            depth = min(useful, math.ceil(evolution_time(1.0, precision) / step))
            for shots in np.geomspace(_FEWEST_DEVICE_SHOTS, _MOST_DEVICE_SHOTS, 8):
                half_width = SIGMAS_95 * self._device_error(law, depth, shots)
                if step <= limit.longest(max(half_width, precision)) * 1.001:
                    options.append((max(half_width, precision), round(shots), depth, law))
        _, shots, depth, law = min(options or [(0, round(shots), depth, law)], key=lambda o: o[:3])
        return Design(
            tuple(replace(self.template, time_step=ratio * law.step) for ratio in _DEVICE_RATIOS),
            depth,
            depth,
            shots=shots,
            noisy_device=True,
            ordering=self.formula.ordering,
            law=law,
        )

    def _device_error(self, law: TrotterExpansion, depth: int, shots: float) -> float:
        """The standard error at step zero, for evenly spread powers and a weight of about 0.7."""
        powers, steps = np.linspace(1, depth, 20), law.step * np.array(_DEVICE_RATIOS)
        left = np.exp(-np.minimum(self.noise.decay_exponent(powers), 50))
        information = shots * np.array(DEVICE_SHARES) * np.mean((powers * left) ** 2) / 4
        errors = 1 / (steps * np.sqrt(information))
        return Extrapolation(law, steps, np.zeros(len(steps)), errors, law.shift).error
