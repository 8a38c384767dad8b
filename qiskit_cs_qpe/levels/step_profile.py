"""How much worse one Trotter step's data fit if a further level of a given weight is assumed.

The profile χ²(φ) is the rise in deviance with that level at the phase φ, when everything else is
refitted and the weights add up to at most 1. Far from the fitted levels the refit is linear, so a
few Fourier transforms give χ² at all phases. Within a peak, the rest of the peak may be any
positive mixture of levels, which is found by non-negative least squares. A stated gap keeps that
mixture at a distance from the assumed level.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import nnls

from ..common.fourier import grid_correlation
from ..data.device_model import WASTED_DECAY
from .fit.candidates import fine_correlation, grid_size
from .fit.covariances import gram_inverse
from .fit.likelihood import WEIGHT_SLACK, Likelihood
from .fit.model import Model, circular_offset, distances
from .fit.observations import Points

# Offsets are in radians turned by the deepest useful circuit. Beyond this one, a level no longer
# trades against the shape of a peak, and the linear test is enough.
PEAK_RADIUS = 5.0
# Two levels this far apart mimic one between them to 1%.
_SPACING = 0.3
# The weight of the faint levels with which a peak's refit may answer new data. It is a choice: with
# less, plans lean on too few circuits and need further rounds.
_FAINT_WEIGHT = 0.018
# One more than the four sigmas at which any test counts as settled.
_DECISIVE_SIGMAS = 5
# The share of a level's height that is left midway between two points of the grid.
_BETWEEN_GRID_POINTS = 0.95
# A direction is left out of a fit if weights of 1 move the data along it by fewer sigmas than this.
_NEGLIGIBLE_SIGMAS = 0.01


class _Refits(NamedTuple):
    """For each of some phases, the best fit that has the assumed level there."""

    phases: np.ndarray
    chi_squared: np.ndarray
    levels: np.ndarray
    """The phases of the levels that replace a peak, and then ``phases``."""
    weights: np.ndarray
    """Those levels' weights, with a column for each phase."""
    changes: np.ndarray
    """The changes of the fitted parameters, likewise."""
    cost_of_gap: float
    """How much better the peak fits if its levels may be closer than the stated gap."""
    gain_of_mixture: float
    """How much better it fits as a positive mixture than as its sharp levels."""


class StepProfile:
    """The profile of one step, in that step's own phases.

    Args:
        likelihood: The step's data.
        model: The certain levels, as this step shows them.
        weight: The weight of the assumed level.
        centres: The levels whose peaks are to be examined.
        dispersion: The factor by which the noise exceeds that of the shots.
        gaps: For each level of ``model``, how far all others are stated to lie from it; else 0.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        model: Model,
        weight: float,
        centres: np.ndarray,
        dispersion: float,
        gaps: np.ndarray,
    ) -> None:
        self.model = model
        self._likelihood = likelihood
        self._weight = weight
        self._points = likelihood.points
        self._dispersion = dispersion
        self._gaps = gaps
        self._mean = model.mean(self._points)
        self._jacobian = model.jacobian(self._points)
        depth = min(self._points.powers.max(), WASTED_DECAY / (model.decay or 1e-300))
        self.radian = 1 / (2 * np.pi * max(depth, 1))
        """The phase that turns by one radian in the deepest useful circuit."""

        # A linearised level could explain anything. A real one changes the signal by its weight.
        reach = np.ones(model.num_free)
        size = model.size
        reach[:size] = self.radian
        reach[size : 2 * size] = np.abs(model.weights) + 1e-3
        self._priors = np.diag(1 / reach)
        # The sum of the weights is one more datum, which counts only if it passes 1.
        self._firmness = likelihood.data.noise_known * 3 / WEIGHT_SLACK
        self._total = self._firmness * (np.arange(model.num_free) // size == 1)
        self._room = self._firmness * (1 - model.weights.sum())

        self.centres: list[int] = []
        for index in centres:
            if (self._radians(model.phases[index], self.centres) > PEAK_RADIUS / 2).all():
                self.centres.append(index)

    def chi_squared(self, phases: np.ndarray) -> np.ndarray:
        """Return χ² at ``phases``."""
        values = np.full(phases.shape, np.nan)
        # The first centre's peak is written last, since it is the one that matters most.
        for centre, refits in zip(self.centres[::-1], self.peaks[::-1], strict=True):
            origin = self.model.phases[centre]
            offsets = circular_offset(phases, origin)
            inside = np.abs(offsets) < PEAK_RADIUS * self.radian
            roots = np.interp(offsets[inside], refits.phases - origin, np.sqrt(refits.chi_squared))
            values[inside] = roots**2
        if (far := np.isnan(values)).any():
            size = len(self.grid)
            values[far] = self.grid[np.rint(phases[far] * size).astype(np.int64) % size]
        return values

    @cached_property
    def has_room(self) -> bool:
        """Whether the fitted levels leave enough of the total weight for the assumed one."""
        total = np.arange(self.model.num_free) // self.model.size == 1
        error = np.sqrt(abs(total @ self._fitted_covariance @ total))
        missing = 1 - self.model.weights.sum() + _DECISIVE_SIGMAS * error
        return bool(missing >= self._weight)

    @cached_property
    def grid(self) -> np.ndarray:
        """χ² of the linear test, on an even grid of phases."""
        points = self._points
        scale = self._scale(near=False)
        basis, triangle = np.linalg.qr(np.vstack([self._jacobian * scale[:, None], self._priors]))
        basis = basis[: len(scale)]
        total = np.linalg.solve(triangle.T, self._total)
        residuals = (self._likelihood.values - self._mean) * scale
        factors = scale * self.model.axes(points) * self.model.envelope(points)

        def overlaps(column: np.ndarray) -> np.ndarray:
            return fine_correlation(points.powers, column * factors)

        # cos²θ = (1 + cos 2θ)/2 gives each wave's squared length by one transform too.
        doubled = grid_correlation(2 * points.powers, factors**2, grid_size(points.powers))
        information = (np.sum(np.abs(factors) ** 2) + doubled) / 2
        floor = 1e-9 * information.max() + 1e-300
        for column in basis.T:
            information -= overlaps(column) ** 2
        information = np.maximum(information, floor)
        found = overlaps(residuals - basis @ (residuals @ basis)) / information
        weight = _BETWEEN_GRID_POINTS * self._weight
        of_wave = (np.maximum(weight - found, 0) ** 2 - np.minimum(found, 0) ** 2) * information

        before = residuals @ basis @ total - self._room
        after = before + self._weight * (self._firmness - overlaps(basis @ total))
        of_sum = np.maximum(after, 0) ** 2 - max(before, 0) ** 2
        return of_wave + np.maximum(of_sum, 0) / (total @ total + 1)

    @cached_property
    def peaks(self) -> list[_Refits]:
        """The refits within the peak of each of :attr:`centres`."""
        return [self._refits(self._places(centre, PEAK_RADIUS), centre) for centre in self.centres]

    def differences(self, points: Points, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how the refit for each phase changes ``points``, and whether it is in a peak."""
        jacobian = self.model.jacobian(points)

        def changes(refits: _Refits) -> np.ndarray:
            waves = self.model.waves(points, Model.of(refits.levels)).real
            return (waves @ refits.weights + jacobian @ refits.changes).T

        gaps = self._radians(phases, self.centres)
        owners = np.where(gaps.min(axis=-1) < PEAK_RADIUS, gaps.argmin(axis=-1), -1)
        found = np.zeros((len(phases), len(points.powers)))
        if (owners < 0).any():
            found[owners < 0] = changes(self._refits(phases[owners < 0], None))
        for owner, refits in enumerate(self.peaks):
            table = changes(refits)
            centre = self.model.phases[self.centres[owner]]
            own = centre + circular_offset(phases[owners == owner], centre)
            place = np.interp(own, refits.phases, np.arange(len(table)))
            below = np.minimum(place.astype(int), len(table) - 2)
            share = (place - below)[:, None]
            found[owners == owner] = (1 - share) * table[below] + share * table[below + 1]
        return found, owners >= 0

    def gradients(self, points: Points) -> np.ndarray:
        """Return the Jacobian, and columns for the faint levels that a peak's refit could add."""
        offsets = self.radian * PEAK_RADIUS * np.linspace(-1, 1, 6)
        faint = Model.of(np.add.outer(self.model.phases[self.centres], offsets).ravel())
        waves = self.model.waves(points, faint).real
        return np.hstack([self.model.jacobian(points), _FAINT_WEIGHT * waves])

    def covariance(self, near: bool) -> np.ndarray:
        """Return the covariance of the coefficients of :meth:`gradients`.

        A level far from the others must take its weight from them, which fixes their sum.
        """
        rows = self.gradients(self._points) * self._scale(near)[:, None]
        extra = rows.shape[1] - len(self._total)
        total = np.pad(self._total, (0, extra)) * (not near)
        return gram_inverse(np.vstack([rows, block_diag(self._priors, np.eye(extra)), total]))

    def signal_left(self, near: bool) -> float:
        """Return the share of the signal at which shot noise is judged.

        The assumed level takes some of the signal, which raises the noise. The Kullback–Leibler
        divergence is that for the noise two thirds of the way to the alternative.
        """
        return 1 - (0.02 if near else min(2 * self._weight / 3, 0.3))

    def _refits(self, phases: np.ndarray, centre: int | None) -> _Refits:
        """The best fits with the assumed level at each of ``phases``.

        The peak of level ``centre`` becomes any positive mixture of levels, and the other levels
        are linearised.
        """
        model = self.model
        scale = self._scale(centre is not None)
        count = len(phases)
        inside = np.zeros(model.size, dtype=bool)
        mixture = np.empty(0)
        gap = 0.0 if centre is None else self._gaps[centre]
        if centre is not None:
            inside = self._radians(model.phases[centre], np.arange(model.size)) < PEAK_RADIUS + 1
            # A level that noise has put just inside a gap needs room to leave it.
            mixture = self._places(centre, PEAK_RADIUS + (3 if gap else 1))
        levels = np.append(mixture, phases)
        removed = np.zeros(model.num_free)
        removed[model.size : 2 * model.size] = -model.weights * inside
        free = np.ones(model.num_free, dtype=bool)
        free[: 2 * model.size] = np.tile(~inside, 2)

        # The rows are the values, the priors of the free parameters, and the sum of the weights.
        linear = np.vstack([self._jacobian * scale[:, None], self._priors[free], self._total])
        columns = np.zeros((len(linear), len(levels) + 1))
        data = np.zeros(len(linear))
        waves = model.waves(self._points, Model.of(levels)).real
        columns[: len(scale), 1:] = waves * scale[:, None]
        data[: len(scale)] = (self._likelihood.values - self._mean) * scale
        columns[-1] = self._firmness
        data[-1] = self._room
        # The first column is weight that is in no level. The last fit has no assumed level.
        positive, assumed = np.split(columns, [len(mixture) + 1], axis=1)
        forced = self._weight * np.eye(count, count + 1)
        targets = (data - linear @ removed)[:, None] - assumed @ forced

        basis, triangle = np.linalg.qr(linear[:, free])
        allowed = np.ones((count + 1, positive.shape[1]), dtype=bool)
        if gap:
            # The assumed level may then be heavier, which a level beside it can no longer mimic.
            positive = columns
            allowed = np.hstack([allowed, np.eye(count + 1, count, dtype=bool)])
            allowed[:-1, 1 : len(mixture) + 1] = distances(phases, mixture) >= gap
        amounts = _non_negative_fits(positive - basis @ (basis.T @ positive), targets, allowed)
        left = targets - positive @ amounts
        changes = np.tile(removed[:, None], count + 1)
        if free.any():
            changes[free] = np.linalg.solve(triangle, basis.T @ left)
            left -= linear[:, free] @ changes[free]

        means = self._likelihood.values - left[: len(scale)].T / scale
        of_values = (self._likelihood.deviance_residuals(means)[0] ** 2).sum(axis=1)
        deviances = of_values / self._dispersion + (left[len(scale) :] ** 2).sum(axis=0)
        weights = np.vstack([np.zeros((len(mixture), count + 1)), forced])
        weights[: len(amounts) - 1] += amounts[1:]
        best = deviances[:-1].min() if gap else deviances.min()
        rises = deviances[:-1] - best
        cost_of_gap = best - deviances[-1] if gap else 0.0
        gain = self._sharp_misfit - left[:-1, -1] @ left[:-1, -1]
        return _Refits(phases, rises, levels, weights[:, :-1], changes[:, :-1], cost_of_gap, gain)

    @cached_property
    def _sharp_misfit(self) -> float:
        """The χ² that the sharp levels leave when they are refitted to this step alone."""
        scale = self._scale(near=True)
        basis = np.linalg.qr(np.vstack([self._jacobian * scale[:, None], self._priors]))[0]
        residuals = (self._likelihood.values - self._mean) * scale
        return float(residuals @ residuals - np.sum((residuals @ basis[: len(scale)]) ** 2))

    def _places(self, centre: int, radius: float) -> np.ndarray:
        """Phases around a level, which near each level are as fine as its error."""
        others = circular_offset(self.model.phases, self.model.phases[centre]) / self.radian
        errors = np.minimum(self._errors, _SPACING)
        finest = min(errors[centre] / 2, _SPACING / 4)
        coarse = 3 * _SPACING
        close = np.geomspace(finest, coarse, int(np.log(coarse / finest) / _SPACING) + 2)
        side = np.append(close, np.arange(coarse + _SPACING, radius + _SPACING, _SPACING))
        beside = (others[:, None] + np.outer(errors, np.arange(-2, 3))).ravel()
        offsets = np.unique(np.concatenate([side, -side, beside[np.abs(beside) < radius]]))
        return self.model.phases[centre] + self.radian * offsets

    @cached_property
    def _errors(self) -> np.ndarray:
        """The standard errors of the phases, in radians."""
        variances = self._fitted_covariance.diagonal()[: self.model.size]
        return np.sqrt(np.abs(variances)) / self.radian

    @cached_property
    def _fitted_covariance(self) -> np.ndarray:
        design = self._jacobian * self._scale(near=True)[:, None]
        return gram_inverse(np.vstack([design, self._priors]))

    def _radians(self, phases: np.ndarray | float, levels: np.ndarray | list[int]) -> np.ndarray:
        return distances(phases, self.model.phases[levels]) / self.radian

    def _scale(self, near: bool) -> np.ndarray:
        inverse_errors = self._likelihood.inverse_errors(self.signal_left(near) * self._mean)
        return inverse_errors / np.sqrt(self._dispersion)


def _non_negative_fits(matrix: np.ndarray, targets: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The least-squares solution x ≥ 0 for each column of ``targets``.

    Each has a row in ``allowed``, which says what columns of ``matrix`` it may use.
    """
    rotation, sizes, mixes = np.linalg.svd(matrix, full_matrices=False)
    # So narrow a band of waves has a low rank.
    rank = np.count_nonzero(sizes > _NEGLIGIBLE_SIGMAS) or 1
    reduced = sizes[:rank, None] * mixes[:rank]
    amounts = np.zeros(allowed.shape)
    for row, target, used in zip(amounts, targets.T @ rotation[:, :rank], allowed, strict=True):
        row[used] = nnls(reduced[:, used], target, maxiter=50 * matrix.shape[1])[0]
    return amounts.T
