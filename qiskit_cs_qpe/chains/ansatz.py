"""Layers of two-qubit gates on a basis state, and the circuit that they make."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate

from .charges import Charge, allowed_entries
from .geometry import Bond, Pair

_CZ = np.diag([1.0, 1.0, 1.0, -1.0])


class Gates(NamedTuple):
    """Two-qubit gates in the order in which they act.

    Attributes:
        pairs: The places of each gate. The first is the low bit of its matrix's index.
        matrices: The gates, with the shape (gates, 4, 4).
        free: The entries that a fit may change. A fixed CZ has none.
        layers: The layer of each gate, counted from 0.
    """

    pairs: list[Pair]
    matrices: np.ndarray
    free: np.ndarray
    layers: np.ndarray

    @classmethod
    def identity(cls, layers: Iterable[Sequence[Bond]], charges: Sequence[Charge]) -> Gates:
        """Return gates on ``layers`` of bonds that do nothing yet, and must keep ``charges``."""
        rows: list[tuple[Pair, bool, int]] = []
        for layer, bonds in enumerate(layers):
            for bond in bonds:
                signs = [(pair, False, layer) for pair in bond.signs]
                for row in (*signs, (bond.pair, True, layer), *signs):
                    if not row[1] and rows[-1:] == [row]:
                        rows.pop()
                    else:
                        rows.append(row)
        matrices = [np.eye(4) if is_free else _CZ for _, is_free, _ in rows]
        free = [allowed_entries(charges, *pair) & is_free for pair, is_free, _ in rows]
        return cls(
            [pair for pair, _, _ in rows],
            np.array(matrices, dtype=complex).reshape(-1, 4, 4),
            np.array(free, dtype=bool).reshape(-1, 4, 4),
            np.array([layer for _, _, layer in rows], dtype=int),
        )

    @property
    def depth(self) -> int:
        """The number of layers."""
        return int(self.layers.max(initial=-1)) + 1

    @property
    def is_real(self) -> bool:
        """Whether every gate is a real rotation, which takes two CZ where others take three."""
        return not self.matrices.imag.any()

    def between(self, first: int, end: int) -> Gates:
        """Return the layers from ``first`` up to ``end``, counted from 0 again."""
        chosen = np.flatnonzero((self.layers >= first) & (self.layers < end))
        pairs = [self.pairs[index] for index in chosen]
        return Gates(pairs, self.matrices[chosen], self.free[chosen], self.layers[chosen] - first)

    def then(self, later: Gates) -> Gates:
        """Return these layers, followed by ``later``."""
        return Gates(
            self.pairs + later.pairs,
            np.concatenate([self.matrices, later.matrices]),
            np.concatenate([self.free, later.free]),
            np.concatenate([self.layers, later.layers + self.depth]),
        )


def circuit_of(bits: Sequence[int], gates: Gates, line: Sequence[int]) -> QuantumCircuit:
    """Return X gates for ``bits`` and then ``gates``, with place j on the qubit ``line[j]``.

    A gate that only gives a basis state a phase is left out.
    """
    circuit = QuantumCircuit(len(line))
    for qubit in sorted(qubit for qubit, bit in zip(line, bits, strict=True) if bit):
        circuit.x(qubit)
    known = dict(enumerate(bits))
    for pair, matrix, free in zip(gates.pairs, gates.matrices, gates.free, strict=True):
        first, second = pair
        if np.array_equal(matrix, np.eye(4)):
            continue
        if first in known and second in known:
            column = known[first] + 2 * known[second]
            if free[:, column].sum() <= 1:
                continue
            matrix = _cheapest_with_column(matrix, free, column)
        qubits = [line[first], line[second]]
        if not free.any():
            circuit.cz(*qubits)
            continue
        if free[0].sum() == 1:
            matrix = matrix / matrix[0, 0]
        circuit.append(UnitaryGate(matrix, check_input=False), qubits)
        if free.sum() > 4:
            known.pop(first, None)
            known.pop(second, None)
    return circuit


def _cheapest_with_column(matrix: np.ndarray, free: np.ndarray, column: int) -> np.ndarray:
    """Return a gate that does the same to one basis state, with fewer CZ than three.

    If no charge is kept, the Schmidt decomposition of the result takes one. Otherwise a rotation
    between the basis state and its opposite takes two.
    """
    image = matrix[:, column]
    if free.all():
        high, (cosine, sine), low = np.linalg.svd(image.reshape(2, 2))
        rotation = np.kron(np.eye(2), [[cosine, -sine], [sine, cosine]])
        from_zeros = np.kron(high, low.T) @ np.eye(4)[[0, 3, 2, 1]] @ rotation
        return from_zeros[:, np.arange(4) ^ column]
    other = 3 - column
    cheaper = np.eye(4, dtype=complex)
    cheaper[:, column] = image
    cheaper[column, other] = -image[other].conjugate()
    cheaper[other, other] = image[column].conjugate()
    return cheaper
