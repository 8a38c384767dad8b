"""The state Bψ whose spectral function is wanted."""

from __future__ import annotations

import math

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp, Statevector

from ..common.limits import MAX_STATEVECTOR_QUBITS
from ..problem.matrices import is_matrix, pauli_sum_of
from ..problem.state import MAX_DETERMINANTS, checked_state, determinants_of

# Amplitudes below this share of the operator's 1-norm are what rounding left of a cancellation.
_CANCELLED = 1e-12


def excited_state(excitation: object, state: object, num_qubits: int) -> tuple[object, float]:
    """Return Bψ, normalised and in a form that ``state_preparation`` takes, and ‖Bψ‖².

    Args:
        excitation: The user's operator B; ``None`` for the identity.
        state: The user's state ψ.
        num_qubits: The Hamiltonian's width.

    Raises:
        ValueError: If B annihilates the state, or is a sum and the state is a general circuit.
    """
    if excitation is None:
        return state, 1.0
    operator = _as_pauli_sum(excitation, num_qubits)
    checked = checked_state(state, num_qubits, "Hamiltonian")
    determinants = determinants_of(checked)
    if determinants is not None:
        return _on_determinants(operator, determinants)
    if len(operator) == 1 and isinstance(checked, QuantumCircuit):
        return _on_circuit(operator, checked)
    if isinstance(state, QuantumCircuit | Instruction):
        raise ValueError(
            f"excitation is a sum of {len(operator)} Pauli strings, which cannot be applied to a "
            "circuit. Pass a single Pauli, or give the state as a label, a dict or a vector."
        )
    _require_vector_width(num_qubits)
    vector = Statevector(checked).data
    image = sum(term.to_matrix(sparse=True) @ vector for term in operator)
    norm = _checked_norm(float(np.linalg.norm(image)), operator)
    return Statevector(image / norm), norm**2


def _as_pauli_sum(excitation: object, num_qubits: int) -> SparsePauliOp:
    """Check an operator that need not be Hermitian."""
    if isinstance(excitation, SparseObservable):
        excitation = SparsePauliOp.from_sparse_observable(excitation)
    elif isinstance(excitation, str | Pauli):
        excitation = SparsePauliOp(Pauli(excitation))
    elif isinstance(excitation, list) and excitation and isinstance(excitation[0], tuple):
        excitation = SparsePauliOp.from_list(excitation)
    elif is_matrix(excitation):
        excitation = pauli_sum_of("excitation", excitation)
    if not isinstance(excitation, SparsePauliOp):
        raise TypeError(
            "excitation must be a SparsePauliOp, SparseObservable, Pauli, Operator or matrix, not "
            f"{type(excitation).__name__}."
        )
    if excitation.num_qubits != num_qubits:
        raise ValueError(
            f"The widths differ: excitation has {excitation.num_qubits} qubits, but the "
            f"Hamiltonian has {num_qubits}."
        )
    if excitation.coeffs.dtype == object or not np.isfinite(excitation.coeffs).all():
        raise ValueError("The coefficients of excitation must be finite numbers.")
    return excitation.simplify(atol=_CANCELLED * np.abs(excitation.coeffs).sum(), rtol=0)


def _on_determinants(
    operator: SparsePauliOp, determinants: dict[int, complex]
) -> tuple[object, float]:
    image: dict[int, complex] = {}
    for label, coefficient in operator.to_list():
        flips = int("".join("01"[letter in "XY"] for letter in label), 2)
        signs = int("".join("01"[letter in "YZ"] for letter in label), 2)
        factor = coefficient * 1j ** (label.count("Y") % 4)
        for bits, amplitude in determinants.items():
            term = factor * amplitude * (-1) ** (bits & signs).bit_count()
            image[bits ^ flips] = image.get(bits ^ flips, 0) + term
    norm = _checked_norm(math.hypot(*map(abs, image.values())), operator)
    least = _CANCELLED * np.abs(operator.coeffs).sum()
    kept = {bits: value / norm for bits, value in image.items() if abs(value) > least}
    width = operator.num_qubits
    if len(kept) <= MAX_DETERMINANTS:
        return {f"{bits:0{width}b}": complex(value) for bits, value in kept.items()}, norm**2
    _require_vector_width(width)
    vector = np.zeros(2**width, dtype=complex)
    vector[list(kept)] = list(kept.values())
    return Statevector(vector), norm**2


def _on_circuit(operator: SparsePauliOp, circuit: QuantumCircuit) -> tuple[object, float]:
    norm = _checked_norm(float(abs(operator.coeffs[0])), operator)
    excited = circuit.copy()
    for qubit, letter in enumerate(reversed(operator.paulis[0].to_label())):
        if letter != "I":
            {"X": excited.x, "Y": excited.y, "Z": excited.z}[letter](qubit)
    return excited, norm**2


def _checked_norm(norm: float, operator: SparsePauliOp) -> float:
    if norm <= math.sqrt(len(operator)) * _CANCELLED * np.abs(operator.coeffs).sum():
        raise ValueError("excitation annihilates the state, so its spectral function is zero.")
    return norm


def _require_vector_width(num_qubits: int) -> None:
    if num_qubits > MAX_STATEVECTOR_QUBITS:
        raise ValueError(
            f"excitation gives a state of more than {MAX_DETERMINANTS:,} bit strings, on more than "
            f"{MAX_STATEVECTOR_QUBITS} qubits. Use fewer terms, or a state of fewer bit strings."
        )
