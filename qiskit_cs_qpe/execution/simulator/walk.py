"""The exact signal, from one walk through all powers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from ...evolution.steps import Step
from ...problem.state import State
from .subspace import CALL_ENTRIES
from .sweeps import Sweeps, full_sweeps, reachable_sweeps

# A dense step on this many amplitudes takes 16 MB, and squaring it about 0.2 s.
_MOST_DENSE = 1024
# BLAS does the products of a matrix with a matrix about this much faster than with a vector.
_MATRIX_SPEED = 8


class Walk:
    """⟨ψ|Uⁿ|ψ⟩ for one step and state. It keeps what it has passed, and goes on from there.

    With ``full`` it follows every amplitude, and not only those that the state can reach.
    """

    def __init__(self, step: Step, state: State, full: bool = False) -> None:
        self._step, self._state, self._full = step, state, full
        self._values = np.ones(1, dtype=complex)
        self._stretches: Iterator[np.ndarray] | None = None
        self._leap = 0  # The powers that a dense matrix covers at once; 0 while there is none.

    @cached_property
    def sweeps(self) -> Sweeps:
        """The step's body on the amplitudes that are followed."""
        return (full_sweeps if self._full else reachable_sweeps)(self._step, self._state)

    @property
    def updates_per_repeat(self) -> int:
        """The amplitude updates that one repeat of the step's body takes."""
        return self.sweeps.updates

    def signal(self, powers: np.ndarray, advance: Callable[[int], object]) -> np.ndarray:
        """The signal at ``powers``. ``advance`` is told of each stretch up to the largest."""
        depth = int(np.max(powers))
        if depth >= len(self._values):
            self._choose_way(depth)
        # An interrupted walk starts again, since its place would not match the values kept.
        stretches, self._stretches = self._stretches, None
        found, done = [self._values], len(self._values) - 1
        advance(min(done, depth))
        while done < depth:
            assert stretches is not None
            found.append(next(stretches))
            advance(min(len(found[-1]), depth - done))
            done += len(found[-1])
        self._values, self._stretches = np.concatenate(found), stretches
        return self._values[powers]

    def _choose_way(self, depth: int) -> None:
        reps = self._step.reps
        if depth * reps > self.sweeps.exact_repeats:
            self.sweeps = full_sweeps(self._step, self._state)
            self._stretches = None
        if self._stretches is None:
            self._values, self._leap = self._values[:1], 0
        size, ahead = len(self.sweeps.start), depth + 1 - len(self._values)
        squarings = min(range(depth.bit_length()), key=lambda k: _leaping_work(size, depth, k))
        leaping = _leaping_work(size, depth, squarings) + size * self.sweeps.updates
        leaping += 2 * reps.bit_length() * size**3 / _MATRIX_SPEED
        staying: float = ahead * reps * self.sweeps.work
        if self._leap:
            staying = ahead / self._leap * (size**2 + CALL_ENTRIES)
        if size <= _MOST_DENSE and leaping < staying:
            self._values, self._leap = self._values[:1], 2**squarings
            self._stretches = _leaps(self.sweeps, reps, squarings)
        elif self._stretches is None:
            overlaps = islice(self.sweeps.overlaps(), reps - 1, None, reps)
            self._stretches = (np.array([overlap]) for overlap in overlaps)


def exact_signal(
    step: Step, state: State, powers: np.ndarray, advance: Callable[[int], object]
) -> np.ndarray:
    """Return ⟨ψ|Uⁿ|ψ⟩ at ``powers``, telling ``advance`` how many powers each stretch covered."""
    return Walk(step, state).signal(powers, advance)


def _leaps(sweeps: Sweeps, reps: int, squarings: int) -> Iterator[np.ndarray]:
    """The signal, m = 2^squarings powers at a time: the rows ⟨ψ|Uʲ for j ≤ m, on U^(k·m)·ψ."""
    leap = np.linalg.matrix_power(sweeps.matrix(), reps)
    rows = sweeps.start.conj()[None] @ leap
    for _ in range(squarings):
        rows = np.vstack([rows, rows @ leap])
        leap = leap @ leap
    vector = sweeps.start
    while True:
        yield rows @ vector
        vector = leap @ vector


def _leaping_work(size: int, depth: int, squarings: int) -> float:
    matrices = (squarings * size + 2**squarings) * size**2 / _MATRIX_SPEED
    return matrices + depth / 2**squarings * (size**2 + CALL_ENTRIES)
