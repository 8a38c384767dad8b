"""The map between a step's phases and the Hamiltonian's energies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..common.validation import real_number


@dataclass(frozen=True)
class EnergyScale:
    """The conversion of the phases of ``U = exp(-i·(H - constant)·time_step)`` to energies.

    A phase fixes an energy only up to multiples of 2π/``time_step``. The one that is reported lies
    within half of that of ``constant + centre``.
    """

    constant: float
    centre: float
    trotter_bound: float | None
    """How far Trotter error can move an energy; ``None`` if no bound is known."""
    bound_in_intervals: bool
    """Whether intervals include that bound, or are the step's own."""
    may_alias: bool = False
    """Whether the user's step is so long that an energy may lie outside the window."""

    def __post_init__(self) -> None:
        real_number("constant", self.constant)
        real_number("centre", self.centre)
        real_number("trotter_bound", self.trotter_bound or 0)

    @property
    def margin(self) -> float:
        """What the bound on Trotter error adds to each side of an interval."""
        return (self.trotter_bound or 0.0) if self.bound_in_intervals else 0.0

    def energies(self, phases: np.ndarray | float, time_step: float) -> np.ndarray:
        """Return E = constant − 2π·φ/``time_step`` for each phase φ, within the window."""
        turn = period(time_step)
        turns = (0.5 - np.asarray(phases) - self.centre / turn) % 1 - 0.5
        return self.constant + self.centre + turns * turn


def period(time_step: float) -> float:
    """Return 2π/``time_step``, the difference between two energies that have the same phase."""
    return 2 * np.pi / time_step
