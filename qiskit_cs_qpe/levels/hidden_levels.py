"""Where a level of weight ``min_overlap`` could lie, though the fit does not show it.

This inverts a likelihood-ratio test. The profile χ²(φ) says how much worse the data fit with such a
level at the phase φ. The phases that the data do not reject hold every such level, with the stated
confidence. A stated gap rules out every spectrum that has another level that close to a wanted one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtri

from .fit.candidates import fine_correlation
from .fit.likelihood import Likelihood
from .fit.model import Model, distances
from .fit.observations import Points
from .step_profile import PEAK_RADIUS, StepProfile

# The ratio of neighbouring distances at which a reported level's surroundings are tested.
FINENESS = 1.04
# With fewer values to spare, a further level with its phase and weight would fit whatever they are.
_LEAST_FREEDOM = 4
# The chance that noise alone makes one sharp level look like a mixture, which has about two more
# parameters at each step. A design choice: a false alarm only widens an interval.
_MIXTURE_CHANCE = 0.03


# An unrejected place beyond this share of the way to the window's end counts as being at the end.
# It is a design choice, which leaves room for the spacing of the places that are tested.
_NEAR_THE_END = 0.9


class Paths(NamedTuple):
    """Hidden levels that are still to be rejected."""

    phases: np.ndarray
    """Each one's phase at each step."""
    shares: np.ndarray
    """The share of its weight that each has at each step."""
    shortfalls: np.ndarray
    """The χ² that each lacks."""


class Lines(NamedTuple):
    """The ways in which a hidden level may move with the step. A row is one place at step zero."""

    phases: np.ndarray
    """Each line's phase at each step."""
    shares: np.ndarray
    """The share of the weight at each step, which is the same in every row."""
    chi_squared: np.ndarray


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
    """The profile over one step's window of energies. Nothing is computed until it is asked for."""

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
        steps = self._profiles(self._clear_of_aliases(self.gaps))
        return float(sum(max(each.cost_of_gap for each in step.peaks) for step in steps))

    @property
    def has_too_few_values(self) -> bool:
        """Whether one more level would fit the values, whatever they are."""
        return self.likelihood.freedom(self.model) < _LEAST_FREEDOM

    @cached_property
    def doubts_sharp_levels(self) -> bool:
        """Whether a peak fits better as a mixture, or the values are too few to show that."""
        # In one quadrature, levels at opposite phases can cancel, which only loses weight.
        may_cancel = self.likelihood.points.has_one_axis and self._steps[0].has_room
        if self.has_too_few_values or may_cancel:
            return True
        gain = sum(max(each.gain_of_mixture for each in step.peaks) for step in self._free_steps)
        return bool(gain > chdtri(2 * len(self._free_steps), _MIXTURE_CHANCE))

    @cached_property
    def may_cancel(self) -> bool:
        """Whether unseen levels that cancel at all measured powers could include a heavy one."""
        missing = 1 - self.model.weights.sum()
        if missing < self.weight:
            return False
        return bool(missing * silent_share(np.unique(self.likelihood.points.powers)) >= self.weight)

    @cached_property
    def profile(self) -> tuple[np.ndarray, np.ndarray]:
        """Ascending phases, and χ² at each. Far above the thresholds, it is a lower bound."""
        low, high = self.span
        close, far = self._places()
        if np.isclose(high - low, 1) and not self._steps[0].has_room:
            far = np.empty(0)
        # A peak at one end of the window goes on at the other.
        phases = self._allowed(np.concatenate([close, far, close - 1, close + 1]))
        return phases, self._along_lines(phases).chi_squared[:, 0]

    def reaches_end(self, open_: np.ndarray, lowest: float) -> bool:
        """Return whether open places past the level ``lowest`` may stand for still lower ones."""
        return bool(open_.max(initial=lowest) > lowest + _NEAR_THE_END * (self.span[1] - lowest))

    def is_in_peak(self, phases: np.ndarray) -> np.ndarray:
        """Return whether each phase is within the peak of a level that is taken to exist."""
        apart = self.separations(phases, self.model.phases)
        return np.asarray((apart <= self.peak_radius).any(axis=1))

    def separations(self, phases: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return how far each of ``phases`` is from each of ``others``."""
        return np.abs(phases[:, None] - others)

    def open_paths(self, phases: np.ndarray, wanted: np.ndarray) -> Paths:
        """Return for each of ``phases`` a few Trotter coefficients whose χ² is below ``wanted``."""
        paths, shares, values = self._along_lines(phases)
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
        return Paths(paths[rows, columns], shares[columns], wanted[rows] - values[rows, columns])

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
            responses[:, own] *= paths.shares[:, index, None]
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
        """Each step's profile, with the gaps that are narrower than a peak."""
        narrow = self.gaps * ~self.is_isolated
        return self._profiles(self._at_each_step(narrow)) if narrow.any() else self._free_steps

    def _at_each_step(self, gaps: np.ndarray) -> np.ndarray:
        """The ``gaps`` that each step can rely on, in a row for each."""
        return gaps[None]

    def _clear_of_aliases(self, gaps: np.ndarray) -> np.ndarray:
        """A row of ``gaps`` for each step, less what a fitted level's alias takes up there."""
        return gaps[None]

    @cached_property
    def _free_steps(self) -> list[StepProfile]:
        return self._profiles(np.zeros((len(self.likelihood.points.series), self.model.size)))

    def _profiles(self, gaps: np.ndarray) -> list[StepProfile]:
        """Each step's profile, under its row of ``gaps``."""
        data = self.likelihood.data
        dispersion = self.likelihood.dispersion(self.likelihood.evaluate(self.model))
        return [
            StepProfile(
                Likelihood(data.at_step(index)),
                self._start().at_step(data.points, index),
                self.weight,
                self.centres,
                dispersion,
                np.maximum(gaps[index] - self._narrowing(index), 0) * time,
            )
            for index, time in enumerate(data.points.step_times)
        ]

    def _start(self) -> Model:
        """The model that each refit starts from."""
        return replace(self.model, decay=self.model.decay or 0.0) if self.may_decay else self.model

    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        """The phases to test: finely around each level, and evenly over the range."""
        low, high = self.span
        radians = (
            np.array([step.radian for step in self._steps]) / self.likelihood.points.step_times
        )
        close = [np.empty(0)]
        for phase, error in zip(self.model.phases[self.centres], self.errors, strict=True):
            reach = max(PEAK_RADIUS * radians.max(), 6 * error)
            side = error * FINENESS ** np.arange(np.log(reach / error) / np.log(FINENESS))
            close.append(phase + np.concatenate([side, [0], -side]))
        return np.concatenate(close), np.arange(high, low, -radians.min())

    def _allowed(self, phases: np.ndarray) -> np.ndarray:
        """Those of ``phases`` that are in the range and in no stated gap, ascending."""
        low, high = self.span
        return np.unique(phases[(low <= phases) & (phases <= high) & ~self._is_in_gap(phases)])

    def _narrowing(self, step: int) -> float:
        """How much Trotter error may shrink a gap at one step."""
        return 0.0

    def _along_lines(self, phases: np.ndarray) -> Lines:
        """One line for each phase, since there is one step."""
        values = self._steps[0].chi_squared(phases)
        return Lines(phases[:, None, None], np.ones((1, 1)), values[:, None])


class HiddenPhases(HiddenLevels):
    """The profile of a unitary, whose phases a whole turn apart are the same level."""

    def separations(self, phases: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return the distances round the circle."""
        return distances(phases, others)

    def _start(self) -> Model:
        model = super()._start()
        # With no decay to show a noisy device, an offset may be a level at phase 0.
        return replace(model, offsets=np.empty(0)) if model.decay is None else model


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
