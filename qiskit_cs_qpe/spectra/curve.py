"""A spectral function with its 95% band.

In units of one line's height, the curve is linear in the signal at the times nτ:

    a(E) = c₀/2 + Σₙ cₙ·Re(yₙ·exp(iEnτ)),    with cₙ from the line shape's Fourier transform.

So its errors hold for any spectrum. Shot noise and the uncertainty of the decay add in quadrature.
A time that was not measured adds up to its cₙ, since |y| ≤ 1. The Trotter error is the difference
from a longer step, scaled down by the ratio of the steps squared. The values themselves come from
the positive spectrum that fits best, which is never negative and has less noise.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft
from scipy.signal import fftconvolve

from ..common.statistics import SIGMAS_95
from ..data.measurements import Context, Measurements
from ..problem.energy_scale import EnergyScale, period
from ..problem.lineshape import Lineshape
from ..runs.target import Findings
from .decay import Decay, measured_decay
from .positive_fit import positive_weights
from .samples import Samples, Steps

# The fit's grid has this many energies for each power. Two neighbours then mimic a line between
# them to 0.2% of its height, if the powers end where a Gaussian's window does.
_FIT_OVERSAMPLING = 16
# The standard error at the default precision, and that at the limit on shots. Between the two, the
# grid is made finer as the noise falls.
_USUAL_NOISE = 4e-3
_LEAST_NOISE = 5e-5
# Curves are tabulated at this many energies for each broadening, and interpolated to 0.03%.
_TABLE_DENSITY = 32
# The largest table. It takes about 1 GB with its copies.
_MOST_ENERGIES = 2**23
# The default grid leaves out this much weight at each end, and has so many points per broadening.
_LEFT_OUT = 5e-4
_GRID_DENSITY = 8
# Noise alone passes this many standard errors at one energy in 400. What the two Trotter steps
# differ by beyond that is added to the band in full.
_REAL_DIFFERENCE = 3.0


@dataclass(frozen=True, eq=False)
class SpectralEstimate(Findings):
    """A curve with its band, in units of one line's height. Energies lack the identity term."""

    context: Context
    scale: EnergyScale
    line: Lineshape
    steps: Steps
    decay: Decay

    @classmethod
    def of(cls, data: Measurements, scale: EnergyScale, line: Lineshape) -> SpectralEstimate:
        """Return the estimate of an energy signal. Nothing costly is computed until asked for.

        Raises:
            ValueError: If the broadening is too fine to tabulate over the signal's energies.
        """
        steps = Steps.of(data, line)
        require_tabulable(line, steps.main.series.time_step)
        return cls(
            data.context, scale, line, steps, measured_decay(steps, data.context.design.device)
        )

    @cached_property
    def samples(self) -> Samples:
        """The main series, with the decay undone."""
        return self._undamped(self.steps.main)

    @cached_property
    def cut_off(self) -> float:
        """The most that the times without data can add to the curve."""
        covered = float(self._coefficients @ self.samples.is_useful.all(axis=1))
        return max(self.line.total_coefficient(self._time_step) - covered, 0.0)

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
        by_rate = self._transform(values * self.samples.repeats[:, None])
        by_overhead = self._transform(values)
        return np.hypot(self.decay.rate_error * by_rate, self.decay.overhead_error * by_overhead)

    @cached_property
    def trotter_error(self) -> tuple[np.ndarray, float]:
        """The Trotter error that shows at each energy of the table, and the noise in that."""
        if self.steps.check is None:
            return np.full(self._size, self._expected_trotter_error), 0.0
        check = self._undamped(self.steps.check)
        own, others = self.samples.common_rows(check)
        is_useful = self.samples.is_useful[own] & check.is_useful[others]
        differences = np.zeros_like(self.samples.values)
        differences[own] = is_useful * (self.samples.values[own] - check.values[others])
        variances = np.where(is_useful, self.samples.variances[own] + check.variances[others], 0)
        # With fewer times the difference is folded into a shorter period, and shows at each alias.
        factor = check.series.time_step / self._time_step
        factor /= (check.series.trotter_step / self.samples.series.trotter_step) ** 2 - 1
        noise = factor * math.sqrt(self._coefficients[own] ** 2 @ variances.max(axis=1))
        shown = factor * np.abs(self._transform(differences))
        return np.maximum(shown - _REAL_DIFFERENCE * noise, 0) * 2, noise

    @cached_property
    def half_widths(self) -> np.ndarray:
        """The band's half-width at each energy of the table."""
        trotter, trotter_noise = self.trotter_error
        noise = np.hypot(math.hypot(self.shot_noise, trotter_noise), self.decay_noise)
        return SIGMAS_95 * noise + trotter + self.cut_off

    @property
    def half_width(self) -> float:
        """The band's largest half-width."""
        return float(self.half_widths.max())

    def default_energies(self) -> np.ndarray:
        """Return an even grid over all the weight."""
        ends = np.searchsorted(np.cumsum(self._weights), [_LEFT_OUT, 1 - _LEFT_OUT])
        low, high = self._table[ends.clip(max=self._size - 1)]
        spacing = self.line.broadening / _GRID_DENSITY
        return np.arange(low - self.line.reach, high + self.line.reach + spacing, spacing)

    def at(self, energies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the curve at ``energies``, and its band in shape (k, 2)."""
        values = self._broadened(energies)
        below, above = (
            np.interp(energies, self._table, arm, period=period(self._time_step))
            for arm in self._arms
        )
        return values, np.clip(np.column_stack([values - below, values + above]), 0, 1)

    @cached_property
    def _arms(self) -> tuple[np.ndarray, np.ndarray]:
        """How far the band reaches below and above the curve, at each energy of the table."""
        measured = self._transform(self._fitted_signal)
        powers = np.arange(self._size // 2 + 1)
        coefficients = self.line.coefficients(powers, self._time_step)
        whole = self._size / 2 * scipy.fft.irfft(coefficients * scipy.fft.rfft(self._weights))
        # The fit guesses the missing times, but the band must allow any values for them.
        guessed = np.clip(whole - coefficients[0] / 2 - measured, -self.cut_off, self.cut_off)
        # No positive spectrum fits data that are not a signal, and the band then spans both.
        misfit = self._transform(self.samples.values) - measured
        misfit *= np.abs(misfit) > 2 * (self.half_widths - self.cut_off)
        below = self.half_widths + guessed + np.maximum(-misfit, 0)
        above = self.half_widths - guessed + np.maximum(misfit, 0)
        return below, above

    def _broadened(self, energies: np.ndarray) -> np.ndarray:
        """Σ wⱼ·g(E − Eⱼ)/g(0) of the fitted weights, with no periodic images."""
        spacing = period(self._time_step) / self._size
        extra = min(math.ceil(self.line.reach / spacing), self._size)
        offsets = spacing * np.arange(-self._size - extra, self._size + extra + 1)
        table = fftconvolve(np.pad(self._weights, extra), self.line.relative(offsets), "same")
        grid = self._table[0] + spacing * np.arange(-extra, self._size + extra)
        values = np.interp(energies, grid, table, left=np.nan, right=np.nan)
        far = self.line.relative(energies - self._weights @ self._table)
        return np.clip(np.where(np.isnan(values), far, values), 0, 1)

    @cached_property
    def _weights(self) -> np.ndarray:
        """The fitted weight at each energy of the table."""
        weights = np.zeros(self._size)
        fitted = positive_weights(
            self.samples, self._table[0], self._fit_size, self.line.broadening, self._fineness**1.5
        )
        weights[:: self._size // self._fit_size] = fitted
        return weights

    @cached_property
    def _fitted_signal(self) -> np.ndarray:
        signal = scipy.fft.rfft(self._weights)[self.samples.powers] / self._turns
        return np.column_stack([signal.real, signal.imag])

    @property
    def _residual_variance(self) -> float:
        """One value's variance where the shots are unknown. A fit absorbs up to half of it."""
        residuals = (self.samples.values - self._fitted_signal)[self.samples.is_useful]
        return 2 * float(np.mean(residuals**2))

    @property
    def _expected_trotter_error(self) -> float:
        """What the run that made the signal knew of its Trotter error, if it measured no check."""
        shift = self.context.design.trotter.leeway(self.samples.series.trotter_step)
        return min(shift * self.line.steepest_slope, 1.0)

    def _transform(self, table: np.ndarray) -> np.ndarray:
        """Σₙ cₙ·Re(yₙ·exp(iEnτ)) over the useful values, for a table of both parts of y."""
        series = np.zeros(self._size // 2 + 1, dtype=complex)
        signal = np.where(self.samples.is_useful, table, 0) @ [1, 1j]
        series[self.samples.powers] = self._coefficients * signal * self._turns
        return self._size / 2 * scipy.fft.irfft(series)

    def _undamped(self, samples: Samples) -> Samples:
        undamped = samples.undamped(self.decay.signal_left(samples.repeats))
        # Late values of a long signal hardly count, and would only make the fit's grid finer.
        kept = undamped.times <= max(self.line.longest_time(1e-6), undamped.times.min(initial=0))
        tables = {name: getattr(undamped, name)[kept] for name in ("powers", "values", "variances")}
        return replace(undamped, **tables)

    @property
    def _time_step(self) -> float:
        return self.steps.main.series.time_step

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return self.line.coefficients(self.samples.powers, self._time_step)

    @cached_property
    def _turns(self) -> np.ndarray:
        """exp(iEt) at the table's first energy."""
        return np.exp(1j * self._table[0] * self.samples.times)

    @cached_property
    def _fineness(self) -> float:
        """How much finer than usual the fit must be, since its own error falls as the square."""
        noise = self.shot_noise if self.samples.is_noise_known else _USUAL_NOISE
        return math.sqrt(_USUAL_NOISE / np.clip(noise, _LEAST_NOISE, _USUAL_NOISE))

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
    def _table(self) -> np.ndarray:
        """Even energies over the window into which aliases are resolved."""
        mean = self.context.design.trotter.mean
        centre = self.scale.centre if mean is None else mean - self.scale.constant
        return centre + period(self._time_step) * (np.arange(self._size) / self._size - 0.5)


def require_tabulable(line: Lineshape, time_step: float) -> None:
    """Refuse a broadening that is too fine for the range of energies that ``time_step`` spans."""
    finest = _TABLE_DENSITY * period(time_step) / _MOST_ENERGIES
    if line.broadening < finest:
        raise ValueError(
            f"broadening={line.broadening:g} is below the limit of {finest:.2g} for energies that "
            f"span {period(time_step):.3g}. For single levels, use estimate_hamiltonian."
        )
