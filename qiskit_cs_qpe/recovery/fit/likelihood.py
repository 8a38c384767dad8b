"""How well a model explains the samples under shot noise, and the fit that maximises it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import leastsq
from scipy.special import kl_div

from ..samples import Samples
from .model import Model

# With unknown shots, residuals below this are rounding.
_NOISE_FLOOR = 1e-8
# Weights are probabilities. Their sum may pass 1 by about this much, to keep the fit smooth.
_WEIGHT_SLACK = 0.01


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model. ``deviance`` is twice its log-likelihood below a perfect fit, like a χ²."""

    model: Model
    deviance: float


class Likelihood:
    """The samples as one row per measured quadrature, with their noise model."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples
        position, quadrature = np.nonzero(samples.measured)
        self.powers = samples.powers[position].astype(float)
        self.axes = np.where(quadrature == 0, 1, 1j)
        self.values = samples.values[samples.measured]
        self.precisions = samples.precisions[samples.measured]
        self._position, self._projections = position, self.axes.conj()
        self._distinct = samples.powers.astype(float)
        # Outcomes are treated as ±reach, a little over 1, so that no value has zero variance.
        self._reach = np.sqrt(1 + np.clip(1 / self.precisions, 1e-3, 0.02))
        self._reach_squared = self._reach**2
        self._above, self._below = self._reach + self.values, self._reach - self.values
        self._undamped_cell = self._cell(self.precisions)
        # One check after another asks about the same fit, and tries the same simpler ones.
        self._latest_design: tuple[Model, np.ndarray] | None = None
        self._latest_covariance: tuple[Fit, np.ndarray] | None = None
        self._maxima: dict[tuple[int, bool, bytes], np.ndarray] = {}
        self._returned = None
        if samples.returned is not None:
            # One imagined return gives a variance to a value none of whose shots returned.
            floor = np.minimum(1 / self.precisions, 1)
            self._returned = np.maximum(samples.returned[samples.measured], floor)

    def rows(self, signals: np.ndarray) -> np.ndarray:
        """The measured quadratures of complex signals, given with one row per distinct power."""
        return (signals[self._position].T * self._projections).real.T

    def mean(self, model: Model) -> np.ndarray:
        """The values that ``model`` predicts."""
        return self.rows(model.predict(self._distinct))

    def waves(self, model: Model, phases: np.ndarray) -> np.ndarray:
        """What further levels of weight 1 would add to the values."""
        return self.rows(model.waves(self._distinct, phases))

    def inverse_errors(self, mean: np.ndarray) -> np.ndarray:
        """One over the standard deviation of each value, if ``mean`` is the truth."""
        if not self.samples.counted:
            return np.sqrt(self.precisions)
        inside = np.minimum(np.maximum(mean, -1), 1)
        share = 1.0 if self._returned is None else self._likeliest_share(inside)
        return np.sqrt(self.precisions / (share * self._reach_squared - inside**2))

    def design(self, model: Model) -> np.ndarray:
        """The whitened Jacobian, whose Gram matrix is the Fisher information."""
        if self._latest_design is None or self._latest_design[0] is not model:
            jacobian = self.rows(model.derivatives(self._distinct))
            design = jacobian * self.inverse_errors(self.mean(model))[:, None]
            design.flags.writeable = False
            self._latest_design = model, design
        return self._latest_design[1]

    def cell(self, model: Model) -> float:
        """The resolution in phase: 1/N for powers spread evenly up to N, coarser with decay."""
        if model.decay is None:
            return self._undamped_cell
        return self._cell(self.precisions * model.envelope(self.powers) ** 2 + 1e-300)

    def freedom(self, model: Model) -> int:
        """The degrees of freedom that the fit leaves."""
        return len(self.values) - model.num_parameters

    def evaluate(self, model: Model) -> Fit:
        """``model`` as it stands."""
        residuals = self._residuals(model)[0]
        return Fit(model, float(residuals @ residuals))

    def fit(self, start: Model) -> Fit:
        """The nearest maximum of the likelihood with positive weights and no negative decay."""
        if not start.num_parameters:
            return self.evaluate(start)
        key = start.size, start.decay is None, start.parameters.tobytes()
        if key not in self._maxima:
            self._maxima[key] = self._descend(start)
        model = start.with_parameters(self._maxima[key].copy())
        if model.decay is not None and model.decay <= 0:
            return self.fit(replace(start, decay=None))
        if model.size and model.weights.min() <= 0:
            return self.fit(start.without_level(int(np.argmin(model.weights))))
        return self.evaluate(replace(model, phases=model.phases % 1))

    def evidence(self, simpler: Fit, richer: Fit) -> float:
        """Twice the log-likelihood ratio, allowing for noise beyond the shots'.

        Levels too faint to find act as extra noise. Judged against shot noise alone, any chance
        peak in it would pass for a level.
        """
        freedom = max(min(self.freedom(fit.model) - fit.model.size for fit in (simpler, richer)), 0)
        if not self.samples.noise_known:
            floor = len(self.values) * _NOISE_FLOOR**2
            return freedom * math.log((simpler.deviance + floor) / (richer.deviance + floor))
        plausible = freedom + 2 * math.sqrt(2 * freedom) + 8

        def cost(deviance: float) -> float:
            if deviance <= plausible:
                return deviance
            return plausible * (1 + math.log(deviance / plausible))

        return cost(simpler.deviance) - cost(richer.deviance)

    def dispersion(self, fit: Fit) -> float:
        """The factor by which the residuals' variance exceeds what the precisions say."""
        freedom = self.freedom(fit.model)
        if self.samples.noise_known:
            # Four imagined values that fit as expected steady the ratio when data are few.
            return max(1.0, (fit.deviance + 4) / (max(freedom, 0) + 4))
        return max(fit.deviance / freedom, _NOISE_FLOOR**2) if freedom > 0 else 1.0

    def covariance(self, fit: Fit) -> np.ndarray:
        """The covariance of the parameters."""
        if self._latest_covariance is None or self._latest_covariance[0] is not fit:
            design = self.design(fit.model)
            scales = np.linalg.norm(design, axis=0) + 1e-100
            gram = (design / scales).T @ (design / scales)
            inverse = np.linalg.inv(gram + 1e-13 * np.eye(len(gram)))
            self._latest_covariance = fit, self.dispersion(fit) * inverse / np.outer(scales, scales)
        return self._latest_covariance[1].copy()

    def _cell(self, shares: np.ndarray) -> float:
        reach = math.sqrt(3 * (shares @ self.powers**2) / shares.sum())
        return 1 / min(reach, self.powers[-1])

    def _residuals(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        """Deviance residuals, the last being the excess of weight, and their slopes in the mean."""
        mean = self.mean(model)
        if not self.samples.counted:
            slopes = np.sqrt(self.precisions)
            return np.append(slopes * (mean - self.values), 0.0), slopes
        reach, values = self._reach, self.values
        inside = np.minimum(np.maximum(mean, -1), 1)
        gap = inside - values
        if self._returned is None:
            above, below = self._above, self._below
            deviance = -above * np.log1p(gap / above) - below * np.log1p(-gap / below)
            information = self.precisions / (self._reach_squared - inside**2)
        else:
            share = self._likeliest_share(inside)
            seen, expected = (
                _chances(self._returned, values / reach),
                _chances(share, inside / reach),
            )
            deviance = 2 * reach * kl_div(seen, expected).sum(axis=0)
            information = self.precisions / (share * self._reach_squared - inside**2)
        sizes = np.sqrt(np.maximum(deviance, 0) * self.precisions / reach)
        slopes = np.sqrt(information)
        np.divide(information * np.abs(gap), sizes, out=slopes, where=sizes > 1e-3)
        residuals = np.empty(len(values) + 1)
        residuals[:-1] = np.copysign(sizes, gap) + slopes * (mean - inside)
        residuals[-1] = max(model.weights.sum() - 1, 0) / _WEIGHT_SLACK
        return residuals, slopes

    def _likeliest_share(self, mean: np.ndarray) -> np.ndarray:
        """The chance of returning that best explains three-outcome counts, given their mean m.

        The outcomes +1, −1 and 0 have the chances (r + m)/2, (r − m)/2 and 1 − r. No model
        predicts r, since errors add to it, so it is maximised out. With the observed v and r̂, it
        is the larger root of ``r² − (r̂ + vm)·r + vm − (1 − r̂)·m²``.
        """
        assert self._returned is not None
        mean = mean / self._reach
        product = mean * self.values / self._reach
        middle = (self._returned + product) / 2
        gap = middle**2 - product + (1 - self._returned) * mean**2
        return np.clip(middle + np.sqrt(np.maximum(gap, 0)), np.abs(mean) + 1e-15, 1)

    def _descend(self, start: Model) -> np.ndarray:
        """The parameters at the nearest maximum, with no constraint."""
        origin = start.parameters
        padding = np.zeros(max(len(origin) - len(self.values) - 1, 0))

        # Fitting the change from 1 keeps MINPACK's relative tests alike for all parameters.
        scales = np.ones(len(origin))
        scales[: start.size] = 1 / (2 * np.pi * self.powers[-1])
        if start.decay is not None:
            scales[2 * start.size] = 1 / self.powers[-1]

        # SciPy asks for both at the start more than once, and for the Jacobian after the values.
        @lru_cache(maxsize=1)
        def state(point: bytes) -> tuple[Model, np.ndarray, np.ndarray]:
            model = start.with_parameters(origin + (np.frombuffer(point) - 1) * scales)
            return (model, *self._residuals(model))

        @lru_cache(maxsize=1)
        def jacobian(point: bytes) -> np.ndarray:
            model, values, slopes = state(point)
            matrix = np.zeros((len(values) + len(padding), len(origin)))
            rows = self.rows(model.derivatives(self._distinct))
            np.multiply(rows, slopes[:, None], out=matrix[: len(rows)])
            if values[-1] > 0:
                matrix[len(rows), start.size : 2 * start.size] = 1 / _WEIGHT_SLACK
            return matrix * scales

        point = leastsq(
            lambda point: np.concatenate([state(point.tobytes())[1], padding]),
            np.ones(len(origin)),
            Dfun=lambda point: jacobian(point.tobytes()).copy(),
            ftol=1e-5,
            xtol=1e-12,
            maxfev=40,
            factor=0.5,
            diag=np.ones(len(origin)),
            full_output=True,
        )[0]
        return origin + (point - 1) * scales


def _chances(share: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Of the outcomes +1, −1 and 0."""
    return np.maximum([(share + mean) / 2, (share - mean) / 2, 1 - share], 1e-300)
