"""The warning, due before submission, that circuits are too deep for the device."""

from __future__ import annotations

import math

from ...data.device_model import LAST_USEFUL_DECAY, DeviceModel

# A decay exponent of 3 leaves 5% of the signal, which 400 shots cannot tell from none.
_DECAY_TO_NOISE = 3.0


def about_depth(noise: DeviceModel, reps: int, depth: int) -> list[str]:
    """Circuits of power ``depth`` will return only noise."""
    exponent = noise.decay_exponent(reps * depth)
    if exponent <= _DECAY_TO_NOISE:
        return []
    advice = f"Lower max_power to {noise.useful_depth(reps)}."
    if noise.decay_exponent(reps) > LAST_USEFUL_DECAY:
        advice = "Even max_power=1 is too deep: use fewer gates per step, or a better device."
    return [
        f"By the backend's error rates, circuits of power {depth} keep about "
        f"{math.exp(-exponent):.1%} of their signal and will return only noise. {advice}"
    ]
