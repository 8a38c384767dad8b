"""Preparing a ladder's state on its folded line, with every gate between neighbours.

The line holds the state after a set N of CZ gates, one for each pair of fermionic modes that it has
in the other order than the Jordan–Wigner strings. For spins in two blocks those are a quarter of
all pairs. So the gates are taken from last to first, and N is moved through them to the start,
where it only gives a basis state a sign. Rungs are swapped on the way, as a step's are.
"""

from __future__ import annotations

from collections import deque

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import SwapGate, UnitaryGate

from .blocks import Preparation
from .line import Chain, FoldedLadder

# A matrix entry below this is a rounding error.
_ROUNDING = 1e-12
_CZ = np.diag([1, 1, 1, -1])
_FERMIONIC_SWAP = UnitaryGate(_CZ[[0, 2, 1, 3]])
_CHANGES_PARITY = np.not_equal.outer([0, 1, 1, 0], [0, 1, 1, 0])


def on_line(preparation: Preparation, chain: Chain) -> Preparation:
    """Return the state with the chain's exchanges, by gates between neighbours if that can be."""
    neighbourly = _folded(preparation, chain) if isinstance(chain, FoldedLadder) else None
    return neighbourly or preparation.with_exchanges(chain.exchanged)


def _folded(preparation: Preparation, ladder: FoldedLadder) -> Preparation | None:
    """Return the state with the ladder's exchanges, by gates between neighbours on its line.

    Returns:
        ``None`` if a gate reaches past the next rung, or is no fermionic gate of its own modes.
    """
    wires = preparation.gate_qubits()
    if any(len(qubits) > 2 for qubits in wires):
        return None
    # For each mode, the gates that are still to be placed, with the last one first.
    queues: list[deque[int]] = [deque() for _ in ladder.line]
    for index, qubits in enumerate(wires):
        for qubit in qubits:
            queues[qubit].appendleft(index)
    line = _Line(ladder)
    while fronts := sorted({queue[0] for queue in queues if queue}):
        due = [index for index in fronts if all(queues[q][0] == index for q in wires[index])]
        gates = {index: preparation.rest.data[index].operation for index in due}
        near = [index for index in due if line.reaches(gates[index], wires[index])]
        for index in near:
            if not line.place(gates[index], wires[index]):
                return None
            for qubit in wires[index]:
                queues[qubit].popleft()
        if not near and not line.bring_together(wires[due[-1]]):
            return None
    return line.preparation(preparation.start)


class _Line:
    """The modes on the line and the CZ gates N, at a point that moves back through a circuit."""

    def __init__(self, ladder: FoldedLadder) -> None:
        self._qubits = ladder.line
        self._is_fermionic = ladder.is_fermionic
        self._places = {mode: place for place, mode in enumerate(ladder.line)}
        self._modes = list(ladder.line)
        self._partners: dict[int, set[int]] = {mode: set() for mode in ladder.line}
        for pair in ladder.exchanged:
            self._toggle(*pair)
        self._backwards: list[tuple[Gate, list[int]]] = []

    def reaches(self, gate: Gate, modes: list[int]) -> bool:
        """Whether a gate can be placed with no swap."""
        distance = abs(self._places[modes[0]] - self._places[modes[-1]])
        return distance <= 1 or self._joins_signs(gate)

    def place(self, gate: Gate, modes: list[int]) -> bool:
        """Move N through a gate, or return ``False`` if that would spread it to other modes."""
        if self._joins_signs(gate):
            self._toggle(*modes)
            return True
        qubits = [self._qubits[self._places[mode]] for mode in modes]
        matrix = gate.to_matrix()
        is_diagonal = np.abs(matrix - np.diag(matrix.diagonal())).max() < _ROUNDING
        if is_diagonal or not any(self._partners[mode] for mode in modes):
            self._backwards.append((gate, qubits))
            return True
        # A mode that has a CZ with both of the gate's sees only their parity.
        first, second = (self._partners[mode].difference(modes) for mode in (modes[0], modes[-1]))
        if len(modes) == 1 or first != second:
            return False
        if first and np.abs(matrix[_CHANGES_PARITY]).max() > _ROUNDING:
            return False
        if modes[1] in self._partners[modes[0]]:
            matrix = _CZ @ matrix @ _CZ
        self._backwards.append((UnitaryGate(matrix), qubits))
        return True

    def bring_together(self, modes: list[int]) -> bool:
        """Swap the rungs of two modes so that they are neighbours, if the rungs are."""
        low, high = sorted(self._places[mode] for mode in modes)
        if high // 2 - low // 2 > 1:
            return False
        if low % 2 == 0:
            self._swap(low)
        if high % 2 == 1:
            self._swap(high - 1)
        return True

    def preparation(self, start: int) -> Preparation:
        """Return the gates that were placed, which act on the modes' basis state ``start``."""
        pairs = zip(self._modes, self._qubits, strict=True)
        bits = sum((start >> mode & 1) << qubit for mode, qubit in pairs)
        circuit = QuantumCircuit(len(self._qubits))
        for gate, qubits in reversed(self._backwards):
            circuit.append(gate, qubits)
        return Preparation(bits, circuit)

    def _joins_signs(self, gate: Gate) -> bool:
        """Whether the gate is part of a Jordan–Wigner string, and so only changes N."""
        return self._is_fermionic and gate.name == "cz"

    def _swap(self, left: int) -> None:
        first, second = self._modes[left : left + 2]
        self._modes[left : left + 2] = second, first
        self._places.update({second: left, first: left + 1})
        qubits = self._qubits[left : left + 2]
        if self._is_fermionic:
            self._toggle(first, second)
            self._backwards.append((_FERMIONIC_SWAP, qubits))
        else:
            self._backwards.append((SwapGate(), qubits))

    def _toggle(self, first: int, second: int) -> None:
        self._partners[first] ^= {second}
        self._partners[second] ^= {first}
