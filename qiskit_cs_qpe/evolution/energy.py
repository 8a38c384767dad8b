"""The map from a step's phases to the Hamiltonian's energies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..common.validation import positive_number, real_number


@dataclass(frozen=True)
class EnergyMap:
    """``U = exp(-i·(H - constant)·time_step)``, read in a window about ``constant + centre``."""

    time_step: float
    constant: float
    centre: float
    trotter_bound: float | None
    """How far Trotter error can move an energy; ``None`` if no bound is known."""
    widen: bool
    """Whether intervals include that bound, or are the step's own."""

    def __post_init__(self) -> None:
        positive_number("time_step", self.time_step)
        real_number("constant", self.constant)
        real_number("centre", self.centre)
        real_number("trotter_bound", self.trotter_bound or 0)

    @property
    def period(self) -> float:
        """The energy that one whole turn of phase stands for."""
        return 2 * np.pi / self.time_step

    @property
    def margin(self) -> float:
        """What Trotter error adds to each side of an interval."""
        return (self.trotter_bound or 0.0) if self.widen else 0.0

    def energies(self, phases: np.ndarray | float) -> np.ndarray:
        """The energies of ``phases``. A higher phase is a lower energy."""
        turns = (0.5 - np.asarray(phases) - self.centre / self.period) % 1 - 0.5
        return self.constant + self.centre + turns * self.period
