"""What an estimate still lacks, as goals over the circuits that could be run next."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.statistics import SIGMAS_95
from ...data.batch import CircuitKey
from ..estimate import Estimate
from ..fit.aliases import SURE
from ..fit.covariances import gram_inverse, variances_of
from ..fit.diagnostics import Kind
from ..fit.model import Model
from ..fit.observations import Points
from ..fit.spectrum import Level
from ..hidden_levels import FINENESS, Paths
from .purchase import Goals

# A plan aims at 93% of the allowed error, so that one more round is usually the last. From the
# fifth round on, the aim tightens by that factor in each, down to 60%. All are design choices.
_AIM = 0.93
_PATIENCE = 3
_TIGHTEST_AIM = 0.6
# Neighbours too weak for the data so far to show, by their distance in Fourier resolutions, and
# their weight. Guarding against them keeps the powers from crowding into one narrow band. The
# places are a choice that covers the main lobe and the first sidelobe.
_NEIGHBOURS = np.array([-1.7, -1.1, -0.6, 0.6, 1.1, 1.7])
_NEIGHBOUR_WEIGHT = 0.01
# A circuit is of use only if the wanted level's phase in it is known to this many radians. A slip
# by a whole turn is then out of the question, and by a quarter turn rare.
_PREDICTABLE = 0.6
# Levels too faint to fit bias a circuit alike in every shot, and so does the unresolved structure
# of fitted ones. Plans assume this many times the fitted scatter, and that the unwanted levels'
# signal is wrong by this share. Both are choices that spread the shots over more circuits.
_SCATTER_FACTOR = 2.0
_DISTRUST = 0.15
# The χ² that a round gains scatters by one sigma, so a plan aims this many sigmas higher. It is a
# choice: more costs gates, and less costs rounds.
_SPARE_SIGMAS = 0.2
# A shot's variance 1 − m² is never taken to be less than this, so that a slightly wrong model
# cannot promise a circuit without noise. A design choice.
_LEAST_SHOT_VARIANCE = 0.04
# Against an alternative fit, shot noise is judged at this share of the signal, since the truth may
# lie between the two. A design choice.
_SIGNAL_IN_DOUBT = 0.8
# How many places of a hidden level a plan looks at, where it needs 95% and where it must be sure.
_NEAR_PLACES = 3
_FAR_PLACES = 16


@dataclass(frozen=True, eq=False)
class Candidates:
    """The candidates for one round, and the goals that they can serve."""

    estimate: Estimate
    points: Points
    scatter: float

    @classmethod
    def of(
        cls, estimate: Estimate, powers: Sequence[np.ndarray], scatter: float = 0.0
    ) -> Candidates:
        """Return both quadratures of each power, as far as the fit can predict them.

        Args:
            estimate: What the data so far say.
            powers: The powers on offer at each Trotter step.
            scatter: The least variance of a circuit's mean that no number of shots removes.
        """
        known = estimate.spectrum.likelihood.points
        model = estimate.spectrum.fit.model
        covariance = estimate.spectrum.likelihood.covariance(estimate.spectrum.fit)
        targets = [estimate.reported[k] for k in estimate.targets]
        kept = []
        for step, own in enumerate(powers):
            rows = np.array([_gradient(model, level, len(covariance), step) for level in targets])
            error = np.sqrt(variances_of(rows, covariance).max()) * known.step_times[step]
            measured = known.powers[known.steps == step].max()
            kept.append(own[own <= max(_PREDICTABLE / (2 * np.pi * error), measured, own.min())])
        steps = np.repeat(np.arange(len(kept)), [2 * len(own) for own in kept])
        axes = np.resize([1, 1j], len(steps))
        points = Points(known.series, known.time_unit, steps, np.concatenate(kept).repeat(2), axes)
        wanted = np.concatenate([level.members for level in targets])
        distrusted = _DISTRUST * np.delete(model.weights, wanted)
        fitted = _SCATTER_FACTOR * estimate.spectrum.scatter
        scatter = max(scatter, fitted, distrusted @ distrusted / 2)
        return cls(estimate, points, scatter)

    @cached_property
    def circuits(self) -> list[CircuitKey]:
        """The candidates."""
        points = self.points
        rows = np.column_stack([points.steps, points.powers, points.axes.imag]).astype(np.int64)
        return [CircuitKey(points.series[step], power, axis) for step, power, axis in rows.tolist()]

    def variance_goals(self, levels: Sequence[Level], error: float) -> Goals:
        """Return the goals that each level's phase has the standard error ``error``."""
        likelihood = self.estimate.spectrum.likelihood
        model = self._model
        resolution = 1 / self.points.times.max()
        heaviest = [level.members[np.argmax(level.shares)] for level in levels]
        places = np.add.outer(model.phases[heaviest], resolution * _NEIGHBOURS).ravel()
        shifts = model.shifts[heaviest].repeat(len(_NEIGHBOURS), axis=0)
        neighbours = Model.of(places, shifts=shifts)

        design = likelihood.design(model)
        known = likelihood.points
        scale = likelihood.inverse_errors(model.mean(known))[:, None]
        unseen = np.zeros((len(design), len(places)))
        unseen[: len(scale)] = model.waves(known, neighbours).real * scale
        whitened = np.hstack([design, unseen]) / np.sqrt(self._dispersion)
        # Weak priors keep faint levels from absorbing anything: a phase is held to a resolution.
        priors = np.append(np.ones(design.shape[1]), np.full(len(places), 1 / _NEIGHBOUR_WEIGHT))
        priors[: model.size] = 1 / likelihood.resolution(model)
        covariance = gram_inverse(np.vstack([whitened, np.diag(priors)]))

        quantities = np.array([_gradient(model, level, len(covariance)) for level in levels])
        # The aim is the same fall in the variance that the reported interval needs.
        reported = np.array([_curable_margin(level) / SIGMAS_95 for level in levels])
        is_wide = [level.margins.max() > SIGMAS_95 * error for level in levels]
        fall = np.where(is_wide, _aim(self.estimate) * np.minimum(error / reported, 1), 1) ** 2
        shortfalls = variances_of(quantities, covariance) * (1 - fall * (1 + 1e-9))
        beside = model.waves(self.points, neighbours).real
        gradients = np.hstack([model.jacobian(self.points), beside])
        responses = quantities @ covariance @ gradients.T
        noise = self._noise(self._mean)
        return Goals(gradients, covariance, responses, shortfalls, noise, self.scatter)

    def alternative_goals(self) -> list[Goals]:
        """Return the goals of settling each alternative fit that a diagnostic names."""
        alternatives = [other for each in self.estimate.diagnostics for other in each.alternatives]
        if not alternatives:
            return []
        responses = np.array([other.model.mean(self.points) - self._mean for other in alternatives])
        shortfalls = np.array([other.shortfall + SURE / 2 for other in alternatives])
        noise = self._noise(_SIGNAL_IN_DOUBT * self._mean)
        return [Goals.without_parameters(responses, shortfalls, noise, self.scatter)]

    def hidden_level_goals(self, paths: Paths | None) -> list[Goals]:
        """Return the goals of rejecting a hidden level on each of ``paths``."""
        if paths is None or self.estimate.hidden is None:
            return []
        tests = self.estimate.hidden.linear_tests(self.points, paths)
        return [Goals(*test[:4], self._noise(test.means), self.scatter) for test in tests]

    @property
    def _model(self) -> Model:
        return self.estimate.spectrum.fit.model

    @cached_property
    def _mean(self) -> np.ndarray:
        return self._model.mean(self.points)

    @cached_property
    def _dispersion(self) -> float:
        return self.estimate.spectrum.likelihood.dispersion(self.estimate.spectrum.fit)

    def _noise(self, means: np.ndarray) -> np.ndarray:
        """The variance of one shot of circuits with these mean outcomes."""
        counted = self.estimate.spectrum.likelihood.data.counted
        return self._dispersion * (1 + _LEAST_SHOT_VARIANCE - counted * np.minimum(means**2, 1))


def _curable_margin(level: Level) -> float:
    """Return the longer arm of a level's interval, as far as more shots would shorten it.

    An arm that reaches another peak ends when that alternative is rejected instead.
    """
    if any(each.kind is Kind.MOVABLE for each in level.diagnostics):
        return float(level.margins.min())
    return float(min(level.margins.max(), 2 * level.margins.min()))


def hidden_paths(estimate: Estimate, allowed: float) -> Paths | None:
    """Return a sample of the hidden levels that lie more than ``allowed`` from all reported ones.

    There is none if the data have rejected them all.
    """
    if estimate.hidden is None:
        return None
    phases, values = estimate.hidden.profile
    is_close_call = values < (np.sqrt(SURE) + _SPARE_SIGMAS) ** 2
    phases = phases[is_close_call]
    values = values[is_close_call]
    distances = np.abs(estimate.distances(phases)[1])
    values[estimate.is_beside_the_point(estimate.hidden, phases)] = np.inf
    if not (values < _needed(distances, allowed)).any():
        return None
    wanted = _needed(distances, _aim(estimate) * allowed, _SPARE_SIGMAS)
    chosen = list[int]()
    for number, is_sure in ((_NEAR_PLACES, False), (_FAR_PLACES, True)):
        short = np.flatnonzero((values < wanted) & ((wanted > SURE) == is_sure))
        short = short[np.argsort(distances[short])]
        if len(short):
            # The nearest is the hardest. Others are taken on every scale of distance, and evenly.
            scales = np.geomspace(distances[short[0]], distances[short[-1]], number)
            chosen += [*short[np.searchsorted(distances[short], scales).clip(max=len(short) - 1)]]
            chosen += [*short[np.linspace(0, len(short) - 1, number).astype(int)]]
    picked = np.unique(chosen)
    return estimate.hidden.open_paths(phases[picked], wanted[picked])


def _aim(estimate: Estimate) -> float:
    """The share of the allowed error that a plan aims for."""
    return max(_AIM ** max(estimate.context.rounds - _PATIENCE, 1), _TIGHTEST_AIM)


def _needed(distances: np.ndarray, allowed: float, margin: float = 0.0) -> np.ndarray:
    """The χ² that rejects a hidden level: at 95% beyond the precision, and surely beyond twice it.

    At 95% alone, one hidden level in 40 would get through, and a distant one makes a large error.
    A plan adds a ``margin`` in sigmas, since the χ² that it gets scatters by one sigma.
    """
    thresholds = [(np.sqrt(SURE) + margin) ** 2, (SIGMAS_95 + margin) ** 2]
    return np.select([distances > 2 * allowed, FINENESS * distances > allowed], thresholds, -np.inf)


def _gradient(model: Model, level: Level, length: int, step: int | None = None) -> np.ndarray:
    """The derivative of a level's phase, at step zero or at a measured step."""
    row = level.gradient(length)
    if step is not None and model.num_steps:
        row[2 * model.size + level.members * model.num_steps + step] = level.shares
    return row
