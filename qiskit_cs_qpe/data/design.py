"""The choices that are made before anything runs, and that a checkpoint keeps."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

from ..evolution.expansion import TrotterExpansion
from .series import Series

CIRCUIT_VERSION = 3


@dataclass(frozen=True)
class Design:
    """The outcome of planning."""

    series: tuple[Series, ...]
    depth: int
    """The deepest power of the first series in the first round."""
    ceiling: int
    """The deepest power that a later round may use."""
    goal: float | None = None
    """The wanted half-width from shot noise, in phase."""
    shots: int | None = None
    """The first round's shots where they are not the default: each circuit's, or all steps'."""
    allowance: float = 0.0
    """The most T_total that reaching the precision may take."""
    trotter_bound: float | None = None
    bound_in_intervals: bool = False
    noisy_device: bool = False
    ordering: str | None = None
    """The name of a Hamiltonian's order of terms."""
    min_overlap: float | None = None
    """The weight that the run must not miss; ``None`` if it does not measure on for that."""
    least_cost: float = 0.0
    """The T_total that a pure state would need for the precision."""
    law: TrotterExpansion | None = None
    """How to join the series, if Trotter error is measured."""
    longest_time: float | None = None
    most_repeats: int | None = None
    """Further ceilings, on the evolution time and on the Trotter steps in one circuit."""
    slow_circuits: bool = False
    """Whether to measure few powers, with many shots each."""
    end_loss: float = 0.0
    """The share of an observable's value that a device's last gates and readout may take."""

    circuit_version: int = CIRCUIT_VERSION
    """The format version at which the run began. Its circuits stay as that release built them."""

    def ceiling_of(self, series: Series) -> int:
        """The deepest power that ``series`` may use."""
        in_time = (self.longest_time or math.inf) / series.time_step * (1 + 1e-12)
        return max(
            1, int(min(self.ceiling, in_time, (self.most_repeats or math.inf) / series.reps))
        )

    def matching_depth(self, series: Series, repeats: int) -> int:
        """The power at which ``series`` has about ``repeats`` Trotter steps, within its ceiling."""
        return min(max(1, repeats // series.reps), self.ceiling_of(series))

    def fields(self) -> dict[str, Any]:
        """The stored form."""
        return asdict(self)

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Design:
        """The inverse of :meth:`fields`."""
        law = None if fields.get("law") is None else TrotterExpansion(**fields["law"])
        series = tuple(map(Series.from_fields, fields["series"]))
        return replace(cls(**fields), series=series, law=law)
