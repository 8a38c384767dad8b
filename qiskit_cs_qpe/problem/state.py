"""The initial state."""

from __future__ import annotations

from functools import reduce
from typing import TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.quantum_info import Statevector

from .gates import as_circuit, flatten

# Qiskit's general state preparation needs about 2ⁿ gates and 4ⁿ memory.
_MOST_ENTANGLED_QUBITS = 16

State: TypeAlias = QuantumCircuit | Statevector


def checked_state(state: object, num_qubits: int, owner: str) -> State:
    """Return a flat circuit, or a ``Statevector`` if that was given and is entangled."""
    if state is None:
        return QuantumCircuit(num_qubits)
    if isinstance(state, Instruction):
        state = as_circuit(state)
    if not isinstance(state, State):
        raise TypeError(
            "state_preparation must be a QuantumCircuit, a Statevector or None, not "
            f"{type(state).__name__}."
        )
    if state.num_qubits != num_qubits:
        raise ValueError(
            f"The widths differ: state_preparation has {state.num_qubits} qubits, but the "
            f"{owner} has {num_qubits}."
        )
    if isinstance(state, QuantumCircuit):
        return flatten("state_preparation", state, from_zero=True)
    norm = np.linalg.norm(state.data)
    if not abs(norm - 1) < 1e-5:
        raise ValueError(f"state_preparation must be normalised, but its norm is {norm:.6g}.")
    vector = state.data / norm
    circuit = _product_circuit(vector, num_qubits)
    return Statevector(vector) if circuit is None else circuit


def preparation_circuit(state: State) -> QuantumCircuit:
    """A circuit that makes ``state`` from zeros."""
    if isinstance(state, QuantumCircuit):
        return state
    if state.num_qubits > _MOST_ENTANGLED_QUBITS:
        raise ValueError(
            f"An entangled Statevector on {state.num_qubits} qubits is above the limit of "
            f"{_MOST_ENTANGLED_QUBITS} for making its circuit. Pass a circuit instead."
        )
    circuit = QuantumCircuit(state.num_qubits)
    circuit.prepare_state(state.data)
    return circuit


def _product_circuit(vector: np.ndarray, num_qubits: int) -> QuantumCircuit | None:
    """One gate per qubit, if ``vector`` is a product state."""
    peak = int(np.argmax(np.abs(vector)))
    pairs = [vector[[peak & ~(1 << qubit), peak | 1 << qubit]] for qubit in range(num_qubits)]
    product = reduce(np.kron, [pair / vector[peak] for pair in reversed(pairs)])
    product *= vector[peak]
    product -= vector
    if np.linalg.norm(product) > 1e-10:
        return None
    circuit = QuantumCircuit(num_qubits)
    for qubit, (zero, one) in enumerate(pairs):
        if one:
            circuit.u(2 * np.arctan2(abs(one), abs(zero)), np.angle(one * zero.conj()), 0, qubit)
    return circuit
