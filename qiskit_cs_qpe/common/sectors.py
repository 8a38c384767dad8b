"""The independent blocks of a matrix, which a conserved charge leaves between exact zeros."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np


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
