"""Hamiltonians in any accepted form, as a constant and real Pauli terms."""

from __future__ import annotations

import numpy as np
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp

from ..common.limits import MAX_DENSE_QUBITS, MAX_TERMS
from .paulis import Term, from_sparse_list

_ROUNDING = 1e-14
_IMAGINARY_ROUNDING = 1e-9


def split_hamiltonian(hamiltonian: object) -> tuple[int, float, list[Term]]:
    """Return the width, the identity's coefficient, and the other terms with repeats summed."""
    operator = _as_pauli_sum(hamiltonian)
    if not operator.num_qubits:
        raise ValueError("The Hamiltonian acts on no qubits.")
    if operator.parameters:
        names = sorted(parameter.name for parameter in operator.parameters)
        raise ValueError(f"The Hamiltonian has free parameters {names}. Assign them first.")
    coefficients = np.array([complex(value) for value in operator.coeffs])
    if not np.isfinite(np.abs(coefficients).sum()):
        raise ValueError("The Hamiltonian's coefficients must be finite, not NaN or infinite.")
    operator = SparsePauliOp(operator.paulis, coefficients).simplify(atol=0, rtol=0)
    if len(operator) > MAX_TERMS:
        raise ValueError(
            f"The Hamiltonian has {len(operator):,} Pauli terms, above the limit of "
            f"{MAX_TERMS:,}. Drop the smallest or choose a smaller active space."
        )
    worst = int(np.argmax(np.abs(operator.coeffs.imag)))
    if abs(operator.coeffs[worst].imag) > _IMAGINARY_ROUNDING * np.abs(coefficients).max(initial=0):
        raise ValueError(
            f"The Hamiltonian is not Hermitian: the term {operator.paulis[worst]} has the "
            f"coefficient {operator.coeffs[worst]}."
        )
    terms = from_sparse_list(operator.to_sparse_list())
    constant = sum(term.value for term in terms if not term.x | term.z)
    terms = [term for term in terms if term.x | term.z]
    dust = _ROUNDING * max((abs(term.value) for term in terms), default=0)
    return operator.num_qubits, constant, [term for term in terms if abs(term.value) > dust]


def dense_operator(name: str, matrix: object) -> Operator:
    """Check that ``matrix`` is a finite square matrix on a few qubits."""
    data = matrix.data if isinstance(matrix, Operator) else np.asarray(matrix)
    if data.dtype.kind not in "biufc":
        raise TypeError(f"The {name} must be a matrix of numbers, not of {data.dtype}.")
    size = len(data) if data.ndim else 0
    if data.shape != (size, size) or size < 2 or size & (size - 1):
        raise ValueError(f"The {name} must be a 2ⁿ by 2ⁿ matrix, but its shape is {data.shape}.")
    require_dense_width(f"A dense {name}", size.bit_length() - 1)
    if not np.isfinite(data).all():
        raise ValueError(f"The {name}'s entries must be finite, not NaN or infinite.")
    return Operator(np.array(data, dtype=complex))


def require_dense_width(what: str, num_qubits: int) -> None:
    """Refuse a matrix that would be too large to synthesise."""
    if num_qubits > MAX_DENSE_QUBITS:
        raise ValueError(
            f"{what} on {num_qubits} qubits is above the limit of {MAX_DENSE_QUBITS}. Use a "
            "circuit, or a SparsePauliOp with a product formula."
        )


def _as_pauli_sum(hamiltonian: object) -> SparsePauliOp:
    if isinstance(hamiltonian, SparsePauliOp):
        return hamiltonian
    if isinstance(hamiltonian, Pauli):
        return SparsePauliOp(hamiltonian)
    if isinstance(hamiltonian, Operator | np.ndarray | list):
        matrix = dense_operator("Hamiltonian", hamiltonian)
        # Qiskit's default tolerance would drop real terms from a matrix in small units.
        scale = np.abs(matrix.data).max() or 1.0
        return SparsePauliOp.from_operator(matrix / scale, atol=_ROUNDING, rtol=0) * scale
    raise TypeError(
        "hamiltonian must be a SparsePauliOp, Pauli, Operator or matrix, not "
        f"{type(hamiltonian).__name__}."
    )
