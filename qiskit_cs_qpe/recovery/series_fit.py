"""The recovery of one series."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data.measurements import Context, SeriesData
from .fit.model import circular_offset
from .options import RecoveryOptions
from .recover import recover
from .samples import Samples
from .sparse.solver import SparseSolver
from .spectrum import Doubt, Finding, Spectrum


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
    def target_in_model(self) -> int:
        """The target's index among all fitted levels."""
        offsets = circular_offset(self.spectrum.model.phases, self.spectrum.phases[self.target])
        return int(np.argmin(np.abs(offsets)))

    def doubts(self) -> set[Doubt]:
        """The doubts that bear on the target."""
        phase, peak = self.spectrum.phases[self.target], 0.5 / self.data.max_power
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
    spectrum = recover(*arrays, data.max_power, options, solver, context.noisy_device)
    if scale is None:
        target = int(np.argmax(spectrum.weights))
    else:
        target = int(np.argmin(scale.energies(spectrum.phases, data.series.time_step)))

    def matters(finding: Finding) -> bool:
        if finding.doubt is not Doubt.FAINT:
            return True
        if scale is None:
            return False
        phases = np.array([finding.phases[0], spectrum.phases[target]])
        faint, lowest = scale.energies(phases, data.series.time_step)
        return bool(faint < lowest)

    spectrum = replace(spectrum, findings=tuple(filter(matters, spectrum.findings)))
    return SeriesFit(data, Samples.merge(*arrays), spectrum, target, by_weight=scale is None)
