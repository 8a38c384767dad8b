"""The exact signal ⟨ψ|Uⁿ|ψ⟩, from one walk through the powers: U is applied again and again."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cached_property
from itertools import islice
from queue import SimpleQueue

import numpy as np

from ..evolution.formula import Step
from .pair_kernels import CALL_ENTRIES
from .sweeps import MOST_DENSE, StateSpace, Sweeps

# BLAS does the products of a matrix with a matrix about this much faster than with a vector.
_MATRIX_SPEED = 8
# How often, in seconds, the calling thread reports the progress of the others.
_REPORT_INTERVAL = 0.1


class Walk:
    """The signal ⟨ψ|Uⁿ|ψ⟩ of one step. It keeps what it has passed, and goes on from there.

    Args:
        step: The step U.
        space: The state ψ and the subspaces that it reaches, shared with other steps.
    """

    def __init__(self, step: Step, space: StateSpace) -> None:
        self._step = step
        self._space = space
        self._values = np.ones(1, dtype=complex)
        self._stretches: Iterator[np.ndarray] | None = None
        self._leap = 0  # The powers that a dense matrix covers at once; 0 while there is none.

    @cached_property
    def sweeps(self) -> Sweeps:
        """The step's body on the amplitudes that are followed."""
        return self._space.sweeps(self._step)

    @property
    def updates_per_repeat(self) -> int:
        """The amplitude updates that one repeat of the step's body takes."""
        return self.sweeps.updates

    def prepare(self, depth: int) -> None:
        """Make sure that the amplitudes that are followed give the signal up to power ``depth``.

        Raises:
            TooManyAmplitudes: If the state reaches more than the limit.
        """
        if depth * self._step.reps > self.sweeps.exact_repeats:
            self.sweeps = self._space.sweeps(self._step, depth * self._step.reps)
            self._stretches = None

    def signal(self, powers: np.ndarray, advance: Callable[[int], object]) -> np.ndarray:
        """Return the signal at ``powers``, and tell ``advance`` of each stretch that is passed."""
        depth = int(np.max(powers))
        if depth >= len(self._values):
            self._choose_way(depth)
        # An interrupted walk starts again, since its place would not match the values kept.
        stretches = self._stretches
        self._stretches = None
        found = [self._values]
        done = len(self._values) - 1
        advance(min(done, depth))
        while done < depth:
            assert stretches is not None
            found.append(next(stretches))
            advance(min(len(found[-1]), depth - done))
            done += len(found[-1])
        self._values = np.concatenate(found)
        self._stretches = stretches
        return self._values[powers]

    def _choose_way(self, depth: int) -> None:
        self.prepare(depth)
        if self._stretches is None:
            self._values = self._values[:1]
            self._leap = 0
        reps = self._step.reps
        if (squarings := self._squarings(depth)) is not None:
            self._values = self._values[:1]
            self._leap = 2**squarings
            self._stretches = _leaps(self.sweeps, reps, squarings)
        elif self._stretches is None:
            overlaps = islice(self.sweeps.overlaps(), reps - 1, None, reps)
            self._stretches = (np.array([overlap]) for overlap in overlaps)

    def _squarings(self, depth: int) -> int | None:
        """How often to square a dense step; ``None`` if going on as before is quicker."""
        if self.sweeps.size > MOST_DENSE:
            return None
        size = int(self.sweeps.size)
        reps = self._step.reps
        ahead = depth + 1 - len(self._values)
        squarings = min(range(depth.bit_length()), key=lambda k: _leaping_work(size, depth, k))
        leaping = _leaping_work(size, depth, squarings) + size * self.sweeps.updates
        leaping += 2 * reps.bit_length() * size**3 / _MATRIX_SPEED
        staying: float = ahead * reps * self.sweeps.work
        if self._leap:
            staying = ahead / self._leap * (size**2 + CALL_ENTRIES)
        return squarings if leaping < staying else None


def walk_together(depths: Mapping[Walk, int], advance: Callable[[int], object]) -> None:
    """Take each walk to its depth. Those with compiled kernels run in threads, side by side.

    Args:
        depths: The power that each walk must reach.
        advance: Is told of each stretch of powers that is passed, in the calling thread.
    """
    for walk, depth in depths.items():
        walk.prepare(depth)
    threaded = [walk for walk in depths if walk.sweeps.is_compiled]
    if len(threaded) > 1 and (cores := os.cpu_count() or 1) > 1:
        passed = SimpleQueue[int]()
        stopped = threading.Event()

        def report(powers: int) -> None:
            if stopped.is_set():
                raise InterruptedError
            passed.put(powers)

        # With more threads than cores, three equal walks on two cores still end together.
        with ThreadPoolExecutor(2 * cores) as pool:
            try:
                jobs = [pool.submit(w.signal, np.array([depths[w]]), report) for w in threaded]
                running = set(jobs)
                while running:
                    running = wait(running, _REPORT_INTERVAL).not_done
                    advance(sum(passed.get() for _ in range(passed.qsize())))
            finally:
                stopped.set()
        for job in jobs:
            job.result()
        depths = {walk: depth for walk, depth in depths.items() if walk not in threaded}
    for walk, depth in depths.items():
        walk.signal(np.array([depth]), advance)


def _leaps(sweeps: Sweeps, reps: int, squarings: int) -> Iterator[np.ndarray]:
    """Yield the signal m = 2^squarings powers at a time: the rows ⟨ψ|Uʲ, j ≤ m, on U^(k·m)·ψ."""
    leap = np.linalg.matrix_power(sweeps.matrix(), reps)
    rows = sweeps.initial.values.conj()[None] @ leap
    for _ in range(squarings):
        rows = np.vstack([rows, rows @ leap])
        leap = leap @ leap
    vector = sweeps.initial.values
    while True:
        yield rows @ vector
        vector = leap @ vector


def _leaping_work(size: int, depth: int, squarings: int) -> float:
    matrices = (squarings * size + 2**squarings) * size**2 / _MATRIX_SPEED
    return matrices + depth / 2**squarings * (size**2 + CALL_ENTRIES)
