"""The one-qubit gates that both ways of synthesis are built from.

A Pauli letter is its x bit plus twice its z bit.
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
    """The letter of ``term`` on ``qubit``; 0 for the identity."""
    return (term.x >> qubit & 1) + 2 * (term.z >> qubit & 1)


def onto_x(letter: int) -> Axes:
    """The axes that make ``letter`` an X."""
    return letter, X if letter == Z else Z


def onto_z(letter: int) -> Axes:
    """The axes that make ``letter`` a Z."""
    return Z if letter == X else X, letter


def turned(letter: int, axes: Axes) -> tuple[int, int]:
    """The letter and the sign that :func:`turn` makes of ``letter``."""
    if letter in axes:
        return (X, Z)[axes.index(letter)], 1
    return (Y, _TURNS[axes][1]) if letter else (0, 1)


def turn(circuit: QuantumCircuit, qubit: int, axes: Axes, back: bool = False) -> None:
    """Append the gates that turn ``axes`` into X and Z, or ``back``."""
    names = _TURNS[axes][0]
    for name in [_INVERSES[name] for name in reversed(names)] if back else names:
        getattr(circuit, name)(qubit)


def rotate(circuit: QuantumCircuit, qubit: int, letter: int, angle: Parameter) -> None:
    """Append ``exp(-i·angle·letter/2)``, up to a phase, as a gate that needs no translation."""
    if letter == Z:
        circuit.u(0, 0, angle, qubit)
    else:
        twist = math.pi / 2 if letter == X else 0
        circuit.u(angle, -twist, twist, qubit)
