"""From an estimate to the result, with its doubts in words."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..common.validation import read_only
from ..data.measurements import Measurements
from ..data.resources import Resources
from ..data.signal import signal_of
from ..recovery.estimate import Estimate
from ..recovery.spectrum import Doubt
from .result import HamiltonianResult, UnitaryResult
from .warnings.accuracy import about_fixed_step
from .warnings.device import about_decay
from .warnings.recovery import describe

Result = UnitaryResult | HamiltonianResult


def make_result(
    measurements: Measurements, estimate: Estimate, resources: Resources, more: Sequence[str] = ()
) -> Result:
    """The result of ``estimate``, with ``more`` among its warnings."""
    scale, texts = measurements.context.energy, list(measurements.context.warnings)
    for fit in estimate.fits:
        time_step = fit.data.series.time_step
        units = np.asarray if scale is None else partial(scale.energies, time_step=time_step)
        doubts = (each for each in fit.spectrum.findings if each.doubt is not Doubt.DECAY)
        texts += [describe(finding, units) for finding in doubts]
    texts += about_decay(estimate.fits, measurements.context)
    if scale is not None:
        texts += about_fixed_step(scale, estimate.half_width)
    for array in (estimate.levels, estimate.weights, estimate.intervals):
        read_only(array)
    kind = UnitaryResult if scale is None else HamiltonianResult
    signal, warnings = signal_of(measurements), tuple(dict.fromkeys([*texts, *more]))
    return kind(estimate.weights, estimate.intervals, signal, resources, warnings, estimate)
