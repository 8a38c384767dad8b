"""Matrices, dense or sparse: their checks and their Pauli terms."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse
from qiskit.quantum_info import Operator, PauliList, SparsePauliOp

from ..common.limits import MAX_DENSE_QUBITS, MAX_TERMS
from ..common.validation import any_array, describe_entries

# Relative to the largest entry, a coefficient this small is the rounding of the transform.
ROUNDING = 1e-14
# The entries that a sparse matrix's transform may touch; this many take about a minute.
_MOST_TRANSFORMED = 2**28


def is_matrix(value: object) -> bool:
    """Whether ``value`` has one of the types that a matrix may have."""
    return isinstance(value, Operator | np.ndarray | list | tuple) or scipy.sparse.issparse(value)


def dense_operator(name: str, matrix: Any) -> Operator:
    """Check that ``matrix`` is a finite square matrix on a few qubits, and return it dense."""
    data = _checked(name, matrix)
    require_dense_width(f"A dense {name}", data.shape[0].bit_length() - 1)
    dense = data.toarray() if scipy.sparse.issparse(data) else data
    return Operator(np.array(dense, dtype=complex))


def pauli_sum_of(name: str, matrix: Any) -> SparsePauliOp:
    """Return a matrix M as Σ Tr(P·M)/2ⁿ·P over the Pauli strings P.

    A sparse matrix on more than a few qubits is never made dense.
    """
    if scipy.sparse.issparse(matrix) and matrix.shape[0] > 2**MAX_DENSE_QUBITS:
        return _sparse_pauli_sum(name, _checked(name, matrix))
    operator = dense_operator(name, matrix)
    # Qiskit's default tolerance would drop real terms from a matrix in small units.
    scale = np.abs(operator.data).max() or 1.0
    return SparsePauliOp.from_operator(operator / scale, atol=ROUNDING, rtol=0) * scale


def require_dense_width(what: str, num_qubits: int) -> None:
    """Refuse a matrix that would be too large to synthesise."""
    if num_qubits > MAX_DENSE_QUBITS:
        raise ValueError(
            f"{what} on {num_qubits} qubits is above the limit of {MAX_DENSE_QUBITS}. Use a "
            "circuit, or a SparsePauliOp with a product formula."
        )


def require_few_terms(name: str, number: float, qualifier: str = "") -> None:
    """Refuse an operator of too many Pauli terms.

    Args:
        name: What the message calls the operator.
        number: Its number of terms.
        qualifier: Words to put before that number, if it is only a bound.
    """
    if number > MAX_TERMS:
        raise ValueError(
            f"The {name} has {qualifier}{number:,.0f} Pauli terms, above the limit of "
            f"{MAX_TERMS:,}. Drop the smallest or choose a smaller active space."
        )


def _checked(name: str, matrix: Any) -> Any:
    """Return ``matrix`` as a dense or sparse array of finite numbers, 2ⁿ by 2ⁿ."""
    if scipy.sparse.issparse(matrix):
        data = scipy.sparse.coo_array(matrix, copy=True)
        entries = data.data
    else:
        data = matrix.data if isinstance(matrix, Operator) else any_array(f"the {name}", matrix)
        entries = data
    if entries.dtype.kind not in "biufc":
        raise TypeError(f"The {name} must be a matrix of numbers, not {describe_entries(entries)}.")
    size = data.shape[0] if data.ndim else 0
    if data.shape != (size, size) or size < 2 or size & (size - 1):
        raise ValueError(f"The {name} must be a 2ⁿ by 2ⁿ matrix, but its shape is {data.shape}.")
    if not np.isfinite(entries).all():
        raise ValueError(f"The {name}'s entries must be finite, not NaN or infinite.")
    return data


def _sparse_pauli_sum(name: str, matrix: scipy.sparse.coo_array) -> SparsePauliOp:
    """Decompose one pattern of flipped bits at a time.

    The entries H[r, r ⊕ x] belong to the strings that flip the bits x. The string with signs z has
    the coefficient i^|x ∧ z|·Σ (−1)^(z·r)·H[r, r ⊕ x] / 2ⁿ, a Walsh–Hadamard transform over r.
    """
    size = matrix.shape[0]
    width = size.bit_length() - 1
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    flips = matrix.row ^ matrix.col
    order = np.argsort(flips)
    patterns, firsts = np.unique(flips[order], return_index=True)
    if not len(patterns):
        return SparsePauliOp("I" * width, 0)
    # One pattern's transform holds a few vectors of the full size.
    if max(len(patterns), 16) * size > _MOST_TRANSFORMED:
        raise ValueError(
            f"The {name} is a sparse matrix on {width} qubits that couples {len(patterns):,} "
            "patterns of bits, which is too large to split into Pauli terms. Use a SparsePauliOp."
        )
    cutoff = ROUNDING * np.abs(matrix.data).max()
    masks = []
    coefficients = []
    number = 0
    for x, entries in zip(patterns, np.split(order, firsts[1:]), strict=True):
        values = np.zeros(size, dtype=complex)
        values[matrix.row[entries]] = matrix.data[entries]
        for _ in range(width):
            values = np.concatenate([values[::2] + values[1::2], values[::2] - values[1::2]]) / 2
        z = np.flatnonzero(np.abs(values) > cutoff)
        number += len(z)
        require_few_terms(name, number, "at least ")
        masks.append([z, np.full(len(z), x)])
        coefficients.append(values[z] * np.array([1, 1j, -1, -1j])[np.bitwise_count(z & x) % 4])
    bits = (np.hstack(masks)[..., None] >> np.arange(width) & 1).astype(bool)
    return SparsePauliOp(PauliList.from_symplectic(*bits), np.concatenate(coefficients))
