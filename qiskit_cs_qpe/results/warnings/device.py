"""Warnings about a device's noise."""

from __future__ import annotations

from collections.abc import Sequence

from ...data.measurements import Context
from ...recovery.series_fit import SeriesFit


def about_decay(fits: Sequence[SeriesFit], context: Context) -> list[str]:
    """One warning for the whole run, if any series' signal decays."""
    rates = [fit.spectrum.model.decay for fit in fits if fit.spectrum.model.decay is not None]
    return [decay(max(rates))] if rates else []


def decay(rate: float) -> str:
    """The fitted signal falls by ``exp(-rate)`` with each power."""
    return (
        f"The signal decays at a rate of {rate:.3g} per power. The fit allows for "
        "that, but the intervals leave out coherent device errors, which shift the levels "
        "themselves. Lower the gate count or turn on twirling. Without device noise, decay "
        "means unresolved levels: raise max_power."
    )
