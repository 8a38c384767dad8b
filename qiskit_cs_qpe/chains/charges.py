"""The charges that a Hamiltonian conserves: weighted counts of the qubits at 1, and parities."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from ..problem.paulis import Term, one_norm, set_bits

# The part of each letter that raises a qubit from 0 to 1, and the part that lowers it.
_PARTS: dict[str, dict[str, complex]] = {
    "X": {"+": 1, "-": 1},
    "Y": {"+": 1j, "-": -1j},
    "Z": {"Z": 1},
}
# XX + YY cancels its pair creation to rounding. This share of the terms allows for typed decimals.
_CANCELLED = 1e-10

Product = tuple[tuple[str, int], ...]
"""Operators "+", "-" and "Z", each with its qubit. "+" is |1⟩⟨0|."""


class Charge(NamedTuple):
    """The sum Σ wⱼ·nⱼ over the bits nⱼ of a basis state, modulo 2 if it is a parity."""

    weights: np.ndarray
    is_parity: bool


def raising_and_lowering(terms: Iterable[Term]) -> dict[Product, complex]:
    """Rewrite Σ hⱼ·Pⱼ with X = σ⁺ + σ⁻ and Y = i·(σ⁺ − σ⁻), and drop the products that cancel."""
    by_flips = defaultdict(list)
    for term in terms:
        by_flips[term.x].append(term)
    products: dict[Product, complex] = {}
    for group in by_flips.values():
        sums: dict[Product, complex] = defaultdict(complex)
        for term in group:
            for parts in product(*(_PARTS[letter].items() for letter in term.label)):
                names, factors = zip(*parts, strict=True)
                sums[tuple(zip(names, term.qubits, strict=True))] += term.value * math.prod(factors)
        least = _CANCELLED * one_norm(group)
        products |= {key: value for key, value in sums.items() if abs(value) > least}
    return products


def conserved_charges(products: Iterable[Product], num_qubits: int) -> list[Charge]:
    """Return a basis of the counts that no product changes, and of the further parities."""
    changes = {tuple(part for part in each if part[0] != "Z") for each in products}
    rows = [{qubit: 1 if name == "+" else -1 for name, qubit in each} for each in sorted(changes)]
    charges = [Charge(weights, False) for weights in _null_space(rows, num_qubits)]
    # A parity is new unless it is a sum of known charges, modulo 2.
    known = _BinaryRows(_mask(np.flatnonzero(charge.weights % 2)) for charge in charges)
    for mask in _BinaryRows(map(_mask, rows)).null_space(num_qubits):
        if known.add(mask):
            weights = np.isin(np.arange(num_qubits), set_bits(mask)).astype(int)
            charges.append(Charge(weights, True))
    return charges


def allowed_entries(charges: Sequence[Charge], first: int, second: int) -> np.ndarray:
    """Return which entries of a gate keep every charge. ``first`` is its index's low bit."""
    allowed = np.ones((4, 4), dtype=bool)
    for weights, is_parity in charges:
        values = np.array([0, weights[first], weights[second], weights[first] + weights[second]])
        changes = np.subtract.outer(values, values)
        allowed &= (changes % 2 if is_parity else changes) == 0
    return allowed


def _null_space(rows: Iterable[dict[int, int]], size: int) -> list[np.ndarray]:
    """Return whole vectors that span all that is orthogonal to the sparse ``rows``."""
    basis = [{column: Fraction(1)} for column in range(size)]
    for row in rows:
        sums = [
            sum(value * each[key] for key, value in row.items() if key in each) for each in basis
        ]
        if not any(sums):
            continue
        pivot = min(np.flatnonzero(np.array(sums)), key=lambda index: len(basis[index]))
        removed = basis.pop(pivot)
        divisor = sums.pop(pivot)
        for vector, total in zip(basis, sums, strict=True):
            for column, value in removed.items() if total else ():
                vector[column] = vector.get(column, Fraction(0)) - value * total / divisor
    vectors = np.zeros((len(basis), size), dtype=int)
    for whole, vector in zip(vectors, basis, strict=True):
        scale = math.lcm(*(value.denominator for value in vector.values()))
        whole[list(vector)] = [int(value * scale) for value in vector.values()]
    return list(vectors)


def _mask(qubits: Iterable[int]) -> int:
    return sum(1 << int(qubit) for qubit in qubits)


class _BinaryRows:
    """Bit masks in echelon form over GF(2), each kept under its highest bit."""

    def __init__(self, masks: Iterable[int]) -> None:
        self._rows: dict[int, int] = {}
        for mask in masks:
            self.add(mask)

    def add(self, mask: int) -> bool:
        """Add a mask, and return whether it was independent of the others."""
        while mask.bit_length() - 1 in self._rows:
            mask ^= self._rows[mask.bit_length() - 1]
        if mask:
            self._rows[mask.bit_length() - 1] = mask
        return bool(mask)

    def null_space(self, size: int) -> list[int]:
        """Return a basis of the masks that share an even number of bits with every row."""
        masks = [1 << free for free in range(size) if free not in self._rows]
        for pivot, row in sorted(self._rows.items()):
            masks = [mask | ((mask & row).bit_count() & 1) << pivot for mask in masks]
        return masks
