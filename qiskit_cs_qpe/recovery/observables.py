"""Each reported level's value of each observable, at step zero."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..data.measurements import ObservableContext, SeriesData
from ..data.series import Series
from ..evolution.energy import period
from ..evolution.expansion import TrotterExpansion
from ..problem.observables import ObservableInfo
from .estimate import Estimate
from .fit.amplitude import Amplitude, Channel, Levels, level_amplitude
from .fit.extrapolation import Extrapolation
from .level_values import LevelValue, ObservableEstimate
from .series_fit import SIGMAS_95
from .spectrum import Doubt


def estimate_observables(
    parts: Sequence[SeriesData], estimate: Estimate, context: ObservableContext, noisy_device: bool
) -> tuple[ObservableEstimate, ...]:
    """The values that the series ``parts`` give the levels of ``estimate``."""
    steps = list(dict.fromkeys(part.series.without_setting for part in parts))
    levels = {step: known_levels(estimate, step, noisy_device) for step in steps}
    found = []
    for number, info in enumerate(context.infos):
        norm = sum(norms[number] for norms in context.norms)
        channels = {step: _channels(parts, step, number, context) for step in steps}
        values, measured = [], sum(map(bool, channels.values())) > (context.order is not None)
        for index in range(len(estimate.levels)):
            amplitudes = {
                step: level_amplitude(own, levels[step], index, info.conserved)
                for step, own in channels.items()
                if own and not _is_blurred(estimate, index)
            }
            values.append(_at_step_zero(amplitudes, info, norm, context))
        found.append(
            ObservableEstimate(info, number, tuple(values), context.device_loss * norm, measured)
        )
    return tuple(found)


def known_levels(estimate: Estimate, series: Series, noisy_device: bool) -> Levels:
    """The reported levels as ``series`` should see them."""
    assert estimate.scale is not None
    fit = next(
        (fit for fit in estimate.fits if fit.data.series == series), estimate.fits[estimate.witness]
    )
    energies, number = estimate.levels, estimate.fits.index(fit)
    if estimate.tracks:
        energies = np.array(
            [track.energy_in(number, series.trotter_step) for track in estimate.tracks]
        )
    phases = (estimate.scale.constant - energies) / period(series.time_step) % 1
    decay = fit.spectrum.model.decay
    rate = None if decay is None else decay * series.reps / fit.data.series.reps
    errors = (estimate.intervals[:, 1] - estimate.levels) / SIGMAS_95 / period(series.time_step)
    return Levels(phases, errors, estimate.weights, rate, noisy_device)


def _channels(
    parts: Sequence[SeriesData], step: Series, number: int, context: ObservableContext
) -> list[Channel]:
    """All parts of observable ``number`` at one step; none unless every one has data."""
    by_setting = {
        part.series.setting: part for part in parts if part.series.without_setting == step
    }
    channels = []
    for setting in context.settings_of(number):
        data, norms = by_setting.get(setting), context.norms[setting]
        if data is None or data.moments is None or data.precisions is None:
            return []
        column = np.count_nonzero(norms[:number])
        ancilla = np.column_stack([data.values.real, data.values.imag])
        channels.append(
            Channel(
                data.powers, data.precisions, ancilla, data.moments[:, :, column], norms[number]
            )
        )
    return channels


def _is_blurred(estimate: Estimate, index: int) -> bool:
    """Whether the level is no more than a guess, or probably two."""
    fit = estimate.fits[estimate.witness]
    merged = (each for each in fit.spectrum.findings if each.doubt is Doubt.UNRESOLVED)
    own = fit.nearest(estimate.phases[index])
    return not fit.has_level or any(
        len(each.phases) == 1 and fit.nearest(each.phases[0]) == own for each in merged
    )


def _at_step_zero(
    amplitudes: dict[Series, Amplitude | None],
    info: ObservableInfo,
    norm: float,
    context: ObservableContext,
) -> LevelValue:
    if not norm:
        return LevelValue(info.constant, 0.0)
    told = {step: each for step, each in amplitudes.items() if each is not None}
    if len(told) < (1 if context.order is None else 2):
        return LevelValue()
    steps = np.array([step.trotter_step for step in told])
    values, errors = np.array([(each.value, each.error) for each in told.values()]).T
    value, error, shares = values[0], errors[0], np.ones(1)
    if context.order is not None:
        # No step can move a value by more than its whole range.
        law = TrotterExpansion(context.order, steps.max(), 0.0, 2 * norm, -norm, norm)
        curve = Extrapolation.fit(law, steps, values, errors)
        value, error, shares = curve.energy, curve.error, curve.shares
    steps_used = tuple(zip(told, told.values(), shares.tolist(), strict=True))
    return LevelValue(info.constant + float(value), float(error), steps_used)
