"""Basis states that are eigenstates of a step: guessed from its Pauli terms, and then verified."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from ..evolution.formula import Step
from ..problem.paulis import Term, one_norm

# The amplitude that may leave the state in one step, per radian of rotation. It lets through
# coefficients that were rounded to nine digits, and moves no phase by more than itself.
_LEAK = 1e-7
_ROUNDING = 1e-12
# A proof that needs more amplitudes, or more updates of them, is given up after about a second.
_MOST_AMPLITUDES = 1024
_MOST_UPDATES = 10**6
# Guesses flip one of at most this many bits that the terms leave free: a design choice, for speed.
_MOST_FREE_BITS = 8

Amplitudes = dict[int, complex]


class Eigenstate(NamedTuple):
    """A basis state b and the angle φ with ``body|b⟩ = exp(iφ)|b⟩``, for a step's body."""

    bits: int
    angle: float


def eigenstates(step: Step, near: int) -> Iterator[Eigenstate]:
    """Find basis states that are eigenstates of ``step``, to serve as a reference state.

    Args:
        step: The step.
        near: The basis state from which the initial state is prepared.

    Yields:
        First those that differ from ``near`` in the fewest bits, and ``near`` itself last.
    """
    guesses = {0, (1 << step.num_qubits) - 1}
    if not isinstance(step.body, QuantumCircuit):
        groups = _by_flips(step.body)
        guesses.update(_cancelling_states(groups, near, step.num_qubits))
        allowed = _LEAK * one_norm(step.body)
        guesses = {bits for bits in guesses if not _leaks(groups, bits, allowed)}
    for bits in sorted(guesses, key=lambda bits: (bits == near, (bits ^ near).bit_count(), bits)):
        angle = proven_angle(step.body, bits)
        if angle is not None:
            yield Eigenstate(bits, angle)


def proven_angle(body: QuantumCircuit | Sequence[Term], bits: int) -> float | None:
    """Return the φ with ``body|bits⟩ = exp(iφ)|bits⟩``, by following the state gate by gate.

    Returns:
        ``None`` if the state is no eigenstate, or spreads too far to be followed.
    """
    if (result := followed(body, bits, _MOST_UPDATES)) is None:
        return None
    amplitudes, leak = result
    kept = amplitudes.pop(bits, 0)
    leak += math.hypot(*map(abs, amplitudes.values()))
    return cmath.phase(kept) if leak <= _allowed_leak(body) + _ROUNDING else None


def followed(
    body: QuantumCircuit | Sequence[Term], bits: int, most_updates: int
) -> tuple[Amplitudes, float] | None:
    """Return the amplitudes of ``body|bits⟩``, and the sum of those dropped as rounding errors.

    Args:
        body: A flat circuit, or a list of rotations.
        bits: The basis state on which it acts.
        most_updates: After this many updates of an amplitude, the result is ``None``. So it is if
            the state spreads too far.
    """
    amplitudes: Amplitudes = {bits: 1}
    if isinstance(body, QuantumCircuit):
        amplitudes[bits] = cmath.exp(1j * float(body.global_phase))
    least = _allowed_leak(body) / 100
    leak = 0.0
    updates = 0
    for gate in body:
        if isinstance(gate, Term):
            amplitudes = _rotated(amplitudes, gate)
        else:
            qubits = [body.find_bit(qubit).index for qubit in gate.qubits]  # type: ignore[union-attr]
            amplitudes = applied(amplitudes, Operator(gate.operation).data, qubits)
        for state in [state for state, value in amplitudes.items() if abs(value) <= least]:
            leak += abs(amplitudes.pop(state))
        updates += len(amplitudes)
        if len(amplitudes) > _MOST_AMPLITUDES or updates > most_updates:
            return None
    return amplitudes, leak


def _allowed_leak(body: QuantumCircuit | Sequence[Term]) -> float:
    if isinstance(body, QuantumCircuit):
        return _ROUNDING * len(body)
    return _LEAK * one_norm(body)


def applied(amplitudes: Amplitudes, matrix: np.ndarray, qubits: Sequence[int]) -> Amplitudes:
    """Return the state ``amplitudes`` after the gate ``matrix`` on ``qubits``."""
    result: Amplitudes = defaultdict(complex)
    mask = sum(1 << qubit for qubit in qubits)
    for state, value in amplitudes.items():
        column = matrix[:, sum((state >> q & 1) << place for place, q in enumerate(qubits))]
        for row in np.flatnonzero(np.abs(column) > _ROUNDING / 100).tolist():
            local = sum((row >> place & 1) << q for place, q in enumerate(qubits))
            result[state & ~mask | local] += value * column[row]
    return result


def _rotated(amplitudes: Amplitudes, rotation: Term) -> Amplitudes:
    result: Amplitudes = defaultdict(complex)
    stay = math.cos(rotation.value)
    move = -1j * math.sin(rotation.value)
    for state, value in amplitudes.items():
        result[state] += stay * value
        result[state ^ rotation.x] += move * _element(rotation, state) * value
    return result


def _element(string: Term, bits: int) -> complex:
    """``⟨bits ^ x|P|bits⟩``."""
    return (1, 1j, -1, -1j)[
        ((string.x & string.z).bit_count() + 2 * (string.z & bits).bit_count()) % 4
    ]


def _by_flips(rotations: Sequence[Term]) -> list[list[Term]]:
    """The off-diagonal strings with their summed angles, grouped by the qubits that they flip."""
    groups: dict[tuple[int, int], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for rotation in rotations:
        if rotation.x:
            groups[rotation.kind][rotation.z] += rotation.value
    return [[Term(x, *item) for item in group.items()] for (x, _), group in groups.items()]


def _leaks(groups: Sequence[Sequence[Term]], bits: int, allowed: float) -> bool:
    """Whether more than ``allowed`` of the amplitude leaves ``bits``, to first order."""
    parts = (abs(sum(term.value * _element(term, bits) for term in group)) for group in groups)
    return any(leak > allowed for leak in accumulate(parts))


def _cancelling_states(groups: Sequence[Sequence[Term]], near: int, width: int) -> Iterator[int]:
    """Yield states close to ``near`` on which each pair of strings with the same flips cancels.

    A pair cancels on r if ``(z₁ ^ z₂)·r`` has the right parity: one linear equation over GF(2).
    """
    rows: dict[int, int] = {}
    for first, second in (group for group in groups if len(group) == 2):
        ratio = first.value * second.value * _element(first, 0) / _element(second, 0)
        # Bit 0 is the right-hand side.
        row = (first.z ^ second.z) << 1 | (ratio.real > 0)
        while row.bit_length() in rows:
            row ^= rows[row.bit_length()]
        if row > 1:
            rows[row.bit_length()] = row
    free = [qubit for qubit in range(width) if qubit + 2 not in rows]
    mask = sum(1 << qubit for qubit in free)
    for change in (0, mask, *(1 << qubit for qubit in free[:_MOST_FREE_BITS])):
        solution = ((near ^ change) & mask) << 1 | 1
        for length in sorted(rows):
            solution |= ((rows[length] & solution).bit_count() & 1) << (length - 1)
        yield solution >> 1
