"""Many whole shots of a matrix product state at once.

Each site is drawn given those before it, as in Ferris and Vidal, Phys. Rev. B 85, 165146 (2012). A
shot's bits so far fix its charge, so its vector lies in one sector of the bond. Shots are sorted by
that sector, and multiplied by its small block alone.

Single precision halves the time. Its errors of 1e-7 are far below the noise of any number of shots
that fits in memory.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .sectors import sectors

# So many shots are drawn together, which keeps their vectors in the processor's cache.
_SHOTS_AT_ONCE = 4096


class _Branch(NamedTuple):
    """One outcome of a site: its ``matrix`` leads from one sector to the next bond's ``sector``."""

    matrix: np.ndarray
    sector: int


def draw_sites(tensors: Sequence[np.ndarray], shots: int, rng: np.random.Generator) -> np.ndarray:
    """Return a row of bits for each shot, with a column for each site.

    Args:
        tensors: A right-canonical state, with the axes (left, site, right).
        shots: The number of rows.
        rng: Draws them.
    """
    sites = list(_branches(tensors))
    bits = np.empty((len(tensors), shots), dtype=bool)
    for start in range(0, shots, _SHOTS_AT_ONCE):
        rows = np.arange(start, min(start + _SHOTS_AT_ONCE, shots))
        arrived = {0: [(rows, np.ones((len(rows), 1), dtype=np.complex64))]}
        for column, branches in zip(bits, sites, strict=True):
            waiting = arrived
            arrived = defaultdict(list)
            for sector, parts in waiting.items():
                rows, vectors = map(np.concatenate, zip(*parts, strict=True))
                zero, one = branches[sector]
                column[rows], after_zero, after_one = _measure(vectors, zero, one, rng)
                if len(after_zero):
                    arrived[zero.sector].append((rows[~column[rows]], after_zero))
                if len(after_one):
                    arrived[one.sector].append((rows[column[rows]], after_one))
    return bits.T


def _measure(
    vectors: np.ndarray, zero: _Branch, one: _Branch, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draw a bit for each vector. Return those, and the unit vectors that the 0s and 1s lead to."""
    images = [(vectors @ branch.matrix).view(np.float32) for branch in (zero, one)]
    weights = [np.einsum("sa,sa->s", image, image) for image in images]
    is_one = rng.random(len(vectors)) * (weights[0] + weights[1]) < weights[1]
    further = []
    for image, weight, is_chosen in zip(images, weights, (~is_one, is_one), strict=True):
        chosen = image.compress(is_chosen, axis=0)
        chosen *= 1 / np.sqrt(weight[is_chosen, None])
        further.append(chosen.view(np.complex64))
    return is_one, further[0], further[1]


def _branches(tensors: Sequence[np.ndarray]) -> Iterator[list[list[_Branch]]]:
    """Yield, for each site, both outcomes of each sector of the bond to its left."""
    members = [np.arange(1)]
    for tensor in tensors:
        outcomes = [tensor[own, bit].astype(np.complex64) for own in members for bit in (0, 1)]
        # An outcome that cannot come leads to no sector, and keeps a column of zeros.
        branches = [_Branch(np.zeros_like(matrix[:, :1]), -1) for matrix in outcomes]
        members = []
        for leading, columns in sectors(np.array([matrix.any(axis=0) for matrix in outcomes])):
            for outcome in leading:
                branches[outcome] = _Branch(outcomes[outcome][:, columns], len(members))
            members.append(columns)
        yield [branches[index : index + 2] for index in range(0, len(branches), 2)]
