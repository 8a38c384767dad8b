"""Pauli terms as a product of Pauli eigenstates sees them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..problem.paulis import Term

# A qubit whose Bloch vector has less than this along every axis has no basis state to speak for it.
_POLARISED = 0.7


def is_near_product(bloch: np.ndarray) -> bool:
    """Whether one product of Pauli eigenstates can stand for a state with these Bloch vectors."""
    return bool(np.abs(bloch).max(axis=1).min() > _POLARISED)


def in_frame(terms: Sequence[Term], bloch: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which qubits each term flips and reads, and its amplitude, where the state is all zeros."""
    width = len(bloch)
    x, z = _bits([term.x for term in terms], width), _bits([term.z for term in terms], width)
    letters = np.where(x, z, 2)  # 0, 1 and 2 for X, Y and Z.
    axes = np.abs(bloch).argmax(axis=1)
    # Turning X → Y → Z → X is a rotation, and so is reversing Y and Z together.
    turned = (letters + 2 - axes) % 3
    flips, signs = (x | z) & (turned != 2), (x | z) & (turned != 0)
    reversed_ = bloch[np.arange(width), axes] < 0
    quarter_turns = (flips & signs).sum(axis=1) + 2 * (signs & reversed_).sum(axis=1)
    return flips, signs, np.array([term.value for term in terms]) * 1j ** (quarter_turns % 4)


def _bits(masks: Sequence[int], width: int) -> np.ndarray:
    size = (width + 7) // 8
    packed = np.frombuffer(b"".join(mask.to_bytes(size, "little") for mask in masks), np.uint8)
    return np.unpackbits(packed.reshape(-1, size), axis=1, count=width, bitorder="little") > 0
