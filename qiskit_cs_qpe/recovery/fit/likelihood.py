"""How well a model explains the samples under shot noise, and the fit that maximises it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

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
        self._position = position
        self._distinct = samples.powers.astype(float)
        # Outcomes are treated as ±reach, a little over 1, so that no value has zero variance.
        self._reach = np.sqrt(1 + np.clip(1 / self.precisions, 1e-3, 0.02))
        self._returned = None
        if samples.returned is not None:
            # One imagined return gives a variance to a value none of whose shots returned.
            floor = np.minimum(1 / self.precisions, 1)
            self._returned = np.maximum(samples.returned[samples.measured], floor)

    def rows(self, signals: np.ndarray) -> np.ndarray:
        """The measured quadratures of complex signals, given with one row per distinct power."""
        return (signals[self._position].T * self.axes.conj()).real.T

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
        return np.sqrt(self.precisions / (share * self._reach**2 - inside**2))

    def design(self, model: Model) -> np.ndarray:
        """The whitened Jacobian, whose Gram matrix is the Fisher information."""
        jacobian = self.rows(model.derivatives(self._distinct))
        return jacobian * self.inverse_errors(self.mean(model))[:, None]

    def cell(self, model: Model) -> float:
        """The resolution in phase: 1/N for powers spread evenly up to N, coarser with decay."""
        shares = self.precisions * model.envelope(self.powers) ** 2 + 1e-300
        reach = math.sqrt(3 * (shares @ self.powers**2) / shares.sum())
        return 1 / min(reach, self.powers[-1])

    def freedom(self, model: Model) -> int:
        """The degrees of freedom that the fit leaves."""
        return len(self.values) - len(model.parameters)

    def evaluate(self, model: Model) -> Fit:
        """``model`` as it stands."""
        residuals = self._residuals(model)[0]
        return Fit(model, float(residuals @ residuals))

    def fit(self, start: Model) -> Fit:
        """The nearest maximum of the likelihood with positive weights and no negative decay."""
        if not len(start.parameters):
            return self.evaluate(start)
        model = self._descend(start)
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
        design = self.design(fit.model)
        scales = np.linalg.norm(design, axis=0) + 1e-100
        gram = (design / scales).T @ (design / scales)
        inverse = np.linalg.inv(gram + 1e-13 * np.eye(len(gram)))
        return self.dispersion(fit) * inverse / np.outer(scales, scales)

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
            above, below = reach + values, reach - values
            deviance = -above * np.log1p(gap / above) - below * np.log1p(-gap / below)
            information = self.precisions / (reach**2 - inside**2)
        else:
            share = self._likeliest_share(inside)
            seen, expected = (
                _chances(self._returned, values / reach),
                _chances(share, inside / reach),
            )
            deviance = 2 * reach * kl_div(seen, expected).sum(axis=0)
            information = self.precisions / (share * reach**2 - inside**2)
        sizes = np.sqrt(np.maximum(deviance, 0) * self.precisions / reach)
        slopes = np.sqrt(information)
        np.divide(information * np.abs(gap), sizes, out=slopes, where=sizes > 1e-3)
        residuals = np.copysign(sizes, gap) + slopes * (mean - inside)
        excess = max(model.weights.sum() - 1, 0) / _WEIGHT_SLACK
        return np.append(residuals, excess), slopes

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

    def _descend(self, start: Model) -> Model:
        origin = start.parameters
        padding = np.zeros((max(len(origin) - len(self.values) - 1, 0), len(origin)))
        latest: dict[bytes, tuple[Model, np.ndarray, np.ndarray]] = {}

        # Fitting the change from 1 keeps MINPACK's relative tests alike for all parameters.
        scales = np.ones(len(origin))
        scales[: start.size] = 1 / (2 * np.pi * self.powers[-1])
        if start.decay is not None:
            scales[2 * start.size] = 1 / self.powers[-1]

        def state(point: np.ndarray) -> tuple[Model, np.ndarray, np.ndarray]:
            key = point.tobytes()
            if key not in latest:
                model = start.with_parameters(origin + (point - 1) * scales)
                latest.clear()
                latest[key] = (model, *self._residuals(model))
            return latest[key]

        def residuals(point: np.ndarray) -> np.ndarray:
            return np.concatenate([state(point)[1], padding[:, 0]])

        def jacobian(point: np.ndarray) -> np.ndarray:
            model, values, slopes = state(point)
            excess = np.zeros((1, len(origin)))
            if values[-1] > 0:
                excess[0, start.size : 2 * start.size] = 1 / _WEIGHT_SLACK
            rows = self.rows(model.derivatives(self._distinct)) * slopes[:, None]
            return np.concatenate([rows, excess, padding]) * scales

        point = leastsq(
            residuals,
            np.ones(len(origin)),
            Dfun=jacobian,
            ftol=1e-5,
            xtol=1e-12,
            maxfev=40,
            factor=0.5,
            diag=np.ones(len(origin)),
            full_output=True,
        )[0]
        return start.with_parameters(origin + (point - 1) * scales)


def _chances(share: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Of the outcomes +1, −1 and 0."""
    return np.maximum([(share + mean) / 2, (share - mean) / 2, 1 - share], 1e-300)
