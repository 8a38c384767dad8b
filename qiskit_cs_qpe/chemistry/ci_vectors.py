"""The CI vectors of PySCF, ffsim and qiskit-addon-sqd, full or selected."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..common.validation import number_array
from .expansion import Expansion
from .integrals import Integrals


class CiVector(NamedTuple):
    """Amplitudes, with a row for each α string and a column for each β string."""

    matrix: np.ndarray
    alpha: np.ndarray
    """The strings, in which bit p is orbital p."""
    beta: np.ndarray
    is_full: bool
    """Whether these are all the strings, in rising order."""


def checked_vector(ci: Any, size: int, electrons: tuple[int, int]) -> CiVector:
    """Return the user's CI vector, or say why it does not fit.

    Args:
        ci: A full vector, a selected-CI vector of PySCF, or an ``SCIState``.
        size: The number of active orbitals.
        electrons: The numbers of α and β electrons.
    """
    if hasattr(ci, "sci_state"):
        raise TypeError("ci is the whole result of an SQD run. Pass its sci_state.")
    if getattr(ci, "norb", size) != size:
        raise ValueError(f"ci has {ci.norb} orbitals, but the molecule has {size} active ones.")
    full_shape = tuple(math.comb(size, each) for each in electrons)
    selected = getattr(ci, "_strs", None)  # PySCF has no public name for a vector's strings.
    if hasattr(ci, "ci_strs_a"):
        selected = ci.ci_strs_a, ci.ci_strs_b
        ci = ci.amplitudes
    vector = number_array("ci", ci)
    if selected is None:
        if vector.shape not in (full_shape, (math.prod(full_shape),)):
            raise ValueError(
                f"ci has the shape {vector.shape}, but {electrons[0]} α and {electrons[1]} β "
                f"electrons in {size} orbitals need {full_shape}. Pass one root, and nelec if its "
                "electrons differ. Pass a selected-CI vector as it came, with its strings."
            )
        alpha, beta = (_all_strings(size, each) for each in electrons)
    else:
        alpha, beta = _checked_strings(selected, size, electrons)
    shape = len(alpha), len(beta)
    if vector.shape not in (shape, (math.prod(shape),)):
        raise ValueError(f"ci has the shape {vector.shape}, but its strings need {shape}.")
    if not vector.any():
        raise ValueError("ci must be finite, and not all zero.")
    is_full = shape == full_shape and all((each[1:] > each[:-1]).all() for each in (alpha, beta))
    return CiVector(vector.reshape(shape), alpha, beta, is_full)


def on_qubit_orbitals(vector: CiVector, integrals: Integrals) -> Expansion:
    """Return the heaviest determinants of a vector in the user's orbitals, in the qubits' own."""
    from pyscf.fci import addons

    matrix, alpha, beta, is_full = vector
    if integrals.orbitals is None:
        return Expansion.of(_real_if_so(matrix), alpha, beta)
    rotation = integrals.orbitals.rotation
    if not is_full:
        return Expansion.of(_real_if_so(matrix), alpha, beta).rotated(rotation)
    electrons = int(alpha[0]).bit_count(), int(beta[0]).bit_count()
    real, imaginary = (
        np.asarray(addons.transform_ci(np.array(part, dtype=float), electrons, rotation))
        for part in (matrix.real, matrix.imag)
    )
    return Expansion.of(_real_if_so(real + 1j * imaginary), alpha, beta)


def _real_if_so(matrix: np.ndarray) -> np.ndarray:
    return matrix if matrix.imag.any() else matrix.real


def _all_strings(size: int, electrons: int) -> np.ndarray:
    from pyscf.fci import cistring

    orbitals = np.asarray(cistring.gen_occslst(range(size), electrons), dtype=np.uint64)
    return (np.uint64(1) << orbitals).sum(axis=1, dtype=np.uint64)


def _checked_strings(selected: Any, size: int, electrons: tuple[int, int]) -> list[np.ndarray]:
    """Return a selected vector's α and β strings, if they fit these electrons and orbitals."""
    both = []
    for given in map(np.asarray, selected):
        if given.ndim != 1 or not given.size or given.dtype.kind not in "iu":
            raise ValueError("The strings of ci must be two lists of whole numbers.")
        strings = given.astype(np.uint64)
        if (reach := int(strings.max()).bit_length()) > size:
            raise ValueError(
                f"The strings of ci fill orbital {reach - 1}, but the molecule has {size} active "
                "orbitals."
            )
        if np.ptp(np.bitwise_count(strings)) or len(np.unique(strings)) < len(strings):
            raise ValueError("The strings of one spin in ci must differ, and hold equally many 1s.")
        both.append(strings)
    held = tuple(int(strings[0]).bit_count() for strings in both)
    if held != electrons:
        raise ValueError(
            f"ci has {held[0]} α and {held[1]} β electrons, not {electrons[0]} and {electrons[1]}. "
            f"If it is of the same active space, pass nelec={held}."
        )
    return both
