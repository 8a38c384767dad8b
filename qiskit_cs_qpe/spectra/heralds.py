"""The data of heralded tests, as those of plain tests on the normalised excited state."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common.statistics import SIGMAS_95
from ..data.measurements import Measurements, SeriesData
from ..data.series import ANCILLA
from ..problem.excitation import HERALDED

# The share must be this many standard errors above 0, or else nothing can be divided by it.
_LEAST_SIGMAS = SIGMAS_95


class Heralds(NamedTuple):
    """What the heralds showed. The defaults are those of tests that have none."""

    share: float = 1.0
    """The chance that they let a shot through."""
    error: float = 0.0
    """Its standard error, as a share of itself."""
    shots_worth: float = 1.0
    """What one shot is worth, in shots of a plain test."""

    def leak(self, loss: float) -> float:
        """Return the most by which wrong heralds change the curve, in a line's heights.

        Half of the errors flip a bit, which drops a true shot or lets a false one through.

        Args:
            loss: The decay exponent of the gates and the readout that the heralds depend on.
        """
        if not self.error:
            return 0.0
        return -math.expm1(-max(loss, 0)) / 2 * max(1 / self.share - 1, 1)


def heralds_of(data: Measurements) -> Heralds:
    """Return the heralded share of all the shots.

    Raises:
        ValueError: If it cannot be told from 0.
    """
    parts = [part for part in data.parts if part.series.circuits == HERALDED]
    if not parts:
        return Heralds()
    returned, effective, shots = np.hstack([_columns(part) for part in parts])
    share = min(float(np.average(returned, weights=effective)), 1.0)
    worth = share * effective.sum()
    if worth < _LEAST_SIGMAS**2:
        raise ValueError(
            f"excitation gave a state in hardly any of {shots.sum():,.0f} shots, so it annihilates "
            "the state or nearly so, and its spectral function is about zero."
        )
    error = 0.0 if (returned[effective > 0] == 1).all() else worth**-0.5
    return Heralds(share, error, worth / shots.sum())


def _columns(part: SeriesData) -> np.ndarray:
    return np.reshape([part.returned, part.inverse_variances, part.shots], (3, -1))  # type: ignore[arg-type]


def as_plain(part: SeriesData, share: float) -> SeriesData:
    """Return one series as if each shot had been heralded, for the heralded ``share``.

    An outcome's variance is at most that share, so dividing by it leaves so many fewer shots.
    """
    if part.series.circuits != HERALDED:
        return part
    assert part.shots is not None and part.inverse_variances is not None
    return replace(
        part,
        series=replace(part.series, circuits=ANCILLA),
        values=part.values / share,
        shots=np.ceil(share * part.shots - 1e-6).astype(np.int64),
        inverse_variances=share * part.inverse_variances,
        returned=None,
    )
