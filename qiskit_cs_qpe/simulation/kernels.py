"""Gates and Pauli rotations fused into few passes over a statevector.

A kernel maps an array whose last axis is the state to a new array.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby

import numpy as np
from qiskit import QuantumCircuit

from ..common.line_gates import Gate, circuit_gates
from ..problem.paulis import Term

Kernel = Callable[[np.ndarray], np.ndarray]

_FUSED_QUBITS = 5
# Tables are a few statevectors for each kernel, so they are for small systems only.
_TABLE_QUBITS = 12
_TABLE_ENTRIES = 2**22


def kernels(body: QuantumCircuit | list[Term], num_qubits: int) -> list[Kernel]:
    """Return the passes that apply a flat circuit or a list of rotations."""
    if isinstance(body, QuantumCircuit):
        return [partial(apply_matrix, *gate) for gate in fused_gates(body)]
    runs = [list(run) for _, run in groupby(body, key=lambda rotation: rotation.x)]
    if num_qubits <= _TABLE_QUBITS and len(runs) << num_qubits <= _TABLE_ENTRIES:
        return [partial(_apply_tables, *_tables(run, num_qubits)) for run in runs]
    passes: list[Kernel] = []
    for local, run in groupby(body, key=lambda rotation: len(rotation.qubits) <= _FUSED_QUBITS):
        if local:
            passes += [partial(apply_matrix, *gate) for gate in _fused(map(rotation_gate, run))]
        else:
            passes += [partial(_apply_wide, rotation, num_qubits) for rotation in run]
    return passes


def fused_gates(circuit: QuantumCircuit) -> list[Gate]:
    """Return a flat circuit, with its global phase, as a few matrices and their qubits."""
    return _fused(circuit_gates(circuit))


def is_quick_on_statevector(rotations: Sequence[Term], num_qubits: int) -> bool:
    """Whether :func:`kernels` joins these rotations, and does not take a pass for each."""
    is_local = (rotation.support.bit_count() <= _FUSED_QUBITS for rotation in rotations)
    return num_qubits <= _TABLE_QUBITS or all(is_local)


def apply(passes: Iterable[Kernel], states: np.ndarray) -> np.ndarray:
    """Run the passes in order."""
    for kernel in passes:
        states = kernel(states)
    return states


def _tables(run: Sequence[Term], num_qubits: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rotations that flip the same bits mix each amplitude with one partner only."""
    partners = np.arange(2**num_qubits) ^ run[0].x
    own = np.ones(len(partners), dtype=complex)
    other = np.zeros(len(partners), dtype=complex)
    for rotation in run:
        cosine = math.cos(rotation.value)
        mixing = _mixing(rotation, partners)
        own, other = (
            cosine * own + mixing * other[partners],
            cosine * other + mixing * own[partners],
        )
    return own, other, partners


def _mixing(rotation: Term, partners: np.ndarray) -> np.ndarray:
    """The entries of ``-i·sin(angle)·P`` that take each partner's amplitude."""
    factor = -1j * math.sin(rotation.value) * 1j ** ((rotation.x & rotation.z).bit_count() % 4)
    return np.where(np.bitwise_count(partners & rotation.z) & 1, -factor, factor)


def _apply_tables(
    own: np.ndarray | float, other: np.ndarray, partners: np.ndarray, states: np.ndarray
) -> np.ndarray:
    result = states.take(partners, axis=-1)
    result *= other
    result += own * states
    return result


def _apply_wide(rotation: Term, num_qubits: int, states: np.ndarray) -> np.ndarray:
    partners = np.arange(2**num_qubits) ^ rotation.x
    return _apply_tables(math.cos(rotation.value), _mixing(rotation, partners), partners, states)


def rotation_gate(rotation: Term) -> Gate:
    """Return a Pauli rotation as a matrix on its own qubits."""
    qubits = rotation.qubits
    x, z = (sum((mask >> q & 1) << i for i, q in enumerate(qubits)) for mask in rotation[:2])
    columns = _apply_wide(Term(x, z, rotation.value), len(qubits), np.eye(2 ** len(qubits)) + 0j)
    return columns.T, qubits


def _fused(gates: Iterable[Gate]) -> list[Gate]:
    return [gate_product(group) for group in _groups(gates)]


def _groups(gates: Iterable[Gate]) -> Iterator[list[Gate]]:
    """Put each gate in the earliest group that it can reach and that has room."""
    groups: list[tuple[set[int], list[Gate]]] = []
    latest: dict[int, int] = {}
    for gate in gates:
        qubits = gate[1]
        index = max(latest.get(qubit, 0) for qubit in qubits)
        while index < len(groups) and len(groups[index][0].union(qubits)) > _FUSED_QUBITS:
            index += 1
        if index == len(groups):
            groups.append((set(), []))
        groups[index][0].update(qubits)
        groups[index][1].append(gate)
        latest.update(dict.fromkeys(qubits, index))
    return (members for _, members in groups)


def gate_product(group: list[Gate]) -> Gate:
    """Return gates, the earliest first, as one matrix on all their qubits."""
    if len(group) == 1:
        return group[0]
    support = sorted({qubit for _, qubits in group for qubit in qubits})
    columns = np.eye(2 ** len(support), dtype=complex)
    for matrix, qubits in group:
        columns = apply_matrix(matrix, [support.index(qubit) for qubit in qubits], columns)
    return columns.T, support


def apply_matrix(matrix: np.ndarray, qubits: list[int], states: np.ndarray) -> np.ndarray:
    """Return ``states`` after the gate ``matrix`` on ``qubits``."""
    low = qubits[0]
    width = len(qubits)
    if qubits == list(range(low, low + width)) and (low == 0 or low > 3):
        # Neighbouring qubits need no copy to bring their axes together.
        if low == 0:
            return (states.reshape(-1, 2**width) @ matrix.T).reshape(states.shape)
        return (matrix @ states.reshape(-1, 2**width, 2**low)).reshape(states.shape)
    tensor = states.reshape(-1, *[2] * (states.shape[-1].bit_length() - 1))
    axes = [-1 - qubit for qubit in reversed(qubits)]
    front = range(width)
    moved = np.moveaxis(tensor, axes, front)
    product = (matrix @ moved.reshape(2**width, -1)).reshape(moved.shape)
    return np.moveaxis(product, front, axes).reshape(states.shape)
