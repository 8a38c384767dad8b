"""Which powers a round measures when nothing is known of the levels."""

from __future__ import annotations

import math

import numpy as np
import scipy.fft

from ..recovery.fourier import grid_waves

# A set of levels is told from its alias by the evidence 2·shots·Σ(1 − cos) over its multiples. At
# the least default of 100 shots this sum gives 40, well above the 16 that recovery asks for.
_LEAST_CONTRAST = 0.2
# Each further multiple makes a close alias over ten times rarer. With this many more than the
# digits of their count, under 1% of draws have one, and the search for it is skipped.
_SPARE_MULTIPLES = 4
# The shallowest eighth of the powers holds 0.2% of the information on a phase, so it can be spared.
_POWERS_PER_SHALLOW = 8
# Grid points to a cell, which give a peak's height to under 1%.
_FINE_GRID = 24
# Grid points searched at once. The whole grid of the deepest plan would take a gigabyte.
_BLOCK = 2**13


def default_num_samples(depth: int) -> int:
    """Three times the paper's number: at the same T_total, that all but ends wrong peaks."""
    return min(depth, max(1, math.ceil(7 * math.log(depth))))


def random_powers(
    depth: int, number: int, rng: np.random.Generator, min_overlap: float | None = None
) -> np.ndarray:
    """One power from each of ``number`` equal parts of 1..``depth``, the last being ``depth``.

    Unlike independent draws, this cannot leave the deep or the shallow end empty. With
    ``min_overlap``, the draw then goes through :func:`expose_combs`.
    """
    if number > depth:
        return np.resize(np.arange(1, depth + 1), number)
    edges = np.arange(number + 1) * depth // number
    while True:
        powers = rng.integers(edges[:-1], edges[1:]) + 1
        powers[-1] = depth
        # Powers with a common factor cannot tell a phase from its aliases.
        if number == 1 or np.gcd.reduce(powers) == 1:
            return powers if min_overlap is None else expose_combs(powers, min_overlap)


def expose_combs(powers: np.ndarray, min_overlap: float) -> np.ndarray:
    """Move a few of ``powers``, if need be, so that equally spaced levels cannot hide between them.

    A comb of r like levels, as a unitary of order r has, gives a signal only at multiples of r.
    For each r up to 1/``min_overlap``, the multiples among the powers must place the comb with no
    close alias. With under three powers to a level, too few would be left for other spectra.
    With many, the shallowest become 1 to 1/``min_overlap``, at which no such level can cancel.
    """
    moved, depth = np.sort(powers), int(powers.max())
    most_levels = int(1 / min_overlap + 1e-9)
    spare = moved != depth
    if _POWERS_PER_SHALLOW * most_levels <= len(powers) < depth:
        moved[:most_levels], spare[:most_levels] = np.arange(1, most_levels + 1), False
    for order in range(min(most_levels, len(powers) // 3, depth), 1, -1):
        while (free := np.flatnonzero(spare & (moved % order != 0))).size:
            wanted = _missing_multiples(moved, order, depth)
            if not wanted.size:
                break
            # The least move keeps the powers evenly spread, and the cost as it was.
            above = np.minimum(np.searchsorted(wanted, moved[free]), len(wanted) - 1)
            targets = wanted[[above, np.maximum(above - 1, 0)]]
            side, nearest = divmod(int(np.argmin(np.abs(targets - moved[free]))), len(free))
            moved[free[nearest]] = targets[side, nearest]
        spare &= moved % order != 0
    if np.array_equal(moved, np.sort(powers)) or np.gcd.reduce(moved) != 1:
        return powers
    return np.sort(moved)


def _missing_multiples(powers: np.ndarray, order: int, depth: int) -> np.ndarray:
    """The multiples of ``order`` that would each remove a comb's closest alias, if it has one."""
    present = np.unique(powers[powers % order == 0] // order)
    ample = _SPARE_MULTIPLES + math.log10(depth / order)
    if len(present) >= ample and np.gcd.reduce(present) == 1:
        return present[:0]
    absent = np.setdiff1d(np.arange(1, depth // order + 1), present, assume_unique=True)
    if not present.size:
        return order * absent
    height, shift = _closest_alias(present)
    if len(present) - height >= _LEAST_CONTRAST:
        return present[:0]
    return order * absent[np.cos(2 * np.pi * absent * shift) < 0.5]


def _closest_alias(multiples: np.ndarray) -> tuple[float, float]:
    """The greatest Σ cos(2π·multiples·shift) away from shift 0, and that shift."""
    size = scipy.fft.next_fast_len(_FINE_GRID * int(multiples[-1]) + 16, real=True)
    # Within half a turn of the deepest multiple lies the comb's own peak.
    start, end = math.ceil(size / (2 * multiples[-1])), size // 2 + 1
    waves, peaks = grid_waves(multiples, np.arange(min(end, _BLOCK)), size), []
    for first in range(start, end, _BLOCK):
        heights = (waves[: end - first] @ grid_waves(multiples, np.array([first]), size)[0]).real
        peaks.append((float(heights.max()), (first + int(heights.argmax())) / size))
    return max(peaks)
