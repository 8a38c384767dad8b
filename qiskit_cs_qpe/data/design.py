"""The choices that are made before anything runs, and that checkpoints and signals keep."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

from ..evolution.expansion import TrotterExpansion
from .device_model import DeviceModel
from .noise import NoiseModel, with_noise_flag, with_noise_model
from .series import Series

# The format version of new runs. A run keeps the circuits of the version that it began under.
CIRCUIT_VERSION = 4


@dataclass(frozen=True)
class Design:
    """The Trotter steps of a run, how deep its circuits start and may go, and its device."""

    series: tuple[Series, ...]
    """The steps of the first round, longest first."""
    max_power: int
    """The largest power of the first series, unless later rounds need more."""
    ceiling: int
    """The largest power that any round may use."""
    longest_time: float | None = None
    """A ceiling on the evolution time, from the user's ``max_power``."""
    most_repeats: int | None = None
    """A ceiling on the Trotter steps in one circuit, from ``max_power`` or a device's noise."""
    is_adaptive: bool = False
    """Whether rounds go on until a precision is reached."""
    guaranteed: bool = False
    """Whether rounds also go on until no level of weight ``min_overlap`` can be hidden."""
    shots: int | None = None
    """The shots of a run that has one round, over all its steps, where they are not the default."""
    least_shots: float = 0.0
    """The shots that an eigenstate would need for the precision, if all were at the best power."""
    expansion: TrotterExpansion | None = None
    """How the energies depend on the step, if Trotter error is measured."""
    trotter_bound: float | None = None
    """A bound on the shift of any energy by a single step, where one is known."""
    bound_in_intervals: bool = False
    """Whether intervals are widened by that bound."""
    ordering: str | None = None
    """The name of a Hamiltonian's order of terms."""
    device: DeviceModel = DeviceModel()
    noise: NoiseModel = NoiseModel()
    """That of the backend when the run began. Formats 1 and 2 kept this, and no ``device``."""
    end_loss: float = 0.0
    """The share of an observable's value that a device's last gates and readout may take."""
    aim: float | None = None
    """The precision that the steps were chosen for, if a cap put the user's own out of reach."""
    circuit_version: int = CIRCUIT_VERSION
    """The format version at which the run began. Its circuits stay as that release built them."""

    @property
    def is_for_energies(self) -> bool:
        """Whether the run is on a Hamiltonian, and not on a unitary."""
        return self.ordering is not None

    @property
    def repeats(self) -> int:
        """The Trotter steps in a circuit of :attr:`max_power`."""
        return self.max_power * self.series[0].reps

    def ceiling_of(self, series: Series) -> int:
        """Return the largest power that ``series`` may use."""
        in_time = (self.longest_time or math.inf) / series.time_step * (1 + 1e-12)
        in_gates = (self.most_repeats or math.inf) / series.reps
        return max(1, int(min(self.ceiling, in_time, in_gates)))

    def power_for(self, series: Series, repeats: float) -> int:
        """Return the power at which ``series`` has ``repeats`` Trotter steps, or its ceiling."""
        return min(max(1, int(repeats / series.reps)), self.ceiling_of(series))

    def fields(self) -> dict[str, Any]:
        """Return the stored form."""
        return with_noise_flag(asdict(self))

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Design:
        """Return the design that :meth:`fields` stored."""
        return replace(
            cls(**with_noise_model(fields)),
            series=tuple(map(Series.from_fields, fields["series"])),
            expansion=fields.get("expansion") and TrotterExpansion(**fields["expansion"]),
            device=DeviceModel(**fields.get("device", {})),
        )
