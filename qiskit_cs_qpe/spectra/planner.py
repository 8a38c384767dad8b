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

from ..common.limits import MAX_SHOTS
from ..common.statistics import SIGMAS_95
from ..data.batch import Batch, CircuitKey
from ..data.design import Design
from ..data.measurements import Measurements
from ..data.series import REFERENCE, Series
from ..problem.lineshape import Lineshape
from .decay import SPREAD_OF_RATES, Decay, expected_decay
from .estimate import SpectralEstimate
from .heralds import Heralds
from .samples import CALIBRATION_TIME
from .state_energy import ExcitedState
from .window import expected_aliases

# The check's Trotter step is this many times the curve's. Its error is then 16 times as large, so
# it shows with few shots, and is still small enough to be proportional.
CHECK_RATIO = 4
# The shares of the precision that are planned for the window's cut-off and for the noise. They are
# design choices: the first costs depth only as its logarithm.
CUT_OFF_SHARE = 0.04
_NOISE_SHARE = 0.9
# The check's shots as a share of the curve's. About 1/15 gives the narrowest band for the shots.
# It takes more where it also measures a device's decay, or has a step that is less long.
_CHECK_SHARE = 0.07
_LARGE_CHECK_SHARE = 0.5
# The calibration has at least this share, with which it shows a loss that nobody expected.
_CALIBRATION_SHARE = 0.03
# Its ideal signal may fall short of 1 by this share of the precision: a choice.
_CALIBRATION_BIAS = 0.02
# No circuit is run that keeps less of its signal than this. Undoing more would trust a single rate
# of decay too far.
_LEAST_SIGNAL = 0.05
# Noise may raise a run's shots by this factor at most, and a run has at most so many rounds.
_MOST_SHOTS_FOR_NOISE = 60
_MOST_ROUNDS = 5
# A round that adds less than this share of the shots so far would narrow the band by under 1%.
_LEAST_ADDITION = 0.02


def ideal_shots(precision: float) -> float:
    """Return the shots without noise or checks, whose error is √(2/shots) of a line's height."""
    return 2 * (SIGMAS_95 / (_NOISE_SHARE * precision)) ** 2


def assumed_signal(state: ExcitedState, times: float | np.ndarray) -> float | np.ndarray:
    """Return the signal that planning assumes, with the mean energy taken out.

    Its three lines have the first five moments of a Gaussian. If the spread is unknown they
    coincide, which is the worst case for the errors.
    """
    spread = state.moments[1] if state.moments else 0.0
    return (2 + np.cos(math.sqrt(3) * spread * times)) / 3


def assumed_returns(
    series: Series, signal: float | np.ndarray, left: float | np.ndarray
) -> np.ndarray:
    """Return the chance of an outcome other than 0, which bounds a shot's variance.

    Without noise, (1 + |y|²)/2 of a reference circuit's shots return. Half of the errors that take
    the signal are assumed to flip a bit, and so to take the shot too.

    Args:
        series: The circuits.
        signal: The signal y without noise.
        left: The share of it that noise leaves.
    """
    chances = (1 + np.abs(signal) ** 2) / 2 * np.sqrt(left)
    return chances if series.circuits == REFERENCE else np.ones_like(chances)


@dataclass(frozen=True)
class SpectralPlanner:
    """Each batch depends only on the design and the data so far.

    Attributes:
        design: The steps.
        line: The line shape.
        precision: The wanted half-width, as a share of a line's height.
        state: What is known of the excited state.
        shots: The user's shots for each circuit, with which there is one round.
        may_be_noisy: Whether the circuits run on a primitive, and not the built-in simulator.
    """

    design: Design
    line: Lineshape
    precision: float
    state: ExcitedState
    shots: int | None = None
    may_be_noisy: bool = False

    @property
    def is_adaptive(self) -> bool:
        """Whether the data can call for a round after the first."""
        return self.shots is None

    def price(self, repeats: float | np.ndarray) -> float | np.ndarray:
        """Return the price of one shot, in units of one Trotter step."""
        return repeats + self.design.device.shot_price

    def expected_half_width(self) -> float:
        """Return that of the band with all the shots that noise may take, less Trotter error."""
        *check, main = self.design.series
        decay = expected_decay(self.design.device)
        powers = self._powers(main, decay)
        coefficients = self.line.coefficients(powers, main.time_step)
        sizes = coefficients * assumed_signal(self.state, powers * main.time_step)
        shots = self._most_shots * self._expected_worth(main, decay)
        variance = self._variance(main, check, decay) / shots
        if decay.rate:
            by_rate = sizes @ (powers * main.reps - 1)
            variance += by_rate**2 * self._rate_variance(main, check[0], decay, shots)
            calibration = self._calibration_share(main, decay) * self._most_shots
            variance += self._calibration_variance(main, decay) / calibration
        # Any error above 0 says that there are heralds.
        heralds = Heralds(self.state.share, error=float(self.state.share < 1))
        bias = self._cut_off(main, decay) + heralds.leak(decay.overhead + decay.rate)
        return SIGMAS_95 * math.sqrt(variance) + bias + self._expected_aliases

    def first_batch(self, rng: np.random.Generator) -> Batch:
        """Return the round that is planned to be the only one."""
        *check, main = self.design.series
        decay = expected_decay(self.design.device)
        aim = self.design.aim or self.precision
        noise = max(_NOISE_SHARE * aim - self._expected_aliases, aim / 2)
        worth = self.state.share * self._expected_worth(main, decay)
        wanted = replace(self, precision=aim)._shots(main, check, decay, noise, worth)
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
            factor = 2 if trotter < self.precision else CHECK_RATIO
            check = [main]
            main = replace(main, reps=factor * main.reps)
            trotter /= factor**2

        cut_off = self._cut_off(main, estimate.decay)
        bias = cut_off + estimate.leak + float(estimate.aliases.max())
        room = max(self.precision - trotter - bias, bias / 2)
        # More shots narrow the decay's uncertainty only in part, so they aim at a third of it.
        of_decay = SIGMAS_95 * float(estimate.decay_noise.max())
        noise = max(math.sqrt(max(room**2 - of_decay**2, 0)), of_decay / 3)
        worth = estimate.steps.shots_worth
        wanted = self._shots(main, check, estimate.decay, _NOISE_SHARE * noise, worth)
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
        time = self.line.longest_time(CUT_OFF_SHARE * self.precision)
        powers = np.arange(1, min(math.ceil(time / main.time_step), self.design.ceiling) + 1)
        return powers[(decay.signal_left(powers * main.reps) >= _LEAST_SIGNAL) | (powers == 1)]

    def _cut_off(self, main: Series, decay: Decay) -> float:
        covered = self.line.coefficients(self._powers(main, decay), main.time_step).sum()
        return max(self.line.total_coefficient(main.time_step) - float(covered), 0.0)

    @property
    def _expected_aliases(self) -> float:
        if self.design.moments is None:
            return 0.0
        return expected_aliases(self.design.moments[1], self.line, self.design.series[-1].time_step)

    @property
    def _most_shots(self) -> float:
        """The limit on the curve's shots that are heralded."""
        return _MOST_SHOTS_FOR_NOISE * ideal_shots(self.precision)

    def _sizes(self, main: Series, decay: Decay) -> tuple[np.ndarray, np.ndarray]:
        """Each power's coefficient over the signal that is left, and that signal."""
        powers = self._powers(main, decay)
        left = np.maximum(decay.signal_left(powers * main.reps), _LEAST_SIGNAL)
        return self.line.coefficients(powers, main.time_step) / left, left

    def _variance(self, main: Series, checks: list[Series], decay: Decay) -> float:
        """The curve's variance times its shots, with that of the check and of the heralds."""
        factor = 1.0
        for check in checks:
            gain = (check.trotter_step / main.trotter_step) ** 2 - 1
            factor += (1 + 1 / _check_share(main, check, decay)) / gain**2
        # The heralded share scales the curve, which is at most 1.
        return 2 * self._sizes(main, decay)[0].sum() ** 2 * factor + (self.state.share < 1)

    def _expected_worth(self, main: Series, decay: Decay) -> float:
        """What a shot should be worth, since one that does not return adds no noise."""
        if not decay.rate:
            return 1.0
        sizes, left = self._sizes(main, decay)
        signal = assumed_signal(self.state, self._powers(main, decay) * main.time_step)
        return 1 / float(np.average(assumed_returns(main, signal, left), weights=sizes))

    def _rate_variance(self, main: Series, check: Series, decay: Decay, shots: float) -> float:
        """That of the rate of decay, from the ratio of the two series, for the curve's shots."""
        stride = round(check.time_step / main.time_step)
        sizes, left = self._sizes(main, decay)
        common = slice(stride - 1, None, stride)
        powers = self._powers(main, decay)[common]
        shares = sizes[common] / (2 * sizes.sum())
        repeats = powers // stride * check.reps
        more = _check_share(main, check, decay) / (2 * shares.sum() or 1)
        variances = (left[common] ** -2 + decay.signal_left(repeats) ** -2 / more) / shares / shots
        slopes = (powers * main.reps - repeats) * assumed_signal(
            self.state, powers * main.time_step
        )
        information = np.sum(slopes**2 / variances) + decay.rate_error**-2
        return float(1 / information + (SPREAD_OF_RATES * decay.rate) ** 2)

    def _calibration_time(self, main: Series) -> float:
        """As long as leaves an ideal signal of about 1, since a transpiler drops tiny rotations."""
        # The real part is at least 1 − ⟨H²⟩·t²/2.
        size = math.hypot(*self.state.moments) if self.state.moments else math.pi / main.time_step
        bias = _CALIBRATION_BIAS * (self.design.aim or self.precision)
        longest = math.sqrt(2 * bias) / (size or 1e-300)
        return min(longest, CALIBRATION_TIME * main.time_step)

    def _calibration_variance(self, main: Series, decay: Decay) -> float:
        """What the calibration adds to the curve's variance, times its own shots."""
        left = max(float(decay.signal_left(np.ones(1))[0]), _LEAST_SIGNAL)
        powers = self._powers(main, decay)
        coefficients = self.line.coefficients(powers, main.time_step)
        top = coefficients @ assumed_signal(self.state, powers * main.time_step)
        return float(top**2 * max(assumed_returns(main, 1, left) / left**2 - 1, 0))

    def _calibration_share(self, main: Series, decay: Decay) -> float:
        """Shots go in proportion to the standard deviations, which gives the least variance."""
        own = self._variance(main, [], decay) / self._expected_worth(main, decay)
        return max(math.sqrt(self._calibration_variance(main, decay) / own), _CALIBRATION_SHARE)

    def _shots(
        self, main: Series, checks: list[Series], decay: Decay, half_width: float, worth: float
    ) -> dict[CircuitKey, int]:
        """The shots of each circuit with which shot noise alone gives ``half_width``.

        Each is ``worth`` a share of a plain test's shot.
        """
        # Shots beyond those that match the cut-off would narrow the band very little.
        half_width = max(half_width, self._cut_off(main, decay) / 2)
        powers = self._powers(main, decay)
        sizes, left = self._sizes(main, decay)
        total = self._variance(main, checks, decay) * (SIGMAS_95 / half_width) ** 2 / worth
        total = min(total, self._most_shots / self.state.share)
        seen = math.sqrt(np.clip(worth, self.state.share / _MOST_SHOTS_FOR_NOISE, 1))

        wanted = _both_quadratures(main, powers, total * sizes / sizes.sum(), seen * left)
        for check in checks:
            stride = round(check.time_step / main.time_step)
            own = sizes[stride - 1 :: stride]
            shots = _check_share(main, check, decay) * total * own / (own.sum() or 1)
            wanted |= _both_quadratures(check, powers[: len(own)], shots, np.full(len(own), seen))
        if self.may_be_noisy:
            idle = replace(main, time_step=self._calibration_time(main), reps=1)
            number = math.ceil(self._calibration_share(main, decay) * total)
            wanted[CircuitKey(idle, 1, 0)] = idle.round_shots(number)
        return wanted


def _check_share(main: Series, check: Series, decay: Decay) -> float:
    is_far = round(check.trotter_step / main.trotter_step) >= CHECK_RATIO
    return _CHECK_SHARE if is_far and not decay.rate else _LARGE_CHECK_SHARE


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
