"""A unitary's eigenphases, of which the heaviest is the wanted one."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..compressed_sensing.recovery_options import RecoveryOptions
from ..compressed_sensing.search import GridSearch
from ..compressed_sensing.solver import SparseSolver
from ..data.measurements import Context, Measurements
from . import intervals
from .analysis import as_analysed, fit_levels
from .axis import Circle
from .estimate import Estimate
from .fit.spectrum import Level, Spectrum
from .hidden_levels import HiddenLevels
from .intervals import POLICIES
from .reporting import certain_levels, hidden_levels_of, least_weight, reaching, unreported_weight
from .statement_checks import checked_report


class PhaseEstimate(Estimate):
    """The phases on a circle."""

    @property
    def phases(self) -> np.ndarray:
        """The levels themselves."""
        return self.levels

    @cached_property
    def contenders(self) -> list[int]:
        """The heaviest level, and those that may yet turn out heavier."""
        heaviest = self.reported[self.targets[0]]
        least = heaviest.weight - heaviest.weight_error
        reach = [level.weight + level.weight_error / 2 for level in self.reported]
        return [index for index, weight in enumerate(reach) if weight >= least]

    @property
    def may_miss_a_level(self) -> bool:
        """Whether any level of weight ``min_overlap`` could lie outside all the intervals."""
        return self.hidden is not None and self.is_open_outside_peaks(self.hidden, -math.inf)

    def is_beside_the_point(self, hidden: HiddenLevels, phases: np.ndarray) -> np.ndarray:
        """Return whether each is in the peak of a lighter level, whose interval may be wide."""
        nearest, distances = self.distances(phases)
        is_wanted = np.isin(nearest, self.contenders) & (np.abs(distances) <= hidden.peak_radius)
        return hidden.is_in_peak(phases) & ~is_wanted


def analyse_phases(data: Measurements, options: RecoveryOptions, solver: SparseSolver) -> Estimate:
    """Return the phases that the data give."""
    search = GridSearch(data.energy_parts[0], options, solver)
    data = as_analysed(data, options)
    axis = Circle(data.energy_parts)
    spectrum = fit_levels(axis.likelihood, search, data.context)
    return checked_report(partial(_report, axis, search, spectrum), data.context)


def _report(axis: Circle, search: GridSearch, spectrum: Spectrum, context: Context) -> Estimate:
    policy = POLICIES[context.design.policy]
    levels = certain = certain_levels(spectrum)
    diagnostics = list(spectrum.diagnostics)
    hidden = None
    if spectrum.has_level:
        levels, diagnostics = reaching(least_weight(search.options, context), certain)
        diagnostics += [each for level in levels for each in level.diagnostics]
        diagnostics += policy.diagnostics(spectrum)
        ranked = sorted(certain, key=lambda level: -level.weight)
        model = spectrum.fit.model
        hidden = hidden_levels_of(
            spectrum, context, axis, model, certain, ranked, ranked[:1], (0, 1)
        )
        if policy.follows_up:
            # The circuits were chosen for the heaviest levels, and not for those below min_overlap.
            unreported = unreported_weight(spectrum, context, levels)
            trusted = [ranked[0], *(each for each in levels if each.may_reach(hidden.weight))]
            levels = [
                each if each in trusted else intervals.cautious(spectrum, each, unreported)
                for each in levels
            ]

    def canonical(level: Level) -> Level:
        """A phase that cannot be told from 1 is reported as 0."""
        phase = level.phase % 1
        wraps = phase >= 1 or (spectrum.has_level and phase > 0.9 and phase + level.margins[1] >= 1)
        return replace(level, phase=phase - wraps)

    reported = tuple(sorted(map(canonical, levels), key=lambda level: level.phase))
    targets = (int(np.argmax([level.weight for level in reported])),)
    return PhaseEstimate(
        context, axis, search, spectrum, reported, targets, tuple(diagnostics), hidden
    )
