"""The independent blocks of a matrix, which a conserved charge leaves between exact zeros."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

# A rough timing: with fewer summed indices, a plain product is quicker than finding the sectors.
_FEWEST_INDICES = 80


def sectors(matrix: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the rows and the columns of each block of nonzero entries that touches no other.

    Rows and columns take the largest label of any that they meet, until no label changes.
    """
    meets = matrix != 0
    columns = np.arange(1, matrix.shape[1] + 1, dtype=np.min_scalar_type(matrix.shape[1]))
    rows = (meets * columns).max(axis=1)
    while True:
        columns = (meets * rows[:, None]).max(axis=0)
        before = rows
        rows = (meets * columns).max(axis=1)
        if (rows == before).all():
            break
    for label in sorted(set(columns.tolist()) - {0}):
        yield (rows == label).nonzero()[0], (columns == label).nonzero()[0]


def sector_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return ``left @ right``, with no work spent on the zeros between the sectors of ``left``."""
    if len(right) < _FEWEST_INDICES:
        return left @ right
    product = np.zeros((len(left), right.shape[1]), dtype=complex)
    is_nonzero = right != 0
    for rows, columns in sectors(left):
        reached = is_nonzero[columns].any(axis=0).nonzero()[0]
        factors = left[rows].take(columns, 1), right[columns].take(reached, 1)
        product[rows[:, None], reached] = np.matmul(*factors)
    return product


def sector_qr(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Q and R with Q†·Q = 1 and Q·R = ``matrix``, and with its sectors kept apart."""
    isometries = []
    rests = []
    for rows, columns in sectors(matrix):
        isometry, triangle = np.linalg.qr(matrix[rows][:, columns])
        isometries.append(np.zeros((len(matrix), len(triangle)), dtype=complex))
        isometries[-1][rows] = isometry
        rests.append(np.zeros((len(triangle), matrix.shape[1]), dtype=complex))
        rests[-1][:, columns] = triangle
    return np.hstack(isometries), np.vstack(rests)
