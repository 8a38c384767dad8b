"""Each level's expectation value of each observable, from circuits that also read the system.

At an even power, which covers the time t, the ancilla's outcome times an observable O has the mean

    y(t) = Σₖₗ cₖ*·cₗ·⟨k|O|l⟩·exp(−i·(Eₖ + Eₗ)·t/2),

and the ancilla alone has x(t) = Σₖ |cₖ|²·exp(−i·Eₖ·t). With o = ⟨k|O|k⟩, the deviation y − o·x
holds nothing at level k's own frequency. So o = f·y/f·x for any linear filter f that passes this
frequency and rejects the others, whatever the level's weight and the decay. The best such filter is
the generalised least-squares one, with all other terms of the deviation as correlated noise.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from ..data.batch import CircuitKey
from ..data.measurements import ObservableContext, SeriesData
from ..data.series import Series
from ..evolution.expansion import TrotterExpansion
from ..problem.observables import ObservableInfo
from .fit.spectrum import SIGMAS_95

# A term or a weight counts as seen from this χ² on, which noise passes once in 600 times.
SEEN_CHI_SQUARED = 10.0
# The Trotter step δ is chosen so that the state's main excitations have gaps of about 1/δ. Unknown
# terms are expected down to this share of that frequency, and slower ones once the data show them.
_SLOWEST_SHARE = 1 / 40
# The degrees of freedom ν of each octave's prior. At 1/4, an octave in which nothing shows keeps a
# variance equal to the noise with which it was measured.
_PRIOR_DEGREES = 0.25
# The correlation of an unknown term between two Trotter steps, whose shifts may dephase it.
# Whether the truth is 0 or 1, this misjudges that term's variance in a value by under a half.
_SHARED_BY_STEPS = 0.75
# Fitted weights are uncertain by about this much, so the unknown levels may always have as much.
_LEAST_UNKNOWN_WEIGHT = 0.01
# One standard deviation of a value's Trotter error, as a share of its bound. Of 30 observables on
# molecules and lattices, those of H₂ came to 0.9 of the bound, and the others to 0.2 at most.
_SHARE_OF_BOUND = 0.7
# Each order of the Trotter error over the one before, as for the energies.
_ORDER_RATIO = 0.35
# The variances settle to a few percent in this many updates, each of which inverts a matrix. So
# they are learnt from at most this many circuits.
_UPDATES, _MOST_CIRCUITS = 8, 320


@dataclass(frozen=True, eq=False)
class KnownLevels:
    """What the fit of the energies tells about the levels."""

    energies_at: Callable[[Series], np.ndarray]
    """Each fitted level's energy under a series' step, without the identity term."""
    errors_at: Callable[[Series], np.ndarray]
    """The standard errors of those energies."""
    weights: np.ndarray
    groups: Sequence[np.ndarray]
    """For each reported level, lowest first, the fitted levels that make it up."""
    decay: float
    """The exponent by which the signal fades in one repetition of the product formula."""
    noisy_device: bool
    longest_time: float
    """The longest evolution among the energy's circuits."""
    expansion: TrotterExpansion | None


class Waves(NamedTuple):
    """How one level shows in some circuits. Every field has a row for each circuit."""

    times: np.ndarray
    steps: np.ndarray
    """The Trotter step δ."""
    phasors: np.ndarray
    """The real part is the level's wave in the circuit's quadrature, with its decay."""
    own: np.ndarray
    """The same wave, summed over the parts into which the step splits a degenerate level."""
    known: np.ndarray
    """A column for each term of the known levels, at its expected size if O deviates by 1."""

    def beside(self, offsets: np.ndarray) -> np.ndarray:
        """Return a column for the wave at each of these ``offsets`` from the level's frequency."""
        return (self.phasors[:, None] * np.exp(1j * np.outer(self.times, offsets))).real


@dataclass(frozen=True, eq=False)
class LevelSignal:
    """The terms to expect in one observable's deviation from its value on one level."""

    levels: KnownLevels
    index: int
    """The level's place among the reported ones."""
    conserved: bool
    norm: float
    order: int | None
    longest: Series
    """The series with the longest Trotter step."""
    scatters: bool
    """Whether circuits may have errors of their own, which no octave of offsets describes."""

    @property
    def members(self) -> np.ndarray:
        """The fitted levels that make up this one."""
        return self.levels.groups[self.index]

    @property
    def weight(self) -> float:
        """The level's weight in the state."""
        return float(self._weights[self.members].sum())

    def waves(self, circuits: Sequence[CircuitKey]) -> Waves:
        """Return the waves of this level and of all known pairs of levels in ``circuits``."""
        levels, weights, members = self.levels, self._weights, self.members
        series = list(dict.fromkeys(each.series for each in circuits))
        rows = [series.index(each.series) for each in circuits]
        energies = np.array([levels.energies_at(each) for each in series])[rows]
        errors = np.array([levels.errors_at(each) for each in series])[rows]
        times = np.array([each.power * each.series.time_step for each in circuits])
        steps = np.array([each.series.trotter_step for each in circuits])
        angles = np.pi / 2 * np.array([each.quadrature for each in circuits])
        start = np.exp(1j * angles - levels.decay * times / steps)

        def phasors(frequencies: np.ndarray) -> np.ndarray:
            return start[:, None] * np.exp(1j * times[:, None] * frequencies)

        shares = weights[members] / self.weight
        own = phasors(energies[:, members]).real @ shares
        first, second = np.triu_indices(len(weights))
        inside = np.isin(first, members) & np.isin(second, members)
        # By Cauchy–Schwarz, a level of weight p deviates by at most 1/√p.
        sizes = np.where(first == second, 1, 2 * np.sqrt(weights[second]) * (not self.conserved))
        sizes = sizes * np.sqrt(weights[first]) * ~(inside & (len(members) == 1))
        terms = phasors((energies[:, first] + energies[:, second]) / 2)
        drifts = terms.imag * times[:, None] * np.hypot(errors[:, first], errors[:, second]) / 2
        # The terms within a split level belong to its value, and matter only as they dephase.
        known = [(terms.real - np.outer(own, inside)) * sizes, drifts * sizes]
        # Readout error offsets both quadratures alike.
        known += [np.ones((len(times), int(levels.noisy_device)))]
        mean = phasors(energies[:, members] @ shares[:, None])[:, 0]
        return Waves(times, steps, mean, own, np.hstack(known))

    def largest_unknown_term(self, deviation: float) -> float:
        """Return the most that unknown levels can add, if one shot of O has this deviation."""
        unknown = max(1 - self._weights.sum(), _LEAST_UNKNOWN_WEIGHT)
        if self.conserved:
            return min(math.sqrt(unknown) * deviation, 2 * unknown * self.norm)
        return 2 * math.sqrt(unknown) * deviation

    @property
    def slowest_expected(self) -> float:
        """The least offset in frequency at which unknown terms are expected before any is seen."""
        expansion, resolution = self.levels.expansion, math.pi / self.levels.longest_time
        if self.index and not self.conserved:
            # No gap keeps away the pair of a lower level and an unknown higher one.
            return resolution
        return max(2 * resolution, _SLOWEST_SHARE / expansion.step if expansion else 0.0)

    def slower_offsets(self, slowest: float) -> np.ndarray:
        """Return offsets of both signs, from below ``slowest`` to where no circuit sees them."""
        # What lies between the parts of a split level belongs to that level.
        splitting = float(np.ptp(self.levels.energies_at(self.longest)[self.members]))
        least = max(0.5 / self.levels.longest_time, splitting)
        number = math.ceil(2 * math.log2(max(slowest / least, 1)))
        return np.outer(slowest * 2 ** (-np.arange(1, number + 1) / 2), [1, -1]).ravel()

    def trotter_shifts(self, deviation: float) -> tuple[float, float]:
        """Return how far two orders of the longest step may move the value: one standard deviation.

        A step δ that shifts the energy by s turns the eigenvector by up to √(s·δ)/2, and towards a
        level a gap Δ away by about s/Δ. The value moves by twice that angle times O's deviation.
        """
        expansion = self.levels.expansion
        if self.order is None:
            return 0.0, 0.0
        if expansion is None:
            return self.norm, 0.0
        energies = self.levels.energies_at(self.longest)
        limits = self.levels.energies_at(replace(self.longest, reps=100 * self.longest.reps))
        step, own = self.longest.trotter_step, self.members[0]
        shift = expansion.shift * (step / expansion.step) ** expansion.order
        shift = max(shift, np.abs(energies - limits)[self.members].max())
        gaps = np.delete(limits - limits[own], self.members)
        angle = math.sqrt(shift * step / 4 + np.sum(shift**2 / (gaps**2 + 4 * shift**2 + 1e-300)))
        size = min(_SHARE_OF_BOUND * 2 * angle * deviation + angle**2 * self.norm, self.norm)
        # A first-order step also turns the eigenvectors in a way that leaves the energies alone.
        return (self.norm, size) if self.order == 1 else (size, 0.0)

    def trotter_waves(self, waves: Waves) -> np.ndarray:
        """Return a column for the leading order of the value's Trotter error, and the next."""
        ratios, order = waves.steps / self.longest.trotter_step, self.order or 2
        exponents = [order, order + 2 - order % 2]
        return self.weight * waves.own[:, None] * ratios[:, None] ** exponents

    @cached_property
    def _weights(self) -> np.ndarray:
        levels, weights = self.levels, np.maximum(self.levels.weights, 1e-6)
        if len(weights) * (len(weights) + 1) < levels.longest_time / self.longest.time_step:
            return weights
        # With too few powers to reject every pair, distant doubtful levels count as unknown ones.
        energies = levels.energies_at(self.longest)
        is_kept = np.abs(energies - energies[self.members[0]]) < self.slowest_expected
        is_kept[np.concatenate(levels.groups)] = True
        return weights * is_kept


class _Octaves:
    """The covariance of unknown terms, whose offsets fill each band between ``edges`` evenly.

    A term of real amplitude a at the offset ±ω adds a·cos(θ ± ω·t) where the level has cos θ. The
    mean product in two circuits is a²/2 · Σ± cos(θ ± θ')·⟨cos ω·(t ± t')⟩. A last component is
    independent from circuit to circuit, as the coherent errors of a device are.
    """

    def __init__(self, waves: Waves, edges: np.ndarray) -> None:
        times, phasors = waves.times, waves.phasors
        lags = np.abs([np.subtract.outer(times, times), np.add.outer(times, times)])
        distinct, places = np.unique(lags.astype(np.float32), return_inverse=True)
        self._places = places.reshape(lags.shape)
        integrals = edges[:, None] * np.sinc(np.outer(edges, distinct) / np.pi)
        self._means = np.diff(integrals, axis=0) / np.diff(edges)[:, None]
        same_step = np.equal.outer(waves.steps, waves.steps)
        products = np.array([np.outer(phasors, phasors.conj()), np.outer(phasors, phasors)]).real
        self._products = products * np.where(same_step, 1, _SHARED_BY_STEPS) / 2
        # The terms of an octave often have one sign, and then add up at short times.
        centres, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        fading = np.sinc(np.outer(times, widths) / (2 * np.pi))
        self._sums = np.array([waves.beside(sign * centres) * fading for sign in (1, -1)])
        self._same = same_step & (lags[0] == 0) & (products[0] > np.abs(phasors) ** 2 / 2)

    def covariance(self, variances: np.ndarray) -> np.ndarray:
        """Return Σ variancesᵦ·Kᵦ."""
        bands = (self._products * (variances[:-1] @ self._means)[self._places]).sum(axis=0)
        sums = sum((side * variances[:-1]) @ side.T for side in self._sums)
        return bands + sums + variances[-1] * self._same

    def traces(self, matrix: np.ndarray) -> np.ndarray:
        """Return tr(matrix·Kᵦ) for each component."""
        by_lag = np.bincount(self._places.ravel(), (self._products * matrix).ravel())
        sums = (self._sums * (matrix @ self._sums)).sum(axis=(0, 1))
        return np.append(self._means @ by_lag + sums, matrix[self._same].sum())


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
        return np.maximum(second - np.maximum(first, 0), 0) + self.unseen_variances

    @property
    def unseen_variances(self) -> np.ndarray:
        """What an outcome too rare to have occurred yet would add, had it occurred once."""
        return self.norms**2 / self.shots.sum(axis=0)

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
    """The bounds of the octaves of offsets in which unknown terms lie."""
    variances: np.ndarray
    """Of the unknown terms in each octave, and then of each circuit's own error."""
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
    unseen_variances: np.ndarray | float = 0.0
    """The part of ``shot_variances`` that stands for rare outcomes, and falls with more shots."""

    @classmethod
    def prior(cls, signal: LevelSignal, shot_variances: np.ndarray, slowest: float) -> LevelFit:
        """Return what is known without data: each octave from ``slowest`` up may hold any term."""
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

    def covariance(self, waves: Waves, octaves: _Octaves | None = None) -> np.ndarray:
        """Return the covariance of the mean deviations, for a value that is known to be right."""
        unknown = (octaves or _Octaves(waves, self.edges)).covariance(self.variances)
        known = self.deviation**2 * waves.known @ waves.known.T
        trotter = self.signal.trotter_waves(waves)
        return unknown + known + (trotter * self.trotter_variances) @ trotter.T


@dataclass(frozen=True, eq=False)
class ObservableEstimate:
    """One observable on all reported levels."""

    info: ObservableInfo
    margin: float
    """What a device's last gates and readout add to each side of an interval."""
    is_measured: bool
    """Whether all its terms have data."""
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
        return SIGMAS_95 * self._values_and_errors[1] + self.margin

    @cached_property
    def _values_and_errors(self) -> np.ndarray:
        if self.fit is None:
            # Only a multiple of the identity is measured without data.
            return np.full((2, self.num_levels), 0.0 if self.is_measured else math.nan)
        fits = map(self.fit, range(self.num_levels))
        # No interval needs to be wider than the operator's whole range.
        table = np.array([(fit.value, min(fit.error, fit.signal.norm)) for fit in fits])
        return np.where(np.isnan(table[:, 0]), math.nan, table.T)

    def __getstate__(self) -> dict[str, object]:
        """Keep the answers, since a function cannot be pickled."""
        return {**vars(self), "_values_and_errors": self._values_and_errors, "fit": None}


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
        readings = _readings(parts, context, number)
        fit = readings and cache(partial(_fit_level, readings, levels, info, context.order))
        margin, is_measured = context.device_loss * norm, bool(readings or not norm)
        estimates.append(ObservableEstimate(info, margin, is_measured, len(levels.groups), fit))
    return tuple(estimates)


def _readings(
    parts: Sequence[SeriesData], context: ObservableContext, number: int
) -> _Readings | None:
    """The circuits that have data in every setting of observable ``number``, if there are any."""
    tables: dict[int, dict[CircuitKey, list]] = {each: {} for each in context.settings_of(number)}
    for part in parts:
        setting, shots = part.series.setting, part.inverse_variances
        if setting not in tables or shots is None or part.moments is None:
            continue
        step, column = (
            part.series.without_setting,
            np.count_nonzero(context.norms[setting][:number]),
        )
        ancilla = np.column_stack([part.values.real, part.values.imag])
        for at in map(tuple, np.argwhere(shots).tolist()):
            circuit = CircuitKey(step, int(part.powers[at[0]]), at[1])
            tables[setting][circuit] = [shots[at], ancilla[at], *part.moments[at][column]]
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
    """Learn the covariance, with one more octave as long as the residuals hold a slower term."""
    steps = [each.series for each in readings.circuits]
    longest = max(steps, key=lambda series: series.trotter_step)
    # A shorter time step, as stored runs have them, sees offsets beyond the last octave.
    scatters = levels.noisy_device or len({series.time_step for series in steps}) > 1
    norm = float(readings.norms.sum())
    signal = LevelSignal(levels, index, info.conserved, norm, order, longest, scatters)
    waves, sample = signal.waves(readings.circuits), readings.most_expensive(_MOST_CIRCUITS)
    # The start is the plain matched filter.
    matched = waves.own[:, None] * readings.shots
    parts = (matched * readings.moments[0]).sum(axis=0) / (signal.weight * waves.own @ matched + 1)
    parts, slowest = parts.clip(-readings.norms, readings.norms), signal.slowest_expected
    while True:
        fit = LevelFit.prior(signal, readings.shot_variances(parts), slowest)
        fit, parts = _learn(fit, sample, parts)
        noise = (fit.shot_variances / readings.shots).sum(axis=1)
        covariance = fit.covariance(waves) + np.diag(noise)
        filter_, variance, projector = _best_filter(covariance, waves.own)
        deviations = readings.deviations(parts).sum(axis=1)
        slower = waves.beside(signal.slower_offsets(slowest)).T
        tests = slower @ projector
        if ((tests @ deviations) ** 2 <= SEEN_CHI_SQUARED * np.abs((tests * slower).sum(1))).all():
            break
        slowest /= 2
    weight, doubt = _weight(signal, readings, filter_)
    value = float(np.clip(parts.sum() + filter_ @ deviations / weight, -norm, norm))
    error = math.hypot(math.sqrt(variance) / weight, doubt * norm)
    # No number of shots tells a level from a known term that lies at its own frequency.
    leak = fit.deviation * float(np.linalg.norm(filter_ @ waves.known)) / weight
    value = math.nan if leak > max(norm / SIGMAS_95, error / math.sqrt(2)) else value
    fit = replace(fit, unseen_variances=sample.unseen_variances)
    return replace(
        fit, circuits=readings.circuits, noise=noise, value=value, error=error, weight=weight
    )


def _learn(fit: LevelFit, readings: _Readings, parts: np.ndarray) -> tuple[LevelFit, np.ndarray]:
    """Return ``fit`` with the most probable variances, and each setting's part of the value.

    This is MacKay's update for the restricted likelihood, with a prior that raises each variance γ
    to its bound Γ unless the deviations d exclude it: γ ← (γ·dᵀPKPd + ν)/(tr PK + ν/Γ). Here K is
    that component's covariance, and P the inverse of the whole one with the level projected out.
    """
    waves = fit.signal.waves(readings.circuits)
    octaves, bounds = _Octaves(waves, fit.edges), fit.variances
    trotter, expected = fit.signal.trotter_waves(waves)[:, 0], fit.trotter_variances
    for _ in range(_UPDATES):
        shot_variances = readings.shot_variances(parts)
        noise = np.diag((shot_variances / readings.shots).sum(axis=1))
        filter_, _, projector = _best_filter(fit.covariance(waves, octaves) + noise, waves.own)
        deviations = readings.deviations(parts)
        weight, _ = _weight(fit.signal, readings, filter_)
        parts = (parts + filter_ @ deviations / weight).clip(-readings.norms, readings.norms)
        pulls = projector @ readings.deviations(parts).sum(axis=1)
        found = fit.variances * octaves.traces(np.outer(pulls, pulls)) + _PRIOR_DEGREES
        variances = found / (octaves.traces(projector) + _PRIOR_DEGREES / bounds)
        leading = (fit.trotter_variances[0] * trotter @ pulls) ** 2
        orders = np.maximum(expected, [leading, _ORDER_RATIO**2 * leading])
        fit = replace(
            fit, shot_variances=shot_variances, variances=variances, trotter_variances=orders
        )
    return fit, parts


def _best_filter(covariance: np.ndarray, wave: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """Return the f with f·wave = 1 of least variance, that variance, and a projector."""
    inverse = np.linalg.inv(covariance)
    pull = inverse @ wave
    variance = 1 / max(float(wave @ pull), 1e-300)
    return pull * variance, variance, inverse - np.outer(pull * variance, pull)


def _weight(signal: LevelSignal, readings: _Readings, filter_: np.ndarray) -> tuple[float, float]:
    """Return f·x and 0. If f·x is lost in noise, return the fitted weight and the noise over it."""
    shots = readings.shots.sum(axis=1)
    weight = float(filter_ @ ((readings.shots * readings.ancilla).sum(axis=1) / shots))
    noise = math.sqrt(filter_**2 @ (1 / shots))
    if weight > math.sqrt(SEEN_CHI_SQUARED) * noise:
        return weight, 0.0
    return signal.weight, noise / signal.weight
