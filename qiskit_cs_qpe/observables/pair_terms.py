"""The terms that stand between a level and its value of an observable.

At an even power, which covers the time t, the ancilla's outcome times an observable O has the mean

    y(t) = Σₖₗ cₖ*·cₗ·⟨k|O|l⟩·exp(−i·(Eₖ + Eₗ)·t/2).

Level k's value is in the term at its own frequency Eₖ. Any other term is described by its offset
from there, which is half the gap for the pair of k and l. That pair's size goes as the square root
of l's weight, so a level that is far too faint to be found can still move the value.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..data.batch import CircuitKey
from ..data.series import Series
from ..evolution.trotter_models import TrotterExpansion
from ..levels.energies import EnergyEstimate

# A level this many energy precisions away is kept out of a value, however faint it is, unless the
# user states a gap. Most of the price is inversely proportional. See `make benchmark-observables`.
_RESOLVED_GAP = 20.0
# The correlation of a term between two Trotter steps, which shift it and change its size.
# Whether the truth is 0 or 1, this misjudges that term's variance in a value by under a half.
_SHARED_BY_STEPS = 0.75
# Fitted weights are uncertain by about this much, so the unknown levels may always have as much.
_LEAST_UNKNOWN_WEIGHT = 0.01
# One standard deviation of a value's Trotter error, as a share of its bound. Of 30 observables on
# molecules and lattices, those of H₂ came to 0.9 of the bound, and the others to 0.2 at most.
_SHARE_OF_BOUND = 0.7
# Terms are filtered out from this many times the least offset that counts, and slower ones are only
# tested for, which takes less depth and fewer steps. A design choice.
_REJECTED_OVER_TESTED = 4


@dataclass(frozen=True, eq=False)
class KnownLevels:
    """What the fit of the energies tells about the levels."""

    energies_at: Callable[[Series], np.ndarray]
    """Each fitted level's energy under a series' step, without the identity term."""
    errors_at: Callable[[Series], np.ndarray]
    """The standard errors of those energies."""
    weights: np.ndarray
    """Each fitted level's weight, which is positive."""
    groups: Sequence[np.ndarray]
    """For each reported level, lowest first, the fitted levels that make it up."""
    decay: float
    """The exponent by which the signal decays in one repetition of the product formula."""
    is_noisy: bool
    longest_time: float
    """The longest evolution among the energy's circuits."""
    expansion: TrotterExpansion | None
    precision: float | None
    """That of the energies, if they have one."""
    min_gap: float | None = None
    """The user's statement that no other level is closer than this to a wanted one."""
    wanted: Sequence[int] = (0,)
    """The wanted levels, by their places among the reported ones."""

    @classmethod
    def of(cls, estimate: EnergyEstimate) -> KnownLevels:
        """Return the levels of ``estimate``."""
        model = estimate.spectrum.fit.model
        prior = estimate.spectrum.likelihood.prior
        points = estimate.spectrum.likelihood.points
        return cls(
            energies_at=estimate.energies_at,
            errors_at=estimate.errors_at,
            weights=np.maximum(model.mean_weights, 1e-6),
            groups=[level.members for level in estimate.reported],
            decay=(model.decay or 0.0) / points.series[0].reps,
            is_noisy=estimate.context.design.device.is_noisy,
            longest_time=float(points.times.max() * points.time_unit),
            expansion=prior.expansion if prior else None,
            precision=estimate.context.precision,
            min_gap=estimate.context.statements.min_gap,
            wanted=estimate.wanted,
        )

    @property
    def resolution(self) -> float:
        """The least offset at which an unknown term must not go unnoticed.

        No circuit sees much of a term that turns by less than a right angle.
        """
        gap = self.min_gap or _RESOLVED_GAP * (self.precision or 0.0)
        return max(gap, math.pi / self.longest_time) / 2

    @property
    def least_offset(self) -> float:
        """The least offset that another level's term can have, as far as the user has said.

        Without a stated gap, levels count as one if one interval of the energy could hold both. At
        a fixed depth they do if they share a peak.
        """
        if self.min_gap is not None:
            return self.min_gap / 2
        return self.precision or self.resolution


class Waves(NamedTuple):
    """How one level shows in some circuits. Every field has a row for each circuit."""

    times: np.ndarray
    steps: np.ndarray
    """The Trotter step δ."""
    shifts: np.ndarray
    """The Trotter shift of an energy, as a share of that at the longest step of the run."""
    phasors: np.ndarray
    """The real part is the level's wave in the circuit's quadrature, with its decay."""
    own: np.ndarray
    """The same wave, summed over the parts into which the step splits a degenerate level."""
    known: np.ndarray
    """A column for each term of the known levels, at its expected size if O deviates by 1."""
    splits: np.ndarray
    """The same for the dephasing of unknown parts of the level, which all steps share."""

    @property
    def step_correlations(self) -> np.ndarray:
        """The share of a term that is the same in two circuits, as far as their steps decide."""
        return np.where(np.equal.outer(self.steps, self.steps), 1, _SHARED_BY_STEPS)

    def beside(self, edges: np.ndarray) -> np.ndarray:
        """Return the mean wave in each band of offsets between ``edges``, above and below.

        Returns:
            An array of shape (2, circuits, bands).
        """
        angles = np.outer(self.times, edges[1:] + edges[:-1]) / 2
        dephasing = np.sinc(np.outer(self.times, np.diff(edges)) / (2 * np.pi))
        return (self.phasors[:, None] * np.exp([1j * angles, -1j * angles])).real * dephasing

    def slow_terms(self, edges: np.ndarray) -> np.ndarray:
        """Return four blocks of columns, each with one for every band between ``edges``.

        The Trotter error may narrow so small a gap. So on each side, a term is taken once at a
        fixed offset, and once at an offset that vanishes at the run's longest step.
        """
        narrowed = self._replace(times=self.times * (1 - self.shifts))
        return np.hstack([*self.beside(edges), *narrowed.beside(edges)])


@dataclass(frozen=True, eq=False)
class LevelSignal:
    """The terms to expect in one observable's deviation from its value on one level."""

    levels: KnownLevels
    index: int
    """The level's place among the reported ones."""
    conserved: bool
    """Whether the observable commutes with the Hamiltonian, and so has no pair terms."""
    norm: float
    order: int | None
    """The power of the Trotter step in the value's error; ``None`` if there is no such error."""
    longest: Series
    """The series with the longest Trotter step."""
    scatters: bool
    """Whether circuits may have errors of their own, which no band of offsets describes."""

    @property
    def members(self) -> np.ndarray:
        """The fitted levels that make up this one."""
        return self.levels.groups[self.index]

    @property
    def weight(self) -> float:
        """The level's weight in the state."""
        return float(self.levels.weights[self.members].sum())

    @property
    def is_isolated(self) -> bool:
        """Whether a stated gap, which the circuits resolve, keeps all slow terms away."""
        levels = self.levels
        is_resolved = (levels.min_gap or 0.0) >= math.pi / levels.longest_time
        return is_resolved and self.index in levels.wanted

    @property
    def offsets(self) -> np.ndarray:
        """At the longest step, the offset of this level's pair term with each fitted level."""
        energies = self.levels.energies_at(self.longest)
        return (energies - np.average(energies, weights=self._shares)) / 2

    def waves(self, circuits: Sequence[CircuitKey]) -> Waves:
        """Return the waves of this level and of all known pairs of levels in ``circuits``."""
        levels = self.levels
        weights = self._weights
        members = self.members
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

        own = phasors(energies).real @ self._shares
        centre = energies @ self._shares[:, None]
        first, second = np.triu_indices(len(weights))
        inside = np.isin(first, members) & np.isin(second, members)
        # By Cauchy–Schwarz, a level of weight p deviates by at most 1/√p.
        sizes = np.where(first == second, 1, 2 * np.sqrt(weights[second]) * (not self.conserved))
        sizes = sizes * np.sqrt(weights[first]) * ~(inside & (len(members) == 1))
        # Each term is taken at three frequencies, which spread as far as its own is uncertain.
        means = (energies[:, first] + energies[:, second]) / 2
        spread = math.sqrt(3 / 2) * np.hypot(errors[:, first], errors[:, second]) / 2
        terms = [phasors(means + side * spread).real for side in (-1, 0, 1)]
        # The terms within a split level belong to its value, and matter only as they dephase.
        known = [(each - np.outer(own, inside)) * sizes / math.sqrt(3) for each in terms]
        # Readout error offsets both quadratures alike.
        known += [np.ones((len(times), int(levels.is_noisy)))]
        # The step may split the level into parts that the fit missed, or took for a doubtful level.
        is_near = np.abs(self.offsets) < levels.resolution
        is_near[np.concatenate(levels.groups)] = False
        offsets = np.append(self.offsets[is_near], np.array([1, -1]) / levels.longest_time)
        shifts = levels.expansion.leading(steps) if levels.expansion else np.zeros(len(steps))
        drifts = np.outer((steps / self.longest.trotter_step) ** 2 * (shifts > 0), offsets)
        splits = self.weight * (phasors(centre + drifts) - phasors(centre)).real
        return Waves(times, steps, shifts, phasors(centre)[:, 0], own, np.hstack(known), splits)

    def largest_unknown_term(self, deviation: float) -> float:
        """Return the most that unknown levels can add, if one shot of O has this deviation."""
        unknown = max(1 - self._weights.sum(), _LEAST_UNKNOWN_WEIGHT)
        if self.conserved:
            return min(math.sqrt(unknown) * deviation, 2 * unknown * self.norm)
        return 2 * math.sqrt(unknown) * deviation

    @property
    def slowest_expected(self) -> float:
        """The least offset at which unknown terms are rejected before any is seen."""
        if self.index and not self.conserved:
            # No gap keeps away the pair of a lower level and an unknown higher one.
            return math.pi / self.levels.longest_time
        if self.is_isolated:
            return self.levels.resolution
        return _REJECTED_OVER_TESTED * self.levels.resolution

    def narrow_bands(self, top: float, bottom: float) -> np.ndarray:
        """Return edges of bands that fall by √2 each, from ``top`` to about ``bottom``."""
        # What lies between the parts of a split level belongs to that level.
        splitting = 2 * float(np.ptp(self.offsets[self.members]))
        number = round(2 * math.log2(max(top / max(bottom, splitting), 1)))
        return top * 2 ** (-np.arange(number + 1) / 2)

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
        step = self.longest.trotter_step
        own = self.members[0]
        shift = expansion.shift * (step / expansion.step) ** expansion.order
        shift = max(shift, np.abs(energies - limits)[self.members].max())
        gaps = np.delete(limits - limits[own], self.members)
        angle = math.sqrt(shift * step / 4 + np.sum(shift**2 / (gaps**2 + 4 * shift**2 + 1e-300)))
        size = min(_SHARE_OF_BOUND * 2 * angle * deviation + angle**2 * self.norm, self.norm)
        # A first-order step also turns the eigenvectors in a way that leaves the energies alone.
        return (self.norm, size) if self.order == 1 else (size, 0.0)

    def trotter_waves(self, waves: Waves) -> np.ndarray:
        """Return a column for the leading order of the value's Trotter error, and the next."""
        ratios = waves.steps / self.longest.trotter_step
        order = self.order or 2
        exponents = [order, order + 2 - order % 2]
        return self.weight * waves.own[:, None] * ratios[:, None] ** exponents

    @cached_property
    def _shares(self) -> np.ndarray:
        """Each fitted level's share in this one."""
        weights = self.levels.weights
        return np.isin(np.arange(len(weights)), self.members) * weights / self.weight

    @cached_property
    def _weights(self) -> np.ndarray:
        """The weights of the fitted levels whose pairs count as known, and 0 for the others."""
        levels = self.levels
        weights = self.levels.weights
        if len(weights) * (len(weights) + 1) < levels.longest_time / self.longest.time_step:
            return weights
        # With too few powers to reject every pair, distant doubtful levels count as unknown ones.
        is_kept = np.abs(self.offsets) < self.slowest_expected / 2
        is_kept[np.concatenate(levels.groups)] = True
        return weights * is_kept


class UnknownTerms:
    """The covariance of unknown terms, whose offsets fill each band between ``edges`` evenly.

    A term of real amplitude a at the offset ±ω adds a·cos(θ ± ω·t) where the level has cos θ. The
    mean product in two circuits is a²/2 · Σ± cos(θ ± θ')·⟨cos ω·(t ± t')⟩. A last component is
    independent from circuit to circuit, as the coherent errors of a device are.
    """

    def __init__(self, waves: Waves, edges: np.ndarray) -> None:
        times = waves.times
        phasors = waves.phasors
        # Steps and quadratures share their times, so there are far fewer times than circuits.
        distinct_times, rows = np.unique(times, return_inverse=True)
        lags = np.abs(
            [each.outer(distinct_times, distinct_times) for each in (np.subtract, np.add)]
        )
        distinct, places = np.unique(lags.astype(np.float32), return_inverse=True)
        self._places = places.reshape(lags.shape).take(rows, axis=1).take(rows, axis=2)
        integrals = edges[:, None] * np.sinc(np.outer(edges, distinct) / np.pi)
        self._means = np.diff(integrals, axis=0) / np.diff(edges)[:, None]
        same_step = np.equal.outer(waves.steps, waves.steps)
        products = np.array([np.outer(phasors, phasors.conj()), np.outer(phasors, phasors)]).real
        self._products = products * waves.step_correlations / 2
        # The terms of a band often have one sign, and then add up at short times.
        self._sums = waves.beside(edges)
        same_time = np.equal.outer(rows, rows)
        self._same = same_step & same_time & (products[0] > np.abs(phasors) ** 2 / 2)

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
