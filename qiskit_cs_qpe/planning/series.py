"""A series: the powers of one step, measured one way."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from ..common.validation import count, positive_number

ANCILLA, REFERENCE = "ancilla", "reference"


@dataclass(frozen=True)
class Series:
    """Which step is repeated, and with which circuits. The defaults describe a plain unitary."""

    time_step: float = 1.0
    """The time that one power covers."""
    reps: int = 1
    """How often the product formula is repeated within one power."""
    circuits: str = ANCILLA
    twirled: bool = False
    """Whether the circuits are protected against coherent errors."""

    def __post_init__(self) -> None:
        positive_number("time_step", self.time_step)
        count("reps", self.reps)
        if self.circuits not in (ANCILLA, REFERENCE):
            raise ValueError(f"circuits is {self.circuits!r}, not {ANCILLA!r} or {REFERENCE!r}.")

    @property
    def trotter_step(self) -> float:
        """δ, the time that one repetition of the formula covers."""
        return self.time_step / self.reps

    def fields(self) -> dict[str, Any]:
        """The stored form."""
        return asdict(self)

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Series:
        """The inverse of :meth:`fields`."""
        return cls(**fields)
