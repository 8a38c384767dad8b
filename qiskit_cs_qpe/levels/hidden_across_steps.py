"""Where a level could hide, if the energies are extrapolated from several Trotter steps.

Each step s has its own profile χ²ₛ. A level at φ at step zero has a Trotter coefficient a of its
own, so its profile is

    χ²(φ) = minₐ Σₛ χ²ₛ(φ + a·xₛ) + (a/tolerance)².

The minimum includes the worst case, in which one step's shift closes the gap to a reported level.

A step also mixes the level with a heavier peak that is within a typical shift, by an angle that
grows with x. At worst, that drains it of its weight at some step d. It then keeps the share
(1 − xₛ/x_d)² at each shorter step, and χ²ₛ falls with the square of that share.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import cast

import numpy as np
from scipy.ndimage import minimum_filter1d

from .fit.aliases import SURE
from .fit.model import circular_offset, distances
from .fit.trotter_prior import TrotterPrior
from .hidden_levels import HiddenLevels, Lines
from .step_profile import PEAK_RADIUS

# A Trotter step halves the gap between two levels only if their shifts happen to differ by the
# right amount. Whatever their spread, that has a chance of a quarter at most, which counts as this
# χ².
_COINCIDENCE = 2 * np.log(4)
# For a given step to drain a level, its element with the neighbour needs the right sign, and
# the right size within a factor of about two. The chance of an eighth is an estimate. It is
# outside the 95% intervals, so a drained level calls for more data but widens none.
_DRAINING = 2 * np.log(8)
# Values of χ² above this decide nothing, so their search is cut short.
_DECIDED = 1.5 * SURE
# Distant places are tested a hundred at a time. Once thirty are open, another round is needed
# anyway, and the rest keep their lower bounds. Both numbers only save time.
_PLACES_AT_ONCE = 100
_ENOUGH_OPEN = 30


class HiddenAcrossSteps(HiddenLevels):
    """The profile at step zero."""

    @cached_property
    def may_cancel(self) -> bool:
        """False, since no set of levels cancels at the times of several steps."""
        return False

    @cached_property
    def profile(self) -> tuple[np.ndarray, np.ndarray]:
        """Ascending phases, and χ² at each. Far above the thresholds, it is a lower bound."""
        close, far = self._places()
        phases = self._allowed(np.append(close, far))
        values = self._lower_bounds(phases)
        near = np.isin(phases, close)
        values[near] = self._least_over_lines(phases[near])
        doubtful = np.flatnonzero(~near & (values < _DECIDED))
        pieces = math.ceil(len(doubtful) / _PLACES_AT_ONCE)
        # Open places within twice the precision may be no reason for more data.
        apart = self.separations(phases, self.model.phases[self.centres]).min(axis=1)
        is_distant = apart > 2 * self.precision
        num_open = 0
        for chosen in (doubtful[start::pieces] for start in range(pieces)):
            values[chosen] = self._least_over_lines(phases[chosen])
            num_open += int(np.count_nonzero(is_distant[chosen] & (values[chosen] < SURE)))
            if num_open > _ENOUGH_OPEN:
                break
        return phases, values

    def reaches_end(self, open_: np.ndarray, lowest: float) -> bool:
        """Return false, since the range holds every energy that such a level can have."""
        return False

    @cached_property
    def _prior(self) -> TrotterPrior:
        return cast(TrotterPrior, self.likelihood.prior)

    def _at_each_step(self, gaps: np.ndarray) -> np.ndarray:
        """A gap says nothing of a distant level that a step aliases into the peak."""
        low, high = self.span
        furthest = np.maximum(self.model.phases - low, high - self.model.phases) + self.peak_radius
        is_short = np.outer(self.likelihood.points.step_times, furthest) < 1
        return self._clear_of_aliases(gaps) * is_short

    def _clear_of_aliases(self, gaps: np.ndarray) -> np.ndarray:
        points = self.likelihood.points
        apart = self.separations(self.model.phases, self.model.phases)
        rows = []
        for index, time in enumerate(points.step_times):
            phases = self.model.at_step(points, index).phases
            is_alias = (apart >= gaps[:, None]) & (apart * time > 1 / 2)
            nearest = distances(phases, phases).min(axis=1, where=is_alias, initial=np.inf) / time
            # Half of the way to an alias leaves the refit room to move it.
            rows.append(np.where(nearest < gaps, nearest / 2, gaps))
        return np.array(rows)

    def _narrowing(self, step: int) -> float:
        """Two standard deviations of a shift at that step."""
        x = self._prior.expansion.leading(self._prior.steps)
        return float(2 * self._prior.typical_shift * x[step] / x[0])

    def _lower_bounds(self, phases: np.ndarray) -> np.ndarray:
        """χ² if each step could shift the level by its whole leeway, whatever the others do."""
        prior = self._prior
        times = self.likelihood.points.step_times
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

    def _least_over_lines(self, phases: np.ndarray) -> np.ndarray:
        return np.asarray(self._along_lines(phases).chi_squared.min(axis=1, initial=_DECIDED))

    def _along_lines(self, phases: np.ndarray) -> Lines:
        """A line for each of many Trotter coefficients, and last those of a drained level."""
        prior = self._prior
        first = self._steps[0]
        times = self.likelihood.points.step_times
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

        # Higher orders move the shorter steps off the line, so a few such moves are tried.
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

        kept, drained = self._drained(phases, curves, x)
        return Lines(
            np.concatenate([paths, curves[:, None].repeat(len(kept), axis=1)], axis=1),
            np.vstack([np.ones(paths.shape[1:]), kept]),
            np.hstack([values, drained]),
        )

    def _drained(
        self, phases: np.ndarray, curves: np.ndarray, x: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each of the two longest steps as the draining one: the shares left, and χ²."""
        draining = x[:-1][:2, None]
        kept = np.maximum(1 - x / draining, 0) ** 2
        apart = self.separations(phases, self.model.phases)
        is_close = apart[:, None] < self._prior.typical_shift * draining
        # The peaks hold the hidden level's own weight too, and only a heavier level can drain it.
        is_possible = is_close @ self.model.weights >= 2 * self.weight
        # Mixing so strong that it drains at the second step tends to split the peak at the first.
        # Testing for it beside every peak would cost up to four times the gates.
        is_split = np.count_nonzero(apart < self._prior.typical_shift, axis=1) > 1
        is_possible[:, 1:] &= is_split[:, None]
        at_steps = curves * self.likelihood.points.step_times
        values = [step.chi_squared(at_steps[:, index]) for index, step in enumerate(self._steps)]
        return kept, np.where(is_possible, _DRAINING + (kept**2 @ values).T, np.inf)

    @cached_property
    def _bends(self) -> np.ndarray:
        """For each reported level, the main way in which higher orders bend its line: one sigma."""
        prior = self._prior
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
