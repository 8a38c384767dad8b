"""Where a level of weight ``min_overlap`` could lie, though the fit does not show it.

This inverts a likelihood-ratio test. At each Trotter step, the profile χ²ₛ(φ) says how much worse
the data fit with such a level at the phase φ, when everything else is refitted and all weights are
positive and add up to at most 1. A level at φ at step zero has a Trotter coefficient a of its own,
so its profile is

    χ²(φ) = minₐ Σₛ χ²ₛ(φ + a·xₛ) + (a/tolerance)².

The minimum includes the worst case, in which one step's shift closes the gap to a reported level.
The phases that the data do not reject hold every such level, with the stated confidence.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import minimum_filter1d
from scipy.optimize import nnls

from .fit.aliases import SURE
from .fit.candidates import fine_correlation, grid_size
from .fit.likelihood import WEIGHT_SLACK, Likelihood, gram_inverse
from .fit.model import Model, circular_offset
from .fit.observations import Points
from .fourier import grid_correlation

# Offsets are in radians turned by a step's deepest useful circuit. Beyond this one, a level no
# longer trades against the shape of a peak, and a linear test is enough.
_NEAR = 5.0
# Two levels this far apart mimic one between them to 1%.
_SPACING = 0.3
_PHANTOM = 0.025
# The ratio of neighbouring distances at which a reported level's surroundings are tested.
FINENESS = 1.04
# For a step to close a gap by half, the two levels' Trotter coefficients must differ by just so
# much.
# Whatever their spread, that has a chance of a quarter at most, which counts as this much χ².
_COINCIDENCE = 2 * np.log(4)
# Values of χ² above this decide nothing, so their search is cut short.
_DECIDED = 2 * SURE


class LinearTest(NamedTuple):
    """Hidden levels as the planner sees them. The fields are those of its ``Goals``."""

    gradients: np.ndarray
    covariance: np.ndarray
    responses: np.ndarray
    shortfalls: np.ndarray
    means: np.ndarray
    """The mean outcomes at which to judge each circuit's shot noise."""


class _LeastFavourable(NamedTuple):
    """For each of some phases, the best fit of one step that has a hidden level there."""

    chi_squared: np.ndarray
    levels: np.ndarray
    """The phases of the levels that replace a peak, and then those tested."""
    weights: np.ndarray
    """A column for each phase tested."""
    changes: np.ndarray
    """To the fitted parameters, likewise."""


class _Step:
    """The profile χ²ₛ of one step's data, in that step's own phases."""

    def __init__(
        self,
        likelihood: Likelihood,
        model: Model,
        weight: float,
        centres: np.ndarray,
        dispersion: float,
    ) -> None:
        self.model, self._likelihood, self._weight = model, likelihood, weight
        self._points, self._dispersion = likelihood.points, dispersion
        self._mean, self._jacobian = model.mean(self._points), model.jacobian(self._points)
        # Past a decay exponent of 3, a power adds nothing to the resolution.
        depth = min(self._points.powers.max(), 3 / (model.decay or 1e-300))
        self.radian = 1 / (2 * np.pi * max(depth, 1))
        # A linearised level could explain anything. A real one changes the signal by its weight.
        reach = np.ones(model.num_free)
        reach[: 2 * model.size] = np.append(
            np.full(model.size, self.radian), np.abs(model.weights) + 1e-3
        )
        self._priors = np.diag(1 / reach)
        self._total = np.zeros(model.num_free)
        self._total[model.size : 2 * model.size] = likelihood.data.noise_known * 3 / WEIGHT_SLACK
        self._room = (1 - model.weights.sum()) * self._total.max()
        self._centres: list[int] = []
        for index in centres:
            if self._distances(model.phases[index], self._centres).min(initial=np.inf) > _NEAR / 2:
                self._centres.append(index)

    def fall(self, near: bool) -> float:
        """Return the share of the signal at which shot noise is judged.

        A hidden level takes some of the signal, which raises the noise. Kullback–Leibler divergence
        is that of the noise two thirds of the way to the alternative.
        """
        return 1 - (0.02 if near else min(2 * self._weight / 3, 0.3))

    def design(self, near: bool) -> np.ndarray:
        """Return the whitened Jacobian, with the rows of the priors."""
        return np.vstack([self._jacobian * self._scale(near)[:, None], self._priors])

    def gradients(self, points: Points) -> np.ndarray:
        """Return the Jacobian, and columns for the faint levels that a peak's refit could add."""
        places = np.add.outer(
            self.model.phases[self._centres], self.radian * _NEAR * np.linspace(-1, 1, 6)
        )
        return np.hstack(
            [
                self.model.jacobian(points),
                _PHANTOM * self.model.waves(points, Model.of(places.ravel())).real,
            ]
        )

    def covariance(self, near: bool) -> np.ndarray:
        """Return that of the columns of :meth:`gradients`.

        A level far from the others must take its weight from them, which fixes their sum.
        """
        rows = self.gradients(self._points) * self._scale(near)[:, None]
        extra = rows.shape[1] - len(self._total)
        priors = block_diag(self._priors, np.eye(extra))
        return gram_inverse(np.vstack([rows, priors, np.pad(self._total, (0, extra)) * (not near)]))

    def chi_squared(self, phases: np.ndarray) -> np.ndarray:
        """Return χ²ₛ at ``phases``."""
        values = self.grid[np.rint(phases * len(self.grid)).astype(np.int64) % len(self.grid)]
        for centre, offsets, roots in self.peaks:
            gaps = circular_offset(phases, centre)
            inside = np.abs(gaps) < _NEAR * self.radian
            values[inside] = np.interp(gaps[inside], offsets, roots) ** 2
        return values

    @cached_property
    def grid(self) -> np.ndarray:
        """χ²ₛ of the linear test, on an even grid of phases."""
        points, scale = self._points, self._scale(near=False)
        basis, triangle = np.linalg.qr(self.design(near=False))
        basis, total = basis[: len(scale)], np.linalg.solve(triangle.T, self._total)
        residuals = (self._likelihood.values - self._mean) * scale
        factors, size = scale * points.axes * self.model.envelope(points), grid_size(points.powers)
        # cos²θ = (1 + cos 2θ)/2 gives each wave's squared length by one transform too.
        lengths = (
            np.sum(np.abs(factors) ** 2) + grid_correlation(2 * points.powers, factors**2, size)
        ) / 2
        floor = 1e-9 * lengths.max() + 1e-300
        for column in basis.T:
            lengths -= fine_correlation(points.powers, column * factors) ** 2
        lengths = np.maximum(lengths, floor)
        found = (
            fine_correlation(points.powers, (residuals - basis @ (residuals @ basis)) * factors)
            / lengths
        )
        weight = 0.95 * self._weight  # What is left of it between two points of the grid.
        shape = (np.maximum(weight - found, 0) ** 2 - np.minimum(found, 0) ** 2) * lengths
        over = residuals @ basis @ total - self._room
        added = self._weight * (
            self._total.max() - fine_correlation(points.powers, basis @ total * factors)
        )
        return shape + np.maximum(np.maximum(over + added, 0) ** 2 - max(over, 0) ** 2, 0) / (
            total @ total + 1
        )

    @cached_property
    def peaks(self) -> list[tuple[float, np.ndarray, np.ndarray]]:
        """Within each reported peak: its phase, offsets from that, and the root of χ²ₛ there."""
        found = []
        for centre in self._centres:
            phase, offsets = self.model.phases[centre], self._offsets(centre, _NEAR)
            found.append(
                (
                    phase,
                    offsets,
                    np.sqrt(self.least_favourable(phase + offsets, centre).chi_squared),
                )
            )
        return found

    def differences(self, points: Points, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how a hidden level at each phase changes ``points``, and if it is in a peak."""
        gaps = self._distances(phases, self._centres)
        owners = np.where(gaps.min(axis=-1) < _NEAR, gaps.argmin(axis=-1), -1)
        changes, jacobian = np.zeros((len(phases), len(points.powers))), self.model.jacobian(points)
        for owner in np.unique(owners):
            found = self.least_favourable(
                phases[owners == owner], self._centres[owner] if owner >= 0 else None
            )
            waves = self.model.waves(points, Model.of(found.levels)).real
            changes[owners == owner] = (waves @ found.weights + jacobian @ found.changes).T
        return changes, owners >= 0

    def least_favourable(self, phases: np.ndarray, centre: int | None) -> _LeastFavourable:
        """Fit the data with a hidden level at each of ``phases``.

        The peak of level ``centre`` becomes any positive mixture of levels, and the other levels
        are linearised.
        """
        model, scale, count = self.model, self._scale(centre is not None), len(phases)
        inside, atoms = np.zeros(model.size, dtype=bool), np.empty(0)
        if centre is not None:
            middle = model.phases[centre]
            inside = self._distances(middle, np.arange(model.size)) < _NEAR + 1
            # The rest of the peak must be able to keep the peak's centre where it is.
            peak = model.weights[inside].sum()
            balancing = (
                -circular_offset(phases, middle) * self._weight / max(peak - self._weight, 0.02)
            )
            balancing = balancing[np.abs(balancing) < _NEAR * self.radian]
            atoms = middle + np.append(self._offsets(centre, _NEAR + 1), balancing)
        levels, removed = np.append(atoms, phases), np.zeros(model.num_free)
        removed[model.size : 2 * model.size] = -model.weights * inside
        free = np.append(np.tile(~inside, 2), np.ones(model.num_free - 2 * model.size, dtype=bool))

        # The rows are the values, the priors of the free parameters, and the sum of the weights.
        waves = model.waves(self._points, Model.of(levels)).real
        linear = np.vstack([self._jacobian * scale[:, None], self._priors[free], self._total])
        columns = np.vstack(
            [
                waves * scale[:, None],
                np.zeros((free.sum(), len(levels))),
                np.full(len(levels), self._total.max()),
            ]
        )
        slack = np.eye(len(linear), 1, 1 - len(linear)) * self._total.max()
        data = np.concatenate(
            [(self._likelihood.values - self._mean) * scale, np.zeros(free.sum()), [self._room]]
        )
        hidden = np.column_stack(
            [self._weight * np.eye(count), np.zeros(count)]
        )  # The last has none.
        targets = (data - linear @ removed)[:, None] - columns[:, len(atoms) :] @ hidden
        positive = np.hstack([columns[:, : len(atoms)], slack])

        basis, triangle = np.linalg.qr(linear[:, free])
        # So narrow a band of waves has a low rank, which makes the many fits quick.
        rotation, sizes, mixes = np.linalg.svd(
            positive - basis @ (basis.T @ positive), full_matrices=False
        )
        rank = np.count_nonzero(sizes > 0.01) or 1
        reduced = sizes[:rank, None] * mixes[:rank]
        amounts = np.array(
            [
                nnls(reduced, each, maxiter=50 * len(positive.T))[0]
                for each in targets.T @ rotation[:, :rank]
            ]
        ).T
        left, changes = targets - positive @ amounts, np.tile(removed[:, None], count + 1)
        changes[free] = np.linalg.solve(triangle, basis.T @ left) if free.any() else 0
        left -= linear[:, free] @ changes[free]

        means = self._likelihood.values - left[: len(scale)].T / scale
        deviances = (self._likelihood.deviance_residuals(means)[0] ** 2).sum(
            axis=1
        ) / self._dispersion
        deviances += (left[len(scale) :] ** 2).sum(axis=0)
        weights = np.vstack([amounts[:-1], hidden])
        return _LeastFavourable(
            (deviances - deviances.min())[:-1], levels, weights[:, :-1], changes[:, :-1]
        )

    def _offsets(self, centre: int, reach: float) -> np.ndarray:
        """Offsets that are fine near each level within ``reach``, on the scale of its error."""
        errors = np.sqrt(self._phase_variances) / self.radian
        finest = min(errors[centre] / 2, _SPACING / 4)
        close = np.geomspace(finest, 3 * _SPACING, int(3.3 * np.log(3 * _SPACING / finest)) + 2)
        side = np.append(close, np.arange(4 * _SPACING, reach + _SPACING, _SPACING))
        others = circular_offset(self.model.phases, self.model.phases[centre]) / self.radian
        beside = (
            others[:, None] + np.outer(np.minimum(errors, _SPACING), [-2, -1, 0, 1, 2])
        ).ravel()
        return self.radian * np.unique(
            np.concatenate([side, -side, beside[np.abs(beside) < reach]])
        )

    @cached_property
    def _phase_variances(self) -> np.ndarray:
        return np.abs(gram_inverse(self.design(near=True)).diagonal()[: self.model.size])

    def _distances(self, phases: np.ndarray | float, levels: np.ndarray | list[int]) -> np.ndarray:
        return (
            np.abs(circular_offset(np.asarray(phases)[..., None], self.model.phases[levels]))
            / self.radian
        )

    def _scale(self, near: bool) -> np.ndarray:
        return self._likelihood.inverse_errors(self.fall(near) * self._mean) / np.sqrt(
            self._dispersion
        )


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

    @cached_property
    def profile(self) -> tuple[np.ndarray, np.ndarray]:
        """Ascending phases, and χ² at each. Far above the thresholds, it is a lower bound."""
        times, (low, high) = self.likelihood.points.step_times, self.span
        radians = np.array([step.radian for step in self._steps]) / times
        close = [np.empty(0)]
        for phase, error in zip(self.model.phases[self.centres], self.errors, strict=True):
            reach = max(
                _NEAR * radians.max(), 6 * error, 2 * radians.min() / (FINENESS - 1) / _NEAR
            )
            side = error * FINENESS ** np.arange(-12, np.log(reach / error) / np.log(FINENESS))
            close.append(phase + np.concatenate([side, [0], -side]))
        phases = np.concatenate([*close, np.arange(high, low, -radians.min())])
        phases = np.unique(phases[(low <= phases) & (phases <= high)])
        if self.likelihood.prior is None:
            return phases, self._steps[0].chi_squared(phases * times[0])

        values = self._lower_bounds(phases)
        near = np.isin(phases, np.concatenate(close))
        doubtful = np.flatnonzero(~near & (values < _DECIDED))
        pieces = -(-len(doubtful) // 200)
        for chosen in [np.flatnonzero(near), *(doubtful[start::pieces] for start in range(pieces))]:
            values[chosen] = self._along_lines(phases[chosen])[1].min(axis=1, initial=_DECIDED)
            # Once many places are open, more data are due whatever the others say.
            if np.count_nonzero(values[chosen][~near[chosen]] < SURE) > 50:
                break
        return phases, values

    def linear_tests(
        self, points: Points, phases: np.ndarray, wanted: np.ndarray
    ) -> list[LinearTest]:
        """Return the hidden levels at ``phases`` whose χ² is below ``wanted``, at ``points``.

        There is one test for those within a peak, and one for the others.
        """
        paths, values = self._along_lines(phases)
        rows, columns = list[int](), list[int]()
        for row, own in enumerate(values):
            open_ = np.flatnonzero(own < wanted[row])
            open_ = open_[np.argsort(paths[row, open_, 0])]
            # The least rejected line, and a spread of the others.
            spread = open_[np.linspace(0, len(open_) - 1, 5).astype(int)] if len(open_) else []
            picked = {*spread, *open_[np.argsort(own[open_])[:1]]}
            rows, columns = rows + [row] * len(picked), columns + sorted(picked)
        if not rows:
            return []
        paths, shortfalls = paths[rows, columns], wanted[rows] - values[rows, columns]

        responses, near = np.zeros((len(rows), len(points.powers))), np.zeros(len(rows), dtype=bool)
        gradients, means = [], np.zeros(len(points.powers))
        for index, step in enumerate(self._steps):
            own, local = points.steps == index, points.at_step(index)
            responses[:, own], within = step.differences(
                local, paths[:, index] * points.step_times[index]
            )
            near |= within
            block = step.gradients(local)
            gradients.append(np.zeros((len(own), block.shape[1])))
            gradients[-1][own], means[own] = block, step.model.mean(local)
        return [
            LinearTest(
                np.hstack(gradients),
                block_diag(*(step.covariance(kind) for step in self._steps)),
                responses[near == kind],
                shortfalls[near == kind],
                means * self._steps[0].fall(kind),
            )
            for kind in np.unique(near)
        ]

    @cached_property
    def _steps(self) -> list[_Step]:
        data, steps = self.likelihood.data, []
        model = replace(self.model, decay=self.model.decay or 0.0) if self.may_decay else self.model
        dispersion = self.likelihood.dispersion(self.likelihood.evaluate(self.model))
        for index in range(len(data.points.series)):
            own = Likelihood(data.at_step(index)), model.at_step(data.points, index)
            steps.append(_Step(*own, self.weight, self.centres, dispersion))
        return steps

    def _lower_bounds(self, phases: np.ndarray) -> np.ndarray:
        """χ² if each step could shift the level by its whole leeway, whatever the others do."""
        prior, total = self.likelihood.prior, np.zeros(len(phases))
        assert prior is not None
        for step, time, delta in zip(
            self._steps, self.likelihood.points.step_times, prior.steps, strict=True
        ):
            size = len(step.grid)
            reach = int(prior.expansion.leeway(delta) * prior.to_phase * time * size) + 1
            grid = step.grid.copy()
            for centre, _, _ in step.peaks:
                grid[(round(centre * size) + np.arange(-7, 8)) % size] = 0
            least = minimum_filter1d(grid, min(2 * reach + 1, size), mode="wrap")
            total += least[np.rint(phases * time * size).astype(np.int64) % size]
        return total

    def _along_lines(self, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each phase and each of many Trotter coefficients: the phases at the steps, and χ²."""
        prior, times = self.likelihood.prior, self.likelihood.points.step_times
        if prior is None:
            return phases[:, None, None], self._steps[0].chi_squared(phases * times[0])[:, None]
        x = prior.expansion.leading(prior.steps)
        tolerance, x = prior.expansion.tolerance * prior.to_phase * x[0], x / x[0]
        # Lines are taken relative to the nearest reported level's own curve.
        nearest = np.abs(phases[:, None] - self.model.phases[self.centres]).argmin(axis=1)
        curves = phases[:, None] + self.model.shifts[self.centres[nearest]]

        # A line is named by its shift at the longest step. Those into a peak are tried finely.
        first = self._steps[0]
        number = int(min(3 * tolerance * times[0] / first.radian, 200)) + 8
        even = np.tile(3 * tolerance * np.linspace(-1, 1, 2 * number + 1), (len(phases), 1))
        into_peaks = np.concatenate([centre + offsets for centre, offsets, _ in first.peaks])
        slopes = np.hstack([even, circular_offset(into_peaks, curves[:, :1] * times[0]) / times[0]])
        paths = curves[:, None] + slopes[..., None] * x
        values = first.chi_squared(paths[..., 0] * times[0]) + (slopes / tolerance) ** 2

        # Higher orders bend a line.
        row, column = np.nonzero(values < _DECIDED)
        sigmas = np.array([0, -0.8, 0.8, -1.6, 1.6])
        bent = paths[row, column, None] + sigmas[:, None] * self._bends[nearest[row], None]
        rest = sigmas**2 + np.zeros(bent.shape[:2])
        for index, step in list(enumerate(self._steps))[1:]:
            rest += step.chi_squared(bent[..., index] * times[index])
        best, everyone = rest.argmin(axis=1), np.arange(len(row))
        paths[row, column], values[row, column] = (
            bent[everyone, best],
            values[row, column] + rest[everyone, best],
        )
        gaps = (phases - self.model.phases[self.centres[nearest]])[:, None, None]
        closes = (np.abs(gaps + slopes[..., None] * x) < np.abs(gaps) / 2).any(axis=-1)
        return paths, values + _COINCIDENCE * closes - self._baselines[nearest, None]

    @cached_property
    def _bends(self) -> np.ndarray:
        """For each reported level, the main way in which higher orders bend its line: one sigma."""
        prior = self.likelihood.prior
        assert prior is not None
        x = prior.expansion.leading(prior.steps)
        off_line = np.eye(len(x)) - np.outer(x / x[0], np.eye(len(x))[0])
        sizes, shapes = np.linalg.eigh(
            off_line @ prior.whitening(self.model).nonlinear[self.centres] @ off_line.T
        )
        return shapes[..., -1] * np.sqrt(np.maximum(sizes[:, -1:], 0))

    @cached_property
    def _baselines(self) -> np.ndarray:
        """χ² along each reported level's own curve, as far as the steps' noise accounts for it."""
        own = self.model.select(self.centres)
        paths = (own.phases[:, None] + own.shifts) * self.likelihood.points.step_times
        total = sum(step.chi_squared(paths[:, index]) for index, step in enumerate(self._steps))
        return np.minimum(total, len(self._steps) - 1)
