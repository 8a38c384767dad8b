"""The rounds of a run for a spectral function.

The curve is Σₙ cₙ·Re(yₙ·exp(iEnτ)), so by Neyman's rule its variance is least with shots in
proportion to cₙ, over the share of the signal that noise leaves. A second series, with a longer
Trotter step and few shots, shows the Trotter error and the decay. The first round is planned to
be the only one. More follow if the data show more of either than was expected.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..common.limits import MAX_DISTINCT_POWERS, MAX_SHOTS
from ..common.statistics import SIGMAS_95
from ..data.batch import Batch, CircuitKey
from ..data.design import Design
from ..data.measurements import Measurements
from ..data.series import Series
from ..evolution.step_choice import choose_step
from ..evolution.trotter_models import BoundedError
from ..problem.lineshape import Lineshape
from ..problem.problems import HamiltonianProblem
from ..runs.target import Probe
from .curve import SpectralEstimate, require_tabulable
from .decay import Decay, expected_decay
from .samples import CALIBRATION_TIME

# The check's Trotter step is this many times the curve's. Its error is then 16 times as large, so
# it shows with few shots, and is still small enough to be proportional.
_CHECK_RATIO = 4
# The shares of the precision that are planned for the window's cut-off, for Trotter error, and for
# the noise. They are design choices: the first costs depth only as its logarithm.
_CUT_OFF_SHARE = 0.04
_TROTTER_SHARE = 0.15
_NOISE_SHARE = 0.9
# The check's shots as a share of the curve's. About 1/15 gives the narrowest band for the shots.
# On a device it also measures the decay, which takes more.
_CHECK_SHARE = 0.07
_CHECK_SHARE_WITH_NOISE = 0.5
_CALIBRATION_SHARE = 0.03
# No circuit is run that keeps less of its signal than this. Undoing more would trust a single rate
# of decay too far.
_LEAST_SIGNAL = 0.05
# Noise may raise a run's shots by this factor at most, and a run has at most so many rounds.
_MOST_SHOTS_FOR_NOISE = 30
_MOST_ROUNDS = 5
# A round that adds less than this share of the shots so far would narrow the band by under 1%.
_LEAST_ADDITION = 0.02
# The window of energies reaches this many broadenings past each end of the spectrum, so that lines
# at the two ends do not overlap through it.
_WINDOW_MARGIN = 5


def spectral_design(
    problem: HamiltonianProblem,
    line: Lineshape,
    precision: float,
    max_power: int | None,
    probe: Probe,
) -> Design:
    """Return a time step that cannot alias, and the Trotter steps of the check and the curve.

    Args:
        problem: The Hamiltonian, and the state whose spectrum is wanted.
        line: The line shape.
        precision: The band's half-width, as a share of a line's height.
        max_power: The user's ceiling on the power, if any.
        probe: Gives the device's noise and circuits for an order of terms.

    Raises:
        ValueError: If the curve would take more times or shots than the limits allow.
    """
    tolerated_shift = precision / line.steepest_slope
    # A curve is about all levels, so the step must not be tailored to the lowest.
    forecast = choose_step(problem, tolerated_shift, num_levels=2)
    hardware = probe(forecast.ordering)
    reach = problem.reach + _WINDOW_MARGIN * line.broadening
    time_step = min(problem.safe_time_step, math.pi / reach)
    require_tabulable(line, time_step)
    top = math.ceil(line.longest_time(_CUT_OFF_SHARE * precision) / time_step)
    top = min(top, max_power or top)
    if top > MAX_DISTINCT_POWERS or _ideal_shots(precision) > MAX_SHOTS / 2:
        raise ValueError(
            f"broadening={line.broadening:g} and precision={precision:g} need {top:,} "
            f"times and {_ideal_shots(precision):.2g} shots, but the limits are "
            f"{MAX_DISTINCT_POWERS:,} and {MAX_SHOTS // 2:,}. Ask for a coarser one."
        )
    series = [replace(hardware.circuits, time_step=time_step, reps=1)]
    if forecast.shift or hardware.device.is_noisy:
        allowed = _TROTTER_SHARE * tolerated_shift / (forecast.shift or 1e-300)
        step = forecast.step * min(math.sqrt(allowed), 1 / _CHECK_RATIO)
        reps = math.ceil(time_step / step) if forecast.shift else 1
        reps = reps if reps <= 2 else _CHECK_RATIO * math.ceil(reps / _CHECK_RATIO)
        check = replace(
            series[0],
            time_step=time_step * max(_CHECK_RATIO // reps, 1),
            reps=max(reps // _CHECK_RATIO, 1),
        )
        series = [check, replace(series[0], reps=reps)]
    return Design(
        tuple(series),
        top,
        max_power or MAX_DISTINCT_POWERS,
        is_adaptive=True,
        trotter=BoundedError(),
        ordering=forecast.ordering,
    )


def broadening_within_reach(design: Design, line: Lineshape, precision: float) -> float | None:
    """Return the finest broadening that the device's decay allows; ``None`` if it allows ``line``.

    The window must have fallen to a quarter of ``precision`` by the time that the signal is lost.
    """
    main = design.series[-1]
    decay = expected_decay(design.device)
    if not decay.rate:
        return None
    room = -math.log(_LEAST_SIGNAL) - decay.overhead
    longest = max(room / decay.rate, 1) * main.trotter_step
    needed = line.longest_time(precision / 4)
    return line.broadening * needed / longest if needed > longest else None


def _ideal_shots(precision: float) -> float:
    """The shots without noise or checks: the standard error is √(2/shots) of a line's height."""
    return 2 * (SIGMAS_95 / (_NOISE_SHARE * precision)) ** 2


@dataclass(frozen=True)
class SpectralPlanner:
    """Each batch depends only on the design and the data so far.

    Attributes:
        design: The steps.
        line: The line shape.
        precision: The wanted half-width, as a share of a line's height.
        shots: The user's shots for each circuit, with which there is one round.
        may_be_noisy: Whether the circuits run on a primitive, and not the built-in simulator.
    """

    design: Design
    line: Lineshape
    precision: float
    shots: int | None
    may_be_noisy: bool

    @property
    def is_adaptive(self) -> bool:
        """Whether the data can call for a round after the first."""
        return self.shots is None

    def price(self, repeats: float | np.ndarray) -> float | np.ndarray:
        """Return the price of one shot, in units of one Trotter step."""
        return repeats + self.design.device.shot_price

    def first_batch(self, rng: np.random.Generator) -> Batch:
        """Return the round that is planned to be the only one."""
        *check, main = self.design.series
        decay = expected_decay(self.design.device)
        aim = self.design.aim or self.precision
        wanted = replace(self, precision=aim)._shots(main, check, decay, _NOISE_SHARE * aim)
        return Batch.of(dict.fromkeys(wanted, self.shots) if self.shots else wanted)

    def next_batch(
        self, data: Measurements, estimate: SpectralEstimate, rng: np.random.Generator
    ) -> Batch | None:
        """Return the next round, or ``None`` if the band is narrow enough or cannot become so."""
        is_over = data.context.is_capped or data.context.rounds >= _MOST_ROUNDS
        if is_over or not self.is_adaptive or estimate.half_width <= self.precision:
            return None
        main = estimate.steps.main.series
        check = [estimate.steps.check.series] if estimate.steps.check else []
        trotter = float(estimate.trotter_error[0].max())
        if trotter > self.precision / 2 and not estimate.decay.rate:
            factor = 2 if trotter < self.precision else _CHECK_RATIO
            check = [main]
            main = replace(main, reps=factor * main.reps)
            trotter /= factor**2

        cut_off = self._cut_off(main, estimate.decay)
        room = max(self.precision - trotter - cut_off, cut_off / 2)
        # More shots narrow the decay's uncertainty only in part, so they aim at a third of it.
        of_decay = SIGMAS_95 * float(estimate.decay_noise.max())
        noise = max(math.sqrt(max(room**2 - of_decay**2, 0)), of_decay / 3)
        wanted = self._shots(main, check, estimate.decay, _NOISE_SHARE * noise)
        done = {key: each.shots for part in data.parts for key, each in part.readings()}
        more = {
            key: key.series.round_shots(int(number - done.get(key, 0)))
            for key, number in wanted.items()
            if number > done.get(key, 0)
        }
        is_worthwhile = sum(more.values()) > _LEAST_ADDITION * sum(done.values())
        is_allowed = sum(more.values()) + sum(done.values()) <= MAX_SHOTS
        return Batch.of(more) if is_worthwhile and is_allowed else None

    def _powers(self, main: Series, decay: Decay) -> np.ndarray:
        """All powers to the end of the window, as far as the ceiling and the noise allow."""
        time = self.line.longest_time(_CUT_OFF_SHARE * self.precision)
        powers = np.arange(1, min(math.ceil(time / main.time_step), self.design.ceiling) + 1)
        return powers[(decay.signal_left(powers * main.reps) >= _LEAST_SIGNAL) | (powers == 1)]

    def _cut_off(self, main: Series, decay: Decay) -> float:
        covered = self.line.coefficients(self._powers(main, decay), main.time_step).sum()
        return max(self.line.total_coefficient(main.time_step) - float(covered), 0.0)

    def _shots(
        self, main: Series, checks: list[Series], decay: Decay, half_width: float
    ) -> dict[CircuitKey, int]:
        """The shots of each circuit with which shot noise alone gives ``half_width``."""
        # Shots beyond those that match the cut-off would narrow the band very little.
        half_width = max(half_width, self._cut_off(main, decay) / 2)
        powers = self._powers(main, decay)
        left = np.maximum(decay.signal_left(powers * main.reps), _LEAST_SIGNAL)
        sizes = self.line.coefficients(powers, main.time_step) / left
        share = _CHECK_SHARE_WITH_NOISE if decay.rate else _CHECK_SHARE
        check_variance = sum(
            (1 + 1 / share) / ((check.trotter_step / main.trotter_step) ** 2 - 1) ** 2
            for check in checks
        )
        total = 2 * (SIGMAS_95 * sizes.sum() / half_width) ** 2 * (1 + check_variance)
        total = min(total, _MOST_SHOTS_FOR_NOISE * _ideal_shots(self.precision))

        wanted = _both_quadratures(main, powers, total * sizes / sizes.sum(), left)
        for check in checks:
            stride = round(check.time_step / main.time_step)
            own = sizes[stride - 1 :: stride]
            shots = share * total * own / (own.sum() or 1)
            wanted |= _both_quadratures(check, powers[: len(own)], shots, np.ones(len(own)))
        if self.may_be_noisy:
            idle = replace(main, time_step=CALIBRATION_TIME * main.time_step, reps=1)
            wanted[CircuitKey(idle, 1, 0)] = idle.round_shots(math.ceil(_CALIBRATION_SHARE * total))
        return wanted


def _both_quadratures(
    series: Series, powers: np.ndarray, shots: np.ndarray, signal_left: np.ndarray
) -> dict[CircuitKey, int]:
    """Give each quadrature half of a power's ``shots``, or enough to see the decayed signal."""
    each = np.ceil(np.maximum(shots / 2, 2 / signal_left**2)).astype(int).tolist()
    return {
        CircuitKey(series, power, quadrature): series.round_shots(number)
        for power, number in zip(powers.tolist(), each, strict=True)
        for quadrature in (0, 1)
    }
