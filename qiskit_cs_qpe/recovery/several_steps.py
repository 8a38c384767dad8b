"""The levels that several Trotter steps show together, at step zero."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.measurements import Context
from ..evolution.energy import EnergyScale, period
from ..evolution.expansion import TrotterExpansion
from .estimate import Estimate
from .ground import GroundCheck, Sighting
from .one_step import energies_of_step
from .series_fit import SIGMAS_95, Peak, SeriesFit
from .tracks import Track, branches, follow_levels

# Aliases of high levels fall anywhere in the period, and a lower level most likely just below the
# lowest. Looking this share of the period down, one light alias in eight is followed up in vain.
_LIKELY_ARC = 1 / 8


def energies_at_step_zero(
    fits: tuple[SeriesFit, ...], scale: EnergyScale, law: TrotterExpansion, context: Context
) -> Estimate:
    """Only a level that can be followed from step to step is reported."""
    peaks = [fit.peaks(scale) for fit in fits]
    tracks = follow_levels(fits, peaks, law)
    if not tracks:
        return _unconfirmed(fits, scale, law, context)
    lowest, steps = tracks[0], [fit.data.series.trotter_step for fit in fits]
    too_long = min((steps[index] for index in lowest.dropped), default=np.inf)
    trusted = [index for index, step in enumerate(steps) if peaks[index] and step < too_long]
    witness = max(trusted, key=steps.__getitem__)

    def sighting(index: int, track: Track) -> Sighting:
        energy = track.energy_in(index, steps[index])
        turns = (scale.constant - energy) / period(fits[index].data.series.time_step)
        return Sighting(fits[index], float(turns % 1))

    levels, errors = np.array([(track.curve.energy, track.curve.error) for track in tracks]).T
    weights = np.array([track.weight[0] for track in tracks])
    held = [track.peaks[witness].index for track in tracks if witness in track.peaks]
    strays = _strays(fits[witness], peaks[witness], held, lowest, context.min_overlap)
    ground = GroundCheck(
        sighting(witness, lowest),
        others=tuple(sighting(index, lowest) for index in trusted if index != witness),
        error=errors[0],
        min_overlap=context.min_overlap,
        span=max(levels[0] - law.window(context.min_overlap)[0], 0) + law.leeway(steps[witness]),
        accounted=np.array(held[witness in lowest.peaks :], dtype=int),
        noisy_device=context.noisy_device,
    )
    return Estimate(
        fits,
        levels,
        weights / max(1.0, weights.sum()),
        levels[:, None] + SIGMAS_95 * np.outer(errors, [-1, 1]),
        np.array([sighting(witness, track).phase for track in tracks]),
        witness=witness,
        scale=scale,
        ground=ground,
        weight_error=lowest.weight[1],
        tracks=tuple(tracks),
        strays=tuple(peak for peak in strays if peak.certain),
        faint=tuple(peak.energy for peak in strays if not peak.certain and peak.energy < levels[0]),
    )


def _strays(
    fit: SeriesFit, peaks: Sequence[Peak], held: Sequence[int], lowest: Track, min_overlap: float
) -> list[Peak]:
    """The certain and probable peaks that no track holds, each as low as its level may be."""
    probable, series, curve = [*map(fit.nearest, fit.faint_phases)], fit.data.series, lowest.curve
    strays = []
    for peak in peaks:
        if peak.index in held or not (peak.certain or peak.index in probable):
            continue
        places = branches(peak, fit, curve.law)
        if peak.certain and peak.weight + 2 * peak.weight_error >= min_overlap:
            places -= curve.law.leeway(series.trotter_step) / 3
        else:
            # A lighter level need not be found. It is worth a look where a real one is likely.
            places -= curve.at(series.trotter_step) - curve.energy
            if len(places) > 1:
                places = places[places > curve.energy - _LIKELY_ARC * period(series.time_step)]
        strays.append(peak._replace(energy=float(places.min(initial=np.inf))))
    return strays


def _unconfirmed(
    fits: tuple[SeriesFit, ...], scale: EnergyScale, law: TrotterExpansion, context: Context
) -> Estimate:
    """The shortest step that shows a level, with all the Trotter error that it could have."""
    index = min(
        range(len(fits)), key=lambda i: (not fits[i].has_level, fits[i].data.series.trotter_step)
    )
    centre = scale.centre if law.mean is None else law.mean - scale.constant
    own = EnergyScale(
        scale.constant, centre, law.leeway(fits[index].data.series.trotter_step), True
    )
    return replace(energies_of_step(fits, index, own, context), scale=scale, ground=None)
