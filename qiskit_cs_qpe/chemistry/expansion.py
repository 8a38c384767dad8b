"""A state as a list of its heaviest determinants, and the same state in other orbitals."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

# An expansion holds so many determinants at most. It is a design choice: 32 times what a state may
# keep, so that those left out hardly change the leading ones when the orbitals are rotated.
_MOST_HELD = 2**16
# Amplitudes within this share of each other are taken to be tied by spin or symmetry.
_TIED = 1e-6
# An amplitude below this share of the largest is what rounding left of one that is forbidden.
_NEGLIGIBLE = 1e-8


class Expansion(NamedTuple):
    """Determinants and their amplitudes, largest first."""

    strings: np.ndarray
    """A row for each determinant: its α and its β string, in which bit p is orbital p."""
    amplitudes: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray, alpha: np.ndarray, beta: np.ndarray) -> Expansion:
        """Return the heaviest entries of a CI vector.

        Args:
            matrix: The amplitudes, with a row for each α string and a column for each β string.
            alpha: The α strings.
            beta: The β strings.
        """
        kept = _heaviest(matrix.ravel())
        rows, columns = np.unravel_index(kept, matrix.shape)
        return cls(np.column_stack([alpha[rows], beta[columns]]), matrix.ravel()[kept])

    def part(self, kept: np.ndarray | slice) -> Expansion:
        """Return the determinants that ``kept`` selects."""
        return Expansion(self.strings[kept], self.amplitudes[kept])

    def leading(self, number: int) -> Expansion:
        """Return at most ``number`` determinants, normalised.

        Equal weights stay or go together, unless they are the largest.
        """
        sizes = np.abs(self.amplitudes)
        least = _NEGLIGIBLE * sizes[0]
        if len(sizes) > number and sizes[number] * (1 + _TIED) < sizes[0]:
            least = max(least, sizes[number] * (1 + _TIED))
        strings, amplitudes = self.part(np.flatnonzero(sizes > least)[:number])
        return Expansion(strings, amplitudes / np.linalg.norm(amplitudes))

    def rotated(self, rotation: np.ndarray) -> Expansion:
        """Return the same state in the orbitals φ·rotation, if it is now in the orbitals φ.

        The rotation is split into turns of two orbitals, each of which at most doubles the
        determinants. Only the heaviest are kept after each, so no full vector is ever formed.
        """
        alpha, rows = np.unique(self.strings[:, 0], return_inverse=True)
        beta, columns = np.unique(self.strings[:, 1], return_inverse=True)
        matrix = scipy.sparse.coo_array((self.amplitudes, (rows, columns)))
        for turn in _turns(rotation):
            alpha, matrix = _turned(alpha, matrix, *turn)
            beta, matrix = _turned(beta, matrix.T, *turn)
            matrix = matrix.T
        order = _heaviest(matrix.data)
        strings = np.column_stack([alpha[matrix.row[order]], beta[matrix.col[order]]])
        return Expansion(strings, matrix.data[order])


def as_strings(occupied: np.ndarray) -> np.ndarray:
    """Return the last axis of ``occupied`` as a number, in which bit p is orbital p."""
    bits = np.uint64(1) << np.arange(occupied.shape[-1], dtype=np.uint64)
    return (occupied * bits).sum(axis=-1, dtype=np.uint64)


def as_occupied(strings: np.ndarray, size: int) -> np.ndarray:
    """Return, along a new last axis, which of ``size`` orbitals each string fills."""
    return (strings[..., None] >> np.arange(size, dtype=np.uint64) & 1).astype(bool)


def _heaviest(amplitudes: np.ndarray) -> np.ndarray:
    """Return the places of the amplitudes that are held, largest first and equal ones in order."""
    places = _held(np.abs(amplitudes))
    return places[np.argsort(-np.abs(amplitudes[places]), kind="stable")][:_MOST_HELD]


def _held(sizes: np.ndarray) -> np.ndarray:
    least = _NEGLIGIBLE * sizes.max()
    if len(sizes) > _MOST_HELD:
        least = max(least, np.partition(sizes, -_MOST_HELD)[-_MOST_HELD])
    return np.flatnonzero(sizes >= least)


def _turns(rotation: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
    """Yield orbitals p ≤ q and 2 × 2 blocks whose product is ``rotation``, by Givens's method.

    A block with p = q flips the sign of that orbital.
    """
    rest = np.array(rotation, dtype=float)
    for p in range(len(rest)):
        for q in range(p + 1, len(rest)):
            if abs(rest[q, p]) > _NEGLIGIBLE:
                block = np.array([[rest[p, p], -rest[q, p]], [rest[q, p], rest[p, p]]])
                block /= math.hypot(*block[0])
                rest[[p, q]] = block.T @ rest[[p, q]]
                yield p, q, block
        if rest[p, p] < 0:
            yield p, p, -np.eye(2)


def _turned(
    strings: np.ndarray, matrix: scipy.sparse.coo_array, p: int, q: int, block: np.ndarray
) -> tuple[np.ndarray, scipy.sparse.coo_array]:
    """Apply one turn to the rows of a CI vector, and return its new strings and amplitudes."""
    pair = np.uint64(1 << p | 1 << q)
    stays = np.where(np.bitwise_count(strings & pair) == 1, block[0, 0], 1.0)
    movers = np.flatnonzero((strings >> p ^ strings >> q) & 1)
    moves = np.where(strings[movers] >> p & 1, block[0, 1], block[1, 0])
    between = np.uint64((1 << q) - (1 << p)) & ~pair
    moves *= (-1.0) ** np.bitwise_count(strings[movers] & between)
    reached, targets = np.unique(np.append(strings, strings[movers] ^ pair), return_inverse=True)
    sources = np.append(np.arange(len(strings)), movers)
    turned = (
        scipy.sparse.csr_array((np.append(stays, moves), (targets, sources))) @ matrix
    ).tocoo()
    kept = _held(np.abs(turned.data))
    used, rows = np.unique(turned.row[kept], return_inverse=True)
    entries = turned.data[kept], (rows, turned.col[kept])
    return reached[used], scipy.sparse.coo_array(entries, shape=(len(used), matrix.shape[1]))
