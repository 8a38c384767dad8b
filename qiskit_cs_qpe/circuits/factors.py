"""Following a state through a circuit, for as long as it stays a product of small factors."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

# The most qubits of one factor. It leaves room for a double excitation with its Jordan–Wigner
# strings, and keeps a gate under a tenth of a millisecond: a design choice.
_LARGEST_FACTOR = 10
# Qubits are split off if that drops no more than this amplitude. It lets through angles that were
# rounded to eight digits.
_UNENTANGLED = 1e-7


class _Factor(NamedTuple):
    """A state with one axis for each of its qubits."""

    qubits: tuple[int, ...]
    tensor: np.ndarray

    def matrix(self, rows: Sequence[int]) -> tuple[np.ndarray, tuple[int, ...]]:
        """Return the amplitudes by ``rows``, lowest bit first, and the qubits of the columns."""
        others = tuple(qubit for qubit in self.qubits if qubit not in rows)
        axes = [self.qubits.index(qubit) for qubit in (*reversed(rows), *others)]
        return self.tensor.transpose(axes).reshape(2 ** len(rows), -1), others


class Factors:
    """A product of states of a few qubits each, up to a global phase. It starts as ``|bits⟩``.

    Attributes:
        leak: A bound on the amplitude that splitting the factors has dropped.
    """

    def __init__(self, bits: int, num_qubits: int) -> None:
        self.leak = 0.0
        self._of: dict[int, _Factor] = {}
        for qubit in range(num_qubits):
            self._put((qubit,), np.eye(2)[bits >> qubit & 1])

    def apply(self, matrix: np.ndarray, qubits: Sequence[int]) -> bool:
        """Apply a gate, or return ``False`` if that would make too large a factor."""
        factors = self._holding(qubits)
        if sum(len(factor.qubits) for factor in factors) > _LARGEST_FACTOR:
            return False
        amplitudes, others = _product(factors).matrix(qubits)
        self._put((*reversed(qubits), *others), matrix @ amplitudes)
        if len(qubits) > 1:
            for qubit in qubits:
                self._split_off([qubit])
        return True

    def vector(self, qubits: Sequence[int]) -> np.ndarray | None:
        """Return the state of ``qubits``, or ``None`` if they are entangled with others."""
        for factor in self._holding(qubits):
            if not self._split_off([qubit for qubit in factor.qubits if qubit in qubits]):
                return None
        return _product(self._holding(qubits)).matrix(qubits)[0].ravel()

    def _split_off(self, qubits: Sequence[int]) -> bool:
        """Make some qubits of one factor a factor of their own, if they are not entangled."""
        amplitudes, others = self._of[qubits[0]].matrix(qubits)
        if not others:
            return True
        left, weights, right = np.linalg.svd(amplitudes, full_matrices=False)
        dropped = float(np.linalg.norm(weights[1:]))
        if dropped > _UNENTANGLED:
            return False
        self.leak += dropped
        self._put(tuple(reversed(qubits)), left[:, 0])
        self._put(others, right[0])
        return True

    def _holding(self, qubits: Sequence[int]) -> list[_Factor]:
        return list({self._of[qubit].qubits: self._of[qubit] for qubit in qubits}.values())

    def _put(self, qubits: tuple[int, ...], amplitudes: np.ndarray) -> None:
        factor = _Factor(qubits, amplitudes.reshape((2,) * len(qubits)))
        self._of.update(dict.fromkeys(qubits, factor))


def _product(factors: Sequence[_Factor]) -> _Factor:
    qubits = tuple(qubit for factor in factors for qubit in factor.qubits)
    return _Factor(qubits, reduce(np.multiply.outer, (factor.tensor for factor in factors)))
