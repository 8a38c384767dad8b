"""Operations on the state to be prepared, a list of tensors with the axes (left, site, right)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import scipy.linalg

from .charges import Charge
from .geometry import Pair

Tensors = Sequence[np.ndarray]

# Schmidt weights below this are dropped. Even on a thousand bonds they add up to nothing.
_LEAST_WEIGHT = 1e-10
# A norm that falls by this factor at one site has cancelled to rounding error.
_VANISHING = 1e-14
# A state counts as having a charge if at most about this weight lies outside the sector. DMRG that
# is told of no charge leaves less, and the fidelity loses no more.
_LEAK = 1e-4
# The search for a likely basis state keeps this many beginnings: a design choice.
_BEAM = 64


def canonical(tensors: Tensors, max_bond: int | None = None) -> list[np.ndarray]:
    """Return the normalised state in right-canonical form, with its bonds cut to ``max_bond``."""
    result = []
    rest = np.ones((1, 1))
    for tensor in tensors:
        joined = np.tensordot(rest, tensor / (np.abs(tensor).max() or 1), 1)
        isometry, rest = np.linalg.qr(joined.reshape(-1, tensor.shape[2]))
        if (norm := np.linalg.norm(rest)) < _VANISHING:
            raise ValueError("The tensors of mps multiply to zero, so they describe no state.")
        rest /= norm
        result.append(isometry.reshape(-1, 2, len(rest)))
    for site in reversed(range(len(result))):
        left, values, right = _svd((result[site] @ rest).reshape(len(result[site]), -1))
        values = values[values**2 > _LEAST_WEIGHT][:max_bond]
        result[site] = right[: len(values)].reshape(len(values), 2, -1)
        rest = left[:, : len(values)] * values / np.linalg.norm(values)
    return result


def inner(bra: Tensors, ket: Tensors) -> complex:
    """Return ⟨bra|ket⟩."""
    left = np.ones((1, 1))
    for first, second in zip(bra, ket, strict=True):
        left = _transfer(left, first, second)
    return complex(left[0, 0])


def charges_of(tensors: Tensors) -> list[Charge]:
    """Return the number of ones if a normalised state has a definite one, or else their parity."""
    # |⟨exp(iθN)⟩| is 1 only if θN is the same in all basis states, modulo 2π.
    for angle, is_parity in ((1.0, False), (np.pi, True)):
        phases = np.exp([[0j], [1j * angle]])
        if abs(inner(tensors, [tensor * phases for tensor in tensors])) > 1 - _LEAK:
            return [Charge(np.ones(len(tensors), dtype=int), is_parity)]
    return []


def likely_bits(tensors: Tensors) -> list[int]:
    """Return one of the likeliest basis states of a right-canonical state, by a beam search."""
    vectors = np.ones((1, 1))
    strings = np.zeros((1, 0), dtype=int)
    for tensor in tensors:
        vectors = np.tensordot(vectors, tensor, 1).reshape(-1, tensor.shape[2])
        norms = np.linalg.norm(vectors, axis=1)
        # Rounding keeps the choice among equally likely states from hanging on the last digits.
        best = np.argsort(-np.round(norms / norms.max(), 3), kind="stable")[:_BEAM]
        vectors = vectors[best] / norms.max()
        strings = np.column_stack([strings[best // 2], best % 2])
    return strings[0].tolist()


def pair_densities(tensors: Tensors, pairs: Iterable[Pair]) -> dict[Pair, np.ndarray]:
    """Return a right-canonical state's density matrix on each pair, whose first is the low bit."""
    lefts = [np.ones((1, 1))]
    for tensor in tensors:
        lefts.append(_transfer(lefts[-1], tensor, tensor))
    densities = {}
    for first, second in pairs:
        ket = _joined(tensors[first : second + 1])
        ket = ket.reshape(len(ket), 2, -1, 2, ket.shape[2])
        weighted = np.tensordot(lefts[first], ket, 1)
        density = np.tensordot(weighted, ket.conj(), ((0, 2, 4), (0, 2, 4)))
        densities[first, second] = density.transpose(1, 0, 3, 2).reshape(4, 4)
    return densities


def after_gates(tensors: Tensors, gates: Iterable[tuple[Pair, np.ndarray]]) -> list[np.ndarray]:
    """Return the state after some gates, exactly and in no canonical form."""
    result = list(tensors)
    for (first, second), matrix in gates:
        joined = _joined(result[first : second + 1])
        joined = joined.reshape(len(joined), 2, -1, 2, joined.shape[2])
        joined = np.einsum("TSts,asmtb->aSmTb", matrix.reshape(2, 2, 2, 2), joined)
        for site in range(first, second):
            left, values, right = _svd(joined.reshape(2 * len(joined), -1))
            kept = values > _VANISHING * values[0]
            result[site] = left[:, kept].reshape(len(joined), 2, -1)
            joined = values[kept, None] * right[kept]
        result[second] = joined.reshape(len(joined), 2, -1)
    return result


def _joined(tensors: Tensors) -> np.ndarray:
    """Return neighbouring tensors as one, whose first site is the highest bit."""
    joined = tensors[0]
    for tensor in tensors[1:]:
        joined = np.tensordot(joined, tensor, 1)
    return joined.reshape(len(joined), -1, joined.shape[-1])


def _transfer(left: np.ndarray, bra: np.ndarray, ket: np.ndarray) -> np.ndarray:
    return np.tensordot(bra.conj(), np.tensordot(left, ket, 1), ((0, 1), (0, 1)))


def _svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        # LAPACK's fast driver fails to converge on rare matrices of low rank.
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
