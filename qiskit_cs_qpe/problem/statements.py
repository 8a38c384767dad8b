"""What the user states about the spectrum. Every interval takes these statements to be true."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ..common.validation import positive_number, real_number

# A design choice: it suits a fair initial state, and the cost of a run grows steeply below it.
DEFAULT_MIN_OVERLAP = 0.1


@dataclass(frozen=True)
class Statements:
    """Constraints on the levels that the state holds, in the units of ``precision``."""

    min_overlap: float = DEFAULT_MIN_OVERLAP
    """No wanted level has less weight."""
    is_overlap_stated: bool = False
    """Whether that weight is the user's own. If not, it is only what the run looks for."""
    min_gap: float | None = None
    """Every other level lies at least this far from each wanted one."""
    energy_range: tuple[float, float] | None = None
    """The wanted levels lie within it, and the state has none below."""

    def updated(
        self, min_overlap: object = None, min_gap: object = None, energy_range: object = None
    ) -> Statements:
        """Return these statements, with each argument that is not ``None`` checked and put in."""
        changes: dict[str, Any] = {}
        if min_overlap is not None:
            changes["min_overlap"] = checked_overlap(min_overlap)
            changes["is_overlap_stated"] = True
        if min_gap is not None:
            changes["min_gap"] = positive_number("min_gap", min_gap)
        if energy_range is not None:
            changes["energy_range"] = _checked_range(energy_range)
        return replace(self, **changes)

    def without(self, name: str) -> Statements:
        """Return these statements, less ``"min_gap"`` or ``"energy_range"``."""
        changes: dict[str, Any] = {name: None}
        return replace(self, **changes)

    def require_for_phases(self) -> None:
        """Refuse the statements that cannot hold for a unitary."""
        if self.energy_range is not None:
            raise ValueError(
                "energy_range is about a Hamiltonian's energies, but this signal has no time step."
            )
        if (self.min_gap or 0.0) > 0.5:
            raise ValueError(
                f"min_gap={self.min_gap:g} is in turns, and no two phases are more than 0.5 apart. "
                "Divide a gap in radians by 2π."
            )


def checked_overlap(min_overlap: object) -> float:
    """Return ``min_overlap`` as a weight above 0 and at most 1."""
    weight = positive_number("min_overlap", min_overlap)
    if weight > 1:
        raise ValueError(f"min_overlap is a weight, so it is at most 1, not {min_overlap!r}.")
    return weight


def _checked_range(energy_range: Any) -> tuple[float, float]:
    try:
        low, high = energy_range
    except (TypeError, ValueError):
        raise TypeError(f"energy_range must be a pair (low, high), not {energy_range!r}.") from None
    low = real_number("The low end of energy_range", low)
    high = real_number("The high end of energy_range", high)
    if low >= high:
        raise ValueError(f"energy_range must have low < high, but is ({low:g}, {high:g}).")
    return low, high
