"""The exact signal, from one walk through all powers."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from qiskit import QuantumCircuit

from ...evolution.steps import Step
from ...problem.state import State
from .kernels import Kernel, apply, kernels

_MATRIX_QUBITS = 9
# A pass over a small vector takes as long as this many amplitudes, in NumPy's overhead.
_CALL_OVERHEAD = 1024


def exact_signal(
    step: Step, state: State, powers: np.ndarray, advance: Callable[[int], object]
) -> np.ndarray:
    """Return ⟨ψ|Uⁿ|ψ⟩ at ``powers``, telling ``advance`` how many powers each stretch covered."""
    size = 2**step.num_qubits
    if isinstance(state, QuantumCircuit):
        start = apply(kernels(state, step.num_qubits), np.eye(1, size, dtype=complex)[0])
    else:
        start = state.data
    passes = kernels(step.body, step.num_qubits)
    distinct, position = np.unique(powers, return_inverse=True)
    gaps = np.diff(distinct, prepend=0).tolist()
    squares = _squares(passes, step, int(distinct[-1]), max(gaps))
    vector, values = start, []
    for gap in gaps:
        if squares:
            for bit, square in enumerate(squares):
                vector = vector @ square if gap >> bit & 1 else vector
            advance(gap)
        else:
            for _ in range(gap):
                for _ in range(step.reps):
                    vector = apply(passes, vector)
                advance(1)
        values.append(np.vdot(start, vector))
    return np.array(values)[position]


def _squares(passes: list[Kernel], step: Step, depth: int, widest_gap: int) -> list[np.ndarray]:
    """U, U², U⁴, … transposed, if the system is so small that they beat the gate-by-gate walk."""
    size = 2**step.num_qubits
    walking = depth * step.reps * (len(passes) + 1) * (size + _CALL_OVERHEAD)
    products = 2 * step.reps.bit_length() + widest_gap.bit_length()
    if step.num_qubits > _MATRIX_QUBITS or walking < size**2 * (len(passes) + products * size / 16):
        return []
    squares = [np.linalg.matrix_power(apply(passes, np.eye(size, dtype=complex)), step.reps)]
    while len(squares) < widest_gap.bit_length():
        squares.append(squares[-1] @ squares[-1])
    return squares
