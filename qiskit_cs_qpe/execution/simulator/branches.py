"""Shots of the ancilla together with the system, drawn from the two branches' exact states."""

from __future__ import annotations

from functools import cached_property
from itertools import groupby
from operator import itemgetter

import numpy as np

from ...circuits.basis import MeasurementBasis
from ...data.readings import Reading, joint_reading
from ...evolution.steps import Step
from ...problem.state import State
from .kernels import apply, kernels
from .sweeps import full_sweeps, reachable_sweeps

# Up to this many amplitudes, the squares of a dense step are quicker than walking to each power.
_MOST_DENSE = 512
# The states that are kept for later settings and rounds take at most this many amplitudes, 256 MB.
_MOST_KEPT = 2**24


class Branches:
    """U^(−n/2)·ψ and U^(n/2)·ψ for one step."""

    def __init__(self, step: Step, state: State, depth: int) -> None:
        self._ways = [_Way(each, state, depth // 2) for each in (step.inverse(), step)]

    def readings(
        self,
        basis: MeasurementBasis,
        powers: np.ndarray,
        quadratures: np.ndarray,
        shots: np.ndarray,
        rng: np.random.Generator,
    ) -> list[Reading]:
        """One for each circuit. The ancilla's outcome ±1 leaves (φ₀ ± i^(−quadrature)·φ₁)/2."""
        passes = kernels(basis.circuit, basis.circuit.num_qubits) if basis.circuit else []
        readings = []
        for power, circuits in groupby(
            zip(powers.tolist(), quadratures, shots, strict=True), itemgetter(0)
        ):
            zero, one = (apply(passes, way.state(power // 2)) for way in self._ways)
            support = np.flatnonzero(np.abs(zero) + np.abs(one))
            for _, quadrature, number in circuits:
                turned = (-1j) ** quadrature * one[support]
                chances = (
                    np.abs(np.concatenate([zero[support] + turned, zero[support] - turned])) ** 2
                )
                counts = rng.multinomial(number, chances / chances.sum())
                flipped, places = np.divmod(np.flatnonzero(counts), len(support))
                values = basis.outcomes(support[places, None] >> np.array(basis.qubits) & 1)
                readings.append(joint_reading(1 - 2 * flipped, values, counts[counts > 0]))
        return readings


class _Way:
    """Uᵐ·ψ, going on from the nearest power that was kept."""

    def __init__(self, step: Step, state: State, depth: int) -> None:
        self._reps, self._size = step.reps, 2**step.num_qubits
        self._sweeps = reachable_sweeps(step, state)
        if depth * step.reps > self._sweeps.exact_repeats:
            self._sweeps = full_sweeps(step, state)
        start = self._sweeps.start
        # Both ways must start with the same global phase; rounding must not pick two peaks.
        peak = start[np.argmax(np.abs(start).round(9))]
        self._kept = {0: start * abs(peak) / peak}

    def state(self, power: int) -> np.ndarray:
        """With all 2ⁿ amplitudes."""
        start = max(known for known in self._kept if known <= power)
        vector = self._advanced(self._kept[start], power - start)
        if len(self._kept) * len(vector) > _MOST_KEPT and start:
            del self._kept[start]
        self._kept[power] = vector
        if self._sweeps.basis is None:
            return vector
        whole = np.zeros(self._size, dtype=complex)
        whole[self._sweeps.basis] = vector
        return whole

    def _advanced(self, vector: np.ndarray, powers: int) -> np.ndarray:
        if len(vector) > _MOST_DENSE:
            passes = [*self._sweeps.passes, *(self._sweeps.mirror or ())]
            for _ in range(powers * self._reps):
                vector = apply(passes, vector)
            return vector
        while len(self._squares) < powers.bit_length():
            self._squares.append(self._squares[-1] @ self._squares[-1])
        for bit, square in enumerate(self._squares):
            vector = square @ vector if powers >> bit & 1 else vector
        return vector

    @cached_property
    def _squares(self) -> list[np.ndarray]:
        return [np.linalg.matrix_power(self._sweeps.matrix(), self._reps)]
