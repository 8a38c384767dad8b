"""What Trotter error to expect, from the excitations of a product state. It only plans the steps.

A term that flips qubits couples the state to another, with amplitude V, at an energy ω above it.
In second-order perturbation theory a step δ turns that level's shift −V²/ω into
−V²·(δ/2)·cot(ωδ/2). The difference is a series in δ² that converges until ωδ = 2π.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ..problem.paulis import Term
from .frame import in_frame, is_near_product

# At 0.65 of the way to the pole, each order of the series is at most 0.65² = 0.42 of the last.
_USABLE_ANGLE = 0.65 * 2 * np.pi


@dataclass(frozen=True, eq=False)
class Excitations:
    """One entry for each set of qubits that some terms flip."""

    strengths: np.ndarray
    """V²."""
    frequencies: np.ndarray
    """ω, with the width that further flips of the same qubits give it."""
    mean: float | None
    """⟨H⟩ without the identity term, if the state is a product of Pauli eigenstates."""

    @classmethod
    def of(cls, terms: Sequence[Term], bloch: np.ndarray) -> Excitations:
        """The excitations of the product of Pauli eigenstates that is nearest to ``bloch``."""
        known = is_near_product(bloch)
        flips, signs, values = in_frame(terms, bloch if known else np.eye(3)[[2] * len(bloch)])
        diagonal = ~flips.any(axis=1)
        patterns, group = np.unique(flips[~diagonal], axis=0, return_inverse=True)
        group = group.ravel()  # NumPy 2.0.0 returns a column.
        moving = values[~diagonal]
        amplitudes = np.bincount(group, moving.real) + 1j * np.bincount(group, moving.imag)
        # What the state does not fix, any other basis state may do.
        doubt = 1 - np.abs(bloch).max(axis=1).min() if known else 1.0
        strengths = (1 - doubt) * np.abs(amplitudes) ** 2
        strengths += doubt * np.bincount(group, np.abs(moving) ** 2)
        changed = _sparse(patterns) @ _sparse(signs[diagonal]).T
        changed.data %= 2
        fields = values[diagonal].real
        gaps = 2 * np.abs(changed @ (fields if known else np.abs(fields)))
        loads = patterns @ (np.abs(moving) ** 2 @ flips[~diagonal])
        # A term on qubits that no other term touches commutes with them all.
        support = flips | signs
        shared = (support[~diagonal] & (support.sum(axis=0) > 1)).any(axis=1)
        alone = np.bincount(group, shared) == 0
        frequencies = np.where(alone, 0.0, gaps + 2 * np.sqrt(loads))
        return cls(strengths, frequencies, float(fields.sum()) if doubt < 1e-12 else None)

    @property
    def spread(self) -> float:
        """The state's standard deviation in energy, if :attr:`mean` is known."""
        return float(np.sqrt(self.strengths.sum()))

    def shift(self, step: float) -> float:
        """The leading Trotter shift, Σ V²·ω·δ²/12, with no cancellation between the terms."""
        return float(self.strengths @ self.frequencies) * step**2 / 12

    def longest_lawful_step(self, tolerance: float) -> float:
        """The step up to which the excitations that near their pole shift less than ``tolerance``.

        Past its pole an excitation's shift is erratic, of the size V²·δ.
        """
        order = np.argsort(-self.frequencies)[: np.count_nonzero(self.frequencies)]
        steps = _USABLE_ANGLE / self.frequencies[order]
        erratic = np.cumsum(self.strengths[order])
        harmful = np.flatnonzero(erratic * np.append(steps[1:], steps[-1:]) > tolerance)
        if not len(harmful):
            return float(steps[-1]) if len(steps) else np.inf
        return float(max(steps[harmful[0]], tolerance / erratic[harmful[0]]))


def _sparse(bits: np.ndarray) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array(bits).astype(np.int32)
