"""A molecule's operators on qubits, by the Jordan–Wigner mapping.

With n orbitals, qubit p is orbital p with spin α, and qubit n + p the same with spin β, as in ffsim
and qiskit-nature. Every coefficient is an exact sum of rounded integrals, and the terms are sorted,
so an operator does not depend on the order in which ffsim happens to add them.
"""

from __future__ import annotations

from itertools import product

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from .integrals import Integrals

# Products of ladder operators with their coefficients. As in ffsim, a ladder operator is
# (whether it creates, whether its spin is β, its orbital).
FermionTerms = dict[tuple[tuple[bool, bool, int], ...], complex]
_ALPHA, _BETA = _SPINS = False, True


def hamiltonian(integrals: Integrals) -> SparsePauliOp:
    """Return the electronic Hamiltonian, with the core energy in its identity term."""
    terms = _one_body(integrals.one_body)
    indices = np.argwhere(integrals.two_body)
    values = integrals.two_body[*indices.T].tolist()
    for (p, q, r, s), value in zip(indices.tolist(), values, strict=True):
        # Exchanging the two electrons gives the same term, which cancels the factor ½.
        for one, two in product(_SPINS, _SPINS):
            if (one, p) < (two, r) and (one, q) != (two, s):
                terms[(True, one, p), (True, two, r), (False, two, s), (False, one, q)] = value
    return _on_qubits(terms, integrals.constant, integrals.num_orbitals)


def observables(integrals: Integrals) -> dict[str, SparsePauliOp]:
    """Return S², and the components of the dipole if the integrals have them."""
    size = integrals.num_orbitals
    found = {"S²": _on_qubits(_spin_squared(size), 0.0, size)}
    if integrals.dipole is not None:
        for axis, constant, matrix in zip("xyz", *integrals.dipole, strict=True):
            found[f"dipole_{axis}"] = one_body_operator(constant, matrix)
    return found


def one_body_operator(constant: float, matrix: np.ndarray) -> SparsePauliOp:
    """Return constant + Σ matrix[p, q] a†ₚσ aqσ, for a Hermitian matrix."""
    return _on_qubits(_one_body(matrix), constant, len(matrix))


def _one_body(matrix: np.ndarray) -> FermionTerms:
    """Return Σ matrix[p, q] a†ₚσ aqσ."""
    return {
        ((True, spin, p), (False, spin, q)): matrix[p, q].item()
        for p, q in np.argwhere(matrix).tolist()
        for spin in _SPINS
    }


def _spin_squared(size: int) -> FermionTerms:
    """Return S² = S₋S₊ + Sz + Sz²."""
    projections = {
        ((True, spin, p), (False, spin, p)): 0.5 - spin for p in range(size) for spin in _SPINS
    }
    squares = {one + two: a * b for (one, a), (two, b) in product(projections.items(), repeat=2)}
    flips: FermionTerms = {
        ((True, _BETA, p), (False, _ALPHA, p), (True, _ALPHA, q), (False, _BETA, q)): 1.0
        for p, q in product(range(size), repeat=2)
    }
    return flips | projections | squares


def _on_qubits(terms: FermionTerms, constant: float, size: int) -> SparsePauliOp:
    import ffsim

    mapped = ffsim.qiskit.jordan_wigner(ffsim.FermionOperator(dict(terms)), size)
    total = (mapped + SparsePauliOp("I" * 2 * size, constant)).simplify(atol=0, rtol=0).sort()
    return SparsePauliOp(total.paulis, total.coeffs.real + 0.0)
