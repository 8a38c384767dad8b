"""What recovery returns."""

from __future__ import annotations

import enum
from dataclasses import dataclass, field

import numpy as np

from .fit.model import Model


class Doubt(enum.Enum):
    """The kinds of doubt that the data can raise."""

    NO_GRID_SOLUTION = enum.auto()
    NO_LEVEL = enum.auto()
    MISFIT = enum.auto()
    RIVAL = enum.auto()
    UNRESOLVED = enum.auto()
    DECAY = enum.auto()
    FAINT = enum.auto()


@dataclass(frozen=True)
class Finding:
    """One doubt. ``text`` has a ``{}`` for each of ``phases``, to be filled in the user's units."""

    doubt: Doubt
    text: str
    phases: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The significant levels, in no special order."""

    phases: np.ndarray
    weights: np.ndarray
    margins: np.ndarray
    """How far each 95% interval reaches below and above its phase; shape (k, 2)."""
    model: Model
    """The whole fit, with the levels that are too faint to report."""
    findings: tuple[Finding, ...] = ()
    covariance: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """Of the model's parameters; empty for the paper's answer."""
