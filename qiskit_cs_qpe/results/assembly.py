"""From an estimate to the result, with its doubts in words."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..common.validation import read_only
from ..data.measurements import Context, Measurements
from ..data.signal import signal_of
from ..execution.resources import Resources
from ..recovery.estimate import Estimate
from ..recovery.spectrum import Doubt
from .result import HamiltonianResult, UnitaryResult
from .warnings.accuracy import about_energies
from .warnings.device import about_decay
from .warnings.observables import about_observables
from .warnings.recovery import describe

Result = UnitaryResult | HamiltonianResult


def make_result(measurements: Measurements, estimate: Estimate, resources: Resources) -> Result:
    """The result of ``estimate``."""
    context = measurements.context
    # Off a device, a short series may take close levels for decay; the witness tells them apart.
    decaying = estimate.fits if context.noisy_device else [estimate.fits[estimate.witness]]
    texts = [*about_decay(decaying, context), *context.warnings, *_findings(estimate, context)]
    if estimate.scale is not None:
        texts += [*about_energies(estimate, context), *about_observables(estimate)]
    for array in (estimate.levels, estimate.weights, estimate.intervals):
        read_only(array)
    kind = UnitaryResult if estimate.scale is None else HamiltonianResult
    signal, warnings = signal_of(measurements), tuple(dict.fromkeys(texts))
    return kind(estimate.weights, estimate.intervals, signal, resources, warnings, estimate)


def _findings(estimate: Estimate, context: Context) -> list[str]:
    """The witness's doubts, but for those that are worded elsewhere or that the bound answers."""
    fit, scale = estimate.fits[estimate.witness], estimate.scale
    findings = [each for each in fit.spectrum.findings if each.doubt is not Doubt.DECAY]
    if scale is None:
        return [describe(finding, np.asarray, context.guaranteed) for finding in findings]
    if estimate.tracks:
        scale = replace(scale, centre=estimate.levels[0] - scale.constant)
    units = partial(scale.energies, time_step=fit.data.series.time_step)
    findings = [each for each in findings if each.doubt is not Doubt.FAINT]
    return [describe(finding, units, context.guaranteed) for finding in findings]
