"""Hamiltonians in any accepted form, as a constant and real Pauli terms."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, Pauli, PauliList, SparseObservable, SparsePauliOp

from .matrices import ROUNDING, is_matrix, pauli_sum_of, require_few_terms
from .paulis import Term, from_operator

# Chemistry codes leave imaginary parts of about 1e-12 of the largest coefficient. This allows a
# thousand times that.
IMAGINARY_ROUNDING = 1e-9


def split_hamiltonian(
    hamiltonian: object, name: str = "Hamiltonian"
) -> tuple[int, float, list[Term]]:
    """Check a Hermitian operator in any accepted form, and write it as c + Σ hⱼ·Pⱼ.

    Args:
        hamiltonian: Any form that ``estimate_hamiltonian`` takes.
        name: What errors call the operator.

    Returns:
        The number of qubits, the constant c, and the terms hⱼ·Pⱼ. Repeated strings are summed, and
        those that are only rounding errors are dropped.
    """
    operator = _as_pauli_sum(name, hamiltonian)
    if not operator.num_qubits:
        raise ValueError(f"The {name} acts on no qubits.")
    if operator.coeffs.dtype == object and operator.parameters:
        names = sorted(parameter.name for parameter in operator.parameters)
        raise ValueError(f"The {name} has free parameters {names}. Assign them first.")
    coefficients = np.array([complex(value) for value in operator.coeffs])
    if not np.isfinite(np.abs(coefficients).sum()):
        raise ValueError(f"The {name}'s coefficients must be finite, not NaN or infinite.")
    operator = SparsePauliOp(operator.paulis, coefficients).simplify(atol=0, rtol=0)
    require_few_terms(name, len(operator))
    worst = int(np.argmax(np.abs(operator.coeffs.imag)))
    if abs(operator.coeffs[worst].imag) > IMAGINARY_ROUNDING * np.abs(coefficients).max(initial=0):
        raise ValueError(
            f"The {name} is not Hermitian: the term {operator.paulis[worst]} has the "
            f"coefficient {operator.coeffs[worst]}."
        )
    terms = from_operator(operator)
    constant = sum(term.value for term in terms if not term.x | term.z)
    terms = [term for term in terms if term.x | term.z]
    cutoff = ROUNDING * max((abs(term.value) for term in terms), default=0)
    return operator.num_qubits, constant, [term for term in terms if abs(term.value) > cutoff]


def _as_pauli_sum(name: str, operator: object) -> SparsePauliOp:
    if isinstance(operator, SparsePauliOp):
        return operator
    if isinstance(operator, Pauli):
        return SparsePauliOp(operator)
    if isinstance(operator, SparseObservable):
        return _from_observable(name, operator)
    if isinstance(operator, list | tuple) and operator:
        if all(_is_pair(entry) for entry in operator):
            return _from_pairs(name, operator)
        if any(_is_pair(entry) or _is_operator(entry) for entry in operator):
            parts = [
                _from_pairs(name, [entry]) if _is_pair(entry) else _as_pauli_sum(name, entry)
                for entry in operator
            ]
            _require_one_width(name, [part.num_qubits for part in parts])
            return SparsePauliOp.sum(parts)
    if is_matrix(operator):
        return pauli_sum_of(name, operator)
    raise TypeError(
        f"The {name} must be a SparsePauliOp, SparseObservable, Pauli, Operator or matrix, or a "
        f"list of those or of (label, coefficient) pairs, not {type(operator).__name__}."
    )


def _is_pair(entry: object) -> bool:
    return isinstance(entry, list | tuple) and len(entry) == 2 and isinstance(entry[0], str | Pauli)


def _is_operator(entry: object) -> bool:
    """Whether a list's entry is a whole operator, and not a row of a matrix."""
    kinds = SparsePauliOp | SparseObservable | Pauli | Operator
    return isinstance(entry, kinds) or getattr(entry, "ndim", None) == 2


def _from_pairs(name: str, pairs: Sequence[Any]) -> SparsePauliOp:
    paulis = []
    for label, coefficient in pairs:
        if not isinstance(coefficient, numbers.Number | ParameterExpression):
            raise TypeError(f"The {name}'s coefficients must be numbers, not {coefficient!r}.")
        try:
            paulis.append(Pauli(label))
        except QiskitError:
            raise ValueError(
                f"The {name}'s labels must be made of I, X, Y and Z, not {label!r}."
            ) from None
    _require_one_width(name, [pauli.num_qubits for pauli in paulis])
    values = [
        value if isinstance(value, ParameterExpression) else complex(value) for _, value in pairs
    ]
    return SparsePauliOp(PauliList(paulis), np.array(values))


def _from_observable(name: str, observable: SparseObservable) -> SparsePauliOp:
    # Each projector, such as |0⟩⟨0| = (I + Z)/2, doubles its term.
    projectors = (
        sum(letter not in "XYZ" for letter in letters)
        for letters, _, _ in observable.to_sparse_list()
    )
    expanded = sum(2.0 ** min(number, 64) for number in projectors if number)
    require_few_terms(f"{name}, with its projectors written out,", expanded, "at least ")
    return SparsePauliOp.from_sparse_observable(observable)


def _require_one_width(name: str, widths: list[int]) -> None:
    if len(set(widths)) > 1:
        raise ValueError(
            f"The widths differ: the {name}'s terms act on {min(widths)} to {max(widths)} qubits."
        )
