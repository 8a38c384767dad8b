"""Each level's expectation value of each observable, from circuits that also read the system.

Let y be the mean of the ancilla's outcome times an observable O, and x that of the ancilla alone.
With o = ⟨k|O|k⟩, the deviation y − o·x holds nothing at level k's own frequency. So o = f·y/f·x for
any linear filter f that passes this frequency and rejects the others, whatever the level's weight
and the decay. The best such filter is the generalised least-squares one, with the deviation's
:mod:`.pair_terms` as correlated noise.

The smaller a term's offset, the slower its beat, and the deeper the circuits that reject it. So the
filter rejects the fast terms, and its residuals are tested for slow ones. A slow term that shows is
rejected too. One that the data leave open widens the interval.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from ..common.statistics import SIGMAS_95, with_stopping_rule
from ..data.batch import CircuitKey
from ..data.measurements import ObservableContext, SeriesData
from ..data.run_state import Standing
from ..evolution.trotter_models import ORDER_RATIO
from ..levels.energies import EnergyEstimate
from ..levels.fit.covariances import inverse_covariance
from ..problem.observables import ObservableInfo
from .pair_terms import KnownLevels, LevelSignal, UnknownTerms, Waves
from .readout_error import ReadoutError

# A term or a weight counts as seen from this χ² on, which noise passes once in 600 times.
_SEEN_CHI_SQUARED = 10.0
# The degrees of freedom ν of each band's prior. At 1/4, a band in which nothing shows keeps a
# variance equal to the noise with which it was measured.
_PRIOR_DEGREES = 0.25
# The variances settle to a few percent in this many updates, each of which inverts a matrix. So
# they are learnt from at most this many circuits.
_UPDATES = 8
_MOST_CIRCUITS = 320


class _Readings(NamedTuple):
    """One observable's data. Tables have a row for each circuit and a column for each setting."""

    circuits: list[CircuitKey]
    shots: np.ndarray
    ancilla: np.ndarray
    moments: np.ndarray
    """The means of ancilla·O, O and O², along a first axis."""
    norms: np.ndarray

    def deviations(self, parts: np.ndarray) -> np.ndarray:
        """Return y − o·x, where ``parts`` holds each setting's o."""
        return self.moments[0] - parts * self.ancilla

    def shot_variances(self, parts: np.ndarray) -> np.ndarray:
        """Return the variance of one shot's deviation in each setting."""
        total = self.shots.sum(axis=0)
        squares = self.moments[2] - 2 * parts * self.moments[1] + parts**2
        second = (self.shots * squares).sum(axis=0) / total
        first = (self.shots * self.deviations(parts) ** 2 - second).sum(axis=0) / total
        # An outcome too rare to have occurred yet counts as if it had occurred once.
        return np.maximum(second - np.maximum(first, 0), 0) + self.norms**2 / total

    def most_expensive(self, number: int) -> _Readings:
        """Return the ``number`` circuits with the largest product of shots and power."""
        prices = self.shots.sum(axis=1) * [each.power for each in self.circuits]
        rows = np.argsort(-prices, kind="stable")[:number]
        tables = self.shots[rows], self.ancilla[rows], self.moments[:, rows]
        return _Readings([self.circuits[row] for row in rows], *tables, self.norms)


@dataclass(frozen=True, eq=False)
class LevelFit:
    """One observable on one level, and the covariance of its deviation that the data gave."""

    signal: LevelSignal
    shot_variances: np.ndarray
    """Of one shot in each of the observable's settings."""
    edges: np.ndarray
    """The bounds of the bands of offsets in which unknown terms lie, a factor of two apart."""
    variances: np.ndarray
    """Of the unknown terms in each band, and then of each circuit's own error."""
    trotter_variances: np.ndarray
    """Of the leading order of the value's Trotter error, and of the next."""
    circuits: Sequence[CircuitKey] = ()
    noise: np.ndarray | float = 0.0
    """The variance from shots in each of ``circuits``."""
    value: float = math.nan
    """Without the identity term; NaN if the level's value cannot be told."""
    error: float = math.inf
    weight: float = 0.0
    """f·x, the level's weight in these circuits."""
    slow_leaks: np.ndarray | float = 1.0
    """The share that the filter passes of each slow term in the :attr:`open_bands`."""
    slow_sigmas: np.ndarray | float = 0.0
    """How many standard errors of each such term the residuals hold."""
    close_shift: float = 0.0
    """How far the data would let a level that is too close for those bands move the value."""

    @classmethod
    def prior(cls, signal: LevelSignal, shot_variances: np.ndarray, slowest: float) -> LevelFit:
        """Return what is known without data, which is that each band may hold any term.

        Args:
            signal: The level and the observable.
            shot_variances: The variance of one shot in each of the observable's settings.
            slowest: The least offset that the bands cover.
        """
        deviation = math.sqrt(shot_variances.sum())
        # Even powers tell offsets apart up to this one.
        fastest = math.pi / (2 * signal.longest.time_step)
        number = max(round(math.log2(fastest / slowest)), 1)
        edges = np.geomspace(min(slowest, fastest / 2), fastest, number + 1)
        variances = np.full(number + 1, signal.largest_unknown_term(deviation) ** 2 / number)
        variances[-1] *= 1 if signal.scatters else 1e-9
        trotter = np.square(signal.trotter_shifts(deviation))
        return cls(signal, shot_variances, edges, variances, trotter)

    @property
    def deviation(self) -> float:
        """The typical deviation of one shot of the whole observable."""
        return math.sqrt(self.shot_variances.sum())

    @property
    def is_crowded(self) -> bool:
        """Whether the data have shown a slower term than was expected."""
        return self.edges[0] < self.signal.slowest_expected / 1.5

    @property
    def open_bands(self) -> tuple[np.ndarray, np.ndarray]:
        """The bands of slow terms that the interval allows for, and the share of each that counts.

        The bands go down to half the resolution. There the share falls with the offset, as the
        terms' early slope does, so the same shots bound them all. A stated gap leaves none.
        """
        least = min(self.signal.levels.resolution, self.edges[0])
        bottom = least if self.signal.is_isolated else least / 2
        edges = self.signal.narrow_bands(self.edges[0], bottom)
        return edges, np.minimum(edges[1:] / least, 1)

    @property
    def close_bands(self) -> np.ndarray:
        """The bands that the interval leaves out, though no statement excludes them."""
        signal = self.signal
        top = min(signal.levels.resolution, self.edges[0])
        return signal.narrow_bands(top, top if signal.conserved else signal.levels.least_offset)

    @property
    def slowest_seen(self) -> float:
        """The least offset of a known level's pair term, or of an unexpected term that showed."""
        offsets = np.delete(np.abs(self.signal.offsets), self.signal.members)
        return float(np.min(offsets, initial=self.edges[0] if self.is_crowded else math.inf))

    def covariance(self, waves: Waves, terms: UnknownTerms | None = None) -> np.ndarray:
        """Return the covariance of the mean deviations, for a value that is known to be right."""
        unknown = (terms or UnknownTerms(waves, self.edges)).covariance(self.variances)
        known = waves.known @ waves.known.T * waves.step_correlations
        known += waves.splits @ waves.splits.T
        trotter = self.signal.trotter_waves(waves)
        return unknown + self.deviation**2 * known + (trotter * self.trotter_variances) @ trotter.T


@dataclass(frozen=True, eq=False)
class ObservableEstimate:
    """One observable on all reported levels."""

    info: ObservableInfo
    margin: float
    """What a device's last gates and readout add to each side of an interval."""
    norm: float
    """The 1-norm of its terms, beyond which no value can lie."""
    is_measured: bool
    """Whether all its terms have data, or its norm is within its precision and it needs none."""
    num_levels: int
    fit: Callable[[int], LevelFit] | None
    """Fits a level when first asked, as planning needs few. It is ``None`` without data."""

    @property
    def values(self) -> np.ndarray:
        """NaN where a level's value cannot be told."""
        return self.info.constant + self._values_and_errors[0]

    @property
    def half_widths(self) -> np.ndarray:
        """Of the 95% intervals, with the margin."""
        fitted = SIGMAS_95 * self._values_and_errors[1]
        return with_stopping_rule(fitted, self.info.precision, self.margin) + self.margin

    @cached_property
    def _values_and_errors(self) -> np.ndarray:
        if self.fit is None:
            # Without data the norm alone bounds a value, which may be all that was asked.
            unmeasured = [0.0, self.norm / SIGMAS_95] if self.is_measured else [math.nan] * 2
            return np.tile(unmeasured, (self.num_levels, 1)).T
        fits = map(self.fit, range(self.num_levels))
        # No interval needs to be wider than the operator's whole range.
        table = np.array([(fit.value, min(fit.error, fit.signal.norm)) for fit in fits])
        return np.where(np.isnan(table[:, 0]), math.nan, table.T)


class ObservedLevels(NamedTuple):
    """The levels, and each observable on them."""

    levels: EnergyEstimate
    observables: tuple[ObservableEstimate, ...]

    @property
    def half_width(self) -> float:
        """That of the energies' targets, spares included."""
        return self.levels.half_width

    def standing(self) -> Standing:
        """Return how far the energies and the observables have come."""
        wanted = list(self.levels.wanted)
        reached = (o.half_widths[wanted].max() if o.is_measured else None for o in self.observables)
        precisions = tuple(each.info.precision for each in self.observables)
        return self.levels.standing()._replace(precisions=precisions, half_widths=tuple(reached))


def estimate_observables(
    parts: Sequence[SeriesData], levels: KnownLevels, context: ObservableContext
) -> tuple[ObservableEstimate, ...]:
    """Estimate ⟨k|O|k⟩ at step zero, for each observable O and reported level k.

    Args:
        parts: The series of a run. Those without a setting are ignored.
        levels: What the fit of the energies gave.
        context: The observables.
    """
    estimates = []
    for number, info in enumerate(context.infos):
        norm = sum(norms[number] for norms in context.norms)
        errors = _readout_errors(parts, context, number)
        readings = _readings(parts, context, number, errors)
        fit = readings and cache(partial(_fit_level, readings, levels, info, context.order))
        margin = context.device_loss * norm if readings else 0.0
        if readings and errors:
            margin = context.gate_loss * norm + sum(each.margin for each in errors.values())
        is_measured = bool(readings or norm <= info.precision)
        estimates.append(
            ObservableEstimate(info, margin, norm, is_measured, len(levels.groups), fit)
        )
    return tuple(estimates)


def _readout_errors(
    parts: Sequence[SeriesData], context: ObservableContext, number: int
) -> dict[int, ReadoutError]:
    """The readout error in each setting of observable ``number``; none unless all are known."""
    calibrations = {part.series.setting: part for part in parts if part.series.is_calibration}
    errors = {}
    for setting in context.settings_of(number):
        if setting not in calibrations or not context.ideal_readouts:
            return {}
        column = int(np.count_nonzero(context.norms[setting][:number]))
        ideal = np.array(context.ideal_readouts[setting])[:, column]
        if (error := ReadoutError.measured(calibrations[setting], ideal, column)) is None:
            return {}
        errors[setting] = error
    return errors


def _readings(
    parts: Sequence[SeriesData],
    context: ObservableContext,
    number: int,
    errors: dict[int, ReadoutError],
) -> _Readings | None:
    """The circuits that have data in every setting of observable ``number``, if there are any."""
    tables: dict[int, dict[CircuitKey, list]] = {each: {} for each in context.settings_of(number)}
    for part in parts:
        setting = part.series.setting
        shots = part.inverse_variances
        if setting not in tables or shots is None or part.moments is None:
            continue
        if part.series.is_calibration:
            continue
        step = part.series.without_setting
        column = np.count_nonzero(context.norms[setting][:number])
        ancilla = np.column_stack([part.values.real, part.values.imag])
        for at in map(tuple, np.argwhere(shots).tolist()):
            circuit = CircuitKey(step, int(part.powers[at[0]]), at[1])
            moments = part.moments[at][column]
            if errors:
                moments = errors[setting].corrected(ancilla[at], moments)
            tables[setting][circuit] = [shots[at], ancilla[at], *moments]
    first = next(iter(tables.values()), {})
    circuits = [each for each in first if all(each in table for table in tables.values())]
    if not circuits:
        return None
    data = np.array([[table[each] for each in circuits] for table in tables.values()]).T
    norms = np.array([context.norms[setting][number] for setting in tables])
    return _Readings(circuits, data[0], data[1], data[2:], norms)


def _fit_level(
    readings: _Readings, levels: KnownLevels, info: ObservableInfo, order: int | None, index: int
) -> LevelFit:
    """Learn the covariance, with one more band as long as the residuals hold a slower term."""
    steps = [each.series for each in readings.circuits]
    longest = max(steps, key=lambda series: series.trotter_step)
    # A shorter time step, as stored runs have them, sees offsets beyond the last band.
    scatters = levels.is_noisy or len({series.time_step for series in steps}) > 1
    norm = float(readings.norms.sum())
    signal = LevelSignal(levels, index, info.conserved, norm, order, longest, scatters)
    waves = signal.waves(readings.circuits)
    sample = readings.most_expensive(_MOST_CIRCUITS)
    # The start is the plain matched filter.
    matched = waves.own[:, None] * readings.shots
    parts = (matched * readings.moments[0]).sum(axis=0) / (signal.weight * waves.own @ matched + 1)
    parts = parts.clip(-readings.norms, readings.norms)
    slowest = signal.slowest_expected
    while True:
        fit = LevelFit.prior(signal, readings.shot_variances(parts), slowest)
        fit, parts = _learn(fit, sample, parts)
        noise = (fit.shot_variances / readings.shots).sum(axis=1)
        covariance = fit.covariance(waves) + np.diag(noise)
        filter_, variance, projector = _best_filter(covariance, waves.own)
        deviations = readings.deviations(parts).sum(axis=1)
        slow = waves.slow_terms(signal.narrow_bands(slowest, 0.5 / levels.longest_time))
        if (_residual_terms(slow, projector, deviations)[0] ** 2 <= _SEEN_CHI_SQUARED).all():
            break
        slowest /= 2
    weight, doubt = _weight(signal, readings, filter_)
    value = float(np.clip(parts.sum() + filter_ @ deviations / weight, -norm, norm))
    # The interval is no narrower than the shift from any slow term within a sigma of the data.
    edges, shares = fit.open_bands
    slow = waves.slow_terms(edges)
    leaks = np.abs(filter_ @ slow) * np.tile(shares, 4)
    sigmas, noises = _residual_terms(slow, projector, deviations)
    largest = signal.largest_unknown_term(fit.deviation)
    shift = np.max(leaks * np.minimum((sigmas + 1) * noises, largest), initial=0)
    close = waves.slow_terms(fit.close_bands)
    close_sigmas, close_noises = _residual_terms(close, projector, deviations)
    close_sizes = np.minimum((close_sigmas + 1) * close_noises, largest)
    close_shift = float(np.max(np.abs(filter_ @ close) * close_sizes, initial=0)) / weight
    error = math.hypot(max(math.sqrt(variance), shift / SIGMAS_95) / weight, doubt * norm)
    # No number of shots tells a level from a known term that lies at its own frequency.
    leak = fit.deviation * float(np.linalg.norm(filter_ @ waves.known)) / weight
    value = math.nan if leak > max(norm / SIGMAS_95, error / math.sqrt(2)) else value
    fit = replace(
        fit, circuits=readings.circuits, noise=noise, slow_leaks=leaks, slow_sigmas=sigmas
    )
    return replace(fit, value=value, error=error, weight=weight, close_shift=close_shift)


def _learn(fit: LevelFit, readings: _Readings, parts: np.ndarray) -> tuple[LevelFit, np.ndarray]:
    """Return ``fit`` with the most probable variances, and each setting's part of the value.

    This is MacKay's update for the restricted likelihood, with a prior that raises each variance γ
    to its bound Γ unless the deviations d exclude it: γ ← (γ·dᵀPKPd + ν)/(tr PK + ν/Γ). Here K is
    that component's covariance, and P the inverse of the whole one with the level projected out.
    """
    waves = fit.signal.waves(readings.circuits)
    terms = UnknownTerms(waves, fit.edges)
    bounds = fit.variances
    trotter = fit.signal.trotter_waves(waves)[:, 0]
    expected = fit.trotter_variances
    for _ in range(_UPDATES):
        shot_variances = readings.shot_variances(parts)
        noise = np.diag((shot_variances / readings.shots).sum(axis=1))
        filter_, _, projector = _best_filter(fit.covariance(waves, terms) + noise, waves.own)
        deviations = readings.deviations(parts)
        weight, _ = _weight(fit.signal, readings, filter_)
        parts = (parts + filter_ @ deviations / weight).clip(-readings.norms, readings.norms)
        pulls = projector @ readings.deviations(parts).sum(axis=1)
        found = fit.variances * terms.traces(np.outer(pulls, pulls)) + _PRIOR_DEGREES
        variances = found / (terms.traces(projector) + _PRIOR_DEGREES / bounds)
        leading = (fit.trotter_variances[0] * trotter @ pulls) ** 2
        orders = np.maximum(expected, [leading, ORDER_RATIO**2 * leading])
        fit = replace(
            fit, shot_variances=shot_variances, variances=variances, trotter_variances=orders
        )
    return fit, parts


def _best_filter(covariance: np.ndarray, wave: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """Return the f with f·wave = 1 of least variance, that variance, and a projector."""
    inverse = inverse_covariance(covariance)
    pull = inverse @ wave
    variance = 1 / max(float(wave @ pull), 1e-300)
    return pull * variance, variance, inverse - np.outer(pull * variance, pull)


def _residual_terms(
    terms: np.ndarray, projector: np.ndarray, deviations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit each column of ``terms`` alone, and return its size in sigmas, and its standard error."""
    tests = projector @ terms
    errors = (np.abs(np.sum(tests * terms, axis=0)) + 1e-300) ** -0.5
    return np.abs(deviations @ tests) * errors, errors


def _weight(signal: LevelSignal, readings: _Readings, filter_: np.ndarray) -> tuple[float, float]:
    """Return f·x and 0. If f·x is lost in noise, return the fitted weight and the noise over it."""
    shots = readings.shots.sum(axis=1)
    weight = float(filter_ @ ((readings.shots * readings.ancilla).sum(axis=1) / shots))
    noise = math.sqrt(filter_**2 @ (1 / shots))
    if weight > math.sqrt(_SEEN_CHI_SQUARED) * noise:
        return weight, 0.0
    return signal.weight, noise / signal.weight
