"""The Trotter error to expect, from the excitations of the initial state's determinants.

A set of flips couples a determinant to another, with amplitude V, at an energy ω above it. In
second-order perturbation theory a step δ turns that level's shift −V²/ω into −V²·(δ/2)·cot(ωδ/2).
The difference is a series in δ² that converges until ωδ = 2π. These estimates only plan the steps.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from qiskit.quantum_info import Statevector

from ..problem.paulis import Term
from ..problem.state import MAX_DETERMINANTS, State, bloch_vectors, determinants_of
from .correction import by_falling_weight
from .flips import FlipSets, bit_rows

# The expansion in δ² diverges at the resonance ωδ = 2π. At 0.65 of that, each order is at most
# 0.65² = 0.42 of the one before. The share is a design choice, which benchmarks/trotter_steps.py
# checks against exact eigenvalues.
_USABLE_ANGLE = 0.65 * 2 * np.pi
# A qubit counts as near a Pauli eigenstate if its Bloch vector has this much along an axis. It is a
# design choice: about cos 45°, halfway between two axes.
_POLARISED = 0.7
# The corrected step is used if the shift that it leaves is below this share of the shift that it
# removes. From a half on it could do harm, and the estimate is rough.
_MOST_LEFT = 1 / 3
# So many of the determinants of largest weight stand for the state: a design choice, for speed.
_LEADING = 16
# An amplitude below this share of its typical size has cancelled, but for rounded coefficients.
_CANCELLED = 1e-6
# Exact moments need determinants × terms products. This many take a second or two and 200 MB.
_MOST_PRODUCTS = 10**7


class Excitations:
    """One excitation for each of the state's leading determinants and each set of flips.

    A state that is not a few determinants counts as the nearest product of Pauli eigenstates. If
    none is near, every determinant is taken to be possible.

    Args:
        sweep: The terms in the order in which a step takes them.
        state: The initial state.

    Attributes:
        strengths: Each excitation's |V|², times the weight of its determinant.
        gaps: Each excitation's |ω|.
        widths: How far further flips of the same qubits may move each gap.
        mean: ⟨H⟩ without the identity term, or ``None`` if it is not known exactly.
        spread: The state's standard deviation in energy: exact if ``mean`` is, or else an estimate.
    """

    def __init__(self, sweep: Sequence[Term], state: State) -> None:
        axes, rows, amplitudes, unknown = _determinants(state)
        self._sets = sets = FlipSets(sweep, axes)
        self._rows = rows[:_LEADING]
        self._unknown = unknown
        weights = np.abs(amplitudes[:_LEADING, None]) ** 2
        own = np.abs([sets.amplitudes(bits) for bits in self._rows]) ** 2
        # Terms that cancel on a determinant leave an error unless they stand together.
        own = np.maximum(own, sets.is_scattered * sets.mean_strengths)
        # The part of the state that is in no known determinant gets each set's mean strength.
        strengths = (1 - unknown) * own + unknown * sets.mean_strengths
        self.strengths = (weights / weights.sum() * strengths).ravel()
        gaps = [sets.gaps(bits) for bits in self._rows] if unknown < 1 else [sets.largest_gaps()]
        # A term that shares no qubit with another commutes with them all.
        self.gaps = (np.abs(gaps) * ~sets.is_alone).ravel()
        loads = sets.patterns @ (sets.mean_strengths @ sets.patterns)
        self.widths = np.tile(2 * np.sqrt(loads) * ~sets.is_alone, len(self._rows))
        self.mean: float | None = None
        self.spread = math.sqrt(self.strengths.sum())
        if unknown < 1e-12 and len(rows) * len(sweep) <= _MOST_PRODUCTS:
            self.mean, self.spread = sets.moments(rows, amplitudes)

    @property
    def is_near_determinants(self) -> bool:
        """Whether the state is a few determinants or near one. If not, these are worst cases."""
        return self._unknown < 1

    @property
    def commutator_strength(self) -> float:
        """‖C·ψ‖² of ``FlipSets`` on the leading determinant; infinite if none stands out."""
        return self._order_errors[0] if self.is_near_determinants else math.inf

    @cached_property
    def mixing(self) -> float:
        """The greatest probability that a qubit of the leading determinant is flipped in its level.

        Each excitation is solved as a two-level system. A small value means that perturbation
        theory describes the lowest level. It is 1 if the determinant is not the state's lowest.
        """
        sets = self._sets
        bits = self._rows[0]
        lowest, *others = map(sets.energy, self._rows)
        if min(others, default=math.inf) <= lowest:
            return 1.0
        sizes = np.abs(sets.amplitudes(bits))
        acting = sizes > _CANCELLED * np.sqrt(sets.mean_strengths)
        chances = acting * np.sin(np.arctan2(2 * sizes, sets.gaps(bits)) / 2) ** 2
        return min(float(np.max(chances @ sets.patterns)), 1.0)

    def assumed_levels(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Guess the levels in a state of one determinant, by perturbation theory.

        As for :attr:`mixing`, each excitation turns the state by θ. The lowest level then has the
        weight Π cos²θ, and the others share the rest in proportion to sin²θ.

        Returns:
            The gaps and the weights, with the lowest level first; ``None`` for any other state.
            The first weight is 0 where the theory fails: if an excitation lowers the energy, or
            two lead to a determinant of the same energy, as an exchange of spins does.
        """
        if self._unknown or len(self._rows) > 1:
            return None
        sets = self._sets
        bits = self._rows[0]
        sizes = np.abs(sets.amplitudes(bits))
        gaps = sets.gaps(bits)
        acting = np.flatnonzero(sizes > _CANCELLED * np.sqrt(sets.mean_strengths))
        # As in coupled-pair theories, the correlation energy on its qubits widens each gap.
        energies = (sizes * np.tan(np.arctan2(2 * sizes, np.abs(gaps)) / 2)) @ sets.patterns
        shares = np.sin(np.arctan2(2 * sizes, gaps + sets.patterns @ energies / 2)[acting] / 2) ** 2
        ground = np.prod(1 - shares) * (gaps[acting] > 0).all()
        for first in acting[np.argsort(-shares)[:_LEADING]]:
            excited = bits ^ sets.patterns[first]
            couplings = sizes[first] * np.abs(sets.amplitudes(excited))
            couplings[first] = 0
            ground *= (np.abs(gaps[first] * (gaps[first] + sets.gaps(excited))) >= couplings).all()
        rest = (1 - ground) * shares / (shares.sum() or 1)
        return np.append(0, np.abs(gaps[acting])), np.append(ground, rest)

    def typical_shift(self, time: float) -> float:
        """Return the size to expect of a level's shift, for sweeps that are ``time`` apart.

        It is τ²/12 times three parts in quadrature: Σ V²·ω between the diagonal and the rest,
        the error among the rest, and a share of the widths for what the determinants do not show.
        The two factors are empirical, and ``benchmarks/trotter_steps.py`` checks them.
        """
        gaps = float(self.strengths @ self.gaps)
        widths = float(self.strengths @ self.widths)
        if not self.is_near_determinants:
            return (gaps + widths) * time**2 / 12
        return math.hypot(gaps, 3 * self._off_diagonal_error, 0.3 * widths) * time**2 / 12

    def corrected_shift(self, time: float) -> float | None:
        """Return the size to expect of the lowest level's shift under the corrected step.

        The correction takes Σ V²·ω away. What remains is the third order in V, the fourth order
        from the commutator and the mixing, and about a twentieth that these estimates miss.

        Returns:
            ``None`` if the correction might make the shift larger.
        """
        gaps = float(self.strengths @ self.gaps)
        if not gaps or self._unknown:
            return None
        fourth_order = 3 * self._off_diagonal_error**2 / gaps + self.mixing * gaps
        left = math.hypot(self._order_errors[1], fourth_order, gaps / 20)
        return left * time**2 / 12 if left < _MOST_LEFT * gaps else None

    @cached_property
    def _order_errors(self) -> tuple[float, float]:
        return self._sets.order_errors(self._rows[0])

    @property
    def _off_diagonal_error(self) -> float:
        """‖V·ψ‖·‖C·ψ‖, the size of ⟨[V, C]⟩."""
        return math.sqrt(self.strengths.sum() * self.commutator_strength)

    def longest_convergent_step(self, tolerance: float) -> float:
        """Return the longest step δ for which the expansion in δ² holds. It diverges at ωδ = 2π.

        Args:
            tolerance: The shift allowed from excitations near or past that resonance. Each of
                them has an erratic shift of the size V²·δ.
        """
        frequencies = self.gaps + self.widths
        order = np.argsort(-frequencies)[: np.count_nonzero(frequencies)]
        steps = _USABLE_ANGLE / frequencies[order]
        erratic = np.cumsum(self.strengths[order])
        harmful = np.flatnonzero(erratic * np.append(steps[1:], steps[-1:]) > tolerance)
        if not len(harmful):
            return float(steps[-1]) if len(steps) else np.inf
        return float(max(steps[harmful[0]], tolerance / erratic[harmful[0]]))


def _determinants(state: State) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Return each qubit's axis, the determinants and amplitudes, and the share that they miss."""
    width = state.num_qubits
    determinants = determinants_of(state)
    if determinants is None and isinstance(state, Statevector) and len(state) <= MAX_DETERMINANTS:
        determinants = dict(enumerate(state.data.tolist()))
    if determinants is not None:
        order = by_falling_weight(determinants)
        amplitudes = np.array([determinants[bits] for bits in order])
        return np.full(width, 2), bit_rows(order, width), amplitudes, 0.0
    bloch = bloch_vectors(state)
    axes = np.abs(bloch).argmax(axis=1)
    along = bloch[np.arange(width), axes]
    polarisation = float(np.abs(along).min())
    if polarisation > _POLARISED:
        return axes, along[None] < 0, np.ones(1), max(1 - polarisation, 0.0)
    return np.full(width, 2), np.zeros((1, width), bool), np.ones(1), 1.0
