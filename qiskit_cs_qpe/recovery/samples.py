"""Measured values in the one form that recovery works on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Samples:
    """Values at distinct positive powers. Columns are the real and the imaginary quadrature."""

    powers: np.ndarray
    values: np.ndarray
    precisions: np.ndarray
    """One over each value's largest possible variance; 0 where nothing was measured."""
    noise_known: bool
    """If not, ``precisions`` are known only up to a common factor."""
    counted: bool
    """Whether the values are means of counted outcomes, whose variance shrinks towards ±1."""
    returned: np.ndarray | None = None
    """The share of each value's outcomes that were ±1 and not 0; ``None`` if all were."""

    @classmethod
    def merge(
        cls,
        powers: np.ndarray,
        values: np.ndarray,
        precisions: np.ndarray | None,
        returned: np.ndarray | None = None,
    ) -> Samples:
        """Fold negative powers onto positive ones, pool repeats, and drop power 0."""
        parts = np.column_stack([values.real, values.imag * np.sign(powers)])
        noise_known = precisions is not None
        if precisions is None:
            precisions = np.ones_like(parts)
        useful = (powers != 0) & precisions.any(axis=1)
        parts, precisions = parts[useful], precisions[useful]
        distinct, position = np.unique(np.abs(powers[useful]), return_inverse=True)
        sums, totals, lost = np.zeros((3, len(distinct), 2))
        np.add.at(sums, position, parts * precisions)
        np.add.at(totals, position, precisions)
        means = np.divide(sums, totals, out=np.zeros_like(sums), where=totals > 0)
        if noise_known and returned is not None:
            np.add.at(lost, position, (1 - returned[useful]) * precisions)
            shares = 1 - np.divide(lost, totals, out=np.zeros_like(lost), where=totals > 0)
            # Only counting gives a share below 1, even where the precisions are not whole.
            if shares.min(initial=1) < 1 - 1e-12 and np.all(np.abs(means) <= shares + 1e-9):
                return cls(distinct, means, totals, True, True, shares)
        plus_ones = (totals + sums) / 2
        counted = (
            noise_known
            and bool(np.all(np.abs(plus_ones - np.round(plus_ones)) < 1e-4))
            and bool(np.all(np.abs(means) <= 1 + 1e-12))
        )
        return cls(distinct, means, totals, noise_known, counted)

    @property
    def measured(self) -> np.ndarray:
        """Which quadratures hold data."""
        return self.precisions > 0

    @property
    def complex_values(self) -> np.ndarray:
        """One complex value per power."""
        return self.values[:, 0] + 1j * self.values[:, 1]
