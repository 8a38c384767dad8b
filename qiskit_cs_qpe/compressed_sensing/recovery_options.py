"""Settings of the recovery."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..common.limits import MAX_SHIFTS
from ..common.validation import count, positive_number, real_number


@dataclass(frozen=True)
class RecoveryOptions:
    r"""How levels are recovered from a signal. ``None`` derives a tolerance from the data.

    Args:
        num_shifts: The number :math:`J` of grid shifts :math:`\nu_j = -1/2 + j/J` to search.
        noise_tolerance: :math:`\sigma`. The :math:`\ell_1` solution must lie within
            :math:`\sigma\sqrt{|T|}` of the values at the :math:`|T|` powers.
        min_weight: :math:`p_\mathrm{min}`. Levels of lower weight are not reported.
        holdout_tolerance: :math:`\sigma_\mathrm{test}`. A number turns on the paper's Algorithm 3:
            a second sample of powers is measured, and a shift counts only if its solution
            predicts that sample with a root-mean-square error below this number.
        refine: Whether to fit the levels off the grid. ``False`` gives the paper's answer.
    """

    num_shifts: int = 100
    noise_tolerance: float | None = None
    min_weight: float | None = None
    holdout_tolerance: float | None = None
    refine: bool = True

    def __post_init__(self) -> None:
        shifts = count("num_shifts", self.num_shifts, MAX_SHIFTS, "Use refine=True instead.")
        object.__setattr__(self, "num_shifts", shifts)
        if real_number("noise_tolerance", self.noise_tolerance or 0) < 0:
            raise ValueError(f"noise_tolerance is negative: {self.noise_tolerance!r}.")
        if self.holdout_tolerance is not None:
            positive_number("holdout_tolerance", self.holdout_tolerance)
        if self.min_weight is not None and not 0 <= real_number("min_weight", self.min_weight) <= 1:
            raise ValueError(f"min_weight must lie from 0 to 1, not {self.min_weight!r}.")
        if not isinstance(self.refine, bool | np.bool_):
            raise TypeError(f"refine must be True or False, not {self.refine!r}.")
