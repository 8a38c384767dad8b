"""The initial state."""

from __future__ import annotations

from functools import reduce
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.quantum_info import Statevector

from ..common.validation import number_array
from .gates import as_circuit, flatten
from .transpiled import is_widened

# Qiskit's general state preparation needs about 2ⁿ gates and 4ⁿ memory.
_MOST_ENTANGLED_QUBITS = 16
# Amplitudes that were typed or stored to six digits are still taken as normalised.
_NORM_TOLERANCE = 1e-5
# Rounding in a product of up to 24 factors, with room to spare.
_PRODUCT_TOLERANCE = 1e-10
# The polar and azimuthal angles of the states in Statevector.from_label.
_LABEL_ANGLES = {
    "0": (0.0, 0.0),
    "1": (np.pi, 0.0),
    "+": (np.pi / 2, 0.0),
    "-": (np.pi / 2, np.pi),
    "r": (np.pi / 2, np.pi / 2),
    "l": (np.pi / 2, -np.pi / 2),
}

State: TypeAlias = QuantumCircuit | Statevector


def checked_state(state: object, num_qubits: int, owner: str) -> State:
    """Return a flat circuit, or a ``Statevector`` if that was given and is entangled."""
    if state is None:
        return QuantumCircuit(num_qubits)
    if isinstance(state, Instruction):
        state = as_circuit(state)
    elif isinstance(state, str):
        state = _label_circuit(state)
    elif isinstance(state, np.ndarray | list | tuple):
        state = _as_statevector(state)
    if not isinstance(state, State):
        raise TypeError(
            "state_preparation must be a QuantumCircuit, a Statevector, an array of amplitudes, a "
            f"label or None, not {type(state).__name__}."
        )
    if state.num_qubits != num_qubits:
        advice = (
            " Its layout adds qubits: pass it untranspiled, or use apply_layout on the operator."
        )
        raise ValueError(
            f"The widths differ: state_preparation has {state.num_qubits} qubits, but the "
            f"{owner} has {num_qubits}.{advice if is_widened(state) else ''}"
        )
    if isinstance(state, QuantumCircuit):
        return flatten("state_preparation", state, from_zero=True)
    norm = np.linalg.norm(state.data)
    if not abs(norm - 1) < _NORM_TOLERANCE:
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


def _label_circuit(label: str) -> QuantumCircuit:
    """One gate per qubit; qubit 0 is rightmost."""
    if not label or not set(label) <= set(_LABEL_ANGLES):
        raise ValueError(
            f"state_preparation as a label may hold only {' '.join(_LABEL_ANGLES)}, not {label!r}."
        )
    circuit = QuantumCircuit(len(label))
    for qubit, letter in enumerate(reversed(label)):
        if letter != "0":
            circuit.u(*_LABEL_ANGLES[letter], 0, qubit)
    return circuit


def _as_statevector(amplitudes: ArrayLike) -> Statevector:
    array = number_array("state_preparation", amplitudes)
    size = array.size
    if array.shape not in ((size,), (size, 1), (1, size)) or size < 2 or size & (size - 1):
        raise ValueError(
            f"state_preparation must hold 2ⁿ amplitudes, but its shape is {array.shape}."
        )
    return Statevector(array.ravel())


def _product_circuit(vector: np.ndarray, num_qubits: int) -> QuantumCircuit | None:
    """One gate per qubit, if ``vector`` is a product state."""
    peak = int(np.argmax(np.abs(vector)))
    pairs = [vector[[peak & ~(1 << qubit), peak | 1 << qubit]] for qubit in range(num_qubits)]
    product = reduce(np.kron, [pair / vector[peak] for pair in reversed(pairs)])
    product *= vector[peak]
    product -= vector
    if np.linalg.norm(product) > _PRODUCT_TOLERANCE:
        return None
    circuit = QuantumCircuit(num_qubits)
    for qubit, (zero, one) in enumerate(pairs):
        if one:
            circuit.u(2 * np.arctan2(abs(one), abs(zero)), np.angle(one * zero.conj()), 0, qubit)
    return circuit
