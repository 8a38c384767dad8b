"""What the user asks of one call."""

from __future__ import annotations

from dataclasses import dataclass

from ..common.validation import positive_number

# A design choice: it suits a fair initial state, and the cost of a run grows steeply below it.
DEFAULT_MIN_OVERLAP = 0.1
MEASURED, BOUND = "measured", "bound"
DEPTH, GATES = "depth", "gates"


@dataclass(frozen=True)
class Request:
    """The accuracy that a call asks for, from its keyword arguments."""

    precision: float | None = None
    """The wanted half-width, in the problem's units."""
    implied: bool = False
    """Whether the user did not ask for that precision."""
    min_overlap: float = DEFAULT_MIN_OVERLAP
    trotter_error: str | None = None
    num_levels: int = 1

    def __post_init__(self) -> None:
        if self.trotter_error not in (None, MEASURED, BOUND):
            raise ValueError(
                f'trotter_error must be "measured", "bound" or None, not {self.trotter_error!r}.'
            )


def checked_overlap(min_overlap: object) -> float:
    """Return ``min_overlap`` as a weight above 0 and at most 1, or the default for ``None``."""
    if min_overlap is None:
        return DEFAULT_MIN_OVERLAP
    weight = positive_number("min_overlap", min_overlap)
    if weight > 1:
        raise ValueError(f"min_overlap is a weight, so it is at most 1, not {min_overlap!r}.")
    return weight
