"""A matrix product state's walk through the powers of a step, at one bond dimension."""

from __future__ import annotations

import numpy as np

from ..common.matrix_product_state import MatrixProductState
from .chain import StepBlocks
from .truncation import Truncated

# A state counts as real if its imaginary part has no more weight than this, which is rounding.
_ROUNDING = 1e-12


class Evolution:
    """The states Uⁿ·ψ for rising n, with the repeats written as in :class:`StepBlocks`.

    The middle of repeat n takes yₙ = (J·M)ⁿ⁻¹·H·ψ to xₙ = M·yₙ. Only the latest of them is kept.
    """

    def __init__(self, start: MatrixProductState, blocks: StepBlocks) -> None:
        self._blocks = blocks
        self._halves = 0
        self._latest = start

    def after(self, halves: int) -> MatrixProductState:
        """Return the state with this index in ψ, y₁, x₁, y₂, x₂, …, which must never fall."""
        while self._halves < halves:
            if self._halves % 2:
                gates = self._blocks.middle
            elif self._halves:
                gates = self._blocks.joint
            else:
                gates = self._blocks.head
            self._latest = self._latest.evolve(gates)
            self._halves += 1
        return self._latest

    def state(self, repeats: int) -> MatrixProductState:
        """Return the state after so many ``repeats``, which are no fewer than at the last call."""
        state = self.after(2 * repeats)
        return state.evolve(self._blocks.tail) if repeats else state


class MpsWalk:
    """The signal ⟨ψ|Uⁿ|ψ⟩ of one step. It keeps what it has passed, and goes on from there.

    The bra and the ket each go half of the way, which halves the entanglement. The bra is ψ*,
    evolved by Uᵀ. With its states y′ and x′, 2k − 1 repeats give y′ₖᵀ·xₖ, and 2k give x′ₖᵀ·yₖ₊₁.
    For a real ψ and a symmetric U those are the ket's own states.

    Args:
        start: The state ψ.
        blocks: The body of the step U.
        reps: How often U repeats its body.
    """

    def __init__(self, start: MatrixProductState, blocks: StepBlocks, reps: int) -> None:
        self._reps = reps
        self._ket = self._bra = Evolution(start, blocks)
        self._phase = 1 + 0j
        if blocks.is_symmetric and (square := _phase_squared(start)):
            self._phase = square.conjugate()
        else:
            self._bra = Evolution(start.conjugate(), blocks.transpose())
        self._passed = [Truncated(np.ones(1, dtype=complex), 0.0)]

    def at(self, power: int) -> Truncated:
        """Return the signal at ``power``."""
        while len(self._passed) <= power:
            repeats = len(self._passed) * self._reps
            bra = self._bra.after(repeats)
            ket = self._ket.after(repeats + 1)
            value = self._phase * bra.dot(ket)
            self._passed.append(Truncated(np.array([value]), bra.discarded + ket.discarded))
        return self._passed[power]


def _phase_squared(state: MatrixProductState) -> complex | None:
    """Return e^(2iφ) if the state is e^(iφ) times a real one, or else ``None``."""
    square = state.dot(state) / state.overlap(state)
    if 1 - abs(square) > _ROUNDING:
        return None
    return square / abs(square)
