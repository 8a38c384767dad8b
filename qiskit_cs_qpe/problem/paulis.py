"""Pauli strings as two bit masks, x and z, and their algebra at any number of qubits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

# Up to this many generators, trying each is about as quick as an index: a design choice.
_FEW_GENERATORS = 32


class Term(NamedTuple):
    """The term ``value·P`` of a Hamiltonian, or the rotation ``exp(-i·value·P)`` of a step.

    Bit q of ``x`` and of ``z`` give the letter of P on qubit q: X if only x has it, Z if only z has
    it, and Y if both have.
    """

    x: int
    z: int
    value: float

    def anticommutes(self, other: Term) -> bool:
        """Whether the two Pauli strings anticommute."""
        return bool(((self.x & other.z) ^ (self.z & other.x)).bit_count() & 1)

    def scaled(self, factor: float) -> Term:
        """Return the same string with its value multiplied by ``factor``."""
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
        return set_bits(self.support)

    @property
    def label(self) -> str:
        """One letter for each of :attr:`qubits`."""
        return "".join("IXZY"[(self.x >> q & 1) + 2 * (self.z >> q & 1)] for q in self.qubits)


class Span:
    """The group that some Pauli strings generate, kept as at most two generators for each qubit.

    A string commutes with all that were added if it commutes with the generators, so the test takes
    the same time however many were added. Many generators are indexed by qubit, so that it does not
    grow with a lattice's size either.
    """

    def __init__(self, terms: Iterable[Term] = ()) -> None:
        # By their highest bit: positive for a bit of x, and negative for one of z if x is 0.
        self._generators: dict[int, tuple[int, int]] = {}
        # For each qubit, the masks of the generators that have its bit of x, and its bit of z.
        self._columns: dict[int, list[int]] = {}
        self._indexed = 0
        for term in terms:
            self.add(term)

    def add(self, term: Term) -> None:
        """Add a string to the group, by Gaussian elimination over GF(2)."""
        x, z, _ = term
        while x or z:
            known = self._generators.setdefault(x.bit_length() or -z.bit_length(), (x, z))
            x ^= known[0]
            z ^= known[1]

    def commutes(self, term: Term) -> bool:
        """Whether ``term`` commutes with every string added."""
        x, z, _ = term
        generators = self._generators.values()
        if len(generators) <= _FEW_GENERATORS:
            return not any(((x & b) ^ (z & a)).bit_count() & 1 for a, b in generators)
        for generator in islice(reversed(generators), len(generators) - self._indexed):
            for part, mask in enumerate(generator):
                for qubit in set_bits(mask):
                    self._columns.setdefault(qubit, [0, 0])[part] |= 1 << self._indexed
            self._indexed += 1
        clashes = 0
        for part, mask in enumerate((z, x)):
            for qubit in set_bits(mask):
                clashes ^= self._columns.get(qubit, (0, 0))[part]
        return not clashes


def set_bits(mask: int) -> list[int]:
    """Return the positions of the bits of ``mask`` that are 1, lowest first."""
    mask = int(mask)
    places = []
    while mask > 0:
        places.append(mask.bit_length() - 1)
        mask ^= 1 << places[-1]
    return places[::-1]


def from_sparse_list(entries: Iterable[tuple[str, Sequence[int], complex]]) -> list[Term]:
    """Convert Qiskit's sparse-list form, keeping the real part of each value."""

    def mask(label: str, qubits: Sequence[int], letters: str) -> int:
        pairs = zip(label, qubits, strict=True)
        return sum(1 << int(qubit) for letter, qubit in pairs if letter in letters)

    return [
        Term(mask(label, qubits, "XY"), mask(label, qubits, "ZY"), float(np.real(value)))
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
    """Return the sum of ``terms`` as an operator that keeps their order."""
    entries = [(term.label, term.qubits, term.value) for term in terms]
    return SparsePauliOp.from_sparse_list(entries, num_qubits)


def one_norm(terms: Iterable[Term]) -> float:
    """Return the 1-norm Σ |hⱼ| of Σ hⱼ·Pⱼ, which bounds its operator norm."""
    return sum(abs(term.value) for term in terms)


def commute(first: Iterable[Term], second: Sequence[Term]) -> bool:
    """Whether every term of ``first`` commutes with every term of ``second``."""
    return not any(left.anticommutes(right) for left in first for right in second)


def commutator(first: Sequence[Term], second: Sequence[Term]) -> list[Term]:
    """Return the terms of ``[first, second] / i``, with equal strings summed."""
    sums: dict[tuple[int, int], float] = defaultdict(float)
    for x1, z1, left in first:
        for x2, z2, right in second:
            if ((x1 & z2) ^ (z1 & x2)).bit_count() & 1:
                x = x1 ^ x2
                z = z1 ^ z2
                ys = (x1 & z1).bit_count() + (x2 & z2).bit_count() - (x & z).bit_count()
                sign = 2 - (ys + 2 * (z1 & x2).bit_count()) % 4
                sums[x, z] += 2 * sign * left * right
    return [Term(x, z, value) for (x, z), value in sums.items() if value]
