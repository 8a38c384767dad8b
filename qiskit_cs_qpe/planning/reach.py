"""Refusing a precision that is sure to fail."""

from __future__ import annotations

import math

from ..common.limits import MAX_SHOTS, MIN_PRECISION
from ..data.device_model import DeviceModel
from ..data.series import Series
from ..recovery.series_fit import SIGMAS_95

# Shallower signals have too few distinct powers to tell several levels apart.
LEAST_DEPTH = 16


def require_representable(goal: float, precision: float) -> None:
    """Refuse a half-width ``goal``, in phase, that rounding would spoil."""
    if goal < MIN_PRECISION:
        raise ValueError(
            f"precision={precision:g} is {goal:.2g} in phase, below the limit of "
            f"{MIN_PRECISION:g}. Ask for a coarser precision."
        )


def require_reachable(
    goal: float,
    precision: float,
    noise: DeviceModel,
    series: Series,
    ceiling: int,
    max_power: int | None,
) -> float:
    """The T_total that a pure state needs for ``goal``, with every shot at the best power."""
    require_representable(goal, precision)
    rate = noise.decay * series.reps
    best = min(ceiling, max(1, 1 / rate)) if rate else ceiling
    slope = 2 * math.pi * best * math.exp(-noise.decay_exponent(series.reps * best))
    if goal * slope < SIGMAS_95 / math.sqrt(MAX_SHOTS):
        by_noise = noise.noisy and ceiling >= noise.useful_depth(series.reps)
        limit = "the device's noise" if by_noise or max_power is None else "max_power"
        raise ValueError(
            f"precision={precision:g} cannot be reached: {limit} keeps the power to {ceiling}, "
            f"which would take more than the limit of {MAX_SHOTS:,} shots. Ask for a coarser "
            "precision, or allow deeper circuits."
        )
    return best * (SIGMAS_95 / (goal * slope)) ** 2
