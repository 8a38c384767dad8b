"""Exact rearrangements of a list of Pauli rotations, and its synthesis into gates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from qiskit import QuantumCircuit

from ..problem.gates import unroll
from ..problem.paulis import Span, Term, commute
from .cx_ladders import ladder_gates, ladders
from .network import network

# A controlled step is made from six lists of strings, which all its step sizes share.
_KEPT_SKELETONS = 16
# Neighbouring ladders cancel in part, so they are tried up to this many times a network's gates.
_LADDER_SLACK = 2


def merged(rotations: Sequence[Term]) -> list[Term]:
    """Join rotations about the same string that only commuting ones keep apart."""
    result: list[Term] = []
    latest: dict[tuple[int, int], int] = {}
    # The rotations from ``layer_start`` on commute with each other, and are checked in one go.
    layer, layer_start = Span(), 0
    for rotation in rotations:
        twin, fits = latest.get((rotation.x, rotation.z)), layer.commutes(rotation)
        if twin is not None and fits:
            between = (result[index] for index in range(twin, layer_start))
            if commute(between, [rotation]):
                result[twin] = rotation._replace(value=result[twin].value + rotation.value)
                continue
        if not fits:
            layer, layer_start = Span(), len(result)
        layer.add(rotation)
        latest[rotation.x, rotation.z] = len(result)
        result.append(rotation)
    return result


def split_central(rotations: Sequence[Term]) -> tuple[list[Term], list[Term]]:
    """The rotations that commute with all others, and the rest."""
    central: list[Term] = []
    rest: list[Term] = []
    span = Span(rotations)
    for rotation in rotations:
        (central if span.commutes(rotation) else rest).append(rotation)
    return merged(central), rest


def split_front(rotations: Sequence[Term]) -> tuple[list[Term], list[Term]]:
    """The rotations that commute with all before them, and the rest."""
    front: list[Term] = []
    rest: list[Term] = []
    before = Span()
    for rotation in rotations:
        (front if before.commutes(rotation) else rest).append(rotation)
        before.add(rotation)
    return front, rest


def first_half(rotations: Sequence[Term]) -> list[Term] | None:
    """The list that, followed by its mirror image, gives ``rotations``; ``None`` if none does."""
    for left, right in zip(rotations, reversed(rotations), strict=True):
        if left[:2] != right[:2] or not math.isclose(left.value, right.value, rel_tol=1e-13):
            return None
    middle, odd = divmod(len(rotations), 2)
    return [*rotations[:middle], *([rotations[middle].scaled(0.5)] if odd else [])]


def reversing_string(rotations: Sequence[Term], num_qubits: int) -> Term:
    """A Pauli string that anticommutes with all rotations, or else with many of them.

    Each rotation gives one linear equation over GF(2). One that contradicts earlier ones is
    skipped.
    """
    rows: dict[int, int] = {}
    for rotation in rotations:
        # Bit 0 is the right-hand side; the unknowns are the string's x and z bits.
        row = (rotation.x << num_qubits | rotation.z) << 1 | 1
        while row.bit_length() in rows:
            row ^= rows[row.bit_length()]
        if row > 1:
            rows[row.bit_length()] = row
    solution = 1
    for length in sorted(rows):
        solution |= ((rows[length] & solution).bit_count() & 1) << (length - 1)
    solution >>= 1
    return Term(solution & ((1 << num_qubits) - 1), solution >> num_qubits, 0.0)


def synthesise(rotations: Sequence[Term], num_qubits: int, local: bool = False) -> QuantumCircuit:
    """The circuit with the fewest CX gates found, up to a global phase.

    With ``local``, or if no rotation goes beyond two neighbouring qubits, each CX joins qubits that
    follow each other in one rotation's string. Rotations on separate qubits then run side by side.
    """
    rotations = [rotation for rotation in rotations if rotation.support]
    if not rotations:
        return QuantumCircuit(num_qubits)
    strings = tuple(Term(rotation.x, rotation.z, 0.0) for rotation in rotations)
    circuit, signs = _skeleton(strings, num_qubits, local)
    return unroll(circuit.assign_parameters(2 * signs * [term.value for term in rotations]))


@lru_cache(_KEPT_SKELETONS)
def _skeleton(
    strings: tuple[Term, ...], num_qubits: int, local: bool
) -> tuple[QuantumCircuit, np.ndarray]:
    """A circuit with a parameter for each string, and the signs that the angles take in it."""
    # A mask over its lowest bit is 1 for one qubit, and 3 for two neighbours.
    local = local or all(s.support <= 3 * (s.support & -s.support) for s in strings)
    candidates = [] if local else [network(strings, num_qubits)]
    if local or ladder_gates(strings) <= _LADDER_SLACK * candidates[0][0].num_nonlocal_gates():
        candidates.insert(0, ladders(strings, num_qubits))
    unrolled = [(unroll(circuit), signs) for circuit, signs in candidates]
    return min(unrolled, key=lambda candidate: candidate[0].num_nonlocal_gates())
