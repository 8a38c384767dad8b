"""The recovery of one series."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..data.measurements import Context, SeriesData
from ..evolution.energy import EnergyScale, period
from .fit.model import circular_offset
from .recover import recover
from .recovery_options import RecoveryOptions
from .samples import Samples
from .sparse.solver import SparseSolver
from .spectrum import Doubt, Finding, Spectrum

SIGMAS_95 = 1.96


class Peak(NamedTuple):
    """A fitted level of one series, with standard errors. Its energy is known up to the period."""

    index: int  # type: ignore[assignment]
    """Its place in the series' model."""
    energy: float
    error: float
    weight: float
    weight_error: float
    certain: bool
    """Whether this series alone would report it."""


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """One series' levels. ``target`` indexes the wanted level among the spectrum's."""

    data: SeriesData
    samples: Samples
    spectrum: Spectrum
    target: int
    by_weight: bool
    """Whether the target is the heaviest level, so that one nearly as heavy may replace it."""

    @property
    def half_width(self) -> float:
        """Of the target's interval, in phase."""
        return float(self.spectrum.margins[self.target].max())

    @property
    def has_level(self) -> bool:
        """Whether any level stands out, and has an error bar."""
        return bool(self.spectrum.covariance.size)

    @property
    def longest_time(self) -> float:
        """The time that the deepest circuit evolves for."""
        return float(self.samples.powers[-1]) * self.data.series.time_step

    @property
    def faint_phases(self) -> list[float]:
        """The levels that are probable but not certain."""
        return [each.phases[0] for each in self.spectrum.findings if each.doubt is Doubt.FAINT]

    def nearest(self, phase: float) -> int:
        """The index of the fitted level that is nearest to ``phase``."""
        return int(np.argmin(np.abs(circular_offset(self.spectrum.model.phases, phase))))

    def weight_error(self, index: int) -> float:
        """The standard error of a fitted level's weight."""
        return float(
            np.sqrt(abs(self.spectrum.covariance.diagonal()[self.spectrum.model.size + index]))
        )

    def peaks(self, scale: EnergyScale) -> list[Peak]:
        """All fitted levels as energies; none if the data hold no significant level."""
        spectrum, time_step = self.spectrum, self.data.series.time_step
        if not self.has_level:
            return []
        model, reported = spectrum.model, [self.nearest(phase) for phase in spectrum.phases]
        errors = np.sqrt(np.abs(spectrum.covariance.diagonal()[: model.size]))
        errors[reported] = spectrum.margins.max(axis=1) / SIGMAS_95
        energies, errors = scale.energies(model.phases, time_step), errors * period(time_step)
        return [
            Peak(i, energies[i], errors[i], model.weights[i], self.weight_error(i), i in reported)
            for i in range(model.size)
        ]

    def doubts(self, phase: float | None = None) -> set[Doubt]:
        """The doubts that bear on the level at ``phase``; by default on the target."""
        phase = self.spectrum.phases[self.target] if phase is None else phase
        peak = 0.5 / self.data.max_power
        return {
            finding.doubt
            for finding in self.spectrum.findings
            if finding.doubt is Doubt.FAINT
            or not finding.phases
            or np.abs(circular_offset(np.array(finding.phases), phase)).min() < peak
        }


def fit_series(
    data: SeriesData, context: Context, options: RecoveryOptions, solver: SparseSolver
) -> SeriesFit:
    """Recover the levels, and pick the target: the lowest energy, or else the heaviest phase."""
    arrays, scale = (data.powers, data.values, data.precisions), context.energy
    # A Hamiltonian's min_overlap is about its lowest level alone, which GroundCheck sees to.
    min_overlap = context.min_overlap if scale is None else None
    spectrum = recover(
        *arrays, data.max_power, options, solver, context.noisy_device, min_overlap, data.returned
    )
    if scale is None:
        target = int(np.argmax(spectrum.weights))
    else:
        target = int(np.argmin(scale.energies(spectrum.phases, data.series.time_step)))

    def matters(finding: Finding) -> bool:
        # With several steps, only all series together tell which faint peaks are low.
        if finding.doubt is not Doubt.FAINT or context.law is not None:
            return True
        if scale is None:
            return False
        phases = np.array([finding.phases[0], spectrum.phases[target]])
        faint, lowest = scale.energies(phases, data.series.time_step)
        return bool(faint < lowest)

    spectrum = replace(spectrum, findings=tuple(filter(matters, spectrum.findings)))
    samples = Samples.merge(*arrays, data.returned)
    return SeriesFit(data, samples, spectrum, target, by_weight=scale is None)
