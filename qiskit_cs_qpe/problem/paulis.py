"""Pauli strings as two bit masks, whose algebra costs the same at any width."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp


class Term(NamedTuple):
    """``value·P`` in a Hamiltonian, or the rotation ``exp(-i·value·P)`` in a step."""

    x: int
    z: int
    value: float

    def anticommutes(self, other: Term) -> bool:
        """Whether the two Pauli strings anticommute."""
        return bool(((self.x & other.z) ^ (self.z & other.x)).bit_count() & 1)

    def scaled(self, factor: float) -> Term:
        """The same string with its value multiplied."""
        return Term(self.x, self.z, self.value * factor)

    @property
    def kind(self) -> tuple[int, int]:
        """The flipped qubits and the parity of the Ys. Strings of one kind commute."""
        return self.x, (self.x & self.z).bit_count() % 2

    @property
    def support(self) -> int:
        """The mask of :attr:`qubits`."""
        return self.x | self.z

    @property
    def qubits(self) -> list[int]:
        """The qubits on which the string is not the identity."""
        bits = bin(self.support)[:1:-1]
        return [qubit for qubit, bit in enumerate(bits) if bit == "1"]

    @property
    def label(self) -> str:
        """One letter for each of :attr:`qubits`."""
        return "".join("IXZY"[(self.x >> q & 1) + 2 * (self.z >> q & 1)] for q in self.qubits)


class Span:
    """All products of some strings. At most two strings a qubit generate them, however many came.

    A string commutes with all that were added if it commutes with those few.
    """

    def __init__(self, terms: Iterable[Term] = ()) -> None:
        # By their highest bit: positive for a bit of x, and negative for one of z if x is 0.
        self._generators: dict[int, tuple[int, int]] = {}
        for term in terms:
            self.add(term)

    def add(self, term: Term) -> None:
        """Take one more string in."""
        x, z, _ = term
        while x or z:
            known = self._generators.setdefault(x.bit_length() or -z.bit_length(), (x, z))
            x, z = x ^ known[0], z ^ known[1]

    def commutes(self, term: Term) -> bool:
        """Whether ``term`` commutes with every string added."""
        x, z, _ = term
        return not any(((x & b) ^ (z & a)).bit_count() & 1 for a, b in self._generators.values())


def from_sparse_list(entries: Iterable[tuple[str, Sequence[int], complex]]) -> list[Term]:
    """Convert Qiskit's sparse-list form, keeping the real part of each value."""
    return [
        Term(
            sum(
                1 << int(qubit)
                for letter, qubit in zip(label, qubits, strict=True)
                if letter in "XY"
            ),
            sum(
                1 << int(qubit)
                for letter, qubit in zip(label, qubits, strict=True)
                if letter in "ZY"
            ),
            float(np.real(value)),
        )
        for label, qubits, value in entries
    ]


def from_operator(operator: SparsePauliOp) -> list[Term]:
    """Return the terms of an operator in their order, keeping the real part of each value."""
    x, z = (
        [int.from_bytes(row, "little") for row in np.packbits(bits, axis=1, bitorder="little")]
        for bits in (operator.paulis.x, operator.paulis.z)
    )
    return list(map(Term, x, z, operator.coeffs.real.tolist()))


def to_operator(terms: Iterable[Term], num_qubits: int) -> SparsePauliOp:
    """The sum of ``terms``, in their order."""
    entries = [(term.label, term.qubits, term.value) for term in terms]
    return SparsePauliOp.from_sparse_list(entries, num_qubits)


def one_norm(terms: Iterable[Term]) -> float:
    """The sum of the values' sizes, which bounds the operator norm."""
    return sum(abs(term.value) for term in terms)


def commute(first: Iterable[Term], second: Sequence[Term]) -> bool:
    """Whether every term of ``first`` commutes with every term of ``second``."""
    return not any(left.anticommutes(right) for left in first for right in second)


def commutator(first: Sequence[Term], second: Sequence[Term]) -> list[Term]:
    """``[first, second] / i``, with equal strings summed so that they can cancel."""
    sums: dict[tuple[int, int], float] = defaultdict(float)
    for x1, z1, left in first:
        for x2, z2, right in second:
            if ((x1 & z2) ^ (z1 & x2)).bit_count() & 1:
                x, z = x1 ^ x2, z1 ^ z2
                ys = (x1 & z1).bit_count() + (x2 & z2).bit_count() - (x & z).bit_count()
                sign = 2 - (ys + 2 * (z1 & x2).bit_count()) % 4
                sums[x, z] += 2 * sign * left * right
    return [Term(x, z, value) for (x, z), value in sums.items() if value]
