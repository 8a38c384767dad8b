"""Expectation values in the state of a shallow circuit, in a time linear in the number of qubits.

The circuit is contracted along a line into a matrix product state of small bond dimension, and a
Hamiltonian into a matrix product operator (Crosswhite and Bacon, Phys. Rev. A 78, 012356).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit

from ..common.line_gates import WIDEST_BLOCK, circuit_gates, fused_blocks
from ..common.line_order import line_order
from ..common.matrix_product_state import MatrixProductState
from ..problem.paulis import Term, to_operator
from ..problem.state import State

# These limits are design choices that keep the work to about a tenth of a second for each qubit.
# A shallow circuit has at most so many gates for each qubit, and so many blocks once they are
# fused, which is 32 layers of bricks.
_GATES_PER_QUBIT = 400
_BLOCKS_PER_QUBIT = 16
_TERMS_PER_QUBIT = 100
# The bond dimensions that are tried in turn, unless one loses the hopeless share of the state.
_BONDS = (24, 64)
_HOPELESS = 0.03
# A site of ⟨H²⟩ takes (D·χ)²·(D + χ) products, for the bond dimensions D of H and χ of the state.
_MOST_PRODUCTS = 5e7
# Truncation may take this share of the state. A level's amplitude then changes by under 0.01.
_MOST_DISCARDED = 1e-4

_PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
# The two indices of the operator's every bond: no term has begun, and one has ended.
_BEFORE = 0
_AFTER = 1


@dataclass(frozen=True)
class ShallowState:
    """The state of a shallow circuit, and its energy under the Hamiltonian that it was made for."""

    state: MatrixProductState
    mean: float
    """⟨H⟩."""
    spread: float
    """The standard deviation √(⟨H²⟩ − ⟨H⟩²)."""

    @classmethod
    def of(cls, circuit: State, terms: Sequence[Term]) -> ShallowState | None:
        """Return the state of ``circuit``; ``None`` if it or ``terms`` do not suit a line."""
        if not isinstance(circuit, QuantumCircuit) or not _is_small(circuit, terms):
            return None
        gates = circuit_gates(circuit)
        supports = [qubits for _, qubits in gates] + [term.qubits for term in terms]
        line = line_order(supports, circuit.num_qubits)
        blocks = fused_blocks(gates, line)
        if len(blocks) > _BLOCKS_PER_QUBIT * len(line):
            return None
        for bond in _BONDS:
            state = MatrixProductState(line, bond).evolve(blocks)
            if not _MOST_DISCARDED < state.discarded < _HOPELESS:
                break
        if state.discarded > _MOST_DISCARDED:
            return None
        moments = moments_of(state, terms)
        return None if moments is None else cls(state, *moments)

    def expectation(self, terms: Sequence[Term]) -> float:
        """Return the expectation value of the sum of ``terms``."""
        if not terms:
            return 0.0
        return self.state.expectation(to_operator(terms, len(self.state.line))).real


def _is_small(circuit: QuantumCircuit, terms: Sequence[Term]) -> bool:
    width = circuit.num_qubits
    return (
        0 < len(terms) <= _TERMS_PER_QUBIT * width
        and len(circuit.data) <= _GATES_PER_QUBIT * width
        and all(len(gate.qubits) <= WIDEST_BLOCK for gate in circuit.data)
    )


def moments_of(state: MatrixProductState, terms: Sequence[Term]) -> tuple[float, float] | None:
    """Return the mean and the standard deviation of the sum of ``terms``, if that is quick."""
    moves, sizes = _automaton(terms, state.line)
    bonds = zip(sizes, map(len, state.tensors), strict=False)
    if max((size * bond) ** 2 * (size + bond) for size, bond in bonds) > _MOST_PRODUCTS:
        return None
    # The axes are the operator's and the state's bond in the bra, and then the same in the ket.
    left = np.zeros((2, 1, 2, 1), dtype=complex)
    left[_BEFORE, 0, _BEFORE, 0] = 1
    for site, tensor in enumerate(state.tensors):
        operator = np.zeros((sizes[site], sizes[site + 1], 2, 2), dtype=complex)
        for (before, after, letter), value in moves[site].items():
            operator[before, after] += value * _PAULIS[letter]
        left = np.tensordot(left, tensor, (3, 0))
        left = np.tensordot(left, operator, ((2, 3), (0, 3)))
        left = np.tensordot(left, operator.conj(), ((0, 4), (0, 2)))
        left = np.tensordot(left, tensor.conj(), ((0, 4), (0, 1))).transpose(2, 3, 1, 0)
    products = left[:, 0, :, 0].real / left[_BEFORE, 0, _BEFORE, 0].real
    mean = float(products[_BEFORE, _AFTER])
    return mean, math.sqrt(max(products[_AFTER, _AFTER] - mean**2, 0))


def _automaton(
    terms: Sequence[Term], line: Sequence[int]
) -> tuple[list[dict[tuple[int, int, str], float]], list[int]]:
    """Return the operator as each site's moves between bond indices, and each bond's size.

    A move is an index to the left, one to the right and a letter, with a coefficient. Terms that
    begin alike share their indices, and get their coefficients on their last site.
    """
    site_of = {qubit: site for site, qubit in enumerate(line)}
    moves = [{(_BEFORE, _BEFORE, "I"): 1.0, (_AFTER, _AFTER, "I"): 1.0} for _ in line]
    indices: list[dict[tuple[int, str], int]] = [{} for _ in line]
    for term in terms:
        letters = dict(zip(map(site_of.__getitem__, term.qubits), term.label, strict=True))
        last = max(letters)
        index = _BEFORE
        for site in range(min(letters), last):
            letter = letters.get(site, "I")
            following = indices[site].setdefault((index, letter), 2 + len(indices[site]))
            moves[site][index, following, letter] = 1.0
            index = following
        ending = index, _AFTER, letters[last]
        moves[last][ending] = moves[last].get(ending, 0.0) + term.value
    return moves, [2, *(2 + len(own) for own in indices)]
