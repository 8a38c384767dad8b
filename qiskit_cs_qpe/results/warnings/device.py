"""Warnings about a device's noise."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...data.device_model import LAST_USEFUL_DECAY
from ...data.measurements import Context
from ...data.series import REFERENCE, Series
from ...recovery.series_fit import SeriesFit

# Past this exponent 5% is left, and a shot tells a sixth of what one at the best power does.
_WASTED_DECAY = 3.0
_TWIRL = "Pass DeviceOptions(twirling=True)."
_UNPROTECTED = (
    f"Twirling was off, so coherent errors can shift the levels beyond their intervals. {_TWIRL}"
)


def about_decay(fits: Sequence[SeriesFit], context: Context) -> list[str]:
    """One warning for the run: the signal that was left, the protections, and what to change."""
    fit = max(fits, key=lambda each: (each.spectrum.model.decay or 0.0) * _deepest(each))
    rate, series = fit.spectrum.model.decay, fit.data.series
    if rate is None:
        return [_UNPROTECTED] if context.noisy_device and not series.twirled else []
    deepest = _deepest(fit)
    sentences = [
        f"The signal decays at a rate of {rate:.3g} per power. That left "
        f"{math.exp(-rate * deepest):.0%} of it at power {deepest}, which the fit allows for."
    ]
    advice = _about_depth(rate, deepest, context)
    if series.twirled:
        sentences.append(_protections(series))
    elif context.noisy_device:
        advice.append(_UNPROTECTED)
    else:
        advice.append(
            "No gate errors were reported, so nothing was twirled. If a device's noise is the "
            f"cause, its coherent errors can shift the levels beyond their intervals. {_TWIRL}"
        )
    if not context.noisy_device:
        deeper = "ask for a finer precision" if context.guaranteed else "raise max_power"
        advice.append(f"Without device noise, decay means unresolved levels: {deeper}.")
    return [" ".join(sentences + (advice or ["Nothing needs to change."]))]


def _deepest(fit: SeriesFit) -> int:
    return int(fit.samples.powers.max())


def _protections(series: Series) -> str:
    text = (
        "Twirling turned the coherent errors of two-qubit gates and waiting qubits into noise, "
        "which the intervals hold."
    )
    verified = " Shots that did not return to the reference state counted as 0."
    return text + verified * (series.circuits == REFERENCE)


def _about_depth(rate: float, deepest: int, context: Context) -> list[str]:
    if rate * deepest <= _WASTED_DECAY or not context.noisy_device:
        return []
    useful = max(1, int(LAST_USEFUL_DECAY / rate))
    if context.law is not None or useful >= deepest:
        return ["The device is noisier than it reported, and a better one would need fewer shots."]
    return [f"The deepest circuits gave little but noise: lower max_power to {useful}."]
