"""The choices that are made before anything runs, and that a checkpoint keeps."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

from .series import Series


@dataclass(frozen=True)
class Design:
    """The outcome of planning."""

    series: tuple[Series, ...]
    depth: int
    """The deepest power of the first round."""
    ceiling: int
    """The deepest power that a later round may use."""
    goal: float | None = None
    """The wanted half-width from shot noise, in phase."""
    shots: int | None = None
    """The first round's shots, where a coarse goal needs fewer than the default."""
    allowance: float = 0.0
    """The most T_total that reaching the precision may take."""
    trotter_bound: float | None = None
    bound_in_intervals: bool = False
    noisy_device: bool = False
    ordering: str | None = None
    """The name of a Hamiltonian's order of terms."""

    def fields(self) -> dict[str, Any]:
        """The stored form."""
        return asdict(self)

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Design:
        """The inverse of :meth:`fields`."""
        return replace(cls(**fields), series=tuple(map(Series.from_fields, fields["series"])))
