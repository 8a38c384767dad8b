"""What the user asks of one call."""

from __future__ import annotations

from dataclasses import dataclass

from .lineshape import Lineshape
from .statements import Statements

MEASURED = "measured"
BOUND = "bound"
DEPTH = "depth"
GATES = "gates"
LEVELS = "levels"
SPECTRUM = "a spectral function"
RESPONSE = "a response function"


@dataclass(frozen=True)
class Request:
    """The accuracy that a call asks for, from its keyword arguments."""

    precision: float | None = None
    """The wanted half-width, in the problem's units."""
    is_implied: bool = False
    """Whether the user did not ask for that precision."""
    statements: Statements = Statements()
    trotter_error: str | None = None
    num_levels: int = 1
    lineshape: Lineshape | None = None
    """For a spectral or response function, whose ``precision`` is a share of one line's height."""
    subject: str = LEVELS
    """What is asked for, in words. A run goes on only from data with the same subject."""

    def __post_init__(self) -> None:
        if self.trotter_error not in (None, MEASURED, BOUND):
            raise ValueError(
                f'trotter_error must be "measured", "bound" or None, not {self.trotter_error!r}.'
            )

    @property
    def tolerated_shift(self) -> float | None:
        """How far a level may move within the precision."""
        if self.lineshape is None or self.precision is None:
            return self.precision
        return self.precision / self.lineshape.steepest_slope

    @property
    def min_overlap(self) -> float:
        """The least weight of a level that must not be missed."""
        return self.statements.min_overlap
