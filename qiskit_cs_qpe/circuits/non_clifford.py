"""The rotations that set the price of a circuit under error correction, and their T gates."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate

# Merging one-qubit gates leaves a Clifford angle off by far less than this.
_ROUNDING = 1e-10
_CLIFFORD_GATES = frozenset(
    ["id", "x", "y", "z", "h", "s", "sdg", "sx", "sxdg", "cx", "cy", "cz", "ecr", "swap", "iswap"]
)
# Each of these is one rotation about a Pauli string, by its only parameter.
_PAULI_ROTATIONS = frozenset(["rx", "ry", "rz", "p", "u1", "rxx", "ryy", "rzz", "rzx"])
# Ross and Selinger, arXiv:1403.2975, need 3·log₂(1/ε) T gates and a few more. Qiskit's
# gridsynth_rz takes two more on average, from ε = 1e-4 to 1e-12.
_T_GATES_A_BIT = 3
_MORE_T_GATES = 2


def count_rotations(circuit: QuantumCircuit) -> tuple[int, int]:
    """Count the rotations whose angle is not a multiple of π/2.

    A general one-qubit gate is three rotations, by its Euler angles.

    Returns:
        Their number, and how many of them turn by a multiple of π/4 and so are a single T gate.
    """
    angles = np.fromiter(_angles(circuit), float)
    eighths = np.rint(angles / (math.pi / 4))
    is_exact = np.abs(angles - eighths * (math.pi / 4)) < _ROUNDING
    single = int(np.count_nonzero(is_exact & (eighths % 2 == 1)))
    return int(np.count_nonzero(~is_exact)) + single, single


def t_gates_per_rotation(error: float) -> float:
    """Return the mean number of T gates that approximate a rotation within ``error``."""
    return _T_GATES_A_BIT * math.log2(1 / error) + _MORE_T_GATES


def _angles(circuit: QuantumCircuit) -> Iterator[float]:
    for instruction in circuit.data:
        name = instruction.name
        if name in _CLIFFORD_GATES:
            continue
        if name in _PAULI_ROTATIONS:
            yield float(instruction.params[0])
        elif name == "u":
            theta, phi, lam = map(float, instruction.params)
            if abs(math.sin(theta)) < _ROUNDING:  # The two rotations about Z are then one.
                yield phi + math.copysign(1, math.cos(theta)) * lam
            else:
                yield from (theta, phi, lam)
        elif instruction.qubits and isinstance(instruction.operation, Gate):
            definition = instruction.operation.definition
            if definition is not None:
                yield from _angles(definition)
            else:  # A provider's own gate, of which only the angles are known.
                yield from (angle for angle in instruction.params if isinstance(angle, float))
