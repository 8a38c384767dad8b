"""A circuit as the list of Pauli rotations that has the same matrix, global phase included."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.quantum_info import Pauli, SparsePauliOp
from qiskit.synthesis import OneQubitEulerDecomposer, TwoQubitWeylDecomposition
from scipy.linalg import schur

from ..problem.paulis import Term, commute, from_sparse_list

# Design choices that keep the search for a circuit's layers within a few seconds: the gates of a
# circuit, and the Clifford gates for each qubit that may wait for their inverse.
_MOST_GATES = 10**4
_MOST_WAITING = 6
# An angle below this is the rounding error of a decomposition.
_ROUNDING = 1e-13
_ROTATIONS = frozenset({"rx", "ry", "rz", "rxx", "ryy", "rzz", "rzx"})
# The gates that are tried as changes of basis, in turn. An S or a CZ may also be part of a layer.
# With none of them, every circuit succeeds.
_BASIS_GATES: tuple[frozenset[str], ...] = (
    frozenset({"h", "cx", "cy", "cz", "s", "sdg", "sx", "sxdg", "swap"}),
    frozenset({"h", "cx"}),
    frozenset({"cx"}),
    frozenset(),
)

_Placed = tuple[Gate, list[int]]


def as_rotations(circuit: QuantumCircuit) -> list[Term] | None:
    """Return rotations exp(−i·value·P) whose product is ``circuit``; one about I holds its phase.

    Clifford gates that are later undone only change the axes of the rotations between them, so
    CX·RZ·CX is one rotation about ZZ.

    Args:
        circuit: A flat circuit.

    Returns:
        ``None`` if the circuit is very long, or has a gate on more than two qubits.
    """
    if len(circuit) > _MOST_GATES or any(len(gate.qubits) > 2 for gate in circuit.data):
        return None
    gates = [
        (gate.operation, [circuit.find_bit(qubit).index for qubit in gate.qubits])
        for gate in circuit.data
    ]
    for names in _BASIS_GATES:
        rotations = _with_basis_changes(gates, names, _MOST_WAITING * circuit.num_qubits)
        if rotations is not None:
            break
    assert rotations is not None
    angle = sum(each.value for each in rotations if not each.support) - float(circuit.global_phase)
    kept = [each for each in rotations if each.support and abs(each.value) > _ROUNDING]
    return [Term(0, 0, math.remainder(angle, math.tau)), *kept]


def _with_basis_changes(
    gates: Sequence[_Placed], names: frozenset[str], most_waiting: int
) -> list[Term] | None:
    """Return the rotations if every gate among ``names`` is later undone, and else ``None``."""
    waiting: list[_Placed] = []
    rotations: list[Term] = []
    for gate, qubits in gates:
        if gate.name not in names:
            rotations += [_before(waiting, rotation) for rotation in _rotations(gate, qubits)]
            continue
        shared = [place for place, (_, own) in enumerate(waiting) if set(own) & set(qubits)]
        if shared and waiting[shared[-1]] == (gate.inverse(), qubits):
            del waiting[shared[-1]]
        elif len(waiting) < most_waiting:
            waiting.append((gate, qubits))
        else:
            return None
    return None if waiting else rotations


def _before(cliffords: Sequence[_Placed], rotation: Term) -> Term:
    """Return the rotation that does before ``cliffords`` what ``rotation`` does after them."""
    for gate, qubits in reversed(cliffords):
        mask = sum(1 << qubit for qubit in qubits)
        if rotation.support & mask:
            z, x = ([bits >> qubit & 1 for qubit in qubits] for bits in (rotation.z, rotation.x))
            image = Pauli((z, x)).evolve(gate, frame="h")
            rotation = Term(
                rotation.x & ~mask | _mask(image.x, qubits),
                rotation.z & ~mask | _mask(image.z, qubits),
                -rotation.value if image.phase else rotation.value,
            )
    return rotation


def _mask(bits: np.ndarray, qubits: Sequence[int]) -> int:
    return sum(1 << qubit for qubit, bit in zip(qubits, bits, strict=True) if bit)


def _rotations(gate: Gate, qubits: Sequence[int]) -> list[Term]:
    """Return a gate on one or two qubits as rotations, which commute if that is possible."""
    if gate.name in _ROTATIONS:
        return from_sparse_list([(gate.name[1:].upper(), qubits, gate.params[0] / 2)])
    matrix = gate.to_matrix()
    terms = _generator(matrix, qubits)
    if commute(terms, terms):
        return terms
    if len(qubits) == 1:
        return _euler_rotations(matrix, qubits[0])
    weyl = TwoQubitWeylDecomposition(matrix, fidelity=None)
    bond = [("XX", qubits, -weyl.a), ("YY", qubits, -weyl.b), ("ZZ", qubits, -weyl.c)]
    return [
        *_euler_rotations(weyl.K2r, qubits[0]),
        *_euler_rotations(weyl.K2l, qubits[1]),
        *from_sparse_list([*bond, ("", [], -weyl.global_phase)]),
        *_euler_rotations(weyl.K1r, qubits[0]),
        *_euler_rotations(weyl.K1l, qubits[1]),
    ]


def _generator(matrix: np.ndarray, qubits: Sequence[int]) -> list[Term]:
    """Return the terms of an H for which ``matrix`` is exp(−iH)."""
    triangle, vectors = schur(matrix, output="complex")
    angles = np.angle(triangle.diagonal())
    # Rounding must not put equal eigenvalues at both π and −π.
    angles[angles < _ROUNDING - math.pi] = math.pi
    generator = -(vectors * angles) @ vectors.conj().T
    terms = SparsePauliOp.from_operator(generator, atol=_ROUNDING, rtol=_ROUNDING).to_sparse_list()
    return from_sparse_list(
        (label, [qubits[place] for place in places], value) for label, places, value in terms
    )


def _euler_rotations(matrix: np.ndarray, qubit: int) -> list[Term]:
    theta, phi, lam, phase = OneQubitEulerDecomposer("ZXZ").angles_and_phase(matrix)
    turns = [("Z", [qubit], lam / 2), ("X", [qubit], theta / 2), ("Z", [qubit], phi / 2)]
    return from_sparse_list([*turns, ("", [], -phase)])
