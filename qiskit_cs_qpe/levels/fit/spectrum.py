"""The fitted levels, each with its interval and the diagnostics that go with it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .diagnostics import Diagnostic, Kind
from .likelihood import Fit, Likelihood

# A Trotter step changes a weight by a few percent, so by choice this share counts as all of it.
_WEIGHT_KEPT_BY_A_STEP = 0.97


@dataclass(frozen=True, eq=False)
class Level:
    """One level at step zero. Fitted levels that meet there are its ``members``."""

    members: np.ndarray
    shares: np.ndarray
    """Each member's share of the weight."""
    phase: float
    weight: float
    margins: np.ndarray
    """How far the 95% interval reaches below and above the phase."""
    weight_error: float = 0.0
    diagnostics: tuple[Diagnostic, ...] = ()
    """What speaks against this level being where it is."""
    caution: np.ndarray | float = 0.0
    """What the reported interval adds to ``margins``, for errors that the fit does not describe."""

    @property
    def interval(self) -> np.ndarray:
        """The phases at the ends of the reported interval."""
        return self.phase + (self.margins + self.caution) * [-1, 1]

    @property
    def is_probable_only(self) -> bool:
        """Whether it could still be a peak of noise."""
        return any(each.kind is Kind.FAINT for each in self.diagnostics)

    def may_reach(self, weight: float, sigmas: float = 2) -> bool:
        """Return whether the level may have ``weight``, within ``sigmas`` standard errors."""
        return bool(self.weight + sigmas * self.weight_error >= _WEIGHT_KEPT_BY_A_STEP * weight)

    def gradient(self, length: int) -> np.ndarray:
        """Return the derivative of the phase by each of the fit's ``length`` parameters."""
        row = np.zeros(length)
        row[self.members] = self.shares
        return row

    def holds_heavier(self, other: Level) -> bool:
        """Return whether this level's interval holds ``other``, and that has more weight."""
        low, high = self.interval
        return bool(other.weight > self.weight and low <= other.phase <= high)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The fit of all the data, and its certain and probable levels in no special order."""

    likelihood: Likelihood
    fit: Fit
    """It also holds the levels that are too faint to list."""
    levels: tuple[Level, ...]
    diagnostics: tuple[Diagnostic, ...] = ()
    has_level: bool = True
    """Whether any level stands out from the noise, and has an error bar."""
    scatter: float = 0.0
    """The variance that levels too faint to fit add to each value, whatever its shots."""

    def excess(self, level: Level) -> float:
        """Return how many times the expected variance a level's higher Trotter orders take."""
        return float(self._excesses[level.members].max())

    def is_reportable(self, level: Level, weight: float) -> bool:
        """Return whether a level that was not asked for is sure enough to report.

        One of this ``weight`` is real even if its place is in doubt, since its interval shows that.
        """
        kinds = {each.kind for each in level.diagnostics}
        is_clean = not kinds and self.excess(level) == 1
        return is_clean or (level.may_reach(weight) and kinds <= {Kind.MOVABLE})

    @cached_property
    def _excesses(self) -> np.ndarray:
        prior = self.likelihood.prior
        model = self.fit.model
        return prior.whitening(model).excess if prior else np.ones(model.size)
