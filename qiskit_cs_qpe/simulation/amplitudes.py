"""States stored as their nonzero amplitudes, at any number of qubits.

An array of basis states is one-dimensional, so that NumPy can sort and search it. Up to 64 qubits
its entries are integers. Beyond that they are strings of bytes, eight for each 64 qubits.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..common.limits import MAX_SIMULATED_AMPLITUDES, MAX_STATEVECTOR_QUBITS
from ..common.line_gates import Gate
from ..common.matrix_product_state import ANNIHILATED
from ..execution.source import OutOfReach
from ..problem.paulis import from_operator
from ..problem.state import State, determinants_of
from .kernels import apply_matrix, fused_gates

# What rounding leaves of a zero amplitude, such as cos(π/2), is below this.
ROUNDING = 1e-14
# Up to this width, a gate is quicker on the whole statevector than on any list of amplitudes.
SMALL_QUBITS = 14
# A gate takes about this many times longer on a listed amplitude than on one of a statevector.
SPARSE_SLOWDOWN = 32
# The amplitudes that a gate makes in one go, 16 MB, before they are counted against the limit.
_BLOCK = 2**20


class TooManyAmplitudes(OutOfReach):
    """The state spreads over more than the built-in simulator can follow."""

    def __init__(self, num_qubits: int, what: str = "") -> None:
        what = what or f"{MAX_SIMULATED_AMPLITUDES:,} amplitudes"
        self.reason = (
            f"the state on {num_qubits} qubits reaches more than the built-in simulator's limit "
            f"of {what}"
        )
        super().__init__(f"T{self.reason[1:]}. Pass a sampler or an estimator.")


def as_words(masks: Iterable[int], num_qubits: int) -> np.ndarray:
    """Return bit masks as rows of 64-bit words, the lowest qubits first."""
    width = (num_qubits + 63) // 64
    packed = b"".join(mask.to_bytes(8 * width, "little") for mask in masks)
    return np.frombuffer(packed, "<u8").reshape(-1, width)


def as_states(words: np.ndarray) -> np.ndarray:
    """Return rows of words as an array of basis states."""
    if words.shape[1] == 1:
        return words[:, 0]
    return np.ascontiguousarray(words).view(f"S{8 * words.shape[1]}")[:, 0]


def words_of(states: np.ndarray) -> np.ndarray:
    """Return an array of basis states as rows of words. This undoes :func:`as_states`."""
    return np.ascontiguousarray(states).view("<u8").reshape(-1, states.itemsize // 8)


def bit_of(words: np.ndarray, qubit: int) -> np.ndarray:
    """Return the value of ``qubit`` in each row of words."""
    return (words[:, qubit // 64] >> qubit % 64 & 1).astype(np.intp)


def signs(masks: np.ndarray, words: np.ndarray) -> np.ndarray:
    """Return (−1)^(z·b), with a row for each mask z and a column for each basis state b."""
    if words.shape[1] == 1:
        ones = np.bitwise_count(masks & words.T)
    else:
        ones = np.zeros((len(masks), len(words)), dtype=np.uint8)
        for word in np.flatnonzero(masks.any(axis=0)):
            rows = np.flatnonzero(masks[:, word])
            ones[rows] ^= np.bitwise_count(masks[rows, word, None] & words[:, word])
    return 1 - 2 * (ones & 1).view(np.int8)


def locate(basis: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of each of ``states`` in the sorted ``basis``, and whether it is there."""
    places = np.minimum(basis.searchsorted(states), len(basis) - 1)
    return places, basis[places] == states


class Amplitudes(NamedTuple):
    """A state as ``values`` on the sorted basis states ``basis``, or on all if that is ``None``."""

    num_qubits: int
    basis: np.ndarray | None
    values: np.ndarray

    @classmethod
    def of(cls, state: State) -> Amplitudes:
        """Return the amplitudes of a problem's state, with the largest one real and positive.

        Raises:
            TooManyAmplitudes: If its circuit spreads past the limit.
        """
        width = state.num_qubits
        known = determinants_of(state)
        if known is not None:
            basis = as_states(as_words(known, width))
            order = np.argsort(basis)
            made = cls(width, basis[order], np.array(list(known.values()), dtype=complex)[order])
        elif isinstance(state, QuantumCircuit):
            zeros = cls(width, as_states(as_words([0], width)), np.ones(1, dtype=complex))
            made = zeros.evolve(fused_gates(state))
        else:
            made = cls(width, None, state.data)
        peak = made.values[np.argmax(np.abs(made.values))]
        return made._replace(values=made.values * (abs(peak) / peak))

    @property
    def suits_statevector(self) -> bool:
        """Whether gates are quicker on all 2ⁿ amplitudes than on the list."""
        width = self.num_qubits
        is_crowded = SPARSE_SLOWDOWN * len(self.values) >= 2**width
        return width <= SMALL_QUBITS or (is_crowded and width <= MAX_STATEVECTOR_QUBITS)

    def dense(self) -> np.ndarray:
        """Return all 2ⁿ amplitudes."""
        if self.basis is None:
            return self.values
        vector = np.zeros(2**self.num_qubits, dtype=complex)
        vector[self.basis] = self.values
        return vector

    def support(self) -> np.ndarray:
        """Return the sorted basis states whose amplitudes are more than rounding errors."""
        places = np.flatnonzero(np.abs(self.values) > ROUNDING)
        return places.view(np.uint64) if self.basis is None else self.basis[places]

    def on(self, basis: np.ndarray) -> np.ndarray:
        """Return the amplitudes of the basis states ``basis``."""
        if self.basis is None:
            return self.values[basis]
        places, found = locate(self.basis, basis)
        return np.where(found, self.values[places], 0)

    def inner(self, other: Amplitudes) -> complex:
        """Return ⟨self|other⟩."""
        theirs = other.dense() if self.basis is None else other.on(self.basis)
        return complex(np.vdot(self.values, theirs))

    def applied(self, operator: SparsePauliOp) -> tuple[Amplitudes, float]:
        """Return B·ψ/‖B·ψ‖ and ‖B·ψ‖² for a sum B of Pauli strings; or ψ and 0, if B·ψ = 0.

        Raises:
            TooManyAmplitudes: If the state spreads past the limit.
        """
        width = self.num_qubits
        support = self.support()
        words = words_of(support)
        values = self.on(support)
        size = np.linalg.norm(operator.coeffs) or 1.0
        terms = zip(from_operator(operator), operator.coeffs / size, strict=True)
        image = Amplitudes(width, support[:1], np.zeros(1, dtype=complex))
        for x, run in groupby(sorted(terms, key=lambda pair: pair[0].x), lambda pair: pair[0].x):
            moved = values * sum(
                factor * 1j ** ((x & z).bit_count() % 4) * signs(as_words([z], width), words)[0]
                for (_, z, _), factor in run
            )
            states = as_states(words ^ as_words([x], width))[moved != 0]
            basis = np.union1d(image.support(), np.concatenate([states, support[:1]]))
            if len(basis) > MAX_SIMULATED_AMPLITUDES and width > MAX_STATEVECTOR_QUBITS:
                raise TooManyAmplitudes(width)
            image = Amplitudes(width, basis, image.on(basis))
            image.values[basis.searchsorted(states)] += moved[moved != 0]
        weight = float(np.linalg.norm(image.values) ** 2)
        if weight <= ANNIHILATED:
            return self, 0.0
        return image._replace(values=image.values / np.sqrt(weight)), float(weight * size**2)

    def draw(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Measure every qubit ``shots`` times, and return a row of bits for each shot."""
        chances = np.abs(self.values) ** 2
        places = rng.choice(len(chances), shots, p=chances / chances.sum())
        states = places.astype(np.uint64) if self.basis is None else self.basis[places]
        octets = words_of(states).view(np.uint8)
        return np.unpackbits(octets, axis=1, count=self.num_qubits, bitorder="little").view(bool)

    def evolve(self, gates: Sequence[Gate]) -> Amplitudes:
        """Return the state after ``gates``. It becomes a statevector once that is quicker.

        Raises:
            TooManyAmplitudes: If it spreads past the limit.
        """
        state = self
        width = self.num_qubits
        for matrix, qubits in gates:
            if state.suits_statevector:
                state = Amplitudes(width, None, apply_matrix(matrix, qubits, state.dense()))
            else:
                state = state._after(matrix, qubits)
        return state

    def _after(self, matrix: np.ndarray, qubits: list[int]) -> Amplitudes:
        """Apply a gate to each group of basis states that agree on all other qubits."""
        assert self.basis is not None
        words = words_of(self.basis)
        width = self.num_qubits
        patterns = as_words([0], width)
        for qubit in qubits:
            patterns = np.vstack([patterns, patterns | as_words([1 << qubit], width)])
        columns = sum(bit_of(words, qubit) << place for place, qubit in enumerate(qubits))
        others, rows = np.unique(as_states(words & ~patterns[-1]), return_inverse=True)
        states = []
        values = []
        height = _BLOCK // len(matrix)
        for first in range(0, len(others), height):
            groups = words_of(others[first : first + height])
            own = rows // height * height == first
            block = np.zeros((len(groups), len(matrix)), dtype=complex)
            block[rows[own] - first, np.asarray(columns)[own]] = self.values[own]
            block = block @ matrix.T
            row, column = np.nonzero(np.abs(block) > ROUNDING)
            states.append(as_states(groups[row] | patterns[column]))
            values.append(block[row, column])
            if sum(map(len, values)) > MAX_SIMULATED_AMPLITUDES and width > MAX_STATEVECTOR_QUBITS:
                raise TooManyAmplitudes(width)
        basis = np.concatenate(states)
        order = np.argsort(basis)
        return Amplitudes(width, basis[order], np.concatenate(values)[order])
