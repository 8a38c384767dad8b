"""The choices that are made before anything runs, and that checkpoints and signals keep."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..evolution.trotter_models import TrotterModel
from .circuit_rules import NEW_RULES, CircuitRules
from .device_model import DeviceModel
from .series import Series

# The two policies for intervals, which `levels/intervals.py` describes.
SHARP = "sharp levels"
PROFILE = "profile likelihood"


@dataclass(frozen=True)
class Design:
    """The Trotter steps of a run, how deep its circuits start and may go, and its device."""

    series: tuple[Series, ...] = ()
    """The steps of the first round, longest first. Data from elsewhere have none."""
    max_power: int = 1
    """The largest power of the first series, unless later rounds need more."""
    ceiling: int = 1
    """The largest power that any round may use."""
    longest_time: float | None = None
    """A ceiling on the evolution time, from the user's ``max_power``."""
    most_repeats: int | None = None
    """A ceiling on the Trotter steps in one circuit, from ``max_power`` or a device's noise."""
    is_adaptive: bool = False
    """Whether rounds go on until a precision is reached."""
    policy: str = SHARP
    """The name of the policy that makes the intervals of levels."""
    shots: int | None = None
    """The shots of an even first round, over all its steps, where a device's noise sets them."""
    least_shots: float = 0.0
    """The shots that an eigenstate would need for the precision, if all were at the best power."""
    trotter: TrotterModel = TrotterModel()
    ordering: str | None = None
    """The name of a Hamiltonian's order of terms."""
    device: DeviceModel = DeviceModel()
    end_loss: float = 0.0
    """The share of an observable's value that a device's last gates and readout may take."""
    aim: float | None = None
    """The precision that the steps were chosen for, where noise or a cap set them."""
    moments: tuple[float, float] | None = None
    """For a curve whose step may alias: an energy, and a bound on the state's RMS distance from it.

    The energy leaves out the identity term.
    """
    rules: CircuitRules = NEW_RULES
    warnings: tuple[str, ...] = ()
    """The warnings that are due before anything runs."""

    @property
    def repeats(self) -> int:
        """The Trotter steps in a circuit of :attr:`max_power`."""
        return self.max_power * self.series[0].reps

    @property
    def is_out_of_reach(self) -> bool:
        """Whether it is for levels whose precision a device's noise does not allow."""
        return self.aim is not None and self.shots is not None and self.policy == SHARP

    def ceiling_of(self, series: Series) -> int:
        """Return the largest power that ``series`` may use."""
        in_time = (self.longest_time or math.inf) / series.time_step * (1 + 1e-12)
        in_gates = (self.most_repeats or math.inf) / series.reps
        return max(1, int(min(self.ceiling, in_time, in_gates)))

    def power_for(self, series: Series, repeats: float) -> int:
        """Return the power at which ``series`` has ``repeats`` Trotter steps, or its ceiling."""
        return min(max(1, int(repeats / series.reps)), self.ceiling_of(series))
