"""How strongly a sweep's terms fail to commute on a product state. It only plans the steps.

A sweep of the parts Vᵢ for a time δ/2 evolves under ΣVᵢ ± i·(δ/4)·C, with C = Σᵢ<ⱼ [Vᵢ, Vⱼ] and
the sign of the sweep's direction. A plain step undoes this at once. A split step has a diagonal
layer between its sweeps, so C drives the state at the frequency 2π/δ, into levels that no single
term reaches. Polar molecules such as CO have a large C.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..problem.paulis import Term
from .frame import in_frame, is_near_product

# Only pairs with one of so many strongest excitations are summed, which keeps the time linear in
# the terms. The sample molecules, of up to 20 qubits, lose nothing by it.
_STRONGEST = 256


def commutator_strength(sweep: Sequence[Term], bloch: np.ndarray) -> float:
    """‖C·ψ‖², where a Vᵢ is the terms that flip one set of qubits; infinite if ψ is unknown."""
    if not is_near_product(bloch):
        return math.inf
    flips, signs, values = in_frame(sweep, bloch)
    moving = flips.any(axis=1)
    signs, values = signs[moving], values[moving]
    patterns, places, group = np.unique(flips[moving], True, True, axis=0)
    group = group.ravel()  # NumPy 2.0.0 returns a column.
    # A random word for each qubit names any set of flips by their XOR, at any width.
    words = np.random.default_rng(0).integers(2**63, size=len(bloch))
    names = np.bitwise_xor.reduce(patterns * words, axis=1)
    amplitudes, unpaired = _sums(group, values), np.ones(len(patterns), bool)
    targets, parts = [names[:0]], [values[:0]]
    for first in np.argsort(-np.abs(amplitudes), kind="stable")[:_STRONGEST]:
        own, unpaired[first] = group == first, False
        after = _sums(group, values * _parity(signs[:, patterns[first]].sum(axis=1)))
        before = _parity(patterns.astype(np.float32) @ signs[own].T) @ values[own]
        pairs = np.sign(places[first] - places) * (after * amplitudes[first] - before * amplitudes)
        kept = unpaired & (pairs != 0)
        targets.append(names[kept] ^ names[first])
        parts.append(pairs[kept])
    same = np.unique(np.concatenate(targets), return_inverse=True)[1]
    return float(np.sum(np.abs(_sums(same, np.concatenate(parts))) ** 2))


def _sums(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(group, values.real) + 1j * np.bincount(group, values.imag)


def _parity(counts: np.ndarray) -> np.ndarray:
    return 1 - 2 * (counts.astype(np.int64) & 1)
