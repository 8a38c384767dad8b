"""From a signal to a result: recovery, then its levels and doubts in the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..common.validation import read_only
from ..data.resources import Resources
from ..data.signal import Signal
from ..evolution.energy import EnergyMap
from ..planning.rounds import Knowledge
from ..recovery.options import RecoveryOptions
from ..recovery.recover import recover
from ..recovery.samples import Samples
from ..recovery.sparse.solver import SparseSolver
from ..recovery.spectrum import Doubt, Finding, Spectrum
from .result import HamiltonianResult, UnitaryResult
from .warnings.recovery import describe

Result = UnitaryResult | HamiltonianResult


def analyse(signal: Signal, options: RecoveryOptions, solver: SparseSolver) -> Knowledge:
    """Recover the levels, and pick the target: the lowest energy, or else the heaviest phase."""
    arrays = signal.powers, signal.values, signal._precisions
    spectrum = recover(*arrays, signal.max_power, options, solver, signal._origin.noisy_device)
    energy_map = signal._origin.energy_map
    if energy_map is None:
        target = int(np.argmax(spectrum.weights))
    else:
        target = int(np.argmin(energy_map.energies(spectrum.phases)))

    def matters(finding: Finding) -> bool:
        if finding.doubt is not Doubt.FAINT:
            return True
        if energy_map is None:
            return False
        faint, lowest = energy_map.energies(np.array([finding.phases[0], spectrum.phases[target]]))
        return bool(faint < lowest)

    spectrum = replace(spectrum, findings=tuple(filter(matters, spectrum.findings)))
    return Knowledge(Samples.merge(*arrays), spectrum, target, by_weight=energy_map is None)


def make_result(
    signal: Signal, known: Knowledge, resources: Resources, notes: Sequence[str] = ()
) -> Result:
    """The result of ``known``, with ``notes`` among its warnings."""
    spectrum, energy_map = known.spectrum, signal._origin.energy_map
    phases, intervals = _canonical_phases(spectrum)
    levels = phases
    texts = [*signal._origin.notes, *(_describe(each, energy_map) for each in spectrum.findings)]
    if energy_map is not None:
        levels = energy_map.energies(spectrum.phases)
        margins = spectrum.margins[:, ::-1] * energy_map.period + energy_map.margin
        intervals = levels[:, None] + margins * [-1, 1]
        texts += _trotter_doubt(energy_map, margins[known.target].max())
    order = np.argsort(levels, kind="stable")
    weights, intervals, levels, phases = (
        read_only(array[order]) for array in (spectrum.weights, intervals, levels, phases)
    )
    warnings = tuple(dict.fromkeys([*texts, *notes]))
    kind = UnitaryResult if energy_map is None else HamiltonianResult
    return kind(weights, intervals, signal, resources, warnings, levels, phases, spectrum.model)


def _canonical_phases(spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray]:
    """Phases in [0, 1) with intervals. One that cannot be told from 1 is reported as 0."""
    phases = spectrum.phases % 1
    intervals = phases[:, None] + spectrum.margins * [-1, 1]
    wrapped = phases >= 1
    if spectrum.covariance.size:
        wrapped |= (intervals[:, 1] >= 1) & (phases > 0.9)
    return np.where(wrapped, 0.0, phases), intervals - wrapped[:, None]


def _describe(finding: Finding, energy_map: EnergyMap | None) -> str:
    return describe(finding, np.asarray if energy_map is None else energy_map.energies)


def _trotter_doubt(energy_map: EnergyMap, half_width: float) -> list[str]:
    bound = energy_map.trotter_bound
    if energy_map.widen or (bound is not None and bound <= half_width):
        return []
    size = "has no known bound for this evolution" if bound is None else f"may be up to {bound:.2g}"
    return [
        f"Trotter error {size}, and may exceed the interval of ±{half_width:.2g}, which is the "
        "fixed step's own. Pass precision to include it, or use more reps or a shorter time_step."
    ]
