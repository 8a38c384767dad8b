"""What the planner knows of a device: its noise and its prices."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..common.limits import MAX_POWER

# Past a decay exponent of 2, an eighth of the signal is left, and a shot's information on the
# phase, n²·exp(−2γn), has fallen to half of its peak.
LAST_USEFUL_DECAY = 2.0
# Past this exponent 5% is left, and a shot tells a sixth of what one at the best power does.
WASTED_DECAY = 3.0
# Errors in preparation and readout are taken to leave this share of every weight or more. It is a
# choice: a device that loses more before it has evolved is of little use.
LEAST_SIGNAL_LEFT = 0.5
# A step is planned to advance an excitation's phase by a third of a radian or more, so the signal
# of a shot with an error dephases within about this many steps.
_STEPS_TO_DEPHASE = 3


@dataclass(frozen=True)
class DeviceModel:
    """A device's noise and prices. A repeat is one application of the step's body."""

    decay: float = 0.0
    """The expected decay exponent of the signal, per repeat."""
    overhead: float = 0.0
    """The decay exponent of the gates that do not repeat."""
    shot_price: float = 1.0
    """What a shot costs besides its repeats, in units of one repeat."""
    job_price: float = 0.0
    """What a job costs besides its shots, in the same units."""
    can_twirl: bool = True
    """Whether the circuits could be twirled, so that a warning may advise it."""
    readout: float = 0.0
    """The part of ``overhead`` that comes from misreading."""
    is_noisy: bool = False
    """Whether the backend reported errors. If not, the data may still show decay."""

    def decay_exponent(self, repeats: float | np.ndarray) -> float | np.ndarray:
        """Return γ, where exp(−γ) is the share of the signal that is left after ``repeats``."""
        return self.overhead + self.decay * repeats

    def scaled(self, share: float) -> DeviceModel:
        """Return the model of a signal that only this ``share`` of the errors reaches."""
        return replace(self, decay=share * self.decay, overhead=share * self.overhead)

    @property
    def end_loss(self) -> float:
        """The share of the shots with an error that changes an observable but not the signal.

        An error changes the energy, so it dephases within a few steps unless it comes at the end.
        """
        return float(-np.expm1(-self.decay_exponent(_STEPS_TO_DEPHASE)))

    @property
    def gate_loss(self) -> float:
        """What is left of :attr:`end_loss` once readout error has been measured."""
        return float(-np.expm1(min(self.readout - self.decay_exponent(_STEPS_TO_DEPHASE), 0)))

    def seconds(self, repeats: float | np.ndarray, job_seconds: float) -> float | np.ndarray:
        """Return the time of one shot, given that of loading a job; 0 if it is not known."""
        return (repeats + self.shot_price) * (job_seconds / self.job_price if self.job_price else 0)

    def useful_depth(self, reps: int) -> int:
        """Return the largest power that keeps a useful signal, at ``reps`` repeats per power."""
        if not self.decay:
            return MAX_POWER
        return int(np.clip(LAST_USEFUL_DECAY / (self.decay * reps), 1, MAX_POWER))

    def scales_weights(self, decay: float | None) -> bool:
        """Return whether all weights may be scaled down alike, given the fitted ``decay``."""
        return self.is_noisy or decay is not None

    def signal_left(self, total_weight: float, decay: float | None) -> float:
        """Return the factor on all weights, if the fitted ones add up to ``total_weight``."""
        return min(total_weight, 1.0) if self.scales_weights(decay) else 1.0

    def missing_weight(self, total_weight: float, decay: float | None) -> float:
        """Return the weight that is not in ``total_weight``, or 0 if noise can account for it."""
        return 0.0 if self.scales_weights(decay) else max(1 - total_weight, 0.0)
