"""A step's body as passes over amplitudes: those that the state can reach, or all of them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import cycle

import numpy as np
from qiskit import QuantumCircuit
from scipy.sparse import sparray

from ...circuits.rotations import first_half
from ...evolution.steps import Step
from ...problem.state import State
from .kernels import Kernel, apply, kernels
from .subspace import CALL_ENTRIES, reachable, sparse_passes

# What rounding leaves of a zero amplitude in a prepared state, such as cos(π/2), is below this.
_ROUNDING = 1e-14
# The signal may be off by this much: 3,000 times less than the noise of the most shots allowed.
_SIGNAL_ERROR = 1e-8
# A pass over a small vector takes as long as this many amplitudes, in NumPy's overhead.
_CALL_OVERHEAD = 1024


@dataclass(frozen=True, eq=False)
class Sweeps:
    """The body U on the basis states ``basis``, or on all if that is ``None``.

    If there is a ``mirror``, then ``passes`` are B and it is Bᵀ in ``U = Bᵀ·B``.
    """

    start: np.ndarray
    passes: list[Kernel]
    updates: int
    """The amplitude updates of one repeat in :meth:`overlaps`."""
    work: int
    """The time of one repeat in :meth:`overlaps`, as a number of products of two amplitudes."""
    basis: np.ndarray | None = None
    mirror: list[Kernel] | None = None
    exact_repeats: float = math.inf
    """For how many repeats the amplitudes outside ``basis`` cannot show in the signal."""

    def overlaps(self) -> Iterator[complex]:
        """⟨ψ|Uⁿ|ψ⟩ for n = 1, 2, …"""
        vector = self.start
        for passes in cycle([self.passes, self.mirror or self.passes]):
            vector = apply(passes, vector)
            # For a real ψ, ψᵀ·(Bᵀ·B)ⁿ·ψ = wᵀ·w, where w is ψ after n of the 2n halves.
            yield complex(vector @ vector if self.mirror else np.vdot(self.start, vector))

    def matrix(self) -> np.ndarray:
        """U as a dense matrix."""
        transposed = apply(self.passes, np.eye(len(self.start), dtype=complex))
        return transposed @ transposed.T if self.mirror else transposed.T


def full_sweeps(step: Step, state: State) -> Sweeps:
    """Every gate on every amplitude: the slow twin of :func:`reachable_sweeps`."""
    return _full(step, _amplitudes(state))


def reachable_sweeps(step: Step, state: State) -> Sweeps:
    """The body on the amplitudes that ``state`` can reach, or on all where that gains nothing."""
    vector, body = _amplitudes(state), step.body
    if isinstance(body, QuantumCircuit):
        return _full(step, vector)
    sizes = np.abs(vector)
    support = np.flatnonzero(sizes > _ROUNDING)
    peak = vector[np.argmax(sizes)]
    vector = vector * (abs(peak) / peak)
    # Strings with an even number of Ys are symmetric matrices, and so are their rotations.
    real = np.abs(vector.imag).max() <= _ROUNDING and not any(term.kind[1] for term in body)
    half = first_half(body) if real else None
    basis = reachable(half or body, support, step.num_qubits)
    if basis is None:
        return _full(step, vector)
    matrices, leak = sparse_passes(half or body, basis)
    updates, leak = sum(matrix.nnz for matrix in matrices), 2 * leak if half else leak
    return Sweeps(
        vector[basis],
        [partial(_apply_sparse, matrix) for matrix in matrices],
        updates,
        updates + CALL_ENTRIES * len(matrices),
        basis,
        [partial(_apply_sparse, matrix.T) for matrix in reversed(matrices)] if half else None,
        math.sqrt(2 * _SIGNAL_ERROR) / leak if leak else math.inf,
    )


def _full(step: Step, vector: np.ndarray) -> Sweeps:
    passes = kernels(step.body, step.num_qubits)
    work = 2 * (len(passes) + 1) * (len(vector) + _CALL_OVERHEAD)
    return Sweeps(vector, passes, max(len(step.body), 1) * len(vector), work)


def _amplitudes(state: State) -> np.ndarray:
    if not isinstance(state, QuantumCircuit):
        return state.data
    zeros = np.eye(1, 2**state.num_qubits, dtype=complex)[0]
    return apply(kernels(state, state.num_qubits), zeros)


def _apply_sparse(matrix: sparray, states: np.ndarray) -> np.ndarray:
    return (matrix @ states.T).T
