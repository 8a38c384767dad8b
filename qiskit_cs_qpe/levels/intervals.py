"""How every interval of a level is made.

It starts from the Fisher information of a fit of sharp levels, and is widened in this order:

1. For an uncertain decay, for neighbours too weak to see, and for unknown shots, which is all
   in :func:`fisher_intervals`.
2. To every other place that the data do not reject: another peak, the two halves of a split peak,
   a whole set of levels shifted together, or a wrong angle of the ancilla (:func:`spanning`).
3. By the most that a Trotter step could shift it, if too few steps show it (:func:`with_leeway`).
4. By a sidelobe and by its Trotter shifts, if no circuit was chosen for it (:func:`cautious`).
5. To its aliases, if one step's period leaves them open (:func:`reaching_to`, for ``folding.py``).
6. By a bound on Trotter error (:attr:`Intervals.fitted`).
7. For stopping at the first round that looked precise enough (:meth:`Intervals.with_hidden`).
8. To every level of weight ``min_overlap`` that the profile likelihood leaves open (likewise).

Two policies differ in the last two steps. :class:`ProfileLikelihood`, for a precision, always takes
them. :class:`SharpLevels`, for a fixed depth, does only if the data cast doubt on a peak; for a
precision out of reach, it also takes them as far as that precision.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from ..common.statistics import JUST_INSIDE, SIGMAS_95, with_stopping_rule
from ..data.design import PROFILE, SHARP
from ..data.measurements import Context
from .axis import Axis
from .fit.aliases import LIKELY, SURE
from .fit.diagnostics import Diagnostic, Kind
from .fit.likelihood import Fit, Likelihood
from .fit.model import Model, circular_offset
from .fit.spectrum import Level, Spectrum
from .fit.trotter_prior import TrotterPrior
from .hidden_levels import FINENESS, HiddenLevels

# Where neighbours too weak to detect may lie, in Fourier resolutions, and their typical weight in
# standard errors.
_UNSEEN_PLACES = np.outer([1, -1], np.arange(1, 7) / 2).ravel()
_UNSEEN_SIGMAS = 0.27
# Faint levels can pull a fit onto a sidelobe. That is 1.2 radians away, at the longest time from
# which the data still show the level by five standard errors.
_SIDELOBE_TURN = 1.2
_SHOWN_SIGMAS = 5


def fisher_intervals(
    likelihood: Likelihood, fit: Fit, clusters: list[np.ndarray], inflation: float
) -> list[Level]:
    """Return each cluster's centre of weight, with an interval from the Fisher information.

    Args:
        likelihood: The data.
        fit: The best fit.
        clusters: The fitted levels that make up each level.
        inflation: With unknown shots, the factor by which the residuals understate the variance.
    """
    model = fit.model
    points = likelihood.points
    covariance = likelihood.covariance(fit)
    levels = []
    quantile = SIGMAS_95
    if not likelihood.data.noise_known:
        quantile = stdtrit(max(likelihood.freedom(model), 1), 0.975) * np.sqrt(inflation)
    scale = likelihood.inverse_errors(model.mean(points))[:, None]
    if model.decay is not None:
        # An underestimated decay would promise too much of the deep circuits. So the interval is
        # that for a decay one standard error higher, at the lengths that carry the information.
        information = (points.times * model.envelope(points) * scale[:, 0]) ** 2 + 1e-300
        row = 2 * model.size * (1 + model.num_steps)
        length = np.average(points.lengths, weights=information)
        quantile *= np.exp(min(np.sqrt(abs(covariance[row, row])) * length, 0.5))
    responses = covariance[: model.size] @ likelihood.design(model)[: len(scale)].T
    for members in clusters:
        total = model.mean_weights[members].sum()
        shares = model.mean_weights[members] / total
        phase = float(shares @ model.phases[members])
        main = members[np.argmax(shares)]
        offsets = np.zeros(len(covariance))
        offsets[members] = shares
        # Weight that passes between members moves the centre too.
        offsets[model.size + members] = (model.phases[members] - phase) / total
        # Unseen neighbours add a few percent for uniform powers, and more when the powers crowd.
        places = phase + likelihood.resolution(model) * _UNSEEN_PLACES
        unseen = Model.of(places, shifts=np.tile(model.shifts[main], (len(places), 1)))
        waves = model.waves(points, unseen).real * scale
        pulls = shares @ responses[members] @ waves / (np.linalg.norm(waves, axis=0) + 1e-300)
        variance = abs(offsets @ covariance @ offsets)
        variance += _UNSEEN_SIGMAS**2 * (pulls @ pulls) / likelihood.dispersion(fit)
        margins = np.full(2, np.clip(quantile * np.sqrt(variance), 1e-14, 0.5))
        rows = np.ix_(model.size + members, model.size + members)
        weight = model.weights[members].sum()
        weight_error = np.sqrt(abs(covariance[rows].sum()))
        levels.append(Level(members, shares, phase, float(weight), margins, weight_error))
    return levels


def spanning(level: Level, phases: np.ndarray) -> Level:
    """Return ``level`` with an interval that also holds ``phases``."""
    offsets = circular_offset(phases, level.phase)
    return replace(level, margins=np.maximum(level.margins, [-offsets.min(), offsets.max()]))


def reaching_to(level: Level, axis: Axis, value: float) -> Level:
    """Return ``level`` with a reported interval that also holds ``value``, in the user's units."""
    offset = float(axis.phases(np.array(value))) - level.phase
    return replace(level, caution=np.maximum(level.caution, [-offset, offset] - level.margins))


def with_leeway(level: Level, prior: TrotterPrior, step: int) -> Level:
    """Return ``level`` with an interval that holds any Trotter shift at one measured ``step``."""
    leeway = prior.expansion.leeway(prior.steps[step]) * prior.to_phase
    return replace(level, margins=level.margins + leeway)


def cautious(spectrum: Spectrum, level: Level, unreported: float) -> Level:
    """Return ``level`` with an interval that rests on neither a few circuits nor long steps.

    Among few circuits, faint levels can pull a fit onto a sidelobe. So the interval spans the
    level's phases at the shortest step, or at all steps if its shifts are unexpected. It also
    gains the width of a sidelobe.

    Args:
        spectrum: The fit.
        level: A level that the circuits were not chosen for.
        unreported: The weight of the levels that are not reported, which counts as noise.
            None of them is taken to be heavier than ``level``.
    """
    model = spectrum.fit.model
    points = spectrum.likelihood.points
    noise = spectrum.likelihood.inverse_errors(model.mean(points)) ** -2
    noise += unreported * min(unreported, level.weight) / 2
    order = np.argsort(-points.times)
    shown = np.cumsum((level.weight * model.envelope(points))[order] ** 2 / 2 / noise[order])
    deepest = np.searchsorted(shown, _SHOWN_SIGMAS**2).clip(max=len(order) - 1)
    time = points.times[order[deepest]]
    own = model.select(level.members)
    prior = spectrum.likelihood.prior
    large = prior is not None and np.abs(own.shifts).max() > prior.typical_shift
    shifts = own.shifts if large or spectrum.excess(level) > 1 else own.shifts[:, -1:]
    offsets = np.append(own.phases, own.phases[:, None] + shifts) - level.shares @ own.phases
    sidelobes = np.hypot(level.margins, _SIDELOBE_TURN / (2 * np.pi * time)) - level.margins
    return replace(level, caution=sidelobes + [-offsets.min(), offsets.max()])


@dataclass(frozen=True, eq=False)
class Intervals:
    """The intervals of the reported levels in the user's units, through widenings 6 to 8."""

    context: Context
    axis: Axis
    levels: tuple[Level, ...]
    hidden: HiddenLevels | None

    @cached_property
    def fitted(self) -> np.ndarray:
        """Those of the sharp levels, with any bound on Trotter error."""
        ends = np.sort(self.axis.values(np.array([level.interval for level in self.levels])))
        return ends + self.context.design.trotter.margin * np.array([-1, 1])

    def with_hidden(self, include_far: bool) -> np.ndarray:
        """Return them widened to the open places within their peaks, or to all nearest ones."""
        hidden = self.hidden
        own = np.array([level.phase for level in self.levels])
        values = self.axis.reported(own)
        arms = self.fitted - values[:, None]
        arms = np.sign(arms) * with_stopping_rule(np.abs(arms), self.context.precision or 0.0)
        intervals = values[:, None] + arms
        if hidden is None:
            intervals[0, 0] = -math.inf
            return intervals
        phases, chi_squared = hidden.profile
        open_ = phases[chi_squared < SIGMAS_95**2]
        nearest, distances = self.axis.nearest(open_, own)
        held = include_far | (np.abs(distances) <= self.axis.unit * hidden.peak_radius)
        # The profile crosses the threshold somewhere before the next place that was tested.
        reach = values[nearest] + FINENESS * distances
        margin = self.context.design.trotter.margin
        np.minimum.at(intervals[:, 0], nearest[held], reach[held] - margin)
        np.maximum.at(intervals[:, 1], nearest[held], reach[held] + margin)
        is_unbounded = include_far and self.context.statements.energy_range is None
        if is_unbounded and hidden.reaches_end(open_, own[0]):
            intervals[0, 0] = -math.inf
        return intervals

    def up_to_precision(self) -> np.ndarray:
        """Return the fitted ones, widened for hidden levels as far as a precision out of reach."""
        context = self.context
        if context.design.aim is None or context.precision is None or self.hidden is None:
            return self.fitted
        values = self.axis.reported(np.array([level.phase for level in self.levels]))[:, None]
        room = JUST_INSIDE * context.precision
        low, high = np.clip(self.with_hidden(include_far=False), values - room, values + room).T
        return np.column_stack([np.fmin(self.fitted[:, 0], low), np.fmax(self.fitted[:, 1], high)])


class SharpLevels:
    """The policy at a fixed depth: each peak is one level, unless the data cast doubt on that."""

    rejection = LIKELY
    """The likelihood ratio by which another place for a level counts as rejected."""
    follows_up = False
    """Whether the run measures on until doubtful and hidden levels are settled."""

    def intervals(self, intervals: Intervals) -> np.ndarray:
        """Return the reported intervals."""
        if intervals.hidden is not None and intervals.hidden.doubts_sharp_levels:
            return intervals.with_hidden(include_far=False)
        return intervals.up_to_precision()

    def diagnostics(self, spectrum: Spectrum) -> list[Diagnostic]:
        """Return those of the fit that the intervals do not allow for."""
        return list(spectrum.diagnostics)


class ProfileLikelihood:
    """The policy for a precision: intervals hold any level of weight ``min_overlap`` in their peak.

    Those of energies hold the levels further off as well, since a lower one is the wanted one.
    """

    rejection = SURE
    follows_up = True

    def intervals(self, intervals: Intervals) -> np.ndarray:
        """Return the reported intervals."""
        if intervals.hidden is None and not intervals.axis.is_ordered:
            return intervals.fitted
        return intervals.with_hidden(include_far=intervals.axis.is_ordered)

    def diagnostics(self, spectrum: Spectrum) -> list[Diagnostic]:
        """Return those of the fit, less a split peak and the misfit that faint levels explain."""
        # Levels too faint to fit leave a variance of at most half their total weight squared.
        return [
            each
            for each in spectrum.diagnostics
            if each.kind is not Kind.UNRESOLVED
            and each.numbers.get("missing", -1) < np.sqrt(2 * spectrum.scatter)
        ]


Policy = SharpLevels | ProfileLikelihood
POLICIES: dict[str, Policy] = {SHARP: SharpLevels(), PROFILE: ProfileLikelihood()}
