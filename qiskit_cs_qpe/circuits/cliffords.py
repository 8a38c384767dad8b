"""The one-qubit Clifford gates and rotations from which CX ladders and Pauli networks are built.

A Pauli letter is its x bit plus twice its z bit. A pair of axes names the Clifford gate that takes
its first letter to X and its second to Z.
"""

from __future__ import annotations

import math

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from ..problem.paulis import Term

X, Z, Y = LETTERS = 1, 2, 3

# The gates that turn the first letter into X and the second into Z, and the sign with which they
# turn the third into Y.
_TURNS = {
    (X, Z): ((), 1),
    (Y, X): (("sdg", "sxdg"), 1),
    (Z, Y): (("sx", "s"), 1),
    (Z, X): (("h",), -1),
    (Y, Z): (("sdg",), -1),
    (X, Y): (("sx",), -1),
}
_INVERSES = {"h": "h", "s": "sdg", "sdg": "s", "sx": "sxdg", "sxdg": "sx"}

Axes = tuple[int, int]


def letter_of(term: Term, qubit: int) -> int:
    """Return the letter of ``term`` on ``qubit``, which is 0 for the identity."""
    return (term.x >> qubit & 1) + 2 * (term.z >> qubit & 1)


def onto_x(letter: int) -> Axes:
    """Return the axes of a Clifford gate that takes ``letter`` to X."""
    return letter, X if letter == Z else Z


def onto_z(letter: int) -> Axes:
    """Return the axes of a Clifford gate that takes ``letter`` to Z."""
    return Z if letter == X else X, letter


def turned(letter: int, axes: Axes) -> tuple[int, int]:
    """Return the letter and the sign of C·P·C†, for P = ``letter`` and the gate C of ``axes``."""
    if letter in axes:
        return (X, Z)[axes.index(letter)], 1
    return (Y, _TURNS[axes][1]) if letter else (0, 1)


def turn(circuit: QuantumCircuit, qubit: int, axes: Axes, back: bool = False) -> None:
    """Append the Clifford gate that takes ``axes`` to X and Z, or with ``back`` its inverse."""
    names = _TURNS[axes][0]
    for name in [_INVERSES[name] for name in reversed(names)] if back else names:
        getattr(circuit, name)(qubit)


def z_basis(string: Term, num_qubits: int) -> QuantumCircuit:
    """Return the one-qubit gates after which each letter of ``string`` is Z."""
    circuit = QuantumCircuit(num_qubits)
    for letter, qubit in zip(string.label, string.qubits, strict=True):
        if letter != "Z":
            (circuit.h if letter == "X" else circuit.sx)(qubit)
    return circuit


def rotate(circuit: QuantumCircuit, qubit: int, letter: int, angle: Parameter) -> None:
    """Append ``exp(-i·angle·letter/2)``, up to a phase, as a gate that needs no translation."""
    if letter == Z:
        circuit.u(0, 0, angle, qubit)
    else:
        twist = math.pi / 2 if letter == X else 0
        circuit.u(angle, -twist, twist, qubit)
