"""What a device's noise does to a signal, as the fit and the planner both need to know."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

# Errors in preparation and readout are taken to leave at least this share of every weight.
_LEAST_SIGNAL_LEFT = 0.5


@dataclass(frozen=True)
class NoiseModel:
    """The kinds of error to expect. Their sizes are fitted, or come from a ``DeviceModel``."""

    is_reported: bool = False
    """Whether the backend reported gate errors. If not, the data may still show decay."""

    @property
    def expects_decay(self) -> bool:
        """Whether a decaying signal is put down to the device, and not to unresolved levels."""
        return self.is_reported

    @property
    def limits_depth(self) -> bool:
        """Whether deep circuits lose their signal, so that depth cannot stand in for shots."""
        return self.is_reported

    @property
    def biases_circuits(self) -> bool:
        """Whether readout and coherent errors may move a circuit's mean, whatever its shots."""
        return self.is_reported

    @property
    def shot_factor(self) -> float:
        """How many times the ideal shots it may take to find a level: 1/(signal left)²."""
        return _LEAST_SIGNAL_LEFT**-2 if self.is_reported else 1.0

    def scales_weights(self, decay: float | None) -> bool:
        """Return whether all weights may be scaled down alike, given the fitted ``decay``."""
        return self.is_reported or decay is not None

    def signal_left(self, total_weight: float, decay: float | None) -> float:
        """Return the factor on all weights, if the fitted ones add up to ``total_weight``."""
        return min(total_weight, 1.0) if self.scales_weights(decay) else 1.0

    def plausible_signal_left(self, total_weight: float, decay: float | None) -> float:
        """Return :meth:`signal_left`, but at least a half if the backend reported no errors."""
        left = self.signal_left(total_weight, decay)
        return left if self.is_reported else max(left, _LEAST_SIGNAL_LEFT)

    def missing_weight(self, total_weight: float, decay: float | None) -> float:
        """Return the weight of the levels that are not in ``total_weight``.

        Where noise can account for it, there is no sign of such levels, and this is 0.
        """
        return 0.0 if self.scales_weights(decay) else max(1 - total_weight, 0.0)


def with_noise_flag(fields: dict[str, Any]) -> dict[str, Any]:
    """Return the result of ``asdict`` as files have it, with one flag for the noise model."""
    stored = dict(fields)
    stored["noisy_device"] = stored.pop("noise")["is_reported"]
    return stored


def with_noise_model(stored: dict[str, Any]) -> dict[str, Any]:
    """Return stored fields with the noise model in place of its flag."""
    fields = dict(stored)
    fields["noise"] = NoiseModel(bool(fields.pop("noisy_device", False)))
    return fields
