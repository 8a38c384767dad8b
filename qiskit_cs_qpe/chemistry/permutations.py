"""Whether a file's two-electron integrals have 8-fold symmetry, or only 4-fold.

Real integrals always obey (pq|rs) = (rs|pq) = (qp|sr). In real orbitals they also equal (qp|rs),
and the format then lists one of all eight. In plane waves or eigenfunctions of Lz they do not, and
since zeros are left out, a file need not show which kind it is.
"""

from __future__ import annotations

import numpy as np

from .integrals import DEGENERATE

# Rounding to the six digits of a short file leaves negative eigenvalues of up to this share of the
# largest, in a matrix that has none.
_ROUNDING = 1e-4

AMBIGUOUS = (
    "The file does not show whether (pq|rs) stands for (qp|rs) too, as it does in real orbitals. "
    "It is read as if so. If the orbitals are complex, such as plane waves, list one such integral "
    "that is 0."
)


def two_body_table(
    indices: np.ndarray, values: np.ndarray, size: int, has_complex_orbitals: bool
) -> tuple[np.ndarray, bool]:
    """Return (pq|rs) with all four indices, and whether the file leaves its symmetry in doubt.

    Args:
        indices: A row p, q, r, s for each line of the file, counted from 0.
        values: Each line's integral.
        size: The number of orbitals.
        has_complex_orbitals: Whether the header says so.
    """
    is_written = np.zeros((size,) * 4, dtype=bool)
    is_written[*indices.T] = True
    fourfold = np.zeros((size,) * 4)
    is_listed = np.zeros_like(is_written)
    for order in ([0, 1, 2, 3], [2, 3, 0, 1], [1, 0, 3, 2], [3, 2, 1, 0]):
        fourfold[*indices.T[order]] = values
        is_listed[*indices.T[order]] = True
    partners = fourfold.swapaxes(0, 1)
    has_partner = is_listed.swapaxes(0, 1)
    differs = np.abs(fourfold - partners) > DEGENERATE
    eightfold = np.where(is_listed, fourfold, partners)
    # Both copies of a pair may differ in their last digits.
    eightfold = np.maximum(eightfold, eightfold.swapaxes(0, 1))
    if not differs.any():
        return eightfold, False
    lists_copies = is_written.transpose(1, 0, 3, 2)[is_written & differs].all()
    lists_copies &= is_written.transpose(2, 3, 0, 1)[is_written & differs].all()
    if has_complex_orbitals or lists_copies or (differs & is_listed & has_partner).any():
        return fourfold, False
    # A program that lists one of eight keeps both pairs in one order, so it never writes (21|12).
    p, q, r, s = indices.T
    if not ((p - q) * (r - s) < 0).any():
        return eightfold, False
    is_fourfold = _is_repulsive(fourfold)
    # Among three orbitals or more, one copy in two would not be repulsive by chance.
    is_rich = any(len(set(row)) > 2 for row in np.argwhere(differs).tolist())
    if is_fourfold != _is_repulsive(eightfold) or (is_fourfold and is_rich):
        return (fourfold if is_fourfold else eightfold), False
    return eightfold, True


def is_in_physicists_notation(two_body: np.ndarray) -> bool:
    """Return whether the table is ⟨pq|rs⟩ of real orbitals, with Coulomb and exchange swapped."""
    if np.allclose(two_body, two_body.swapaxes(0, 1), rtol=0, atol=DEGENERATE):
        return False
    excess = np.einsum("pqpq->pq", two_body) - np.abs(np.einsum("ppqq->pq", two_body))
    is_symmetric = np.allclose(two_body, two_body.swapaxes(0, 2), rtol=0, atol=DEGENERATE)
    return bool(is_symmetric and excess.min() > -DEGENERATE and excess.max() > DEGENERATE)


def _is_repulsive(two_body: np.ndarray) -> bool:
    """Whether the matrix of (pq|sr) has no negative eigenvalue, as for the Coulomb repulsion."""
    pairs = len(two_body) ** 2
    eigenvalues = np.linalg.eigvalsh(two_body.swapaxes(2, 3).reshape(pairs, pairs))
    return bool(eigenvalues[0] >= -_ROUNDING * eigenvalues[-1])
