"""Choosing the Trotter steps and the depth before anything is measured."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...common.limits import MAX_POWER, MAX_SHOTS, MIN_PRECISION
from ...common.statistics import SIGMAS_95
from ...data.design import PROFILE, Design
from ...data.device_model import DeviceModel
from ...data.series import Series
from ...evolution.formula import Formula
from ...evolution.orderings import DEFAULT_ORDERING
from ...evolution.step_choice import TrotterForecast, choose_step
from ...evolution.trotter_bound import TrotterError
from ...evolution.trotter_models import BoundedError, TrotterExpansion
from ...problem.problems import HamiltonianProblem
from ...problem.request import BOUND, GATES, MEASURED, Request
from .survey import DOMINANT_WEIGHT, Sampling

# Eight bits, which takes a reference primitive seconds on a small circuit.
DEFAULT_MAX_POWER = 256
# Shallower signals have too few distinct powers to tell several levels apart.
_LEAST_MAX_POWER = 16
# Each measured step is this share of the one before. The third is then near 0.38, where a given
# precision at step zero takes the fewest gates, and no simple ratio lets aliases coincide.
STEP_RATIO = 0.617
# A bound's share of a precision. The depth goes as 1/(√share·(1 − share)) at second order, which is
# least at a third.
_BOUND_SHARE = 1 / 3
# The longest evolution time times the precision is an angle, called the turn. The usual turns hold
# at min_overlap=0.5, and fall as min_overlap rises, but not below the least ones. Energies need
# more than phases, for their extrapolation. All are choices: a smaller turn takes more shots, and a
# larger one deeper circuits.
_PHASE_TURN = 0.35
_LEAST_PHASE_TURN = 0.07
_ENERGY_TURN = 0.88
LEAST_ENERGY_TURN = 0.4
# With a stated gap, the longest time is 10/min_gap, as long as that leaves a turn of 0.04.
GAP_TURN = 10.0
_LEAST_ISOLATED_TURN = 0.04
# The turns of the survey for minimize="gates". With a dominant level it is deep enough to be the
# whole run. Otherwise it needs many shots, so it is shallow if a gap is stated, and else deep
# enough to serve the test for hidden levels too. They are choices, made for the fewest gates.
_LADDER_TURN = 2.7
_SCOUTING_TURN = 0.5
_HIDDEN_LEVEL_TURN = 1.8
# A half-width at step zero is about this number over the longest time and the root of the shots.
_EXTRAPOLATED_SIGMAS = 22
# Two steps fix the line to step zero, and a third checks it.
_NUM_STEPS = 3
# The user's own step may take this share of the precision, which costs ten times the depth.
_MOST_BOUND_SHARE = 0.9
# Four powers give eight values, for a level's two parameters, the decay and the offset.
LEAST_DEVICE_POWER = 4
# A default's deepest circuit has as many rotations as a statevector gets through in well under a
# minute, which is this many updates of an amplitude. It has at least what a Sampler does in a few.
_AMPLITUDE_UPDATES = 1e10
_LEAST_ROTATIONS = 25_000


def trotter_forecast(problem: HamiltonianProblem, request: Request) -> TrotterForecast | None:
    """Return the steps at which to measure Trotter error, or ``None`` if it is to be bounded.

    Raises:
        ValueError: If ``trotter_error="measured"`` is impossible.
    """
    formula = Formula(problem, DEFAULT_ORDERING)
    obstacle = None
    if problem.time_step is not None:
        obstacle = "needs to choose the steps. Leave time_step out"
    elif request.precision is None:
        obstacle = "needs a precision to plan the steps for. Pass precision"
    elif not formula.is_suzuki:
        obstacle = "needs a product formula. Pass SuzukiTrotter as evolution"
    if obstacle is not None and request.trotter_error == MEASURED:
        raise ValueError(f'trotter_error="measured" {obstacle}, or leave trotter_error out.')
    if obstacle or request.trotter_error == BOUND or not problem.terms or request.precision is None:
        return None
    forecast = choose_step(problem, request.precision, request.num_levels)
    # Most shots go to the third measured step, so a bound that allows as long a step is cheaper. No
    # bound does where the true shift is expected to be too large, and it is slow to compute.
    step = STEP_RATIO**2 * forecast.step
    share = _BOUND_SHARE * request.precision
    if request.trotter_error == MEASURED or forecast.shifts_at(step)[1] > 2 * share:
        return forecast
    bounded = TrotterError.of(formula).longest_time(share) if TrotterError.is_quick(formula) else 0
    return None if min(bounded, problem.safe_time_step) >= step else forecast


@dataclass(frozen=True)
class Designer:
    """Turns the user's settings into a :class:`Design`."""

    request: Request
    max_power: int | None
    minimize: str
    sampling: Sampling
    device: DeviceModel
    circuits: Series
    """The kind of circuits to use."""
    most_shots: float
    """About how many shots the caps allow."""
    gap_turn: float = GAP_TURN
    """With a stated gap, the longest evolution time times that gap."""

    def for_unitary(self) -> Design:
        """Return the design for a half-width in phase, or else for a fixed depth."""
        precision = self.request.precision
        if precision is None:
            return self._fixed(self.circuits)
        self._require_findable()
        turn = max(_PHASE_TURN * self._odds_against_overlap, _LEAST_PHASE_TURN)
        turn = min(turn, self._isolating_turn(precision, _LEAST_PHASE_TURN))
        turn = max(turn, 1.0) if self.minimize == GATES else turn
        design = Design((self.circuits,), 1, self._ceiling(self.circuits))
        return self._adaptive(design, turn / (2 * math.pi * precision), 2 * math.pi * precision)

    def for_bound(self, problem: HamiltonianProblem, formula: Formula) -> Design:
        """Return the design of one step. A default precision gives way to a device's noise."""
        error = TrotterError.of(formula)
        request = self.request
        precision = None if request.is_implied and self.device.is_noisy else request.precision
        time = problem.time_step or problem.safe_time_step
        reps = formula.reps
        if precision is None:
            reps = reps if problem.step_is_fixed else self._balanced_reps(error, time, formula)
            design = self._fixed(replace(self.circuits, time_step=time, reps=reps))
        else:
            self._require_representable(precision * problem.safe_time_step)
            self._require_findable()
            time, reps = bounded_step(precision, problem, error, reps)
            series = replace(self.circuits, time_step=time, reps=reps)
            left = precision - error.energy_bound(series.trotter_step)
            design = Design((series,), 1, self._ceiling(series))
            power = max(self._turn(precision) / 2, LEAST_ENERGY_TURN) / (left * time)
            design = self._adaptive(design, power, left)
        bound = error.energy_bound(time / reps)
        is_in_intervals = precision is not None or not problem.step_is_fixed
        trotter = BoundedError(bound if math.isfinite(bound) else None, is_in_intervals)
        return replace(design, trotter=trotter, ordering=formula.ordering)

    def for_extrapolation(
        self, problem: HamiltonianProblem, forecast: TrotterForecast, precision: float
    ) -> Design:
        """Return the design of three steps, from which energies are extrapolated to step zero."""
        safe = problem.safe_time_step
        self._require_findable()
        time = self._turn(precision) / precision
        longest_time = self.longest_time(problem)
        step = min(forecast.step, self.longest_step(problem), time / _LEAST_MAX_POWER)

        def series(step: float) -> Series:
            """Steps far below the longest that cannot alias are bundled, to keep powers small."""
            carried = self.device.useful_depth(1) // (2 * _LEAST_MAX_POWER)
            reps = max(1, min(int(safe / step), carried))
            return replace(self.circuits, time_step=reps * step, reps=reps)

        # Steps that are added later are shorter still, and must not make the circuits deeper.
        most_repeats = math.ceil(longest_time / (step * STEP_RATIO**2)) if longest_time else None
        if self.device.is_noisy:
            most_repeats = min(self.device.useful_depth(1), most_repeats or MAX_POWER)
        design = Design(
            tuple(map(series, measured_steps(step))),
            max_power=1,
            ceiling=self.max_power or MAX_POWER,
            longest_time=longest_time,
            most_repeats=most_repeats,
            trotter=expansion_of(problem, forecast, step, precision),
            ordering=forecast.ordering,
        )
        design = self._adaptive(design, time / design.series[0].time_step, precision)
        turn = precision * design.max_power * design.series[0].time_step
        shots = min((_EXTRAPOLATED_SIGMAS / turn) ** 2, MAX_SHOTS)
        return replace(design, least_shots=max(design.least_shots, shots))

    def longest_time(self, problem: HamiltonianProblem) -> float | None:
        """Return the evolution time that ``max_power`` allows, which counts default time steps."""
        return None if self.max_power is None else self.max_power * problem.safe_time_step

    def longest_step(self, problem: HamiltonianProblem) -> float:
        """Return the longest Trotter step that leaves enough powers within that time."""
        time = self.longest_time(problem) or math.inf
        return max(problem.safe_time_step, time / _LEAST_MAX_POWER)

    def _turn(self, precision: float) -> float:
        """The longest step's evolution time, times the precision.

        A level of weight w hidden a distance s below a peak shrinks the signal at the time T by
        w/(1 − w)·(sT)²/2, so T goes as √((1 − w)/w)/s. The factors are chosen so that shots at
        this depth cost about what the other goals do. For the fewest gates, this is only the
        survey's depth, and later rounds choose their own.
        """
        shallow = max(_ENERGY_TURN * self._odds_against_overlap, LEAST_ENERGY_TURN)
        shallow = min(shallow, self._isolating_turn(precision, _LEAST_ISOLATED_TURN))
        if self.minimize != GATES:
            return shallow
        if self.request.min_overlap > DOMINANT_WEIGHT:
            return _LADDER_TURN
        return _SCOUTING_TURN if self.request.statements.min_gap else _HIDDEN_LEVEL_TURN

    @property
    def _odds_against_overlap(self) -> float:
        """√((1 − w)/w) for the weight w = ``min_overlap``."""
        weight = self.request.min_overlap
        return math.sqrt((1 - weight) / weight)

    def _isolating_turn(self, precision: float, least: float) -> float:
        """The evolution time, times the precision, that sets the stated gap apart; or ``least``."""
        gap = self.request.statements.min_gap
        return max(self.gap_turn * precision / gap, least) if gap else math.inf

    def _adaptive(self, design: Design, power: float, precision: float) -> Design:
        """``design`` for a run that starts at ``power``, unless ``precision`` is sure to fail.

        Where the signal decays, nothing is refused: ``reach.py`` then plans for what is possible.
        """
        series = design.series[-1]
        device = self.device
        ceiling = design.ceiling_of(series)
        goal = precision * series.time_step
        self._require_representable(goal)
        best = min(ceiling, max(1, 1 / (device.decay * series.reps or 1e-300)))
        slope = best * math.exp(-device.decay_exponent(series.reps * best))
        least_slope = SIGMAS_95 / (goal * math.sqrt(MAX_SHOTS))
        if slope < least_slope and not device.decay:
            limit = "the limit on powers" if self.max_power is None else "max_power"
            raise ValueError(
                f"precision={self.request.precision:g} cannot be reached: {limit} keeps the power "
                f"to {ceiling}, which would take more than the limit of {MAX_SHOTS:,} shots. Ask "
                "for a coarser precision, or allow deeper circuits."
            )
        top = min(max(math.ceil(power), _LEAST_MAX_POWER), design.ceiling_of(design.series[0]))
        shots = (SIGMAS_95 / (goal * max(slope, least_slope))) ** 2
        return replace(design, max_power=top, is_adaptive=True, policy=PROFILE, least_shots=shots)

    def _require_findable(self) -> None:
        """Refuse a ground weight whose four standard errors take more than all the shots."""
        if self.request.min_overlap < 4 * math.sqrt(2 / MAX_SHOTS):
            raise ValueError(
                f"min_overlap={self.request.min_overlap:g} would take more than the limit of "
                f"{MAX_SHOTS:,} shots to rule out. Raise it, and prepare a state closer to the "
                "wanted level."
            )

    def _require_representable(self, radians: float) -> None:
        if radians / (2 * math.pi) < MIN_PRECISION:
            raise ValueError(
                f"precision={self.request.precision:g} is {radians / (2 * math.pi):.2g} in phase, "
                f"below the limit of {MIN_PRECISION:g}. Ask for a coarser precision."
            )

    def _ceiling(self, series: Series) -> int:
        return min(self.max_power or MAX_POWER, self.device.useful_depth(series.reps))

    def _fixed_power(self, reps: int) -> int:
        return self.max_power or min(DEFAULT_MAX_POWER, self.device.useful_depth(reps))

    def _fixed(self, series: Series) -> Design:
        return Design((series,), self._fixed_power(series.reps), self._fixed_power(series.reps))

    def _balanced_reps(self, error: TrotterError, time: float, formula: Formula) -> int:
        """Enough repetitions that Trotter error matches shot noise, or what the machine allows."""

        def noise(reps: int) -> float:
            power = self._fixed_power(reps)
            number, shots = self.sampling.size(power)
            powers = np.linspace(power / number, power, number)
            left = np.exp(-self.device.decay_exponent(reps * powers))
            return SIGMAS_95 / math.sqrt(shots * np.sum((powers * left) ** 2) + 1e-30) / time

        amplitudes = max(2 ** min(formula.num_qubits, 64), 1024)
        rotations = max(_AMPLITUDE_UPDATES / amplitudes, _LEAST_ROTATIONS)
        allowed = rotations / max(len(formula.rotations(time)), 1) / self._fixed_power(1)
        most = max(1, min(math.ceil(time / error.longest_time(noise(1))), int(allowed)))
        if not self.device.is_noisy:
            return most
        choices = np.unique(np.geomspace(1, most, 40).round().astype(int)).tolist()
        needed = self.max_power or LEAST_DEVICE_POWER
        carried = [n for n in choices if self.device.useful_depth(n) >= needed or n == 1]
        return min(carried, key=lambda reps: noise(reps) + error.energy_bound(time / reps))


def measured_steps(longest: float) -> list[float]:
    """Return the Trotter steps at which a run first measures, from the ``longest`` down."""
    return [longest * STEP_RATIO**number for number in range(_NUM_STEPS)]


def expansion_of(
    problem: HamiltonianProblem, forecast: TrotterForecast, step: float, precision: float
) -> TrotterExpansion:
    """Return the prior on Trotter error at the longest ``step``, chosen for ``precision``."""
    middle = problem.constant + problem.centre
    shift = forecast.shifts_at(step)[1]
    return TrotterExpansion(
        forecast.order,
        step,
        shift,
        # Wide enough that the data decide: measured shifts are about 0.75 of those expected.
        2 * max(shift, 2 * precision),
        middle - problem.reach,
        middle + problem.reach,
        None if forecast.mean is None else problem.constant + forecast.mean,
        forecast.spread,
        forecast.is_even,
        erratic=0.1 * precision * (step / forecast.step) ** 3,
    )


def bounded_step(
    precision: float, problem: HamiltonianProblem, error: TrotterError, reps: int
) -> tuple[float, int]:
    """Bring Trotter error within its share, by whichever of time and reps the user left free."""
    if not error.bounds:
        raise ValueError(
            f"precision needs a bound on Trotter error, and {type(problem.evolution).__name__} has "
            "none. Use SuzukiTrotter, LieTrotter or MatrixExponential, or leave precision out."
        )
    time = problem.time_step or problem.safe_time_step
    longest = error.longest_time(_BOUND_SHARE * precision)
    if problem.evolution is None:
        reps = max(1, math.ceil(time / longest))
    elif problem.time_step is None:
        time = min(time, reps * longest)
    bound = error.energy_bound(time / reps)
    if bound > _MOST_BOUND_SHARE * precision:
        raise ValueError(
            f"precision={precision:g} cannot be reached: with this evolution and time_step, "
            f"Trotter error may be {bound:.3g}. Use reps={math.ceil(time / longest)}, or leave "
            "out evolution or time_step."
        )
    return time, reps
