"""Warnings about a device's noise."""

from __future__ import annotations

import math

from ...data.design import Design
from ...data.device_model import LAST_USEFUL_DECAY, WASTED_DECAY
from ...data.measurements import Context
from ...data.series import REFERENCE, Series
from ..estimate import Estimate
from .wording import Words, advice_for


def about_decay(estimate: Estimate, words: Words) -> tuple[list[str], tuple[str, ...]]:
    """Return the warnings about a decaying signal, and the notes, which ask for no change."""
    context = estimate.context
    points = estimate.spectrum.likelihood.points
    rate = estimate.spectrum.fit.model.decay
    series = points.series[0]
    if rate is None:
        is_exposed = context.design.device.is_noisy and not series.twirled
        return ([_unprotected(context)] if is_exposed else []), ()
    deepest = round(points.lengths.max())
    sentences = [
        f"The signal decays at a rate of {rate:.3g} per power. That left "
        f"{math.exp(-rate * deepest):.0%} of it at power {deepest}, which the fit allows for."
    ]
    advice = _about_depth(rate, deepest, context.design, len(points.series))
    if series.twirled:
        sentences.append(_protections(series))
    elif context.design.device.is_noisy:
        advice.append(_unprotected(context))
    else:
        cause = (
            "No gate errors were reported, so nothing was twirled." if context.design.series else ""
        )
        cure = _cure(context)
        advice.append(
            f"{cause} If a device's noise is the cause, its coherent errors can shift the levels "
            f"beyond their intervals. {cure}".strip()
        )
    if not context.design.device.is_noisy:
        advice.append(
            "Without device noise, decay means unresolved levels or a dense spectrum: "
            f"{advice_for(estimate).to_go_deeper}{words.or_as_curve}."
        )
    text = " ".join(sentences + advice)
    return ([text], ()) if advice else ([], (text,))


def _unprotected(context: Context) -> str:
    risk = "Twirling was off, so coherent errors can shift the levels beyond their intervals."
    return f"{risk} {_cure(context)}"


def _cure(context: Context) -> str:
    if not context.design.series:  # Circuits that were run elsewhere are not ours to twirl.
        return "Pauli twirling of the circuits prevents that."
    if not context.design.device.can_twirl:
        return "Use a backend with one-qubit rotations by any angle, which twirling needs."
    return "Pass DeviceOptions(twirling=True)."


def _protections(series: Series) -> str:
    text = (
        "Twirling turned the coherent errors of twirled gates and waiting qubits into noise, "
        "which the intervals include."
    )
    verified = " Shots that did not return to the reference state counted as 0."
    return text + verified if series.circuits == REFERENCE else text


def _about_depth(rate: float, deepest: int, design: Design, num_steps: int) -> list[str]:
    if rate * deepest <= WASTED_DECAY or not design.device.is_noisy:
        return []
    useful = max(1, int(LAST_USEFUL_DECAY / rate))
    if design.series:
        useful = min(useful, design.device.useful_depth(design.series[0].reps))
    if num_steps > 1 or useful >= deepest:
        return ["The device is noisier than it reported, and a better one would need fewer shots."]
    return [f"The deepest circuits gave little but noise: lower max_power to {useful}."]
