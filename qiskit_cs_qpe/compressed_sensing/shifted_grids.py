"""The matrices F_ν of all grid shifts, applied without being written out where they are large."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..common.fourier import GridTransform, grid_waves
from ..common.limits import MAX_MATRIX_ENTRIES

# Below this size a stored matrix is quicker than a transform: it fits a core's cache.
_SMALL_MATRIX = 2**16


class ShiftedGrids:
    """The real form of F_ν and of the ``data``, with a row for each quadrature that was measured.

    The arguments are the attributes of a :class:`ShiftProblem`.
    """

    def __init__(
        self, powers: np.ndarray, values: np.ndarray, size: int, shifts: np.ndarray
    ) -> None:
        self._powers = powers
        self._measured = ~np.isnan(values)
        self._values = np.nan_to_num(values) @ [1, 1j]
        self._size = size
        self._shifts = shifts
        self._rows = self._measured.ravel()
        self.data = values.ravel()[self._rows]
        self.is_small = len(self._rows) * size <= _SMALL_MATRIX

    def system(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrix and the data of one shift, as :meth:`ShiftProblem.system` does."""
        if self._rows.all():
            return self._unshifted_matrix, (self._values * self.rotation(index).conj()).view(float)
        check_matrix_size(len(self._powers), self._size)
        return self.columns(self.rotation(index), np.arange(self._size)).T, self.data

    def possible_shifts(self, radius: float) -> np.ndarray:
        """Return the shifts that are not plainly infeasible.

        On a grid of size N, real weights give the powers n and n + N the same value, and n and
        N − n conjugate ones. The data's spread within such a group is beyond any solution.
        """
        whole = self._measured.all(axis=1)
        bins = self._powers % self._size
        mirrored = 2 * bins > self._size
        bins = np.where(mirrored, self._size - bins, bins)[whole]
        indices = np.arange(len(self._shifts))
        distinct, group, sizes = np.unique(bins, return_inverse=True, return_counts=True)
        real = 2 * distinct % self._size == 0
        tied = ((sizes > 1) | real)[group]
        rows = np.flatnonzero(whole)[tied]
        turns = np.outer(self._powers[rows] / self._size, self._shifts)
        values = self._values[rows, None] * np.exp(-2j * np.pi * turns)
        values = np.where(mirrored[rows, None], values.conj(), values)
        used, group = np.unique(group[tied], return_inverse=True)
        means = np.zeros((len(used), len(indices)), dtype=complex)
        np.add.at(means, group, values / sizes[used][group, None])
        means.imag[real[used]] = 0
        distances = np.linalg.norm(values - means[group], axis=0)
        return indices[distances <= radius + 1e-9 * np.linalg.norm(self.data)]

    def rotation(self, index: int | np.ndarray) -> np.ndarray:
        turns = np.multiply.outer(self._shifts[index], self._powers / self._size)
        return np.exp(2j * np.pi * turns)

    def columns(self, rotation: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return matrix columns as rows, for one ``rotation`` or for one each."""
        if self.is_small:
            waves = self._waves[columns]
        else:
            waves = grid_waves(self._powers, columns, self._size)
        return (waves * rotation).view(float)[:, self._rows]

    def correlate(
        self, rotation: np.ndarray, residual: np.ndarray, rough: bool = False
    ) -> np.ndarray:
        """Return the transposed matrix of the shift with this ``rotation``, times ``residual``.

        A small problem also takes a stack of either, and ``rough`` asks for single precision.
        """
        if len(self.data) < len(self._rows):
            padded = np.zeros((*residual.shape[:-1], len(self._rows)))
            padded[..., self._rows] = residual
            residual = padded
        rotated = np.ascontiguousarray(residual).view(complex) * rotation.conj()
        if not self.is_small:
            return self._transform(rotated)
        if rough:
            return rotated.view(float).astype(np.float32) @ self._rough_matrix
        return rotated.view(float) @ self._unshifted_matrix

    def peak_correlations(self, indices: np.ndarray, residual: np.ndarray) -> np.ndarray:
        rotations = self.rotation(indices)
        if self.is_small:
            return np.abs(self.correlate(rotations, residual)).max(axis=1)
        correlations = (self.correlate(rotation, residual) for rotation in rotations)
        return np.array([max(values.max(), -values.min()) for values in correlations])

    @cached_property
    def _transform(self) -> GridTransform:
        return GridTransform(self._powers, self._size)

    @cached_property
    def _waves(self) -> np.ndarray:
        check_matrix_size(len(self._powers), self._size)
        return grid_waves(self._powers, np.arange(self._size), self._size)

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
