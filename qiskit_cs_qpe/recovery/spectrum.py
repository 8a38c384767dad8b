"""What recovery returns."""

from __future__ import annotations

import enum
from collections.abc import Mapping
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
    ALIAS = enum.auto()
    """A whole set of levels fits as well at other phases."""
    HIDDEN = enum.auto()
    """A level of weight ``min_overlap`` may be unreported."""
    TOO_LIGHT = enum.auto()
    """No level reaches ``min_overlap``."""


@dataclass(frozen=True)
class Finding:
    """One doubt, with the phases that it is about and the numbers that its warning quotes."""

    doubt: Doubt
    phases: tuple[float, ...] = ()
    numbers: Mapping[str, float] = field(default_factory=dict)
    error: Exception | None = None
    """What recovery caught and went on from."""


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
