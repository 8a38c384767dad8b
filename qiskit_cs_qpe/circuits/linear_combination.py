"""Sums of Pauli strings, applied to a state as linear combinations of unitaries.

For B = Σ bⱼPⱼ with the 1-norm α, some herald qubits take the amplitudes √(|bⱼ|/α). Each value j
then selects Pⱼ with the phase of bⱼ, and the amplitudes are undone. Where the heralds read 0, the
state is Bψ/α (Childs and Wiebe, arXiv:1202.5822). For several operators, label qubits choose one
with the amplitude α. They are never read, so the state is a mixture.

The strings are selected along a binary tree, with one work qubit for each level (Babbush et al.,
Phys. Rev. X 8, 041015). Each branch applies only the quotient of two strings, so the long strings
of Jordan and Wigner cancel.
"""

from __future__ import annotations

import cmath
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UCRYGate
from qiskit.quantum_info import SparsePauliOp

from ..problem.paulis import from_operator


class LinearCombination:
    """The circuit of some operators, on their own qubits and then heralds, labels and work qubits.

    Args:
        operators: The sums of Pauli strings. The squares of their 1-norms add up to 1.
    """

    def __init__(self, operators: Sequence[SparsePauliOp]) -> None:
        self._operators = operators
        own = operators[0].num_qubits
        heralds = (max(map(len, operators)) - 1).bit_length()
        labels = (len(operators) - 1).bit_length()
        self.heralds = tuple(range(own, own + heralds))
        self._index = list(range(own, own + heralds + labels))
        self._work = list(range(self._index[-1] + 1, self._index[-1] + len(self._index)))
        self.num_qubits = own + len(self._index) + len(self._work)

    def circuit(self) -> QuantumCircuit:
        """Return the gates that follow the preparation of the state."""
        size = 2 ** len(self.heralds)
        chances = np.zeros(2 ** len(self._index))
        strings = {}
        for label, operator in enumerate(self._operators):
            sizes = np.abs(operator.coeffs)
            chances[label * size : label * size + len(sizes)] = sizes * sizes.sum()
            for place, string in enumerate(operator):
                strings[label * size + place] = string / sizes[place]
        circuit = QuantumCircuit(self.num_qubits)
        for bit in reversed(range(len(self._index))):
            self._turn(circuit, chances, bit, 1)
        _apply(circuit, strings[0], None)
        self._select(circuit, strings, 0, len(self._index) - 1, None)
        for bit in range(len(self.heralds)):
            self._turn(circuit, chances, bit, -1)
        return circuit

    def _turn(self, circuit: QuantumCircuit, chances: np.ndarray, bit: int, sign: int) -> None:
        """Give one ``bit`` of the index its amplitudes for each value of the higher bits."""
        zero, one = np.sqrt(chances.reshape(-1, 2, 2**bit).sum(axis=2)).T
        angles = 2 * sign * np.arctan2(one, zero)
        occurring = angles[zero + one > 0]
        if np.ptp(occurring) < 1e-12:
            circuit.ry(occurring[0], self._index[bit])
        else:
            circuit.append(UCRYGate(angles.tolist()), self._index[bit:])

    def _select(
        self,
        circuit: QuantumCircuit,
        strings: dict[int, SparsePauliOp],
        first: int,
        bit: int,
        control: int | None,
    ) -> None:
        """Go from the string ``first`` to that of the index's bits up to ``bit``.

        ``control`` is 1 where the higher bits are those of ``first``; ``None`` if they all are.
        """
        if bit < 0:
            return
        second = first + 2**bit
        if second not in strings:
            self._select(circuit, strings, first, bit - 1, control)
            return
        qubit = self._index[bit]
        # The Toffoli gate's relative phases cancel between the two that make and undo the branch.
        branch = qubit if control is None else self._work[bit]
        toffoli = QuantumCircuit(self.num_qubits)
        flip = QuantumCircuit(self.num_qubits)
        if control is None:
            flip.x(qubit)
        else:
            toffoli.rccx(control, qubit, branch)
            flip.cx(control, branch)
        circuit.compose(toffoli, inplace=True)
        _apply(circuit, strings[second].dot(strings[first].adjoint()), branch)
        self._select(circuit, strings, second, bit - 1, branch)
        if any(first + 2**lower in strings for lower in range(bit)):
            circuit.compose(flip, inplace=True)
            self._select(circuit, strings, first, bit - 1, branch)
            circuit.compose(flip, inplace=True)
        circuit.compose(toffoli, inplace=True)


def _apply(circuit: QuantumCircuit, string: SparsePauliOp, control: int | None) -> None:
    """Apply a Pauli string, and under a ``control`` its phase too."""
    (term,) = from_operator(string)
    for letter, qubit in zip(term.label.lower(), term.qubits, strict=True):
        if control is None:
            getattr(circuit, letter)(qubit)
        else:
            getattr(circuit, f"c{letter}")(control, qubit)
    if control is not None:
        circuit.p(cmath.phase(string.coeffs[0]), control)
