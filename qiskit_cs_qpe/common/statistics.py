"""How many standard errors a 95% interval takes."""

from __future__ import annotations

import numpy as np

# A bias of known size has one sign, so only one tail of the noise can carry an estimate out.
SIGMAS_95_ONE_SIDED = 1.645
SIGMAS_95 = 1.959963984540054
# Pocock's 95% boundary for five looks at the data (Biometrika 64, 191, 1977).
STOPPING_SIGMAS = 2.41
# An interval is widened to this share of the precision at most, so rounding cannot carry it over.
JUST_INSIDE = 0.999


def with_stopping_rule(half_widths: np.ndarray, precision: float, margin: float = 0) -> np.ndarray:
    """Return 95% half-widths for a run that stopped once they were within its ``precision``.

    Stopping at the first round that looks precise enough favours chance errors that are small. So
    each is widened towards Pocock's boundary, as far as the precision less ``margin`` leaves room.
    """
    widest = STOPPING_SIGMAS / SIGMAS_95 * half_widths
    return np.clip(JUST_INSIDE * precision - margin, half_widths, widest)
