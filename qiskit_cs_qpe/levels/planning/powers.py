"""Random powers of U at which no level, and no set of levels, has an alias."""

from __future__ import annotations

import math

import numpy as np
import scipy.fft

from ...common.fourier import grid_waves

# A set of levels is told from its alias by the likelihood ratio 2·shots·Σ(1 − cos) over its
# multiples. At the least default of 100 shots this sum gives 40, well above the 16 that is needed.
_LEAST_CONTRAST = 0.2
# The powers in each of the three draws that a purchase is offered: a design choice.
_OFFERED_POWERS = 24


def graded_powers(
    max_power: int, number: int, rng: np.random.Generator, geometric: bool
) -> np.ndarray:
    """Return distinct random powers that favour the shallow ones, which find levels cheaply.

    Args:
        max_power: The last power.
        number: How many to draw.
        rng: Draws them.
        geometric: Whether they grow geometrically, so that each one fixes the turns that the next
            one makes. Otherwise they grow as a square.
    """
    if not 1 < number < max_power:
        return random_powers(max_power, number, rng)
    jittered = np.arange(number - 1) + rng.uniform(0.2, 0.8, number - 1)
    places = np.append(jittered / (number - 1), 1)
    spare = max_power - number
    extra = (spare + 1.0) ** places - 1 if geometric else spare * places**2
    return np.arange(1, number + 1) + np.rint(extra).astype(np.int64)


def default_num_samples(max_power: int) -> int:
    """Return 7·ln N, three times the paper's number, which makes wrong peaks rare at equal cost."""
    return min(max_power, max(1, math.ceil(7 * math.log(max_power))))


def random_powers(
    max_power: int, number: int, rng: np.random.Generator, min_overlap: float | None = None
) -> np.ndarray:
    """Return one power from each of ``number`` equal parts of 1..``max_power``, ending on it.

    Unlike independent draws, this cannot leave the deep or the shallow end empty.

    Args:
        max_power: The last power.
        number: How many to draw.
        rng: Draws them.
        min_overlap: If given, no equally spaced levels of this weight can hide between the powers.
    """
    if number > max_power:
        return np.resize(np.arange(1, max_power + 1), number)
    edges = np.arange(number + 1) * max_power // number
    while True:
        powers = rng.integers(edges[:-1], edges[1:]) + 1
        powers[-1] = max_power
        # Powers with a common factor cannot tell a phase from its aliases.
        if number == 1 or np.gcd.reduce(powers) == 1:
            return powers if min_overlap is None else expose_combs(powers, min_overlap)


def offered_powers(
    max_power: int, rng: np.random.Generator, number: int = _OFFERED_POWERS
) -> np.ndarray:
    """Return the ascending powers that a purchase may choose from.

    Args:
        max_power: The last power.
        rng: Draws them on every scale, evenly, and in the upper half.
        number: How many the last two draws each give.
    """
    if max_power <= 2 * number:
        return np.arange(1, max_power + 1)
    half = max_power // 2
    graded = graded_powers(max_power, _OFFERED_POWERS, rng, geometric=True)
    even = random_powers(max_power, number, rng)
    upper = half + random_powers(max_power - half, number, rng)
    return np.unique(np.concatenate([graded, even, upper]))


def expose_combs(powers: np.ndarray, min_overlap: float) -> np.ndarray:
    """Move a few of ``powers``, if need be, so that equally spaced levels cannot hide between them.

    A comb of r like levels, as a unitary of order r has, gives a signal only at multiples of r.
    For each r up to 1/``min_overlap``, the multiples among the powers must place the comb with no
    close alias. With under three powers to a level, too few would be left for other spectra.
    With many, the shallowest become 1 to 1/``min_overlap``, at which no such level can cancel.
    """
    moved = np.sort(powers)
    max_power = int(powers.max())
    most_levels = int(1 / min_overlap + 1e-9)
    spare = moved != max_power
    # The shallowest eighth of the powers holds 0.2% of the information on a phase.
    if 8 * most_levels <= len(powers) < max_power:
        moved[:most_levels] = np.arange(1, most_levels + 1)
        spare[:most_levels] = False
    for order in range(min(most_levels, len(powers) // 3, max_power), 1, -1):
        while (free := np.flatnonzero(spare & (moved % order != 0))).size:
            wanted = _missing_multiples(moved, order, max_power)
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


def _missing_multiples(powers: np.ndarray, order: int, max_power: int) -> np.ndarray:
    """The multiples of ``order`` that would each remove a comb's closest alias, if it has one."""
    present = np.unique(powers[powers % order == 0] // order)
    # Each further multiple makes a close alias ten times rarer. With these, under 1% have one.
    ample = 4 + math.log10(max_power / order)
    if len(present) >= ample and np.gcd.reduce(present) == 1:
        return present[:0]
    absent = np.setdiff1d(np.arange(1, max_power // order + 1), present, assume_unique=True)
    if not present.size:
        return order * absent
    height, shift = _closest_alias(present)
    if len(present) - height >= _LEAST_CONTRAST:
        return present[:0]
    return order * absent[np.cos(2 * np.pi * absent * shift) < 0.5]


def _closest_alias(multiples: np.ndarray) -> tuple[float, float]:
    """The greatest Σ cos(2π·multiples·shift) away from shift 0, and that shift."""
    # This grid gives a peak's height to 1%. All of it at once could take a gigabyte.
    block = 2**13
    size = scipy.fft.next_fast_len(24 * int(multiples[-1]) + 16, real=True)
    # Within half a turn of the deepest multiple lies the comb's own peak.
    start = math.ceil(size / (2 * multiples[-1]))
    end = size // 2 + 1
    waves = grid_waves(multiples, np.arange(min(end, block)), size)
    peaks = []
    for first in range(start, end, block):
        heights = (waves[: end - first] @ grid_waves(multiples, np.array([first]), size)[0]).real
        peaks.append((float(heights.max()), (first + int(heights.argmax())) / size))
    return max(peaks)
