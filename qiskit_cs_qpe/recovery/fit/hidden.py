"""How strongly one series speaks against a level that its fit does not show.

The test is inverted: the places that the data cannot reject hold a hidden level, if there is one,
with the stated confidence. A higher phase is a lower energy, so offsets here are positive.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.fft
from scipy.optimize import nnls

from ..fourier import grid_correlation
from ..samples import Samples
from .likelihood import Likelihood
from .model import Model, circular_offset

# Offsets are in radians turned by the deepest useful power. Beyond 8, which is 1.3 grid cells, a
# level no longer trades against the peak's own shape, and a linear test is enough.
_NEAR = 8.0
_TRIED = np.concatenate([np.geomspace(1e-3, 0.1, 9)[:-1], np.geomspace(0.1, _NEAR, 24)])
# The rest of the peak may lie at any of these. Two that are 0.3 apart mimic one between them to 1%.
_SHAPE = np.concatenate([np.arange(0.3, _NEAR + 2, 0.3), np.geomspace(1e-3, 0.2, 8)])
# A hidden level lowers the signal's size, which raises the shot noise that judges it. These are the
# falls that the noise is taken at: a typical one near the peak, and the most far from it.
_NEAR_FALL = 0.06
_FAR_FALL = 0.3
# With six grid points to a cell, a level between two of them shows at 0.95 of its weight or more.
_OVERSAMPLING = 6
_ON_GRID = 0.95
# The peak's centre is held this many times more firmly than the data hold it.
_FIRMNESS = 30.0
# A direction in which weights of size 1 move the data by this many sigmas changes no χ².
_NEGLIGIBLE = 0.01
# Past a decay exponent of 3, a power adds nothing to the resolution.
_LAST_DECAY = 3.0


class HiddenLevelTest:
    """Tests about the peak at ``phase``.

    Args:
        samples: The series' data.
        model: Their fit.
        phase: Where the lowest level is.
        may_decay: Whether to allow for decay, even if the fit has none.
    """

    def __init__(self, samples: Samples, model: Model, phase: float, may_decay: bool) -> None:
        self._likelihood, self._phase = Likelihood(samples), phase
        self._dispersion = self._likelihood.dispersion(self._likelihood.evaluate(model))
        self._model = replace(model, decay=model.decay or 0.0) if may_decay else model
        depth = min(float(samples.powers[-1]), _LAST_DECAY / (model.decay or 1e-300))
        self._unit = 1 / (2 * np.pi * max(depth, 1))

    @property
    def near_range(self) -> float:
        """The offset at which :meth:`near` hands over to :meth:`far`."""
        return _NEAR * self._unit

    def near(
        self, weight: float, offsets: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Offsets from the peak's centre, and the χ² against a level of ``weight`` at each.

        The rest of the peak is any positive mixture of levels. Its centre is held where it was
        fitted, because the error of that is counted apart.
        """
        likelihood, model = self._likelihood, self._model
        offsets = _TRIED * self._unit if offsets is None else offsets
        own = circular_offset(model.phases, self._phase)
        inside = np.abs(own) < (_NEAR + 2) * self._unit
        mean = likelihood.mean(model)
        scale = likelihood.inverse_errors((1 - _NEAR_FALL) * mean) / np.sqrt(self._dispersion)
        jacobian = likelihood.rows(model.derivatives(likelihood.samples.powers)) * scale[:, None]
        free = np.ones(jacobian.shape[1], dtype=bool)
        free[: 2 * model.size] = np.tile(~inside, 2)
        basis = _orthonormal(jacobian[:, free])

        def left_over(columns: np.ndarray) -> np.ndarray:
            return columns - basis @ (basis.T @ columns)

        def waves(places: np.ndarray) -> np.ndarray:
            return left_over(likelihood.waves(model, self._phase + places) * scale[:, None])

        # Besides the grid: the fitted levels, and where the rest must be to keep the centre.
        total = model.weights[inside].sum()
        balancing = -offsets * weight / max(total - weight, 0.02 * total, 1e-9)
        beside = np.add.outer(own[inside], self._unit * np.array([-0.05, 0, 0.05])).ravel()
        shape = self._unit * np.concatenate([[0], _SHAPE, -_SHAPE])
        atoms = waves(np.concatenate([shape, beside, balancing[np.abs(balancing) < shape.max()]]))
        hidden, peak = weight * waves(offsets), waves(own[inside]) @ model.weights[inside]
        data = peak + left_over((likelihood.values - mean) * scale)
        if inside.any():
            nearest = np.flatnonzero(inside)[np.argmin(np.abs(own[inside]))]
            slide = left_over(jacobian[:, nearest])
            slide *= _FIRMNESS / (np.linalg.norm(slide) + 1e-300)
            atoms, hidden = (np.vstack([each, slide @ each]) for each in (atoms, hidden))
            data = np.append(data, slide @ peak)
        # So narrow a band of waves has a low rank, which makes the many fits below quick.
        rotation, sizes, mixes = np.linalg.svd(atoms, full_matrices=False)
        rank = np.count_nonzero(sizes > _NEGLIGIBLE) or 1
        rotation, reduced = rotation[:, :rank], sizes[:rank, None] * mixes[:rank]

        def misfit(target: np.ndarray) -> float:
            reachable = target @ rotation
            distance = nnls(reduced, reachable, maxiter=50 * reduced.shape[1])[1]
            return float(target @ target - reachable @ reachable + distance**2)

        misfits = np.array([misfit(data - column) for column in hidden.T])
        return offsets, misfits - min(misfit(data), misfits.min())

    def far(
        self, weight: float, span: float, accounted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Offsets up to ``span``, the sigmas by which ``weight`` is too much there, and one sigma.

        ``accounted`` indexes the fitted levels that are known to be higher ones. Any other within
        the span counts as weight that is there.
        """
        likelihood, own = self._likelihood, (self._model.phases - self._phase) % 1
        suspect = (own > self.near_range / 2) & (own < min(span, 1 - self.near_range))
        suspect[accounted] = False
        model = self._model.without_level(np.flatnonzero(suspect))
        mean, powers = likelihood.mean(model), likelihood.powers.astype(np.int64)
        fallen = (1 - min(weight, _FAR_FALL)) * likelihood.mean(self._model)
        scale = likelihood.inverse_errors(fallen) / np.sqrt(self._dispersion)
        jacobian = likelihood.rows(model.derivatives(likelihood.samples.powers))
        basis = _orthonormal(jacobian * scale[:, None])
        residuals = (likelihood.values - mean) * scale
        residuals -= basis @ (basis.T @ residuals)

        size = scipy.fft.next_fast_len(_OVERSAMPLING * int(powers[-1]) + 16, real=True)
        factors = scale * likelihood.axes * model.envelope(likelihood.powers)
        # cos²θ = (1 + cos 2θ)/2 gives each wave's squared length by one transform too.
        lengths = (
            np.sum(np.abs(factors) ** 2) + grid_correlation(2 * powers, factors**2, size)
        ) / 2
        floor = 1e-9 * lengths.max() + 1e-300
        for column in basis.T:
            lengths -= grid_correlation(powers, column * factors, size) ** 2
        lengths = np.maximum(lengths, floor)
        found = grid_correlation(powers, residuals * factors, size) / lengths

        offsets = (np.arange(size) / size - self._phase) % 1
        wanted = offsets <= span
        for place in (0.0, *own[accounted]):
            wanted &= np.abs(circular_offset(offsets, place)) > self.near_range
        errors = lengths[wanted] ** -0.5
        return offsets[wanted], (_ON_GRID * weight - found[wanted]) / errors, errors


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(columns, axis=0)
    return np.linalg.qr(columns[:, lengths > 0] / lengths[lengths > 0])[0]
