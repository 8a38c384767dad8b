"""Gates that prepare a vector of amplitudes: Qiskit's where they are right, and else our own.

Qiskit's synthesis is unstable where many amplitudes are in nearly the same ratio, as in an ordered
ground state or a wave packet. It then raises an error, or prepares another state.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Instruction
from qiskit.circuit.library import Isometry, StatePreparation, UCRYGate, UCRZGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Statevector, random_statevector

# A state at this distance moves a signal by at most twice as much, which is below the noise of the
# most shots that a circuit may have.
_TOLERANCE = 1e-5
# Imaginary parts of this norm are the rounding of a real vector's global phase.
_ROUNDING = 1e-12


def preparation_gate(vector: np.ndarray) -> Gate:
    """Return a gate that takes all zeros to the normalised ``vector``, with its global phase."""
    return _preparation_gate(np.asarray(vector, dtype=complex).tobytes())


# A run asks for one vector's gate many times, and the check takes half as long as the synthesis.
@lru_cache(2)
def _preparation_gate(amplitudes: bytes) -> Gate:
    vector = np.frombuffer(amplitudes, dtype=complex)
    gate = StatePreparation(vector)
    if _takes(gate, np.eye(1, len(vector))[0], vector):
        return gate
    return multiplexed_preparation(vector).to_gate()


def checked_preparation(gate: StatePreparation) -> Gate:
    """Return ``gate`` if Qiskit synthesises it rightly, and else a gate that does its job.

    A gate and its inverse are replaced alike, so that they still undo each other on every state.
    """
    is_vector = len(gate.params) == 2**gate.num_qubits
    if not is_vector:
        return gate
    forward = preparation_gate(np.array(gate.params))
    if isinstance(forward, StatePreparation):
        return gate
    return forward.inverse() if gate.name.endswith("_dg") else forward


def is_sound(isometry: Isometry) -> bool:
    """Whether Qiskit's gates for an isometry V take one generic vector x to V·x."""
    rows, columns = isometry.params[0].shape
    start, end = np.zeros((2, 2**isometry.num_qubits), dtype=complex)
    start[:columns] = random_statevector(columns, seed=0).data if columns > 1 else 1
    end[:rows] = isometry.params[0] @ start[:columns]
    return _takes(isometry, start, end)


def _takes(operation: Instruction, start: np.ndarray, end: np.ndarray) -> bool:
    """Whether the definition of ``operation`` can be made, and takes ``start`` to ``end``."""
    try:
        made = Statevector(start).evolve(operation.definition)
    except (ValueError, QiskitError):
        return False
    return bool(np.linalg.norm(made.data - end) <= _TOLERANCE)


def multiplexed_preparation(vector: np.ndarray) -> QuantumCircuit:
    """Return a circuit for ``vector`` whose every angle comes from one pair of amplitudes.

    A pair (a, b) that differs on the lowest qubit is c·Rz(φ)·Ry(θ)|0⟩, and the factors c are the
    state of the other qubits (Möttönen et al., quant-ph/0407010). It takes 2ⁿ − 2 CX for a real
    vector, and twice that for a complex one.
    """
    width = len(vector).bit_length() - 1
    phase = np.angle(vector[np.argmax(np.abs(vector))])
    turned = vector * np.exp(-1j * phase)
    is_real = np.linalg.norm(turned.imag) < _ROUNDING
    sizes = turned.real if is_real else np.abs(turned)
    phases = np.zeros(len(vector)) if is_real else np.angle(turned)
    gates = []
    for qubit in range(width):
        wires = range(qubit, width)
        if not is_real:
            gates.append((UCRZGate(list(phases[1::2] - phases[::2])), wires))
        gates.append((UCRYGate(list(2 * np.arctan2(sizes[1::2], sizes[::2]))), wires))
        sizes = np.hypot(sizes[::2], sizes[1::2])
        phases = (phases[::2] + phases[1::2]) / 2
    circuit = QuantumCircuit(width, global_phase=phase + phases[0])
    for gate, wires in reversed(gates):
        circuit.append(gate, wires)
    return circuit
