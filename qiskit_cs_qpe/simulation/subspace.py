"""The basis states that Pauli rotations can reach, and the rotations as pairs of those states.

Neighbouring rotations that flip the same bits and commute are one *run*, ``exp(-i·G)``. Its
generator takes a basis state to one partner only: ``G|b⟩ = g(b)·|b ⊕ x⟩``, times i if its strings
have an odd number of Ys. Where the rotations cancel in ``g(b)``, as they do under any conservation
law, the partner is not reached.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..common.limits import MAX_SIMULATED_AMPLITUDES, MAX_SIMULATED_PAIRS
from ..problem.paulis import Span, Term
from .amplitudes import TooManyAmplitudes, as_states, as_words, locate, signs, words_of

# Couplings below these shares of the norm may be left over from coefficients that were stored with
# 9 or 12 digits. Each only proposes a set of basis states: what it lets out is measured as a leak.
COUPLING_CUTOFFS = (1e-9, 1e-11, 0.0)
# What floating-point arithmetic leaves of a sum that is zero, relative to the sum of the sizes.
_SUM_ROUNDING = 4 * np.finfo(float).eps
# Rotations times states that are looked at in one go, to stay in the processor's cache.
_BATCH = 2**17
# The search gives up once the states met so far predict this many times the limit on pairs.
_HOPELESS = 2


class Runs:
    """A list of rotations, joined into runs.

    Attributes:
        strings: The masks x and z of each rotation, run after run.
        weights: What each rotation adds to g(b), before its sign (−1)^(z·b).
        starts: The index of each run's first rotation, and then the number of rotations.
        flips: Each run's x, as a row of words.
        masks: Each rotation's z, as a row of words.
        odd: Whether each run's strings have an odd number of Ys.
    """

    def __init__(self, rotations: Sequence[Term], num_qubits: int) -> None:
        runs: list[list[Term]] = []
        for rotation in _diagonals_deferred(rotations):
            if runs and runs[-1][0].kind == rotation.kind:
                runs[-1].append(rotation)
            else:
                runs.append([rotation])
        terms = [term for run in runs for term in run]
        self.num_qubits = num_qubits
        self.strings = [term[:2] for term in terms]
        # Each Y gives a factor i. An odd number of them leaves one, which is not in the weight.
        self.weights = np.array([-v if (x & z).bit_count() & 2 else v for x, z, v in terms])
        self.starts = np.cumsum([0, *map(len, runs)])
        self.flips = as_words((run[0].x for run in runs), num_qubits)
        self.masks = as_words((term.z for term in terms), num_qubits)
        self.odd = np.array([run[0].kind[1] for run in runs], dtype=bool)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Return the sum over each run of ``values``, which has an entry for each rotation."""
        return np.add.reduceat(values, self.starts[:-1]) if len(values) else values

    def couplings(self, run: int, words: np.ndarray) -> np.ndarray:
        """Return g(b) of one run for each basis state b."""
        own = slice(self.starts[run], self.starts[run + 1])
        weights = self.weights[own]
        masks = self.masks[own]
        batch = _BATCH // len(weights) + 1
        parts = range(0, len(words), batch)
        return np.concatenate([weights @ signs(masks, words[at : at + batch]) for at in parts])


def _diagonals_deferred(rotations: Sequence[Term]) -> Iterator[Term]:
    """Yield the same product with each diagonal rotation as late as it can be.

    A diagonal run touches every amplitude, so a lattice's ZZ bonds are best applied together.
    """
    waiting: list[Term] = []
    span = Span()
    for rotation in rotations:
        if not rotation.x:
            waiting.append(rotation)
            span.add(rotation)
            continue
        if waiting and not span.commutes(rotation):
            yield from waiting
            waiting = []
            span = Span()
        yield rotation
    yield from waiting


def reachable(
    runs: Runs,
    support: np.ndarray,
    most: int = MAX_SIMULATED_AMPLITUDES,
    cutoff: float = COUPLING_CUTOFFS[0],
) -> np.ndarray:
    """Return the sorted basis states that repeats of ``runs`` can reach from ``support``.

    Args:
        runs: The rotations.
        support: Sorted basis states.
        most: The most basis states to look for.
        cutoff: Couplings below this share of the rotations' 1-norm lead to no new basis state.

    Raises:
        TooManyAmplitudes: If there are more than ``most``, or too many pairs of them.
    """
    moving = runs.flips.any(axis=1)
    diagonals = np.count_nonzero(~moving)
    flips = runs.flips[moving]
    sizes = np.diff(runs.starts)
    own = np.repeat(moving, sizes)
    masks = runs.masks[own]
    starts = np.cumsum([0, *sizes[moving]])
    weights = csr_array(
        (runs.weights[own], np.arange(len(masks)), starts), (len(flips), len(masks))
    )
    floors = _SUM_ROUNDING * runs.sums(np.abs(runs.weights))[moving, None]
    floors = np.maximum(floors, cutoff * np.abs(runs.weights).sum())
    batch = _BATCH // max(len(masks), 1) + 1

    seen = support
    waiting = support
    pairs = 0.0
    while len(waiting) and len(seen) <= most:
        found = []
        count = 0
        # Merging takes as long as `seen` is, so it waits for about that many partners.
        while len(waiting) and count <= len(seen):
            sources = words_of(waiting[-batch:])
            waiting = waiting[:-batch]
            run, source = np.nonzero(np.abs(weights @ signs(masks, sources)) > floors)
            found.append(as_states(sources[source] ^ flips[run]))
            count += len(run)
            pairs += len(run) / 2 + diagonals * len(sources)
        partners = np.sort(np.concatenate(found))
        is_fresh = ~locate(seen, partners)[1]
        is_fresh[1:] &= partners[1:] != partners[:-1]
        predicted = pairs / (len(seen) - len(waiting)) * (len(seen) + is_fresh.sum())
        if max(pairs, predicted / _HOPELESS) > MAX_SIMULATED_PAIRS:
            limit = f"{MAX_SIMULATED_PAIRS:,} coupled pairs of amplitudes"
            raise TooManyAmplitudes(runs.num_qubits, limit)
        waiting = np.concatenate([waiting, partners[is_fresh]])
        seen = np.sort(np.concatenate([seen, partners[is_fresh]]), kind="stable")
    if len(seen) > most:
        raise TooManyAmplitudes(runs.num_qubits)
    return seen


class PairTable(NamedTuple):
    """Which pairs of amplitudes each run mixes. A diagonal run pairs each with itself.

    With θ = g(b) of the first of a pair (a, b), a run makes it (a·cos θ − i·b·sin θ,
    b·cos θ − i·a·sin θ), or if it is odd (a·cos θ − b·sin θ, b·cos θ + a·sin θ).

    Attributes:
        first: The index of each pair's first amplitude, run after run.
        second: The index of its second amplitude.
        angle: Which of its run's distinct angles each pair takes.
        pair_starts: The index of each run's first pair, and then the number of pairs.
        angle_starts: The same for the runs' distinct angles.
        odd: Whether each run's strings have an odd number of Ys.
    """

    first: np.ndarray
    second: np.ndarray
    angle: np.ndarray
    pair_starts: np.ndarray
    angle_starts: np.ndarray
    odd: np.ndarray

    def runs(self, angles: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, bool]]:
        """Yield each run's first and second indices, each pair's angle, and whether it is odd."""
        for run, odd in enumerate(self.odd.tolist()):
            own = slice(self.pair_starts[run], self.pair_starts[run + 1])
            distinct = angles[self.angle_starts[run] :]
            yield self.first[own], self.second[own], distinct[self.angle[own]], odd


class Subspace:
    """Runs on the basis states that they reach. It serves every step that only rescales each run.

    Attributes:
        basis: The sorted basis states.
        table: The pairs of them that each run mixes.
    """

    def __init__(self, runs: Runs, basis: np.ndarray) -> None:
        self.basis = basis
        self._runs = runs
        words = words_of(basis)
        index = np.promote_types(np.min_scalar_type(len(basis)), np.uint16)
        floors = _SUM_ROUNDING * runs.sums(np.abs(runs.weights))
        columns: list[list[np.ndarray]] = [[np.zeros(0, index)] for _ in range(3)]
        angles = [np.zeros(0)]
        self._leaks = np.zeros(len(floors))
        for run, flip in enumerate(runs.flips):
            couplings = runs.couplings(run, words)
            first = np.flatnonzero(np.abs(couplings) > floors[run])
            second, inside = locate(basis, as_states(words[first] ^ flip))
            self._leaks[run] = np.abs(couplings[first[~inside]]).max(initial=0)
            kept = inside & (first <= second)
            first = first[kept]
            second = second[kept]
            distinct, which = np.unique(couplings[first], return_inverse=True)
            angles.append(distinct)
            for column, part in zip(columns, (first, second, which), strict=True):
                column.append(part.astype(index))
        starts = [np.cumsum([len(part) for part in parts]) for parts in (columns[0], angles)]
        self._angles = np.concatenate(angles)
        # Each column's parts are freed as soon as they are joined.
        first, second, which = (np.concatenate(columns.pop(0)) for _ in range(3))
        self.table = PairTable(first, second, which, starts[0], starts[1], runs.odd)

    def angles_for(self, runs: Runs) -> tuple[np.ndarray, float] | None:
        """Return the table's distinct angles under ``runs``, and the leak.

        The leak L is the sum over the runs of the largest ``|g(b)|`` that leads out of the basis.
        Amplitude must leave and come back to count, so n sweeps miss at most ``cosh(n·L) - 1`` of
        an overlap with a state inside.

        Returns:
            ``None`` unless each of ``runs`` is a multiple of the run that the table was made for.
        """
        own = self._runs
        if runs is own:
            return self._angles, float(self._leaks.sum())
        if runs.strings != own.strings:
            return None
        squares = own.sums(own.weights**2)
        factors = own.sums(own.weights * runs.weights) / np.where(squares, squares, 1)
        misfit = runs.weights - np.repeat(factors, np.diff(own.starts)) * own.weights
        # A long run's factor has the rounding errors of its sums.
        if (own.sums(np.abs(misfit)) > 16 * _SUM_ROUNDING * own.sums(np.abs(runs.weights))).any():
            return None
        angles = self._angles * np.repeat(factors, np.diff(self.table.angle_starts))
        return angles, float(self._leaks @ np.abs(factors))
