"""Where a level of weight ``min_overlap`` could lie, though the fit does not show it.

This inverts a likelihood-ratio test. At each Trotter step s, the profile χ²ₛ says how much worse
the data fit with such a level at a given phase. A level at φ at step zero has a Trotter coefficient
a of its own, so its profile is

    χ²(φ) = minₐ Σₛ χ²ₛ(φ + a·xₛ) + (a/tolerance)².

The minimum includes the worst case, in which one step's shift closes the gap to a reported level.
The phases that the data do not reject hold every such level, with the stated confidence. A unitary
is the case of one step and no shift. A stated gap rules out every spectrum that has another level
that close to a wanted one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import minimum_filter1d
from scipy.special import chdtri

from .fit.aliases import SURE
from .fit.candidates import fine_correlation
from .fit.likelihood import Likelihood
from .fit.model import Model, circular_offset, distances
from .fit.observations import Points
from .step_profile import PEAK_RADIUS, StepProfile

# The ratio of neighbouring distances at which a reported level's surroundings are tested.
FINENESS = 1.04
# A Trotter step halves the gap between two levels only if their shifts happen to differ by the
# right amount. Whatever their spread, that has a chance of a quarter at most, which counts as this
# χ².
_COINCIDENCE = 2 * np.log(4)
# Values of χ² above this decide nothing, so their search is cut short.
_DECIDED = 1.5 * SURE
# With fewer values to spare, a further level with its phase and weight would fit whatever they are.
_LEAST_FREEDOM = 4
# The chance that noise alone makes one sharp level look like a mixture, which has about two more
# parameters at each step. A design choice: a false alarm only widens an interval.
_MIXTURE_CHANCE = 0.03
# Distant places are tested a hundred at a time. Once thirty are open, another round is needed
# anyway, and the rest keep their lower bounds. Both numbers only save time.
_PLACES_AT_ONCE = 100
_ENOUGH_OPEN = 30


class Paths(NamedTuple):
    """Hidden levels that are still to be rejected."""

    phases: np.ndarray
    """Each one's phase at each step."""
    shortfalls: np.ndarray
    """The χ² that each lacks."""


class LinearTest(NamedTuple):
    """Hidden levels as the planner sees them. The fields are those of its ``Goals``."""

    gradients: np.ndarray
    covariance: np.ndarray
    responses: np.ndarray
    shortfalls: np.ndarray
    means: np.ndarray
    """The mean outcomes at which to judge each circuit's shot noise."""


@dataclass(frozen=True, eq=False)
class HiddenLevels:
    """The profile χ²(φ) over a range of phases. Nothing is computed until it is asked for."""

    likelihood: Likelihood
    model: Model
    """The certain levels, with phases that are not wrapped around the circle."""
    weight: float
    centres: np.ndarray
    """The levels of ``model`` that lie in the range."""
    errors: np.ndarray
    """Their standard errors."""
    span: tuple[float, float]
    """The range. A higher phase is a lower energy."""
    may_decay: bool
    """Whether to allow for decay, even if the fit has none."""
    gaps: np.ndarray
    """For each level of ``model``, how far all others are stated to lie from it; else 0."""
    is_circle: bool
    """Whether phases a whole turn apart are the same level, as for a unitary."""
    precision: float
    """The half-width that was asked for, in phase; else 0."""

    @property
    def peak_radius(self) -> float:
        """The distance in phase within which a hidden level would be part of a reported peak."""
        radians = [step.radian for step in self._free_steps] / self.likelihood.points.step_times
        return float(PEAK_RADIUS * radians.min())

    @cached_property
    def is_isolated(self) -> np.ndarray:
        """Whether each level's stated gap is wider than a peak, whatever Trotter error does."""
        return self.gaps - self._narrowing(0) >= self.peak_radius

    @property
    def cost_of_gap(self) -> float:
        """The χ² by which the data prefer a level inside the stated gap, over all the steps."""
        if not self.gaps.any():
            return 0.0
        steps = self._profiles(np.tile(self.gaps, (len(self.likelihood.points.series), 1)))
        return float(sum(max(each.cost_of_gap for each in step.peaks) for step in steps))

    @property
    def has_too_few_values(self) -> bool:
        """Whether one more level would fit the values, whatever they are."""
        return self.likelihood.freedom(self.model) < _LEAST_FREEDOM

    @cached_property
    def doubts_sharp_levels(self) -> bool:
        """Whether a peak fits better as a mixture, or the values are too few to show that."""
        if self.has_too_few_values:
            return True
        gain = sum(max(each.gain_of_mixture for each in step.peaks) for step in self._free_steps)
        return bool(gain > chdtri(2 * len(self._free_steps), _MIXTURE_CHANCE))

    @cached_property
    def may_cancel(self) -> bool:
        """Whether unseen levels that cancel at all measured powers could include a heavy one."""
        missing = 1 - self.model.weights.sum()
        if missing < self.weight or self.likelihood.prior is not None:
            return False
        return bool(missing * silent_share(np.unique(self.likelihood.points.powers)) >= self.weight)

    @cached_property
    def profile(self) -> tuple[np.ndarray, np.ndarray]:
        """Ascending phases, and χ² at each. Far above the thresholds, it is a lower bound."""
        times = self.likelihood.points.step_times
        low, high = self.span
        radians = np.array([step.radian for step in self._steps]) / times
        close = [np.empty(0)]
        for phase, error in zip(self.model.phases[self.centres], self.errors, strict=True):
            reach = max(PEAK_RADIUS * radians.max(), 6 * error)
            side = error * FINENESS ** np.arange(np.log(reach / error) / np.log(FINENESS))
            close.append(phase + np.concatenate([side, [0], -side]))
        is_whole_turn = self.likelihood.prior is None and np.isclose(high - low, 1)
        is_full = is_whole_turn and not self._steps[0].has_room
        far = np.empty(0) if is_full else np.arange(high, low, -radians.min())
        phases = np.concatenate([*close, far])
        if self.likelihood.prior is None:
            # A peak at one end of a single step's window goes on at the other.
            phases = np.append(phases, np.add.outer([-1, 1], np.concatenate(close)))
        phases = np.unique(phases[(low <= phases) & (phases <= high) & ~self._is_in_gap(phases)])
        if self.likelihood.prior is None:
            return phases, self._steps[0].chi_squared(phases * times[0])

        values = self._lower_bounds(phases)
        near = np.isin(phases, np.concatenate(close))
        values[near] = self._along_lines(phases[near])[1].min(axis=1, initial=_DECIDED)
        doubtful = np.flatnonzero(~near & (values < _DECIDED))
        pieces = math.ceil(len(doubtful) / _PLACES_AT_ONCE)
        # Open places within twice the precision may be no reason for more data.
        apart = self.separations(phases, self.model.phases[self.centres]).min(axis=1)
        is_distant = apart > 2 * self.precision
        num_open = 0
        for chosen in (doubtful[start::pieces] for start in range(pieces)):
            values[chosen] = self._along_lines(phases[chosen])[1].min(axis=1, initial=_DECIDED)
            num_open += int(np.count_nonzero(is_distant[chosen] & (values[chosen] < SURE)))
            if num_open > _ENOUGH_OPEN:
                break
        return phases, values

    def is_in_peak(self, phases: np.ndarray) -> np.ndarray:
        """Return whether each phase is within the peak of a level that is taken to exist."""
        apart = self.separations(phases, self.model.phases)
        return np.asarray((apart <= self.peak_radius).any(axis=1))

    def separations(self, phases: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return how far each of ``phases`` is from each of ``others``; a unitary's wrap."""
        return distances(phases, others) if self.is_circle else np.abs(phases[:, None] - others)

    def open_paths(self, phases: np.ndarray, wanted: np.ndarray) -> Paths:
        """Return for each of ``phases`` a few Trotter coefficients whose χ² is below ``wanted``."""
        paths, values = self._along_lines(phases)
        rows = list[int]()
        columns = list[int]()
        for row in np.flatnonzero(values.min(axis=1) < wanted):
            open_ = np.flatnonzero(values[row] < wanted[row])
            open_ = open_[np.argsort(paths[row, open_, 0])]
            # The least rejected line, and a spread of the others.
            spread = open_[np.linspace(0, len(open_) - 1, 5).astype(int)]
            picked = {int(np.argmin(values[row])), *spread}
            rows += [int(row)] * len(picked)
            columns += sorted(picked)
        return Paths(paths[rows, columns], wanted[rows] - values[rows, columns])

    def linear_tests(self, points: Points, paths: Paths) -> list[LinearTest]:
        """Return what ``points`` would say of the ``paths`` within a peak, and of the others."""
        means = np.zeros(len(points.powers))
        responses = np.zeros((len(paths.phases), len(means)))
        gradients = []
        near = np.zeros(len(responses), dtype=bool)
        for index, step in enumerate(self._steps):
            own = points.steps == index
            local = points.at_step(index)
            phases = paths.phases[:, index] * points.step_times[index]
            responses[:, own], within = step.differences(local, phases)
            near |= within
            block = step.gradients(local)
            gradients.append(np.zeros((len(own), block.shape[1])))
            gradients[-1][own] = block
            means[own] = step.model.mean(local)
        return [
            LinearTest(
                np.hstack(gradients),
                block_diag(*(step.covariance(kind) for step in self._steps)),
                responses[near == kind],
                paths.shortfalls[near == kind],
                means * self._steps[0].signal_left(kind),
            )
            for kind in np.unique(near)
        ]

    def _is_in_gap(self, phases: np.ndarray) -> np.ndarray:
        """Whether each phase is in a stated gap that is wider than a peak.

        Such a peak is one level, whose interval the fit gives. A narrower gap only constrains the
        mixture within the peak.
        """
        isolated = np.flatnonzero(self.is_isolated)
        apart = self.separations(phases, self.model.phases[isolated])
        return np.asarray((apart < self.gaps[isolated]).any(axis=1))

    @cached_property
    def _steps(self) -> list[StepProfile]:
        """Each step's profile, with the gaps that are narrower than a peak.

        A gap says nothing of a distant level that a step aliases into the peak.
        """
        is_narrow = (self.gaps > 0) & ~self.is_isolated
        if not is_narrow.any():
            return self._free_steps
        low, high = self.span
        furthest = np.maximum(self.model.phases - low, high - self.model.phases) + self.peak_radius
        is_unique = self.is_circle | (np.outer(self.likelihood.points.step_times, furthest) < 1)
        return self._profiles(self.gaps * is_narrow * is_unique)

    @cached_property
    def _free_steps(self) -> list[StepProfile]:
        return self._profiles(np.zeros((len(self.likelihood.points.series), self.model.size)))

    def _profiles(self, gaps: np.ndarray) -> list[StepProfile]:
        """Each step's profile, under its row of ``gaps``."""
        data = self.likelihood.data
        model = replace(self.model, decay=self.model.decay or 0.0) if self.may_decay else self.model
        if self.is_circle and model.decay is None:
            # With no decay to show a noisy device, an offset may be a level at phase 0.
            model = replace(model, offsets=np.empty(0))
        dispersion = self.likelihood.dispersion(self.likelihood.evaluate(self.model))
        return [
            StepProfile(
                Likelihood(data.at_step(index)),
                model.at_step(data.points, index),
                self.weight,
                self.centres,
                dispersion,
                np.maximum(gaps[index] - self._narrowing(index), 0) * time,
            )
            for index, time in enumerate(data.points.step_times)
        ]

    def _narrowing(self, step: int) -> float:
        """How much Trotter error may shrink a gap at one step: two standard deviations."""
        prior = self.likelihood.prior
        if prior is None:
            return 0.0
        x = prior.expansion.leading(prior.steps)
        return float(2 * prior.typical_shift * x[step] / x[0])

    def _lower_bounds(self, phases: np.ndarray) -> np.ndarray:
        """χ² if each step could shift the level by its whole leeway, whatever the others do."""
        prior = self.likelihood.prior
        times = self.likelihood.points.step_times
        assert prior is not None
        total = np.zeros(len(phases))
        for step, time, delta in zip(self._steps, times, prior.steps, strict=True):
            grid = step.grid.copy()
            size = len(step.grid)
            radius = int(PEAK_RADIUS * step.radian * size) + 1
            for centre in step.model.phases[step.centres]:
                grid[(round(centre * size) + np.arange(-radius, radius + 1)) % size] = 0
            reach = int(prior.expansion.leeway(delta) * prior.to_phase * time * size) + 1
            least = minimum_filter1d(grid, min(2 * reach + 1, size), mode="wrap")
            total += least[np.rint(phases * time * size).astype(np.int64) % size]
        return total

    def _along_lines(self, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each phase and each of many Trotter coefficients: the phases at the steps, and χ²."""
        prior = self.likelihood.prior
        first = self._steps[0]
        times = self.likelihood.points.step_times
        if prior is None:
            return phases[:, None, None], first.chi_squared(phases * times[0])[:, None]
        x = prior.expansion.leading(prior.steps)
        tolerance = prior.typical_shift
        x = x / x[0]
        # Lines are taken relative to the nearest reported level's own curve.
        gaps = phases[:, None] - self.model.phases[self.centres]
        nearest = np.abs(gaps).argmin(axis=1)
        curves = phases[:, None] + self.model.shifts[self.centres[nearest]]

        # Each Trotter coefficient is tried as the shift that it gives at the longest step: on an
        # even grid, and more finely where that shift would put the level into a fitted peak.
        number = int(min(3 * tolerance * times[0] / first.radian, 150)) + 8
        even = np.tile(3 * tolerance * np.linspace(-1, 1, 2 * number + 1), (len(phases), 1))
        into_peaks = np.concatenate([refits.phases for refits in first.peaks])
        slopes = np.hstack([even, circular_offset(into_peaks, curves[:, :1] * times[0]) / times[0]])
        paths = curves[:, None] + slopes[..., None] * x
        values = first.chi_squared(paths[..., 0] * times[0]) + (slopes / tolerance) ** 2

        # Higher orders bend a line, by so many sigmas.
        row, column = np.nonzero(values < _DECIDED)
        sigmas = np.array([0, -0.8, 0.8, -1.6, 1.6])
        bent = paths[row, column, None] + sigmas[:, None] * self._bends[nearest[row], None]
        rest = sigmas**2 + np.zeros(bent.shape[:2])
        for index in range(1, len(x)):
            rest += self._steps[index].chi_squared(bent[..., index] * times[index])
        best = np.arange(len(row)), rest.argmin(axis=1)
        paths[row, column] = bent[best]
        values[row, column] += rest[best]

        gap = gaps[row, nearest[row], None]
        closes = (np.abs(gap + slopes[row, column, None] * x) < np.abs(gap) / 2).any(axis=-1)
        closes &= self.gaps[self.centres[nearest[row]]] == 0
        values[row, column] += _COINCIDENCE * closes - self._baselines[nearest[row]]
        return paths, values

    @cached_property
    def _bends(self) -> np.ndarray:
        """For each reported level, the main way in which higher orders bend its line: one sigma."""
        prior = self.likelihood.prior
        assert prior is not None
        x = prior.expansion.leading(prior.steps)
        off_line = np.eye(len(x)) - np.outer(x / x[0], np.eye(len(x))[0])
        nonlinear = prior.whitening(self.model).nonlinear[self.centres]
        sizes, shapes = np.linalg.eigh(off_line @ nonlinear @ off_line.T)
        return shapes[..., -1] * np.sqrt(np.maximum(sizes[:, -1:], 0))

    @cached_property
    def _baselines(self) -> np.ndarray:
        """χ² along each reported level's own curve, as far as the steps' noise accounts for it."""
        own = self.model.select(self.centres)
        paths = (own.phases[:, None] + own.shifts) * self.likelihood.points.step_times
        total = sum(step.chi_squared(paths[:, index]) for index, step in enumerate(self._steps))
        return np.minimum(total, len(self._steps) - 1)


def silent_share(powers: np.ndarray) -> float:
    """Return the largest share that one level can have in a set that cancels at all ``powers``.

    Take T(x) = Σ c(n)·cos(2π·n·x) over the powers, with T(0) = 1 and T ≥ −s. Centred on a level of
    share w, it averages to zero over all those levels, so w ≤ s·(1 − w). Fejér's kernel on the
    powers 1 to L has s = 1/L; for other powers, c falls linearly in the same way.
    """
    unbroken = int(np.count_nonzero(powers == np.arange(1, len(powers) + 1)))
    taper = (powers[-1] + 1.0 - powers).astype(complex)
    dip = -fine_correlation(powers, taper / taper.sum()).min()
    return float(min(1 / (unbroken + 1), dip / (1 + dip)))
