"""A circuit's mean outcome and its effective shots, from an Estimator or from several twirls."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..compressed_sensing.paper import algorithm_1
from ..data.readings import Reading

# A circuit's own variance between twirls has 3 to 63 degrees of freedom. That of the series' other
# circuits counts as this many more. The number is a design choice: it keeps a chance agreement of
# four twirls from narrowing an interval.
_BORROWED_FREEDOM = 8


def estimator_reading(mean: float, deviation: float, shots: int) -> Reading:
    """Return the reading of an Estimator's value, which asked for the precision of ``shots``.

    Its effective shots are 1/``deviation``² where error mitigation left more than shot noise, and 0
    if either number is NaN or infinite.
    """
    variance = deviation * deviation
    if not (math.isfinite(mean) and math.isfinite(variance)):
        return Reading(0.0, shots, 0.0)
    return Reading(mean, shots, 1 / variance if variance * shots > 1 + 1e-9 else shots)


def counted_reading(plus: int, minus: int, shots: int) -> Reading:
    """Return the reading of ``shots`` of which so many gave +1 and −1, and the others 0."""
    return Reading(algorithm_1(plus, minus, shots), shots, shots, float(plus + minus) / shots)


def pool_copies(circuits: Sequence[Sequence[Reading]], counted: bool) -> list[Reading]:
    """Pool each circuit's twirled copies into one reading, with their spread counted as noise.

    Let K copies have nₖ shots and the means mₖ, and all together the mean m. Shot noise alone would
    give s² = Σ nₖ·(mₖ − m)²/(K − 1) the expected value v = returned − m². The rest comes from the
    twirls, so the effective shots are divided by 1 + (s² − v)/u. Here u is the variance that the
    fit assumes of one shot: v if some shots did not return to the reference, and else 1.

    Args:
        circuits: For some circuits of one series, the readings of each one's copies.
        counted: Whether the readings come from counted shots. If not, v is taken as 1.
    """
    readings, excess, freedom = zip(*(_pool(copies, counted) for copies in circuits), strict=True)
    shared = np.dot(excess, freedom) / max(sum(freedom), 1)
    pooled = []
    for reading, own, weight in zip(readings, excess, freedom, strict=True):
        extra = (weight * own + _BORROWED_FREEDOM * shared) / (weight + _BORROWED_FREEDOM)
        effective = reading.effective_shots / (1 + max(float(extra), 0.0))
        pooled.append(reading._replace(effective_shots=effective))
    return pooled


def _pool(copies: Sequence[Reading], counted: bool) -> tuple[Reading, float, int]:
    """Return the weighted mean, ``(s² − v)/u``, and its degrees of freedom."""
    means, shots, weights, shares = np.array([copy[:4] for copy in copies]).T
    total = float(weights.sum())
    freedom = int(np.count_nonzero(weights)) - 1
    if not total:
        return Reading(0.0, int(shots.sum()), 0), 0.0, 0
    mean = float(means @ weights / total)
    returned = float(shares @ weights / total)
    variance = max(returned - mean**2, 1 / total) if counted else 1.0
    spread = weights @ (means - mean) ** 2 / freedom if freedom else variance
    excess = (spread - variance) / (variance if shares.min() < 1 else 1.0)
    return Reading(mean, int(shots.sum()), total, min(returned, 1.0)), excess, freedom
