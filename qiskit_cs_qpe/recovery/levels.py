"""The analysis of a whole run: each series' recovery, and the levels that they show together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.measurements import Context, Measurements, SeriesData
from ..evolution.energy import EnergyScale, period
from ..evolution.law import TrotterLaw
from .estimate import Estimate
from .ground import GroundCheck, Sighting
from .options import RecoveryOptions
from .series_fit import SIGMAS_95, SeriesFit, fit_series
from .sparse.solver import SparseSolver
from .spectrum import Doubt, Spectrum
from .tracks import branches, follow_levels


def estimate_levels(
    measurements: Measurements,
    options: RecoveryOptions,
    solver: SparseSolver,
    earlier: Sequence[SeriesFit] = (),
) -> Estimate:
    """Fit each series, and give the levels in the user's units.

    A fit in ``earlier``, made with the same options, is kept if its series has no new data.
    """
    context, scale = measurements.context, measurements.context.energy
    fits = tuple(
        next((fit for fit in earlier if _same(fit.data, data)), None)
        or fit_series(data, context, options, solver)
        for data in measurements.parts
    )
    if scale is None:
        return _phases(fits[0])
    if context.law is None:
        estimate = _one_step(fits, 0, scale, context)
    else:
        estimate = _several_steps(fits, scale, context.law, context)
    return estimate.down_to_floor() if context.guaranteed and options.refine else estimate


def _same(first: SeriesData, second: SeriesData) -> bool:
    old, new = np.asarray(first.precisions), np.asarray(second.precisions)
    return first.series == second.series and np.array_equal(old, new)


def _phases(fit: SeriesFit) -> Estimate:
    phases, intervals = _canonical_phases(fit.spectrum)
    order = np.argsort(phases, kind="stable")
    levels, weights, target = phases[order], fit.spectrum.weights[order], order == fit.target
    return Estimate((fit,), levels, weights, intervals[order], levels, int(np.argmax(target)))


def _one_step(
    fits: tuple[SeriesFit, ...], index: int, scale: EnergyScale, context: Context
) -> Estimate:
    fit = fits[index]
    spectrum, time_step = fit.spectrum, fit.data.series.time_step
    energies = scale.energies(spectrum.phases, time_step)
    order = np.argsort(energies, kind="stable")
    levels, margins = energies[order], spectrum.margins[order, ::-1] * period(time_step)
    intervals = levels[:, None] + (margins + scale.margin) * [-1, 1]
    phases = _canonical_phases(spectrum)[0][order]
    estimate = Estimate(fits, levels, spectrum.weights[order], intervals, phases, 0, index, scale)
    if not fit.has_level:
        return estimate
    phase = float(spectrum.phases[order[0]])
    span = levels[0] - (scale.constant + scale.centre - period(time_step) / 2)
    higher = np.array([fit.nearest(each) for each in spectrum.phases[order[1:]]], dtype=int)
    ground = GroundCheck(
        Sighting(fit, phase),
        (),
        margins[0, 0] / SIGMAS_95,
        context.min_overlap,
        span,
        higher,
        context.noisy_device,
    )
    faint = scale.energies(np.array(_faint_phases(fit)), time_step)
    return replace(
        estimate,
        ground=ground,
        weight_error=fit.weight_error(fit.nearest(phase)),
        faint=tuple(faint[faint < levels[0]].tolist()),
    )


def _faint_phases(fit: SeriesFit) -> list[float]:
    return [each.phases[0] for each in fit.spectrum.findings if each.doubt is Doubt.FAINT]


def _several_steps(
    fits: tuple[SeriesFit, ...], scale: EnergyScale, law: TrotterLaw, context: Context
) -> Estimate:
    peaks = [fit.peaks(scale) for fit in fits]
    tracks = follow_levels(fits, peaks, law)
    if not tracks:
        return _unconfirmed(fits, scale, law, context)
    lowest = tracks[0]
    longest = min((fits[i].data.series.trotter_step for i in lowest.dropped), default=np.inf)
    trusted = [
        i for i, fit in enumerate(fits) if peaks[i] and fit.data.series.trotter_step < longest
    ]
    witness = max(trusted, key=lambda index: fits[index].longest_time)

    def phase_in(index: int, number: int) -> float:
        track, series = tracks[number], fits[index].data.series
        fitted = track.curve.at(series.trotter_step)
        energy = track.peaks[index].energy if index in track.peaks else fitted
        return float((scale.constant - energy) / period(series.time_step) % 1)

    levels = np.array([track.curve.energy for track in tracks])
    errors = np.array([track.curve.error for track in tracks])
    weights = np.array([track.weight[0] for track in tracks])
    held = [track.peaks[witness].index for track in tracks if witness in track.peaks]
    leeway = law.leeway(fits[witness].data.series.trotter_step)
    probable = [fits[witness].nearest(phase) for phase in _faint_phases(fits[witness])]
    strays = [
        peak._replace(energy=float(places[0]) - leeway)
        for peak in peaks[witness]
        if (peak.certain or peak.index in probable) and peak.index not in held
        for places in [branches(peak, fits[witness], law)]
        if len(places)
    ]
    ground = GroundCheck(
        Sighting(fits[witness], phase_in(witness, 0)),
        tuple(Sighting(fits[i], phase_in(i, 0)) for i in trusted if i != witness),
        errors[0],
        context.min_overlap,
        max(levels[0] - law.window(context.min_overlap)[0], 0) + leeway,
        np.array(held[witness in lowest.peaks :], dtype=int),
        context.noisy_device,
    )
    return Estimate(
        fits,
        levels,
        weights / max(1.0, weights.sum()),
        levels[:, None] + SIGMAS_95 * np.outer(errors, [-1, 1]),
        np.array([phase_in(witness, number) for number in range(len(tracks))]),
        witness=witness,
        scale=scale,
        ground=ground,
        weight_error=lowest.weight[1],
        tracks=tuple(tracks),
        strays=tuple(peak for peak in strays if peak.certain),
        faint=tuple(
            peak.energy + leeway
            for peak in strays
            if not peak.certain and peak.energy + leeway < levels[0]
        ),
    )


def _unconfirmed(
    fits: tuple[SeriesFit, ...], scale: EnergyScale, law: TrotterLaw, context: Context
) -> Estimate:
    """The shortest step that shows a level, with all the Trotter error that it could have."""
    index = min(
        range(len(fits)),
        key=lambda i: (not fits[i].has_level, fits[i].data.series.trotter_step),
    )
    centre = scale.centre if law.mean is None else law.mean - scale.constant
    leeway = law.leeway(fits[index].data.series.trotter_step)
    estimate = _one_step(fits, index, EnergyScale(scale.constant, centre, leeway, True), context)
    return replace(estimate, scale=scale, ground=None)


def _canonical_phases(spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray]:
    """Phases in [0, 1) with intervals. One that cannot be told from 1 is reported as 0."""
    phases = spectrum.phases % 1
    intervals = phases[:, None] + spectrum.margins * [-1, 1]
    wrapped = phases >= 1
    if spectrum.covariance.size:
        wrapped |= (intervals[:, 1] >= 1) & (phases > 0.9)
    return np.where(wrapped, 0.0, phases), intervals - wrapped[:, None]
