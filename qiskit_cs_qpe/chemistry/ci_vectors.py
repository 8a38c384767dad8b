"""The leading determinants of a CI vector of PySCF or ffsim."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..common.validation import number_array
from .initial_state import InitialState
from .integrals import Integrals

# Amplitudes within this share of each other are taken to be tied by spin or symmetry.
_TIED = 1e-6
# An amplitude below this share of the largest is what rounding left of one that is forbidden.
_NEGLIGIBLE = 1e-8


def leading_determinants(
    ci: ArrayLike, integrals: Integrals, electrons: tuple[int, int], number: int
) -> InitialState:
    """Return the ``number`` determinants of largest weight, in the orbitals of the qubits.

    Args:
        ci: A row for each α string and a column for each β string, or the same flattened.
        integrals: They say how the user's orbitals were rotated.
        electrons: The numbers of α and β electrons.
        number: How many to keep. A set of equal weights is kept or dropped together.
    """
    from pyscf.fci import addons, cistring

    size = integrals.num_orbitals
    shape = tuple(math.comb(size, each) for each in electrons)
    vector = number_array("ci", ci)
    if vector.shape not in (shape, (math.prod(shape),)):
        raise ValueError(
            f"ci has the shape {vector.shape}, but {electrons[0]} α and {electrons[1]} β electrons "
            f"in {size} orbitals need {shape}. Pass one root, and nelec if its electrons differ."
        )
    if not vector.any() or not np.isfinite(vector).all():
        raise ValueError("ci must be finite, and not all zero.")
    vector = vector.reshape(shape)
    if integrals.orbitals is not None:
        rotation = integrals.orbitals.rotation
        real, imaginary = (
            np.asarray(addons.transform_ci(np.array(part, dtype=float), electrons, rotation))
            for part in (vector.real, vector.imag)
        )
        vector = real + 1j * imaginary
    if not vector.imag.any():
        vector = vector.real

    sizes = np.abs(vector).ravel()
    order = np.argsort(-sizes, kind="stable")[: number + 1]
    least = _NEGLIGIBLE * sizes.max()
    if len(order) > number and sizes[order[-1]] * (1 + _TIED) < sizes.max():
        least = max(least, sizes[order[-1]] * (1 + _TIED))
    kept = order[sizes[order] > least][:number]
    strings = [
        cistring.addrs2str(size, count, addresses)
        for count, addresses in zip(electrons, np.unravel_index(kept, shape), strict=True)
    ]
    occupied = (np.column_stack(strings)[..., None] >> np.arange(size) & 1).astype(bool)
    amplitudes = vector.ravel()[kept]
    return InitialState(occupied, amplitudes / np.linalg.norm(amplitudes))
