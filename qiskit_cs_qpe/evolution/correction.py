"""Angles that cancel most of the lowest level's Trotter shift, with no extra gate.

Let the terms that flip one set of qubits excite the initial determinant with the amplitude V across
the gap ω. In second-order perturbation theory, sweeps a time τ apart lower the energy by
(V²/ω)·θ·cot θ with θ = ωτ/2, where exact evolution gives V²/ω. Scaling those terms by √(tan θ / θ)
undoes that. The factor is even in the step and tends to 1, so the limit at step zero is the same.
Other levels have other gaps, and gain nothing.

A checkpoint stores only the step's name, so nothing here may change, nor jump with the last digits
of a coefficient.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..problem.paulis import Term
from ..problem.state import State, determinants_of, opening_determinant
from .flips import FlipSets, bit_rows

# The factor √(tan θ / θ) diverges at θ = π/2. This damping keeps its square below 3.9, and changes
# it little up to θ = 1.1.
_DAMPING = 0.03
# A set is left alone if its |V|² on the determinant is well below this share of its mean, as for
# the single excitations of a Hartree–Fock state. It is a design choice, far above what is left of
# those in a converged mean field.
_ACTING_SHARE = 1e-4


def by_falling_weight(determinants: dict[int, complex]) -> list[int]:
    """Sort determinants by falling weight. Those that differ only by rounding go by their bits."""
    return sorted(determinants, key=lambda bits: (-round(abs(determinants[bits]), 6), bits))


class Correction:
    """The scaled terms of a split step, whose two sweeps are half a step apart.

    The gaps are those of the state's leading determinant.

    Args:
        sweep: The first half of the step, in which the terms of one set of flips stand together.
        state: The initial state. An ansatz circuit counts as the determinant that it begins with.
            For any other that is not a few determinants, the terms stay as they are.
    """

    def __init__(self, sweep: Sequence[Term], state: State) -> None:
        self._sweep = sweep
        self._masks: list[int] = []
        self._gaps = np.zeros(0)
        determinants = determinants_of(state)
        if determinants is None and (opening := opening_determinant(state)) is not None:
            determinants = determinants_of(opening)
        if determinants is None:
            return
        sets = FlipSets(sweep, np.full(state.num_qubits, 2))
        bits = bit_rows(by_falling_weight(determinants)[:1], state.num_qubits)[0]
        strengths = np.abs(sets.amplitudes(bits)) ** 2
        acting = strengths / (strengths + _ACTING_SHARE * sets.mean_strengths)
        self._masks = [sweep[place].x for place in sets.places]
        self._gaps = acting * np.abs(sets.gaps(bits))

    def terms(self, step: float) -> list[Term]:
        """Return the sweep with its coefficients scaled for a step of this length."""
        angles = np.minimum(self._gaps * abs(step) / 4, np.pi / 2)
        kept = np.cos(angles) / np.sinc(angles / np.pi)  # θ·cot θ
        lost = 1 - kept
        factors = np.sqrt(1 + lost * kept / (kept**2 + _DAMPING * lost**2))
        by_mask = dict(zip(self._masks, factors.tolist(), strict=True))
        return [term.scaled(by_mask.get(term.x, 1.0)) for term in self._sweep]
