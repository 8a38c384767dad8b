"""The family of ℓ1 problems that the paper's Algorithm 2 searches."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.limits import MAX_MATRIX_ENTRIES
from ..fourier import GridTransform, grid_waves

# Below this size a stored matrix is quicker than a transform: it fits a core's cache.
_SMALL_MATRIX = 2**16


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
        """Fold negative powers onto positive ones, pool repeats, and drop power 0.

        Args:
            powers: The power of each row.
            values: The complex signal there.
            inverse_variances: Those of each row's two quadratures; ``None`` if they are unknown.
        """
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


class ShiftProblem:
    r"""One :math:`\ell_1` problem per grid shift, as :meth:`SparseSolver.search` receives them.

    Entry :math:`k` of a solution at shift :math:`\nu` is the weight of the phase
    :math:`(k + \nu)/N`. The estimator builds this object; a solver only reads it.

    Attributes:
        shifts: The shifts :math:`\nu` to try.
        radius: The largest allowed Euclidean distance from the data.
    """

    def __init__(
        self,
        samples: Samples,
        size: int,
        num_shifts: int,
        radius: float,
        holdout: tuple[Samples, float] | None = None,
        seeds_only: bool = False,
    ) -> None:
        self.shifts = np.arange(num_shifts) / num_shifts - 0.5
        self.radius = radius
        self._samples = samples
        self._size = size
        self._holdout = holdout
        self._seeds_only = seeds_only
        self._rows = samples.measured.ravel()
        self._data = samples.values.ravel()[self._rows]
        self._small = len(self._rows) * size <= _SMALL_MATRIX

    def system(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the real matrix and data of shift number ``index``.

        When every power has both quadratures, the data are rotated and all shifts share one
        matrix object.
        """
        if self._rows.all():
            rotated = self._samples.complex_values * self._rotation(index).conj()
            return self._unshifted_matrix, rotated.view(float)
        check_matrix_size(len(self._samples.powers), self._size)
        return self._columns(self._rotation(index), np.arange(self._size)).T, self._data

    def accepts(self, index: int, solution: np.ndarray) -> bool:
        """Whether a solution may win: it has a positive weight and passes any hold-out test."""
        support = np.flatnonzero(solution)
        # Interior-point solvers leave entries of this relative size where the solution is zero.
        if not len(support) or solution.max() <= 1e-6 * np.abs(solution).max():
            return False
        if self._holdout is None:
            return True
        samples, tolerance = self._holdout
        phases = (support + self.shifts[index]) / self._size
        predicted = np.exp(2j * np.pi * np.outer(samples.powers, phases)) @ solution[support]
        errors = (predicted.view(float).reshape(-1, 2) - samples.values)[samples.measured]
        return bool(errors @ errors < len(errors) / 2 * tolerance**2)

    def _possible_shifts(self) -> np.ndarray:
        """The shifts that are not plainly infeasible.

        On a grid of size N, real weights give the powers n and n + N the same value, and n and
        N − n conjugate ones. The data's spread within such a group is beyond any solution.
        """
        whole = self._samples.measured.all(axis=1)
        bins = self._samples.powers % self._size
        mirrored = 2 * bins > self._size
        bins = np.where(mirrored, self._size - bins, bins)[whole]
        indices = np.arange(len(self.shifts))
        distinct, group, sizes = np.unique(bins, return_inverse=True, return_counts=True)
        real = 2 * distinct % self._size == 0
        tied = ((sizes > 1) | real)[group]
        rows = np.flatnonzero(whole)[tied]
        turns = np.outer(self._samples.powers[rows] / self._size, self.shifts)
        values = self._samples.complex_values[rows, None] * np.exp(-2j * np.pi * turns)
        values = np.where(mirrored[rows, None], values.conj(), values)
        used, group = np.unique(group[tied], return_inverse=True)
        means = np.zeros((len(used), len(indices)), dtype=complex)
        np.add.at(means, group, values / sizes[used][group, None])
        means.imag[real[used]] = 0
        distances = np.linalg.norm(values - means[group], axis=0)
        return indices[distances <= self.radius + 1e-9 * np.linalg.norm(self._data)]

    def _rotation(self, index: int | np.ndarray) -> np.ndarray:
        turns = np.multiply.outer(self.shifts[index], self._samples.powers / self._size)
        return np.exp(2j * np.pi * turns)

    def _columns(self, rotation: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Matrix columns as rows, for one ``rotation`` or for one each."""
        if self._small:
            waves = self._waves[columns]
        else:
            waves = grid_waves(self._samples.powers, columns, self._size)
        return (waves * rotation).view(float)[:, self._rows]

    def _correlate(
        self, rotation: np.ndarray, residual: np.ndarray, rough: bool = False
    ) -> np.ndarray:
        """The transposed matrix of the shift with this ``rotation``, times ``residual``.

        A small problem also takes a stack of either, and ``rough`` asks for single precision.
        """
        if len(self._data) < len(self._rows):
            padded = np.zeros((*residual.shape[:-1], len(self._rows)))
            padded[..., self._rows] = residual
            residual = padded
        rotated = np.ascontiguousarray(residual).view(complex) * rotation.conj()
        if not self._small:
            return self._transform(rotated)
        if rough:
            return rotated.view(float).astype(np.float32) @ self._rough_matrix
        return rotated.view(float) @ self._unshifted_matrix

    def _peak_correlations(self, indices: np.ndarray, residual: np.ndarray) -> np.ndarray:
        rotations = self._rotation(indices)
        if self._small:
            return np.abs(self._correlate(rotations, residual)).max(axis=1)
        correlations = (self._correlate(rotation, residual) for rotation in rotations)
        return np.array([max(values.max(), -values.min()) for values in correlations])

    @cached_property
    def _transform(self) -> GridTransform:
        return GridTransform(self._samples.powers, self._size)

    @cached_property
    def _waves(self) -> np.ndarray:
        check_matrix_size(len(self._samples.powers), self._size)
        return grid_waves(self._samples.powers, np.arange(self._size), self._size)

    @cached_property
    def _unshifted_matrix(self) -> np.ndarray:
        matrix = self._waves.view(float).T
        matrix.flags.writeable = False
        return matrix

    @cached_property
    def _rough_matrix(self) -> np.ndarray:
        return np.ascontiguousarray(self._unshifted_matrix, dtype=np.float32)


def check_matrix_size(num_powers: int, size: int) -> None:
    """Refuse a problem that is too large for a solver that needs the matrix written out."""
    if 2 * num_powers * size > MAX_MATRIX_ENTRIES:
        raise ValueError(
            f"This solver needs a matrix of {2 * num_powers} by {size}, above the limit of "
            f'{MAX_MATRIX_ENTRIES:,} entries. Use solver="homotopy" or lower max_power.'
        )
