"""The action of Pauli terms on determinants, one set of flipped qubits at a time.

A determinant is any product of Pauli eigenstates, written as bits in the frame of their axes. The
terms that flip one set of qubits take it to one other determinant, with an amplitude V, whose
diagonal energy lies a gap ω above its own. Nothing here is exponential in the number of qubits.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from ..problem.paulis import Term

# Only pairs with one of so many strongest excitations are summed. This is a design choice that
# keeps the time linear in the number of terms. The sample molecules, of up to 20 qubits, lose
# nothing by it.
_STRONGEST = 256


class FlipSets:
    """The terms of a sweep, grouped by the qubits that they flip.

    Args:
        sweep: The terms in the order in which a step takes them.
        axes: For each qubit 0, 1 or 2, if its bit is an eigenvalue of X, Y or Z.

    Attributes:
        patterns: For each set, which qubits it flips.
        places: For each set, the index in ``sweep`` of its first term.
        mean_strengths: For each set, the mean of |V|² over all determinants.
        is_alone: For each set, whether its terms share no qubit with any other term.
        is_scattered: For each set, whether terms of other sets stand between its own.
    """

    def __init__(self, sweep: Sequence[Term], axes: np.ndarray) -> None:
        flips, signs, values = _in_frame(sweep, axes)
        moving = flips.any(axis=1)
        # A random word for each qubit names any set of qubits by their XOR, at any width.
        self._words = np.random.default_rng(0).integers(2**63, size=len(axes))
        self._names, first, self._set = np.unique(self._name(flips[moving]), True, True)
        self.patterns = flips[moving][first]
        self.places = np.flatnonzero(moving)[first]
        self._signs = signs[moving]
        self._values = values[moving]
        self._field_signs = signs[~moving]
        self._fields = values[~moving].real
        # Which diagonal terms change their sign under each set.
        self._changed = _sparse(self.patterns) @ _sparse(self._field_signs).T
        self._changed.data %= 2
        self._changed.eliminate_zeros()
        support = flips | signs
        shared = (support[moving] & (support.sum(axis=0) > 1)).any(axis=1)
        self.is_alone = np.bincount(self._set, shared) == 0
        self.mean_strengths = np.bincount(self._set, np.abs(self._values) ** 2)
        self.is_scattered = np.bincount(self._set, np.diff(self._set, prepend=-1) != 0) > 1

    def energy(self, bits: np.ndarray) -> float:
        """Return the determinant's diagonal energy."""
        return float(self._signed_fields(bits).sum())

    def amplitudes(self, bits: np.ndarray) -> np.ndarray:
        """Return each set's amplitude V on the determinant."""
        return _sums(self._set, self._signed_values(bits))

    def gaps(self, bits: np.ndarray) -> np.ndarray:
        """Return each set's gap ω, which is negative if it lowers the diagonal energy."""
        return -2 * (self._changed @ self._signed_fields(bits))

    def largest_gaps(self) -> np.ndarray:
        """Return a bound on each set's gap that holds for every determinant."""
        return 2 * (self._changed @ np.abs(self._fields))

    def moments(self, determinants: np.ndarray, amplitudes: np.ndarray) -> tuple[float, float]:
        """Return the mean energy and its standard deviation in a normalised superposition."""
        names = self._name(determinants)
        targets = names[:, None] ^ np.r_[0, self._names]
        parts = np.array([np.r_[self.energy(bits), self.amplitudes(bits)] for bits in determinants])
        index = np.unique(targets.ravel(), return_inverse=True)[1]
        image = _sums(index, (amplitudes[:, None] * parts).ravel())
        own = index.reshape(targets.shape)[:, 0]
        mean = np.vdot(amplitudes, image[own]).real
        image[own] -= mean * amplitudes
        return float(mean), float(np.linalg.norm(image))

    def order_errors(self, bits: np.ndarray) -> tuple[float, float]:
        """Return two measures of the error that the order of the sets makes on a determinant ψ.

        Returns:
            ‖C·ψ‖² with C = Σᵢ<ⱼ [Vᵢ, Vⱼ]. A sweep for a time τ evolves under ΣVᵢ ± i·(τ/2)·C, with
            the sign of its direction. Polar molecules such as CO have a large C.

            The shift in third order of V, over τ²/12. Each path ⟨ψ|Vₖ·Vⱼ·Vᵢ|ψ⟩ counts −4 times if
            the sweep takes j between i and k, and +2 times if not.
        """
        values = self._signed_values(bits)
        patterns = self.patterns.astype(np.float32)
        amplitudes = _sums(self._set, values)
        unpaired = np.ones(len(patterns), bool)
        targets = [self._names[:0]]
        parts = [values[:0]]
        third_order = 0.0
        for first in np.lexsort([self.places, -np.abs(amplitudes)])[:_STRONGEST]:
            own = self._set == first
            unpaired[first] = False
            turned = _parity(self._signs[:, self.patterns[first]].sum(axis=1))
            onward = amplitudes[first] * _sums(self._set, values * turned)
            swapped = amplitudes * (_parity(patterns @ self._signs[own].T) @ values[own])
            names = self._names ^ self._names[first]
            later = self.places > self.places[first]
            kept = unpaired & (onward != swapped)
            targets.append(names[kept])
            parts.append(np.where(later, onward - swapped, swapped - onward)[kept])
            last = np.searchsorted(self._names, names) % len(names)
            paths = (self._names[last] == names) * (onward * amplitudes[last].conj()).real
            third_order += paths @ np.where(later == (self.places[last] > self.places), -4, 2)
        same = np.unique(np.concatenate(targets), return_inverse=True)[1]
        commutator = np.sum(np.abs(_sums(same, np.concatenate(parts))) ** 2)
        # The sets that were left out are taken to add in proportion to their strength.
        strengths = np.abs(amplitudes) ** 2
        scale = strengths.sum() / (strengths[~unpaired].sum() or 1)
        return float(scale * commutator), float(scale * third_order)

    def _signed_values(self, bits: np.ndarray) -> np.ndarray:
        return self._values * _parity(self._signs[:, bits].sum(axis=1))

    def _signed_fields(self, bits: np.ndarray) -> np.ndarray:
        return self._fields * _parity(self._field_signs[:, bits].sum(axis=1))

    def _name(self, rows: np.ndarray) -> np.ndarray:
        names = np.zeros(len(rows), np.int64)
        for column, word in zip(rows.T, self._words, strict=True):
            names ^= column * word
        return names


def bit_rows(masks: Sequence[int], width: int) -> np.ndarray:
    """Return a row of booleans for each mask, with qubit 0 first."""
    size = (width + 7) // 8
    packed = np.frombuffer(b"".join(mask.to_bytes(size, "little") for mask in masks), np.uint8)
    return np.unpackbits(packed.reshape(-1, size), axis=1, count=width, bitorder="little") > 0


def _in_frame(terms: Sequence[Term], axes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return which bits each term flips, which it takes a sign from, and its amplitude on zeros."""
    x = bit_rows([term.x for term in terms], len(axes))
    z = bit_rows([term.z for term in terms], len(axes))
    letters = np.where(x, z, np.int8(2))  # 0, 1 and 2 for X, Y and Z.
    # Turning X → Y → Z → X is a rotation.
    turned = (letters + 2 - axes.astype(np.int8)) % 3
    flips = (x | z) & (turned != 2)
    signs = (x | z) & (turned != 0)
    phases = np.array([1, 1j, -1, -1j])[(flips & signs).sum(axis=1) % 4]
    return flips, signs, np.array([term.value for term in terms]) * phases


def _sums(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(group, values.real) + 1j * np.bincount(group, values.imag)


def _parity(counts: np.ndarray) -> np.ndarray:
    return 1 - 2 * (counts.astype(np.int64) & 1)


def _sparse(bits: np.ndarray) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array(bits).astype(np.int32)
