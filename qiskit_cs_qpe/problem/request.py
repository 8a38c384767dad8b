"""What the user asks of one call."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Request:
    """The keyword arguments of a call, checked."""

    precision: float | None = None
    """The wanted half-width, in the problem's units."""
    implied: bool = False
    """Whether the user did not ask for that precision."""
