"""How well a model explains all the data under shot noise, and the fit that maximises that."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import chdtrc, kl_div

from ...evolution.trotter_models import TrotterExpansion
from .covariances import gram_inverse
from .least_squares import by_minpack, by_normal_equations
from .model import Model
from .observations import Observations
from .trotter_prior import TrotterPrior, Whitening

# With unknown shots, residuals below this are rounding.
_NOISE_FLOOR = 1e-8
# Weights are probabilities. Their sum may pass 1 by about this much, to keep the fit smooth.
WEIGHT_SLACK = 0.01
# The chance that shot noise alone passes for a misfit: a design choice.
_MISFIT_CHANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model. ``deviance`` is twice its log-likelihood below a perfect fit, like a χ²."""

    model: Model
    deviance: float


class Likelihood:
    """The binomial likelihood of every circuit's outcomes, times the priors on Trotter shifts.

    Args:
        data: The outcomes.
        expansion: How levels depend on the step; ``None`` for a single step or a unitary.
    """

    def __init__(self, data: Observations, expansion: TrotterExpansion | None = None) -> None:
        self.data = data
        self.points = data.points
        self.values = data.values
        self.inverse_variances = data.inverse_variances
        self.weight_error = math.sqrt(2 / self.inverse_variances.sum())
        """The standard error of a low weight, under shot noise alone."""
        least_weight = 5 * self.weight_error
        steps = len(self.points.series) if expansion else 0
        self.prior = TrotterPrior(expansion, self.points, least_weight) if expansion else None
        self.empty = Model.of(np.empty(0), shifts=np.empty((0, steps)))
        # Outcomes are treated as ±reach, a little over 1, so that no value has zero variance.
        self._reach_squared = 1 + np.clip(1 / self.inverse_variances, 1e-3, 0.02)
        self._reach = np.sqrt(self._reach_squared)
        # With n shots, a value's deviance averages about 1 + 1.2/n, and never more than 1.4.
        few = self.inverse_variances[self.inverse_variances < 30]
        self._excess = float(np.minimum(1.2 / few, 0.4).sum()) * data.counted
        self._undamped_resolution = self._resolution(self.inverse_variances)
        # One check after another asks about the same fit, and tries the same simpler ones.
        self._latest_design: tuple[Model, np.ndarray] | None = None
        self._latest_covariance: tuple[Fit, np.ndarray] | None = None
        self._maxima: dict[tuple[int, bool, int, bytes, float], np.ndarray] = {}
        self._returned = None
        if data.returned is not None:
            # One imagined return gives a variance to a value none of whose shots returned.
            self._returned = np.maximum(data.returned, np.minimum(1 / self.inverse_variances, 1))
            self._seen_chances = _chances(self._returned, self.values / self._reach)

    def with_scatter(self, scatter: float, model: Model) -> Likelihood:
        """Return the likelihood of the same data, if each value has this much more variance."""
        own = self.inverse_errors(model.mean(self.points)) ** 2
        data = replace(self.data, inverse_variances=self.inverse_variances / (1 + scatter * own))
        return Likelihood(data, self.prior.expansion if self.prior else None)

    def inverse_errors(self, mean: np.ndarray) -> np.ndarray:
        """Return one over the standard deviation of each value, if ``mean`` is the truth."""
        if not self.data.counted:
            return np.sqrt(self.inverse_variances)
        inside = np.minimum(np.maximum(mean, -1), 1)
        share = 1.0 if self._returned is None else self._likeliest_share(inside)
        return np.sqrt(self.inverse_variances / (share * self._reach_squared - inside**2))

    def design(self, model: Model) -> np.ndarray:
        """Return the whitened Jacobian, whose Gram matrix is the Fisher information.

        It has a row for each value, and then the rows of the priors.
        """
        if self._latest_design is None or self._latest_design[0] is not model:
            scale = self.inverse_errors(model.mean(self.points))
            design = model.jacobian(self.points) * scale[:, None]
            if self.prior and model.size:
                design = np.vstack([design, self.prior.whitening(model).jacobian(model)])
            design.flags.writeable = False
            self._latest_design = model, design
        return self._latest_design[1]

    def resolution(self, model: Model) -> float:
        """Return the Fourier resolution in phase: 1/N for powers spread evenly up to N."""
        if model.decay is None:
            return self._undamped_resolution
        return self._resolution(self.inverse_variances * model.envelope(self.points) ** 2 + 1e-300)

    def freedom(self, model: Model) -> int:
        """Return the degrees of freedom that a fit of ``model`` leaves."""
        return len(self.values) - model.num_free

    def evaluate(self, model: Model) -> Fit:
        """Return ``model`` as it stands, with its deviance."""
        priors = self._priors(model)
        residuals = self._residuals(model, priors)[0]
        return Fit(model, float(residuals @ residuals) + (priors.penalty if priors else 0.0))

    def fit(self, start: Model, rival: Fit | None = None) -> Fit:
        """Return the nearest maximum that has positive weights and no negative decay.

        Args:
            start: The levels to start from.
            rival: A fit that this one is only to be compared with. The further behind it this
                one is, the sooner the search ends.
        """
        if not start.num_free:
            return self.evaluate(start)
        to_beat = math.inf if rival is None else rival.deviance
        key = (
            start.size,
            start.decay is None,
            len(start.offsets),
            start.parameters.tobytes(),
            to_beat,
        )
        if key not in self._maxima:
            self._maxima[key] = self._maximum(start, to_beat).parameters
        model = start.with_parameters(self._maxima[key].copy())
        if model.decay is not None and model.decay <= 0:
            return self.fit(replace(start, decay=None), rival)
        if model.size and model.mean_weights.min() <= 0:
            return self.fit(start.without(int(np.argmin(model.mean_weights))), rival)
        return self.evaluate(model if self.prior else replace(model, phases=model.phases % 1))

    def likelihood_ratio(self, simpler: Fit, richer: Fit) -> float:
        """Return twice the log-likelihood ratio, allowing for noise beyond the shots'.

        Levels too faint to find act as extra noise. Judged against shot noise alone, any chance
        peak in it would pass for a level. So deviance beyond what shot noise can give counts only
        as its logarithm, as it would with the noise's size fitted too.
        """
        freedom = max(min(self.freedom(fit.model) - fit.model.size for fit in (simpler, richer)), 0)
        if not self.data.noise_known:
            floor = len(self.values) * _NOISE_FLOOR**2
            return freedom * math.log((simpler.deviance + floor) / (richer.deviance + floor))
        plausible = freedom + self._excess + 2 * math.sqrt(2 * freedom) + 8

        def cost(deviance: float) -> float:
            if deviance <= plausible:
                return deviance
            return plausible * (1 + math.log(deviance / plausible))

        return cost(simpler.deviance) - cost(richer.deviance)

    def passes_chi_squared(self, fit: Fit) -> bool:
        """Return whether shot noise alone could have left these residuals, within two sigmas."""
        if not self.data.noise_known:
            return self.dispersion(fit) < 10 * _NOISE_FLOOR**2
        freedom = max(self.freedom(fit.model), 1)
        return fit.deviance < freedom + self._excess + 2 * math.sqrt(2 * freedom)

    def is_misfit(self, fit: Fit) -> bool:
        """Return whether the residuals are surely more than the known shots' noise."""
        # With very few shots a value's deviance averages up to 1.4, not 1.
        expected = 1 + np.mean(np.minimum(1.5 / self.inverse_variances, 0.4))
        freedom = max(self.freedom(fit.model), 1)
        return bool(chdtrc(freedom, fit.deviance / expected) < _MISFIT_CHANCE)

    def dispersion(self, fit: Fit) -> float:
        """Return the factor by which the residuals' variance exceeds that of the shots."""
        freedom = self.freedom(fit.model)
        if self.data.noise_known:
            # Four imagined values that fit as expected steady the ratio when data are few.
            return max(1.0, (fit.deviance + 4) / (max(freedom, 0) + self._excess + 4))
        return max(fit.deviance / freedom, _NOISE_FLOOR**2) if freedom > 0 else 1.0

    def covariance(self, fit: Fit) -> np.ndarray:
        """Return the covariance of the parameters."""
        if self._latest_covariance is None or self._latest_covariance[0] is not fit:
            inverse = gram_inverse(self.design(fit.model))
            self._latest_covariance = fit, self.dispersion(fit) * inverse
        return self._latest_covariance[1].copy()

    def deviance_residuals(self, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the signed root of each value's deviance, and its slope in ``mean``.

        ``mean`` may have further axes before that of the values.
        """
        if not self.data.counted:
            slopes = np.sqrt(self.inverse_variances)
            return slopes * (mean - self.values), slopes
        reach = self._reach
        values = self.values
        shots = self.inverse_variances
        inside = np.minimum(np.maximum(mean, -1), 1)
        gap = inside - values
        if self._returned is None:
            above = reach + values
            below = reach - values
            deviance = -above * np.log1p(gap / above) - below * np.log1p(-gap / below)
            information = shots / (self._reach_squared - inside**2)
        else:
            share = self._likeliest_share(inside)
            outcomes = zip(self._seen_chances, _chances(share, inside / reach), strict=True)
            deviance = 2 * reach * sum(kl_div(seen, expected) for seen, expected in outcomes)
            information = shots / (share * self._reach_squared - inside**2)
        sizes = np.sqrt(np.maximum(deviance, 0) * shots / reach)
        slopes = np.sqrt(information)
        np.divide(information * np.abs(gap), sizes, out=slopes, where=sizes > 1e-3)
        return np.copysign(sizes, gap) + slopes * (mean - inside), slopes

    def _resolution(self, shares: np.ndarray) -> float:
        times = self.points.times
        return 1 / min(math.sqrt(3 * (shares @ times**2) / shares.sum()), times.max())

    def _priors(self, model: Model) -> Whitening | None:
        return self.prior.whitening(model) if self.prior and model.size else None

    def _residuals(self, model: Model, priors: Whitening | None) -> tuple[np.ndarray, np.ndarray]:
        """The residuals of the values, of the excess of weight, and of the priors; and slopes."""
        residuals, slopes = self.deviance_residuals(model.mean(self.points))
        excess = max(model.weights.sum() - 1, 0) / WEIGHT_SLACK if self.data.counted else 0.0
        of_priors = priors.residuals(model) if priors else np.empty(0)
        return np.concatenate([residuals, [excess], of_priors]), slopes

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

    def _maximum(self, start: Model, to_beat: float) -> Model:
        """The priors follow the levels, so the descent is repeated if they change by much."""
        priors = self._priors(start)
        model = self._descend(start, priors, to_beat)
        for _ in range(2 if priors else 0):
            used = priors
            priors = self._priors(model)
            assert used is not None and priors is not None
            if abs(np.sum(used.residuals(model) ** 2 - priors.residuals(model) ** 2)) < 1:
                break
            model = self._descend(model, priors, to_beat)
        return model

    def _descend(self, start: Model, priors: Whitening | None, to_beat: float) -> Model:
        """The nearest maximum, with no constraint."""
        origin = start.parameters
        size = start.size
        rows = len(self.values)
        fixed = priors.jacobian(start) if priors else np.empty((0, len(origin)))
        padding = np.zeros(max(len(origin) - rows - 1 - len(fixed), 0))
        # Fitting the change from 1 keeps MINPACK's relative tests alike for all parameters.
        scales = np.ones(len(origin))
        radian = 1 / (2 * np.pi * self.points.times.max())
        scales[:size] = scales[2 * size :][: start.shifts.size] = radian
        if start.decay is not None:
            scales[2 * (size + start.shifts.size)] = 1 / self.points.lengths.max()

        # SciPy asks for both at the start more than once, and for the Jacobian after the values.
        @lru_cache(maxsize=1)
        def state(point: bytes) -> tuple[Model, np.ndarray, np.ndarray]:
            model = start.with_parameters(origin + (np.frombuffer(point) - 1) * scales)
            return (model, *self._residuals(model, priors))

        @lru_cache(maxsize=1)
        def jacobian(point: bytes) -> np.ndarray:
            model, values, slopes = state(point)
            matrix = np.zeros((len(values) + len(padding), len(origin)))
            np.multiply(model.jacobian(self.points), slopes[:, None], out=matrix[:rows])
            matrix[rows, size : 2 * size] = (values[rows] > 0) / WEIGHT_SLACK
            matrix[rows + 1 : len(values)] = fixed
            return matrix * scales

        def residuals_at(point: np.ndarray) -> np.ndarray:
            return np.concatenate([state(point.tobytes())[1], padding])

        def jacobian_at(point: np.ndarray) -> np.ndarray:
            return jacobian(point.tobytes()).copy()

        ones = np.ones(len(origin))
        if priors is None:
            point = by_minpack(residuals_at, jacobian_at, ones)
        else:
            point = by_normal_equations(residuals_at, jacobian_at, ones, to_beat - priors.penalty)
        return start.with_parameters(origin + (point - 1) * scales)


def _chances(share: np.ndarray, mean: np.ndarray) -> list[np.ndarray]:
    """The chances of the outcomes +1, −1 and 0."""
    chances = (share + mean) / 2, (share - mean) / 2, 1 - share
    return [np.maximum(chance, 1e-300) for chance in chances]
