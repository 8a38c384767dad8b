"""The map between a step's phases and the Hamiltonian's energies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class EnergyScale:
    """The conversion of the phases of ``U = exp(-i·(H - constant)·time_step)`` to energies.

    A phase fixes an energy only up to multiples of 2π/``time_step``. The one that is reported lies
    within half of that of ``constant + centre``.
    """

    constant: float = 0.0
    centre: float = 0.0
    may_alias: bool = False
    """Whether an energy may lie outside the window, through the user's step, bound or range."""
    reach: float | None = None
    """Every energy is within this distance of ``constant + centre``; ``None`` if none is known."""

    def energies(self, phases: np.ndarray | float, time_step: float) -> np.ndarray:
        """Return E = constant − 2π·φ/``time_step`` for each phase φ, within the window."""
        turn = period(time_step)
        turns = (0.5 - np.asarray(phases) - self.centre / turn) % 1 - 0.5
        return self.constant + self.centre + turns * turn


def period(time_step: float) -> float:
    """Return 2π/``time_step``, the difference between two energies that have the same phase."""
    return 2 * np.pi / time_step
