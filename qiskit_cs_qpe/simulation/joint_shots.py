"""Shots of the ancilla together with the system, drawn from the two branches' exact states."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from operator import itemgetter

import numpy as np
from qiskit.quantum_info import Clifford, PauliList

from ..circuits.measurement_basis import MeasurementBasis
from ..data.readings import Reading, joint_reading
from ..evolution.formula import Step
from .amplitudes import Amplitudes, as_states, as_words, bit_of, signs, words_of
from .kernels import fused_gates
from .sweeps import StateSpace, Sweeps

# Up to this many amplitudes, the squares of a dense step are quicker than walking to each power.
_MOST_DENSE = 512
# The states that are kept for later settings and rounds take at most this many amplitudes, 256 MB.
_MOST_KEPT = 2**24
# The amplitudes of partly measured states that are worked on in one go, 4 MB.
_BLOCK = 2**18

Shots = tuple[np.ndarray, np.ndarray]
"""Distinct outcomes as rows of bits, the ancilla's first, and how often each came."""


class Branches:
    """The states φ₀ = U^(−n/2)·ψ and φ₁ = U^(n/2)·ψ of one step.

    Args:
        step: The step U.
        depth: The largest power n that will be asked for.
        space: The state ψ and the subspaces that it reaches, shared with other steps.
    """

    def __init__(self, step: Step, depth: int, space: StateSpace) -> None:
        repeats = depth * step.reps
        self._forwards = Powers(space.sweeps(step, repeats), step.reps)
        # For a real ψ and a symmetric U, going backwards gives the complex conjugate.
        self._backwards = None
        if self._forwards.sweeps.mirror is None:
            self._backwards = Powers(space.sweeps(step.inverse(), repeats), step.reps)

    def readings(
        self,
        basis: MeasurementBasis,
        powers: np.ndarray,
        quadratures: np.ndarray,
        shots: np.ndarray,
        rng: np.random.Generator,
    ) -> list[Reading]:
        """Draw a reading for each circuit.

        The ancilla's outcome ±1 leaves the system in (φ₀ ± i^(−quadrature)·φ₁)/2.

        Args:
            basis: How the system is measured.
            powers: Each circuit's power, which is even.
            quadratures: 0 for each circuit of the real part, and 1 for the imaginary.
            shots: Each circuit's shots.
            rng: Draws them.
        """
        measurement = _SystemMeasurement(basis, self._forwards.sweeps.initial.suits_statevector)
        readings = []
        for power, circuits in groupby(
            zip(powers.tolist(), quadratures, shots, strict=True), itemgetter(0)
        ):
            states, zero, one = measurement.prepared(*self._states(power // 2))
            for _, quadrature, number in circuits:
                turned = (-1j) ** quadrature * one
                outcomes = np.array([zero + turned, zero - turned])
                bits, counts = measurement.measure(states, outcomes, number, rng)
                values = basis.outcomes(bits[:, 1:])
                readings.append(joint_reading(1 - 2 * bits[:, 0].astype(int), values, counts))
        return readings

    def _states(self, power: int) -> tuple[Amplitudes, Amplitudes]:
        one = self._forwards.state(power)
        if self._backwards is None:
            return one._replace(values=one.values.conj()), one
        return self._backwards.state(power), one


class Powers:
    """The states Uᵐ·ψ, each found by going on from the nearest power that was kept."""

    def __init__(self, sweeps: Sweeps, reps: int) -> None:
        self.sweeps = sweeps
        self._reps = reps
        self._kept = {0: sweeps.initial}

    def state(self, power: int) -> Amplitudes:
        """Return Uᵐ·ψ for m = ``power``."""
        start = max(known for known in self._kept if known <= power)
        state = self._advanced(self._kept[start], power - start)
        if len(self._kept) * len(state.values) > _MOST_KEPT and start:
            del self._kept[start]
        self._kept[power] = state
        return state

    def _advanced(self, state: Amplitudes, powers: int) -> Amplitudes:
        if self.sweeps.size > _MOST_DENSE:
            for _ in range(powers * self._reps):
                state = self.sweeps.repeat(state)
            return state
        while len(self._squares) < powers.bit_length():
            self._squares.append(self._squares[-1] @ self._squares[-1])
        vector = state.values
        for bit, square in enumerate(self._squares):
            vector = square @ vector if powers >> bit & 1 else vector
        return state._replace(values=vector)

    @cached_property
    def _squares(self) -> list[np.ndarray]:
        return [np.linalg.matrix_power(self.sweeps.matrix(), self._reps)]


class _SystemMeasurement:
    """Draws the bits that a change of basis and a measurement give.

    With ``uses_gates`` the state goes through the gates. Those would spread a few amplitudes over
    up to 2ⁿ, so otherwise the Pauli string Q behind each bit is measured, one after the other.
    The outcome ±1 leaves (1 ± Q)·φ/2, which is fixed by its amplitudes with a 0 on one qubit that
    Q flips. Later strings are multiplied by Q until they do not flip that qubit, and so act on that
    half alone. The number of amplitudes therefore never grows.
    """

    def __init__(self, basis: MeasurementBasis, uses_gates: bool) -> None:
        self._basis = basis
        self._width = basis.circuit.num_qubits
        # An orbital rotation has no Pauli strings behind its bits.
        self._uses_gates = uses_gates or not basis.is_clifford
        self._gates = fused_gates(basis.circuit) if self._uses_gates and basis.circuit else []

    def prepared(self, zero: Amplitudes, one: Amplitudes) -> tuple[np.ndarray, ...]:
        """Return the basis states that either branch holds, and both branches' amplitudes there."""
        zero = zero.evolve(self._gates)
        one = one.evolve(self._gates)
        if zero.basis is not None and zero.basis is one.basis:
            return zero.basis, zero.values, one.values
        if zero.basis is None and one.basis is None:
            states = zero._replace(values=np.abs(zero.values) + np.abs(one.values)).support()
        else:
            states = np.union1d(zero.support(), one.support())
        return states, zero.on(states), one.on(states)

    def measure(
        self, states: np.ndarray, outcomes: np.ndarray, shots: int, rng: np.random.Generator
    ) -> Shots:
        """Draw shots, given a row of amplitudes on ``states`` for each outcome of the ancilla."""
        chances = np.abs(outcomes) ** 2
        if self._uses_gates:
            counts = rng.multinomial(shots, chances.ravel() / chances.sum())
            ancilla, places = np.divmod(np.flatnonzero(counts), len(states))
            words = words_of(states[places])
            system = [bit_of(words, qubit) for qubit in self._basis.qubits]
            return np.column_stack([ancilla, *system]), counts[counts > 0]
        strings, factors = self._strings
        counts = rng.multinomial(shots, chances.sum(axis=1) / chances.sum())
        bits = np.zeros((2, 1 + len(strings)), dtype=np.uint8)
        bits[1, 0] = 1
        came = counts > 0
        parts = self._draw(0, words_of(states), outcomes[came], (bits[came], counts[came]), rng)
        bits, counts = map(np.concatenate, zip(*parts, strict=True))
        bits[:, 1:] = bits[:, 1:].astype(np.float32) @ factors.T % 2
        return bits, counts

    @cached_property
    def _strings(self) -> tuple[PauliList, np.ndarray]:
        """The strings to measure, and a row for each bit that marks those whose product it is."""
        z = np.eye(self._width, dtype=bool)[self._basis.qubits]
        strings = PauliList.from_symplectic(z, np.zeros_like(z))
        strings = strings.evolve(Clifford(self._basis.circuit), frame="h")
        factors = np.eye(len(z), dtype=np.float32)
        for index in range(len(z)):
            if strings.x[index].any():
                flipping = np.flatnonzero(strings.x[:, strings.x[index].argmax()])
                for later in flipping[flipping > index].tolist():
                    strings[later] = strings[later].dot(strings[index])
                    factors[later, index] = 1
        return strings, factors

    @cached_property
    def _masks(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The x, z and factor f of each string, with Q|b⟩ = f·(−1)^(z·b)·|b ⊕ x⟩."""
        strings = self._strings[0]
        x, z = (
            as_words(
                (sum(1 << q for q in np.flatnonzero(row).tolist()) for row in bits), self._width
            )
            for bits in (strings.x, strings.z)
        )
        quarter_turns = (strings.x & strings.z).sum(axis=1) - strings.phase
        return x, z, np.array([1, 1j, -1, -1j])[quarter_turns % 4]

    def _draw(
        self,
        start: int,
        words: np.ndarray,
        rows: np.ndarray,
        shots: Shots,
        rng: np.random.Generator,
    ) -> Iterator[Shots]:
        """Measure the strings from ``start`` on. Each outcome so far has a row of amplitudes."""
        bits, counts = shots
        x, z, factors = self._masks
        is_diagonal = np.count_nonzero(x, axis=1) == 0
        for index in (start + np.flatnonzero(~is_diagonal[start:])).tolist():
            if rows.size > _BLOCK and len(rows) > 1:
                for half in np.array_split(np.arange(len(rows)), 2):
                    yield from self._draw(index, words, rows[half], (bits[half], counts[half]), rng)
                return
            flipped = bit_of(words, int(self._strings[0].x[index].argmax())) == 1
            moved = rows[:, flipped] * (factors[index] * signs(z[[index]], words[flipped]))
            folded = as_states(np.where(flipped[:, None], words ^ x[index], words))
            states, places = np.unique(folded, return_inverse=True)
            both = np.zeros((2, len(rows), len(states)), dtype=complex)
            both[:, :, places[~flipped]] = rows[:, ~flipped]
            both[0][:, places[flipped]] += moved
            both[1][:, places[flipped]] -= moved
            weights = np.einsum("sra,sra->sr", both.view(float), both.view(float))
            ones = rng.binomial(counts, weights[1] / weights.sum(axis=0))
            outcome, row = np.nonzero(split := np.array([counts - ones, ones]))
            words = words_of(states)
            rows = both[outcome, row]
            bits = bits[row]
            counts = split[outcome, row]
            bits[:, 1 + index] = outcome
        chances = np.abs(rows) ** 2
        split = rng.multinomial(counts, chances / chances.sum(axis=1, keepdims=True))
        row, place = np.nonzero(split)
        values = factors[is_diagonal].real * signs(z[is_diagonal], words[place]).T
        bits = bits[row]
        bits[:, 1 + np.flatnonzero(is_diagonal)] = values < 0
        yield bits, split[row, place]
