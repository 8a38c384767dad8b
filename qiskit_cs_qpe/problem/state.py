"""The initial state: its accepted forms, its circuit, and what is known of it at any width."""

from __future__ import annotations

import cmath
import math
import numbers
from collections.abc import Mapping
from functools import reduce
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.quantum_info import Operator, Statevector

from ..common.limits import MAX_PREPARED_QUBITS
from ..common.validation import number_array
from .determinants import DeterminantCircuit, determinant_circuit
from .gates import as_circuit, flatten, is_widened
from .vectors import preparation_gate

# Amplitudes that were typed or stored to six digits are still taken as normalised.
_NORM_TOLERANCE = 1e-5
# Rounding in a product of up to 24 factors, with room to spare.
_PRODUCT_TOLERANCE = 1e-10
# An amplitude below this is a rounding error, such as cos(π/2).
_ZERO_AMPLITUDE = 1e-14
# The circuit of this many determinants has 7e4 CX on 40 qubits, and takes 20 s to find.
MAX_DETERMINANTS = 2048
# The polar and azimuthal angles of the states in Statevector.from_label.
_LABEL_ANGLES = {
    "0": (0.0, 0.0),
    "1": (np.pi, 0.0),
    "+": (np.pi / 2, 0.0),
    "-": (np.pi / 2, np.pi),
    "r": (np.pi / 2, np.pi / 2),
    "l": (np.pi / 2, -np.pi / 2),
}

_CI_ADVICE = "If it is a CI vector of PySCF or ffsim, pass molecule.state_from_ci(ci)."

State: TypeAlias = QuantumCircuit | Statevector
_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# A gate's density matrix has 4ⁿ entries, so by design the qubits of a gate that is wider than this
# count as maximally mixed.
_WIDEST_GATE = 4


def checked_state(state: object, num_qubits: int, owner: str) -> State:
    """Return the user's state as a flat circuit, or as a ``Statevector`` if it is an entangled one.

    Args:
        state: Any form that ``state_preparation`` takes.
        num_qubits: The width that the state must have.
        owner: What has that width, for the error message.
    """
    if state is None:
        return QuantumCircuit(num_qubits)
    if isinstance(state, Mapping):
        return _dict_circuit(state, num_qubits, owner)
    if isinstance(state, Instruction):
        state = as_circuit(state)
    elif isinstance(state, str):
        state = _label_circuit(state)
    elif isinstance(state, np.ndarray | list | tuple):
        state = _as_statevector(state)
    if not isinstance(state, State):
        raise TypeError(
            "state_preparation must be a QuantumCircuit, a Statevector, an array of amplitudes, a "
            f"label, a dict of bit strings and amplitudes, or None, not {type(state).__name__}."
        )
    if state.num_qubits != num_qubits:
        advice = (
            " Its layout adds qubits: pass it untranspiled, or use apply_layout on the operator."
        )
        advice = advice if is_widened(state) else ""
        if isinstance(state, Statevector) and state.num_qubits < num_qubits:
            advice = f" {_CI_ADVICE}"
        raise ValueError(
            f"The widths differ: state_preparation has {state.num_qubits} qubits, but the "
            f"{owner} has {num_qubits}.{advice}"
        )
    if isinstance(state, QuantumCircuit):
        return flatten("state_preparation", state, from_zero=True)
    norm = np.linalg.norm(state.data)
    if not abs(norm - 1) < _NORM_TOLERANCE:
        raise ValueError(f"state_preparation must be normalised, but its norm is {norm:.6g}.")
    vector = state.data / norm
    circuit = _product_circuit(vector, num_qubits)
    return Statevector(vector) if circuit is None else circuit


def determinants_of(state: State) -> dict[int, complex] | None:
    """Return the basis states of ``state`` with their amplitudes, if it is known to have few.

    That holds for a dict, for a ``Statevector`` of which at least half is zero, and for a circuit
    whose every gate takes a basis state to a basis state, as in a Hartree–Fock circuit.

    Returns:
        The normalised amplitude of each basis state, up to a global phase. Qubit 0 is the lowest
        bit of a key. ``None`` for any other state.
    """
    if isinstance(state, DeterminantCircuit):
        return dict(state.determinants)
    if isinstance(state, QuantumCircuit):
        bits = _basis_state(state)
        return None if bits is None else {bits: 1 + 0j}
    support = np.flatnonzero(np.abs(state.data) > _ZERO_AMPLITUDE)
    if len(support) > min(MAX_DETERMINANTS, len(state.data) // 2):
        return None
    return dict(zip(support.tolist(), state.data[support].tolist(), strict=True))


def opening_determinant(state: State) -> QuantumCircuit | None:
    """Return the X gates with which a circuit begins, as an ansatz does, if it has any."""
    if not isinstance(state, QuantumCircuit):
        return None
    opening = QuantumCircuit(state.num_qubits)
    used: set[int] = set()
    for gate in state.data:
        qubits = [state.find_bit(qubit).index for qubit in gate.qubits]
        if gate.name == "x" and qubits[0] not in used:
            opening.x(qubits[0])
        used.update(qubits)
    return opening if 0 < len(opening.data) < state.num_qubits else None


def with_short_circuit(state: State) -> State:
    """Return a sparse ``Statevector`` as the circuit that the same dict gets, if that is shorter.

    Any other state is returned as it is. A run uses this only under the rule
    ``prepares_sparse_states``.
    """
    determinants = None if isinstance(state, QuantumCircuit) else determinants_of(state)
    if determinants is None:
        return state
    width = state.num_qubits
    circuit = determinant_circuit(determinants, width)
    # Qiskit's general state preparation takes 2ⁿ - n - 1 CX.
    is_shorter = circuit.num_nonlocal_gates() <= 2**width - width - 1
    return circuit if is_shorter or width > MAX_PREPARED_QUBITS else state


def preparation_circuit(state: State) -> QuantumCircuit:
    """Return a circuit that makes ``state`` from zeros."""
    if isinstance(state, QuantumCircuit):
        return state
    if state.num_qubits > MAX_PREPARED_QUBITS:
        raise ValueError(
            f"An entangled Statevector on {state.num_qubits} qubits is above the limit of "
            f"{MAX_PREPARED_QUBITS} for making its circuit. Pass a circuit or a dict instead."
        )
    circuit = QuantumCircuit(state.num_qubits)
    circuit.append(preparation_gate(state.data), circuit.qubits)
    return circuit


def bloch_vectors(state: State) -> np.ndarray:
    """Return (⟨X⟩, ⟨Y⟩, ⟨Z⟩) of each qubit, in shape (n, 3).

    They are exact for a dict or a ``Statevector``. A circuit is followed in the mean field:
    correlations are dropped after each gate. Vectors that all end with length 1 are exact, since no
    gate has then entangled anything.
    """
    if isinstance(state, DeterminantCircuit):
        densities = [_density(state.determinants, qubit) for qubit in range(state.num_qubits)]
    elif isinstance(state, QuantumCircuit):
        densities = _mean_field(state)
    else:
        halves = (state.data.reshape(-1, 2, 2**qubit) for qubit in range(state.num_qubits))
        densities = [np.einsum("iaj,ibj->ab", half, half.conj()) for half in halves]
    return np.einsum("qab,pba->qp", np.array(densities), _PAULIS).real


def _density(determinants: dict[int, complex], qubit: int) -> np.ndarray:
    """Return the reduced density matrix of one qubit in a superposition of basis states."""
    flag = 1 << qubit
    rests = dict.fromkeys(bits & ~flag for bits in determinants)
    pairs = np.array([[determinants.get(rest | bit, 0) for bit in (0, flag)] for rest in rests])
    return pairs.T @ pairs.conj()


def _mean_field(circuit: QuantumCircuit) -> list[np.ndarray]:
    densities = [np.diag([1.0 + 0j, 0]) for _ in circuit.qubits]
    for gate in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        if len(qubits) > _WIDEST_GATE:
            for qubit in qubits:
                densities[qubit] = np.eye(2) / 2
            continue
        matrix = gate.operation.to_matrix()
        joint = matrix @ reduce(np.kron, [densities[q] for q in qubits[::-1]]) @ matrix.conj().T
        for place, qubit in enumerate(qubits):
            shape = 2 ** (len(qubits) - 1 - place), 2, 2**place
            densities[qubit] = np.einsum("iajibj->ab", joint.reshape(*shape, *shape))
    return densities


def _dict_circuit(state: Mapping, num_qubits: int, owner: str) -> QuantumCircuit:
    """Check and normalise a dict of bit strings and amplitudes, and return its circuit."""
    if not state:
        raise ValueError("state_preparation is an empty dict. Give at least one bit string.")
    first = next(iter(state))
    for key, value in state.items():
        if not isinstance(key, str) or not key or key.strip("01"):
            kind = ValueError if isinstance(key, str) else TypeError
            raise kind(f"The keys of state_preparation must be strings of 0 and 1, not {key!r}.")
        if len(key) != len(first):
            raise ValueError(
                f"The bit strings of state_preparation differ in length: '{first}' and '{key}'."
            )
        if isinstance(value, bool) or not isinstance(value, numbers.Complex):
            raise TypeError(
                f"The amplitude of '{key}' in state_preparation must be a number, not {value!r}."
            )
        if not _is_finite(value):
            raise ValueError(
                f"The amplitude of '{key}' in state_preparation must be finite, not {value}."
            )
    if len(first) != num_qubits:
        raise ValueError(
            f"The widths differ: state_preparation has {len(first)} qubits, but the {owner} has "
            f"{num_qubits}."
        )
    largest = max(abs(complex(value)) for value in state.values())
    if not largest:
        raise ValueError("Every amplitude of state_preparation is zero.")
    scaled = {key: complex(value) / largest for key, value in state.items()}
    kept = {key: value for key, value in scaled.items() if abs(value) > _ZERO_AMPLITUDE}
    if len(kept) == 1:
        return _label_circuit(next(iter(kept)))
    if len(kept) > MAX_DETERMINANTS:
        raise ValueError(
            f"state_preparation has {len(kept):,} bit strings, above the limit of "
            f"{MAX_DETERMINANTS:,}. Keep those with the largest amplitudes."
        )
    norm = math.hypot(*map(abs, kept.values()))
    return determinant_circuit({int(key, 2): kept[key] / norm for key in kept}, num_qubits)


def _is_finite(value: numbers.Complex) -> bool:
    try:
        return cmath.isfinite(value)
    except OverflowError:
        return False


def _basis_state(circuit: QuantumCircuit) -> int | None:
    """Return the basis state that ``circuit`` makes, or ``None`` if a gate makes several."""
    bits = 0
    for gate in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        before = sum((bits >> qubit & 1) << place for place, qubit in enumerate(qubits))
        column = Operator(gate.operation).data[:, before]
        after, *others = np.flatnonzero(np.abs(column) > _ZERO_AMPLITUDE).tolist()
        if others:
            return None
        bits ^= sum(((before ^ after) >> place & 1) << qubit for place, qubit in enumerate(qubits))
    return bits


def _label_circuit(label: str) -> QuantumCircuit:
    """Return a circuit of one gate per qubit; qubit 0 is rightmost."""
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
            f"state_preparation must hold 2ⁿ amplitudes, but its shape is {array.shape}. "
            + _CI_ADVICE
        )
    return Statevector(array.ravel())


def _product_circuit(vector: np.ndarray, num_qubits: int) -> QuantumCircuit | None:
    """Return a circuit of one gate per qubit, if ``vector`` is a product state."""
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
