"""The synthesis of Pauli rotations into u and cx gates, by CX ladders or by a Pauli network."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

from ..problem.gates import unroll
from ..problem.paulis import Term, commute
from .cliffords import X, Z, letter_of, onto_z, rotate, turn, turned
from .pauli_network import is_wide_lattice, network

# A controlled step is made from six lists of strings, which all its step sizes share.
_KEPT_SKELETONS = 16
# Neighbouring ladders cancel in part, so they are tried up to this many times a network's gates.
# The factor is a design choice that saves unrolling ladders that are unlikely to win.
_LADDER_SLACK = 2
# A lattice's network in one piece can be shorter than in patches. Up to this width, that of today's
# largest chips, it takes under a second, so both are tried.
_WIDEST_IN_ONE_PIECE = 160


def synthesise(
    rotations: Sequence[Term], num_qubits: int, local: bool = False, in_patches: bool = False
) -> QuantumCircuit:
    """Return a circuit of u and cx gates for the product of ``rotations``, up to a global phase.

    It is made of CX ladders or is a Pauli network, whichever has fewer CX gates.

    Args:
        rotations: The rotations exp(−i·value·P), in the order in which they are applied.
        num_qubits: The width of the circuit.
        local: Whether to use ladders only, whose CX gates stay on each rotation's own qubits. That
            is always done if no rotation goes beyond two neighbouring qubits.
        in_patches: Whether a wide lattice gets a network for each patch, in linear time.
    """
    rotations = [rotation for rotation in rotations if rotation.support]
    if not rotations:
        return QuantumCircuit(num_qubits)
    strings = tuple(Term(rotation.x, rotation.z, 0.0) for rotation in rotations)
    circuit, signs = _skeleton(strings, num_qubits, local, in_patches)
    return unroll(circuit.assign_parameters(2 * signs * [term.value for term in rotations]))


@lru_cache(_KEPT_SKELETONS)
def _skeleton(
    strings: tuple[Term, ...], num_qubits: int, local: bool, in_patches: bool
) -> tuple[QuantumCircuit, np.ndarray]:
    """Return a circuit with a parameter for each string, and the sign that each angle takes."""
    # A mask over its lowest bit is 1 for one qubit, and 3 for two neighbours.
    local = local or all(s.support <= 3 * (s.support & -s.support) for s in strings)
    in_patches = in_patches and is_wide_lattice(strings, num_qubits)
    candidates = [] if local else [network(strings, num_qubits, in_patches)]
    if in_patches and not local and num_qubits <= _WIDEST_IN_ONE_PIECE:
        candidates.append(network(strings, num_qubits))
    if local or ladder_gates(strings) <= _LADDER_SLACK * candidates[0][0].num_nonlocal_gates():
        candidates.insert(0, ladders(strings, num_qubits))
    unrolled = [(unroll(circuit), signs) for circuit, signs in candidates]
    return min(unrolled, key=lambda candidate: candidate[0].num_nonlocal_gates())


def ladders(strings: Sequence[Term], num_qubits: int) -> tuple[QuantumCircuit, np.ndarray]:
    """Synthesise the rotations exp(−i·θⱼ·Pⱼ/2) about ``strings``, in order, as CX ladders.

    Two or three commuting strings on the same two qubits share their gates, and take one CX each.

    Returns:
        A circuit with a parameter for each string, and the signs sⱼ: parameter j takes sⱼ·θⱼ.
    """
    circuit = QuantumCircuit(num_qubits)
    signs = np.ones(len(strings))
    angles = ParameterVector("angle", len(strings))
    for start, stop in _bonds(strings):
        first = strings[start]
        qubits = strings[start].qubits
        if stop - start > 1:
            axes = [(letter_of(first, q), letter_of(strings[start + 1], q)) for q in qubits]
        else:
            axes = [onto_z(letter_of(first, qubit)) for qubit in qubits]
        for qubit, pair in zip(qubits, axes, strict=True):
            turn(circuit, qubit, pair)
        for link in pairwise(qubits):
            circuit.cx(*link)
        if stop - start == 1:
            rotate(circuit, qubits[-1], Z, angles[start])
        else:
            # The CX has turned XX into XI, ZZ into IZ, and YY into -XZ.
            rotate(circuit, qubits[0], X, angles[start])
            rotate(circuit, qubits[1], Z, angles[start + 1])
        if stop - start == 3:
            signs[start + 2] = -np.prod([turned(pair[0] ^ pair[1], pair)[1] for pair in axes])
            circuit.cz(*qubits)
            rotate(circuit, qubits[0], X, angles[start + 2])
            # The CZ and the CX that are left to undo make one controlled -iY.
            circuit.cy(*qubits)
            circuit.sdg(qubits[0])
        else:
            for link in reversed(list(pairwise(qubits))):
                circuit.cx(*link)
        for qubit, pair in zip(qubits, axes, strict=True):
            turn(circuit, qubit, pair, back=True)
    return circuit, signs


def ladder_gates(strings: Sequence[Term]) -> int:
    """Count the two-qubit gates of :func:`ladders`, before any cancel."""
    return sum(
        stop - start if stop - start > 1 else 2 * (strings[start].support.bit_count() - 1)
        for start, stop in _bonds(strings)
    )


def _bonds(strings: Sequence[Term]) -> Iterator[tuple[int, int]]:
    """Slices of one string, or of up to three that differ and commute on the same two qubits."""
    start = 0
    for index in range(1, len(strings)):
        string = strings[index]
        bond = strings[start:index]
        same_pair = string.support == bond[0].support and string.support.bit_count() == 2
        if not same_pair or not commute(bond, [string]) or string[:2] in [s[:2] for s in bond]:
            yield start, index
            start = index
    yield start, len(strings)
