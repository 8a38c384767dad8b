"""What the data can say against a fit."""

from __future__ import annotations

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from .model import Model


class Kind(enum.Enum):
    """The kinds of diagnostic."""

    NO_GRID_SOLUTION = enum.auto()
    NO_LEVEL = enum.auto()
    MISFIT = enum.auto()
    DECAY = enum.auto()
    ROTATION = enum.auto()
    """The ancilla's angle is off by a constant."""
    MOVABLE = enum.auto()
    """One level fits about as well at another phase."""
    ALIAS = enum.auto()
    """A whole set of levels fits about as well at other phases."""
    FOLDED = enum.auto()
    """A wanted energy may be that of a level one period of the step away."""
    UNRESOLVED = enum.auto()
    FAINT = enum.auto()
    """A level is probable, but not certain."""
    UNCONFIRMED = enum.auto()
    """Too few Trotter steps show a level for it to be told from an alias."""
    LOW_WEIGHT = enum.auto()
    """The wanted level does not reach ``min_overlap``."""
    DENSE = enum.auto()
    """The peaks are so many and so light that each may be several levels."""
    FALSE_GAP = enum.auto()
    """The data contradict ``min_gap``."""
    FALSE_RANGE = enum.auto()
    """The data contradict ``energy_range``."""


class Alternative(NamedTuple):
    """Another fit, and how much more likelihood ratio it would take to settle between the two."""

    model: Model
    shortfall: float


@dataclass(frozen=True)
class Diagnostic:
    """One finding, with the phases that it is about and the numbers that its warning quotes."""

    kind: Kind
    phases: tuple[float, ...] = ()
    numbers: Mapping[str, float] = field(default_factory=dict)
    alternatives: tuple[Alternative, ...] = ()
    """The fits that further data must reject, or confirm, to end it."""
    reason: str = ""
