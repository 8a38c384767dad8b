"""Exact rearrangements of a list of Pauli rotations, and its synthesis into gates."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.synthesis import LieTrotter, synth_pauli_network_rustiq

from ..problem.gates import unroll
from ..problem.paulis import Term, commute, to_operator

# Rustiq's time and memory grow steeply past these sizes.
_RUSTIQ_QUBITS = 32
_RUSTIQ_ROTATIONS = 3000


def merged(rotations: Sequence[Term]) -> list[Term]:
    """Join rotations about the same string that only commuting ones keep apart."""
    result: list[Term] = []
    latest: dict[tuple[int, int], int] = {}
    for rotation in rotations:
        twin = latest.get((rotation.x, rotation.z))
        if twin is not None and commute((result[i] for i in range(twin, len(result))), [rotation]):
            result[twin] = rotation._replace(value=result[twin].value + rotation.value)
        else:
            latest[rotation.x, rotation.z] = len(result)
            result.append(rotation)
    return result


def split_central(rotations: Sequence[Term]) -> tuple[list[Term], list[Term]]:
    """The rotations that commute with all others, and the rest."""
    central: list[Term] = []
    rest: list[Term] = []
    for rotation in rotations:
        (central if commute([rotation], rotations) else rest).append(rotation)
    return merged(central), rest


def split_front(rotations: Sequence[Term]) -> tuple[list[Term], list[Term]]:
    """The rotations that commute with all before them, and the rest."""
    front: list[Term] = []
    rest: list[Term] = []
    for rotation in rotations:
        free = commute(reversed(rest), [rotation]) and commute(front, [rotation])
        (front if free else rest).append(rotation)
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


def synthesise(rotations: Sequence[Term], num_qubits: int) -> QuantumCircuit:
    """The circuit with the fewest CX gates that Qiskit's methods find, up to a global phase."""
    if not rotations:
        return QuantumCircuit(num_qubits)
    gate = PauliEvolutionGate(to_operator(rotations, num_qubits), 1.0, "rotations")
    candidates = [LieTrotter(cx_structure="fountain").synthesize(gate)]
    if num_qubits <= _RUSTIQ_QUBITS and len(rotations) <= _RUSTIQ_ROTATIONS:
        network = [(term.label, term.qubits, 2 * term.value) for term in rotations]
        candidates.append(
            synth_pauli_network_rustiq(
                num_qubits, network, upto_phase=True, resynth_clifford_method=1
            )
        )
    return min(map(unroll, candidates), key=QuantumCircuit.num_nonlocal_gates)
