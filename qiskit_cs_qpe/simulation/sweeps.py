"""A step's body as passes over amplitudes: those that the state can reach, or all of them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import cycle

import numpy as np
from qiskit import QuantumCircuit
from scipy.sparse import sparray

from ..circuits.rotations import first_half
from ..common.limits import MAX_SIMULATED_AMPLITUDES, MAX_STATEVECTOR_QUBITS
from ..evolution.formula import Step
from ..problem.paulis import Term
from ..problem.state import State
from .amplitudes import ROUNDING, SMALL_QUBITS, SPARSE_SLOWDOWN, Amplitudes, TooManyAmplitudes
from .kernels import Kernel, apply, fused_gates, is_quick_on_statevector, kernels
from .pair_kernels import CALL_ENTRIES, compiled_kernels, rotate_pairs, sparse_matrices
from .subspace import COUPLING_CUTOFFS, Runs, Subspace, reachable

# The signal may be off by this much: 30 times less than the noise of the most shots allowed.
_SIGNAL_ERROR = 1e-6
# A pass over a small vector takes as long as this many amplitudes, in NumPy's overhead.
_CALL_OVERHEAD = 1024
# A dense matrix on this many amplitudes is applied as quickly as SciPy starts a sparse product.
_MOST_IN_ONE_MATRIX = 64
# A dense step on this many amplitudes takes 16 MB, and squaring it about 0.2 s.
MOST_DENSE = 1024
# From this many pairs on, compiling pays for itself within about 2,000 sweeps.
_FEWEST_COMPILED_PAIRS = 10**5


@dataclass(frozen=True, eq=False)
class Sweeps:
    """The body U on a fixed set of basis states.

    Attributes:
        initial: The state ψ on those basis states.
        passes: The kernels of U, or of B if there is a ``mirror``.
        updates: The amplitude updates of one repeat in :meth:`overlaps`.
        work: The time of that repeat, as a number of products of two amplitudes.
        mirror: The kernels of Bᵀ, if ψ is real and ``U = Bᵀ·B``.
        exact_repeats: For how many repeats the other basis states cannot show in the signal.
        is_compiled: Whether the kernels are compiled, and so can run in threads side by side.
    """

    initial: Amplitudes
    passes: list[Kernel]
    updates: int
    work: int
    mirror: list[Kernel] | None = None
    exact_repeats: float = math.inf
    is_compiled: bool = False

    @property
    def size(self) -> float:
        """The number of amplitudes that are followed."""
        return len(self.initial.values)

    def overlaps(self) -> Iterator[complex]:
        """Yield ⟨ψ|Uⁿ|ψ⟩ for n = 1, 2, …"""
        vector = start = self.initial.values
        for passes in cycle([self.passes, self.mirror or self.passes]):
            vector = apply(passes, vector)
            # For a real ψ, ψᵀ·(Bᵀ·B)ⁿ·ψ = wᵀ·w, where w is ψ after n of the 2n halves.
            if self.is_compiled:  # The threads of a BLAS product would compete with other walks.
                yield complex(np.sum(vector * (vector if self.mirror else start.conj())))
            else:
                yield complex(vector @ vector if self.mirror else np.vdot(start, vector))

    def repeat(self, state: Amplitudes) -> Amplitudes:
        """Return U times ``state``, which is ψ or an earlier result."""
        return state._replace(values=apply([*self.passes, *(self.mirror or ())], state.values))

    def matrix(self) -> np.ndarray:
        """Return U as a dense matrix."""
        transposed = apply(self.passes, np.eye(len(self.initial.values), dtype=complex))
        return transposed @ transposed.T if self.mirror else transposed.T


class CircuitSweeps(Sweeps):
    """A wide circuit as the body. The state takes in basis states as the gates lead to them."""

    def __init__(self, circuit: QuantumCircuit, initial: Amplitudes) -> None:
        self._gates = fused_gates(circuit)
        # How far the state spreads is not known beforehand, so the first repeat stands for all.
        size = SPARSE_SLOWDOWN * len(initial.evolve(self._gates).values)
        updates = len(self._gates) * min(size, 2**circuit.num_qubits)
        super().__init__(initial, [], updates, updates)

    @property
    def size(self) -> float:
        return math.inf

    def overlaps(self) -> Iterator[complex]:
        state = self.initial
        while True:
            state = self.repeat(state)
            yield self.initial.inner(state)

    def repeat(self, state: Amplitudes) -> Amplitudes:
        return state.evolve(self._gates)


class StateSpace:
    """One state's amplitudes and the subspaces that it reaches, which the steps of a run share."""

    def __init__(self, state: State | Amplitudes) -> None:
        self._state = state
        self._subspaces: dict[float, list[Subspace]] = {cutoff: [] for cutoff in COUPLING_CUTOFFS}
        self._too_large: list[tuple[float, list[tuple[int, int]]]] = []

    @cached_property
    def initial(self) -> Amplitudes:
        """The state."""
        if isinstance(self._state, Amplitudes):
            return self._state
        return Amplitudes.of(self._state)

    def full_sweeps(self, step: Step) -> Sweeps:
        """Return the body as every gate on all 2ⁿ amplitudes, the reference for :meth:`sweeps`."""
        passes = kernels(step.body, step.num_qubits)
        vector = self.initial.dense()
        work = 2 * (len(passes) + 1) * (len(vector) + _CALL_OVERHEAD)
        initial = Amplitudes(step.num_qubits, None, vector)
        return Sweeps(initial, passes, max(len(step.body), 1) * len(vector), work)

    def sweeps(self, step: Step, repeats: int = 0) -> Sweeps:
        """Return the body on the amplitudes that the state reaches, or on all if that is quicker.

        Args:
            step: The step whose body is repeated.
            repeats: How often it is repeated at least. The more often, the weaker the couplings
                that must be followed.

        Raises:
            TooManyAmplitudes: If the state reaches more than the limit.
        """
        body = step.body
        width = step.num_qubits
        if isinstance(body, QuantumCircuit):
            is_wide = width > SMALL_QUBITS
            return CircuitSweeps(body, self.initial) if is_wide else self.full_sweeps(step)
        # Strings with an even number of Ys are symmetric matrices, and so are their rotations.
        real = self._is_real and not any(term.kind[1] for term in body)
        half = first_half(body) if real else None
        for cutoff in COUPLING_CUTOFFS:
            found = self._subspace(half or body, cutoff)
            if found is None:
                return self.full_sweeps(step)
            subspace, angles, leak = found
            leak = 2 * leak if half else leak
            exact_repeats = math.sqrt(2 * _SIGNAL_ERROR) / leak if leak else math.inf
            if repeats <= exact_repeats:
                break
        forwards, backwards, updates, work, is_compiled = _passes(subspace, angles)
        return Sweeps(
            Amplitudes(width, subspace.basis, self.initial.on(subspace.basis)),
            forwards,
            updates,
            work,
            backwards if half else None,
            exact_repeats,
            is_compiled,
        )

    @cached_property
    def _is_real(self) -> bool:
        return bool(np.abs(self.initial.values.imag).max() <= ROUNDING)

    def _subspace(
        self, rotations: list[Term], cutoff: float
    ) -> tuple[Subspace, np.ndarray, float] | None:
        """Return a subspace with its angles and leak; ``None`` if a statevector does better."""
        width = self.initial.num_qubits
        strings = [rotation[:2] for rotation in rotations]
        if (cutoff, strings) in self._too_large:
            return None
        runs = Runs(rotations, width)
        for subspace in self._subspaces[cutoff]:
            if angles := subspace.angles_for(runs):
                return subspace, *angles
        most = 2**width // 2 if is_quick_on_statevector(rotations, width) else 2**width
        try:
            support = self.initial.support()
            basis = reachable(runs, support, min(most, MAX_SIMULATED_AMPLITUDES), cutoff)
        except TooManyAmplitudes:
            if width > MAX_STATEVECTOR_QUBITS:
                raise
            self._too_large.append((cutoff, strings))
            return None
        self._subspaces[cutoff].append(subspace := Subspace(runs, basis))
        angles = subspace.angles_for(runs)
        assert angles is not None
        return subspace, *angles


def _passes(
    subspace: Subspace, angles: np.ndarray
) -> tuple[list[Kernel], list[Kernel], int, int, bool]:
    """Choose the quickest kernels for a subspace.

    Returns:
        The kernels, those of their transpose if no run is odd, the updates and the work of
        :class:`Sweeps`, and whether they are compiled.
    """
    table = subspace.table
    size = len(subspace.basis)
    if size > MOST_DENSE and len(table.first) >= _FEWEST_COMPILED_PAIRS:
        forwards, backwards = compiled_kernels(table, angles)
        return [forwards], [backwards], 2 * len(table.first), len(table.first), True
    if size <= _MOST_IN_ONE_MATRIX:
        matrices = [rotate_pairs(table, angles, np.eye(size))]
        updates = size**2
    else:
        matrices = sparse_matrices(table, angles, size)
        updates = sum(matrix.size for matrix in matrices)
    return (
        [partial(_multiply, matrix) for matrix in matrices],
        [partial(_multiply, matrix.T) for matrix in reversed(matrices)],
        updates,
        updates + CALL_ENTRIES * len(matrices),
        False,
    )


def _multiply(matrix: sparray | np.ndarray, states: np.ndarray) -> np.ndarray:
    return (matrix @ states.T).T
