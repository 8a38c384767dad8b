"""The operators of a response function: the strings that kick, and those that are read."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .hamiltonian import split_hamiltonian
from .matrices import is_matrix
from .paulis import Term


class DiagonalParts(NamedTuple):
    """The observables' terms that one product basis makes diagonal."""

    strings: tuple[tuple[int, ...], ...]
    """The qubits of each Pauli string."""
    coefficients: tuple[tuple[float, ...], ...]
    """A row for each observable, divided by its 2-norm, with a column for each string."""

    @property
    def table(self) -> np.ndarray:
        """The :attr:`coefficients`, in the shape (observables, strings)."""
        return np.reshape(self.coefficients, (-1, len(self.strings)))


class ProductBasis(NamedTuple):
    """One letter for each qubit, as the masks of a Pauli string, and what it reads."""

    x: int
    z: int
    parts: DiagonalParts


@dataclass(frozen=True)
class Probes:
    """The perturbation B and the observables A, checked and without their identity terms."""

    kicks: tuple[Term, ...]
    """The terms of B, divided by its 2-norm."""
    bases: tuple[ProductBasis, ...]
    norms: tuple[float, ...]
    """‖A‖₂·‖B‖₂ of each observable."""

    @classmethod
    def of(cls, perturbation: object, observables: object, num_qubits: int) -> Probes:
        """Check the arguments of ``estimate_response`` against a Hamiltonian of ``num_qubits``."""
        kicks, size = _normalised("perturbation", perturbation, num_qubits)
        if not size:
            raise ValueError("perturbation is a multiple of the identity, so nothing responds.")
        listed = enumerate(_as_list(observables))
        checked = [_normalised(f"observable {n}", each, num_qubits) for n, each in listed]
        norms = tuple(size * norm for _, norm in checked)
        if not any(norms):
            raise ValueError("Every observable is a multiple of the identity, so none responds.")
        if not math.isfinite(max(norms)):
            raise ValueError("perturbation times an observable overflows. Use smaller units.")
        return cls(tuple(sorted(kicks)), _in_bases([terms for terms, _ in checked]), norms)


def _as_list(observables: object) -> Sequence[object]:
    if isinstance(observables, dict):
        raise TypeError("observables must be a list, whose order the result keeps, not a dict.")
    if observables is None or (isinstance(observables, list | tuple) and not observables):
        raise ValueError("observables is empty. Pass a list with at least one operator.")
    if not isinstance(observables, list | tuple):
        is_stack = is_matrix(observables) and getattr(observables, "ndim", 2) == 3
        return list(observables) if is_stack else [observables]  # type: ignore[call-overload]
    return observables


def _normalised(name: str, operator: object, num_qubits: int) -> tuple[list[Term], float]:
    """Return an operator's terms divided by their 2-norm, and that norm."""
    if isinstance(operator, str):
        operator = [(operator, 1.0)]
    width, _, terms = split_hamiltonian(operator, name)
    if width != num_qubits:
        raise ValueError(
            f"The widths differ: the {name} has {width} qubits, but the Hamiltonian has "
            f"{num_qubits}."
        )
    norm = math.hypot(*(term.value for term in terms))
    return [term._replace(value=term.value / norm) for term in terms], norm


def _in_bases(observables: Sequence[Sequence[Term]]) -> tuple[ProductBasis, ...]:
    """Sort the strings into few product bases, greedily and the longest first."""
    values = [{(term.x, term.z): term.value for term in terms} for terms in observables]
    strings = {Term(x, z, 1.0) for own in values for x, z in own}
    letters: list[Term] = []
    members: list[list[Term]] = []
    for string in sorted(strings, key=lambda term: (-term.support.bit_count(), term)):
        fitting = (n for n, basis in enumerate(letters) if _agree(basis, string))
        number = next(fitting, len(letters))
        if number == len(letters):
            letters.append(string)
            members.append([])
        letters[number] = Term(letters[number].x | string.x, letters[number].z | string.z, 1.0)
        members[number].append(string)
    bases = []
    for basis, group in zip(letters, members, strict=True):
        rows = tuple(tuple(own.get((x, z), 0.0) for x, z, _ in group) for own in values)
        parts = DiagonalParts(tuple(tuple(string.qubits) for string in group), rows)
        bases.append(ProductBasis(basis.x, basis.z, parts))
    return tuple(bases)


def _agree(first: Term, second: Term) -> bool:
    """Whether two strings have the same letter wherever both have one."""
    return not ((first.x ^ second.x) | (first.z ^ second.z)) & first.support & second.support
