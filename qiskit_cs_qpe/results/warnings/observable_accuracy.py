"""Warnings about observables."""

from __future__ import annotations

import numpy as np

from ...recovery.estimate import Estimate
from ...recovery.expectation_values import ObservableEstimate


def about_observables(estimate: Estimate) -> list[str]:
    """Return warnings of values that cannot be told, and of precisions that were not reached."""
    texts = []
    for found in estimate.observables:
        untold = ", ".join(f"{level:.6g}" for level in estimate.levels[np.isnan(found.values)])
        if untold and not found.is_measured:
            texts.append(
                f"The observable {found.info.name!r} is NaN, because the run ended before it was "
                "measured."
            )
        elif untold:
            texts.append(
                f"The observable {found.info.name!r} is NaN at {untold}: the signal there cannot "
                "be told from a neighbour's, or from that of a pair of levels whose mean "
                "it is. Deeper circuits separate close levels: pass a finer precision or a "
                "higher max_power. Otherwise prepare a state closer to that level."
            )
        texts += _about_precision(found, list(estimate.targets))
    return texts


def _about_precision(found: ObservableEstimate, targets: list[int]) -> list[str]:
    reached = np.fmax.reduce(found.half_widths[targets])
    wanted = found.info.precision
    if not found.info.is_asked or not reached > wanted * (1 + 1e-9):
        return []
    cause = "within the limits on depth and cost"
    advice = "a coarser observable_precision"
    if found.margin > wanted / 2:
        cause = f"because the device's errors may add {found.margin:.2g}"
    elif found.fit and any(found.fit(index).is_crowded for index in targets):
        cause = "because it couples the level to another one close by"
        advice += ", or for a finer precision, which separates the two"
    return [
        f"The observable {found.info.name!r} has a half-width of {reached:.3g} and not "
        f"{wanted:.3g}, {cause}. Ask for {advice}."
    ]
