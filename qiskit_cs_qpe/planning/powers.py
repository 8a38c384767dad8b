"""Which powers a round measures when nothing is known of the levels."""

from __future__ import annotations

import math

import numpy as np


def default_num_samples(depth: int) -> int:
    """Three times the paper's number: at the same T_total, that all but ends wrong peaks."""
    return min(depth, max(1, math.ceil(7 * math.log(depth))))


def random_powers(depth: int, number: int, rng: np.random.Generator) -> np.ndarray:
    """One power from each of ``number`` equal parts of 1..``depth``, the last being ``depth``.

    Unlike independent draws, this cannot leave the deep or the shallow end empty.
    """
    if number > depth:
        return np.resize(np.arange(1, depth + 1), number)
    edges = np.arange(number + 1) * depth // number
    while True:
        powers = rng.integers(edges[:-1], edges[1:]) + 1
        powers[-1] = depth
        # Powers with a common factor cannot tell a phase from its aliases.
        if number == 1 or np.gcd.reduce(powers) == 1:
            return powers
