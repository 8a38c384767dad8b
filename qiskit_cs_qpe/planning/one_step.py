"""Planning for the powers of one step, whose Trotter error is bounded."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..common.limits import MAX_POWER
from ..data.design import Design
from ..data.device_model import DeviceModel
from ..data.series import Series
from ..evolution.formula import Formula
from ..evolution.trotter_bound import TrotterError
from ..problem.problems import HamiltonianProblem
from ..problem.request import Request
from ..recovery.series_fit import SIGMAS_95
from .crowded import least_first_round, resolving_depth
from .demands import evolution_time
from .reach import LEAST_DEPTH, require_reachable, require_representable
from .sampling import Sampling

# Eight bits, which takes a reference primitive seconds on a small circuit.
DEFAULT_DEPTH = 256
# Trotter error's share of a precision. The depth goes as 1/(√share·(1 − share)) at second order,
# which is least at a third.
TROTTER_SHARE = 1 / 3
# A step that the user fixed may take this share, since the rest then costs ten times the depth.
_MOST_TROTTER_SHARE = 0.9
# Depth times goal in radians. The default shots then suffice for weights above about 0.75.
_FIRST_DEPTH = 0.07
# The T_total that a unitary may take, over its first round's or a pure state's: what a level a
# twentieth as heavy needs.
_ALLOWANCE = 400


@dataclass(frozen=True)
class OneStepPlanner:
    """Turns the user's settings into a :class:`Design`."""

    max_power: int | None
    sampling: Sampling
    noise: DeviceModel
    template: Series
    """The kind of circuits to use."""

    def for_unitary(self, request: Request) -> Design:
        """Plan for a half-width in phase, or else for a fixed depth."""
        if request.precision is None:
            return self._fixed_depth(1)
        goal, min_overlap, ceiling = request.precision, request.min_overlap, self._ceiling(1)
        least = require_reachable(goal, goal, self.noise, self.template, ceiling, self.max_power)
        wanted = max(
            math.ceil(_FIRST_DEPTH / (2 * math.pi * goal)), resolving_depth(goal, min_overlap)
        )
        depth = min(ceiling, max(wanted, LEAST_DEPTH))
        number, shots = self.sampling.size(depth)
        allowance = _ALLOWANCE * max(number * shots * depth, least)
        if self.sampling.shots is None and wanted < depth:
            finding = least_first_round(min_overlap)[1] / number
            shots = math.ceil(max(shots * (wanted / depth) ** 2, shots / 4, finding))
        shots = self.sampling.shots or self.template.round_shots(shots)
        design = Design((self.template,), depth, ceiling, goal, shots, allowance)
        return replace(design, noisy_device=self.noise.noisy, min_overlap=min_overlap)

    def for_hamiltonian(
        self, problem: HamiltonianProblem, formula: Formula, request: Request
    ) -> Design:
        """Plan the step too. An implied precision gives way to what a device can carry."""
        error = TrotterError.of(formula)
        precision = None if request.implied and self.noise.noisy else request.precision
        time, reps = problem.time_step or problem.safe_time_step, formula.reps
        if precision is None:
            if not problem.step_is_fixed:
                reps = self._balanced_reps(error, time, formula)
            design = self._fixed_depth(reps)
        else:
            require_representable(precision * problem.safe_time_step / (2 * math.pi), precision)
            time, reps = _step_for(precision, problem, error, reps)
            series = replace(self.template, time_step=time, reps=reps)
            design = self._for_lowest_level(series, request, precision, error)
        bound = error.energy_bound(time / reps)
        return replace(
            design,
            series=(replace(self.template, time_step=time, reps=reps),),
            trotter_bound=bound if math.isfinite(bound) else None,
            bound_in_intervals=precision is not None or not problem.step_is_fixed,
            ordering=formula.ordering,
        )

    def _depth(self, reps: int) -> int:
        return self.max_power or min(DEFAULT_DEPTH, self.noise.useful_depth(reps))

    def _fixed_depth(self, reps: int) -> Design:
        depth = self._depth(reps)
        return Design((self.template,), depth, depth, noisy_device=self.noise.noisy)

    def _balanced_reps(self, error: TrotterError, time: float, formula: Formula) -> int:
        """Enough repetitions that Trotter error matches shot noise, or what the machine allows."""

        def noise(reps: int) -> float:
            depth = self._depth(reps)
            number, shots = self.sampling.size(depth)
            powers = np.linspace(depth / number, depth, number)
            left = np.exp(-self.noise.overhead - self.noise.decay * reps * powers)
            return SIGMAS_95 / math.sqrt(shots * np.sum((powers * left) ** 2) + 1e-30) / time

        wanted = math.ceil(time / error.longest_time(noise(1)))
        quick = max(1e10 / max(2**formula.num_qubits, 1024), 25_000) / max(
            len(formula.rotations(time)), 1
        )
        most = max(1, min(wanted, int(quick / self._depth(1))))
        choices = np.unique(np.geomspace(1, most, 40).round().astype(int)).tolist()
        carried = [
            reps
            for reps in choices
            if self.noise.useful_depth(reps) >= (self.max_power or 4) or reps == 1
        ]
        if not self.noise.noisy:
            return most
        return min(carried, key=lambda reps: noise(reps) + error.energy_bound(time / reps))

    def _ceiling(self, reps: int) -> int:
        return min(self.max_power or MAX_POWER, self.noise.useful_depth(reps))

    def _for_lowest_level(
        self, series: Series, request: Request, precision: float, error: TrotterError
    ) -> Design:
        left, ceiling = (
            precision - error.energy_bound(series.trotter_step),
            self._ceiling(series.reps),
        )
        goal = left * series.time_step / (2 * math.pi)
        least = require_reachable(goal, precision, self.noise, series, ceiling, self.max_power)
        wanted = math.ceil(evolution_time(request.min_overlap, left) / series.time_step)
        return Design(
            (series,),
            min(ceiling, max(wanted, LEAST_DEPTH)),
            ceiling,
            goal,
            noisy_device=self.noise.noisy,
            min_overlap=request.min_overlap,
            least_cost=least,
        )


def _step_for(
    precision: float, problem: HamiltonianProblem, error: TrotterError, reps: int
) -> tuple[float, int]:
    """Bring Trotter error within its share, by whichever of time and reps the user left free."""
    if not error.laws:
        raise ValueError(
            f"precision needs a bound on Trotter error, and {type(problem.evolution).__name__} has "
            "none. Use SuzukiTrotter, LieTrotter or MatrixExponential, or leave precision out."
        )
    time = problem.time_step or problem.safe_time_step
    longest = error.longest_time(TROTTER_SHARE * precision)
    if problem.evolution is None:
        reps = max(1, math.ceil(time / longest))
    elif problem.time_step is None:
        time = min(time, reps * longest)
    bound = error.energy_bound(time / reps)
    if bound > _MOST_TROTTER_SHARE * precision:
        raise ValueError(
            f"precision={precision:g} cannot be reached: with this evolution and time_step, "
            f"Trotter error may be {bound:.3g}. Use reps={math.ceil(time / longest)}, or leave "
            "out evolution or time_step."
        )
    return time, reps
