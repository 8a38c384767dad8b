"""A spectral function with its 95% band.

In units of one line's height, the curve is linear in the signal at the times nτ:

    a(E) = c₀/2 + Σₙ cₙ·Re(yₙ·exp(iEnτ)),    with cₙ from the line shape's Fourier transform.

So its errors hold for any spectrum. Shot noise and the uncertainty of the decay add in quadrature.
A time that was not measured adds up to its cₙ, since |y| ≤ 1. The Trotter error is the difference
from a longer step, scaled down by the ratio of the steps squared. ``window.py`` bounds the aliases.
The values themselves come from the positive spectrum that fits best, which is never negative and
has less noise.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft
from scipy.signal import oaconvolve

from ..common.statistics import SIGMAS_95
from ..data.measurements import Context, Measurements
from ..problem.energy_scale import EnergyScale, period
from ..problem.lineshape import GAUSSIAN, Lineshape
from ..runs.target import Findings
from .decay import Decay, measured_decay
from .positive_fit import positive_weights
from .samples import Samples, Steps
from .window import BROADENINGS_PER_PERIOD, Window

# The fit's grid has this many energies for each power. Two neighbours then mimic a line between
# them to 0.2% of its height, if the powers end where a Gaussian's window does.
_FIT_OVERSAMPLING = 16
# The standard error at the default precision, and that at the limit on shots. Between the two, the
# grid is made finer as the noise falls.
_USUAL_NOISE = 4e-3
_LEAST_NOISE = 5e-5
# Past so many powers a whole fit would take over a few seconds. It then gets this share of its
# iterations on the usual grid, and the plain transform supplies what it has left unfitted.
_MANY_POWERS = 2000
_SHORT_EFFORT = 0.1
# Curves are tabulated at this many energies for each broadening, and interpolated to 0.03%.
_TABLE_DENSITY = 32
# The largest table. It takes about 1 GB with its copies.
_MOST_ENERGIES = 2**23
# Noise alone passes this many standard errors at one energy in 400. What the two Trotter steps
# differ by beyond that is added to the band in full.
_REAL_DIFFERENCE = 3.0
# Two lines that are 1.6 broadenings apart differ by this share of their height. Further apart they
# differ by little more, so the difference no longer says how far a line has moved.
_SATURATED = 0.8


@dataclass(frozen=True, eq=False)
class SpectralEstimate(Findings):
    """A curve with its band, in units of one line's height. Energies lack the identity term."""

    context: Context
    scale: EnergyScale
    line: Lineshape
    steps: Steps
    decay: Decay
    window: Window

    @classmethod
    def of(cls, data: Measurements, scale: EnergyScale, line: Lineshape) -> SpectralEstimate:
        """Return the estimate of an energy signal. Nothing costly is computed until asked for.

        A line that would overlap its own images is narrowed.

        Raises:
            ValueError: If the broadening is too fine to tabulate over the signal's energies.
        """
        steps = Steps.of(data, line)
        time_step = steps.main.series.time_step
        require_tabulable(line, time_step)
        window = Window.of(data.context, scale, time_step)
        widest = window.period / BROADENINGS_PER_PERIOD
        if line.broadening > widest * (1 + 1e-9):
            line = replace(line, broadening=widest)
        decay = measured_decay(steps, data.context.design.device)
        return cls(data.context, scale, line, steps, decay, window)

    @cached_property
    def samples(self) -> Samples:
        """The main series, with the decay undone."""
        return self._undamped(self.steps.main)

    @cached_property
    def cut_off(self) -> float:
        """The most that the times without data can add to the curve."""
        return self.samples.cut_off(self.line)

    @cached_property
    def shot_noise(self) -> float:
        """The largest standard error from the shots."""
        variances = np.where(self.samples.is_useful, self.samples.variances, 0).max(axis=1)
        scale = 1.0 if self.samples.is_noise_known else self._residual_variance
        return math.sqrt(scale * float(self._coefficients**2 @ variances))

    @cached_property
    def decay_noise(self) -> np.ndarray:
        """At each energy of the table, the standard error from undoing the decay."""
        values = self.samples.values
        decay = self.decay
        by_rate = decay.rate_error * values * (self.samples.repeats[:, None] - decay.pivot)
        by_angle = decay.angle_error * values[:, ::-1] * [-1, 1]
        changes = by_rate, by_angle, decay.overhead_error * values
        return np.sqrt(sum(self._transform(change) ** 2 for change in changes))

    @cached_property
    def trotter_error(self) -> tuple[np.ndarray, float]:
        """The Trotter error that shows at each energy of the table, and the noise in that."""
        if self.steps.check is None:
            return self._expected_trotter_error, 0.0
        check = self._undamped(self.steps.check)
        own, others = self.samples.common_rows(check)
        is_useful = self.samples.is_useful[own] & check.is_useful[others]
        differences = np.zeros_like(self.samples.values)
        differences[own] = is_useful * (self.samples.values[own] - check.values[others])
        variances = np.where(is_useful, self.samples.variances[own] + check.variances[others], 0)
        # With fewer times the difference is folded into a shorter period, and shows at each alias.
        stride = check.series.time_step / self._time_step
        gain = (check.series.trotter_step / self.samples.series.trotter_step) ** 2 - 1
        noise = stride * math.sqrt(self._coefficients[own] ** 2 @ variances.max(axis=1))
        shown = stride * np.abs(self._transform(differences))
        if shown.max() - _REAL_DIFFERENCE * noise > _SATURATED * self._linear_curve.max():
            return np.full(self._size, min(shown.max(), 1.0)), noise / gain
        # What is put down to noise must also be small enough to hide in the band.
        hidden = min(_REAL_DIFFERENCE * noise / gain, self.shot_noise)
        return np.minimum(
            2 * np.maximum(shown / gain - hidden, 0), 1.5 * shown / gain
        ), noise / gain

    @cached_property
    def aliases(self) -> np.ndarray:
        """At each energy of the table, the most that levels outside the window can have added."""
        bounds = self.window.folded_in(self.table, self.line)
        return np.minimum(bounds, np.maximum(self._linear_curve, 0))

    @property
    def leak(self) -> float:
        """The most that a device's errors on the heralds can change."""
        overhead = max(self.decay.overhead, self.context.design.device.overhead)
        return self.steps.heralds.leak(overhead + self.decay.rate)

    @cached_property
    def edge_weight(self) -> float:
        """The fitted weight so near an edge of the window that it may belong at the other."""
        inward = self.window.period / 2 - np.abs(self.table - self.window.centre)
        return float(self.weights[inward < self.line.broadening].sum())

    @cached_property
    def half_widths(self) -> np.ndarray:
        """The half-width of the periodic curve's band, at each energy of the table."""
        trotter, trotter_noise = self.trotter_error
        noise = np.hypot(math.hypot(self.shot_noise, trotter_noise), self.decay_noise)
        if error := self.steps.heralds.error:
            noise = np.hypot(noise, error * self._linear_curve)
        return SIGMAS_95 * noise + trotter + self.cut_off + self.leak

    @property
    def half_width(self) -> float:
        """The band's largest half-width."""
        return float((self.half_widths + self.aliases).max())

    @property
    def mean_half_width(self) -> float:
        """The mean of the periodic band's longer arm."""
        return float(np.max(self._arms, axis=0).mean())

    def at(self, energies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the curve at ``energies``, and its band in shape (k, 2)."""
        values = self._broadened(energies)
        window = self.window
        places = (energies - self.table[0]) % window.period * (self._size / window.period)
        below, above, periodic, unfitted = (
            np.interp(places, np.arange(self._size + 1), np.append(each, each[0]))
            for each in (*self._arms, self.periodic_curve, self._unfitted)
        )
        at_edge = self.edge_weight * window.across_edge(energies, self.line)
        # A level outside the window shows as an image within it, so it is no higher than that.
        outside = np.minimum(window.left_out(energies, self.line), np.abs(periodic - values))
        values = values + unfitted * (np.abs(energies - window.centre) <= window.period / 2)
        low = values - below - at_edge - window.folded_in(energies, self.line)
        high = values + above + np.maximum(at_edge, outside)
        return np.clip(values, 0, 1), np.column_stack([low, high])

    @cached_property
    def _arms(self) -> tuple[np.ndarray, np.ndarray]:
        """How far the band reaches below and above the curve, at each energy of the table."""
        measured = self._transform(self._fitted_signal)
        # The fit guesses the missing times, but the band must allow any values for them.
        guessed = self.periodic_curve - self._constant - measured
        guessed = np.clip(guessed, -self.cut_off, self.cut_off)
        # No positive spectrum fits data that are not a signal, and the band then spans both.
        misfit = self._transform(self.samples.values) - measured - self._unfitted
        misfit *= np.abs(misfit) > 2 * (self.half_widths - self.cut_off)
        below = self.half_widths + guessed + np.maximum(-misfit, 0)
        above = self.half_widths - guessed + np.maximum(misfit, 0)
        return below, above

    @cached_property
    def _unfitted(self) -> np.ndarray:
        """What a short fit has missed. Where there is no weight, that is only noise."""
        if not self._is_fit_short:
            return np.zeros(self._size)
        misfit = self._transform(self.samples.values - self._fitted_signal)
        has_weight = self.periodic_curve > self.shot_noise
        return misfit * (has_weight | (np.abs(misfit) > 2 * SIGMAS_95 * self.shot_noise))

    @cached_property
    def _linear_curve(self) -> np.ndarray:
        """The plain transform of the data, at each energy of the table."""
        return self._constant + self._transform(self.samples.values)

    @cached_property
    def periodic_curve(self) -> np.ndarray:
        """The fitted weights, broadened with all their periodic images."""
        coefficients = self.line.coefficients(np.arange(self._size // 2 + 1), self._time_step)
        return self._size / 2 * scipy.fft.irfft(coefficients * scipy.fft.rfft(self.weights))

    @property
    def _constant(self) -> float:
        return float(self.line.coefficients(np.zeros(1), self._time_step)[0]) / 2

    def _broadened(self, energies: np.ndarray) -> np.ndarray:
        """Σ wⱼ·g(E − Eⱼ)/g(0) of the fitted weights, with no periodic images."""
        spacing = period(self._time_step) / self._size
        extra = min(math.ceil(self.line.reach / spacing), self._size)
        # At twice its reach a Gaussian is below rounding error, but a Lorentzian never is.
        half = 2 * extra if self.line.kind == GAUSSIAN else self._size + extra
        offsets = spacing * np.arange(-half, half + 1)
        table = oaconvolve(np.pad(self.weights, extra), self.line.relative(offsets), "same")
        grid = self.table[0] + spacing * np.arange(-extra, self._size + extra)
        values = np.interp(energies, grid, table, left=np.nan, right=np.nan)
        far = self.line.relative(energies - self.weights @ self.table)
        return np.clip(np.where(np.isnan(values), far, values), 0, 1)

    @cached_property
    def weights(self) -> np.ndarray:
        """The fitted weight at each energy of the table."""
        weights = np.zeros(self._size)
        effort = _SHORT_EFFORT if self._is_fit_short else self._fineness**1.5
        fitted = positive_weights(self.samples, self.table[0], self._fit_size, self.line, effort)
        weights[:: self._size // self._fit_size] = fitted
        return weights

    @cached_property
    def _fitted_signal(self) -> np.ndarray:
        signal = scipy.fft.rfft(self.weights)[self.samples.powers] / self._turns
        return np.column_stack([signal.real, signal.imag])

    @property
    def _residual_variance(self) -> float:
        """One value's variance where the shots are unknown. A fit absorbs up to half of it."""
        squares = (self.samples.values - self._fitted_signal) ** 2 / self.samples.variances
        return 2 * float(squares.sum()) / max(int(self.samples.is_useful.sum()), 1)

    @property
    def _expected_trotter_error(self) -> np.ndarray:
        """The change of the curve if each line moved as far as the signal's own run allowed."""
        shift = self.context.design.trotter.leeway(self.samples.series.trotter_step)
        if not shift:
            return np.zeros(self._size)
        offsets = np.abs(self.window.period * scipy.fft.fftfreq(self._size))
        rise = self.line.relative(np.maximum(offsets - shift, 0)) - self.line.relative(offsets)
        fall = self.line.relative(offsets) - self.line.relative(offsets + shift)
        changes = scipy.fft.irfft(scipy.fft.rfft([rise, fall]) * scipy.fft.rfft(self.weights))
        return changes.max(axis=0).clip(0)

    def _transform(self, table: np.ndarray) -> np.ndarray:
        """Σₙ cₙ·Re(yₙ·exp(iEnτ)) over the useful values, for a table of both parts of y."""
        if not table.any():
            return np.zeros(self._size)
        series = np.zeros(self._size // 2 + 1, dtype=complex)
        signal = np.where(self.samples.is_useful, table, 0) @ [1, 1j]
        series[self.samples.powers] = self._coefficients * signal * self._turns
        return self._size / 2 * scipy.fft.irfft(series)

    def _undamped(self, samples: Samples) -> Samples:
        undamped = self.decay.undone(samples)
        # Late values of a long signal hardly count, and would only make the fit's grid finer.
        longest = max(self.line.longest_time(1e-6), samples.times.min(initial=0))
        return undamped.rows(samples.times <= longest)

    @property
    def _time_step(self) -> float:
        return self.steps.main.series.time_step

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return self.line.coefficients(self.samples.powers, self._time_step)

    @cached_property
    def _turns(self) -> np.ndarray:
        """exp(iEt) at the table's first energy."""
        return np.exp(1j * self.table[0] * self.samples.times)

    @property
    def _is_fit_short(self) -> bool:
        return len(self.samples.powers) > _MANY_POWERS

    @cached_property
    def _fineness(self) -> float:
        """How much finer than usual the fit must be, since its own error falls as the square."""
        if self._is_fit_short or not self.samples.is_noise_known:
            return 1.0
        return math.sqrt(_USUAL_NOISE / np.clip(self.shot_noise, _LEAST_NOISE, _USUAL_NOISE))

    @cached_property
    def _fit_size(self) -> int:
        top = max(int(self.samples.powers.max(initial=0)), _FIT_OVERSAMPLING)
        return 2 * scipy.fft.next_fast_len(
            int(self._fineness * _FIT_OVERSAMPLING * top / 2), real=True
        )

    @cached_property
    def _size(self) -> int:
        wanted = _TABLE_DENSITY * period(self._time_step) / self.line.broadening
        return self._fit_size * math.ceil(wanted / self._fit_size)

    @cached_property
    def table(self) -> np.ndarray:
        """Even energies over the window into which aliases are resolved."""
        return self.window.energies(self._size)


def require_tabulable(line: Lineshape, time_step: float) -> None:
    """Refuse a broadening that is too fine for the range of energies that ``time_step`` spans."""
    finest = _TABLE_DENSITY * period(time_step) / _MOST_ENERGIES
    if line.broadening < finest:
        raise ValueError(
            f"broadening={line.broadening:g} is below the limit of {finest:.2g} for energies that "
            f"span {period(time_step):.3g}. For single levels, use estimate_hamiltonian."
        )
