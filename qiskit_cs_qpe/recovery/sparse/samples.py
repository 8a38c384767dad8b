"""One series' values in the form that the ℓ1 search works on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Samples:
    """Values at distinct positive powers. Columns are the real and the imaginary quadrature."""

    powers: np.ndarray
    values: np.ndarray
    inverse_variances: np.ndarray
    """One over each value's largest possible variance; 0 where nothing was measured."""
    noise_known: bool
    """If not, ``inverse_variances`` are known only up to a common factor."""

    @classmethod
    def merge(
        cls, powers: np.ndarray, values: np.ndarray, inverse_variances: np.ndarray | None
    ) -> Samples:
        """Fold negative powers onto positive ones, pool repeats, and drop power 0."""
        parts = np.column_stack([values.real, values.imag * np.sign(powers)])
        weights = np.ones_like(parts) if inverse_variances is None else inverse_variances
        useful = (powers != 0) & weights.any(axis=1)
        distinct, position = np.unique(np.abs(powers[useful]), return_inverse=True)
        sums, totals = np.zeros((2, len(distinct), 2))
        np.add.at(sums, position, (parts * weights)[useful])
        np.add.at(totals, position, weights[useful])
        means = np.divide(sums, totals, out=np.zeros_like(sums), where=totals > 0)
        return cls(distinct, means, totals, inverse_variances is not None)

    @property
    def measured(self) -> np.ndarray:
        """Which quadratures hold data."""
        return self.inverse_variances > 0

    @property
    def complex_values(self) -> np.ndarray:
        """One complex value per power."""
        return self.values[:, 0] + 1j * self.values[:, 1]
