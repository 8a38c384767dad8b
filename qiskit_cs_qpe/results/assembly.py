"""From an estimate to the result, with its diagnostics in words."""

from __future__ import annotations

from ..common.validation import read_only
from ..costs.resources import Resources
from ..data.measurements import Measurements
from ..data.signal import signal_of
from ..recovery.estimate import Estimate
from ..recovery.recovery_options import RecoveryOptions
from .notes import about_run
from .result import HamiltonianResult, UnitaryResult
from .warnings.accuracy import about_energies, about_missing_levels, about_precision
from .warnings.device import about_decay
from .warnings.fit_quality import about_diagnostics
from .warnings.observable_accuracy import about_observables

Result = UnitaryResult | HamiltonianResult


def make_result(
    data: Measurements, estimate: Estimate, resources: Resources, options: RecoveryOptions
) -> Result:
    """Return the result of ``estimate``, which was made from ``data`` with these ``options``."""
    decay, notes = about_decay(estimate)
    texts = [*decay, *data.context.warnings, *about_precision(estimate, options.min_weight)]
    texts += [*about_diagnostics(estimate), *about_missing_levels(estimate)]
    if data.context.energy is not None:
        texts += [*about_energies(estimate), *about_observables(estimate)]
    for array in (estimate.levels, estimate.weights, estimate.intervals, estimate.weight_intervals):
        read_only(array)
    kind = UnitaryResult if data.context.energy is None else HamiltonianResult
    warnings = tuple(dict.fromkeys(texts))
    return kind(
        estimate.weights,
        estimate.intervals,
        signal_of(data),
        resources,
        warnings,
        estimate,
        (*notes, *about_run(estimate)),
    )
