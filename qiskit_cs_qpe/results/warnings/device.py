"""Warnings about a device's noise."""

from __future__ import annotations


def decay(rate: float) -> str:
    """The fitted signal falls by ``exp(-rate)`` with each power."""
    return (
        f"The signal decays at a rate of {rate:.3g} per power. The fit allows for "
        "that, but the intervals leave out coherent device errors, which shift the levels "
        "themselves. Lower the gate count or turn on twirling. Without device noise, decay "
        "means unresolved levels: raise max_power."
    )
